//! A connection whose methods fail the test on any unexpected error.

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use postgres::types::FromSqlOwned;
use postgres::{Client, NoTls, Row, SimpleQueryMessage};
use serde_json::Value;

/// Keys with their probabilities, in the order returned.
pub type Ranking = Vec<(String, f64)>;

/// An error from the server.
#[derive(Debug, PartialEq)]
pub struct Failure {
    pub code: String,
    pub message: String,
    pub detail: String,
    pub hint: String,
    pub context: String,
    pub constraint: String,
}

impl Failure {
    fn of(error: &postgres::error::DbError) -> Failure {
        let text = |part: Option<&str>| part.unwrap_or_default().to_owned();
        Failure {
            code: error.code().code().into(),
            message: error.message().into(),
            detail: text(error.detail()),
            hint: text(error.hint()),
            context: text(error.where_()),
            constraint: text(error.constraint()),
        }
    }

    fn identifiers(&self, parts: &[&str]) -> bool {
        let all = format!("{} {} {}", self.message, self.detail, self.hint);
        parts.iter().all(|part| all.contains(part))
    }

    /// The call that the hint offers.
    #[track_caller]
    pub fn offered(&self) -> &str {
        &self.hint[self.hint.find("SELECT").expect("the hint holds a call")..]
    }
}

pub struct Db {
    pub client: Client,
    pub name: String,
    pub socket: (PathBuf, u16),
    /// What the server has sent besides errors, each after its severity.
    messages: Arc<Mutex<Vec<(String, Failure)>>>,
}

impl Db {
    pub fn connect(dir: PathBuf, port: u16, name: &str) -> Db {
        let messages = Arc::new(Mutex::new(Vec::new()));
        let heard = messages.clone();
        let client = Client::configure()
            .notice_callback(move |message| {
                heard.lock().unwrap().push((message.severity().to_owned(), Failure::of(&message)));
            })
            .host_path(&dir)
            .port(port)
            .user("postgres")
            .dbname(name)
            .connect(NoTls);
        Db {
            client: client.expect("the server accepts connections"),
            name: name.into(),
            socket: (dir, port),
            messages,
        }
    }

    /// A new database on the shared server, after `setup` has run in it.
    #[track_caller]
    pub fn with(setup: &str) -> Db {
        let mut db = crate::Server::shared().database();
        db.run(setup);
        db
    }

    /// A new database with the example table `cars`.
    pub fn with_cars() -> Db {
        Db::with(include_str!("../../examples/cars.sql"))
    }

    /// Another connection to the same database.
    pub fn another(&self) -> Db {
        Db::connect(self.socket.0.clone(), self.socket.1, &self.name)
    }

