//! A database for one test, and what the tests ask of its table `t`.

use std::fs::File;
use std::process::Command;

use bmtree::Curve;
use postgres::types::{FromSqlOwned, ToSql};
use postgres::{Client, GenericClient, NoTls};

use crate::process::{Folder, Run};
use crate::stream::{self, Records};

pub fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run scripts/test"))
}

pub struct Database {
    /// It ends in a parameter, so that more can follow.
    pub url: String,
    pub client: Client,
    /// Shared, but for a test that stops the server. A file serves threads and processes alike.
    _turn: File,
}

impl Database {
    pub fn new(name: &str) -> Self {
        Self::make(name, "", File::lock_shared)
    }

    pub fn alone(name: &str) -> Self {
        Self::make(name, "", File::lock)
    }

    pub fn make(name: &str, options: &str, lock: fn(&File) -> std::io::Result<()>) -> Self {
        let server = setting("BMTREE_TEST_POSTGRES");
        let turn = File::create(concat!(env!("CARGO_TARGET_TMPDIR"), "/postgres.lock")).unwrap();
        lock(&turn).unwrap();
        let (mut admin, name) =
            (Client::connect(&server, NoTls).unwrap(), format!("bmtree_{name}"));
        admin.batch_execute(&format!("DROP DATABASE IF EXISTS {name} (FORCE)")).unwrap();
        admin
            .batch_execute(&format!("CREATE DATABASE {name} TEMPLATE template0 {options}"))
            .unwrap();
        let url = format!("{}/{name}?connect_timeout=60", server.rsplit_once('/').unwrap().0);
        Self { client: Client::connect(&url, NoTls).unwrap(), url, _turn: turn }
    }

    pub fn connect(&self) -> Client {
        Client::connect(&self.url, NoTls).unwrap()
    }

    /// Runs pg_ctl on the server.
    pub fn control(&self, words: &str) {
        let mut command = Command::new(setting("BMTREE_TEST_POSTGRES_CTL"));
        assert!(command.args(words.split(' ')).status().unwrap().success());
    }

    /// A run that writes table `t`.
    pub fn start(&self, folder: &Folder, words: &str) -> Run {
        folder.start(&format!("{words} --out {} --table t", self.url))
    }

    #[track_caller]
    pub fn execute(&mut self, statements: &str) {
        self.client.batch_execute(statements).unwrap();
    }

    #[track_caller]
    pub fn get<T: FromSqlOwned>(&mut self, query: &str) -> T {
        self.client.query_one(query, &[]).unwrap().get(0)
    }

    /// Whether the table exists, and has taken in the points and queries among these rows.
    pub fn has_read(&mut self, rows: &[String]) -> bool {
        let (points, queries) = stream::counts(rows);
        let tally = format!("{points} points, {queries} queries%");
        let found = self.client.query("SELECT FROM t_progress WHERE tally LIKE $1", &[&tally]);
        found.is_ok_and(|found| !found.is_empty())
    }

    /// Whether some session in this database waits for a lock of this mode.
    pub fn is_waiting(&mut self, mode: &str) -> bool {
        self.get(&format!(
            "SELECT EXISTS (SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
             WHERE datname = current_database() AND NOT granted AND mode = '{mode}')"
        ))
    }

    pub fn curve(&mut self) -> Curve {
        Curve::from_json(&self.get::<String>("SELECT curve::text FROM t_curve")).unwrap()
    }

    pub fn records(&mut self) -> Records {
        let rows = self.client.query("SELECT id, key, payload::text FROM t", &[]).unwrap();
        let record = |row: &postgres::Row| {
            (row.get(0), (row.get::<_, i64>(1) as u64, serde_json::from_str(row.get(2)).unwrap()))
        };
        let records: Records = rows.iter().map(record).collect();
        assert_eq!(records.len(), rows.len(), "an id is there twice");
        records
    }

    /// The table must be the records that these rows leave, under the curve that it names.
    #[track_caller]
    pub fn assert_holds(&mut self, rows: &[String]) {
        stream::assert_same(&self.records(), &stream::live(rows, &self.curve()));
    }
}

/// Asks `t_within` and a full scan for a box in one snapshot, and gives the rows that both found.
/// Each side is the text of a value of its column's type, or open.
#[track_caller]
pub fn check_box(
    client: &mut impl GenericClient,
    columns: &[(&str, &str)],
    sides: &[Option<String>],
) -> usize {
    let (mut arguments, mut filters) = (Vec::new(), Vec::new());
    for (dim, (column, kind)) in columns.iter().enumerate() {
        for (side, comparison) in [(1, ">="), (2, "<=")] {
            let value = format!("${}::text::{kind}", 2 * dim + side);
            filters.push(format!("({value} IS NULL OR {column} {comparison} {value})"));
            arguments.push(value);
        }
    }
    let query = format!(
        "SELECT ARRAY(SELECT id FROM t_within({}) ORDER BY id COLLATE \"C\"),
                ARRAY(SELECT id FROM t WHERE {} ORDER BY id)",
        arguments.join(", "),
        filters.join(" AND ")
    );
    let values: Vec<_> = sides.iter().map(|side| side as &(dyn ToSql + Sync)).collect();
    let row = client.query_one(&query, &values).unwrap();
    let [found, scanned] = [0, 1].map(|column| row.get::<_, Vec<String>>(column));
    assert!(found == scanned, "{} rows of {} in {sides:?}", found.len(), scanned.len());
    found.len()
}
