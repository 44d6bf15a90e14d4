//! Schema changes, maintenance and dumps keep working beside an index, and views on it.

use arsp_tests::{Db, Server};

use crate::{CARS_INDEX, CARS_RANKING};

fn option(db: &mut Db, index: &str) -> String {
    db.text(&format!("SELECT reloptions[1] FROM pg_class WHERE oid = '{index}'::regclass"))
}

#[test]
fn setting_the_option_neither_waits_for_the_table_nor_blocks_a_writer() {
    let mut db = Db::with_cars();
    db.run(CARS_INDEX);
    let mut writer = db.another();
    writer.run("BEGIN; SET LOCAL lock_timeout = '20s'; LOCK cars");
    db.run("BEGIN; SET LOCAL lock_timeout = '2s'; ALTER INDEX cars_arsp SET (constraints = 'hp >= mpg')");
    writer.run("INSERT INTO cars VALUES ('Bus', 1, 1, 1); COMMIT");
    db.run("COMMIT");
    assert_eq!(option(&mut db, "cars_arsp"), "constraints=hp >= mpg");
}

#[test]
fn every_way_to_rename_is_followed() {
    let server = Server::shared();
    let mut db = Db::with(
        "CREATE TYPE shape AS (k int, a int, b int); CREATE TABLE typed OF shape;
         CREATE FOREIGN DATA WRAPPER nowhere; CREATE SERVER nothing FOREIGN DATA WRAPPER nowhere;
         CREATE FOREIGN TABLE parent (k int, a int, b int) SERVER nothing; CREATE TABLE child () INHERITS (parent);
         CREATE TABLE plain (LIKE typed); CREATE TABLE computed (LIKE typed);
         CREATE FUNCTION twice(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2 * $1';
         CREATE INDEX computed_i ON computed USING arsp (k, twice(a) min, b min) WITH (constraints = 'twice >= b')",
    );
    for table in ["typed", "child", "plain"] {
        db.run(&format!("CREATE INDEX {table}_i ON {table} USING arsp (k, a min, b min) WITH (constraints = 'a >= b')"));
    }
    for (table, rename, expected) in [
        ("typed", "ALTER TYPE shape RENAME ATTRIBUTE a TO z CASCADE", "z >= b"),
        ("child", "ALTER FOREIGN TABLE parent RENAME a TO z", "z >= b"),
        ("plain", "ALTER VIEW plain RENAME a TO z", "z >= b"),
        ("plain", "ALTER TYPE plain RENAME ATTRIBUTE b TO y", "z >= y"),
        ("computed", "ALTER FUNCTION twice RENAME TO double", "w[1] >= b"),
    ] {
        db.run(rename);
        assert_eq!(
            option(&mut db, &format!("{table}_i")),
            format!("constraints={expected}"),
            "{rename}"
        );
        assert_eq!(db.warnings(&format!("TRUNCATE {table}")), []);
        assert_eq!(db.warnings(&format!("VACUUM FULL {table}")), []);
    }
    assert_eq!(option(&mut server.copy_of(&db.name), "typed_i"), "constraints=z >= b");
}

#[test]
fn a_definition_that_a_concurrent_build_refused_blocks_nothing() {
    for (definition, code, remedy) in [
        (
            "(model, hp max, mpg max, p prob) WITH (constraints = 'mgp >= hp')",
            "42703",
            "ALTER INDEX",
        ),
        ("(model, hp, mpg)", "42P17", "DROP INDEX"),
        ("(hp, model max)", "42804", "DROP INDEX"),
    ] {
        let mut db = Db::with_cars();
        db.run("CREATE TABLE saved AS TABLE cars");
        db.refuses(
            &format!("CREATE INDEX CONCURRENTLY typo ON cars USING arsp {definition}"),
            code,
            &["typo"],
        );
        for command in ["VACUUM FULL cars", "REINDEX TABLE cars", "TRUNCATE cars"] {
            db.warns(command, &["typo", remedy]);
        }
        db.run("INSERT INTO cars TABLE saved");
        db.run("VACUUM cars");
        let ranking = format!("SELECT * FROM rskyline_prob('cars', 'mpg >= hp', {})", crate::CARS);
        assert_eq!(db.text(&ranking), CARS_RANKING);
    }
}

#[test]
fn a_view_on_an_index_outlives_a_concurrent_reindex() {
    let mut db = Db::with_cars();
    db.run(CARS_INDEX);
    db.run("CREATE INDEX other ON cars USING arsp (model, hp min)");
    let view = |name: &str, source: &str| {
        format!("CREATE VIEW {name} AS SELECT * FROM rskyline_prob({source}, 'mpg >= hp')")
    };
    let by_name = "rskyline_index('cars', 'cars_arsp')";
    db.warns(&view("by_oid", "'cars_arsp'"), &["by its OID", by_name]);
    assert_eq!(db.warnings(&view("by_name", by_name)), []);
    for _ in 0..2 {
        db.run("REINDEX TABLE CONCURRENTLY cars");
        assert_eq!([db.text("TABLE by_oid"), db.text("TABLE by_name")], [CARS_RANKING; 2]);
    }
    assert!(db.warnings("TABLE by_oid")[0].message.contains("has replaced"));
    db.run("DROP VIEW by_oid");
    assert_eq!(Server::shared().copy_of(&db.name).text("TABLE by_name"), CARS_RANKING);
    db.refuses(
        "SELECT rskyline_index('cars', 'cars_arps')",
        "42809",
        &["Perhaps you meant \"cars_arsp\""],
    );
}

#[test]
fn a_materialized_view_on_anothers_index_is_restored_after_it() {
    let mut db = Db::with_cars();
    db.run(
        "CREATE MATERIALIZED VIEW z_fleet AS TABLE cars;
         CREATE INDEX z_index ON z_fleet USING arsp (model, hp max, mpg max, p prob);
         CREATE MATERIALIZED VIEW a_ranking AS SELECT * FROM rskyline_prob('z_index', 'mpg >= hp')",
    );
    let server = Server::shared();
    assert_eq!(
        server.copy_of(&server.copy_of(&db.name).name).text("TABLE a_ranking"),
        CARS_RANKING
    );
}

#[test]
fn vacuum_freezes_the_table_when_the_index_cannot_be_rewritten() {
    // With two B-trees of some size, VACUUM is in parallel mode.
    for b_trees in ["", "CREATE INDEX ON v (a); CREATE INDEX ON v (b)"] {
        let mut db = Db::with(&format!(
            "CREATE TABLE v AS SELECT i % 2000 AS k, random() AS a, random() AS b FROM generate_series(1, 10000) i;
             CREATE INDEX v_arsp ON v USING arsp (k, a min, b min); {b_trees};
             INSERT INTO v SELECT i % 2000, random(), random() FROM generate_series(1, 300000) i"
        ));
        db.run("SET maintenance_work_mem = '4MB'; SET temp_file_limit = '5MB'");
        let frozen = "SELECT relfrozenxid::text::bigint FROM pg_class WHERE oid = 'v'::regclass";
        let before: i64 = db.one(frozen);
        for _ in 0..2 {
            db.warns("VACUUM (FREEZE, ANALYZE) v", &["v_arsp", "temp_file_limit"]);
        }
        assert!(db.one::<i64>(frozen) > before);
        assert_eq!(db.text("SELECT count(*) FROM pg_stats WHERE tablename = 'v'"), "3");
        db.run("RESET temp_file_limit");
        let expected = db.index_agrees("'v'");
        assert_eq!(db.warnings("VACUUM v"), []);
        arsp_tests::assert_same(&db.index_agrees("'v'"), &expected, "after VACUUM");
    }
}

#[test]
fn the_trigger_needs_no_privilege_and_no_lock_that_a_command_lacks() {
    let mut db = Db::with("CREATE MATERIALIZED VIEW kept AS SELECT 1; CREATE SCHEMA drop_box");
    let mut refresher = db.another();
    refresher.run("BEGIN; REFRESH MATERIALIZED VIEW kept");
    db.run("SET lock_timeout = '5s'; CREATE MATERIALIZED VIEW IF NOT EXISTS kept AS SELECT 2");
    refresher.run("COMMIT");

    let role = format!("{}_writer", db.name);
    db.run(&format!(
        "CREATE ROLE {role}; GRANT CREATE ON SCHEMA drop_box TO {role}; SET ROLE {role};
         CREATE VIEW drop_box.plain AS SELECT 1; CREATE MATERIALIZED VIEW drop_box.stored AS SELECT 2; RESET ROLE"
    ));
    assert_eq!(
        db.text("TABLE kept UNION ALL TABLE drop_box.plain UNION ALL TABLE drop_box.stored"),
        "1; 1; 2"
    );
}
