//! Workloads whose objects overlap, so that the paper's pruning leaves most rows.

use arsp_tests::Db;

use crate::data::{ONE_THREAD, Question, Workload, load_real, warm, with};
use crate::measure::{Table, attempt, in_turn, once, seconds};
use crate::python;

const ROUNDS: usize = 5;

/// `constraint` for each attribute's name.
fn each(question: &Question, constraint: impl Fn(&str) -> String) -> Question {
    Question {
        constraints: question.attributes.iter().map(|name| constraint(name) + ", ").collect(),
        ..question.clone()
    }
}

fn bounded(question: &Question) -> Question {
    each(question, |name| format!("{name} between 0.05 and 0.25"))
}

fn free(question: &Question) -> Question {
    Question { constraints: String::new(), ..question.clone() }
}

fn dominators(question: &Question, key: &str) -> String {
    let arguments = question.arguments().replace("'k'", &format!("'{key}', 'k'"));
    format!("SELECT * FROM rskyline_dominators({arguments})")
}

pub fn run(db: &mut Db) {
    let columns = [
        ("Yardstick, ms", 0),
        ("Call, ms", 0),
        ("Yardsticks", 2),
        ("Survivors", 0),
        ("Peak MB", 0),
        ("Solving, 2 threads against 1", 2),
    ];
    let table = &mut Table::new("Workload", &columns);
    let noisy = Workload::NOISY.load(db);
    ranking(db, table, "*noisy*", &noisy, "");
    ranking(db, table, "*noisy*, `top_k => 10`", &noisy, ", top_k => 10");
    let few = Workload::FEW.load(db);
    ranking(db, table, "*few*", &few, "");
    statement(db, table, "*few*, `rskyline_dominators`", &few, &dominators(&few, "1"));
    let few = Workload { dims: 4, ..Workload::FEW }.load(db);
    ranking(db, table, "*few*, with 4 attributes", &few, "");
    let wide = Workload::WIDE.load(db);
    ranking(db, table, "*wide*", &wide, "");
    let ranges = Workload::RANGES.load(db);
    ranking(db, table, "*ranges*, each weight from 0.05 to 0.25", &bounded(&ranges), "");
    ranking(db, table, "*ranges*, each from 0.5 to 2 times the last", &ratios(&ranges), "");
    let ratings = free(&Workload::RATINGS.load(db));
    ranking(db, table, "*ratings*", &ratings, "");
    let rare = Workload::RARE.load(db);
    ranking(db, table, "*rare*", &rare, "");
    ranking(db, table, "*rare*, `top_k => 10`", &rare, ", top_k => 10");
    let plain = free(&Workload::PLAIN.load(db));
    let skyline = format!("SELECT * FROM rskyline({})", plain.arguments());
    statement(db, table, "*plain*, `rskyline`", &plain, &skyline);
    skyline_peers(db, &skyline);
    real_dominators(db);
}

fn ratios(question: &Question) -> Question {
    let last = question.attributes.last().unwrap();
    each(question, |name| {
        if name == last { String::new() } else { format!("{name} / {last} between 0.5 and 2") }
    })
}

fn ranking(db: &mut Db, table: &mut Table, label: &str, question: &Question, more: &str) {
    // One round is enough for calls that take seconds.
    let rounds = if once(db, &question.yardstick()) > 1.0 { 1 } else { ROUNDS };
    let [yardstick, call] = seconds(db, rounds, [&question.yardstick(), &question.query(more)]);
    let arguments = question.arguments() + more;
    let solving = format!("SELECT rskyline_explain({arguments}) #>> '{{timing_ms,solve}}'");
    let solve =
        |variant: usize| db.text(&with(&[ONE_THREAD][..variant], &solving)).parse().unwrap();
    let [two, one] =
        if rounds > 1 && more.is_empty() { in_turn(ROUNDS, solve) } else { [f64::NAN; 2] };
    let explanation = db.explain(&arguments);
    let [survivors, bytes] =
        ["survivors", "peak_memory_bytes"].map(|field| explanation[field].as_f64().unwrap());
    table.row(
        label,
        &[yardstick * 1e3, call * 1e3, call / yardstick, survivors, bytes / 1e6, one / two],
    );
}

fn statement(db: &mut Db, table: &mut Table, label: &str, question: &Question, sql: &str) {
    let [yardstick, call] = seconds(db, ROUNDS, [&question.yardstick(), sql]);
    table
        .row(label, &[yardstick * 1e3, call * 1e3, call / yardstick, f64::NAN, f64::NAN, f64::NAN]);
}

