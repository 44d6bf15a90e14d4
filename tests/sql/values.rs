//! Column types, keys, and exactness at the edges.

use arsp_tests::{Db, Server};

/// `rskyline_prob` over rows of `(k, a, b, p)`, checked through an index as well.
fn ranking(db: &mut Db, number: &str, rows: &str, arguments: &str) -> String {
    db.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (k text, a {number}, b {number}, p {number}); INSERT INTO t VALUES {rows}"));
    db.run("CREATE INDEX ON t USING arsp (k, a min, b min, p prob)");
    db.index_agrees(&format!("'t', {arguments}"));
    db.text(&format!("SELECT object_key, probability FROM rskyline_prob('t', {arguments})"))
}

#[test]
fn decimals_tie_exactly() {
    let mut db = Db::with("");
    for number in ["float8", "real", "numeric"] {
        assert_eq!(
            ranking(&mut db, number, "('x', 0.1, 0.2, 1), ('y', 0.3, 0, 1)", "'a = b'"),
            "x|1; y|1"
        );
        assert_eq!(
            ranking(
                &mut db,
                number,
                "('x', 2, 0, 1), ('y', 0, 1, 1), ('z', 0, 1.00001, 1)",
                "'a = 1/3'"
            ),
            "x|1; y|1; z|0"
        );
    }
    assert_eq!(
        ranking(
            &mut db,
            "float8",
            "('x', 0.1, 0.2, 1), ('y', 0.30000000000000004, 0, 1)",
            "'a = b'"
        ),
        "x|1; y|0"
    );
}

#[test]
fn extreme_values_are_compared_rightly() {
    let mut db = Db::with("");
    let huge =
        "('x', 1.7e308, 1.7e308, 1), ('y', 1.7e308, 1.6e308, 0.5), ('z', -1.7e308, 1.7e308, 0.5)";
    for arguments in ["'a = b'", "'a = b', scale => 'minmax'"] {
        assert!(ranking(&mut db, "float8", huge, arguments).contains("x|0.25"));
    }
    assert_eq!(
        ranking(&mut db, "float8", "('x', 1e308, 5e-324, 1), ('y', 1e308, 0, 1)", "'a = b'"),
        "y|1; x|0"
    );
}

#[test]
fn masses_near_one_keep_their_digits() {
    let mut db = Db::with("");
    let tenths = format!("{}('y', 1, 1, 1)", "('x', 0, 0, 0.1), ".repeat(10));
    assert_eq!(ranking(&mut db, "float8", &tenths, "''"), "x|1; y|0");
    let thirds =
        |third: &str| format!("{}('y', 1, 1, 1)", format!("('x', 0, 0, {third}), ").repeat(3));
    assert_eq!(ranking(&mut db, "real", &thirds("0.3333334"), "''"), "x|1; y|0");
    assert_eq!(ranking(&mut db, "float8", &thirds("0.333333333"), "''"), "x|1; y|0");
    assert_eq!(ranking(&mut db, "float8", &thirds("0.333333332"), "''"), "x|0.999999996; y|4e-09");
    assert_eq!(
        ranking(&mut db, "float8", "('x', 0, 0, 1), ('x', 2, 2, 1e-250), ('y', 1, 1, 1)", "''"),
        "x|1; y|1e-250"
    );
    assert_eq!(ranking(&mut db, "float8", "('x', 0, 0, 0), ('y', 1, 1, 1)", "''"), "y|1; x|0");
}

