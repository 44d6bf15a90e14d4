//! Every kind of source, under the caller's snapshot.

use arsp_tests::{Db, Server, assert_same};

use crate::{CARS, CARS_RANKING, SYNTHETIC, synthetic};

fn ranking(db: &mut Db, source: &str) -> String {
    db.text(&format!("SELECT * FROM rskyline_prob('{source}', ARRAY['mpg >= hp'], {CARS})"))
}

#[test]
fn every_kind_of_relation() {
    let mut db = Db::with_cars();
    let socket = Server::shared().dir.display();
    db.run(&format!(
        "CREATE VIEW plain AS TABLE cars;
         CREATE MATERIALIZED VIEW stored AS TABLE cars;
         CREATE TEMP TABLE fleeting AS TABLE cars;
         CREATE UNLOGGED TABLE unlogged AS TABLE cars;
         CREATE TABLE parted (LIKE cars) PARTITION BY RANGE (hp);
         CREATE TABLE low (junk int, p numeric NOT NULL, mpg int NOT NULL, hp int NOT NULL, model text NOT NULL);
         ALTER TABLE low DROP junk;
         ALTER TABLE parted ATTACH PARTITION low FOR VALUES FROM (0) TO (160);
         CREATE TABLE high PARTITION OF parted DEFAULT PARTITION BY HASH (model);
         CREATE TABLE high0 PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE high1 PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO parted TABLE cars;
         CREATE TABLE parent AS SELECT * FROM cars WHERE hp < 160;
         CREATE TABLE child (extra text) INHERITS (parent);
         INSERT INTO child SELECT * FROM cars WHERE hp >= 160;
         CREATE EXTENSION postgres_fdw;
         CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{socket}', dbname '{}');
         CREATE USER MAPPING FOR postgres SERVER self;
         CREATE FOREIGN TABLE remote (model text, hp int, mpg int, p numeric) SERVER self OPTIONS (table_name 'cars');
         CREATE TABLE mixed (model text, hp int, mpg int, p numeric) PARTITION BY RANGE (hp);
         CREATE FOREIGN TABLE far PARTITION OF mixed FOR VALUES FROM (0) TO (160) SERVER self OPTIONS (table_name 'low');
         CREATE TABLE near PARTITION OF mixed DEFAULT;
         INSERT INTO near SELECT * FROM cars WHERE hp >= 160",
        db.name
    ));
    for source in
        ["cars", "plain", "stored", "fleeting", "unlogged", "parted", "parent", "remote", "mixed"]
    {
        assert_eq!(ranking(&mut db, source), CARS_RANKING, "{source}");
    }
    // The rows of a foreign partition have no location.
    for (source, located) in [("parted", "14"), ("parent", "14"), ("mixed", "8")] {
        let instances = format!("rskyline_instance_prob('{source}', {CARS}, include_zero => true)");
        let joined = format!(
            "SELECT count(*) FROM {instances} JOIN {source} s ON (s.tableoid, s.ctid) = (table_oid, row_id) AND attributes[1] = hp"
        );
        assert_eq!(db.text(&joined), located, "{source}");
    }
    assert_eq!(
        db.text(&format!(
            "SELECT DISTINCT table_oid, row_id FROM rskyline_instance_prob('plain', {CARS})"
        )),
        "NULL|NULL"
    );
    db.run("REFRESH MATERIALIZED VIEW stored WITH NO DATA");
    db.refuses(
        &format!("SELECT rskyline_prob('stored', {CARS})"),
        "55000",
        &["not been populated"],
    );
}

#[test]
fn an_empty_source_gives_no_rows() {
    let mut db = Db::with_cars();
    db.run("TRUNCATE cars; CREATE TABLE parted (LIKE cars) PARTITION BY RANGE (hp)");
    for _ in 0..2 {
        for source in ["cars", "parted"] {
            for function in ["rskyline_prob", "rskyline_instance_prob", "rskyline"] {
                assert_eq!(
                    db.text(&format!(
                        "SELECT * FROM {function}('{source}', {CARS}, scale => 'minmax')"
                    )),
                    ""
                );
            }
            assert_eq!(db.text(&format!("SELECT * FROM rskyline_lookup(rskyline_prepare('{source}', {CARS}, scale => 'minmax'), 1, 2)")), "");
            db.run(&format!(
                "CREATE INDEX ON {source} USING arsp (model, hp max, mpg max, p prob)"
            ));
        }
    }
}

