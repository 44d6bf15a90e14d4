//! A heap's page gives the same rows whether it is decoded a column at a time or a row at a time.

use arsp_tests::Db;

use crate::{repeatable_queries, rounded_rows};

/// Most pages of `t` have no NULL, NaN or long key, and a few have one of each. Its first rows are older than
/// the columns `b` and `after`, and so do not store them.
const TABLE: &str = "
    CREATE TABLE t (before int2, tiny \"char\", short int2, note text, a float4, name text, id uuid);
    INSERT INTO t SELECT 1, 'x', -(i % 50), 'n', i % 97, 'k' || i % 50, md5((i % 50)::text)::uuid
                  FROM generate_series(1, 500) i;
    ALTER TABLE t ADD b numeric DEFAULT 30, ADD after int;
    INSERT INTO t
    SELECT nullif(i % 1500, 0), chr(97 + i % 7)::\"char\", -(i % 50), repeat('n', i % 140),
           CASE i % 1700 WHEN 0 THEN NULL WHEN 800 THEN 'NaN'::float4 ELSE hashint4(i) % 100 + i % 50 END,
           CASE WHEN i % 1900 = 0 THEN repeat('long', 10000) ELSE 'k' || i % 50 END, md5((i % 50)::text)::uuid,
           hashint4(-i) % 100 - i % 50, nullif(i % 3, 0)
    FROM generate_series(1, 24000) i;
    DELETE FROM t WHERE before % 11 = 0;
    CREATE VIEW by_the_executor AS TABLE t";

#[test]
fn every_layout_of_a_page_gives_what_the_executor_does() {
    let mut db = Db::with(TABLE);
    // Under this limit the rows outgrow the spool, so the second pass reads the pages too.
    db.run("SET arsp.memory_limit = '3MB'; SET arsp.max_threads = 1");
    let filters = ["{}", r#"{"after": [1, null], "note": {">": "nnn"}}"#];
    for key in ["short", "name", "id", "tiny, short"] {
        for filter in filters {
            let queries = |source: &str| {
                let call = format!(
                    "'{source}', 'a >= b', key => '{key}', attributes => 'a else 200, b else 0', filter => '{filter}'"
                );
                let mut queries = repeatable_queries(&call);
                queries.push(format!(
                    "SELECT * FROM rskyline_prob('{source}', key => '{key}', attributes => 'a, b, tiny scenario',
                                                 nulls => 'absent', filter => '{filter}')"
                ));
                queries
            };
            for (direct, reference) in queries("t").iter().zip(queries("by_the_executor")) {
                let expected = rounded_rows(&mut db, &reference);
                assert!(rounded_rows(&mut db, direct) == expected, "{direct}");
            }
        }
    }
}

#[test]
fn one_bad_row_on_a_page_of_good_ones_is_an_error() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT i % 9 AS k, i::float8 AS a, 1::float8 AS n, i FROM generate_series(1, 1000) i",
    );
    let query = "SELECT * FROM rskyline_prob('t', key => 'k', attributes => 'a', frequency => 'n')";
    for change in
        ["a = 'NaN'", "a = '-Infinity'", "a = NULL", "k = NULL", "n = -1", "n = 'Infinity'"]
    {
        db.run(&format!(
            "BEGIN; UPDATE t SET {change} WHERE i = 500; CREATE VIEW v AS TABLE t; SAVEPOINT s"
        ));
        let expected = db.failure(&query.replace("'t'", "'v'"));
        db.run("ROLLBACK TO s");
        let found = db.failure(query);
        assert_eq!((found.code, found.message), (expected.code, expected.message), "{change}");
        db.run("ROLLBACK");
    }
}
