//! arsp beside other software that production servers run. `scripts/test-extras` provides it, and also runs
//! the SQL tests with these modules loaded.

use std::process::{Child, Command, Stdio};

use arsp_tests::{Db, SYNTHETIC, Server, assert_same, provided, synthetic, wait_until};

const INDEX: &str = "USING arsp (k, a min, b min, c min, p prob) WITH (constraints = 'a >= b')";

/// A database with the table `t` and these extensions, on a server that has loaded all the modules.
fn database(server: &Server, extensions: &[&str]) -> Db {
    provided("ARSP_MODULES");
    let mut db = server.database();
    extensions.iter().for_each(|name| db.run(&format!("CREATE EXTENSION {name}")));
    db.run(&synthetic("t", 300, 20, 0.0));
    db
}

#[test]
fn pgaudit_logs_a_read_of_the_heap_or_the_index() {
    let server = Server::start(&["pgaudit.log = read", "pgaudit.log_level = log"]);
    let mut db = database(&server, &["pgaudit"]);
    db.run(&format!("CREATE INDEX ON t {INDEX}"));
    let reads = || {
        let log = std::fs::read_to_string(server.dir.join("log")).unwrap();
        log.matches("READ,SELECT,TABLE,public.t,").count()
    };
    for setting in ["off", "on"] {
        let before = reads();
        db.run(&format!("SET arsp.enable_index = {setting}; SELECT rskyline_prob('t')"));
        assert_eq!(reads(), before + 1, "with arsp.enable_index {setting}");
    }
}

