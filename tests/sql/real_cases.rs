//! Known answers on real data. These skip, and say so, where the data is absent.

use arsp_tests::{Db, Ranking, assert_same, real_data};
use serde_json::Value;

fn check(name: &str) {
    let cases = real_data::read("cases/real.jsonl");
    let case = cases
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .find(|case| case["name"] == name)
        .unwrap();
    let text = |field: &str| case[field].as_str();
    let mut db = Db::with("");
    real_data::load(&mut db, text("file").unwrap(), "t");
    db.run(&format!("DELETE FROM t WHERE NOT ({})", text("where").unwrap_or("true")));
    let strings = |list: &Value| {
        list.as_array()
            .unwrap()
            .iter()
            .map(|item| item.as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let constraints = strings(&case["constraints"]).join(", ");
    let named = ["key", "attributes", "prob", "nulls", "scale"]
        .map(|field| text(field).map(|value| format!(", {field} => '{value}'")));
    let call = format!("'t', '{constraints}'{}", String::from_iter(named.into_iter().flatten()));
    let best = case["top"].as_array().unwrap().iter().map(|entry| {
        let parts: Vec<String> =
            strings(&entry[0]).iter().map(|part| format!("$${part}$$::text")).collect();
        (db.one(&format!("SELECT ({})::text", parts.join(", "))), entry[1].as_f64().unwrap())
    });
    let best: Ranking = best.collect();
    let verify = |mut found: Ranking, what: &str| {
        assert_eq!(found.len() as u64, case["objects"], "{what}");
        let total: f64 = found.iter().map(|(_, probability)| probability).sum();
        assert!(
            (total / case["total"].as_f64().unwrap() - 1.0).abs() < 1e-9,
            "{what}: the total is {total}"
        );
        found.retain(|(key, _)| best.iter().any(|(other, _)| other == key));
        assert_same(&found, &best, what);
    };

    let ratios = db.explain(&call)["weight_ratios"] == true;
    for algorithm in ["auto", "loop", "kdtt", "kdtt+", "qdtt+", "points", "counters", "bnb", "dual"]
        .into_iter()
        .filter(|&name| name != "dual" || ratios)
    {
        verify(db.prob(&format!("{call}, algorithm => '{algorithm}'")), algorithm);
    }
    let full = db.text(&format!(
        "SELECT * FROM rskyline_prob({call}) WHERE rank <= 150 AND probability >= 0.001"
    ));
    assert_eq!(
        db.text(&format!("SELECT * FROM rskyline_prob({call}, top_k => 150, min_prob => 0.001)")),
        full
    );

    let (key, attributes) = (text("key").unwrap(), text("attributes").unwrap());
    let values = attributes.replace(" min", "").replace(" max", "");
    let over = format!(
        "({key}), ARRAY[{values}], '{attributes}', '{constraints}', {}, '{}'",
        text("prob").unwrap_or("NULL"),
        text("scale").unwrap_or("none")
    );
    let rows = format!(
        "SELECT ({key})::text AS k, rskyline_prob_over({over}) OVER () AS p FROM t WHERE ({key}, {values}) IS NOT NULL"
    );
    verify(db.pairs(&format!("SELECT k, sum(p) FROM ({rows}) r GROUP BY k")), "window");

    let prob = text("prob").map_or(String::new(), |column| format!(", {column} prob"));
    db.run(&format!("CREATE INDEX ON t USING arsp ({key}, {attributes}{prob}) WITH (constraints = '{constraints}')"));
    verify(db.index_agrees(&call), "index");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn the_papers_table_1() {
    check("nba_table_1");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn the_papers_table_2() {
    check("nba_table_2");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn used_cars() {
    check("used_cars");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn icebergs() {
    check("icebergs");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn auto_mpg() {
    check("auto_mpg");
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn the_skyline_of_means_is_the_papers_six_starred_players() {
    let mut db = Db::with("");
    real_data::load(&mut db, "nba_calendar_2021.csv", "games");
    db.run("CREATE VIEW regular AS SELECT * FROM games WHERE season_type = 'regular'");
    let call = "'regular', 'rebounds >= assists >= points', key => 'player', attributes => 'rebounds max, assists max, points max'";
    assert_eq!(
        db.text(&format!("SELECT object_key FROM rskyline({call})")),
        "Clint Capela; Domantas Sabonis; Jonas Valanciunas; Nikola Jokic; Rudy Gobert; Russell Westbrook"
    );
}

#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn iceberg_lookups_equal_the_full_computation() {
    let mut db = Db::with("");
    real_data::load(&mut db, "icebergs.csv", "t");
    let roles = "key => 'sighting', attributes => 'melt_percent, drift_days', prob => 'confidence'";
    db.run(&format!("CREATE TABLE stored AS SELECT rskyline_prepare('t', {roles}) AS bytes"));
    for (low, high) in [(0.5, 2.0), (1.0, 1.0), (0.0, 0.0), (0.0, 10.0), (0.2, 0.25)] {
        let found =
            db.pairs(&format!("SELECT l.* FROM stored, rskyline_lookup(bytes, {low}, {high}) l"));
        assert_same(
            &found,
            &db.prob(&format!("'t', 'w[1] / w[2] between {low} and {high}', {roles}")),
            "icebergs",
        );
    }
}

/// Vertices found in floats give 1.4674 here, by breaking real ties.
#[test]
#[cfg_attr(not(has_real_data), ignore = "the real data is not here")]
fn ties_in_six_nba_seasons_are_kept() {
    let mut db = Db::with("");
    real_data::load(&mut db, "nba_2015_2021.csv", "t");
    let roles =
        "key => 'player_id', attributes => 'points max, assists max, steals max, blocks max'";
    let total = format!(
        "SELECT round(sum(probability)::numeric, 4) FROM rskyline_prob('t', 'points >= assists >= steals >= blocks', {roles})"
    );
    assert_eq!(db.text(&total), "1.4598");
}
