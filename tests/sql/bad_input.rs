//! Bad input gets a fitting SQLSTATE, names what is at fault, and says what to do.

use arsp_tests::Db;

use crate::{CARS, CARS_INDEX, CARS_RANKING};

fn call(arguments: &str) -> String {
    format!("SELECT * FROM rskyline_prob({arguments})")
}

#[test]
fn bad_arguments() {
    let mut db = Db::with_cars();
    db.run(r#"ALTER TABLE cars ADD "Seats" int DEFAULT 4, ADD specs json, ADD built date; CREATE SEQUENCE s; CREATE INDEX plain ON cars (hp)"#);
    for (arguments, code, parts) in [
        (
            "key => 'model', attributes => 'hp, mgp'",
            "42703",
            &["\"mgp\"", "Perhaps you meant \"mpg\""][..],
        ),
        ("key => 'model', attributes => 'Seats'", "42703", &["\"Seats\", with the double quotes"]),
        ("key => 'zzzzzz', attributes => 'hp'", "42703", &["The choices are: model, hp"]),
        ("key => 'hp', attributes => 'model'", "42804", &["\"model\" is of type text"]),
        (
            "key => 'model', attributes => 'hp', prob => 'built'",
            "42804",
            &["prob column \"built\""],
        ),
        ("key => 'specs', attributes => 'hp'", "42883", &["\"specs\"", "json"]),
        ("key => 'model', attributes => 'hp, hp max'", "42701", &["\"hp\" appears twice"]),
        ("key => 'model', attributes => 'hp up'", "42601", &["position 4", "price min"]),
        ("key => 'model', attributes => ''", "42601", &["a column name"]),
        (
            "key => 'model); DROP TABLE cars; --', attributes => 'hp'",
            "42601",
            &["position 6 of key"],
        ),
        ("attributes => 'hp'", "22023", &["key must be given", "key => 'model'"]),
        ("key => 'model', attributes => 'hp', prob => 'p', frequency => 'p'", "22023", &["both"]),
        ("key => 'model', attributes => 'hp', prob => 'p, mpg'", "22023", &["one column"]),
        ("key => 'model', attributes => 'hp', nulls => 'drop'", "22023", &["nulls", "'skip'"]),
        ("key => 'model', attributes => 'hp', scale => 'z'", "22023", &["scale", "'minmax'"]),
        ("key => 'model', attributes => 'hp', algorithm => 'fast'", "22023", &["'kdtt+'"]),
        ("key => 'model', attributes => 'hp', min_prob => 'NaN'", "22023", &["min_prob"]),
        ("key => 'model', attributes => 'hp', top_k => -1", "22023", &["top_k"]),
    ] {
        db.refuses(&call(&format!("'cars', {arguments}")), code, parts);
    }
    db.refuses(&call(&format!("NULL, {CARS}")), "22004", &["source"]);
    db.refuses(&call(&format!("'s', {CARS}")), "42809", &["\"s\""]);
    db.refuses(&call(&format!("'plain', {CARS}")), "42809", &["\"plain\""]);
    db.refuses(&call(&format!("4000000000::oid::regclass, {CARS}")), "42809", &["does not exist"]);
}

#[test]
fn bad_constraints() {
    let mut db = Db::with_cars();
    for (constraints, code, parts) in [
        ("'mpg >= ph'", "42703", &["\"ph\" at position 8", "Perhaps you meant \"hp\""][..]),
        ("'w[3] >= hp'", "42703", &["w[1] to w[2]"]),
        ("'mpg * hp >= 1'", "22023", &["non-linear", "position 5"]),
        ("'sqrt(mpg) >= hp'", "22023", &["non-linear", "position 1"]),
        ("'mpg / hp >= hp'", "22023", &["non-linear", "position 10"]),
        ("'1 / (mpg - hp) >= 2'", "22023", &["change sign"]),
        ("'mpg / (1 - 1) >= 2'", "22012", &["position 5"]),
        ("'mpg >= >= hp'", "42601", &["position 8", "Constraints look like"]),
        ("'mpg <> hp'", "42601", &["position 5"]),
        ("'mpg'", "42601", &["found the end"]),
        (
            "'mpg >= 0.6, hp >= 0, hp >= 0.6'",
            "22023",
            &["empty", "\"mpg >= 0.6\" and \"hp >= 0.6\""],
        ),
        ("ARRAY['mpg >= hp', NULL]", "22004", &["NULL"]),
        ("'{mpg >= hp'", "22P02", &["malformed array literal"]),
        ("ARRAY[[1, -1]]", "22023", &["has 2 columns, but needs 3"]),
        ("ARRAY[[[1, -1, 0]]]", "22023", &["3 dimensions"]),
        ("ARRAY[[1, 'NaN', 0]]::float8[]", "22023", &["row 1"]),
        ("ARRAY[[1, NULL, 0]]", "22004", &["NULL"]),
        ("ARRAY[[0, 0, 1], [1, 1, 0.5]]", "22023", &["empty", "row 2"]),
    ] {
        db.refuses(&call(&format!("'cars', {constraints}, {CARS}")), code, parts);
    }
}

#[test]
fn limits_are_enforced() {
    let mut db = Db::with("");
    let names = |count: usize| (1..=count).map(|i| format!("a{i}")).collect::<Vec<_>>().join(", ");
    let vertices = |constraints: &str, count| {
        format!("SELECT count(*) FROM rskyline_vertices({constraints}, '{}')", names(count))
    };
    assert_eq!(db.text(&vertices("rskyline_generate_constraints('wr', 64, 63)", 64)), "64");
    let each = |format: &str, count: usize| {
        format!("ARRAY(SELECT format('{format}', i) FROM generate_series(1, {count}) i)")
    };
    for (constraints, attributes, part) in [
        ("''".to_owned(), 65, "columns in attributes"),
        (each("a1 >= 1 / %s", 1001), 2, "constraints"),
        (each("a%s <= 0.07", 30), 30, "vertices"),
        (each("a%s / a30 between 1 and 2", 29), 30, "vertices"),
        ("rskyline_generate_constraints('im', 30, 200)".into(), 30, "vertices"),
        ("repeat('(', 100000) || 'a1'".into(), 2, "nested"),
        ("'a1 >= 0.' || repeat('1', 60)".into(), 2, "50 digits"),
        ("'a1 >= 1e999999999999'".into(), 2, "exponent"),
        ("'a1 >= 1e-300' || repeat(' * 1e-300', 50)".into(), 2, "4096 bits"),
        ("(SELECT string_agg(format('a%s / 1%s%s', i, repeat('0', 45), i), ' + ') FROM generate_series(1, 64) i) || ' <= 1'".into(), 64, "4096 bits"),
        ("repeat(' ', 2000000)".into(), 2, "bytes"),
    ] {
        db.refuses(&vertices(&constraints, attributes), "54000", &[part]);
    }
    assert_eq!(db.text(&vertices("repeat('-', 100000) || 'a1 >= a2'", 2)), "2");
}

/// The timeout only keeps a failure from taking hours; each is refused in about a second.
#[test]
fn any_constraints_are_answered_or_refused_within_the_budget() {
    let mut db = Db::with("SET statement_timeout = '60s'");
    let names: Vec<String> = (1..=64).map(|i| format!("a{i}")).collect();
    let long =
        |seed: u64| format!("738264019283746501928374650192837465019283746{:05}", 2 * seed + 1);
    let fractions: String =
        (0..24).map(|i| format!("*{}/{}", long(7 * i + 1), long(11 * i + 500))).collect();
    let sum = names.join("+");
    let extreme =
        "(hashint4(100 * r + c) % 1000 + 0.5) * 10::float8 ^ (hashint4(c - 100 * r) % 300)";
    for constraints in [
        format!("'({sum}){fractions}' || repeat('*1', 400000) || ' <= 1'"),
        format!("'({sum})' || repeat('*1', 400000) || ' <= 1'"),
        format!("'a1 / ({sum})' || repeat('+1', 400000) || ' <= 1'"),
        format!(
            "ARRAY(SELECT ARRAY(SELECT abs({extreme}) * sign(c - 32.5) FROM generate_series(1, 65) c) FROM generate_series(1, 1000) r)::float8[]"
        ),
    ] {
        db.refuses(
            &format!("SELECT rskyline_vertices({constraints}, '{}')", names.join(", ")),
            "54000",
            &["too much work"],
        );
    }
}

#[test]
fn bad_rows_give_the_same_error_with_and_without_an_index() {
    let mut db = Db::with_cars();
    db.run("ALTER TABLE cars ALTER model DROP NOT NULL, ALTER hp DROP NOT NULL, ALTER p DROP NOT NULL, ALTER hp TYPE float8, ALTER mpg TYPE numeric");
    let query = call(&format!("'cars', 'mpg >= hp', {CARS}"));
    let skipping = call(&format!("'cars', 'mpg >= hp', {CARS}, nulls => 'skip'"));
    for (row, code, parts) in [
        ("'Odd', NULL, 1, 1", "22004", &["column \"hp\" for key \"Odd\"", "nulls => 'skip'"][..]),
        ("'Odd', 1, 1, NULL", "22004", &["column \"p\" for key \"Odd\""]),
        ("NULL, 1, 1, 1", "22004", &["key column \"model\""]),
        ("'Odd', 'NaN', 1, 1", "22003", &["\"hp\" holds NaN for key \"Odd\""]),
        ("'Odd', 1, '-Infinity', 1", "22003", &["\"mpg\" holds infinity"]),
        ("'Odd', 1, 1e400, 1", "22003", &["\"mpg\"", "outside the range"]),
        ("'Odd', 1, 1e-400, 1", "22003", &["\"mpg\"", "outside the range"]),
        ("'Odd', 1, 1, 'NaN'", "22003", &["\"p\" holds NaN"]),
        ("'Odd', 1, 1, -0.5", "22003", &["\"p\"", "-0.5", "\"Odd\""]),
        ("'Van', 1, 1, 0.001", "22003", &["1.001", "\"Van\"", "frequency"]),
    ] {
        let insert = format!("INSERT INTO cars VALUES ({row})");
        db.run(&insert);
        db.refuses(&query, code, parts);
        let expected = db.failure(&query);
        // Once as the build finds the row, and once as an insert brings it.
        db.run(CARS_INDEX);
        for _ in 0..2 {
            assert_eq!(db.failure(&query), expected);
            if code == "22004" {
                assert_eq!(db.text(&skipping), CARS_RANKING);
                db.index_agrees("'cars', 'mpg >= hp', nulls => 'skip'");
            } else {
                assert_eq!(db.failure(&skipping), expected);
            }
            db.run("DELETE FROM cars WHERE hp = 1 OR mpg = 1");
            db.index_agrees("'cars', 'mpg >= hp'");
            db.run(&insert);
        }
        db.run("DELETE FROM cars WHERE hp = 1 OR mpg = 1; DROP INDEX cars_arsp");
    }
}

#[test]
fn an_algorithm_that_cannot_serve_a_call_says_why() {
    let mut db = Db::with(&crate::synthetic("t", 50, 20, 0.0));
    let roles = crate::SYNTHETIC;
    db.refuses(
        &call(&format!("'t', {roles}, algorithm => 'enum'")),
        "54000",
        &["possible worlds", "'loop'"],
    );
    db.refuses(
        &call(&format!("'t', 'a >= b >= c', {roles}, algorithm => 'qdtt'")),
        "22023",
        &["'qdtt+'"],
    );
    db.refuses(
        &call(&format!("'t', 'a >= 0.2', {roles}, algorithm => 'dual'")),
        "0A000",
        &["not weight ratios"],
    );
}
