//! What an index costs to build and to keep up, against a B-tree on the same columns.

use arsp_tests::Db;

use crate::data::Shape;
use crate::measure::{Table, in_turn, once, seconds};

pub fn run(db: &mut Db) {
    let question = Shape::DEFAULT.load(db);
    let definitions = |table: &str| {
        [
            question.create_index(table),
            format!("CREATE INDEX {table}_arsp ON {table} (k, a1, a2, a3, a4, p)"),
        ]
    };
    let megabytes = |db: &mut Db, index: &str| {
        db.one::<f64>(&format!("SELECT pg_relation_size('{index}')::float8 / 2 ^ 20"))
    };
    let mut table = Table::new("IND", &[("arsp", 2), ("B-tree", 2), ("Ratio", 2)]);
    let mut compare =
        |label: &str, [ours, theirs]: [f64; 2]| table.row(label, &[ours, theirs, ours / theirs]);

    let mut sizes = [0.0; 2];
    let build = |kind: usize| {
        let time = once(db, &definitions("t")[kind]);
        sizes[kind] = megabytes(db, "t_arsp");
        db.run("DROP INDEX t_arsp");
        time
    };
    compare("Build, s", in_turn(1, build));
    compare("Size, MB", sizes);
    // The arsp table is filled last, and stays for what follows.
    let insert = |turn: usize| {
        db.run(&format!(
            "DROP TABLE IF EXISTS filled; CREATE TABLE filled (LIKE t); {}",
            definitions("filled")[1 - turn]
        ));
        once(db, "INSERT INTO filled TABLE t")
    };
    let [theirs, ours] = in_turn(1, insert);
    compare("INSERT of all rows, s", [ours, theirs]);

    let vacuum = once(db, "VACUUM filled");
    db.run(&question.create_index("t"));
    let query = question.query("");
    for source in ["'t'", "'filled'"] {
        assert!(db.explain(&question.arguments().replace("'t'", source))["index"].is_string());
    }
    let [fresh, filled] = seconds(db, 7, [&query, &query.replace("'t'", "'filled'")]);
    let mut table = Table::new(
        "Made empty, then filled",
        &[("VACUUM, s", 1), ("Query, ms", 0), ("Fresh index, ms", 0), ("Ratio", 2)],
    );
    table.row("IND", &[vacuum, filled * 1e3, fresh * 1e3, filled / fresh]);
}
