//! The examples, and the README's SQL, run as they are shipped.

use std::process::Command;

use arsp_tests::{Db, Server, repository};

/// The contents of the fenced blocks of one language.
fn blocks<'a>(markdown: &'a str, language: &str) -> Vec<&'a str> {
    markdown
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[test]
fn the_readme_shows_real_output() {
    let readme = std::fs::read_to_string(repository("README.md")).unwrap();
    let (server, db) = (Server::shared(), Db::with_cars());
    let (statements, results) = (blocks(&readme, "sql"), blocks(&readme, "text"));
    assert!(statements.len() >= 2 && results.len() >= 2);
    let statements = statements.concat().replace("CREATE EXTENSION arsp;", "");
    let script = server.dir.join("readme.sql");
    std::fs::write(&script, statements).unwrap();
    let printed = server.run(
        "psql",
        &["-Xq", "-v", "ON_ERROR_STOP=1", "-d", &db.name, "-f", script.to_str().unwrap()],
    );
    let printed: String = printed.lines().map(|line| line.trim_end().to_owned() + "\n").collect();
    results
        .iter()
        .for_each(|result| assert!(printed.contains(result), "{result}\nis not in\n{printed}"));
}

#[test]
fn the_demo_prints_a_ranking() {
    Server::shared();
    let output = Command::new(repository("scripts/demo")).output().unwrap();
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stdout).contains(" Hybrid     |         0.7 |    3"),
        "{output:?}"
    );
}

#[test]
fn the_readmes_files_are_ranked_with_no_server_given() {
    Server::shared();
    let readme = std::fs::read_to_string(repository("README.md")).unwrap();
    let first_choice = |command: &str| {
        // The library has been built, and cargo must not be run from within cargo.
        // Under another make, this one would also print the directory that it enters.
        let make = "make --silent --no-print-directory --old-file=private rank";
        let command = command.replace("make rank", make);
        let output =
            Command::new("sh").args(["-c", &command]).current_dir(repository("")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let printed = String::from_utf8(output.stdout).unwrap();
        printed.lines().nth(2).unwrap().split('|').next().unwrap().trim().to_owned()
    };
    let commands = blocks(&readme, "sh").into_iter().filter(|block| block.starts_with("make rank"));
    assert_eq!(commands.map(first_choice).collect::<Vec<_>>(), ["Éclair Express", "Boosting"]);
}

#[test]
fn the_dashboard_query_takes_a_filter_and_a_slider() {
    let mut db = Db::with_cars();
    let query = include_str!("../../examples/dashboard.sql")
        .replace("{{mpg_weight}}", "$1::float8")
        .replace("{{min_hp}}", "$2::int")
        .replace("{{left_out}}", "$3::text");
    db.run(&format!("PREPARE question AS {query}"));
    let strongest = db.text("EXECUTE question(1, 200, 'Van')");
    assert!(strongest.starts_with("Sports|0.7200; Saloon|0.2800; Compact|0.0000"), "{strongest}");
    db.run("CREATE VIEW strong AS SELECT model, CASE WHEN hp >= 130 THEN hp END AS hp, mpg, p FROM cars WHERE model <> 'Hybrid'");
    let call = format!(
        "rskyline_prob('strong', 'mpg >= 0.3', {}, scale => 'minmax', nulls => 'absent')",
        crate::CARS
    );
    assert_eq!(
        db.text("EXECUTE question(0.3, 130, 'Hybrid')"),
        db.text(&format!("SELECT object_key, round(probability::numeric, 4) FROM {call}"))
    );
}

#[test]
fn the_curve_shows_where_the_best_option_changes() {
    let curve = Db::with_cars().text(include_str!("../../examples/curve.sql"));
    assert!(curve.starts_with("0.25|Arrow|0.5; 0.25|Bolt|0; 0.25|Cargo|0.5;"), "{curve}");
    assert!(curve.ends_with("2.00|Arrow|0.75; 2.00|Bolt|0.25; 2.00|Cargo|0"), "{curve}");
}

#[test]
fn the_recipes_give_where_the_choice_changes_and_the_mean_rank() {
    let mut db = Db::with_cars();
    // The mean hours and prices are 51 and 5.25, 31.25 and 9, and 30 and 9.75.
    let switches = db.text(include_str!("../../examples/switches.sql"));
    assert_eq!(switches, "Cargo|0|0.18; Bolt|0.19|0.60; Arrow|0.60|2.00");
    assert_eq!(
        db.text(include_str!("../../examples/mean_rank.sql")),
        "Arrow|1.52; Bolt|1.86; Cargo|2.62"
    );
}

#[test]
fn the_sql_of_every_page_runs() {
    let mut count = 0;
    for page in std::fs::read_dir(repository("docs")).unwrap() {
        let page = page.unwrap().path();
        if page.extension().is_none_or(|extension| extension != "md") {
            continue;
        }
        let text = std::fs::read_to_string(page).unwrap();
        // Those on shards need other servers. `make shards` runs their like.
        for sql in blocks(&text, "sql").iter().filter(|sql| !sql.contains("SERVER")) {
            let returned = Db::with_cars().text(sql);
            assert_eq!(returned.is_empty(), !sql.contains("SELECT"), "{sql}");
            count += 1;
        }
    }
    assert!(count >= 3);
}

#[test]
fn the_shards_example_ranks_on_the_shards() {
    let every_month = include_str!("../../examples/shards/shard.sql").replace("= :month", "> 0");
    let (_, load) = every_month.split_once("CREATE EXTENSION arsp;").unwrap();
    let db = Db::with(&load.replace("VACUUM ", ""));
    let (_, calls) =
        include_str!("../../examples/shards/coordinator.sql").split_once("ECHO queries").unwrap();
    let (ranking, _) = calls.split_once(';').unwrap();
    let on_one_server = Server::shared().run("psql", &["-X", "-d", &db.name, "-c", ranking]);
    assert!(on_one_server.contains("(5 rows)"), "{on_one_server}");

    let output = Command::new(repository("scripts/shards")).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(printed.contains(r#""pulled_because": null"#), "{printed}");
    assert!(printed.contains(on_one_server.trim_end()), "{printed}");
}
