//! Workloads whose objects overlap, so that the paper's pruning leaves most rows.

use arsp_tests::Db;

use crate::data::{APPROX, ONE_THREAD, Question, load_real, warm, with};
use crate::measure::{Table, attempt, in_turn, once, peak_megabytes, seconds};
use crate::python;
use crate::workload::Workload;

const ROUNDS: usize = 5;

/// The range of each of eight weights, which gives 56 vertices.
const BOUNDS: &str = "0.05 and 0.25";

pub fn run(db: &mut Db) {
    let columns =
        [("Yardstick, ms", 0), ("Yardsticks", 2), ("Peak MB", 0), ("Sampled, against that", 2)];
    let table = &mut Table::new("Workload", &columns);
    let noisy = Workload::NOISY.load(db);
    ranking(db, table, "*noisy*", &noisy);
    statement(db, table, "*noisy*, `top_k => 10`", &noisy, &noisy.query(", top_k => 10"));
    best(db, table, "*noisy*", &noisy, 1);
    best(db, table, "*noisy*", &noisy, 10);

    let few = Workload::FEW.load(db);
    ranking(db, table, "*few*", &few);
    let dominators = few.dominators(db);
    statement(db, table, "*few*, `rskyline_dominators`", &few, &dominators);
    let six = Workload::SIX.load(db);
    ranking(db, table, "*six*", &six);
    statement(db, table, "*six*, `rskyline_prob_approx`", &six, &six.call(APPROX, ""));
    best(db, table, "*six*", &six, 1);
    best(db, table, "*six*", &six, 20);

    let wide = Workload::WIDE.load(db);
    ranking(db, table, "*wide*", &wide);
    let twelve = Workload::TWELVE.load(db).free();
    best(db, table, "*twelve*", &twelve, 1);
    let ranges = Workload::RANGES.load(db);
    ranking(db, table, "*ranges*, each weight from 0.05 to 0.25", &ranges.bounded(BOUNDS));
    ranking(db, table, "*ranges*, each from 0.5 to 2 times the last", &ranges.ratios());
    let trade_off = Workload::TRADE_OFF.load(db).free();
    ranking(db, table, "*trade-off*", &trade_off);
    best(db, table, "*trade-off*", &trade_off, 1);
    let ratings = Workload::RATINGS.load(db).free();
    ranking(db, table, "*ratings*", &ratings);

    let rare = Workload::RARE.load(db);
    ranking(db, table, "*rare*", &rare);
    statement(db, table, "*rare*, `top_k => 10`", &rare, &rare.query(", top_k => 10"));
    let plain = Workload::PLAIN.load(db).free();
    let skyline = plain.call("rskyline", "");
    statement(db, table, "*plain*, `rskyline`", &plain, &skyline);
    skyline_peers(db, &skyline);
    many_vertices(db);
    real_dominators(db);
}

fn ranking(db: &mut Db, table: &mut Table, label: &str, question: &Question) {
    let exact = question.query("");
    let [yardstick, call, approx] =
        seconds(db, ROUNDS, [&question.yardstick(), &exact, &question.call(APPROX, "")]);
    let approx = if question.is_sampled(db) { approx } else { f64::NAN };
    table.row(
        label,
        &[yardstick * 1e3, call / yardstick, peak_megabytes(db, "", &exact).0, approx / call],
    );
}

fn best(db: &mut Db, table: &mut Table, name: &str, question: &Question, ranks: u32) {
    let places = if ranks > 1 { format!(" with `ranks => {ranks}`") } else { String::new() };
    let call = question.call("rskyline_best", &format!(", ranks => {ranks}"));
    statement(db, table, &format!("{name}, `rskyline_best`{places}"), question, &call);
}

fn statement(db: &mut Db, table: &mut Table, label: &str, question: &Question, sql: &str) {
    let [yardstick, call] = seconds(db, ROUNDS, [&question.yardstick(), sql]);
    table.row(label, &[yardstick * 1e3, call / yardstick, peak_megabytes(db, "", sql).0, f64::NAN]);
}