#[test]
fn every_type_is_read_as_postgresql_converts_it() {
    let mut db = Db::with("CREATE DOMAIN score AS numeric(8, 2); CREATE DOMAIN nested AS score");
    let epoch = "extract(epoch FROM v)::float8";
    for (kind, values, expected) in [
        ("smallint", "-32768, 0, 32767", "v::float8"),
        ("int", "-2147483648, 7", "v::float8"),
        ("bigint", "-9223372036854775807, 9007199254740993", "v::float8"),
        ("real", "0.1, -16777217, 9e9, 1e-45, 3.4e38, 1234567", "v::text::float8"),
        (
            "numeric",
            "0, -0.0001, 1e-300, 12345678901234567890.123456789, 1e100, 1/3.0, -1e70 - 0.5, repeat('7', 300)::numeric",
            "v::float8",
        ),
        ("nested", "12.5, -0.01", "v::float8"),
        ("money", "19.99, -0.07, 92233720368547758.07", "v::numeric::float8"),
        ("boolean", "true, false", "v::int::float8"),
        ("date", "'1969-12-31', '2026-02-28', '4000-01-01 BC'", epoch),
        ("time", "'13:14:15.678'", epoch),
        ("timestamp", "'2021-03-04 05:06:07.891234', '9999-01-01 00:00:00.000001'", epoch),
        ("timestamptz", "'1950-01-01 00:00+05'", epoch),
        ("interval", "'1 year 2 months 3 days 4.5 seconds', '-14 months', '1 microsecond'", epoch),
    ] {
        let rows = values
            .replace(", ", &format!(")::{kind}), (("))
            .replace(&format!("'7')::{kind}), (("), "'7', ");
        db.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT 1 AS k, v FROM (VALUES (({rows})::{kind})) s (v)"));
        let instances = "rskyline_instance_prob('t', key => 'k', attributes => 'v')";
        let query = format!(
            "SELECT count(*) FILTER (WHERE attributes[1] = {expected}) = (SELECT count(*) FROM t) FROM {instances} JOIN t ON ctid = row_id"
        );
        assert!(db.one::<bool>(&query), "{kind}");
        db.run("CREATE INDEX ON t USING arsp (k, v min)");
        assert!(db.one::<bool>(&query), "{kind} through the index");
    }
    for kind in ["date", "timestamptz"] {
        db.run(&format!("DROP TABLE t; CREATE TABLE t AS SELECT 1 AS k, '-infinity'::{kind} AS v"));
        db.refuses(
            "SELECT rskyline_prob('t', key => 'k', attributes => 'v')",
            "22003",
            &["infinity"],
        );
    }
}

#[test]
fn keys_group_sort_and_print_as_in_sql() {
    let mut db = Db::with(
        "CREATE TYPE size AS ENUM ('small', 'large'); CREATE TYPE pair AS (x int, y text)",
    );
    for (kind, keys) in [
        ("int", &["-5", "10", "9"][..]),
        ("smallint", &["-1", "1"]),
        ("oid", &["4000000000", "1"]),
        ("numeric", &["10", "9.5", "9.5"]),
        ("float8", &["NaN", "-1", "1e100", "NaN"]),
        ("text", &["b", "", "é", "a b", "b", "x\"y\\z,(w)"]),
        ("name", &["b", "a"]),
        ("uuid", &["ffffffff-0000-0000-0000-000000000000", "00000000-0000-0000-0000-00000000000f"]),
        ("date", &["2020-01-02", "1999-01-01"]),
        ("boolean", &["t", "f"]),
        ("char(5)", &["AB", "ABCDE", "A"]),
        ("inet", &["10.0.0.1", "10.0.0.0/8"]),
        ("size", &["large", "small"]),
        ("int[]", &["{1,2}", "{1}", "{1,2}"]),
        ("pair", &["(2,a)", "(1,)"]),
        ("jsonb", &["{\"a\": 1}", "2"]),
    ] {
        db.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (k {kind}, n int DEFAULT -1, a int DEFAULT 0); INSERT INTO t VALUES ('{}')", keys.join("'), ('")));
        for key in ["k", "n, k"] {
            let expected =
                db.text(&format!("SELECT ({key})::text FROM t GROUP BY {key} ORDER BY t.{key}"));
            let query = format!(
                "SELECT object_key FROM rskyline_prob('t', key => '{key}', attributes => 'a')"
            );
            assert_eq!(db.text(&query), expected, "{kind}");
            db.run(&format!("CREATE INDEX ON t USING arsp ({key}, a min)"));
            assert_eq!(db.text(&query), expected, "{kind} through the index");
        }
    }
}

