//! The error for missing roles holds the caller's own call, mended.

use arsp_tests::Db;

#[test]
fn the_hint_keeps_the_function_and_its_arguments() {
    let mut db = Db::with_cars();
    db.run("ALTER TABLE cars ADD dealer_id int DEFAULT 1");
    let roles = "'cars', key => 'model', attributes => 'hp min, mpg min', prob => 'p'";
    for (function, given, kept) in [
        (
            "rskyline",
            "'mpg >= hp', scale => 'minmax'",
            "constraints => 'mpg >= hp', scale => 'minmax'",
        ),
        (
            "rskyline_prob",
            "ARRAY['mpg >= hp'], top_k => 2",
            r#"constraints => '{"mpg >= hp"}'::text[], top_k => 2"#,
        ),
        (
            "rskyline_explain",
            "ARRAY[[1, -1, 0]], min_prob => 0.5",
            "constraints => '{{1,-1,0}}'::double precision[], min_prob => 0.5",
        ),
        ("rskyline_instance_prob", "include_zero => true", "include_zero => true"),
        ("rskyline_dominators", "object_key => 'Saloon', key => 'model'", "object_key => 'Saloon'"),
        ("rskyline_prepare", "nulls => 'skip'", "nulls => 'skip'"),
    ] {
        let failure = db.failure(&format!("SELECT {function}('cars', {given})"));
        assert_eq!(failure.offered(), format!("SELECT * FROM {function}({roles}, {kept});"));
        assert!(!db.rows(failure.offered()).is_empty());
    }
    // What the constraints name is an attribute, whatever it is called.
    let failure = db.failure("SELECT rskyline_prob('cars', 'p >= hp')");
    assert!(failure.offered().contains("attributes => 'hp min, mpg min, p min', constraints"));
}

#[test]
fn the_hint_quotes_names_and_tells_indexes_apart() {
    let mut db = Db::with(
        r#"CREATE TABLE "It's" (n int, "Make, Model" text, "and" real); INSERT INTO "It's" VALUES (1, 'x', 2)"#,
    );
    let call = r#"SELECT * FROM rskyline_prob('"It''s"')"#;
    let failure = db.failure(call);
    assert_eq!(db.text(failure.offered()), "x|1|1");

    db.run(r#"CREATE INDEX one ON "It's" USING arsp ("Make, Model", n min); CREATE INDEX two ON "It's" USING arsp (n, (-"and") max)"#);
    let failure = db.failure(call);
    assert_eq!(failure.detail, "The indexes are \"one\", \"two\".");
    assert_eq!(db.text(failure.offered()), "x|1|1");
    assert_eq!(db.text("SELECT * FROM rskyline_prob('two')"), "1|1|1");

    db.run(r#"DROP INDEX one; CREATE INDEX three ON "It's" USING arsp (n, "and" max)"#);
    let failure = db.failure(call);
    assert_eq!(
        failure.offered(),
        r#"SELECT * FROM rskyline_prob(rskyline_index('"It''s"', 'two'));"#
    );
    assert_eq!(db.text(failure.offered()), "1|1|1");
}
