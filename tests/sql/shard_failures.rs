//! Shards that stop or are cancelled, and requests that no coordinator made.

use arsp_core::parts::{Address, Description, Reply, Sums, Task};
use arsp_core::wire::{self, Reader, Writer};
use arsp_core::{Context, Standalone};
use arsp_tests::{Cluster, Db, Server, wait_until};

use crate::LONG_KEYS;

const QUERY: &str = "SELECT * FROM rskyline_prob('sharded', key => 'k', attributes => 'a')";

/// Makes each shard wait in the middle of its work, until its connection's transaction ends.
fn hold_up(cluster: &mut Cluster) {
    cluster.coordinator.run(LONG_KEYS);
    cluster.spread("a % 2");
    for shard in &mut cluster.shards {
        shard.run("ALTER TABLE t ALTER k SET STORAGE external; UPDATE t SET k = k || '.'");
        shard.hold_up_long_values("t");
    }
}

fn wait_until_all_work(shards: &mut [Db]) {
    wait_until("the shards work side by side", || {
        shards.iter_mut().all(|shard| !shard.waiters().is_empty())
    });
}

#[test]
fn a_cancel_reaches_the_shards() {
    let mut cluster = Cluster::on_the_shared_server(2);
    hold_up(&mut cluster);
    let Cluster { coordinator: mut db, mut shards } = cluster;
    let pid: i32 = db.one("SELECT pg_backend_pid()");
    std::thread::scope(|scope| {
        let failure = scope.spawn(|| db.failure(QUERY));
        wait_until_all_work(&mut shards);
        shards[0].run(&format!("SELECT pg_cancel_backend({pid})"));
        assert_eq!(failure.join().unwrap().code, "57014");
    });
    for shard in &mut shards {
        wait_until("the shard has been cancelled", || shard.waiters().is_empty());
        shard.run("ROLLBACK");
    }
    assert_eq!(db.rows(QUERY).len(), 20);
}

#[test]
fn a_shard_that_stops_is_an_error() {
    let server = Server::start(&[]);
    let shards = vec![Server::shared().database(), server.database()];
    let mut cluster = Cluster::new(Server::shared().database(), shards);
    hold_up(&mut cluster);
    let Cluster { coordinator: mut db, mut shards } = cluster;
    std::thread::scope(|scope| {
        let failure = scope.spawn(|| db.failure(QUERY));
        wait_until_all_work(&mut shards);
        shards[0].run("ROLLBACK");
        server.stop("immediate");
        let failure = failure.join().unwrap();
        assert!(failure.code.starts_with("08"), "{failure:?}");
    });
    db.refuses(QUERY, "08001", &["server1"]);
    server.restart();
    assert_eq!(db.rows(QUERY).len(), 20);
}

#[test]
fn rows_attached_to_a_shard_between_the_passes_are_an_error() {
    for (loaded, is_refused) in
        [("SELECT 'key 1', -1 WHERE false", false), ("SELECT 'key 1', -1", true)]
    {
        let mut cluster = Cluster::on_the_shared_server(2);
        cluster.coordinator.run(
            "CREATE TABLE t AS SELECT 'key ' || i % 3 AS k, i AS a FROM generate_series(1, 12) i",
        );
        cluster.spread("a % 2");
        let Cluster { coordinator: mut db, shards } = cluster;
        let Ok([mut first, mut second]) = <[Db; 2]>::try_from(shards) else { unreachable!() };
        first.run(&format!(
            "ALTER TABLE t RENAME TO old; CREATE TABLE t (LIKE old) PARTITION BY RANGE (a);
             ALTER TABLE t ATTACH PARTITION old FOR VALUES FROM (0) TO (99); CREATE TABLE loaded (k, a) AS {loaded}"
        ));
        second.run("ALTER TABLE t ALTER k SET STORAGE external; UPDATE t SET k = repeat(k, 1000) WHERE a = 11");
        let before = db.pairs(QUERY);
        second.hold_up_long_values("t");
        std::thread::scope(|scope| {
            let call = scope.spawn(|| match is_refused {
                true => db.refuses(QUERY, "40001", &["partition is attached"]),
                false => assert_eq!(db.pairs(QUERY), before),
            });
            let has_answered = "SELECT count(*) = 1 FROM pg_stat_activity
                WHERE datname = current_database() AND state = 'idle in transaction' AND query LIKE 'FETCH%'";
            wait_until("only the first shard has answered", || {
                first.one(has_answered) && !second.waiters().is_empty()
            });
            first.run("ALTER TABLE t ATTACH PARTITION loaded FOR VALUES FROM (-9) TO (0)");
            second.run("ROLLBACK");
            call.join().unwrap();
        });
    }
}

/// A request for the summaries of the table `t (k int, a int)`.
fn request() -> Vec<u8> {
    let context = Context::new(&Standalone);
    let types = [
        "column k of type integer",
        "column a of type integer",
        "column a in the terms of ",
        "text in UTF8",
    ];
    let description = Description {
        key: "k".into(),
        attributes: "a".into(),
        prob: None,
        frequency: None,
        nulls: "error".into(),
        types: types.map(String::from).into(),
    };
    let mut writer = Writer::new(&context);
    Address {
        shard: 0,
        schema: "public".into(),
        table: "t".into(),
        description,
        filter: None,
        partitions: None,
    }
    .write(&mut writer)
    .unwrap();
    writer.word(1 << 20).unwrap();
    Task::write_summarise(Sums::None, &mut writer).unwrap();
    wire::seal(writer.message(), &context).unwrap()
}

