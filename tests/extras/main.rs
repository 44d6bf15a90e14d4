//! The examples that need other software. `scripts/test-extras` provides it and says where it is.

use std::process::Command;

use arsp_tests::{Server, assert_same, provided, repository, wait_until};

#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.current_dir(repository("")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn pg_cron_refreshes_a_materialized_view() {
    let server = Server::create(
        None,
        &["shared_preload_libraries = pg_cron", "cron.use_background_workers = on"],
    );
    server.install_packages(&provided("ARSP_PG_CRON"));
    server.restart();
    server.psql("postgres", &["-f", "examples/cars.sql", "-f", "examples/scheduled_view.sql"]);
    let mut db = server.connect("postgres");
    let van = "SELECT probability FROM car_ranking WHERE model = 'Van'";
    assert_eq!(db.text(van), "0");
    db.run("UPDATE cars SET mpg = 60 WHERE model = 'Van'; SELECT cron.alter_job(jobid, '* * * * *') FROM cron.job");
    wait_until("the job has run", || {
        db.one(
            "SELECT count(*) > 0 FROM cron.job_run_details WHERE status IN ('succeeded', 'failed')",
        )
    });
    assert_eq!(db.text(van), "1", "{}", db.text("TABLE cron.job_run_details"));
}

#[test]
fn a_read_only_role_queries_through_psycopg_and_jdbc() {
    let mut server = Server::create(None, &[]);
    server.listen_on_loopback();
    server.restart();
    let password = format!("secret{}", std::process::id());
    let set_password = format!("ALTER ROLE dashboard PASSWORD '{password}'");
    server.psql(
        "postgres",
        &["-f", "examples/cars.sql", "-f", "examples/drivers/role.sql", "-c", &set_password],
    );
    let (port, expected) = (server.port.to_string(), "Saloon 1.0\nSports 1.0\nHybrid 0.7\n");

    let connection = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", &port),
        ("PGDATABASE", "postgres"),
        ("PGUSER", "dashboard"),
        ("PGPASSWORD", &password),
    ];
    let mut python = Command::new(provided("ARSP_PYTHON"));
    assert_eq!(
        output(python.envs(connection).args([
            "examples/drivers/ranking.py",
            "mpg >= hp",
            "hp >= 0"
        ])),
        expected
    );

    let url =
        format!("jdbc:postgresql://127.0.0.1:{port}/postgres?user=dashboard&password={password}");
    let mut java = Command::new("java");
    assert_eq!(
        output(java.args([
            "-cp",
            &provided("ARSP_JDBC"),
            "examples/drivers/Ranking.java",
            &url,
            "mpg >= hp, hp >= 0"
        ])),
        expected
    );
}

#[test]
fn dbt_keeps_the_index_and_renews_the_ranking_on_every_run() {
    let server = Server::start(&[]);
    server.psql("postgres", &["-f", "examples/cars.sql"]);
    let mut db = server.connect("postgres");
    let crontab = include_str!("../../examples/dbt/crontab");
    let (_, scheduled) = crontab.rsplit_once("&& dbt ").unwrap();
    for (mpg, van) in [(22, "0"), (60, "1"), (22, "0")] {
        db.run(&format!("UPDATE cars SET mpg = {mpg} WHERE model = 'Van'"));
        let mut dbt = Command::new(provided("ARSP_DBT"));
        dbt.args(scheduled.split_whitespace())
            .args(["--project-dir", "examples/dbt", "--profiles-dir", "examples/dbt"])
            .envs([("PGPORT", "5432"), ("PGUSER", "postgres"), ("PGDATABASE", "postgres")])
            .envs(["PGHOST", "DBT_LOG_PATH", "DBT_TARGET_PATH"].map(|name| (name, &server.dir)));
        assert!(output(&mut dbt).contains("PASS=4 WARN=0 ERROR=0"));
        let ranking = "SELECT model, probability FROM analytics.fleet_ranking";
        assert_eq!(db.text(&format!("{ranking} WHERE model = 'Van'")), format!("Van|{van}"));
        let through_the_index = db.index_agrees("'analytics.fleet', 'mpg >= hp'");
        assert_same(&db.pairs(ranking), &through_the_index, "the stored ranking");
        assert_eq!(db.text("SELECT count(*) FROM pg_indexes WHERE schemaname = 'analytics'"), "1");
    }
}
