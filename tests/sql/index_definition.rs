//! What an index may be, and which calls it serves.

use arsp_tests::{Db, Server};

use crate::{CARS, CARS_INDEX, CARS_RANKING};

#[test]
fn bad_definitions_fail_at_once() {
    let mut db = Db::with_cars();
    db.run("CREATE TABLE parted (LIKE cars) PARTITION BY RANGE (hp)");
    let wide = (1..=8).map(|i| format!("(hp + {i}) min")).collect::<Vec<_>>().join(", ");
    let ranges =
        (1..8).map(|i| format!("w[{i}] / w[8] between 1 and 2")).collect::<Vec<_>>().join(", ");
    for table in ["cars", "parted"] {
        for (definition, code, part) in [
            ("(hp max, mpg max)", "42P17", "needs a key"),
            ("(model, hp)", "42P17", "needs an attribute"),
            ("(hp, model max)", "42804", "\"model\" is of type text"),
            ("(model, hp max, p prob, mpg prob)", "42P17", "only one prob"),
            ("(model, hp max, hp min)", "42P17", "twice"),
            ("(model, hp max) WITH (constraints = 'mpg >= hp')", "42703", "\"mpg\""),
            ("(model, hp max) WITH (constraints = 'hp >=')", "42601", "position 6"),
            ("(model, hp max) WITH (constraints = 'hp <= 0.5')", "22023", "empty"),
            ("(model, hp max) WITH (fillfactor = 50)", "22023", "fillfactor"),
            (
                &format!("(model, {wide}) WITH (constraints = '{ranges}')"),
                "54000",
                "more than 64 vertices",
            ),
        ] {
            db.refuses(&format!("CREATE INDEX ON {table} USING arsp {definition}"), code, &[part]);
        }
    }
    db.run(CARS_INDEX);
    db.refuses("ALTER INDEX cars_arsp SET (constraints = 'speed >= hp')", "42703", &["\"speed\""]);
    db.run("ALTER INDEX cars_arsp SET (constraints = 'hp >= 2 * mpg')");
    assert_eq!(db.text("SELECT * FROM rskyline_prob('cars', 'mpg >= hp')"), CARS_RANKING);
}

#[test]
fn a_call_uses_any_index_that_holds_its_columns() {
    let mut db = Db::with_cars();
    db.run(&format!(
        "ALTER TABLE cars ADD seats int DEFAULT 4, ALTER mpg DROP NOT NULL; {CARS_INDEX}"
    ));
    for roles in [
        "'model', 'mpg min, hp max', 'p'",
        "'model', 'hp max'",
        "'model', 'hp max, mpg max', frequency => 'p'",
        "frequency => 'p'",
    ] {
        db.index_agrees(&format!("'cars', 'w[1] >= 0.3', {roles}"));
    }
    for roles in ["'hp', 'mpg'", "'model', 'hp, seats'", "'model', 'hp', frequency => 'seats'"] {
        assert_eq!(
            db.explain(&format!("'cars', '', {roles}"))["index_skipped"],
            "index \"cars_arsp\" does not hold the columns that this call uses"
        );
    }
    // The index cannot hold this row, but a call without mpg must count it.
    db.run("INSERT INTO cars VALUES ('Rocket', 900, NULL, 1)");
    assert_eq!(
        db.prob("'cars', '', 'model', 'hp max', nulls => 'skip'")[0],
        ("Rocket".into(), 1.0)
    );
}

#[test]
fn the_best_fitting_index_is_chosen() {
    let mut db = Db::with_cars();
    db.run(&format!("{CARS_INDEX}; CREATE INDEX other ON cars USING arsp (model, hp max, mpg max, p prob) WITH (constraints = 'hp >= mpg')"));
    assert_eq!(db.explain("'cars', 'mpg >= 2 * hp'")["index"], "cars_arsp");
    assert_eq!(db.explain("'cars', 'hp >= mpg'")["index"], "other");
    assert_eq!(db.explain("'cars_arsp', 'hp >= mpg'")["index"], "cars_arsp");
    db.run("SET arsp.enable_index = off");
    assert_eq!(db.explain("'cars'")["index_skipped"], "arsp.enable_index is off");
}