    /// Runs statements. Several at once are one transaction.
    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        if let Err(error) = self.client.batch_execute(sql) {
            panic!("{sql}\n{error:?}");
        }
    }

    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<Row> {
        match self.client.query_typed(sql, &[]) {
            Ok(rows) => rows,
            Err(error) => panic!("{sql}\n{error:?}"),
        }
    }

    /// The first column of the only row.
    #[track_caller]
    pub fn one<T: FromSqlOwned>(&mut self, sql: &str) -> T {
        let rows = self.rows(sql);
        assert_eq!(rows.len(), 1, "{sql}");
        rows[0].get(0)
    }

    /// The result as text: columns joined by `|` and rows by `; `.
    #[track_caller]
    pub fn text(&mut self, sql: &str) -> String {
        let messages = match self.client.simple_query(sql) {
            Ok(messages) => messages,
            Err(error) => panic!("{sql}\n{error:?}"),
        };
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(
                (0..row.len()).map(|i| row.get(i).unwrap_or("NULL")).collect::<Vec<_>>().join("|"),
            ),
            _ => None,
        });
        rows.collect::<Vec<_>>().join("; ")
    }

    /// The error that `sql` must raise.
    #[track_caller]
    pub fn failure(&mut self, sql: &str) -> Failure {
        let Err(error) = self.client.batch_execute(sql) else { panic!("no error from {sql}") };
        let Some(error) = error.as_db_error() else { panic!("{sql}\n{error:?}") };
        Failure::of(error)
    }

    /// The warnings that `sql` sends.
    #[track_caller]
    pub fn warnings(&mut self, sql: &str) -> Vec<Failure> {
        self.messages(sql, "WARNING")
    }

    /// The notices that `sql` sends.
    #[track_caller]
    pub fn notices(&mut self, sql: &str) -> Vec<Failure> {
        self.messages(sql, "NOTICE")
    }

    #[track_caller]
    fn messages(&mut self, sql: &str, severity: &str) -> Vec<Failure> {
        self.messages.lock().unwrap().clear();
        self.run(sql);
        let all = std::mem::take(&mut *self.messages.lock().unwrap());
        all.into_iter().filter(|(other, _)| other == severity).map(|(_, message)| message).collect()
    }

    /// Asserts that `sql` sends one warning, which mentions each of `parts`.
    #[track_caller]
    pub fn warns(&mut self, sql: &str, parts: &[&str]) {
        let warnings = self.warnings(sql);
        assert!(
            matches!(&warnings[..], [only] if only.identifiers(parts)),
            "{sql:.300}\n{warnings:?}"
        );
    }

    /// Asserts an error's SQLSTATE, and that its message, detail and hint together mention each of `parts`.
    #[track_caller]
    pub fn refuses(&mut self, sql: &str, code: &str, parts: &[&str]) {
        let failure = self.failure(sql);
        assert!(failure.code == code && failure.identifiers(parts), "{sql:.300}\n{failure:?}");
    }

    /// The first two columns of a query.
    #[track_caller]
    pub fn pairs(&mut self, sql: &str) -> Ranking {
        self.rows(sql).iter().map(|row| (row.get(0), row.get(1))).collect()
    }

    /// `rskyline_prob` with these arguments.
    #[track_caller]
    pub fn prob(&mut self, arguments: &str) -> Ranking {
        self.pairs(&format!("SELECT * FROM rskyline_prob({arguments})"))
    }

    /// An index that was built over updated rows is too new while any older transaction runs, even
    /// another test's in another database. Outside a transaction, this waits for those to end.
    #[track_caller]
    pub fn explain(&mut self, arguments: &str) -> Value {
        let mut explanation = Value::Null;
        crate::wait_until("older transactions have ended", || {
            explanation = self.one(&format!("SELECT rskyline_explain({arguments})"));
            let reason = explanation["index_skipped"].as_str().unwrap_or_default();
            !reason.contains("is newer than")
                || self.text("SELECT now() < statement_timestamp()") == "t"
        });
        explanation
    }

    /// The result from the table, whatever indexes there are.
    #[track_caller]
    pub fn prob_from_table(&mut self, arguments: &str) -> Ranking {
        self.run("SET arsp.enable_index = off");
        let ranking = self.prob(arguments);
        self.run("RESET arsp.enable_index");
        ranking
    }

    /// Asserts that an index serves the call and gives what the table does, and returns that.
    #[track_caller]
    pub fn index_agrees(&mut self, arguments: &str) -> Ranking {
        let explanation = self.explain(arguments);
        assert!(explanation["index"].is_string(), "{arguments}: {explanation}");
        let ranking = self.prob(arguments);
        assert_same(&ranking, &self.prob_from_table(arguments), arguments);
        ranking
    }

    /// Runs `waiter` on this connection while `holder` is in an open transaction, which runs `ending`
    /// once this one waits for a lock.
    pub fn blocked_by<T: Send>(
        &mut self,
        holder: &mut Db,
        ending: &str,
        waiter: impl FnOnce(&mut Db) -> T + Send,
    ) -> T {
        let pid: i32 = self.one("SELECT pg_backend_pid()");
        let waiting = format!("SELECT cardinality(pg_blocking_pids({pid})) > 0");
        std::thread::scope(|scope| {
            let outcome = scope.spawn(|| waiter(self));
            crate::wait_until("the connection waits", || {
                outcome.is_finished() || holder.one(&waiting)
            });
            holder.run(ending);
            outcome.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Until its transaction ends, makes anyone wait who fetches one of a table's long values.
    pub fn hold_up_long_values(&mut self, table: &str) {
        let toast = self.text(&format!(
            "SELECT reltoastrelid::regclass FROM pg_class WHERE oid = '{table}'::regclass"
        ));
        self.run(&format!("BEGIN; REINDEX TABLE {toast}"));
    }

    /// The processes that wait for a lock which this connection holds.
    pub fn waiters(&mut self) -> Vec<i32> {
        let waiting = "SELECT pid FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))";
        self.rows(waiting).iter().map(|row| row.get(0)).collect()
    }

    /// Runs `COPY … FROM STDIN` on these bytes.
    pub fn copy_in(&mut self, sql: &str, bytes: &[u8]) {
        let mut writer = self.client.copy_in(sql).unwrap();
        writer.write_all(bytes).unwrap();
        writer.finish().unwrap();
    }

    /// A field of `/proc/PID/status` for this connection's backend, such as `Threads` or `VmHWM` (in kB).
    pub fn backend_status(&mut self, field: &str) -> u64 {
        let status: String = self.one("SELECT pg_read_file('/proc/self/status')");
        let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        line.and_then(|line| line.split_whitespace().next()?.parse().ok())
            .expect("the field is a number")
    }
}

/// Asserts the same keys, with probabilities equal to the contract's precision.
#[track_caller]
pub fn assert_same(found: &[(String, f64)], expected: &[(String, f64)], what: &str) {
    let by_key: HashMap<&String, f64> =
        found.iter().map(|(key, probability)| (key, *probability)).collect();
    assert_eq!(
        (found.len(), by_key.len()),
        (expected.len(), expected.len()),
        "{what}: the number of objects"
    );
    for (key, expected) in expected {
        let found = by_key.get(key).copied().unwrap_or(f64::NAN);
        let close =
            (found - expected).abs() <= 1e-9 * expected || (found == 0.0 && *expected < 1e-290);
        assert!(close, "{what}: {key:.80} has {found:e}, not {expected:e}");
    }
}
