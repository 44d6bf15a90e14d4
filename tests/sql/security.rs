//! Privileges, row security and serializability, on the table and through the index.

use arsp_tests::{Db, wait_until};

use crate::{CARS, CARS_INDEX, CARS_RANKING};

/// Roles belong to the whole server, so each test has one named after its database.
fn with_role(indexed: bool) -> (Db, String) {
    let mut db = Db::with_cars();
    let role = format!("{}_reader", db.name);
    db.run(&format!("CREATE ROLE {role}; {}", if indexed { CARS_INDEX } else { "" }));
    (db, role)
}

fn readers(source: &str) -> [String; 10] {
    let call = |function: &str, middle: &str| {
        format!("SELECT * FROM {function}('{source}', {middle}{CARS})")
    };
    [
        call("rskyline_prob", "'mpg >= hp', "),
        call("rskyline_instance_prob", ""),
        call("rskyline", ""),
        call("rskyline_levels", ""),
        call("rskyline_best", ""),
        call("rskyline_prob_approx", ""),
        call("rskyline_choose", "").replace(" max", " max else 0"),
        call("rskyline_explain", ""),
        call("rskyline_prepare", ""),
        call("rskyline_dominators", "'', 'Van', "),
    ]
}

#[test]
fn table_column_and_schema_privileges() {
    for indexed in [false, true] {
        let (mut db, role) = with_role(indexed);
        let grant = |db: &mut Db, sql: &str| {
            db.run(&format!("RESET ROLE; {sql} TO {role}; SET ROLE {role}"))
        };
        db.run(&format!("SET ROLE {role}"));
        for columns in ["model, hp, mpg", "p"] {
            for source in if indexed { &["cars", "cars_arsp"][..] } else { &["cars"] } {
                readers(source).iter().for_each(|sql| {
                    db.refuses(sql, "42501", &["permission denied for table cars"])
                });
            }
            grant(&mut db, &format!("GRANT SELECT ({columns}) ON cars"));
        }
        assert_eq!(db.text(&readers("cars")[0]), CARS_RANKING);
        assert_eq!(db.explain(&format!("'cars', {CARS}"))["index"].is_string(), indexed);
        // Locations are system columns, which a grant on other columns does not cover.
        assert_eq!(
            db.text(&format!("SELECT count(row_id) FROM rskyline_instance_prob('cars', {CARS})")),
            "0"
        );

        let id: u32 = db.one("SELECT 'cars'::regclass::oid");
        db.run(&format!("RESET ROLE; CREATE SCHEMA private; ALTER TABLE cars SET SCHEMA private; SET ROLE {role}"));
        db.refuses(&readers(&id.to_string())[0], "42501", &["schema private"]);
    }
}

#[test]
fn an_index_expression_needs_the_columns_in_it() {
    let (mut db, role) = with_role(false);
    db.run(&format!("CREATE INDEX ON cars USING arsp (model, (hp * mpg) max); GRANT SELECT (model, hp) ON cars TO {role}; SET ROLE {role}"));
    db.refuses("SELECT rskyline_prob('cars')", "42501", &["cars"]);

    db.run(&format!(
        "RESET ROLE;
         CREATE FUNCTION secret(cars) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1.hp; END';
         REVOKE ALL ON FUNCTION secret FROM public;
         CREATE INDEX whole_row ON cars USING arsp (model, secret(cars) max);
         SET ROLE {role}"
    ));
    db.refuses("SELECT rskyline_prob('whole_row')", "42501", &["table cars"]);
    db.run(&format!("RESET ROLE; GRANT SELECT ON cars TO {role}; SET ROLE {role}"));
    db.refuses("SELECT rskyline_prob('whole_row')", "42501", &["function secret"]);
}

