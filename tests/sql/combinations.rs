//! Filters, scenarios, failed outcomes, units and enums work together, in every function.

use arsp_tests::{Db, assert_same};
use rand::SeedableRng;
use rand_pcg::Pcg64;

use crate::definition::{Answer, Question, SCHEMA};
use crate::{SYNTHETIC, synthetic};

fn check_ranking(db: &mut Db, call: &str, answer: &Answer) {
    let expected = answer.by_object();
    for algorithm in ["auto", "enum", "loop", "kdtt", "kdtt+", "qdtt+", "points", "counters", "bnb"]
    {
        assert_same(&db.prob(&format!("{call}, algorithm => '{algorithm}'")), &expected, call);
    }
    for (cutoff, condition) in
        [("top_k => 2", "rank <= 2"), ("min_prob => 0.1", "probability >= 0.1")]
    {
        let whole = db.text(&format!("SELECT * FROM rskyline_prob({call}) WHERE {condition}"));
        assert_eq!(
            db.text(&format!("SELECT * FROM rskyline_prob({call}, {cutoff})")),
            whole,
            "{call}"
        );
    }
    for (key, _) in expected.iter().take(2) {
        let rivals =
            db.pairs(&format!("SELECT * FROM rskyline_dominators({call}, object_key => '{key}')"));
        assert_same(&rivals, &answer.dominators(key), call);
    }
}

fn check_instances(db: &mut Db, call: &str, answer: &Answer) {
    let mut listed = |column: &str, all: bool| {
        db.pairs(&format!("SELECT id::text, {column} FROM rskyline_instance_prob({call}, include_zero => {all}) JOIN t ON ctid = row_id"))
    };
    assert_same(&listed("existence", true), &answer.existence_by_id(), call);
    let mut expected = answer.by_id();
    assert_same(&listed("probability", true), &expected, call);
    expected.retain(|(_, probability)| *probability > 0.0);
    assert_same(&listed("probability", false), &expected, call);
}

fn check_levels(db: &mut Db, call: &str, answer: &Answer) {
    let levels = answer.levels();
    let lines = |deepest: usize| {
        let numbered = levels.iter().zip(1..).take(deepest);
        numbered
            .flat_map(|(keys, level)| keys.iter().map(move |key| format!("{key}|{level}")))
            .collect::<Vec<_>>()
            .join("; ")
    };
    assert_eq!(db.text(&format!("SELECT object_key, 1 FROM rskyline({call})")), lines(1), "{call}");
    for (more, deepest) in
        [("", usize::MAX), (", max_level => 1", 1), (", max_level => 2, algorithm => 'bnb'", 2)]
    {
        assert_eq!(
            db.text(&format!("SELECT object_key, level FROM rskyline_levels({call}{more})")),
            lines(deepest),
            "{call}"
        );
    }
}

fn check_windows(db: &mut Db, question: &Question, answer: &Answer) {
    let prob = question.weight.map_or("NULL", |_| "weight");
    let (attributes, constraints) = (question.attributes(), question.constraints());
    let arguments = format!(
        "k, {}, '{attributes}', '{constraints}', {prob}, '{}', '{}'",
        question.values(),
        question.scale(),
        question.nulls
    );
    let mut over = |label: &str, function: &str| {
        let rows = format!(
            "SELECT {label}::text AS label, {function}({arguments}) OVER () AS p FROM t WHERE {}",
            question.condition()
        );
        db.pairs(&format!("SELECT DISTINCT * FROM ({rows}) r WHERE p IS NOT NULL"))
    };
    assert_same(&over("id", "rskyline_prob_over"), &answer.by_id(), &arguments);
    assert_same(&over("k", "rskyline_object_prob_over"), &answer.by_object(), &arguments);
}

#[test]
fn every_function_follows_the_definition() {
    let (mut db, random) = (Db::with(SCHEMA), &mut Pcg64::seed_from_u64(10));
    let mut through_the_index = 0;
    for round in 0..300 {
        let question = Question::random(random);
        let (answer, call) = (question.answer(), format!("'t', {}", question.arguments()));
        db.run(&format!("BEGIN; {}", question.insert()));
        if round % 2 == 0 {
            db.run("CREATE INDEX ON t USING arsp (k, a min, b max, g min, weight prob)");
            through_the_index += usize::from(db.explain(&call)["index"].is_string());
        }
        check_ranking(&mut db, &call, &answer);
        check_instances(&mut db, &call, &answer);
        check_levels(&mut db, &call, &answer);
        if question.weight != Some("frequency") {
            check_windows(&mut db, &question, &answer);
        }
        if !question.is_graded && question.scenario_columns == 0 {
            let roles = question.arguments().split_once(" key").unwrap().1.to_owned();
            let looked_up = db.pairs(&format!(
                "SELECT * FROM rskyline_lookup(rskyline_prepare('t', key{roles}), 0.5, 3)"
            ));
            assert_same(
                &looked_up,
                &db.prob(&format!("'t', 'a / b between 0.5 and 3', key{roles}")),
                &roles,
            );
        }
        db.run("ROLLBACK");
    }
    assert!(through_the_index > 0);
}

