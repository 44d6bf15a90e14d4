//! The generated cases in `tests/cases`, whose answers come from the definition.

use std::collections::BTreeMap;

use arsp_tests::{Db, Ranking, assert_same};
use serde::Deserialize;

#[derive(Deserialize)]
struct Case {
    name: String,
    attributes: String,
    constraints: Vec<String>,
    last_column: String,
    rows: Vec<Vec<String>>,
    vertices: Vec<Vec<String>>,
    row_probabilities: Vec<f64>,
    object_probabilities: BTreeMap<String, f64>,
}

fn each_case(mut check: impl FnMut(&mut Db, &Case)) {
    let mut db = Db::with("");
    let cases: Vec<Case> = include_str!("../cases/small.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(cases.len(), 200);
    cases.iter().for_each(|case| check(&mut db, case));
}

impl Case {
    fn columns(&self) -> Vec<&str> {
        self.attributes.split(", ").map(|attribute| attribute.split(' ').next().unwrap()).collect()
    }

    /// Creates the table `t`, with `id` numbering the rows from 0.
    fn load(&self, db: &mut Db, number: &str) {
        let columns: Vec<String> =
            self.columns().iter().map(|name| format!("{name} {number}")).collect();
        let rows =
            self.rows.iter().enumerate().map(|(id, row)| format!("({id}, '{}')", row.join("', '")));
        let (columns, rows) = (columns.join(", "), rows.collect::<Vec<_>>().join(", "));
        db.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (id int, k text, {columns}, last {number}); INSERT INTO t VALUES {rows}"));
    }

    fn constraints(&self) -> String {
        let quoted: Vec<String> = self.constraints.iter().map(|text| format!("'{text}'")).collect();
        format!("ARRAY[{}]::text[]", quoted.join(", "))
    }

    fn roles(&self) -> String {
        let weight = if self.last_column == "uniform" {
            String::new()
        } else {
            format!(", {} => 'last'", self.last_column)
        };
        format!("key => 'k', attributes => '{}'{weight}", self.attributes)
    }

    fn call(&self) -> String {
        format!("'t', {}, {}", self.constraints(), self.roles())
    }

    fn objects(&self) -> Ranking {
        self.object_probabilities.clone().into_iter().collect()
    }

    fn check_rows(&self, db: &mut Db, query: &str) {
        let expected: Ranking =
            self.row_probabilities.iter().enumerate().map(|(id, &p)| (id.to_string(), p)).collect();
        assert_same(&db.pairs(query), &expected, &self.name);
    }

    fn check(&self, db: &mut Db, call: &str) {
        assert_same(&db.prob(call), &self.objects(), &format!("{}: {call}", self.name));
        let instances = format!("rskyline_instance_prob({call}, include_zero => true)");
        self.check_rows(db, &format!("SELECT id::text, probability FROM {instances} r JOIN t ON (t.tableoid, t.ctid) = (table_oid, row_id)"));
    }
}

#[test]
fn every_column_type_gives_the_same_answers() {
    each_case(|db, case| {
        for number in ["float8", "numeric", "real"] {
            case.load(db, number);
            case.check(db, &case.call());
        }
    });
}

#[test]
fn vertices_are_exact() {
    each_case(|db, case| {
        let fraction = |text: &String| {
            let (top, bottom) = text.split_once('/').unwrap_or((text, "1"));
            top.parse::<f64>().unwrap() / bottom.parse::<f64>().unwrap()
        };
        let mut expected: Vec<Vec<f64>> =
            case.vertices.iter().map(|vertex| vertex.iter().map(fraction).collect()).collect();
        expected.sort_by(|a, b| a.partial_cmp(b).unwrap());
        let found = db.rows(&format!(
            "SELECT * FROM rskyline_vertices({}, '{}')",
            case.constraints(),
            case.attributes
        ));
        assert_eq!(
            found.iter().map(|row| row.get(0)).collect::<Vec<Vec<f64>>>(),
            expected,
            "{}",
            case.name
        );
    });
}

#[test]
fn every_algorithm_passes_where_it_applies() {
    let mut passed = BTreeMap::new();
    each_case(|db, case| {
        case.load(db, "float8");
        let choices = case
            .object_probabilities
            .keys()
            .map(|key| case.rows.iter().filter(|row| row[0] == *key).count() as f64 + 1.0);
        let few_worlds = choices.product::<f64>() < 1e5;
        let ratios = db.explain(&case.call())["weight_ratios"] == true;
        assert!(ratios || !case.name.contains("ratio"), "{}", case.name);
        for algorithm in
            ["enum", "loop", "kdtt", "kdtt+", "qdtt+", "points", "counters", "bnb", "dual"]
        {
            let call = format!("{}, algorithm => '{algorithm}'", case.call());
            if algorithm == "dual" && !ratios {
                db.refuses(
                    &format!("SELECT rskyline_prob({call})"),
                    "0A000",
                    &["not weight ratios"],
                );
            } else if algorithm != "enum" || few_worlds {
                case.check(db, &call);
                assert_eq!(db.explain(&call)["algorithm"], algorithm);
                *passed.entry(algorithm).or_insert(0) += 1;
            }
        }
    });
    assert!(passed.len() == 9 && passed.values().all(|&count| count >= 40), "{passed:?}");
}

#[test]
fn the_index_gives_the_same_answers() {
    let mut round = 0;
    each_case(|db, case| {
        round += 1;
        case.load(db, ["float8", "numeric", "real"][round % 3]);
        let weight = if case.last_column == "uniform" {
            String::new()
        } else {
            format!(", last {}", case.last_column)
        };
        for stored in [case.constraints.join(", "), String::new(), "w[1] >= 0.9".into()] {
            db.run(&format!(
                "CREATE INDEX i ON t USING arsp (k, {}{weight}) WITH (constraints = '{stored}')",
                case.attributes
            ));
            if stored.is_empty() {
                // Half of the rows move to the log, and leave dead entries behind.
                db.run("WITH gone AS (DELETE FROM t WHERE id % 2 = 0 RETURNING *) INSERT INTO t SELECT * FROM gone");
            }
            let call = format!("'t', {}", case.constraints());
            assert_eq!(db.explain(&call)["index"], "i", "{}", case.name);
            case.check(db, &call);
            assert_same(
                &db.prob(&format!("{call}, algorithm => 'bnb'")),
                &case.objects(),
                &case.name,
            );
            db.run("DROP INDEX i");
        }
    });
}

#[test]
fn the_window_function_gives_the_same_answers() {
    each_case(|db, case| {
        case.load(db, "float8");
        let prob = match case.last_column.as_str() {
            "uniform" => "NULL::float8",
            "prob" => "last",
            _ => "last / sum(last) OVER (PARTITION BY k)",
        };
        let call = format!(
            "k, ARRAY[{}], '{}', {}, p",
            case.columns().join(", "),
            case.attributes,
            case.constraints()
        );
        case.check_rows(db, &format!("SELECT id::text, rskyline_prob_over({call}) OVER () FROM (SELECT *, {prob} AS p FROM t) s"));
    });
}

#[test]
fn pruned_forms_are_the_full_result_filtered() {
    each_case(|db, case| {
        case.load(db, "float8");
        for (argument, condition) in [
            ("top_k => 1", "rank <= 1"),
            ("top_k => 7", "rank <= 7"),
            ("min_prob => 0.1", "probability >= 0.1"),
            ("min_prob => 0.001, top_k => 3", "probability >= 0.001 AND rank <= 3"),
        ] {
            let expected =
                db.text(&format!("SELECT * FROM rskyline_prob({}) WHERE {condition}", case.call()));
            assert_eq!(
                db.text(&format!("SELECT * FROM rskyline_prob({}, {argument})", case.call())),
                expected,
                "{}",
                case.name
            );
        }
    });
}

#[test]
fn lookups_equal_the_full_computation() {
    let mut checked = 0;
    each_case(|db, case| {
        if case.columns().len() != 2 {
            return;
        }
        case.load(db, "numeric");
        for (low, high) in [(0.5, 2.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0), (0.1, 0.3), (3.0, 3.0)]
        {
            let found = db.pairs(&format!(
                "SELECT * FROM rskyline_lookup(rskyline_prepare('t', {}), {low}, {high})",
                case.roles()
            ));
            assert_same(
                &found,
                &db.prob(&format!("'t', 'a / b between {low} and {high}', {}", case.roles())),
                &case.name,
            );
        }
        checked += 1;
    });
    assert!(checked >= 40);
}