fn literal(request: &[u8]) -> String {
    let digits: String = request.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("'\\x{digits}'")
}

fn call_with(request: &[u8]) -> String {
    format!("SELECT arsp_shard_reply(NULL, {})", literal(request))
}

/// How the reply starts, and whether more follows.
fn reply_to(db: &mut Db, request: &[u8]) -> (Reply, bool) {
    let context = Context::new(&Standalone);
    let message = wire::unseal(&db.one::<Vec<u8>>(&call_with(request)), &context).unwrap().unwrap();
    let mut reader = Reader::new(&message, &context);
    (Reply::read(&mut reader, &mut [false]).unwrap().1, !reader.is_at_end())
}

#[test]
fn a_direct_call_tells_a_role_only_what_it_may_select() {
    let mut db = Db::with("CREATE TABLE t (k, a) AS VALUES (1, 2)");
    let role = format!("{}_caller", db.name);
    db.run(&format!("CREATE ROLE {role}"));
    for (change, is_answered) in [
        ("SELECT".into(), false),
        (format!("GRANT SELECT (k, a) ON t TO {role}"), false),
        (format!("GRANT SELECT ON t TO {role}"), true),
        ("ALTER TABLE t ENABLE ROW LEVEL SECURITY".into(), false),
    ] {
        db.run(&format!("RESET ROLE; {change}; SET ROLE {role}"));
        let (reply, has_more) = reply_to(&mut db, &request());
        assert_eq!(
            (matches!(reply, Reply::Done { .. }), has_more),
            (is_answered, is_answered),
            "{change}: {reply:?}"
        );
    }
}

#[test]
fn a_request_is_checked() {
    let mut db = Db::with("CREATE TABLE t (k, a) AS VALUES (1, 2)");
    let context = Context::new(&Standalone);
    let whole = request();
    let words = wire::unseal(&whole, &context).unwrap().unwrap();
    let mut flipped = whole.clone();
    flipped[40] ^= 1;
    let cut_short = wire::seal(&words[..words.len() - 1], &context).unwrap();
    for damaged in [&b"nonsense"[..], &flipped, &cut_short] {
        db.refuses(&call_with(damaged), "22P03", &["invalid message"]);
    }
    db.refuses("SELECT arsp_shard_reply(true, NULL)", "22004", &["request"]);

    let mut of_another_version = whole;
    of_another_version[8] += 1;
    assert_eq!(
        db.one::<Vec<u8>>(&call_with(&of_another_version)),
        wire::seal(&[], &context).unwrap()
    );
}

#[test]
fn a_role_on_the_coordinator_cannot_send_a_request_of_its_own() {
    let Cluster { coordinator: mut db, mut shards } = Cluster::on_the_shared_server(1);
    shards[0].run("CREATE TABLE t (k, a) AS VALUES (1, 2); CREATE TABLE open (k int)");
    let role = format!("{}_sender", db.name);
    db.run(&format!(
        "CREATE FOREIGN TABLE open (k int) SERVER server0; CREATE ROLE {role}; GRANT SELECT ON open TO {role};
         SET ROLE {role}; SET cpu_operator_cost = 1"
    ));
    let request = literal(&request());
    for argument in [
        request.clone(),
        format!("(SELECT {request}::arsp_request)"),
        format!("(ARRAY[{request}]::arsp_request[])[(SELECT 1)]"),
    ] {
        let call = format!(
            "SELECT arsp_shard({argument}) WITHIN GROUP (ORDER BY (SELECT true::arsp_one_hop)) FROM open"
        );
        let plan = db.text(&format!("EXPLAIN VERBOSE {call}"));
        assert!(plan.contains("Remote SQL: SELECT public.arsp_shard"), "{plan}");
        db.refuses(&call, "22P03", &["invalid message"]);
    }

    db.run("CREATE TYPE pg_temp.own AS ENUM ()");
    db.refuses("CREATE CAST (pg_temp.own AS arsp_request) WITH INOUT", "42501", &["arsp_request"]);

    // Nor does postgres_fdw send any expression that would make a request there.
    for argument in
        [format!("arsp_request_in({request})"), format!("(SELECT {request})::arsp_request")]
    {
        let call = format!(
            "SELECT arsp_shard({argument}) WITHIN GROUP (ORDER BY (SELECT true::arsp_one_hop)) FROM open"
        );
        let plan = db.text(&format!("EXPLAIN VERBOSE {call}"));
        assert!(plan.contains("Remote SQL: SELECT NULL FROM"), "{plan}");
    }
}

#[test]
fn default_privileges_do_not_reach_the_type_of_a_request() {
    let mut db = Db::with("DROP EXTENSION arsp");
    let role = format!("{}_favoured", db.name);
    db.run(&format!("CREATE ROLE {role}; ALTER DEFAULT PRIVILEGES GRANT USAGE ON TYPES TO {role}; CREATE EXTENSION arsp"));
    assert!(
        !db.one::<bool>(&format!("SELECT has_type_privilege('{role}', 'arsp_request', 'USAGE')"))
    );
}