/// Large enough to be pruned, solved on threads, read twice, and taken in several batches.
#[test]
fn large_scenarios_are_the_mean_of_their_own_rankings() {
    let mut db = Db::with(&synthetic("whole", 1200, 60, 0.3));
    db.run(
        "CREATE TABLE t AS SELECT k / 4 AS k, k % 4 AS day, CASE WHEN b < 0.05 THEN 'NaN' WHEN b < 0.97 THEN a END AS a, b, c, p FROM whole;
         CREATE VIEW v AS TABLE t",
    );
    let call = format!("'a >= b', {SYNTHETIC}, nulls => 'absent'");
    let expected = db.pairs(&format!(
        "SELECT object_key, sum(probability) / 4 FROM generate_series(0, 3) d,
         rskyline_prob('t', {call}, algorithm => 'loop', filter => jsonb_build_object('day', d)) GROUP BY 1"
    ));
    let paired = call.replace("'a, b, c'", "'a, day scenario, b, c'");
    for limit in ["1GB", "5MB"] {
        db.run(&format!("SET arsp.memory_limit = '{limit}'"));
        for source in ["t", "v"] {
            assert_same(&db.prob(&format!("'{source}', {paired}")), &expected, source);
        }
    }
    assert_eq!(db.explain(&format!("'t', {paired}"))["scenarios"], 4);
}

#[test]
fn bad_rows_and_items() {
    let mut db = Db::with(
        "CREATE TABLE t AS SELECT * FROM (VALUES ('x', 1, 1.0, 0.6, '{}'::json), ('x', 2, 1e400, 0.6, '{}'), ('x', 2, 1, 0.6, '{}')) v (k, day, a, p, j);
         ALTER TABLE t ADD b int DEFAULT 1, ADD gap int",
    );
    for (function, arguments, code, parts) in [
        ("rskyline_prob", "'', 'k', 'b per 0'", "22023", &["\"b\" is per 0"][..]),
        ("rskyline_prob", "'', 'k', 'b max per -2'", "22023", &["per -2"]),
        ("rskyline_prob", "'', 'k', 'b per a'", "42601", &["Expected a number"]),
        ("rskyline_prob", "'', 'k', 'day scenario'", "22023", &["nothing to score"]),
        ("rskyline_prob", "'', 'k', 'b, day scenario max'", "42601", &["position 17"]),
        ("rskyline_prob", "'', 'k', 'b, j scenario'", "42883", &["scenario column \"j\""]),
        ("rskyline_prob", "'day >= b', 'k', 'b, day scenario'", "42703", &["\"day\""]),
        ("rskyline_prob", "'b worth -1 day', 'k', 'b, day'", "22023", &["not negative"]),
        ("rskyline_prob", "'b worth 2 b', 'k', 'b, day'", "22023", &["both sides"]),
        ("rskyline_prob", "'b worth 3 to 2 day', 'k', 'b, day'", "22023", &["empty"]),
        (
            "rskyline_prob",
            "'b worth 2 day', 'k', 'b, day', scale => 'minmax'",
            "22023",
            &["minmax scales"],
        ),
        ("rskyline_prob", "'', 'k', 'gap'", "22004", &["nulls => 'absent'", "nulls => 'skip'"]),
        ("rskyline_prob", "'', 'gap', 'b', nulls => 'absent'", "22004", &["key column \"gap\""]),
        (
            "rskyline_prob",
            "'', 'k', 'b, gap scenario', nulls => 'absent'",
            "22004",
            &["scenario column \"gap\""],
        ),
        ("rskyline_prob", "'', 'k', 'b', 'gap', nulls => 'absent'", "22004", &["column \"gap\""]),
        ("rskyline_prob", "'', 'k', 'a', nulls => 'absent'", "22003", &["outside the range"]),
        (
            "rskyline_prob",
            "'', 'k', 'gap, day scenario', 'p', nulls => 'absent'",
            "22003",
            &["1.2 for key \"x\" in scenario \"2\""],
        ),
        ("rskyline", "'', 'k', 'b, day scenario', 'p'", "22003", &["in scenario \"2\""]),
        ("rskyline_levels", "'', 'k', 'b', max_level => -1", "22023", &["max_level"]),
        ("rskyline_prepare", "'k', 'b, p, day scenario'", "0A000", &["scenarios"]),
    ] {
        db.refuses(&format!("SELECT {function}('t', {arguments})"), code, parts);
    }
    let failed = "SELECT DISTINCT attributes, probability FROM rskyline_instance_prob('t', '', 'k', 'b, gap', nulls => 'absent', include_zero => true)";
    assert_eq!(db.text(failed), "{1,NULL}|0");
}

#[test]
fn a_limit_on_values_written_as_a_constraint_draws_one_warning() {
    let mut db = Db::with_cars();
    for query in [
        format!("SELECT rskyline_prob('cars', 'mpg >= hp, hp <= 200', {})", crate::CARS),
        format!("SELECT rskyline('cars', 'mpg >= hp, hp <= 200', {})", crate::CARS),
        "SELECT rskyline_prob_over(model, ARRAY[hp, mpg], 'hp, mpg', 'hp <= 200') OVER (PARTITION BY p) FROM cars".into(),
    ] {
        db.warns(&query, &["\"hp <= 200\"", "belongs in attributes", "filter only to choose who competes"]);
    }
}