#[test]
fn odd_tuple_layouts_are_read_rightly() {
    let mut db = Db::with_cars();
    db.run(
        r#"CREATE TABLE "odd; table" (flag bool, gone int8, note text, model text, tiny int2, hp int8, blob bytea);
           INSERT INTO "odd; table"
           SELECT true, 1, CASE WHEN hp % 20 = 0 THEN repeat('x', hp * 9) END, model, mpg, hp, NULL FROM cars WHERE p = 0.5;
           ALTER TABLE "odd; table" DROP gone, ADD p numeric DEFAULT 0.5;
           INSERT INTO "odd; table" SELECT false, repeat('y', hp), model, mpg, hp, 'z', p FROM cars WHERE p <> 0.5;
           ALTER TABLE "odd; table" RENAME tiny TO mpg"#,
    );
    assert_eq!(ranking(&mut db, r#""odd; table""#), CARS_RANKING);
    let virtual_columns =
        db.one::<bool>("SELECT current_setting('server_version_num')::int >= 180000");
    let storage = if virtual_columns { "VIRTUAL" } else { "STORED" };
    db.run(&format!("ALTER TABLE cars RENAME hp TO power; ALTER TABLE cars ADD hp int GENERATED ALWAYS AS (power) {storage}"));
    assert_eq!(ranking(&mut db, "cars"), CARS_RANKING);
}

#[test]
fn reads_use_the_callers_snapshot() {
    let mut db = Db::with_cars();
    db.run("CREATE VIEW plain AS TABLE cars");
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT 1");
    db.another().run("INSERT INTO cars VALUES ('Dream', 999, 99, 1)");
    for source in ["cars", "plain"] {
        assert_eq!(ranking(&mut db, source), CARS_RANKING);
    }
    assert_eq!(db.text("SELECT pg_current_xact_id_if_assigned()"), "NULL");
    db.run("COMMIT");

    // A statement sees the writes before it in its transaction, but not its own.
    for source in ["cars", "plain"] {
        db.run("BEGIN; DELETE FROM cars WHERE model = 'Dream'");
        let call = format!("rskyline_prob('{source}', 'mpg >= hp', {CARS})");
        let query = format!(
            "WITH gone AS (DELETE FROM cars RETURNING 1) SELECT r.* FROM (SELECT count(*) FROM gone) g, {call} r"
        );
        assert_eq!(db.text(&query), CARS_RANKING);
        db.run("ROLLBACK");
    }
}

#[test]
fn rows_beyond_the_buffer_are_rescanned_or_spilled() {
    let mut db = Db::with(&synthetic("t", 1500, 40, 0.0));
    db.run("INSERT INTO t VALUES (1, NULL, 0, 0, 1); CREATE SEQUENCE reads; CREATE VIEW counted AS SELECT * FROM t WHERE nextval('reads') > 0");
    let call = |source: &str| format!("'{source}', 'a >= b >= c', {SYNTHETIC}, nulls => 'skip'");
    let expected = db.prob(&call("t"));
    db.run("SET arsp.memory_limit = '2MB'");
    assert_same(&db.prob(&call("t")), &expected, "rescanned");
    assert_same(&db.prob(&call("counted")), &expected, "spilled");
    assert_eq!(
        db.text("SELECT currval('reads')"),
        db.text("SELECT count(*) FROM t"),
        "a view runs once"
    );
    db.run("SET temp_file_limit = '64kB'");
    db.refuses(
        &format!("SELECT rskyline_prob({})", call("counted")),
        "53400",
        &["temp_file_limit"],
    );
}

#[test]
fn a_view_may_call_arsp_or_fail() {
    let mut db = Db::with_cars();
    db.run(&format!(
        "CREATE VIEW ranked AS SELECT * FROM rskyline_prob('cars', 'mpg >= hp', {CARS});
         CREATE VIEW broken AS SELECT model, 1 / (hp - 170) AS hp, mpg, p FROM cars;
         CREATE VIEW circular AS TABLE cars;
         CREATE OR REPLACE VIEW circular AS SELECT cars.* FROM cars, rskyline_prob('circular', {CARS})"
    ));
    assert_eq!(db.text("SELECT object_key FROM rskyline('ranked', key => 'object_key', attributes => 'probability max')"), "Saloon; Sports");
    db.refuses(&format!("SELECT rskyline_prob('broken', {CARS})"), "22012", &["division by zero"]);
    db.refuses(&format!("SELECT rskyline_prob('circular', {CARS})"), "54001", &["stack depth"]);
    assert_eq!(ranking(&mut db, "cars"), CARS_RANKING);
}