#[test]
fn row_security_filters_the_rows() {
    for indexed in [false, true] {
        let (mut db, role) = with_role(indexed);
        db.run(&format!(
            "INSERT INTO cars VALUES ('Secret', 999, 99, 1);
             ALTER TABLE cars ENABLE ROW LEVEL SECURITY;
             CREATE POLICY visible ON cars USING (model <> 'Secret');
             CREATE VIEW as_owner AS TABLE cars;
             GRANT SELECT ON cars, as_owner TO {role};
             SET ROLE {role}"
        ));
        assert_eq!(db.text(&readers("cars")[0]), CARS_RANKING);
        assert_eq!(db.explain(&format!("'cars', {CARS}"))["index_skipped"], "row security applies");
        assert!(db.text(&readers("as_owner")[0]).starts_with("Secret|1|1"));
        db.run("SET row_security = off");
        db.refuses(&readers("cars")[0], "42501", &["row-level security"]);

        db.run(&format!(
            "RESET row_security; RESET ROLE; ALTER TABLE cars OWNER TO {role}; SET ROLE {role}"
        ));
        assert!(db.text(&readers("cars")[0]).starts_with("Secret|1|1"));
        db.run("ALTER TABLE cars FORCE ROW LEVEL SECURITY");
        assert_eq!(db.text(&readers("cars")[0]), CARS_RANKING);
    }
}

#[test]
fn a_partitioned_table_goes_by_its_own_privileges_and_policies() {
    let (mut db, role) = with_role(false);
    db.run(&format!(
        "CREATE TABLE parted (LIKE cars) PARTITION BY RANGE (hp);
         CREATE TABLE part PARTITION OF parted DEFAULT;
         INSERT INTO parted TABLE cars;
         CREATE INDEX ON parted USING arsp (model, hp max, mpg max, p prob);
         ALTER TABLE part ENABLE ROW LEVEL SECURITY;
         GRANT SELECT ON parted TO {role};
         SET ROLE {role}"
    ));
    assert_eq!(db.text(&readers("parted")[0]), CARS_RANKING);
    db.refuses(&readers("part")[0], "42501", &["part"]);
}

/// Two transactions each read the ranking and then add a row that the other should have seen.
#[test]
fn write_skew_is_caught_under_serializable() {
    // The Van is ruled out from its summary alone, so a write to it is the hardest to notice.
    let writes = [
        "INSERT INTO cars VALUES ('Van', 1, 1, 0)",
        "DELETE FROM cars WHERE model = 'Van' AND hp = 2",
    ];
    for (indexed, write_first) in [(false, false), (true, false), (true, true)] {
        let (mut one, _) = with_role(false);
        one.run(&format!(
            "INSERT INTO cars VALUES ('Van', 2, 2, 0); {}",
            if indexed { CARS_INDEX } else { "" }
        ));
        one.run("VACUUM cars");
        let mut two = one.another();
        let call = format!("'cars', 'mpg >= hp', {CARS}");
        one.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
        two.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
        if write_first {
            two.run(writes[1]);
        }
        assert_eq!(one.explain(&call)["index"].is_string(), indexed);
        two.prob(&call);
        one.run(writes[0]);
        let rest = if write_first { "SELECT 1" } else { writes[0] };
        two.run(rest);
        one.run("COMMIT");
        two.refuses("COMMIT", "40001", &["serialize"]);
    }
}

/// The reader comes between a writer's heap insert and its index insert.
#[test]
fn a_write_that_is_half_done_conflicts_with_an_index_read() {
    let (mut writer, _) = with_role(false);
    writer.run(
        "CREATE FUNCTION held(x int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(x); RETURN x; END';
         CREATE INDEX ON cars USING arsp (model, held(hp) max);
         CREATE TABLE notes (note text)",
    );
    let mut reader = writer.another();
    reader.run("SELECT pg_advisory_lock(999)");
    writer.run("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM notes");
    std::thread::scope(|scope| {
        let write = scope.spawn(|| {
            writer.client.batch_execute("INSERT INTO cars VALUES ('Dream', 999, 99, 1); COMMIT")
        });
        wait_until("the writer is held", || {
            reader.one("SELECT count(*) > 0 FROM pg_locks WHERE objid = 999 AND NOT granted")
        });
        reader.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
        assert!(reader.explain("'cars'")["index"].is_string());
        reader.run("INSERT INTO notes VALUES ('no Dream'); COMMIT; SELECT pg_advisory_unlock(999)");
        assert_eq!(
            write.join().unwrap().unwrap_err().code().map(|code| code.code()),
            Some("40001")
        );
    });
}

