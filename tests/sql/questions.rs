//! Questions on real data that need scenarios, failed outcomes, units or a filter.

use arsp_tests::{Db, real_data};
use serde_json::Value;

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn the_published_and_the_computed_answers() {
    let cases = real_data::read("cases/questions.jsonl");
    assert!(cases.lines().count() >= 5);
    for line in cases.lines() {
        let (case, mut db): (Value, _) = (serde_json::from_str(line).unwrap(), Db::with(""));
        real_data::load(&mut db, case["file"].as_str().unwrap(), "t");
        let constraints: Vec<&str> =
            case["constraints"].as_array().unwrap().iter().flat_map(Value::as_str).collect();
        let given = |name: &str| match &case[name] {
            Value::Null => "NULL".to_owned(),
            Value::String(text) => format!("'{text}'"),
            json => format!("'{json}'"),
        };
        let named = ["key", "attributes", "nulls", "scale", "filter"]
            .map(|name| format!("{name} => {}", given(name)));
        let found = db.prob(&format!("'t', '{}', {}", constraints.join(", "), named.join(", ")));
        let expected = case["probabilities"].as_object().unwrap();
        let expected: Vec<(String, f64)> =
            expected.iter().map(|(key, p)| (key.clone(), p.as_f64().unwrap())).collect();
        arsp_tests::assert_same(&found, &expected, case["name"].as_str().unwrap());
    }
}