/// Packages that work on an array in memory must find the same skyline.
fn skyline_peers(db: &mut Db, skyline: &str) {
    let mut table = Table::new("The skyline of *plain*", &[("ms", 0)]);
    let [ours, scan] = seconds(db, ROUNDS, [skyline, "SELECT max(a4) FROM t"]);
    table.row("`rskyline`, from the table", &[ours * 1e3]);
    table.row("A bare scan of the table", &[scan * 1e3]);
    let members = db.rows(&format!(
        "SELECT (k::text IN (SELECT object_key FROM ({skyline}) s))::int FROM t ORDER BY ctid"
    ));
    for package in ["paretoset", "moocore"] {
        if let Some(theirs) = python::run(
            db,
            &format!("{package}-skyline"),
            "SELECT a1, a2, a3, a4 FROM t ORDER BY ctid",
        ) {
            assert!(
                members.iter().map(|row| row.get::<_, i32>(0)).eq(theirs.result),
                "{package} finds another skyline"
            );
            table.row(&format!("{package}, in memory"), &[theirs.seconds * 1e3]);
        }
    }
}

fn real_dominators(db: &mut Db) {
    let mut table = Table::new(
        "Real data",
        &[("`rskyline_prob`, ms", 1), ("`rskyline_dominators`, ms", 1), ("Ratio", 2)],
    );
    for (name, label, arguments, key) in [
        (
            "flights",
            "336,776 flights of 16 carriers",
            "'arr_delay >= dep_delay', key => 'carrier', attributes => 'arr_delay, dep_delay', nulls => 'absent'",
            "UA",
        ),
        (
            "cancer_psa",
            "3 treatments in 10,000 scenarios",
            "'qaly worth 50000 to 100000 cost', key => 'treatment', attributes => 'cost, qaly max, draw scenario'",
            "Radio",
        ),
        (
            "cancer_psa",
            "The same, unpaired",
            "'qaly worth 50000 to 100000 cost', key => 'treatment', attributes => 'cost, qaly max'",
            "Radio",
        ),
    ] {
        db.run("DROP TABLE IF EXISTS t");
        if load_real(db, &format!("{name}.csv"), "t") {
            warm(db, "t");
            let rivals = format!(
                "SELECT * FROM rskyline_dominators('t', {arguments}, object_key => '{key}')"
            );
            let [ranking, rivals] = seconds(
                db,
                3 * ROUNDS,
                [&format!("SELECT * FROM rskyline_prob('t', {arguments})"), &rivals],
            );
            table.row(label, &[ranking * 1e3, rivals * 1e3, rivals / ranking]);
        }
    }
}

/// The heaviest calls that the default memory limit allows, each timed once.
pub fn heavy(db: &mut Db) {
    let mut table = Table::new("Heavy calls", &[("Seconds", 1), ("Peak MB", 0)]);
    let mut time = |db: &mut Db, label: &str, question: Question| {
        let explanation = db.explain(&question.arguments());
        let (milliseconds, bytes) =
            (&explanation["timing_ms"]["total"], &explanation["peak_memory_bytes"]);
        table.row(label, &[milliseconds.as_f64().unwrap() / 1e3, bytes.as_f64().unwrap() / 1e6]);
    };
    let question = Workload { objects: 50_000, ..Workload::NOISY }.load(db);
    time(db, "*noisy*, ten times the objects", question);
    let question = Workload::RARE.load(db);
    time(db, "*rare*, no constraints", free(&question));
    let question = Workload::WIDE.load(db);
    time(db, "*wide*, each weight from 0.05 to 0.25", bounded(&question));
    for dims in [16, 32] {
        let question = Workload { objects: 100, dims, ..Workload::RANGES }.load(db);
        let question = each(&question, |name| format!("{name} between 0.5/{dims} and 2/{dims}"));
        time(db, &format!("10,000 rows, a range on each of {dims} weights"), question);
    }
}

/// `auto` against each named algorithm that is not far slower.
pub fn algorithms(db: &mut Db) {
    const NAMES: [&str; 7] = ["auto", "kdtt+", "kdtt", "qdtt+", "points", "bnb", "dual"];
    let columns: Vec<(&str, usize)> =
        NAMES.iter().map(|&name| (name, 0)).chain([("auto / best", 2)]).collect();
    let mut table = Table::new("Overlapping objects, ms", &columns);
    for (label, workload, constrain) in [
        ("*noisy*", Workload::NOISY, Question::clone as fn(&Question) -> Question),
        ("*few*", Workload::FEW, Question::clone),
        ("*wide*", Workload::WIDE, Question::clone),
        ("*ranges*, bounds", Workload::RANGES, bounded),
        ("*ranges*, ratios", Workload::RANGES, ratios),
        ("*ratings*", Workload::RATINGS, free),
        ("*rare*", Workload::RARE, Question::clone),
    ] {
        let question = constrain(&workload.load(db));
        let cap = 1.5e3 * once(db, &question.query(""));
        let statements = NAMES.map(|name| {
            with(
                &[&format!("statement_timeout = {cap:.0}")],
                &question.query(&format!(", algorithm => '{name}'")),
            )
        });
        let times: [f64; NAMES.len()] = in_turn(3, |index| attempt(db, &statements[index]) * 1e3);
        let best = times[1..].iter().copied().fold(cap, f64::min);
        table.row(label, &[&times[..], &[times[0].min(cap) / best]].concat());
    }
}
