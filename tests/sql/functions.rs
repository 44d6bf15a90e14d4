//! What each function returns, and how it is declared.

use arsp_tests::{Db, Server, assert_same};

use crate::{CARS, CARS_INDEX, CARS_RANKING, SYNTHETIC, synthetic};

#[test]
fn every_form_of_constraints_means_the_same() {
    let mut db = Db::with_cars();
    for constraints in [
        "ARRAY['mpg >= hp']",
        "ARRAY['mpg >= hp']::varchar[]",
        "'mpg > hp, w[1] >= 0'",
        r#"'{"MPG >= HP", "hp <= 0.5"}'"#,
        "ARRAY[[1, -1, 0]]",
        "ARRAY[1, 0, 0.5]",
        "'{{1, -1, 0}, {1, 0, 0.75}}'",
    ] {
        assert_eq!(
            db.text(&format!("SELECT * FROM rskyline_prob('cars', {constraints}, {CARS})")),
            CARS_RANKING,
            "{constraints}"
        );
    }
    let plain = db.prob(&format!("'cars', {CARS}"));
    assert_eq!(plain.iter().find(|entry| entry.0 == "Compact").unwrap().1, 0.76);
    // An index's constraints never apply to a call.
    db.run(CARS_INDEX);
    for none in ["NULL", "''", "'{}'", "ARRAY[]::text[]", "ARRAY[]::float8[]"] {
        assert_eq!(db.prob(&format!("'cars', {none}")), plain, "{none}");
    }
    let bound = db
        .client
        .query("SELECT * FROM rskyline_prob('cars', $1, top_k => $2)", &[&"mpg >= hp", &1])
        .unwrap();
    assert_eq!(bound.len(), 2);
}

#[test]
fn instances_come_best_first() {
    let mut db = Db::with_cars();
    let rows = |more: &str| {
        format!(
            "SELECT object_key, attributes, existence, probability FROM rskyline_instance_prob('cars', 'mpg >= hp', {CARS}{more})"
        )
    };
    assert!(
        db.text(&rows("")).starts_with(
            "Sports|{300,24}|0.7|0.7; Saloon|{190,31}|0.6|0.6; Hybrid|{140,52}|0.4|0.4"
        )
    );
    assert!(db.text(&rows(", include_zero => true")).ends_with("Van|{170,22}|1|0"));
    assert_eq!(db.rows(&rows("")).len(), 13);
}

#[test]
fn explain_describes_the_run() {
    let mut db = Db::with(&synthetic("t", 400, 100, 1.0));
    let call = format!("'t', 'a >= b >= c', {SYNTHETIC}");
    db.run("SET arsp.max_threads = 3; SET arsp.kernel = portable");
    let (full, rows) = (db.explain(&call), db.one::<i64>("SELECT count(*) FROM t"));
    assert_eq!(
        (&full["algorithm"], &full["kernel"], &full["vertices"], &full["threads"]),
        (&"kdtt+".into(), &"portable".into(), &3.into(), &3.into())
    );
    assert_eq!(
        (&full["rows_read"], &full["objects"], &full["index_skipped"]),
        (&rows.into(), &400.into(), &"\"t\" has no arsp index".into())
    );
    assert!(
        full["index"].is_null()
            && full["timing_ms"]["total"].as_f64() >= full["timing_ms"]["solve"].as_f64()
    );
    assert!(full["peak_memory_bytes"].as_i64() > Some(32 * rows));
    for filter in ["top_k => 3", "min_prob => 0.1"] {
        let pruned = db.explain(&format!("{call}, {filter}"));
        assert!(
            2 * pruned["survivors"].as_u64().unwrap() < full["survivors"].as_u64().unwrap(),
            "{filter}"
        );
    }
    db.run("SET arsp.max_threads = 1");
    assert_eq!(db.explain(&call)["threads"], 1);
}

#[test]
fn a_deep_top_k_looks_again() {
    let mut db = Db::with(&synthetic("t", 300, 30, 1.0));
    db.run("CREATE INDEX ON t USING arsp (k, a min, b min, c min, p prob)");
    for k in [0, 5, 40, 150, 1000] {
        let expected =
            db.pairs(&format!("SELECT * FROM rskyline_prob('t', 'a >= b') WHERE rank <= {k}"));
        assert_same(&db.index_agrees(&format!("'t', 'a >= b', top_k => {k}")), &expected, "top_k");
    }
}

