//! A throwaway server, made by `scripts/server`.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::{Db, repository};

const COMMON_MODULES: [&str; 8] = [
    "shared_preload_libraries = 'pg_stat_statements, auto_explain'",
    "pg_stat_statements.track = all",
    "auto_explain.log_min_duration = 0",
    "auto_explain.log_nested_statements = on",
    "auto_explain.log_verbose = on",
    "auto_explain.log_analyze = on",
    "auto_explain.log_timing = off",
    // Every plan is explained, but at a level that is not written to the log.
    "auto_explain.log_level = debug5",
];

const DEBIAN_MODULES: [&str; 8] = [
    "shared_preload_libraries = 'pg_stat_statements, auto_explain, pgaudit, pg_qualstats, \
     pg_stat_kcache, pg_wait_sampling, hypopg, pg_partman_bgw'",
    "pgaudit.log = all",
    "pgaudit.log_relation = on",
    "pgaudit.log_parameter = on",
    "pgaudit.log_level = debug5",
    "pg_qualstats.sample_rate = 1",
    "pg_qualstats.track_pg_catalog = on",
    "pg_stat_kcache.track = all",
];

pub struct Server {
    pub dir: PathBuf,
    pub port: u16,
    watchdog: Child,
}

#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.output().expect("the command starts");
    assert!(
        output.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).trim_end().to_owned()
}

fn script() -> Command {
    Command::new(repository("scripts/server"))
}

