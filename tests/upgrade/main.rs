//! What each release stored opens whole today, and after `pg_upgrade`. The releases are built from the
//! git history.

use std::process::{Command, Stdio};
use std::sync::Mutex;

use arsp_tests::load::{self, CALLS, SCHEMA};
use arsp_tests::{Db, Server, provided, repository};
use rand::SeedableRng;
use rand_pcg::Pcg64;

#[derive(Clone, Copy)]
struct Release {
    version: &'static str,
    index_format: i32,
    /// SQL that stores something of each kind that it has, and how many views that makes.
    stored: &'static [&'static str],
    views: usize,
    /// Calls that its indexes serve, beside those that every release's do.
    indexed_calls: &'static [&'static str],
}

const FIRST: Release = Release {
    version: "0.1.0",
    index_format: 1,
    stored: &[include_str!("stored-0.1.0.sql")],
    views: 14,
    indexed_calls: &[],
};

const SECOND: Release = Release {
    version: "0.2.0",
    index_format: 2,
    stored: &[include_str!("stored-0.1.0.sql"), include_str!("stored-0.2.0.sql")],
    views: 27,
    indexed_calls: &[
        "'parcels', nulls => 'absent'",
        "'parcels', 'price >= delay', nulls => 'skip', top_k => 5",
        r#"'parcels', nulls => 'absent', filter => '{"courier": {"<": 900}}'"#,
    ],
};