#[test]
fn an_index_tells_nothing_of_a_column_that_the_role_may_not_select() {
    let (mut db, role) = with_role(true);
    db.run(&format!(
        "ALTER TABLE cars ALTER mpg DROP NOT NULL; GRANT SELECT (model, hp) ON cars TO {role}"
    ));
    let told = |db: &mut Db| {
        db.text(&format!("SET LOCAL ROLE {role}; SELECT rskyline_explain('cars', '', 'model', 'hp') - 'timing_ms' - 'peak_memory_bytes'"))
    };
    told(&mut db);
    let before = told(&mut db);
    db.run("UPDATE cars SET mpg = NULL WHERE model = 'Van'");
    assert_eq!(told(&mut db), before);
}

#[test]
fn progress_shows_no_counts_of_a_call_with_another_roles_rights() {
    let (mut db, role) = with_role(false);
    db.run(
        "CREATE FUNCTION held(x int) RETURNS int LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(7) WHERE x = 300; RETURN x; END';
         CREATE VIEW secret AS SELECT i AS k, held(i) AS a FROM generate_series(1, 300) i;
         CREATE FUNCTION best() RETURNS text SECURITY DEFINER LANGUAGE sql AS $$ SELECT object_key FROM rskyline('secret', '', 'k', 'a') $$"
    );
    let (mut observer, pid) = (db.another(), db.text("SELECT pg_backend_pid()"));
    let seen = format!(
        "CREATE TEMP TABLE seen AS SELECT phase, rows_read FROM rskyline_progress() WHERE pid = {pid}; COMMIT"
    );
    for (session, expected) in [("postgres", "read|256"), (role.as_str(), "read|NULL")] {
        db.run(&format!("SET SESSION AUTHORIZATION {session}"));
        observer.run("BEGIN; SELECT pg_advisory_xact_lock(7)");
        assert_eq!(db.blocked_by(&mut observer, &seen, |db| db.text("SELECT best()")), "1");
        assert_eq!(observer.text("TABLE seen; DROP TABLE seen"), expected);
    }
}

#[test]
fn an_oid_in_a_filter_is_only_a_value() {
    let (mut db, role) = with_role(false);
    db.run(&format!(
        "CREATE TABLE secret AS SELECT 'hidden row' AS k, 42 AS a, 1::oid AS ref; ANALYZE secret; SET ROLE {role};
         CREATE TEMP TABLE mine (k text, a int, ref oid); INSERT INTO mine VALUES ('own', 50, 1)"
    ));
    for other in ["secret", "cars", "pg_class_oid_index"] {
        let id: u32 = db.one(&format!("SELECT '{other}'::regclass::oid"));
        let call = format!(
            r#"'mine', key => 'k', attributes => 'a', filter => '{{"ref": {{"<>": {id}}}}}'"#
        );
        for function in ["rskyline_instance_prob", "rskyline_prob"] {
            assert_eq!(db.text(&format!("SELECT object_key FROM {function}({call})")), "own");
        }
    }
}

#[test]
fn a_policy_that_names_a_view_leaves_locations_as_they_are() {
    let (mut db, role) = with_role(false);
    db.run(&format!(
        "CREATE VIEW allowed AS SELECT 'Sports' AS model; ALTER TABLE cars ENABLE ROW LEVEL SECURITY;
         CREATE POLICY listed ON cars USING (model IN (TABLE allowed));
         GRANT SELECT ON cars, allowed TO {role}; SET ROLE {role}"
    ));
    let call =
        format!(r#"rskyline_instance_prob('cars', {CARS}, filter => '{{"hp": {{">": 0}}}}')"#);
    let joined = format!(
        "SELECT count(*) FROM {call} JOIN cars c ON (c.tableoid, c.ctid) = (table_oid, row_id)"
    );
    assert_eq!(db.text(&joined), db.text("SELECT count(*) FROM cars"));
}

#[test]
fn a_filter_that_no_row_can_meet_still_needs_its_column() {
    let mut db = Db::with("CREATE TABLE staff (k, a, salary) AS VALUES (1, 1, 6)");
    let role = format!("{}_clerk", db.name);
    db.run(&format!("CREATE ROLE {role}; GRANT SELECT (k, a) ON staff TO {role}; SET ROLE {role}"));
    for test in ["6.5", "[]", r#"{">": 1e12}"#] {
        let call = format!(
            r#"SELECT rskyline_prob('staff', key => 'k', attributes => 'a', filter => '{{"salary": {test}}}')"#
        );
        db.refuses(&call, "42501", &["permission denied"]);
    }
}