#[test]
fn the_skyline_of_certain_rows_equals_not_exists() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT object_key AS k, round(attributes[1] * 30) AS a, round(attributes[2] * 30) AS b, round(attributes[3] * 30) AS c FROM rskyline_generate('anti', 1500, 1, 3)",
    );
    for (constraints, scores) in [
        ("", &["a", "b", "c"][..]),
        (
            "a / c between 1 and 2, b / c between 1 and 2",
            &["a + b + c", "2*a + b + c", "a + 2*b + c", "2*a + 2*b + c"],
        ),
    ] {
        let scored = format!("SELECT k, ARRAY[{}] AS s FROM t", scores.join(", "));
        let no_worse: Vec<String> =
            (1..=scores.len()).map(|i| format!("y.s[{i}] <= x.s[{i}]")).collect();
        let beaten =
            format!("SELECT FROM scored y WHERE {} AND y.s <> x.s", no_worse.join(" AND "));
        let expected = db.text(&format!("WITH scored AS ({scored}) SELECT k FROM scored x WHERE NOT EXISTS ({beaten}) ORDER BY k"));
        let query =
            format!("SELECT object_key FROM rskyline('t', '{constraints}', 'k', 'a, b, c')");
        assert_eq!(db.text(&query), expected);
        db.run("CREATE INDEX ON t USING arsp (k, a min, b min, c min)");
        assert_eq!(db.text(&query), expected);
    }
}

#[test]
fn a_large_tie_is_all_on_the_skyline() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT k, k % 100 AS a, 100 - k % 100 AS b FROM generate_series(1, 50000) k",
    );
    assert_eq!(db.text("SELECT count(*) FROM rskyline('t', 'a = b', 'k', 'a, b')"), "50000");
    assert_eq!(db.explain("'t', 'a = b', 'k', 'a, b'")["algorithm"], "points");
    db.run("UPDATE t SET a = k, b = 100 - k WHERE k > 500");
    assert_eq!(db.explain("'t', 'a = b', 'k', 'a, b'")["algorithm"], "kdtt+");
}

#[test]
fn means_tie_exactly() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT * FROM (VALUES ('x', 1, 0), ('x', 0, 1), ('x', 0, 1), ('y', 0.5, 0.5), ('z', 0.1, 1), ('z', 0.2, 0.71)) v (k, a, b)",
    );
    assert_eq!(
        db.text("SELECT * FROM rskyline('t', 'a = b', 'k', 'a, b')"),
        "x|{0.3333333333333333,0.6666666666666666}; y|{0.5,0.5}"
    );
}

#[test]
fn dominators_explain_a_low_rank() {
    let mut db = Db::with_cars();
    let call = |key: &str| {
        format!("SELECT * FROM rskyline_dominators('cars', ARRAY['mpg >= hp'], '{key}', {CARS})")
    };
    assert_eq!(db.text(&call("Van")), "Saloon|1; Sports|1; Hybrid|0.4; Compact|0.2");
    assert_eq!(db.text(&call("Saloon")), "");
    db.refuses(&call("Bus"), "P0002", &["\"Bus\""]);
}