/// Everything that the catalogs say of the extension's objects, without OIDs.
const CATALOG: &str = "
    SELECT pg_describe_object(classid, objid, 0),
           (SELECT description FROM pg_description WHERE (classoid, objoid) = (classid, objid)),
           (SELECT pg_get_functiondef(oid) FROM pg_proc WHERE (tableoid, oid) = (classid, objid) AND prokind <> 'a'),
           (SELECT (aggkind, aggtransfn, aggfinalfn, agginitval)::text FROM pg_aggregate WHERE aggfnoid = objid),
           (SELECT array_agg(pg_get_constraintdef(oid)) FROM pg_constraint WHERE contypid = objid),
           (SELECT (evtevent, evtenabled, evttags)::text FROM pg_event_trigger WHERE (tableoid, oid) = (classid, objid)),
           (SELECT (opcintype::regtype, opckeytype::regtype, opcdefault)::text FROM pg_opclass WHERE (tableoid, oid) = (classid, objid)),
           (SELECT (amhandler, amtype)::text FROM pg_am WHERE (tableoid, oid) = (classid, objid)),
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
fn check(db: &mut Db, release: Release, expected: &[(String, String)]) {
    for refresh in ["", "REFRESH MATERIALIZED VIEW ranking"] {
        db.run(refresh);
        answers(db).iter().zip(expected).for_each(|(found, expected)| assert_eq!(found, expected));
    }
    for call in CALLS
        .iter()
        .chain(&["'cars'", "'parted'", "'odd', nulls => 'skip'"])
        .chain(release.indexed_calls)
    {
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
fn store(db: &mut Db, release: Release, random: &mut Pcg64) {
    db.run(include_str!("../../examples/cars.sql"));
    db.run(SCHEMA);
    db.run(&load::insert(random, 6000));
    db.run("VACUUM t");
    db.run("DELETE FROM t WHERE k = 5");
    db.run("VACUUM t");
    churn(db, random, 12);
    // An empty line ends a transaction, since VACUUM cannot run in one.
    release.stored.iter().flat_map(|sql| sql.split("\n\n")).for_each(|sql| db.run(sql));
}

/// A server with a release installed.
fn server_of(release: Release) -> Server {
    static BUILDING: Mutex<()> = Mutex::new(());
    let building = BUILDING.lock().unwrap();
    let mut script = Command::new(repository("scripts/release"));
    assert!(script.arg(release.version).stdout(Stdio::null()).status().unwrap().success());
    drop(building);
    let server = Server::start(&[]);
    // Release 0.2.0 crashes a server on which pg_stat_statements tracks nested statements.
    server.connect("postgres").run("ALTER ROLE postgres SET pg_stat_statements.track = top");
    server.install(Some(release.version));
    server
}

/// Installs today's files, for the connections made from now on.
fn install_today(server: &Server) {
    server.install(None);
    server.connect("postgres").run("ALTER ROLE postgres RESET pg_stat_statements.track");
}

/// Writes, VACUUM and at last REINDEX, with the index held to the table after each.
fn keep_using(db: &mut Db, release: Release, random: &mut Pcg64, first_format: i32) {
    let before_reindex = ["", "VACUUM", "VACUUM"].map(|command| (command, first_format));
    for (maintenance, format) in
        [&before_reindex[..], &[("REINDEX TABLE t", 2), ("VACUUM", 2)]].concat()
    {
        churn(db, random, 30);
        db.run("INSERT INTO odd SELECT k || 'x', a + 1 FROM odd WHERE a < 2; UPDATE parted SET hp = hp + 30");
        if !release.indexed_calls.is_empty() {
            db.run("UPDATE parcels SET price = price + 1 WHERE courier % 3 = 0");
        }
        db.run(maintenance);
        db.run("SET arsp.enable_index = off; REFRESH MATERIALIZED VIEW ranking");
        let from_the_tables = answers(db);
        db.run("RESET arsp.enable_index");
        check(db, release, &from_the_tables);
        assert_eq!(format_of(db, "t_arsp"), format);
    }
}

#[test]
#[cfg_attr(not(has_history), ignore = "the git history lacks the releases")]
fn what_the_first_release_stored_opens_at_every_step_of_an_upgrade() {
    upgrade_step_by_step(FIRST);
}

#[test]
#[cfg_attr(not(has_history), ignore = "the git history lacks the releases")]
fn what_the_second_release_stored_opens_at_every_step_of_an_upgrade() {
    upgrade_step_by_step(SECOND);
}

#[test]
#[cfg_attr(not(has_history), ignore = "the git history lacks the releases")]
fn pg_upgrade_keeps_what_the_first_release_stored() {
    upgrade_the_server(FIRST);
}

#[test]
#[cfg_attr(not(has_history), ignore = "the git history lacks the releases")]
fn pg_upgrade_keeps_what_the_second_release_stored() {
    upgrade_the_server(SECOND);
}

fn upgrade_step_by_step(release: Release) {
    let server = server_of(release);
    let random = &mut Pcg64::seed_from_u64(9);
    let mut db = server.database();
    store(&mut db, release, random);
    let version = "SELECT extversion FROM pg_extension WHERE extname = 'arsp'";
    let (stored, old_dump) = (answers(&mut db), server.dump(&db.name));
    assert!(stored.len() == release.views && stored.iter().all(|(_, rows)| !rows.is_empty()));
    check(&mut db, release, &stored);

    // The new library, under the old catalog.
    install_today(&server);
    let mut db = db.another();
    assert_eq!(db.text(version), release.version);
    check(&mut db, release, &stored);

    db.run("ALTER EXTENSION arsp UPDATE");
    assert_eq!(db.text(version), env!("CARGO_PKG_VERSION"));
    check(&mut db, release, &stored);
    assert_eq!(db.text(CATALOG), server.database().text(CATALOG));

    for dump in [old_dump, server.dump(&db.name)] {
        check(&mut server.restore(&dump), release, &stored);
    }

    keep_using(&mut db, release, random, release.index_format);
}

fn upgrade_the_server(release: Release) {
    let (newest, server) = (provided("ARSP_NEWEST_PG_CONFIG"), server_of(release));
    let random = &mut Pcg64::seed_from_u64(14);
    let mut untouched = server.database();
    store(&mut untouched, release, random);
    let dump = server.dump(&untouched.name);

    // A restore makes today's catalog and today's format.
    install_today(&server);
    let mut renewed = server.restore(&dump);
    for maintenance in ["VACUUM", "REFRESH MATERIALIZED VIEW ranking"] {
        churn(&mut renewed, random, 12);
        renewed.run(maintenance);
    }
    let stored = [(untouched, release.index_format), (renewed, 2)]
        .map(|(mut db, format)| (answers(&mut db), db.name, format));

    let server = server.upgraded_to(&newest);
    for (expected, name, format) in stored {
        let mut db = server.connect(&name);
        assert!(db.text("SHOW server_version").starts_with("18."));
        check(&mut db, release, &expected);
        db.run("ALTER EXTENSION arsp UPDATE");
        assert_eq!(db.text(CATALOG), server.database().text(CATALOG));
        keep_using(&mut db, release, random, format);
    }
}