#[test]
fn partial_invalid_and_too_new_indexes_are_passed_over() {
    let mut db = Db::with_cars();
    let call = format!("'cars', 'mpg >= hp', {CARS}");
    let passed_over = |db: &mut Db, why: &str| {
        assert_eq!(db.explain(&call)["index_skipped"], format!("index \"cars_arsp\" {why}"));
        assert_eq!(db.text(&format!("SELECT * FROM rskyline_prob({call})")), CARS_RANKING);
    };
    db.run(&format!("{CARS_INDEX} WHERE hp > 200"));
    passed_over(&mut db, "is partial");
    db.run("DROP INDEX cars_arsp");
    db.failure(&CARS_INDEX.replace("INDEX", "INDEX CONCURRENTLY").replace(">=", "?"));
    passed_over(&mut db, "is not valid");
    db.run("DROP INDEX cars_arsp");

    // The index is built over HOT chains whose older versions it does not hold.
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    let mut other = db.another();
    other.run("UPDATE cars SET hp = 999 WHERE model = 'Van'");
    other.run(CARS_INDEX);
    passed_over(&mut db, "is newer than this transaction's snapshot");
}

#[test]
fn expressions_and_long_keys() {
    let mut db = Db::with_cars();
    db.run("CREATE INDEX i ON cars USING arsp (lower(model), (hp * 1.0) max, (-mpg) min, p prob) WITH (constraints = 'w[2] >= w[1]')");
    db.index_agrees("'cars', 'w[2] >= w[1]'");
    assert_eq!(
        db.text("SELECT * FROM rskyline_prob('cars', 'w[2] >= w[1]')"),
        CARS_RANKING.to_lowercase()
    );

    // Inline, compressed, toasted, and longer than several index pages.
    let rows = "SELECT CASE WHEN n = 900 THEN repeat('x', 50000) ELSE (SELECT string_agg(md5(j::text), '') FROM generate_series(1, n) j) END, n % 7 + i
                FROM unnest(ARRAY[1, 60, 250, 253, 254, 255, 900, 1000]) n, generate_series(1, 3) i";
    db.run(&format!("CREATE TABLE t (k text, a int); INSERT INTO t {rows}; CREATE INDEX ON t USING arsp (k, a min)"));
    for step in [
        "SELECT 1".into(),
        format!("INSERT INTO t {rows}"),
        "DELETE FROM t WHERE a = 2".into(),
        "VACUUM t".into(),
    ] {
        db.run(&step);
        assert_eq!(db.index_agrees("'t'").len(), 8, "{step}");
    }
}