#[test]
fn sixteen_attributes_with_ratio_ranges() {
    let columns: Vec<String> = (1..=16).map(|i| format!("attributes[{i}] AS a{i}")).collect();
    let mut db = Db::with(&format!(
        "CREATE TABLE t AS SELECT object_key AS k, {} FROM rskyline_generate('ind', 40, 6, 16)",
        columns.join(", ")
    ));
    let names: Vec<String> = (1..=16).map(|i| format!("a{i}")).collect();
    let ranges: Vec<String> = (1..16).map(|i| format!("a{i} / a16 between 0.8 and 1.25")).collect();
    let call = format!("'t', '{}', 'k', '{}'", ranges.join(", "), names.join(", "));
    assert_eq!(db.explain(&call)["vertices"], 32768);

    let worst: Vec<String> = (1..16)
        .map(|i| format!("greatest(0.8 * (s.a{i} - t.a{i}), 1.25 * (s.a{i} - t.a{i}))"))
        .collect();
    let spared = format!(
        "SELECT avg(({} + s.a16 - t.a16 > 0)::int) AS share FROM t s WHERE s.k <> t.k GROUP BY s.k",
        worst.join(" + ")
    );
    let product = format!(
        "SELECT CASE WHEN min(share) = 0 THEN 0 ELSE exp(sum(ln(nullif(share, 0)))) END FROM ({spared}) f"
    );
    let expected = db.pairs(&format!("SELECT k::text, avg(({product}))::float8 FROM t GROUP BY k"));
    for algorithm in ["auto", "loop", "dual"] {
        assert_same(&db.prob(&format!("{call}, algorithm => '{algorithm}'")), &expected, algorithm);
    }
    db.refuses(
        &format!("SELECT rskyline_prob({call}, algorithm => 'kdtt+')"),
        "54000",
        &["vertices"],
    );
}

#[test]
fn prepared_bytes_are_checked() {
    let mut db = Db::with_cars();
    db.run(&format!(
        "CREATE TABLE stored AS SELECT rskyline_prepare('cars', {CARS}) AS b; DELETE FROM cars"
    ));
    let lookup = |bytes: &str, range: &str| {
        format!("SELECT l.* FROM stored, rskyline_lookup({bytes}, {range}) l")
    };
    assert_eq!(db.text(&lookup("b", "0, 1")), CARS_RANKING);
    assert_eq!(db.text(&lookup("b", "0, 1, top_k => 1")), "Saloon|1|1; Sports|1|1");
    db.refuses(&lookup("'junk'", "0, 1"), "22P03", &["not from rskyline_prepare"]);
    db.refuses(&lookup("set_byte(b, 8, 9)", "0, 1"), "22P03", &["version 9"]);
    db.refuses(&lookup("set_byte(b, 200, get_byte(b, 200) # 1)", "0, 1"), "22P03", &["checksum"]);
    db.refuses(&lookup("substr(b, 1, 100)", "0, 1"), "22P03", &["checksum"]);
    for range in ["2, 1", "-1, 1", "'NaN', 1", "1, 'NaN'", "'Infinity', 'Infinity'"] {
        db.refuses(&lookup("b", range), "22023", &["low <= high"]);
    }
    db.refuses(&lookup("b", "NULL, 1"), "22004", &["low"]);
    db.refuses("SELECT rskyline_prepare('cars', 'model', 'hp')", "22023", &["exactly two"]);

    db.run(&synthetic("big", 200, 100, 1.0));
    db.run("SET arsp.memory_limit = '8MB'");
    db.refuses(
        "SELECT rskyline_prepare('big', 'k', 'a, b', 'p')",
        "53400",
        &["arsp.memory_limit", "would take about"],
    );
}

#[test]
fn generators_follow_the_paper() {
    let mut db = Db::with("");
    for (distribution, range) in [("ind", -0.15..0.15), ("anti", -1.0..-0.85), ("corr", 0.85..1.0)]
    {
        let correlation: f64 = db.one(&format!("SELECT corr(attributes[1], attributes[2]) FROM rskyline_generate('{distribution}', 1000, 3, 2)"));
        assert!(range.contains(&correlation), "{distribution}: {correlation}");
    }
    let objects = "SELECT object_key, count(*) AS n, sum(prob) AS mass, min(attributes[4]) AS low, max(attributes[4]) AS high
                   FROM rskyline_generate('ind', 400, 50, phi => 0.25, seed => 7) GROUP BY 1";
    let facts = "count(*), max(n), round(avg(n) / 5), max(object_key) FILTER (WHERE mass < 0.99), count(*) FILTER (WHERE mass < 0.99),
                 min(low) >= 0 AND max(high) <= 1, max(high - low) <= 0.2, round(avg(high - low)::numeric, 1)";
    assert_eq!(db.text(&format!("SELECT {facts} FROM ({objects}) o")), "400|50|5|100|100|t|t|0.1");

    let mut first = |seed: i32| {
        db.text(&format!("SELECT rskyline_generate('anti', 2000000000, seed => {seed}) LIMIT 3"))
    };
    assert_eq!(first(1), first(1));
    assert_ne!(first(1), first(2));

    assert_eq!(
        db.text("SELECT rskyline_generate_constraints('wr', 4, 2)"),
        r#"{"w[1] >= w[2]","w[2] >= w[3]"}"#
    );
    let regions = "SELECT (SELECT count(*) FROM rskyline_vertices(rskyline_generate_constraints('im', 4, 12, s), 'a, b, c, d')) AS n FROM generate_series(1, 30) s";
    assert_eq!(db.text(&format!("SELECT min(n) >= 4, max(n) > 8 FROM ({regions}) r")), "t|t");
    db.refuses("SELECT rskyline_generate_constraints('wr', 4, 4)", "22023", &["count"]);
    db.refuses("SELECT rskyline_generate('gauss', 1)", "22023", &["'anti'"]);
    db.refuses("SELECT rskyline_generate('ind', 1, phi => 2)", "22023", &["phi"]);
}

