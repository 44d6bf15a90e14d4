//! What `rskyline_choose` refuses, and the calls that its hints offer instead.

use arsp_tests::Db;

use crate::CARS;

#[test]
fn bad_arguments_are_refused_by_name() {
    let mut db = Db::with_cars();
    db.run("ALTER TABLE cars ADD error int DEFAULT 1, ADD negative int DEFAULT -1, ADD unknown int, ADD huge float8 DEFAULT 1e300");
    for (arguments, code, parts) in [
        (
            "'hp', rows_are => 'samples'",
            "22023",
            &["rows_are", "\"samples\"", "'observations'"][..],
        ),
        ("'hp', prob => 'p', rows_are => 'observations'", "22023", &["column \"p\"", "frequency"]),
        ("'hp, mpg', unit => 'mgp'", "42703", &["unit \"mgp\"", "meant \"mpg\""]),
        ("'hp, mpg <= 50', unit => 'mpg'", "42703", &["unit \"mpg\" is not an attribute"]),
        ("'hp, mpg', unit => 'hp, mpg'", "22023", &["unit must name one"]),
        ("'hp, mpg', unit => 'hp'", "22023", &["unit \"hp\"", "weight can be 0"]),
        (
            "'hp, error', constraints => 'error >= hp', unit => 'error', scale => 'minmax'",
            "22023",
            &["unit \"error\"", "constant"],
        ),
        ("'hp se error'", "22023", &["se column \"error\"", "key \"Compact\" has 3"]),
        ("'hp se negative'", "22003", &["se column \"negative\"", "negative value -1"]),
        ("'hp se unknown'", "22004", &["se column \"unknown\""]),
        ("'hp se unknown', nulls => 'absent'", "22004", &["se column \"unknown\""]),
        ("'hp se model'", "42804", &["se column \"model\"", "text"]),
        ("'hp se error', prob => 'p'", "22023", &["\"error\" cannot be used with prob"]),
        (
            "'hp se error', rows_are => 'outcomes'",
            "22023",
            &["\"error\" cannot be used with rows_are"],
        ),
        ("'hp se error, mpg scenario'", "22023", &["\"error\" cannot be used with scenarios"]),
        ("'hp', prob => 'mpg'", "22003", &["more than 1"]),
        ("'hp, error scenario', prob => 'mpg'", "22003", &["more than 1", "in scenario \"1\""]),
        ("'hp, huge'", "22003", &["attribute \"huge\"", "too large"]),
        ("'hp per 1e-400, mpg', rows_are => 'outcomes'", "22003", &["outside the range"]),
        ("'hp', tolerance => 0", "22023", &["tolerance"]),
        (
            "'hp', frequency => 'p'",
            "22023",
            &["cannot tell how noisy", "column \"p\" counts observations"],
        ),
        (
            "'hp, mpg < 50', nulls => 'skip'",
            "22004",
            &["failed outcome", "An else also takes any NULLs"],
        ),
    ] {
        db.refuses(
            &format!("SELECT rskyline_choose('cars', key => 'model', attributes => {arguments})"),
            code,
            parts,
        );
    }
}

#[test]
fn an_outcome_with_no_score_gets_a_call_that_works() {
    let mut db = Db::with_cars();
    db.run("CREATE VIEW delivered AS SELECT * FROM deliveries WHERE hours IS NOT NULL");
    let roles = "key => 'courier', attributes => 'hours, price, day scenario'";
    for (arguments, problem, mended) in [
        (
            format!("'deliveries', {roles}, nulls => 'absent'"),
            "key \"Cargo\" has a failed outcome",
            "hours min else 50, price min else 12",
        ),
        (
            format!("'delivered', {roles}"),
            "key \"Cargo\" in scenario \"2026-03-03\"",
            "day scenario complete",
        ),
        (
            format!("'cars', 'mpg >= hp', {CARS}"),
            "key \"Hybrid\" may be absent",
            "hp max else 100, mpg max else 17",
        ),
        (
            "'cars', '', 'model', 'hp max else 0, mpg max, hp < 305', seed => 4".into(),
            "key \"Pickup\"",
            "hp max else 0, mpg max else 19, hp < 305",
        ),
        (
            "'deliveries', '', 'courier', 'hours, price max, hours <= 48, price > 4'".into(),
            "\"Cargo\"",
            "hours min else 48, price max else 4",
        ),
    ] {
        let failure = db.failure(&format!("SELECT rskyline_choose({arguments})"));
        assert!(
            failure.code == "22004"
                && failure.message.contains(problem)
                && failure.hint.contains(mended),
            "{failure:?}"
        );
        assert!(db.rows(failure.offered()).len() >= 3);
    }
}

#[test]
fn a_sample_that_cannot_tell_its_noise_is_offered_as_outcomes() {
    let mut db = Db::with(
        "CREATE TABLE t (k, x, s) AS VALUES ('a', 1, 1), ('b', 3, 1); CREATE INDEX ON t USING arsp (k, x min)",
    );
    for (arguments, reason) in [
        ("'t'", "no object has two rows"),
        ("'t', '', 'k', 'x, s scenario', rows_are => 'Observations'", "only one scenario"),
    ] {
        let failure = db.failure(&format!("SELECT rskyline_choose({arguments})"));
        assert!(
            failure.code == "22023"
                && failure.message.contains(reason)
                && failure.hint.contains(" se "),
            "{failure:?}"
        );
        assert_eq!(db.text(failure.offered()), "a|1|0|1|1|0|{1}; b|2|2|0|1|0|{3}");
    }
    // With one object or none, the noise does not matter.
    assert_eq!(
        db.text(r#"SELECT * FROM rskyline_choose('t', filter => '{"k": "b"}')"#),
        "b|1|0|1|1|0|{3}"
    );
    for attributes in ["x", "x else 0, s scenario complete"] {
        assert_eq!(db.text(&format!(r#"SELECT * FROM rskyline_choose('t', '', 'k', '{attributes}', filter => '{{"k": []}}')"#)), "");
    }
}