#[test]
fn renamed_columns_survive_reindex_dump_and_restore() {
    let server = Server::shared();
    let mut db = server.empty_database("");
    db.run("CREATE SCHEMA ext; CREATE EXTENSION arsp SCHEMA ext; SET search_path = public, ext");
    db.run(include_str!("../../examples/cars.sql"));
    db.run(&format!(
        r#"{CARS_INDEX};
           CREATE TABLE parted (LIKE cars) PARTITION BY RANGE (hp);
           CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (160);
           CREATE INDEX ON parted USING arsp (model, hp max, (mpg::float8) max, p prob) WITH (constraints = 'mpg >= hp');
           ALTER TABLE parted RENAME hp TO power;
           ALTER TABLE parted RENAME mpg TO economy;
           CREATE TABLE high PARTITION OF parted DEFAULT;
           INSERT INTO parted TABLE cars;
           ALTER TABLE cars RENAME mpg TO "Miles per gallon";
           ALTER TABLE cars ALTER hp TYPE numeric;
           REINDEX TABLE cars;
           CREATE MATERIALIZED VIEW ranking AS SELECT * FROM rskyline_prob('cars', '"Miles per gallon" >= hp');
           CREATE TABLE stored AS SELECT rskyline_prepare('cars') AS bytes"#
    ));
    assert!(
        db.text("SELECT pg_get_indexdef('cars_arsp'::regclass)")
            .ends_with(r#"(constraints='"Miles per gallon" >= hp')"#)
    );

    let mut restored = server.copy_of(&db.name);
    restored.run("SET search_path = public, ext");
    for table in ["cars", "parted"] {
        restored.index_agrees(&format!("'{table}', 'w[2] >= w[1]'"));
        assert_eq!(
            restored.text(&format!("SELECT * FROM rskyline_prob('{table}', 'w[2] >= w[1]')")),
            CARS_RANKING
        );
    }
    assert_eq!(restored.text("TABLE ranking"), CARS_RANKING);
    assert_eq!(
        restored.text("SELECT l.* FROM stored, rskyline_lookup(bytes, 0, 1) l"),
        CARS_RANKING
    );
}

#[test]
fn the_planner_never_picks_it() {
    let mut db = Db::with_cars();
    db.run(&format!("{CARS_INDEX}; SET enable_seqscan = off"));
    for query in [
        "SELECT count(*) FROM cars",
        "SELECT model FROM cars WHERE model = 'Van' ORDER BY model",
        "SELECT max(hp) FROM cars",
    ] {
        let plan = db.text(&format!("EXPLAIN {query}"));
        assert!(plan.contains("Seq Scan") && !plan.contains("cars_arsp"), "{plan}");
    }
}

#[test]
fn the_table_path_evaluates_expressions_as_the_index_does() {
    let mut db = Db::with(
        r#"CREATE FUNCTION twice(int) RETURNS float8 IMMUTABLE LANGUAGE sql AS 'SELECT $1 * 2';
           CREATE TABLE t AS SELECT * FROM (VALUES ('É', 1, 0), ('é', 2, 0)) v (name, n, c);
           CREATE INDEX ON t USING arsp (lower(name COLLATE "C"), twice(n) max, (n * '0.3333333333333333'::float8) min, c min);
           SET extra_float_digits = -5"#,
    );
    assert_eq!(db.index_agrees("'t'").len(), 2);
    let attributes = |db: &mut Db| {
        db.rows("SELECT attributes FROM rskyline_instance_prob('t')")[0].get::<_, Vec<f64>>(0)
    };
    assert_eq!(attributes(&mut db), [2.0, 1.0 / 3.0, 0.0]);
    db.run("SET arsp.enable_index = off");
    assert_eq!(attributes(&mut db), [2.0, 1.0 / 3.0, 0.0]);

    db.run("RESET arsp.enable_index; ALTER TABLE t RENAME c TO expr");
    db.index_agrees("'t', 'w[3] >= twice'");
    db.refuses("SELECT rskyline_prob('t', 'expr >= twice')", "42701", &["ambiguous", "w[i]"]);
}

/// The index is rebuilt during the commit, when there is no snapshot to run a function under.
#[test]
fn an_expression_index_on_a_table_that_empties_at_commit() {
    let mut db = Db::with("CREATE TEMP TABLE t (k int, x float8) ON COMMIT DELETE ROWS");
    db.run("CREATE INDEX ON t USING arsp (k, (x + bit_length('')) min)");
    db.run("BEGIN; INSERT INTO t VALUES (1, 1)");
    assert_eq!(db.index_agrees("'t'").len(), 1);
    db.run("COMMIT");
    assert!(db.index_agrees("'t'").is_empty());
}

#[test]
fn an_index_that_missed_rows_while_its_definition_was_bad_is_not_used() {
    for meanwhile in [
        "INSERT INTO t (k.x, a) VALUES (0, 0)",
        "REINDEX TABLE t; INSERT INTO t (k.x, a) VALUES (0, 0)",
    ] {
        let mut db = Db::with(
            "CREATE TYPE pair AS (x int); CREATE TABLE t (k pair, a int); INSERT INTO t VALUES (ROW(1), 1);
             CREATE INDEX ON t USING arsp (k, a min); ALTER TYPE pair ADD ATTRIBUTE j json",
        );
        db.another().run(meanwhile);
        db.run("ALTER TYPE pair DROP ATTRIBUTE j; INSERT INTO t VALUES (ROW(2), 2)");
        assert_eq!(db.text("SELECT object_key FROM rskyline('t')"), "(0)");
        assert!(db.explain("'t'")["index_skipped"].to_string().contains("REINDEX"));
        db.run("REINDEX TABLE t");
        assert_eq!(db.index_agrees("'t'").len(), 3);
    }
}
