//! A run goes on through changes of release, of options and of inputs.

use std::fs;
use std::path::Path;

use super::database::Database;
use crate::process::Folder;
use crate::soak::Soak;
use crate::stream;

#[track_caller]
fn assert_partitions_are_ranges(database: &mut Database, count: i64) {
    let query = "SELECT count(*) FILTER (WHERE least > coalesce(before, -1)) FROM (
        SELECT min(key) AS least, lag(max(key)) OVER (ORDER BY partition) AS before FROM t GROUP BY partition) AS p";
    assert_eq!(database.get::<i64>(query), count);
    assert_eq!(database.get::<i64>("SELECT max(partition) + 1::bigint FROM t"), count);
}

/// The table is seven epochs ahead of the state. In those the first release swapped to a curve that
/// this one does not learn, and kept records whose updates it had rejected.
#[test]
#[ignore = "needs PostgreSQL"]
fn a_state_and_a_table_that_the_first_release_was_killed_in_are_continued() {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/state-1-table");
    let read = |name: &str| fs::read_to_string(sample.join(name)).unwrap();
    let rows: Vec<String> = read("rows.jsonl").split_inclusive('\n').map(String::from).collect();
    let usable: Vec<String> = rows.iter().filter(|row| !row.contains("n/a")).cloned().collect();
    for (nth, retuned) in ["", "--frozen --cost pages --max-moved 0.1"].into_iter().enumerate() {
        let (mut database, folder) =
            (Database::new(&format!("upgrade_{nth}")), Folder::with(&rows));
        database.execute(&read("table.sql"));
        fs::create_dir(folder.path().join("state")).unwrap();
        for name in ["state/checkpoint", "state/records-0"] {
            fs::copy(sample.join(name), folder.path().join(name)).unwrap();
        }
        let (words, killed) = (format!("{} {retuned}", read("command")), database.curve());
        database.start(&folder, &format!("{words} --follow")).fails("without --follow");

        database.start(&folder, &words).succeeds();
        database.assert_holds(&usable);
        assert_partitions_are_ranges(&mut database, 3);
        assert!(retuned.is_empty() || database.curve().to_json() == killed.to_json());
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn soak() {
    let mut database = Database::new("soak");
    let out = format!("{} --table t", database.url);
    let epochs = |_: &Folder| {
        let found = database.client.query_one("SELECT next_epoch FROM t_progress", &[]);
        found.map_or(0, |row| row.get::<_, i64>(0) as u64)
    };
    let Soak { rows, .. } = Soak::run(&out, epochs);
    let tally = format!("{} points", stream::counts(&rows).0);
    assert!(database.get::<String>("SELECT tally FROM t_progress").starts_with(&tally));
    assert!(database.get::<i64>("SELECT version FROM t_curve") > 2);
    database.assert_holds(&rows);
    assert_partitions_are_ranges(&mut database, 5);
}
