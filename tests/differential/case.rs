//! One case: how it is drawn, run and reported.

use std::collections::BTreeMap;
use std::fmt;

use arsp_tests::Db;
use rand::SeedableRng;

use crate::answer::{Answer, Expected};
use crate::call::{Call, Function};
use crate::definition::Rows;
use crate::history::{self, Row, Step};
use crate::paths::{Path, Script};
use crate::schema::{self, Access, Schema};
use crate::{Random, expected, pick};

const CALLS: usize = 6;
const START: &str = "RESET ROLE; DROP SCHEMA IF EXISTS test CASCADE; CREATE SCHEMA test; SET search_path = test, public";

#[derive(Clone)]
pub struct Case {
    pub schema: Schema,
    pub steps: Vec<Step>,
    pub calls: Vec<Call>,
}

pub struct Failure {
    /// The place of the call among the case's.
    pub call: usize,
    pub path: Path,
    script: Script,
    problem: String,
}

impl Failure {
    /// The first word of the problem, such as `gives`, `lacks` or `fails`.
    pub fn kind(&self) -> &str {
        self.problem.split(' ').next().unwrap_or_default()
    }
}

/// How many answers were checked, so that a run shows what it has covered.
#[derive(Default)]
pub struct Coverage {
    pub cases: u64,
    by_function: BTreeMap<&'static str, u64>,
    by_path: BTreeMap<Path, u64>,
    read_an_index: u64,
    refusals: u64,
    /// The answers of `rskyline_prob_approx` that were not exact.
    pub sampled: u64,
    /// The answers of `rskyline_explain` in which `auto` stood for `counters`.
    pub by_counters: u64,
    /// Those in which workers read, and in which shards sent rows that they had pruned.
    pub by_workers: u64,
    pub by_shards: u64,
}

impl Coverage {
    fn note_answer(&mut self, call: &Call, answer: &Answer) {
        let Ok(rows) = answer else { return self.refusals += 1 };
        let is_ever_positive =
            |place: usize| u64::from(rows.values().any(|numbers| numbers[place] > 0.0));
        match call.function {
            Function::Approx { .. } => self.sampled += is_ever_positive(0),
            Function::Explain(_) => {
                self.by_counters += is_ever_positive(1) * u64::from(call.algorithm == "auto");
                self.by_workers += is_ever_positive(2);
                self.by_shards += is_ever_positive(3);
            }
            _ => {}
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let answers: u64 = self.by_path.values().sum();
        writeln!(
            out,
            "{} cases gave {answers} answers, of which {} were errors.",
            self.cases, self.refusals
        )?;
        writeln!(out, "{} were read through an arsp index.", self.read_an_index)?;
        writeln!(out, "{} were sampled, and {} chose counters.", self.sampled, self.by_counters)?;
        writeln!(
            out,
            "Of those explained, {} had workers and {} shards.",
            self.by_workers, self.by_shards
        )?;
        write!(out, "By function: {:?}\nBy path: {:?}", self.by_function, self.by_path)
    }
}

/// How often this transaction has read an arsp index, which may count earlier ones too.
const INDEX_SCANS: &str = "SELECT coalesce(sum(pg_stat_get_xact_numscans(c.oid)), 0)::int8
    FROM pg_class c JOIN pg_am a ON a.oid = c.relam WHERE amname = 'arsp'";

/// Runs a script in a transaction that is rolled back.
fn ask(db: &mut Db, script: &Script, coverage: &mut Coverage) -> Answer {
    db.run(&format!("BEGIN; {}", script.setup));
    let may_use_an_index = script.setup.contains("force_index");
    let scans = may_use_an_index.then(|| db.one::<i64>(INDEX_SCANS));
    let outcome = db.client.query_typed(&script.query, &[]);
    if outcome.is_ok() && scans.is_some_and(|before| db.one::<i64>(INDEX_SCANS) > before) {
        coverage.read_an_index += 1;
    }
    // This fails only if the server has crashed, which the query's own error shows.
    db.client.batch_execute("ROLLBACK").ok();
    let rows = outcome.map_err(|error| match error.as_db_error() {
        Some(report) => (report.code().code().to_owned(), report.message().to_owned()),
        None => ("no SQLSTATE".into(), error.to_string()),
    })?;
    let mut by_label = BTreeMap::new();
    for row in &rows {
        let (label, numbers): (Option<&str>, Vec<Option<f64>>) = (row.get(0), row.get(1));
        let numbers = numbers.into_iter().map(|number| number.unwrap_or(f64::NAN));
        by_label.insert(label.unwrap_or("NULL").to_owned(), numbers.collect());
    }
    if by_label.len() < rows.len() {
        return Err(("no SQLSTATE".into(), "it gives an object twice".into()));
    }
    Ok(by_label)
}

impl Case {
    pub fn draw(seed: u64) -> Case {
        let random = &mut Random::seed_from_u64(seed);
        let schema = Schema::draw(random);
        let size = history::draw_size(random);
        let mut case =
            Case { steps: history::draw(random, &schema, size), schema, calls: Vec::new() };
        let rows = case.rows().count();
        case.calls = (0..CALLS).map(|_| Call::draw(random, &case.schema, rows)).collect();
        case
    }

