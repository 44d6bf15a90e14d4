//! A filter gives the result of a view with the equivalent WHERE, and needs the same privileges.

use arsp_tests::Db;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

const ROLES: &str = "key => 'k', attributes => 'a, b'";

const SCHEMA: &str = r#"
    CREATE EXTENSION citext; CREATE TYPE size AS ENUM ('small', 'large'); CREATE DOMAIN month AS int CHECK (VALUE < 13);
    CREATE TABLE t AS
    SELECT i % 9 AS k, hashint4(i) % 20 AS a, hashint4(-i) % 20 AS b, (i % 12 + 1)::month AS month,
           (ARRAY['JFK', 'O''Hare', 'a\b', NULL])[i % 4 + 1]::varchar(6) AS "Origin", date '2024-01-01' + i % 200 AS day,
           (i % 7 / 10.0)::real AS share, i % 3 = 0 AS late, (ARRAY['small', 'large'])[i % 2 + 1]::size AS size,
           (ARRAY['Ann', 'BOB'])[i % 5 % 2 + 1]::citext AS crew, 9007199254740992 + i % 2 AS serial, ARRAY[i % 2] AS tags
    FROM generate_series(1, 600) i"#;

/// Entries, each with its equivalent.
const ENTRIES: [(&str, &str); 20] = [
    (r#""Origin": "JFK""#, r#""Origin" = 'JFK'"#),
    (r#""Origin": ["O'Hare", "a\\b", "far too long"]"#, r#""Origin" IN ('O''Hare', 'a\b')"#),
    (r#""Origin": "x' OR true --""#, "false"),
    (r#""Origin": null"#, r#""Origin" IS NULL"#),
    (r#""Origin": {"<>": null}"#, r#""Origin" IS NOT NULL"#),
    (r#""Origin": ["JFK", null]"#, r#"("Origin" = 'JFK' OR "Origin" IS NULL)"#),
    (r#""Origin": {"<>": ["JFK", null]}"#, r#""Origin" <> 'JFK'"#),
    (r#""Origin": {"<>": []}"#, "true"),
    (r#""month": [6, "7", 8, 99]"#, "month IN (6, 7, 8)"),
    (r#""month": {"<>": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}"#, "month > 10"),
    (r#""month": []"#, "false"),
    (
        r#""day": {">=": "2024-02-01", "<": "2024-07-01"}"#,
        "day >= '2024-02-01' AND day < '2024-07-01'",
    ),
    (r#""day": {}"#, "true"),
    (r#""share": {"<=": 0.3, ">": 0}"#, "share <= '0.3' AND share > 0"),
    (r#""late": false"#, "NOT late"),
    (r#""size": {">": "small"}"#, "size = 'large'"),
    (r#""crew": {"=": "bob"}"#, "crew = 'BOB'"),
    (r#""serial": 9007199254740993"#, "serial % 2 = 1"),
    (r#""tags": "{1}""#, "tags[1] = 1"),
    (r#""k": {"<>": 3}"#, "k <> 3"),
];

fn literal(json: &str) -> String {
    format!("'{}'", json.replace('\'', "''"))
}

#[test]
fn a_filter_equals_its_view() {
    let mut db = Db::with(SCHEMA);
    db.run(
        "CREATE VIEW v AS TABLE t;
         CREATE TABLE served AS TABLE t; CREATE INDEX ON served (day); CREATE INDEX ON served (month);
         CREATE TABLE indexed AS TABLE t; CREATE INDEX ON indexed USING arsp (k, a min, b min);
         CREATE TABLE parted (LIKE t) PARTITION BY RANGE (month);
         CREATE TABLE early PARTITION OF parted FOR VALUES FROM (0) TO (6);
         CREATE TABLE late (junk int, LIKE t); ALTER TABLE late DROP junk; ALTER TABLE parted ATTACH PARTITION late DEFAULT;
         INSERT INTO parted TABLE t; CREATE INDEX ON parted USING arsp (k, a min, b min)",
    );
    let random = &mut Pcg64::seed_from_u64(3);
    let singles = ENTRIES.map(|entry| vec![entry]);
    let mixes: Vec<Vec<_>> =
        (0..40).map(|_| ENTRIES.choose_multiple(random, 3).copied().collect()).collect();
    for mut entries in singles.into_iter().chain(mixes) {
        entries.sort();
        entries.dedup_by_key(|entry| entry.0.split(':').next());
        let (json, conditions): (Vec<&str>, Vec<&str>) = entries.into_iter().unzip();
        let filter = literal(&format!("{{{}}}", json.join(", ")));
        db.run(&format!(
            "CREATE OR REPLACE VIEW kept AS SELECT * FROM t WHERE {}",
            conditions.join(" AND ")
        ));
        for query in [
            "SELECT * FROM rskyline_prob(%, 'a >= b', scale => 'minmax', @)",
            "SELECT object_key, attributes, existence, probability FROM rskyline_instance_prob(%, @)",
            "SELECT * FROM rskyline_levels(%, ARRAY['a >= b'], @)",
        ] {
            let expected = db.text(&query.replace('%', "'kept'").replace('@', ROLES));
            for source in ["t", "v", "served", "indexed", "parted"] {
                let query = query
                    .replace('%', &format!("'{source}'"))
                    .replace('@', &format!("{ROLES}, filter => {filter}"));
                let scans = if source == "served" { "off" } else { "on" };
                assert_eq!(
                    db.text(&format!("SET enable_seqscan = {scans}; {query}")),
                    expected,
                    "{query}"
                );
            }
        }
    }
}

#[test]
fn every_reader_takes_a_filter_after_any_form_of_constraints() {
    let mut db = Db::with(SCHEMA);
    db.run("CREATE VIEW kept AS SELECT * FROM t WHERE late");
    for function in [
        "rskyline_prob",
        "rskyline",
        "rskyline_levels",
        "rskyline_best",
        "rskyline_prob_approx",
        "rskyline_choose",
        "rskyline_dominators",
        "rskyline_instance_prob",
        "rskyline_explain",
    ] {
        let (columns, more) = match function {
            "rskyline_dominators" => ("*", ", object_key => '3'"),
            "rskyline_instance_prob" => ("probability", ""),
            "rskyline_choose" => ("object_key, rank, row_count", ", rows_are => 'outcomes'"),
            "rskyline_explain" => ("r -> 'rows_read'", ""),
            _ => ("*", ""),
        };
        for constraints in ["", "NULL, ", "'a >= b', ", "ARRAY['a >= b'], ", "ARRAY[[-1, 1, 0]], "]
        {
            let mut call = |source: &str, filter: &str| {
                db.text(&format!("SELECT {columns} FROM {function}('{source}', {constraints}{ROLES}{more}{filter}) r"))
            };
            assert_eq!(
                call("t", r#", filter => '{"late": true}'"#),
                call("kept", ""),
                "{function}"
            );
            for nothing in [", filter => NULL", ", filter => '{}'"] {
                assert_eq!(call("t", nothing), call("t", ""), "{function}");
            }
        }
    }
}

#[test]
fn indexes_and_partition_pruning_serve_a_filter() {
    let mut db = Db::with(
        "CREATE TABLE t (k int, a int, b int, id int) PARTITION BY RANGE (id);
         CREATE TABLE low PARTITION OF t FOR VALUES FROM (MINVALUE) TO (20000); CREATE TABLE high PARTITION OF t DEFAULT;
         INSERT INTO t SELECT i % 50, i % 7, i % 11, i FROM generate_series(1, 40000) i; CREATE INDEX ON t (k, a); ANALYZE t",
    );
    let mut reads = |filter: &str| {
        db.run("SELECT pg_stat_force_next_flush()");
        let reads = "SELECT sum(seq_tup_read), sum(idx_tup_fetch) FROM pg_stat_xact_user_tables";
        db.text(&format!(
            "DO $$ BEGIN PERFORM rskyline_prob('t', {ROLES}, filter => '{filter}'); END $$; {reads}"
        ))
    };
    assert_eq!(reads(r#"{"id": {"<": 20000}}"#), "19999|0");
    assert_eq!(reads(r#"{"k": 1, "a": 1}"#), "0|115");

    // Nor does it wait for a partition that it leaves out.
    let mut loader = db.another();
    loader.run("BEGIN; LOCK high");
    db.run(&format!(
        r#"SET lock_timeout = '5s'; SELECT rskyline_prob('t', {ROLES}, filter => '{{"id": 5}}')"#
    ));
}

#[test]
fn a_filter_obeys_column_privileges_and_row_security() {
    let mut db = Db::with(SCHEMA);
    let role = format!("{}_analyst", db.name);
    db.run(&format!(
        "CREATE ROLE {role}; GRANT SELECT (k, a, b, late) ON t TO {role}; SET ROLE {role}"
    ));
    let rows = |filter: &str| {
        format!("SELECT rskyline_explain('t', {ROLES}, filter => '{filter}') -> 'rows_read'")
    };
    assert_eq!(db.text(&rows(r#"{"late": true}"#)), "200");
    db.refuses(&rows(r#"{"month": 1}"#), "42501", &["table t"]);
    db.run(&format!("RESET ROLE; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON t USING (month = 1); SET ROLE {role}"));
    assert_eq!(db.text(&rows(r#"{"late": true}"#)), "50");
}

#[test]
fn a_bad_filter_names_the_item() {
    let mut db = Db::with(&format!("{SCHEMA}; ALTER TABLE t ADD notes json"));
    for (filter, code, parts) in [
        (r#"'[1]'"#, "22023", &["JSON object"][..]),
        (r#"'"late"'"#, "22023", &["JSON object"]),
        (
            r#"'{"origin": "JFK"}'"#,
            "42703",
            &["filter", "\"origin\"", "Perhaps you meant \"Origin\""],
        ),
        (r#"'{"late; DROP TABLE t": 1}'"#, "42703", &["DROP TABLE"]),
        (r#"'{"month": {"like": 1}}'"#, "22023", &["\"month\"", "unknown operator \"like\""]),
        (r#"'{"month": {"<": [1]}}'"#, "22023", &["\"month\"", "\"<\" needs"]),
        (r#"'{"month": {">": null}}'"#, "22023", &["\"month\"", "\">\" needs"]),
        (r#"'{"month": [[1]]}'"#, "22023", &["\"month\"", "a list may hold"]),
        (r#"'{"late": true, "month": [1, "six"]}'"#, "22P02", &["column \"month\"", "\"six\""]),
        (r#"'{"day": "soon"}'"#, "22007", &["column \"day\"", "\"soon\""]),
        (r#"'{"size": "huge"}'"#, "22P02", &["column \"size\"", "\"huge\""]),
        (r#"'{"notes": "1"}'"#, "42883", &["column \"notes\"", "json"]),
        (
            "jsonb_build_object('k', ARRAY(SELECT generate_series(1, 10001)))",
            "54000",
            &["values in filter", "10000"],
        ),
        ("jsonb_build_object('crew', repeat('x', 1100000))", "54000", &["bytes in filter"]),
        (
            "('{\"k\":' || repeat('[', 500) || repeat(']', 500) || '}')::jsonb",
            "54000",
            &["nesting"],
        ),
    ] {
        db.refuses(&format!("SELECT rskyline_prob('t', {ROLES}, filter => {filter})"), code, parts);
    }
}

#[test]
fn comparisons_agree_with_sql_at_the_ends_of_each_type() {
    let floats = "-Infinity,-1.5,-0,0,1e-40,0.1,Infinity,NaN,-NaN";
    let times = "-infinity,1999-12-31,2000-01-01,2026-03-02,infinity";
    let types = [
        ("int2", "-32768,-1,0,1,32767"),
        ("int4", "-2147483648,-1,0,65536,2147483647"),
        ("int8", "-9223372036854775808,-1,0,4294967296,9223372036854775807"),
        ("float4", floats),
        ("float8", floats),
        ("date", times),
        ("timestamp", times),
        ("timestamptz", times),
    ];
    let mut db = Db::with("");
    for (name, values) in types {
        // A row that has a NULL is taken apart in another way.
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t AS
             SELECT k, x, 0 AS a, CASE WHEN k % 2 = 0 THEN 0 END AS b
             FROM unnest('{{{values},{values},NULL}}'::{name}[]) WITH ORDINALITY AS u (x, k)"
        ));
        for value in values.split(',') {
            for operator in ["<", "<=", "=", "<>", ">=", ">"] {
                let filter = format!(r#"'{{"x": {{"{operator}": "{value}"}}, "k": {{">": 1}}}}'"#);
                let call =
                    format!("rskyline('t', filter => {filter}, key => 'k', attributes => 'a')");
                assert_eq!(
                    db.text(&format!("SELECT object_key FROM {call}")),
                    db.text(&format!(
                        "SELECT k FROM t WHERE x {operator} '{value}' AND k > 1 ORDER BY k"
                    )),
                    "{name} {operator} {value}"
                );
            }
        }
    }
}

#[test]
fn a_filter_in_the_place_of_constraints_gets_a_hint() {
    let mut db = Db::with(SCHEMA);
    for function in ["rskyline_prob", "rskyline_best", "rskyline_levels"] {
        let call = format!(r#"SELECT {function}('t', ' {{"Origin": "JFK"}}', {ROLES})"#);
        db.refuses(&call, "22023", &["JSON object", "filter =>"]);
    }
}

#[test]
fn a_long_list_is_hashed() {
    // The type's equality counts its calls.
    let mut db = Db::with(
        "CREATE TYPE tag; CREATE SEQUENCE calls;
         CREATE FUNCTION tag_in(cstring) RETURNS tag IMMUTABLE STRICT LANGUAGE internal AS 'int4in';
         CREATE FUNCTION tag_out(tag) RETURNS cstring IMMUTABLE STRICT LANGUAGE internal AS 'int4out';
         CREATE TYPE tag (INPUT = tag_in, OUTPUT = tag_out, LIKE = int4); CREATE CAST (tag AS int) WITHOUT FUNCTION;
         CREATE FUNCTION same(tag, tag) RETURNS bool IMMUTABLE STRICT LANGUAGE plpgsql
             AS $$ BEGIN PERFORM nextval('calls'); RETURN $1::int = $2::int; END $$;
         CREATE FUNCTION differ(tag, tag) RETURNS bool IMMUTABLE STRICT LANGUAGE plpgsql
             AS $$ BEGIN RETURN NOT same($1, $2); END $$;
         CREATE FUNCTION tag_hash(tag) RETURNS int IMMUTABLE STRICT LANGUAGE internal AS 'hashint4';
         CREATE OPERATOR = (LEFTARG = tag, RIGHTARG = tag, FUNCTION = same, NEGATOR = <>, HASHES);
         CREATE OPERATOR <> (LEFTARG = tag, RIGHTARG = tag, FUNCTION = differ, NEGATOR = =);
         CREATE OPERATOR CLASS tags DEFAULT FOR TYPE tag USING hash AS OPERATOR 1 =, FUNCTION 1 tag_hash(tag);
         CREATE TABLE t AS SELECT i AS k, i AS a, i AS b, i::text::tag AS tag FROM generate_series(1, 500) i",
    );
    let list = "ARRAY(SELECT generate_series(2, 400, 2))";
    for (entry, rows) in
        [(list.to_owned(), "200"), (format!("jsonb_build_object('<>', {list})"), "300")]
    {
        db.run("SELECT setval('calls', 1)");
        let call =
            format!("rskyline_explain('t', {ROLES}, filter => jsonb_build_object('tag', {entry}))");
        assert_eq!(db.text(&format!("SELECT {call} -> 'rows_read'")), rows);
        let calls: i64 = db.one("SELECT last_value FROM calls");
        assert!((200..3000).contains(&calls), "{calls} comparisons");
    }
}
