//! Other modules' hooks see all that a call reads, and decide which rows that is.

use std::path::Path;
use std::process::Command;

use arsp_tests::{Db, Server, repository};

/// Compiles `hooks.c` for a server, and returns the command that loads it.
fn build_planner_hook(server: &Server) -> String {
    // The server's copy of its installation is under `root`, and lacks the headers.
    let in_the_copy = server.run("pg_config", &["--includedir-server"]);
    let headers = Path::new(&in_the_copy).strip_prefix(server.dir.join("root")).unwrap();
    let library = server.dir.join("hooks.so");
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-D_GNU_SOURCE", "-I"]).arg(Path::new("/").join(headers));
    compiler.arg(repository("tests/sql/hooks.c")).arg("-o").arg(&library);
    assert!(compiler.status().unwrap().success());
    format!("LOAD '{}'", library.display())
}

#[test]
fn every_reader_gets_the_rows_that_a_planner_hook_gives_a_select() {
    let mut db = Db::with(&build_planner_hook(Server::shared()));
    let rows = |seed: u32| {
        format!(
            "SELECT i % 8 AS k, hashint4(i + {seed}) % 20 AS a, hashint4(-i) % 20 AS b, i % 3 > 0 AS shown
             FROM generate_series(1, 40) i"
        )
    };
    db.run(&format!("CREATE TABLE elsewhere AS {}", rows(100)));
    for table in ["moved", "hidden", "masked", "packed"] {
        db.run(&format!(
            "CREATE TABLE {table} AS {}; CREATE INDEX ON {table} USING arsp (k, a min, b min);
             CREATE INDEX {table}_sum ON {table} USING arsp (k, (a + 1) min, b min);
             DROP TABLE IF EXISTS selected; CREATE TABLE selected AS TABLE {table}",
            rows(0)
        ));
        for query in [
            "SELECT * FROM rskyline_prob(@)",
            r#"SELECT * FROM rskyline_prob(@, filter => '{"k": {">": 1}}')"#,
            "SELECT object_key, attributes, probability FROM rskyline_instance_prob(@)",
            "SELECT * FROM rskyline(@)",
            "SELECT * FROM rskyline_levels(@)",
            "SELECT * FROM rskyline_prob_approx(@)",
            "SELECT * FROM rskyline_best(@, tolerance => 0.01)",
            "SELECT object_key, rank, expected_loss::real FROM rskyline_choose(@, rows_are => 'outcomes', tolerance => 0.01)",
            "SELECT * FROM rskyline_dominators(@, object_key => '3')",
            "SELECT * FROM rskyline_lookup(rskyline_prepare(@), 1, 2)",
        ] {
            let on = |source: &str| {
                query.replace('@', &format!("'{source}', key => 'k', attributes => 'a, b'"))
            };
            assert_eq!(db.text(&on(table)), db.text(&on("selected")), "{query} on {table}");
        }
        let expected = db.prob("'selected', key => 'k', attributes => 'a, b'");
        assert_eq!(db.prob(&format!("'{table}_sum'")), expected, "an expression of {table}");
    }
}

/// A crash would end every test on the shared server, so this has one of its own.
#[test]
fn pg_stat_statements_sees_every_query_that_arsp_makes() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(
        "CREATE EXTENSION pg_stat_statements; CREATE TYPE size AS ENUM ('small', 'large');
         CREATE TABLE t (k int, a int, s size); INSERT INTO t VALUES (1, 1, 'large'), (2, 2, 'small');
         CREATE INDEX negated ON t USING arsp (k, (-a) min); CREATE VIEW unrelated AS SELECT 1",
    );
    for settings in [
        "RESET ALL",
        "SET pg_stat_statements.track = top",
        "SET pg_stat_statements.track_utility = off",
    ] {
        db.run(&format!("RESET ALL; {settings}; CREATE OR REPLACE VIEW unrelated AS SELECT 1"));
        for (arguments, expected) in [
            (r#"'t', key => 'k', attributes => 'a', filter => '{"k": []}'"#, ""),
            (r#"'t', key => 'k', attributes => 'a', filter => '{"k": [2, 3], "s": "small"}'"#, "2"),
            ("'t', key => 'k', attributes => 's'", "2"),
            ("'negated'", "2"),
        ] {
            assert_eq!(db.text(&format!("SELECT object_key FROM rskyline({arguments})")), expected);
        }
    }
    let seen =
        "SELECT count(*) > 0 FROM pg_stat_statements WHERE query = 'SELECT k, s FROM public.t'";
    assert_eq!(db.text(seen), "t");
}