    /// A case of few objects with very many rows.
    pub fn draw_with_many_rows(seed: u64) -> Case {
        let random = &mut Random::seed_from_u64(seed);
        let schema = Schema::draw(random);
        let size = pick(random, &[(3, 16_000), (5, 9000), (8, 5500)]);
        let steps = history::draw(random, &schema, size);
        Case { steps, calls: Call::draw_for_many_rows(random, &schema), schema }
    }

    fn rows(&self) -> impl Iterator<Item = &Row> {
        self.steps.iter().flat_map(|step| match step {
            Step::Insert { rows, .. } => &rows[..],
            _ => &[],
        })
    }

    /// The statements that make its table, and become the role that calls.
    fn statements(&self) -> Vec<String> {
        let mut statements = vec![START.to_owned()];
        statements.extend(self.schema.create_table());
        statements.extend(self.steps.iter().flat_map(|step| step.sql(&self.schema)));
        statements.extend(self.schema.grant());
        statements.extend(self.schema.create_shards());
        statements
    }

    /// Returns the first failure of each call that has one.
    pub fn run(&self, db: &mut Db, coverage: &mut Coverage) -> Vec<Failure> {
        self.statements().iter().for_each(|sql| db.run(sql));
        coverage.cases += 1;
        let mut failures = Vec::new();
        for call in 0..self.calls.len() {
            failures.extend(self.check(call, db, coverage).err());
            if db.client.is_closed() {
                return failures;
            }
        }
        db.run("RESET ROLE");
        failures
    }

    fn check(&self, number: usize, db: &mut Db, coverage: &mut Coverage) -> Result<(), Failure> {
        let call = &self.calls[number];
        let fills_absences = matches!(call.function, Function::Choose { .. });
        let expected = match self.schema.access {
            Access::Denied => Expected::Refusal(vec!["42501"]),
            _ => Rows::read(db, &self.schema, &call.question, fills_absences)
                .map_or_else(Expected::Refusal, |rows| expected::of(call.function, &rows)),
        };
        // A window function takes a partition whose `prob` is always NULL for one that has none.
        let suits_a_window = self.rows().all(|row| row.weight.is_some());
        let agreement = call.agreement(self.rows().count());
        let mut through_the_view = None;
        for path in Path::ALL.into_iter().filter(|&path| path != Path::Window || suits_a_window) {
            let Some(script) = path.script(call, &self.schema) else { continue };
            let answer = ask(db, &script, coverage);
            if call.settings.contains("memory_limit")
                && answer.as_ref().is_err_and(|error| error.0 == "53400")
            {
                continue;
            }
            *coverage.by_function.entry(call.name()).or_default() += 1;
            *coverage.by_path.entry(path).or_default() += 1;
            coverage.note_answer(call, &answer);
            let first = through_the_view.get_or_insert_with(|| answer.clone());
            let verdict = expected.check(&answer).and_then(|()| agreement.check(&answer, first));
            verdict.map_err(|problem| Failure { call: number, path, script, problem })?;
        }
        Ok(())
    }

    /// The function, the path and the kind of problem, which failures with one cause tend to share.
    pub fn symptom(&self, failure: &Failure) -> (&'static str, Path, String) {
        (self.calls[failure.call].name(), failure.path, failure.kind().into())
    }

    /// SQL to paste into psql, on a new database, to see a failure.
    pub fn report(&self, failure: &Failure) -> String {
        let Failure { path, script: Script { setup, query }, problem, .. } = failure;
        format!(
            "CREATE EXTENSION arsp; {};\n{};\nBEGIN; {setup};\n{query};\nROLLBACK;\n-- The path {path:?} {problem}.",
            schema::ONCE,
            self.statements().join(";\n")
        )
    }
}
