//! A filter takes the values that a WHERE clause does, and means the same under any `search_path`.

use arsp_tests::{Db, Server};

/// The keys of the rows of `t (k, x, a)` that an entry for `x` lets through.
fn kept(db: &mut Db, source: &str, entry: &str) -> String {
    db.text(&format!(
        r#"SELECT object_key FROM public.rskyline('public.{source}', key => 'k', attributes => 'a', filter => '{{"x": {entry}}}')"#
    ))
}

fn table_of(db: &mut Db, type_name: &str, values: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS t CASCADE; CREATE TABLE t (k serial, x {type_name}, a int DEFAULT 0);
         INSERT INTO t (x) VALUES {values}, (NULL); CREATE VIEW v AS TABLE t"
    ));
}

#[test]
fn a_number_need_not_fit_the_columns_type() {
    let mut db = Db::with("CREATE DOMAIN small AS smallint");
    let huge = format!("1{}", "0".repeat(60));
    let numbers = [
        "6",
        "6.0",
        "6.5",
        "-6.5",
        "-0.5",
        "32767.5",
        "-32768.5",
        "40000",
        "-9223372036854775809",
        "1e-50",
        "-1e-50",
        &huge,
    ];
    for (type_name, values) in [
        ("smallint", "(-32768), (-7), (-6), (-1), (0), (6), (7), (32767)"),
        ("small", "(6), (7)"),
        ("bigint", "(-9223372036854775808), (6), (40000), (9223372036854775807)"),
        ("real", "('-Infinity'), (-1e-45), (0), (1e-45), (6.5), (3.4e38), ('Infinity'), ('NaN')"),
    ] {
        table_of(&mut db, type_name, values);
        for number in numbers {
            for operator in ["<", "<=", "=", "<>", ">=", ">"] {
                let expected =
                    db.text(&format!("SELECT k FROM t WHERE x {operator} {number} ORDER BY k"));
                let entry = format!(r#"{{"{operator}": {number}}}"#);
                assert_eq!(kept(&mut db, "t", &entry), expected, "{type_name} {entry}");
            }
        }
    }
    table_of(&mut db, "smallint", "(5), (6), (7)");
    for (entry, expected) in [
        ("[6.0, 6.5, 40000]", "2"),
        (r#"{"<>": [6.5, 40000]}"#, "1; 2; 3"),
        ("[6.5, null]", "4"),
        (r#"{">": "5.5"}"#, "2; 3"),
    ] {
        assert_eq!(kept(&mut db, "t", entry), expected, "{entry}");
    }
    table_of(&mut db, "money", "(6.55), (6.56)");
    assert_eq!(kept(&mut db, "t", r#"{"<=": 6.555}"#), "1");
}

#[test]
fn every_kind_of_type_takes_a_plain_value_and_a_list() {
    let mut db = Db::with(
        "CREATE TYPE pair AS (n int, s text); CREATE TYPE size AS ENUM ('small', 'large');
         CREATE DOMAIN sized AS size; CREATE DOMAIN paired AS pair; CREATE DOMAIN numbers AS int[]",
    );
    for (type_name, first, second) in [
        ("pair", "(1,a)", "(1,b)"),
        ("paired", "(1,a)", "(1,b)"),
        ("sized", "small", "large"),
        ("regclass", "pg_class", "pg_type"),
        ("numbers", "{1}", "{1,2}"),
        ("int4range", "[1,2)", "[1,3)"),
        ("cidr", "10.0.0.0/8", "10.0.0.0/9"),
        ("char(3)", "a", "b"),
        ("name", "a", "b"),
        ("bit(2)", "01", "10"),
        ("xid", "5", "6"),
        ("circle", "<(0,0),1>", "<(0,0),2>"),
    ] {
        table_of(&mut db, type_name, &format!("('{first}'), ('{second}')"));
        for source in ["t", "v"] {
            for (entry, expected) in [
                (format!(r#""{first}""#), "1"),
                (format!(r#"{{"<>": "{first}"}}"#), "2"),
                (format!(r#"["{first}", "{second}"]"#), "1; 2"),
                (format!(r#"{{"<>": ["{second}", "{second}"]}}"#), "1"),
                (format!(r#"["{second}", null]"#), "2; 3"),
            ] {
                assert_eq!(kept(&mut db, source, &entry), expected, "{type_name} {entry}");
            }
        }
    }
}

#[test]
fn operators_do_not_follow_the_search_path() {
    let mut db = Db::with(
        "CREATE SCHEMA ext; CREATE EXTENSION citext SCHEMA ext; CREATE EXTENSION ltree SCHEMA ext;
         CREATE FUNCTION always(varchar, varchar) RETURNS bool LANGUAGE sql AS 'SELECT true';
         CREATE OPERATOR = (LEFTARG = varchar, RIGHTARG = varchar, FUNCTION = always)",
    );
    for (type_name, values, expected) in [
        ("ext.citext", "('leeds'), ('LEEDS'), ('york')", "1; 2"),
        ("ext.ltree", "('leeds'), ('LEEDS'), ('york')", "1"),
        ("varchar", "('leeds'), ('LEEDS'), ('york')", "1"),
    ] {
        table_of(&mut db, type_name, values);
        for path in ["public, ext", "''"] {
            db.run(&format!("SET search_path = {path}"));
            for entry in [r#""leeds""#, r#"["leeds", "hull"]"#, r#"{">=": "leeds", "<=": "leeds"}"#]
            {
                assert_eq!(kept(&mut db, "t", entry), expected, "{type_name} {entry} under {path}");
            }
        }
        db.run(
            r#"RESET search_path; CREATE MATERIALIZED VIEW stored AS
               SELECT object_key FROM rskyline('t', key => 'k', attributes => 'a', filter => '{"x": "leeds"}')"#,
        );
        assert_eq!(Server::shared().copy_of(&db.name).text("TABLE stored"), expected);
    }
}

#[test]
fn a_generated_column_is_filtered_by_its_value() {
    let mut db = Db::with("");
    let has_virtual: bool = db.one("SELECT current_setting('server_version_num')::int >= 180000");
    let storage = if has_virtual { "VIRTUAL" } else { "STORED" };
    for (expression, entry, expected) in
        [("7", "7", "1; 2"), ("k", r#"{"<>": null}"#, "1; 2"), ("k + 1", "3", "2")]
    {
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t (k int NOT NULL, a int, x int GENERATED ALWAYS AS ({expression}) {storage});
             INSERT INTO t VALUES (1, 0), (2, 0)"
        ));
        assert_eq!(kept(&mut db, "t", entry), expected, "{expression}");
    }
}

#[test]
fn a_type_with_no_operator_of_its_own_may_use_a_users() {
    let mut db = Db::with(
        "CREATE FUNCTION same(json, json) RETURNS bool IMMUTABLE LANGUAGE sql AS 'SELECT $1::jsonb = $2::jsonb';
         CREATE OPERATOR = (LEFTARG = json, RIGHTARG = json, FUNCTION = same)",
    );
    table_of(&mut db, "json", "('[1]'), ('[2]')");
    assert_eq!(kept(&mut db, "t", r#""[ 2 ]""#), "2");
}
