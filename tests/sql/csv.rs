//! `examples/csv/rank.sh` reads a file as it was meant, or says where and why it cannot.

use std::process::Command;
use std::sync::LazyLock;

use arsp_tests::{Db, Server, repository};

const FILE: &str = include_str!("../../examples/csv/deliveries.csv");
const RANKING: &str =
    "Smith, Sons & Co|1|1\nParcel Pony|0.5|2\nSnail Mail|0|3\nÉclair Express|0|3\n";

/// The directory of the Python that `python3` runs. A version manager's shim takes as long as the script itself.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let ask = "import os, sys; print(os.path.dirname(sys.executable), end='')";
    let output = Command::new("python3").args(["-c", ask]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
});

/// What the script prints for this file: a ranking, or a refusal.
fn rank(db: &Db, file: impl AsRef<[u8]>, options: &[&str]) -> Result<String, String> {
    let dir = &Server::shared().dir;
    let path = dir.join(format!("{}.csv", db.name));
    std::fs::write(&path, file).unwrap();
    let programs =
        format!("{}:{}:{}", dir.join("bin").display(), *PYTHON, std::env::var("PATH").unwrap());
    let mut command = Command::new(repository("examples/csv/rank.sh"));
    command.env("PATH", programs).arg(path).args(options);
    command.args(["-At", "-U", "postgres", "-p", "5432", "-d", &db.name, "-h"]).arg(dir);
    let output = command.output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    if output.status.success() { Ok(printed) } else { Err(printed) }
}

fn with_semicolons() -> String {
    FILE.replace(',', ";").replace("h; S", "h, S")
}

fn in_latin_1() -> Vec<u8> {
    FILE.chars().map(|character| character as u8).collect()
}

#[test]
fn a_file_is_ranked_however_it_was_saved() {
    let db = Db::with("");
    let windows = format!("\u{FEFF}{}\r\n", with_semicolons().replace('\n', "\r\n"));
    let reordered = FILE.lines().map(|line| {
        line.rsplit_once(',').map(|(rest, price)| format!("{price},{rest},\n")).unwrap()
    });
    let texts = [
        FILE.to_owned(),
        windows.clone(),
        reordered.collect(),
        format!("Deliveries, \"spring\n\nExported:,2026-03-05\n{FILE}"),
        format!("sep=;\n{}", with_semicolons()),
        format!("sep=;\nDeliveries;;\n{}", with_semicolons().replace('.', ",")),
        FILE.replace("courier,hours", "Courier , HOURS").replacen('É', "E\u{301}", 1),
    ];
    for text in &texts {
        assert_eq!(rank(&db, text, &[]).as_deref(), Ok(RANKING), "{text}");
    }
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(rank(&db, utf16, &[]).as_deref(), Ok(RANKING));
    assert_eq!(rank(&db, in_latin_1(), &["--encoding", "CP1252"]).as_deref(), Ok(RANKING));
    for codec in ["punycode", "base64", "klingon"] {
        let refusal = rank(&db, FILE, &["--encoding", codec]).unwrap_err();
        assert!(refusal.contains(codec) && !refusal.contains("Traceback"), "{refusal}");
    }
}

