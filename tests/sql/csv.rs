//! `examples/csv/rank.sh` reads a file as it was meant, or says where and why it cannot.

use std::process::Command;

use arsp_tests::{Db, Server, repository};

const FILE: &str = include_str!("../../examples/csv/deliveries.csv");
const RANKING: &str =
    "Smith, Sons & Co|1|1\nParcel Pony|0.5|2\nSnail Mail|0|3\nÉclair Express|0|3\n";

/// What the script prints for this file: a ranking, or a refusal.
fn rank(db: &Db, file: impl AsRef<[u8]>, options: &[&str]) -> Result<String, String> {
    let dir = &Server::shared().dir;
    let path = dir.join(format!("{}.csv", db.name));
    std::fs::write(&path, file).unwrap();
    let programs = format!("{}:{}", dir.join("bin").display(), std::env::var("PATH").unwrap());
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