#[test]
fn keys_that_are_equal_but_look_different_are_one_object() {
    let mut db = Db::with("CREATE EXTENSION citext");
    let mut kinds = vec![
        ("numeric", "1.0", "1.00"),
        ("float8", "0", "-0"),
        ("citext", "Ford", "FORD"),
        ("interval", "1 day", "24 hours"),
    ];
    if db.one::<bool>("SELECT count(*) > 0 FROM pg_collation WHERE collname = 'und-x-icu'") {
        db.run("CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false)");
        kinds.push(("text COLLATE blind", "Škoda", "skoda"));
    }
    for (kind, one, other) in kinds {
        db.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (k {kind}, a int); CREATE INDEX ON t USING arsp (k, a min)"));
        let mut results = Vec::new();
        for (first, second) in [(one, other), (other, one)] {
            db.run(&format!(
                "TRUNCATE t; INSERT INTO t VALUES ('{first}', 1), ('7', 2), ('{second}', 3)"
            ));
            results.push(db.index_agrees("'t'"));
        }
        assert_eq!(results[0], results[1], "{kind}");
        assert_eq!(
            results[0].iter().map(|entry| entry.1).collect::<Vec<_>>(),
            [0.5, 0.5],
            "{kind}"
        );
    }
}

#[test]
fn scaling_and_frequencies() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT * FROM (VALUES ('x', 1000, 1, 5, 3), ('x', 3000, 3, 5, 1), ('y', 1500, 0, 5, 2), ('z', 1000, 0, 5, 0)) v (k, a, b, c, n)",
    );
    let mut ranking = |more: &str| {
        db.text(&format!("SELECT object_key, probability FROM rskyline_prob('t', 'a = b', 'k', 'a, b, c', frequency => 'n'{more})"))
    };
    assert_eq!(ranking(""), "x|0.75; y|0.25; z|0");
    assert_eq!(ranking(", scale => 'minmax'"), "y|1; x|0; z|0");
}

#[test]
fn names_and_keys_survive_another_encoding() {
    let mut db = Server::shared().empty_database("ENCODING 'LATIN1' LOCALE 'C'");
    db.run("CREATE EXTENSION arsp; CREATE TABLE voitures AS SELECT * FROM (VALUES ('Citroën', 1, 1), ('Véga', 2, 1)) v (modèle, coût, âge)");
    db.run("CREATE INDEX là ON voitures USING arsp (modèle, coût min, âge min) WITH (constraints = 'coût >= âge')");
    assert_eq!(
        db.text("SELECT * FROM rskyline_prob('voitures', 'coût >= âge')"),
        "Citroën|1|1; Véga|0|2"
    );
    assert_eq!(db.explain("'voitures'")["index"], "là");
    assert_eq!(
        db.text("SELECT * FROM rskyline_lookup(rskyline_prepare('voitures'), 1, 2)"),
        "Citroën|1|1; Véga|0|2"
    );
    assert_eq!(db.text("SELECT * FROM rskyline_dominators('voitures', '', 'Véga')"), "Citroën|1");
    db.refuses("SELECT rskyline_prob('voitures', 'cout >= âge')", "42703", &["\"coût\""]);
}

#[test]
fn serial_keys_group_as_they_do_among_others() {
    // Small keys come first and last, with larger and negative ones between.
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT (CASE WHEN i < 9000 OR i > 20000 THEN i * 7 % 6000 ELSE (i % 5000 - 100) * 31 END)::bigint AS k, i % 1009 AS a
         FROM generate_series(1, 30000) i",
    );
    assert_eq!(
        db.text("SELECT object_key, round(attributes[1]::numeric, 6) FROM rskyline_levels('t', '', 'k', 'a') ORDER BY object_key::bigint"),
        db.text("SELECT k, round(avg(a), 6) FROM t GROUP BY k ORDER BY k")
    );
}