#[test]
fn the_extension_works_from_any_schema() {
    let mut db = Server::shared().empty_database("");
    db.run(r#"CREATE SCHEMA "My ext"; CREATE EXTENSION arsp; ALTER EXTENSION arsp SET SCHEMA "My ext""#);
    db.run(include_str!("../../examples/cars.sql"));
    db.run("CREATE VIEW plain AS TABLE cars; SET search_path = ''");
    for source in ["public.cars", "public.plain"] {
        assert_eq!(
            db.text(&format!(
                r#"SELECT * FROM "My ext".rskyline_prob('{source}', 'mpg >= hp', {CARS})"#
            )),
            CARS_RANKING
        );
    }
    let failure = db.failure(r#"SELECT "My ext".rskyline_prob('public.cars')"#);
    assert_eq!(db.rows(failure.offered()).len(), 7);

    let functions = r#"SELECT count(*) > 20, count(*) FILTER (WHERE obj_description(oid, 'pg_proc') IS NULL),
                       count(*) FILTER (WHERE proname LIKE 'rskyline%' AND provolatile = 'v')
                       FROM pg_proc WHERE pronamespace = '"My ext"'::regnamespace"#;
    assert_eq!(db.text(functions), "t|0|0");
    db.run(r#"DROP EXTENSION arsp; DROP SCHEMA "My ext""#);
}

#[test]
fn a_range_on_each_of_many_weights_needs_no_vertices() {
    // "edge" ties with "flat" where the first weight is 0.1, and is behind it below that.
    let names: Vec<String> = (1..=20).map(|i| format!("a{i}")).collect();
    let columns: String =
        (1..=20).map(|i| format!(", {} AS a{i}", if i == 1 { "first" } else { "rest" })).collect();
    let mut db = Db::with(&format!(
        "CREATE TABLE t AS SELECT k{columns} FROM (VALUES ('flat', 0.3, 0.3), ('edge', -0.6, 0.4), ('far', -0.5, 0.5)) v (k, first, rest)"
    ));
    let call = |high: &str| {
        let ranges: Vec<String> =
            names.iter().map(|name| format!("{name} between 0.01 and {high}")).collect();
        format!("'t', '{}', 'k', '{}'", ranges.join(", "), names.join(", "))
    };
    let unbeaten = |high: &str| {
        format!("SELECT object_key FROM rskyline_prob({}) WHERE probability = 1", call(high))
    };
    assert_eq!(db.text(&unbeaten("0.1")), "flat");
    assert_eq!(db.text(&unbeaten("0.10000000000000000001")), "edge; flat");
    assert!(db.explain(&call("0.1"))["vertices"].is_null());
    assert_eq!(
        db.text(&format!("SELECT object_key, level FROM rskyline_levels({})", call("0.1"))),
        "flat|1; edge|2; far|3"
    );
    assert_eq!(
        db.text(&format!(
            "SELECT object_key, probability FROM rskyline_best({}) LIMIT 1",
            call("0.1")
        )),
        "flat|1"
    );
    db.refuses(
        &format!("SELECT rskyline_prob({}, algorithm => 'kdtt+')", call("0.1")),
        "54000",
        &["vertices"],
    );
    db.refuses(&unbeaten("0.049"), "22023", &["empty"]);
}
