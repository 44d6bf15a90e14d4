//! The planner is told how many objects to expect.

use arsp_tests::Db;

use crate::{SYNTHETIC, synthetic};

fn estimate(db: &mut Db, arguments: &str) -> f64 {
    let plan: serde_json::Value =
        db.one(&format!("EXPLAIN (FORMAT JSON) SELECT * FROM rskyline_prob({arguments})"));
    plan[0]["Plan"]["Plan Rows"].as_f64().unwrap()
}

#[test]
fn one_row_per_key_of_a_table() {
    let db = &mut Db::with(&format!("{}; ANALYZE t", synthetic("t", 3000, 8, 0.0)));
    assert_eq!(estimate(db, &format!("'t', {SYNTHETIC}")), 3000.0);
    assert_eq!(estimate(db, &format!("'t', {SYNTHETIC}, top_k => 10")), 10.0);
    assert!(estimate(db, &format!("'t', {SYNTHETIC}, min_prob => 0.1")) < 300.0);
    let filtered = estimate(db, &format!(r#"'t', '', {SYNTHETIC}, filter => '{{"k": 7}}'"#));
    assert!(filtered < 20.0, "{filtered}");
    assert_eq!(estimate(db, "'t', key => 'nothing', attributes => 'a'"), 1000.0);
}

#[test]
fn partitions_and_children_count_whichever_were_analysed() {
    let rows = "SELECT i % 400, i % 7, i FROM generate_series(1, 20000) i";
    let db = &mut Db::with(&format!(
        "CREATE TABLE parent (k int, a int, id int); INSERT INTO parent VALUES (0, 0, 0);
         CREATE TABLE child () INHERITS (parent); INSERT INTO child {rows}; ANALYZE parent, child"
    ));
    for (table, column) in [("by_key", "k"), ("by_other", "id")] {
        db.run(&format!("CREATE TABLE {table} (LIKE parent) PARTITION BY HASH ({column})"));
        for part in 0..2 {
            db.run(&format!("CREATE TABLE {table}{part} PARTITION OF {table} FOR VALUES WITH (MODULUS 2, REMAINDER {part})"));
        }
        db.run(&format!("INSERT INTO {table} {rows}; ANALYZE {table}0, {table}1"));
    }
    for source in ["parent", "by_key", "by_other"] {
        assert_eq!(estimate(db, &format!("'{source}', '', 'k', 'a'")), 400.0, "{source}");
        assert!(
            (19_999.0..=20_001.0).contains(&estimate(db, &format!("'{source}', '', 'id', 'a'"))),
            "{source}"
        );
    }
}

#[test]
fn an_estimate_tells_nothing_of_what_the_role_may_not_read() {
    let db = &mut Db::with(
        "CREATE TABLE emp AS SELECT i AS id, i AS a, CASE WHEN i <= 300 THEN 123456 ELSE i END AS salary
         FROM generate_series(1, 3000) i; ANALYZE emp",
    );
    let role = format!("{}_clerk", db.name);
    let estimates = |db: &mut Db| {
        [123456, 123457].map(|salary| {
            estimate(
                db,
                &format!(
                    r#"'emp', key => 'id', attributes => 'a', filter => '{{"salary": {salary}}}'"#
                ),
            )
        })
    };
    assert_eq!(estimates(db), [300.0, 1.0]);
    db.run(&format!("CREATE ROLE {role}; GRANT SELECT (id, a) ON emp TO {role}; SET ROLE {role}"));
    assert_eq!(estimates(db), [1000.0; 2]);
    db.run(&format!("RESET ROLE; GRANT SELECT ON emp TO {role}; ALTER TABLE emp ENABLE ROW LEVEL SECURITY; SET ROLE {role}"));
    assert_eq!(estimates(db), [1000.0; 2]);
}