/// Starts a process that removes the server when its standard input closes, however this process ends.
fn watchdog_for(dir: &Path) -> Child {
    let mut watchdog = Command::new("sh");
    watchdog
        .args(["-c", r#"trap '' INT; cat; "$0" remove "$1""#])
        .arg(repository("scripts/server"))
        .arg(dir);
    watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    watchdog.spawn().expect("sh starts")
}

/// A server with the library as it is now. It is never started, and the others are copies of it.
fn template() -> &'static Path {
    static TEMPLATE: LazyLock<(PathBuf, Child)> = LazyLock::new(|| {
        output(&mut Command::new(repository("scripts/build")));
        let dir = PathBuf::from(output(script().arg("create")));
        let watchdog = watchdog_for(&dir);
        (dir, watchdog)
    });
    &TEMPLATE.0
}

impl Server {
    /// The server that tests share; each has a database of its own in it.
    pub fn shared() -> &'static Server {
        static SHARED: LazyLock<Server> = LazyLock::new(|| Server::start(&[]));
        &SHARED
    }

    /// A new server with these lines added to its configuration.
    pub fn start(settings: &[&str]) -> Server {
        let server = Server::create(None, settings);
        server.restart();
        server
    }

    /// A server that is not started yet; with `primary`, a streaming standby of that.
    pub fn create(primary: Option<&Server>, settings: &[&str]) -> Server {
        let dir = match primary {
            Some(primary) => output(script().arg("create").arg(&primary.dir)),
            None => output(script().arg("copy").arg(template())),
        };
        Server::adopt(dir.into(), settings)
    }

    /// Stops this server, and gives its data to one of another installation with `pg_upgrade`.
    pub fn upgraded_to(self, pg_config: &str) -> Server {
        output(Command::new(repository("scripts/build")).env("PG_CONFIG", pg_config));
        let dir = output(script().arg("create").env("PG_CONFIG", pg_config));
        let new = Server::adopt(dir.into(), &[]);
        self.stop("fast");
        output(script().arg("upgrade").arg(&new.dir).arg(&self.dir));
        new.restart();
        new
    }

    fn adopt(dir: PathBuf, settings: &[&str]) -> Server {
        let server = Server { watchdog: watchdog_for(&dir), dir, port: 5432 };
        // A crash must fail every test, not be hidden by a restart.
        server.configure(&["restart_after_crash = off", "autovacuum = off"]);
        // Most tables here are so small that reading them would be cheaper.
        server.configure(&["arsp.force_index = on"]);
        server.preload_modules();
        server.configure(settings);
        server
    }

    /// Loads the modules that most servers do, with every hook at work. `ARSP_MODULES` may be `none`, or
    /// name a directory of unpacked Debian packages whose modules are to be loaded too.
    fn preload_modules(&self) {
        match std::env::var("ARSP_MODULES").as_deref() {
            Ok("none") => {}
            Ok(packages) => {
                self.install_packages(packages);
                self.configure(&[COMMON_MODULES, DEBIAN_MODULES].concat());
            }
            Err(_) => self.configure(&COMMON_MODULES),
        }
    }

    /// Copies the `usr` directory of some unpacked Debian packages into this server's installation.
    pub fn install_packages(&self, usr: &str) {
        let own = self.dir.join("bin").canonicalize().unwrap().join("../../../..");
        // A file that is there already is a link to the template's, and must not be written through.
        output(
            Command::new("cp")
                .args(["-r", "--remove-destination"])
                .arg(format!("{usr}/."))
                .arg(own),
        );
    }

    /// Replaces the extension's files by those of an earlier release, or with `None` by today's.
    pub fn install(&self, release: Option<&str>) {
        output(
            script().arg("install").arg(&self.dir).env("ARSP_RELEASE", release.unwrap_or_default()),
        );
    }

    /// Adds lines to the configuration, for the next start.
    pub fn configure(&self, settings: &[&str]) {
        let mut file =
            OpenOptions::new().append(true).open(self.dir.join("data/postgresql.conf")).unwrap();
        settings.iter().for_each(|line| writeln!(file, "{line}").unwrap());
    }

    /// Also listens on a free loopback port from the next start.
    pub fn listen_on_loopback(&mut self) {
        self.port = std::net::TcpListener::bind("127.0.0.1:0")
            .and_then(|socket| socket.local_addr())
            .unwrap()
            .port();
        self.configure(&["listen_addresses = '127.0.0.1'", &format!("port = {}", self.port)]);
    }

    /// Starts a server that is stopped.
    pub fn restart(&self) {
        output(script().arg("start").arg(&self.dir));
    }

    /// `mode` is `fast`, or `immediate` for a crash.
    pub fn stop(&self, mode: &str) {
        output(script().arg("stop").arg(&self.dir).arg(mode));
    }

    /// One of the server's programs, set up to connect to it.
    pub fn program(&self, name: &str) -> Command {
        let mut command = script();
        command.arg("run").arg(&self.dir).arg(name);
        command
    }

    /// Runs a program and returns what it printed.
    #[track_caller]
    pub fn run(&self, name: &str, arguments: &[&str]) -> String {
        output(self.program(name).args(arguments).current_dir(repository("")))
    }

    /// Runs psql from the repository's root, with unaligned output, stopping at the first error.
    #[track_caller]
    pub fn psql(&self, database: &str, arguments: &[&str]) -> String {
        self.run("psql", &[&["-XqAt", "-v", "ON_ERROR_STOP=1", "-d", database], arguments].concat())
    }

    pub fn connect(&self, database: &str) -> Db {
        Db::connect(self.dir.clone(), self.port, database)
    }

    /// A new database, made with these options, that does not have the extension.
    pub fn empty_database(&self, options: &str) -> Db {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test{}", COUNT.fetch_add(1, Relaxed));
        self.connect("postgres")
            .run(&format!("CREATE DATABASE {name} TEMPLATE template0 {options}"));
        self.connect(&name)
    }

    /// A new database restored from a dump of `database`.
    #[track_caller]
    pub fn copy_of(&self, database: &str) -> Db {
        self.restore(&self.dump(database))
    }

    /// Dumps a database, and returns the file's path.
    #[track_caller]
    pub fn dump(&self, database: &str) -> String {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let path = format!("{}/dump{}.sql", self.dir.display(), COUNT.fetch_add(1, Relaxed));
        self.run("pg_dump", &["-d", database, "-f", &path]);
        path
    }

    /// A new database restored from a dump.
    #[track_caller]
    pub fn restore(&self, dump: &str) -> Db {
        let restored = self.empty_database("");
        self.psql(&restored.name, &["-f", dump]);
        restored
    }

    /// A new database with the extension.
    pub fn database(&self) -> Db {
        let mut db = self.empty_database("");
        db.run("CREATE EXTENSION arsp");
        db
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        self.watchdog.wait().ok();
    }
}
