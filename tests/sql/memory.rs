//! What a call holds is counted first, and freed afterwards.

use arsp_tests::Db;

#[test]
fn a_long_key_is_counted_before_it_is_fetched() {
    let mut db = Db::with("CREATE TABLE t AS SELECT repeat('x', 60000000) AS k, 1 AS a").another();
    db.run("SELECT rskyline_vertices('', 'a'); SET arsp.memory_limit = '8MB'");
    let before = db.backend_status("VmHWM");
    db.refuses("SELECT rskyline_prob('t', '', 'k', 'a')", "53400", &["arsp.memory_limit"]);
    assert!(db.backend_status("VmHWM") < before + 8_000);
}

/// Makes the table `t` of 20 objects that overlap, with so many rows each.
fn six_attributes(rows: u32) -> String {
    format!(
        "SELECT setseed(0);
         CREATE TABLE t AS SELECT k, random() AS a, random() AS b, random() AS c, random() AS d, random() AS e, random() AS f
         FROM generate_series(1, {rows}), generate_series(1, 20) k"
    )
}

#[test]
fn what_a_call_has_freed_does_not_take_it_past_its_limit() {
    let mut db = Db::with(&six_attributes(30_000)).another();
    let call = |tolerance: f64| {
        format!(
            "SELECT rskyline_prob_approx('t', '', 'k', 'a, b, c, d, e, f', tolerance => {tolerance})"
        )
    };
    // The first call fills PostgreSQL's caches.
    db.run("SET arsp.memory_limit = '16MB'; SET arsp.max_threads = 1");
    db.run(&call(0.05));
    let before = db.backend_status("RssAnon");
    // This one fills memory with a sample several times, and each sample's arrays grow side by side.
    db.run(&call(0.002));
    // The peak also counts the shared buffers and the code that the backend has touched.
    let shared = db.backend_status("RssShmem") + db.backend_status("RssFile");
    let grown = db.backend_status("VmHWM") - shared - before;
    // A sixteenth of the limit may wait to be given back.
    assert!((12_000..17_400).contains(&grown), "it took {grown} kB");
}

#[test]
fn a_connection_does_not_keep_what_its_threads_have_freed() {
    let mut db = Db::with(&six_attributes(20_000)).another();
    db.run("SELECT rskyline_vertices('', 'a'); SET arsp.max_threads = 4");
    let before = db.backend_status("RssAnon");
    let explanation = db.explain("'t', '', 'k', 'a, b, c, d, e, f'");
    assert!(
        explanation["threads"] == 4 && explanation["peak_memory_bytes"].as_u64() > Some(64 << 20),
        "{explanation}"
    );
    let kept = db.backend_status("RssAnon").saturating_sub(before);
    assert!(kept < 8_000, "it kept {kept} kB");
}

#[test]
fn a_refusal_suggests_fewer_threads_only_if_some_have_run() {
    let mut db = Db::with(&six_attributes(10_000));
    let call = "SELECT rskyline_prob('t', '', 'k', 'a, b, c, d, e, f')";
    db.run("SET arsp.memory_limit = '24MB'; SET arsp.max_threads = 1");
    db.refuses(call, "53400", &["arsp.memory_limit, or ask", "rskyline_prob_approx"]);
    db.run("SET arsp.max_threads = 4");
    db.refuses(call, "53400", &["lower arsp.max_threads", "rskyline_prob_approx"]);
}

/// How far a statement raises the peak of a new backend's address space, in MB.
fn growth(db: &Db, statement: &str) -> u64 {
    let mut fresh = db.another();
    fresh.run("SELECT rskyline_vertices('', 'a'); SET arsp.max_threads = 1; SET work_mem = '1MB'");
    let before = fresh.backend_status("VmPeak");
    fresh.run(statement);
    (fresh.backend_status("VmPeak") - before) / 1024
}

#[test]
fn many_calls_in_one_statement_hold_nothing() {
    let db = Db::with("CREATE TABLE t AS SELECT 1 AS k, 1 AS a, 2 AS b; CREATE VIEW v AS TABLE t");
    for call in [
        "rskyline_vertices(left('', i), 'a, b')",
        "rskyline_prob('t', left('', i), 'k', 'a')",
        "rskyline_instance_prob('v', left('', i), 'k', 'a')",
        "rskyline_generate('ind', 1, 1, seed => i)",
    ] {
        let grown = growth(
            &db,
            &format!("SELECT count(*) FROM generate_series(1, 40000) i, LATERAL {call}"),
        );
        assert!(grown < 8, "{call} took {grown} MB");
    }
}

#[test]
fn printing_and_sorting_keys_leaves_no_garbage() {
    let db = Db::with(
        "CREATE TYPE pair AS (x int, y text); CREATE TABLE t AS SELECT (i, 'y')::pair AS k, i AS a, i AS b FROM generate_series(1, 100000) i",
    );
    for call in [
        "rskyline_dominators('t', '', '(100000,y)', 'k', 'a')",
        "rskyline_prepare('t', 'k', 'a, b')",
    ] {
        let grown =
            growth(&db, &format!("SET arsp.memory_limit = '64MB'; SELECT count(*) FROM {call}"));
        assert!(grown < 64, "{call} took {grown} MB");
    }
}
