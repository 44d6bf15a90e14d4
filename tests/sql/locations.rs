//! `table_oid` and `row_id` join back to the very rows that were ranked.

use arsp_tests::{Db, Server};

#[test]
fn an_index_gives_the_live_version_of_an_updated_row() {
    for (partitioning, partitions) in [
        ("", ""),
        (
            "PARTITION BY RANGE (hp)",
            "CREATE TABLE low PARTITION OF h FOR VALUES FROM (0) TO (2); CREATE TABLE high PARTITION OF h DEFAULT",
        ),
    ] {
        let mut db = Db::with(&format!(
            "CREATE TABLE h (model text, hp int, mpg int, note text) {partitioning}; {partitions};
             INSERT INTO h VALUES ('a', 1, 3), ('b', 2, 2), ('c', 3, 1), ('beaten', 0, 0);
             CREATE INDEX ON h USING arsp (model, hp max, mpg max)"
        ));
        let joined = "SELECT string_agg(model, '' ORDER BY model) FROM rskyline_instance_prob('h')
                      JOIN h ON (h.tableoid, h.ctid, model) = (table_oid, row_id, object_key)";
        let update = "UPDATE h SET note = 'x' WHERE model <> 'c'";
        for step in [update, "VACUUM h", "REINDEX TABLE h", update, "REINDEX TABLE h", "VACUUM h"] {
            db.run(step);
            assert!(db.explain("'h'")["index"].is_string());
            assert_eq!(db.text(joined), "abc", "after {step}");
        }
        db.run("DELETE FROM h WHERE (tableoid, ctid) NOT IN (SELECT table_oid, row_id FROM rskyline_instance_prob('h'))");
        assert_eq!(db.text("SELECT model FROM h ORDER BY 1"), "a; b; c");
    }
}

#[test]
fn a_foreign_partition_may_be_a_remote_view() {
    let mut db = Db::with_cars();
    let socket = Server::shared().dir.display();
    db.run(&format!(
        "CREATE VIEW weak AS SELECT * FROM cars WHERE hp < 160;
         CREATE EXTENSION postgres_fdw;
         CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{socket}', dbname '{}');
         CREATE USER MAPPING FOR postgres SERVER self;
         CREATE TABLE mixed (model text, hp int, mpg int, p numeric) PARTITION BY RANGE (hp);
         CREATE FOREIGN TABLE far PARTITION OF mixed FOR VALUES FROM (0) TO (160) SERVER self OPTIONS (table_name 'weak');
         CREATE TABLE near PARTITION OF mixed DEFAULT;
         INSERT INTO near SELECT * FROM cars WHERE hp >= 160",
        db.name
    ));
    let instances = |source: &str| {
        format!("rskyline_instance_prob('{source}', {}, include_zero => true)", crate::CARS)
    };
    let values =
        |source| format!("SELECT object_key, attributes, probability FROM {}", instances(source));
    assert_eq!(db.text(&values("mixed")), db.text(&values("cars")));
    let located = format!(
        "SELECT count(*), count(row_id), count(hp) FROM {} LEFT JOIN near n
         ON (n.tableoid, n.ctid, hp) = (table_oid, row_id, attributes[1])",
        instances("mixed")
    );
    assert_eq!(db.text(&located), "14|8|8");
}

#[test]
fn a_policy_that_reads_no_column_leaves_partitions_their_locations() {
    let mut db = Db::with(
        "CREATE TABLE t (k int, a int) PARTITION BY LIST (k); CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
         CREATE TABLE rest PARTITION OF t DEFAULT; INSERT INTO t VALUES (1, 0), (2, 0)",
    );
    let role = format!("{}_reader", db.name);
    db.run(&format!(
        "CREATE ROLE {role}; GRANT SELECT ON t TO {role}; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE POLICY p ON t USING (current_user = '{role}'); SET ROLE {role}"
    ));
    let located =
        "SELECT table_oid::regclass, row_id FROM rskyline_instance_prob('t', '', 'k', 'a')";
    assert_eq!(db.text(located), "t1|(0,1); rest|(0,1)");
}