#[test]
fn statistics_modules_can_report_on_a_filter() {
    let server = Server::start(&[]);
    let modules = ["pg_stat_statements", "pg_qualstats", "pg_stat_kcache", "pg_wait_sampling"];
    let mut db = database(&server, &modules);
    db.run("CREATE INDEX ON t (k); ANALYZE t");
    assert_eq!(db.prob(&format!(r#"'t', {SYNTHETIC}, filter => '{{"k": [7, 8]}}'"#)).len(), 2);
    let inner = "SELECT queryid FROM pg_stat_statements WHERE query LIKE 'SELECT k, a, b, c, p FROM public.t%'";
    for report in ["pg_qualstats()", "pg_stat_kcache()"] {
        let seen = format!("SELECT count(*) > 0 FROM {report} WHERE queryid IN ({inner})");
        assert_eq!(db.text(&seen), "t", "{report}");
    }
}

#[test]
fn a_hypothetical_index_is_never_read() {
    let server = Server::start(&[]);
    let mut db = database(&server, &["hypopg"]);
    let call = format!(r#"'t', {SYNTHETIC}, filter => '{{"k": [7, 8]}}'"#);
    let expected = db.prob(&call);
    db.run("ANALYZE t; SELECT hypopg_create_index('CREATE INDEX ON t (k)')");
    // hypopg adds its indexes to every plan that is made during a plain EXPLAIN, as the estimate's is.
    let plan = db.text(&format!("EXPLAIN SELECT * FROM rskyline_prob({call})"));
    assert!(plan.contains("Function Scan") && !plan.contains("rows=1000 "), "{plan}");
    assert_same(&db.prob(&call), &expected, "beside a hypothetical index");
}

#[test]
fn partitions_that_pg_partman_makes_and_fills_are_read() {
    let server = Server::start(&[]);
    let mut db = database(&server, &["pg_partman"]);
    let expected = db.prob(&format!("'t', 'a >= b', {SYNTHETIC}"));
    db.run(&format!(
        "CREATE TABLE parted (LIKE t) PARTITION BY RANGE (k); ALTER TABLE parted ALTER k SET NOT NULL;
         CREATE INDEX ON parted {INDEX}; SELECT create_parent('public.parted', 'k', 'native', '50', p_premake => 1);
         INSERT INTO parted TABLE t"
    ));
    for step in [
        "SELECT",
        "SELECT partition_data_id('public.parted', 10)",
        "SELECT run_maintenance()",
        "VACUUM",
    ] {
        db.run(step);
        assert_same(&db.index_agrees("'parted', 'a >= b'"), &expected, step);
    }
    assert_eq!(db.text("SELECT count(*) FROM parted_default"), "0");
}

#[test]
fn pg_repack_keeps_the_index_whole() {
    let server = Server::start(&[]);
    let mut db = database(&server, &["pg_repack"]);
    db.run(&format!("ALTER TABLE t ADD id serial PRIMARY KEY; CREATE INDEX ON t {INDEX}; DELETE FROM t WHERE k % 3 = 0"));
    let expected = db.prob("'t', 'a >= b'");
    for options in [&["--table=t"][..], &["--table=t", "--only-indexes"]] {
        let file = "SELECT pg_relation_filenode('t_k_a_b_c_p_idx')";
        let before = db.text(file);
        server.run("pg_repack", &[options, &["--dbname", &db.name]].concat());
        assert_ne!(db.text(file), before);
        assert_same(&db.index_agrees("'t', 'a >= b'"), &expected, "after pg_repack");
    }
}

/// Stops pgbouncer, however the test ends.
struct Pooler(Child);

impl Drop for Pooler {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// Starts pgbouncer on a socket beside the server's, with one backend for all clients.
fn start_pooler(server: &Server, port: u16) -> Pooler {
    let (dir, configuration) = (server.dir.display(), server.dir.join("pgbouncer.ini"));
    let settings = format!(
        "[databases]\n* = host={dir} user=postgres\n[pgbouncer]\nunix_socket_dir = {dir}\nlisten_port = {port}\n\
         auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
    );
    std::fs::write(&configuration, settings).unwrap();
    let mut command = Command::new(provided("ARSP_PGBOUNCER"));
    // It refuses to run as root, as the server does.
    if std::os::unix::fs::MetadataExt::uid(&std::fs::metadata(&configuration).unwrap()) == 0 {
        command.args(["--user", "nobody"]);
    }
    let pooler = Pooler(command.arg(configuration).stderr(Stdio::null()).spawn().unwrap());
    wait_until("pgbouncer listens", || server.dir.join(format!(".s.PGSQL.{port}")).exists());
    pooler
}

#[test]
fn clients_that_share_a_backend_through_pgbouncer_share_nothing_else() {
    let server = Server::start(&[]);
    let mut db = database(&server, &[]);
    db.run(&format!(
        "CREATE INDEX ON t {INDEX}; CREATE ROLE even; GRANT SELECT ON t TO even;
         ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY half ON t USING (k % 2 = 0)"
    ));
    let _pooler = start_pooler(&server, 6432);
    let mut clients = [0, 1].map(|_| Db::connect(server.dir.clone(), 6432, &db.name));
    let [one, other] = clients.each_mut().map(|client| client.text("SELECT pg_backend_pid()"));
    assert_eq!(one, other);
    let transactions = [
        "SELECT * FROM rskyline_prob('t', 'a >= b')",
        "SET LOCAL ROLE even; SELECT * FROM rskyline_prob('t', 'a >= b')",
        "SELECT * FROM rskyline_prob('t', 'b >= a', scale => 'minmax', top_k => 5)",
        "SET LOCAL arsp.enable_index = off; SELECT * FROM rskyline_best('t', 'a >= b', tolerance => 0.05)",
    ];
    for round in 0..4 {
        clients[round % 2]
            .run(&format!("INSERT INTO t VALUES ({}, 0.1, 0.1, 0.1, 0.5)", 1000 + round));
        clients[0].refuses("SELECT rskyline_prob('t', 'a >= nothing')", "42703", &["nothing"]);
        for (turn, sql) in transactions.iter().enumerate() {
            assert_eq!(clients[(round + turn) % 2].text(sql), db.text(sql), "{sql}");
        }
        db.run(["VACUUM t", "REINDEX TABLE t"][round % 2]);
    }
}
