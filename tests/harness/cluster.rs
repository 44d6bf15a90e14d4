//! A table whose partitions are in other databases.

use std::io::Read;

use crate::{Db, Server};

pub struct Cluster {
    pub coordinator: Db,
    /// The coordinator knows them as the servers `server0`, `server1` and so on.
    pub shards: Vec<Db>,
}

impl Cluster {
    pub fn new(mut coordinator: Db, shards: Vec<Db>) -> Cluster {
        coordinator.run("CREATE EXTENSION postgres_fdw");
        for (number, Db { name, socket: (dir, port), .. }) in shards.iter().enumerate() {
            coordinator.run(&format!(
                "CREATE SERVER server{number} FOREIGN DATA WRAPPER postgres_fdw
                 OPTIONS (host '{}', port '{port}', dbname '{name}', extensions 'arsp');
                 CREATE USER MAPPING FOR public SERVER server{number}
                 OPTIONS (user 'postgres', password_required 'false')",
                dir.display()
            ));
        }
        Cluster { coordinator, shards }
    }

    /// A coordinator and so many shards, all of them databases on the shared server.
    pub fn on_the_shared_server(shards: usize) -> Cluster {
        let database = || Server::shared().database();
        Cluster::new(database(), (0..shards).map(|_| database()).collect())
    }

    /// Copies the coordinator's table `t` to its table `sharded`. A row goes to the table `t` of the shard whose
    /// number `placement` gives. If there is no such shard, it goes to the partition `here`.
    pub fn spread(&mut self, placement: &str) {
        let db = &mut self.coordinator;
        let columns = db.text(
            "SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum)
             FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum > 0",
        );
        db.run(&format!(
            "DROP TABLE IF EXISTS sharded; CREATE TABLE sharded (LIKE t) PARTITION BY LIST (({placement}))"
        ));
        for (number, shard) in self.shards.iter_mut().enumerate() {
            let mut rows = Vec::new();
            let select = format!("COPY (SELECT * FROM t WHERE {placement} = {number}) TO STDOUT");
            db.client.copy_out(&select).unwrap().read_to_end(&mut rows).unwrap();
            shard.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t ({columns})"));
            shard.copy_in("COPY t FROM STDIN", &rows);
            shard.run("VACUUM ANALYZE t");
            db.run(&format!(
                "CREATE FOREIGN TABLE shard{number} PARTITION OF sharded FOR VALUES IN ({number})
                 SERVER server{number} OPTIONS (table_name 't')"
            ));
        }
        db.run(&format!(
            "CREATE TABLE here PARTITION OF sharded DEFAULT;
             INSERT INTO here SELECT * FROM t WHERE ({placement} BETWEEN 0 AND {}) IS NOT TRUE",
            self.shards.len() - 1
        ));
    }
}
