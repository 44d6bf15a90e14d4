//! Generated tables, and one under concurrent writes, vacuums and reads.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use postgres::error::SqlState;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::{Db, assert_same};

/// Values are small integers, so ties abound. `note` is not indexed, so updating it can be HOT.
pub const SCHEMA: &str = "
    CREATE TABLE t (k int, a int, b int, c numeric, f int, note int DEFAULT 0) WITH (fillfactor = 70);
    CREATE INDEX t_arsp ON t USING arsp (k, a min, b max, c min, f frequency) WITH (constraints = 'a >= b')";

/// The index's own region, a narrower one, others, scaled attributes, and only the best.
pub const CALLS: [&str; 7] = [
    "'t', 'a >= b'",
    "'t', 'a >= 2*b, b >= c'",
    "'t'",
    "'t', 'c >= b >= a', scale => 'minmax'",
    "'t', 'a >= b', algorithm => 'bnb'",
    "'t', 'a >= b', top_k => 3",
    "'t', 'b >= a', min_prob => 1e-9, scale => 'minmax'",
];

/// An INSERT of so many rows. Each key's rows lie near a place of its own, so some keys prune others.
pub fn insert(random: &mut Pcg64, rows: u32) -> String {
    format!(
        "INSERT INTO t SELECT k, k % 13 + (h >> 8) % 4, k % 7 + (h >> 12) % 4, (k % 11 + (h >> 16) % 4) / 10.0, (h >> 20) % 3
         FROM (SELECT h % 120 AS k, h FROM generate_series(1, {rows}) i, LATERAL (SELECT hashint4(i + {}) & 2147483647 AS h) h) s",
        random.random_range(0..1_000_000_000)
    )
}

/// One random write. It changes only keys equal to `lane` modulo 2, so two writers never deadlock.
pub fn write(random: &mut Pcg64, lane: u32) -> String {
    let (key, share) = (2 * random.random_range(0..60) + lane, random.random_range(0..4));
    match random.random_range(0..8) {
        0 | 1 => insert(random, 1 + 60 * share),
        2 => format!("DELETE FROM t WHERE k = {key}"),
        3 => format!(
            "DELETE FROM t WHERE k % 2 = {lane} AND k % 13 <= {share} AND f = {}",
            share % 3
        ),
        4 => format!("UPDATE t SET a = a + {share} - 2 WHERE k = {key}"),
        5 => format!("UPDATE t SET note = note + 1 WHERE k % 2 = {lane} AND b % 4 = {share}"),
        6 => format!("UPDATE t SET k = (k + 2) % 120 WHERE k = {key} AND f = 1"),
        _ => format!("DELETE FROM t WHERE k % 2 = {lane} AND (a + b) % 4 = {share}"),
    }
}

/// Compares the index with the table in one snapshot, and returns whether the index was used.
#[track_caller]
pub fn compare(db: &mut Db, call: &str) -> bool {
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let (indexed, used) = (db.prob(call), db.explain(call)["index"].is_string());
    assert_same(&indexed, &db.prob_from_table(call), call);
    db.run("COMMIT");
    used
}

/// Runs `body` while two connections write and a third vacuums, which it sometimes cancels. Returns also the writes and the
/// vacuums done. They stop early if the server goes away.
pub fn under_writes<T>(db: &Db, body: impl FnOnce() -> T) -> (T, u64, u64) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let (stop, counts) = (AtomicBool::new(false), [0, 0].map(AtomicU64::new));
    let outcome = std::thread::scope(|scope| {
        for lane in 0..3 {
            let (mut db, stop, count) = (db.another(), &stop, &counts[lane as usize / 2]);
            scope.spawn(move || {
                let mut random = Pcg64::seed_from_u64(lane.into());
                while !stop.load(Relaxed) {
                    let end = if random.random_ratio(1, 5) { "ROLLBACK" } else { "COMMIT" };
                    let sql = if lane == 2 {
                        "VACUUM t".into()
                    } else {
                        format!("BEGIN; {}; {end}", write(&mut random, lane))
                    };
                    if lane == 2 {
                        let timeout =
                            if random.random_ratio(1, 3) { random.random_range(1..30) } else { 0 };
                        drop(
                            db.client.batch_execute(&format!("SET statement_timeout = {timeout}")),
                        );
                    }
                    match db.client.batch_execute(&sql) {
                        Ok(()) => drop(count.fetch_add(1, Relaxed)),
                        Err(error) if error.as_db_error().is_none() => return,
                        Err(error)
                            if lane == 2 && error.code() == Some(&SqlState::QUERY_CANCELED) => {}
                        Err(error) => panic!("{sql}\n{error:?}"),
                    }
                }
            });
        }
        let _stop = Stop(&stop);
        body()
    });
    (outcome, counts[0].load(Relaxed), counts[1].load(Relaxed))
}

/// Creates a table `name (k, a, b, c, p)` of shuffled synthetic rows.
pub fn synthetic(name: &str, objects: u32, instances: u32, phi: f64) -> String {
    format!(
        "CREATE TABLE {name} AS
         SELECT object_key AS k, attributes[1] AS a, attributes[2] AS b, attributes[3] AS c, prob AS p
         FROM rskyline_generate('ind', {objects}, {instances}, 3, phi => {phi}) ORDER BY hashfloat8(attributes[1])"
    )
}

/// The roles of a [`synthetic`] table.
pub const SYNTHETIC: &str = "key => 'k', attributes => 'a, b, c', prob => 'p'";
