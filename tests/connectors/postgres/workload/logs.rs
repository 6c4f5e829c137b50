//! A log that the server itself has written, in each of its formats.

use std::time::SystemTime;

use serde_json::{Value, json};

use super::super::database::Database;
use super::queries;
use crate::process::{Folder, eventually};

const FILES: [&str; 3] = ["workload.log", "workload.csv", "workload.json"];
const TEXT: &str = "it's \"a\",\n\tb', $2 = '";

/// Runs statements as psql and as a driver would, and gives their boxes.
fn work(database: &mut Database) -> Vec<Value> {
    database.execute("SELECT * FROM t\n  WHERE x >= 1\n\tAND y < 2.5 -- two lines\n");
    database.execute("BEGIN; UPDATE t SET y = 0 WHERE x = 2; SELECT * FROM u WHERE x = 3; COMMIT");
    database.execute("DEALLOCATE ALL; PREPARE p (float8) AS SELECT * FROM t WHERE y > $1");
    database.execute("EXECUTE p (4)");
    assert!(database.client.batch_execute("SELECT FROM t WHERE s = 'secret' AND AND").is_err());

    let client = &mut database.client;
    let bound = "SELECT * FROM t WHERE s = $1 AND x = ANY ($2) AND ($3::float8 IS NULL OR y > $3)";
    client.query(bound, &[&TEXT, &vec![5.5, 6.0], &None::<f64>]).unwrap();
    let mut transaction = client.transaction().unwrap();
    let portal = transaction.bind("SELECT * FROM t WHERE x < $1", &[&7.0]).unwrap();
    for _ in 0..3 {
        assert_eq!(transaction.query_portal(&portal, 1).unwrap().len(), 1);
    }
    transaction.commit().unwrap();

    let of_text = |x: Value| json!({"x_min": x, "x_max": x, "s_min": TEXT, "s_max": TEXT});
    vec![
        json!({"x_min": 1, "y_max": 2.5}),
        json!({"x_min": 2, "x_max": 2}),
        json!({"y_min": 4.0}),
        of_text(json!(5.5)),
        of_text(json!(6)),
        json!({"x_max": 7}),
    ]
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_format_gives_each_statement_once_with_its_values_and_its_time() {
    let mut database = Database::alone("workload_logs");
    database.execute(
        "CREATE TABLE t AS SELECT 0::float8 x, 0::float8 y, '' s, now() AS at FROM generate_series(1, 5);
         CREATE TABLE u AS TABLE t",
    );
    database.control(
        "restart -o --logging_collector=on -o --log_destination=stderr,csvlog,jsonlog \
         -o --log_filename=workload.log -o --log_timezone=America/Denver",
    );
    database.client = database.connect();
    let (began, mut wanted) = (SystemTime::now(), Vec::new());
    for (statements, duration) in [("all", -1), ("all", 0), ("none", 0)] {
        database.execute(&format!(
            "SET log_statement = '{statements}'; SET log_min_duration_statement = {duration}"
        ));
        wanted.extend(work(&mut database));
    }
    database.execute("SELECT * FROM t WHERE at > now() - INTERVAL '1 day' -- the end");
    database.client = database.connect();

    let folder = Folder::new();
    for file in FILES {
        let read = format!("SELECT pg_read_file('log/{file}')");
        let log = eventually("the log", || {
            Some(database.get::<String>(&read)).filter(|log| log.contains("the end"))
        });
        std::fs::write(folder.path().join(file), log).unwrap();
    }
    let ended = SystemTime::now();
    database.control("restart -o --logging_collector=off");

    database.client = database.connect();
    // The folder has all three, and gives each statement once too.
    for file in FILES.into_iter().chain(["."]) {
        let (mut rows, told) = queries(&folder, &format!("{file} --dims x,y,s,at --time asked"));
        assert!(
            told.contains(" 16 used, 0 partly used") && !told.contains("secret"),
            "{file}: {told}"
        );
        let last = rows.pop().unwrap();
        let [asked, since] = ["asked", "at_min"].map(|name| last[name].as_str().unwrap());
        let check = format!(
            "SELECT '{asked}' BETWEEN $1::timestamptz AND $2::timestamptz AND '{asked}'::timestamptz - '{since}' = INTERVAL '1 day'"
        );
        assert!(
            database.client.query_one(&check, &[&began, &ended]).unwrap().get::<_, bool>(0),
            "{check}"
        );
        rows.iter_mut().for_each(|row| assert!(row.remove("asked").is_some()));
        assert_eq!(Vec::from_iter(rows.into_iter().map(Value::from)), wanted, "{file}");
    }
}