/// Where a method stops being used at some number of vertices, the time should not leap.
fn many_vertices(db: &mut Db) {
    let mut table = Table::new("Many vertices", &[("Seconds", 2)]);
    for (dims, vertices) in [(6, 60), (7, 105)] {
        let question =
            Workload { objects: 50_000, dims, ..Workload::PLAIN }.load(db).bounded("0.05 and 0.3");
        assert_eq!(db.explain(&question.arguments())["vertices"], vertices);
        let label = format!("`rskyline_levels` of 50,000 objects, with {vertices} vertices");
        table.row(&label, &seconds(db, 3, [&question.call("rskyline_levels", "")]));
    }
    let stars = Workload::STARS.load(db).bounded("0.07 and 0.095");
    let label = "`rskyline_prob` of 20,000 rows of 12 ratings, each weight from 0.07 to 0.095";
    table.row(label, &seconds(db, 3, [&stars.query("")]));
}

/// Who beats one object, against the ranking of all.
fn real_dominators(db: &mut Db) {
    const FLIGHTS: &str = "'arr_delay >= dep_delay', key => 'carrier', \
        attributes => 'arr_delay, dep_delay', nulls => 'absent'";
    const TREATMENTS: &str = "'qaly worth 50000 to 100000 cost', key => 'treatment'";
    let paired = format!("{TREATMENTS}, attributes => 'cost, qaly max, draw scenario'");
    let unpaired = format!("{TREATMENTS}, attributes => 'cost, qaly max'");
    let columns = [("`rskyline_prob`, ms", 1), ("`rskyline_dominators`, against that", 2)];
    let mut table = Table::new("Real data", &columns);
    for (file, label, arguments, key) in [
        ("flights.csv", "336,776 flights of 16 carriers", FLIGHTS, "UA"),
        ("cancer_psa.csv", "3 treatments in 10,000 scenarios", &paired, "Radio"),
        ("cancer_psa.csv", "The same, unpaired", &unpaired, "Radio"),
    ] {
        db.run("DROP TABLE IF EXISTS t");
        if load_real(db, file, "t") {
            warm(db, "t");
            let ranking = format!("SELECT * FROM rskyline_prob('t', {arguments})");
            let rivals = format!(
                "SELECT * FROM rskyline_dominators('t', {arguments}, object_key => '{key}')"
            );
            let [ranking, rivals] = seconds(db, 3 * ROUNDS, [&ranking, &rivals]);
            table.row(label, &[ranking * 1e3, rivals / ranking]);
        }
    }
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
    let question = Workload { dims: 4, ..Workload::FEW }.load(db);
    time(db, "*few*, with 4 attributes", question);
    let question = Workload::RARE.load(db);
    time(db, "*rare*, no constraints", question.free());
    let question = Workload::WIDE.load(db);
    time(db, "*wide*, each weight from 0.05 to 0.25", question.bounded(BOUNDS));
    for dims in [16, 32] {
        let question = Workload { objects: 100, dims, ..Workload::RANGES }.load(db);
        let question = question.bounded(&format!("0.5/{dims} and 2/{dims}"));
        time(db, &format!("10,000 rows, a range on each of {dims} weights"), question);
    }
}

/// `auto` against each named algorithm that is not far slower.
pub fn algorithms(db: &mut Db) {
    const NAMES: [&str; 8] =
        ["auto", "kdtt+", "kdtt", "qdtt+", "points", "counters", "bnb", "dual"];
    let columns: Vec<(&str, usize)> = NAMES
        .iter()
        .map(|&name| (name, 0))
        .chain([("auto / best", 2), ("auto on 1 thread", 0)])
        .collect();
    let mut table = Table::new("Overlapping objects, ms", &columns);
    for (label, workload, constrain) in [
        ("*noisy*", Workload::NOISY, Question::clone as fn(&Question) -> Question),
        ("*few*", Workload::FEW, Question::clone),
        ("*wide*", Workload::WIDE, Question::clone),
        ("*ranges*, bounds", Workload::RANGES, |question| question.bounded(BOUNDS)),
        ("*ranges*, ratios", Workload::RANGES, Question::ratios),
        ("*ratings*", Workload::RATINGS, Question::free),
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
        let [alone] = seconds(db, 3, [&with(&[ONE_THREAD], &question.query(""))]);
        table.row(label, &[&times[..], &[times[0].min(cap) / best, alone * 1e3]].concat());
    }
}
