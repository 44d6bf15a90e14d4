//! What release 0.1.0 stored opens whole today, and after `pg_upgrade`. That release is built from
//! the git history.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use arsp_tests::load::{self, CALLS, SCHEMA};
use arsp_tests::{Db, Server, repository};
use rand::SeedableRng;
use rand_pcg::Pcg64;

const RELEASE: &str = "0.1.0";

/// Everything that the catalogs say of the extension's objects, without OIDs.
const CATALOG: &str = "
    SELECT pg_describe_object(classid, objid, 0),
           (SELECT description FROM pg_description WHERE (classoid, objoid) = (classid, objid)),
           (SELECT pg_get_functiondef(oid) FROM pg_proc WHERE (tableoid, oid) = (classid, objid)),
           (SELECT (evtevent, evtenabled, evttags)::text FROM pg_event_trigger WHERE (tableoid, oid) = (classid, objid)),
           (SELECT array_agg(amproc::text ORDER BY amprocnum) FROM pg_amproc p WHERE classid = 'pg_opfamily'::regclass AND amprocfamily = objid)
    FROM pg_depend WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'arsp')
    ORDER BY 1";

/// What each stored view returns.
fn answers(db: &mut Db) -> Vec<(String, String)> {
    let views = "SELECT relname FROM pg_class WHERE relkind IN ('v', 'm') AND relnamespace = 'public'::regnamespace ORDER BY 1";
    let names = db.text(views);
    names.split("; ").map(|name| (name.to_owned(), db.text(&format!("TABLE {name}")))).collect()
}

#[track_caller]
fn check(db: &mut Db, expected: &[(String, String)]) {
    for refresh in ["", "REFRESH MATERIALIZED VIEW ranking"] {
        db.run(refresh);
        answers(db).iter().zip(expected).for_each(|(found, expected)| assert_eq!(found, expected));
    }
    for call in CALLS.iter().chain(&["'cars'", "'parted'", "'odd', nulls => 'skip'"]) {
        assert!(!db.index_agrees(call).is_empty(), "{call}");
    }
    assert_eq!(db.text("SET LOCAL ROLE analyst; SELECT count(*) FROM by_text"), "7");
    db.refuses("SET LOCAL ROLE stranger; TABLE by_text", "42501", &["function rskyline_prob"]);
}

/// The version on an index's metapage.
fn format_of(db: &mut Db, index: &str) -> i32 {
    db.run("CHECKPOINT");
    db.one(&format!(
        "SELECT get_byte(pg_read_binary_file(pg_relation_filepath('{index}'), 56, 1), 0)"
    ))
}

fn churn(db: &mut Db, random: &mut Pcg64, writes: u32) {
    (0..writes).for_each(|count| db.run(&load::write(random, count % 2)));
}

/// Leaves indexes with clustered rows, cleared ones, logged ones and dead ones.
fn store(db: &mut Db, random: &mut Pcg64) {
    db.run(include_str!("../../examples/cars.sql"));
    db.run(SCHEMA);
    db.run(&load::insert(random, 6000));
    db.run("VACUUM t");
    db.run("DELETE FROM t WHERE k = 5");
    db.run("VACUUM t");
    churn(db, random, 12);
    db.run(include_str!("stored.sql"));
}

/// A server with the first release installed, unless the git history lacks it.
fn server_of_the_first_release() -> Option<Server> {
    static IS_BUILT: LazyLock<bool> = LazyLock::new(|| {
        let mut script = Command::new(repository("scripts/release"));
        let built = script.arg(RELEASE).stderr(Stdio::inherit()).output().unwrap();
        assert!(built.status.success());
        !built.stdout.is_empty()
    });
    if !*IS_BUILT {
        // Unlike `eprintln!`, this is shown though the test passes.
        writeln!(std::io::stderr(), "SKIPPED: the git history does not hold release {RELEASE}")
            .ok();
        return None;
    }
    let server = Server::start(&[]);
    server.install(Some(RELEASE));
    Some(server)
}

/// Writes, VACUUM and at last REINDEX, with the index held to the table after each.
fn keep_using(db: &mut Db, random: &mut Pcg64, first_format: i32) {
    let before_reindex = ["", "VACUUM", "VACUUM"].map(|command| (command, first_format));
    for (maintenance, format) in
        [&before_reindex[..], &[("REINDEX TABLE t", 2), ("VACUUM", 2)]].concat()
    {
        churn(db, random, 30);
        db.run("INSERT INTO odd SELECT k || 'x', a + 1 FROM odd WHERE a < 2; UPDATE parted SET hp = hp + 30");
        db.run(maintenance);
        db.run("SET arsp.enable_index = off; REFRESH MATERIALIZED VIEW ranking");
        let from_the_tables = answers(db);
        db.run("RESET arsp.enable_index");
        check(db, &from_the_tables);
        assert_eq!(format_of(db, "t_arsp"), format);
    }
}

#[test]
fn what_the_first_release_stored_opens_at_every_step_of_an_upgrade() {
    let Some(server) = server_of_the_first_release() else { return };
    let random = &mut Pcg64::seed_from_u64(9);
    let mut db = server.database();
    store(&mut db, random);
    let version = "SELECT extversion FROM pg_extension WHERE extname = 'arsp'";
    let (stored, old_dump) = (answers(&mut db), server.dump(&db.name));
    assert!(stored.len() >= 14 && stored.iter().all(|(_, rows)| !rows.is_empty()));
    check(&mut db, &stored);

    // The new library, under the old catalog.
    server.install(None);
    let mut db = db.another();
    assert_eq!(db.text(version), RELEASE);
    check(&mut db, &stored);

    db.run("ALTER EXTENSION arsp UPDATE");
    assert_eq!(db.text(version), env!("CARGO_PKG_VERSION"));
    check(&mut db, &stored);
    assert_eq!(db.text(CATALOG), server.database().text(CATALOG));

    for dump in [old_dump, server.dump(&db.name)] {
        check(&mut server.restore(&dump), &stored);
    }

    keep_using(&mut db, random, 1);
}

#[test]
fn pg_upgrade_keeps_indexes_of_both_formats_and_views() {
    let newest = std::env::var("ARSP_NEWEST_PG_CONFIG").expect("run make test-all");
    let Some(server) = server_of_the_first_release() else { return };
    let random = &mut Pcg64::seed_from_u64(14);
    let mut untouched = server.database();
    store(&mut untouched, random);
    let dump = server.dump(&untouched.name);

    // A restore makes today's catalog and today's format.
    server.install(None);
    let mut renewed = server.restore(&dump);
    for maintenance in ["VACUUM", "REFRESH MATERIALIZED VIEW ranking"] {
        churn(&mut renewed, random, 12);
        renewed.run(maintenance);
    }
    let stored =
        [(untouched, 1), (renewed, 2)].map(|(mut db, format)| (answers(&mut db), db.name, format));

    let server = server.upgraded_to(&newest);
    for (expected, name, format) in stored {
        let mut db = server.connect(&name);
        assert!(db.text("SHOW server_version").starts_with("18."));
        check(&mut db, &expected);
        db.run("ALTER EXTENSION arsp UPDATE");
        assert_eq!(db.text(CATALOG), server.database().text(CATALOG));
        keep_using(&mut db, random, format);
    }
}