#[test]
fn options_name_the_columns_and_the_constraints() {
    let mut db = Db::with_cars();
    let rows = db.text(
        "SELECT concat_ws(',', courier, day, coalesce(hours::text, 'n/a'), price) FROM deliveries",
    );
    let file = format!("Courier,Day,\"Time, in \"\"h\"\"\",It's\n{}", rows.replace("; ", "\n"));
    let (hours, price) = (r#""time, in ""h""""#, r#""it's""#);
    let attributes = format!("{hours} min per 4, {price}, DAY scenario");
    let constraints = format!("{hours} >= {price}");
    let options = ["--key", "courier", "--attributes", &attributes, "--constraints", &constraints];
    assert!(rank(&db, &file, &options).unwrap_err().contains("line 7"));
    assert_eq!(
        rank(&db, &file, &[&options[..], &["--nulls", "absent"]].concat()).as_deref(),
        Ok("Arrow|0.75|1\nCargo|0.5|2\nBolt|0.25|3\n")
    );

    let options = ["--key", "k", "--attributes", "x max", "--prob", "p"];
    let weighted = "k;x;p\na;1.200,5;0,25\nb;999;1\n";
    assert_eq!(rank(&db, weighted, &options).as_deref(), Ok("b|0.75|1\na|0.25|2\n"));
}

#[test]
fn a_mark_that_may_be_decimal_or_not_is_never_guessed() {
    let db = Db::with("");
    let rank = |file: &str, more: &[&str]| {
        rank(&db, file, &[&["--key", "k", "--attributes", "x max"], more].concat())
    };
    let (a_wins, b_wins) = (Ok("a|1|1\nb|0|2\n".into()), Ok("b|1|1\na|0|2\n".into()));
    for file in ["k;x\nb;5\na;1.234\n", "k\tx\nb\t5\na\t1,234\n", "k,x\nb,5\na,\"1,234\"\n"] {
        let refusal = rank(file, &[]).unwrap_err();
        assert!(refusal.contains("line 3: x is") && refusal.contains("--decimal"), "{refusal}");
    }
    assert_eq!(rank("k;x\nb;5\na;1.234\n", &["--decimal", "comma"]), a_wins);
    assert_eq!(rank("k;x\nb;5\na;1.234\n", &["--decimal", "point"]), b_wins);
    assert_eq!(rank("k;x\nb;5,5\na;1.234\n", &[]), a_wins);
    assert_eq!(rank("k,x\nb,5\na,1.234\n", &[]), b_wins);
    assert_eq!(rank("k,x\nb,\"5,5\"\na,6\n", &[]), a_wins);

    let beside = |note: &str| rank(&format!("k,x,note\nb,5,\na,1.234,\"{note}\"\n"), &[]);
    for (note, number) in [
        ("9,50 €", "9,50"),
        ("Fr.9,50", "9,50"),
        ("Rp.1.250.000", "1.250.000"),
        ("(9,50 €)", "9,50"),
        ("A4 2,0 TDI", "2,0"),
        ("1.200,- €", "1.200,"),
        ("950,–", "950,"),
        ("1:23,45", "23,45"),
    ] {
        let cause = format!("\"{number}\" on line 3 suggests decimal commas. Give --decimal");
        assert!(beside(note).unwrap_err().contains(&cause), "{note}");
    }
    for title in ["\"From 9,50 €\",", "Prices, from 9,50 €"] {
        let refusal = rank(&format!("{title}\nk,x\nb,5\na,1.234\n"), &[]).unwrap_err();
        assert!(refusal.contains("--decimal"), "{title}");
    }
    for other in ["MLP(64,32)", "[64,32]", "12:00:01,123"] {
        assert_eq!(beside(other), b_wins, "{other}");
    }
}

#[test]
fn a_refusal_names_the_line_and_the_cause() {
    let db = Db::with("");
    let refusals: [(Vec<u8>, &str); 15] = [
        (FILE.replace("price", "cost").into(), "line 1: the header names no column \"price\""),
        (FILE.replace("price", "price,Price,price").into(), "line 1: two columns"),
        (format!("{FILE}Total,1,2\n").into(), "line 10: this looks like a row of totals"),
        (format!("{FILE}Summe,387,59.5\n").into(), "line 10: this looks like a row of totals"),
        (format!("{FILE}Source: our books\n").into(), "line 10: the header has 3 fields"),
        (format!("Early Bird,3,4\n{FILE}").into(), "line 1: this looks like a row of data"),
        (FILE.replace("44,7", "44,7,5").into(), "line 7: this line has more fields"),
        (FILE.replace("44,7", "44,\"7,5\"").into(), "line 7: price is \"7,5\", but on line 2"),
        (FILE.replace("44,7", "44 h,7").into(), "line 7: hours is \"44 h\", which is not a number"),
        (FILE.replace("44,7", ",7").into(), "line 7: hours is \"\", a gap"),
        (FILE.replace("Snail", "\"Snail").into(), "line 9: a quote is out of place"),
        (
            FILE.replace("Snail Mail", "parcel pony.").into(),
            "line 9: courier is \"parcel pony.\", but on line 7",
        ),
        (FILE.replace("Snail Mail", "").into(), "line 9: courier is \"\", a gap. Fill it in"),
        (in_latin_1(), "line 2: this is not UTF-8"),
        (Vec::new(), "the file is empty"),
    ];
    for (file, expected) in refusals {
        let refusal = rank(&db, file, &[]).unwrap_err();
        assert!(refusal.contains(expected), "{refusal}");
    }
    for (name, option) in [("Total", "--keep-totals"), ("parcel pony", "--keep-spellings")] {
        let ranking = rank(&db, FILE.replace("Snail Mail", name), &[option]);
        assert_eq!(ranking, Ok(RANKING.replace("Snail Mail", name)));
    }
}

/// The deliveries of `cars.sql` as a file, with this header.
fn deliveries(db: &mut Db, header: &str) -> String {
    let rows = db.text("SELECT format('%s,%s,%s,%s', courier, day, hours, price) FROM deliveries");
    format!("{header}\n{}\n", rows.replace("; ", "\n"))
}

/// The first `count` columns of each line, as `Db::text` would give them.
fn first_columns(printed: &str, count: usize) -> String {
    let cut = |line: &str| line.split('|').take(count).collect::<Vec<_>>().join("|");
    printed.lines().map(cut).collect::<Vec<_>>().join("; ")
}

#[test]
fn each_question_gives_what_its_function_does() {
    let mut db = Db::with_cars();
    let file = deliveries(&mut db, "courier,day,Time.Hours,price(£)");
    let ask = |db: &Db, question: &str, attributes: &str| {
        let constraints = "time.hours worth 0.25 to 2 price(£)";
        let roles = ["--key", "courier", "--attributes", attributes, "--constraints", constraints];
        rank(db, &file, &[&["--question", question], &roles[..]].concat())
    };
    let call = "'deliveries', 'hours worth 0.25 to 2 price', key => 'courier', attributes =>";

    let limited = "Time.Hours, price(£), Time.Hours<=40, day scenario complete";
    let in_sql = format!("{call} 'hours, price, hours <= 40, day scenario complete'");
    assert_eq!(
        first_columns(&ask(&db, "unbeaten", limited).unwrap(), 3),
        db.text(&format!("SELECT * FROM rskyline_prob({in_sql})"))
    );
    assert_eq!(
        first_columns(&ask(&db, "best", limited).unwrap(), 3),
        db.text(&format!(
            "SELECT object_key, round(probability::numeric, 4), rank FROM rskyline_best({in_sql})"
        ))
    );

    let refusal = ask(&db, "choose", "Time.Hours, price(£), day scenario").unwrap_err();
    assert!(refusal.contains("line 7: Time.Hours") && refusal.contains("else"), "{refusal}");
    let choice = ask(&db, "choose", "Time.Hours min else 96, price(£), day scenario").unwrap();
    assert_eq!(
        first_columns(&choice, 4),
        db.text(&format!(
            "SELECT object_key, rank, round(expected_loss::numeric, 3 - floor(log(expected_loss))::int)::float8,
                    round(confidence::numeric, 3)
             FROM rskyline_choose({call} 'hours min else 96, price, day scenario')"
        ))
    );
}

#[test]
fn a_gap_is_allowed_where_a_limit_or_an_else_deals_with_it() {
    let db = Db::with("");
    let ask = |file: &str, attributes: &str, question: &str| {
        rank(&db, file, &["--key", "k", "--attributes", attributes, "--question", question])
    };
    let timed_out = "k,x,t\na,2,5\na,NA,900\nb,1,5\n";
    assert_eq!(ask(timed_out, "x max, t <= 600", "unbeaten").as_deref(), Ok("a|0.5|1\nb|0.5|1\n"));
    assert!(ask(timed_out, "x max, t <= 900", "unbeaten").unwrap_err().contains("line 3: x"));

    let means = "k,x,Std.Error\na,2,0.1\nb,1,0.1\nc,,\n";
    let choice = ask(means, "x max else 0 se Std.Error", "choose").unwrap();
    assert_eq!(first_columns(&choice, 2), "a|1; b|2; c|3");
    let refusal = ask(&means.replace("1,0.1", "1,"), "x max else 0 se Std.Error", "choose");
    assert!(refusal.unwrap_err().contains("line 3: Std.Error is \"\", a gap"));
}

#[test]
fn a_hint_from_the_server_is_given_as_options() {
    let db = Db::with("");
    let options = ["--key", "k", "--attributes", "x max", "--question", "choose"];
    let refusal = rank(&db, "k,x\na,1\nb,2\n", &options).unwrap_err();
    assert!(refusal.ends_with("as outcomes: --rows-are outcomes\n"), "{refusal}");
    let options = [&options[..], &["--rows-are", "outcomes"]].concat();
    assert_eq!(first_columns(&rank(&db, "k,x\na,1\nb,2\n", &options).unwrap(), 3), "b|1|0; a|2|1");
}

#[test]
fn booleans_are_ones_and_zeros() {
    let db = Db::with("");
    let options = ["--key", "k", "--attributes", "kept max", "--frequency", "n"];
    let file = "k,kept,n\na,TRUE,1\na,False,3\nb,true,1\nb,FALSE,1\n";
    assert_eq!(rank(&db, file, &options).as_deref(), Ok("b|0.875|1\na|0.625|2\n"));
    let refusal = rank(&db, file.replace("FALSE", "7"), &options).unwrap_err();
    assert!(refusal.contains("line 2: kept is \"TRUE\", but on line 5"), "{refusal}");
}

#[test]
fn a_name_that_may_be_arithmetic_is_never_guessed() {
    let db = Db::with("");
    let ask = |attributes: &str, constraints: &str| {
        let options = ["--key", "k", "--attributes", attributes, "--constraints", constraints];
        rank(&db, "k,a,b,a-b\np,0,1,2\nq,1,0,1\n", &options)
    };
    assert!(ask("a, b, a-b", "a-b >= 0.9").unwrap_err().contains("a column or arithmetic"));
    assert_eq!(ask("a, a-b", "a-b >= 0.9").as_deref(), Ok("q|1|1\np|0|2\n"));
    assert_eq!(ask("a, b, \"a-b\"", "a-b >= 0.9").as_deref(), Ok("p|1|1\nq|0|2\n"));
}

#[test]
fn a_name_with_spaces_needs_no_quotes() {
    let db = Db::with("");
    let file = "Country of Origin,Cup Points,List price\nKenya,9,3\nPeru,7,2\n";
    let roles = ["--key", "Country of Origin", "--attributes", "cup points max, List price"];
    let ranking = rank(
        &db,
        file,
        &[&roles[..], &["--constraints", "Cup Points worth 1 list price"]].concat(),
    );
    assert_eq!(ranking.as_deref(), Ok("Kenya|1|1\nPeru|0|2\n"));
    let twice = rank(&db, file, &[&roles[..], &["--attributes", "List price"]].concat());
    assert!(twice.unwrap_err().contains("--attributes is given twice"));
}

#[test]
fn a_label_that_may_be_a_gap_is_never_guessed() {
    let db = Db::with("");
    let ask = |more: &[&str]| {
        let options = ["--key", "k", "--attributes", "x", "--nulls", "skip"];
        rank(&db, "k,x\nEU,2\nNA,1\n", &[&options[..], more].concat())
    };
    assert!(ask(&[]).unwrap_err().contains("line 3: k is \"NA\", which may be a gap or a name"));
    assert_eq!(ask(&["--na-labels", "gaps"]).as_deref(), Ok("EU|1|1\n"));
    assert_eq!(ask(&["--na-labels", "names"]).as_deref(), Ok("NA|1|1\nEU|0|2\n"));
}

#[test]
fn a_missing_run_under_a_limit_draws_advice_that_works() {
    let db = Db::with("");
    let file = "day,Arrow,Bolt\nMon,20,30\nTue,,31\nWed,22,29\nThu,,33\nFri,21,32\n";
    let attributes = "hours min else 96, hours <= 40, day scenario complete";
    let options = ["--wide", "hours", "--attributes", attributes, "--nulls", "skip"];
    let printed = rank(&db, file, &options).unwrap();
    assert!(printed.contains(r#"--filter "{\"hours\": {\"<>\": null}}""#), "{printed}");
    let filtered =
        rank(&db, file, &[&options[..], &["--filter", r#"{"hours": {"<>": null}}"#]].concat());
    assert_eq!(filtered.as_deref(), Ok("Arrow|1|1\nBolt|0|2\n"));
}

const TO_FILTER: &str = "\
k,x,month,time,zoned,kept,us,version,city,depth,share,town
a,1,10,2024-10-05T08:00:00,2024-07-01T14:00:00Z,TRUE,10/5/2024,3.10,New  York,10,70%,Leeds
b,0,2,2024-07-01T09:00:00,2024-07-01T13:00:00+02:00,FALSE,2/1/2024,3.1,NA,5,0.8,leeds
c,2,7,2024-07-01T14:00:00,2024-07-01T15:00:00Z,TRUE,7/9/2024,3.10,New York,None,60%,Leeds
";

fn rank_filtered(db: &Db, filter: &str, more: &[&str]) -> Result<String, String> {
    rank(db, TO_FILTER, &[&["--key", "k", "--attributes", "x", "--filter", filter], more].concat())
}

#[test]
fn a_filter_reads_cells_as_the_type_of_its_value() {
    let db = Db::with("");
    for (filter, more) in [
        (r#"{"month": {">=": 6}}"#, &[][..]),
        (r#"{"time": {">=": "2024-07-01 12:00"}}"#, &[]),
        (r#"{"zoned": {">=": "2024-07-01T12:00:00Z"}}"#, &[]),
        (r#"{"Kept": true}"#, &[]),
        (r#"{"kept": {"<>": false}, "k": ["a", "b", "c"]}"#, &[]),
        (r#"{"version": "3.10"}"#, &[]),
        (r#"{"city": "New  York"}"#, &[]),
        (r#"{"city": {"<>": "NA"}}"#, &[]),
        (r#"{"city": {"<>": null}}"#, &["--na-labels", "gaps"]),
        (r#"{"depth": {"<>": 5}}"#, &["--na-labels", "names"]),
        (r#"{"town": "Leeds"}"#, &["--keep-spellings"]),
    ] {
        assert_eq!(rank_filtered(&db, filter, more).as_deref(), Ok("a|1|1\nc|0|2\n"), "{filter}");
    }
}

#[test]
fn a_filter_that_can_be_read_in_two_ways_is_refused() {
    let db = Db::with("");
    for (filter, expected) in [
        (r#"{"us": {">=": "2024-07-01"}}"#, r#"line 2: us is "10/5/2024", which is not a date"#),
        (r#"{"time": {"<=": "2024-07-01"}}"#, "may mean that day's start or its end"),
        (r#"{"time": {"<>": "2024-07-01"}}"#, r#"no cell is "2024-07-01""#),
        (r#"{"time": {">": "2024-13-45"}}"#, "cannot order by"),
        (r#"{"zoned": {">": "2024-07-01 12:00"}}"#, "Give both a time zone"),
        (r#"{"month": {">": "1,500"}}"#, "cannot order by"),
        (r#"{"town": {"<>": true}}"#, r#"line 2: town is "Leeds", which is not a number"#),
        (r#"{"version": 3.1}"#, r#"line 3: version is "3.1", but on line 2"#),
        (r#"{"city": {"<>": null}}"#, r#"line 3: city is "NA", which may be a gap or a name"#),
        (r#"{"depth": {"<>": 5}}"#, r#"line 4: depth is "None", which may be a gap or a name"#),
        (r#"{"share": {">=": 50}}"#, "Write all with % or none"),
        (r#"{"town": "Leeds"}"#, r#"line 3: town is "leeds""#),
        (r#"{"k": "a", "k": "b"}"#, "twice"),
        (r#"{"k": {"<>": {"a": 1}}}"#, "cannot test k"),
        (r#"{"month": {"<>": true}}"#, r#"line 2: month is "10", which is not a boolean"#),
        (r#"{"month": 3}"#, "no row passes"),
    ] {
        let refusal = rank_filtered(&db, filter, &[]).unwrap_err();
        assert!(refusal.contains(expected), "{filter}: {refusal}");
    }
}

#[test]
fn a_filter_does_not_change_how_the_file_is_read() {
    let db = Db::with("");
    let ask = |file: &str, attributes: &str, filter: &str| {
        rank(&db, file, &["--key", "k", "--attributes", attributes, "--filter", filter])
    };
    let commas = "k,x,y\na,1.200,1\nb,800,2\nc,950,\"3,5\"\n";
    assert_eq!(ask(commas, "x, y", r#"{"x": {"<": 1000}}"#).as_deref(), Ok("b|1|1\nc|0|2\n"));
    let commas = "k,x\na,1.200\nb,800\nc,\"950,5\"\n";
    assert_eq!(ask(commas, "x", r#"{"k": {"<>": "c"}}"#).as_deref(), Ok("b|1|1\na|0|2\n"));
    for (file, filter) in [
        ("k,x,gpus\na,1.250,0\nb,2,0\nc,1,\"0,1\"\n", r#"{"gpus": 0}"#),
        ("k,x,engine\na,1.200,\"1,6\"\nb,950,\"1,6\"\n", "{}"),
        ("k,x,engine,km\na,1,\"1,6\",120.000\nb,2,\"1,6\",900\n", r#"{"km": {"<": 5000}}"#),
        ("k;x;engine\na;1.200;1.6\nb;950;1.6\n", r#"{"engine": 1.6}"#),
    ] {
        assert!(ask(file, "x", filter).unwrap_err().contains("Give --decimal"), "{file}");
    }
    for (file, filter) in [
        ("task,100,500,2.000\nx,1.250.000,800,900\n", r#"{"option": {"<=": 500}}"#),
        ("task,\"0,5\",\"1,5\"\nx,1.200,900\n", "{}"),
        ("task,a,b,c\nx,1.200,800,\"950,5\"\n", r#"{"option": ["a", "b"]}"#),
        ("task,100,500,2.000\nx,\"0,7\",\"0,8\",\"0,9\"\n", r#"{"option": {"<=": 500}}"#),
    ] {
        let more = ["--filter", filter, "--keep-columns"];
        let refusal = rank_wide(&db, file, "accuracy max, task scenario", &more).unwrap_err();
        assert!(refusal.contains("Give --decimal"), "{refusal}");
    }

    let unordered = ask("k,x\nNone,1\n5,5\n10,9\n", "x", r#"{"k": {">": 5}}"#);
    assert!(unordered.unwrap_err().contains(r#"line 2: k is "None", a name"#));
    let none = ask("k,x\nNone,1\nDrug,5\nKnife,9\n", "x", r#"{"k": {"<>": "Knife"}}"#);
    assert_eq!(none.as_deref(), Ok("None|1|1\nDrug|0|2\n"));

    let summed = ask("k,x\na,10\nb,25\nc,31\nd,2\nSumme,68\n", "x", r#"{"x": {">": 5}}"#);
    assert!(summed.unwrap_err().contains("line 6: this looks like a row of totals"));
    for (file, left_out, expected) in [
        (format!("{WIDE}Summe,2.5,2.1,1.7\n"), "iris", "line 6: this looks like a row of totals"),
        ("task,n,a,b\nx,2,.5,.6\ny,9,.6,.5\nMean,5.5,.55,.55\n".into(), "Mean", "whole numbers"),
    ] {
        let filter = format!(r#"{{"task": {{"<>": "{left_out}"}}}}"#);
        let ranking = rank_wide(&db, &file, "accuracy max, task scenario", &["--filter", &filter]);
        assert!(ranking.unwrap_err().contains(expected), "{file}");
    }
}

#[test]
fn a_filter_gives_no_role_to_a_column_of_a_wide_table() {
    let db = Db::with("");
    let by_task = "accuracy max, task scenario";
    let file = format!("{WIDE}rice,,0.9,0.1\n");
    let where_it_ran = ["--filter", r#"{"Forest": {"<>": null}}"#, "--keep-columns"];
    let refusal = rank_wide(&db, &file, by_task, &where_it_ran[..2]).unwrap_err();
    assert!(refusal.contains(r#""Forest" is tested by --filter"#), "{refusal}");
    assert_eq!(rank_wide(&db, &file, by_task, &where_it_ran).as_deref(), Ok(WIDE_RANKING));

    let folds = "fold,task,a,b\n0,x,.5,.6\n1,x,.6,.5\n0,y,.7,.5\n1,y,.7,.6\n";
    for (more, expected) in [
        (&["--filter", r#"{"task": ["x", "y"], "fold": {"<": 9}}"#][..], r#""task scenario""#),
        (&["--ignore", "fold, task"], r#""task scenario""#),
        (&["--ignore", "task"], "add it to --attributes as the scenario"),
    ] {
        let refusal = rank_wide(&db, folds, "accuracy max", more).unwrap_err();
        assert!(refusal.contains(expected), "{refusal}");
    }
    let one_fold = ["--ignore", "fold, task", "--filter", r#"{"fold": 1}"#];
    assert_eq!(rank_wide(&db, folds, "accuracy max", &one_fold).as_deref(), Ok("a|1|1\nb|0|2\n"));
}

#[test]
fn a_hint_for_a_wide_table_can_be_pasted() {
    let db = Db::with("");
    let ask = |attributes: &str| {
        let options = ["--question", "choose", "--wide", "Time (s)", "--attributes", attributes];
        rank(&db, "task,X,Y\na,10,12\nb,20,25\nc,70,30\n", &options)
    };
    let refusal = ask("Time (s) min, Time (s) <= 60, task scenario").unwrap_err();
    let (_, offered) = refusal.trim_end().split_once(": --attributes \"").expect(&refusal);
    let choice = ask(&offered.strip_suffix('"').unwrap().replace("\\\"", "\"")).unwrap();
    assert_eq!(first_columns(&choice, 2), "Y|1; X|2");
}

const WIDE: &str = "task,Forest,k-NN,SVM\niris,0.9,0.8,0.7\nwine,0.3,0.2,0.4\nyeast,0.6,0.5,0.1\nzoo,0.7,0.6,0.5\n";
const WIDE_RANKING: &str = "Forest|0.75|1\nSVM|0.25|2\nk-NN|0|3\n";

fn rank_wide(db: &Db, file: &str, attributes: &str, more: &[&str]) -> Result<String, String> {
    rank(db, file, &[&["--wide", "accuracy", "--attributes", attributes], more].concat())
}

#[test]
fn a_wide_table_has_an_option_in_each_column() {
    let db = Db::with("");
    let by_task = "accuracy max, task scenario";
    let bare: String =
        WIDE.lines().map(|line| line.split_once(',').unwrap().1.to_owned() + "\n").collect();
    let with_counts = WIDE.replace('\n', ",5\n").replacen(",5", ",size", 1);
    for (file, attributes, more) in [
        (WIDE.to_owned(), by_task, &[][..]),
        (WIDE.replace(',', ";").replace('.', ","), by_task, &[]),
        (WIDE.to_owned(), "accuracy max", &["--ignore", "task"]),
        (WIDE.replace("task", ""), "accuracy max", &[]),
        (
            format!("Results, spring\n{}", bare.replace(',', ";").replace('.', ",")),
            "accuracy max",
            &[],
        ),
        (WIDE.replace("task", "Data set"), "accuracy max, Data set scenario", &[]),
        (format!("{WIDE}Mean,0,1,1\n"), by_task, &["--filter", r#"{"task": {"<>": "Mean"}}"#]),
        (with_counts.clone(), by_task, &["--filter", r#"{"Option": {"<>": "size"}}"#]),
        (
            "Forest,k-NN,SVM\n90%,80%,70%\n30%,20%,40%\n60%,50%,10%\n70%,60%,50%\n".into(),
            "accuracy max",
            &[],
        ),
        (with_counts, by_task, &["--ignore", "size"]),
        (WIDE.replace("0.1", "n/a"), "accuracy max else 0, task scenario", &[]),
        (
            format!("{WIDE}rice,1,1,\n"),
            "accuracy max, task scenario complete",
            &["--nulls", "skip"],
        ),
    ] {
        assert_eq!(rank_wide(&db, &file, attributes, more).as_deref(), Ok(WIDE_RANKING), "{file}");
    }
}

#[test]
fn a_doubtful_row_or_column_of_a_wide_table_is_refused() {
    let db = Db::with("");
    let by_task = "accuracy max, task scenario";
    for (file, attributes, expected) in [
        (WIDE.to_owned(), "accuracy max", "line 2: task is \"iris\", so that column is no option"),
        (WIDE.to_owned(), "task scenario", "which end is better"),
        (WIDE.replace("0.2", "0.2 (0.1)"), by_task, "line 3: k-NN is \"0.2 (0.1)\""),
        (WIDE.replace("0.1", ""), by_task, "line 4: SVM is \"\", a gap"),
        (WIDE.replace("SVM", "Forest"), by_task, "line 1: two columns are called \"Forest\""),
        (WIDE.replace("SVM", "Mean"), by_task, "line 1: the column \"Mean\" seems to sum up"),
        (WIDE.replace("SVM", "Forest_std"), by_task, "the column \"Forest_std\" seems to sum up"),
        (
            "task,size,a,b\nx,150,.5,.6\ny,90,.6,.5\n".into(),
            by_task,
            "\"size\" holds whole numbers",
        ),
        (
            "task,size,width,classes,a,b\nx,\"1,500\",4,3,.5,.6\ny,90,8,2,.6,.5\n".into(),
            by_task,
            "--ignore \"size, width, classes\"",
        ),
        (WIDE.to_owned(), "accuracy, task scenario", "which end is better"),
        (WIDE.replace("iris", "x,,,\niris"), by_task, "line 2: no option has a value"),
        (format!("{WIDE}AvgRank,1.2,2.2,2.5\n"), by_task, "line 6: \"AvgRank\""),
        (
            format!("{WIDE}Mittel,0.625,0.525,0.425\n"),
            by_task,
            "line 6: this looks like a row of totals",
        ),
        (WIDE.replace("SVM", "fold"), by_task, "line 1: the column \"fold\" seems to number"),
        ("n,a,b\n1,5,6\n2,6,5\n3,5,5\n".into(), "accuracy max", "\"n\" seems to number"),
        (format!("{WIDE}Average rank,1.2,2.2,2.5\n"), by_task, "line 6: \"Average rank\""),
        (format!("{WIDE}Summe,2.5,2.1,1.7\n"), by_task, "line 6: this looks like a row of totals"),
        ("1,2\n3,4\n".into(), "accuracy max", "line 1: this looks like a row of data"),
    ] {
        let refusal = rank_wide(&db, &file, attributes, &[]).unwrap_err();
        assert!(refusal.contains(expected), "{refusal}");
    }
    let two_doubts =
        rank_wide(&db, &WIDE.replace("Forest", "FedAvg").replace("SVM", "Best"), by_task, &[]);
    assert!(two_doubts.unwrap_err().contains("--ignore \"FedAvg, Best\""));
    let repeats =
        rank_wide(&db, &WIDE.replace("wine", "iris"), "accuracy max", &["--ignore", "task"]);
    assert!(repeats.unwrap_err().contains("line 3: task is \"iris\", as on line 2"));
    let kept = rank_wide(&db, &WIDE.replace("SVM", "Mean"), by_task, &["--keep-columns"]);
    assert_eq!(kept, Ok(WIDE_RANKING.replace("SVM", "Mean")));
}
