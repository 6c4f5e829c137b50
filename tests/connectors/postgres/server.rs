//! What the server's own state must not do to a writer, nor a writer to the server's other users.

use serde_json::json;

use super::database::Database;
use super::ownership::{WORDS, points};
use crate::process::{Folder, eventually};
use crate::stream::{OPTIONS, drifting, line};

#[test]
#[ignore = "needs PostgreSQL"]
fn each_change_is_one_probe_of_the_index_though_the_statistics_say_that_it_is_empty() {
    let (mut database, folder, rows) = (Database::new("stale"), Folder::new(), drifting());
    let mut run = database.start(&folder, &format!("- {OPTIONS}"));
    run.send(&rows[..300]);
    run.until("the first rows", || database.has_read(&rows[..300]));
    // The count of rows that ANALYZE stores is not rolled back.
    database.execute("ALTER TABLE t SET (autovacuum_enabled = off)");
    database.execute("BEGIN; DELETE FROM t; ANALYZE t; ROLLBACK");
    run.send(&rows[300..]);
    run.succeeds();
    database.assert_holds(&rows);

    let counts = "SELECT ARRAY[idx_scan, n_tup_del, n_tup_upd] FROM pg_stat_user_tables
        WHERE relname = 't' AND n_tup_del > 500 AND n_tup_upd > 500";
    let counts: Vec<i64> = eventually("the server to count deletes and re-keys", || {
        database.client.query_opt(counts, &[]).unwrap().map(|row| row.get(0))
    });
    // The test's own delete is counted too, though it was rolled back.
    assert!(counts[0] + 300 >= counts[1] + counts[2], "scans, deletes and updates: {counts:?}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_row_that_a_user_is_updating_is_still_changed() {
    let (mut database, folder) = (Database::new("updating"), Folder::new());
    let mut run = database.start(&folder, &format!("- {WORDS}"));
    run.send(&points(0..5));
    run.until("the rows", || database.has_read(&points(0..5)));
    database.execute("ALTER TABLE t ADD note text");
    let mut user = database.connect();
    user.batch_execute("BEGIN; UPDATE t SET note = 'seen'").unwrap();
    run.send(&[line(json!({"id": "4", "op": "delete"}))]);
    run.until("the writer to wait for the user", || database.is_waiting("ShareLock"));
    user.batch_execute("COMMIT").unwrap();
    run.succeeds();
    database.assert_holds(&points(0..4));
}

/// Only version 17 and later have a `transaction_timeout`.
#[test]
#[ignore = "needs PostgreSQL"]
fn the_timeouts_of_a_role_do_not_end_a_long_epoch() {
    let (mut database, folder) = (Database::new("timeouts"), Folder::with(&points(0..5)));
    let words = format!("rows.jsonl {WORDS} --overwrite --table t --out {}", database.url);
    folder.start(&words).succeeds();
    database.execute(
        "CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql
             AS 'BEGIN PERFORM pg_sleep(1.2); RETURN NULL; END';
         CREATE TRIGGER slow AFTER INSERT ON t EXECUTE FUNCTION dawdle();
         DO $$ DECLARE setting text; BEGIN
             FOR setting IN SELECT name FROM pg_settings
                 WHERE name IN ('statement_timeout', 'transaction_timeout')
             LOOP
                 EXECUTE format('ALTER ROLE CURRENT_USER IN DATABASE %I SET %I = 1000',
                     current_database(), setting);
             END LOOP;
         END $$",
    );
    folder.start(&format!("{words}&reconnect_timeout=2")).succeeds();
    database.assert_holds(&points(0..5));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn overwrite_keeps_no_reader_waiting_behind_a_long_one() {
    let mut database = Database::new("long_reader");
    let (first, second) = (Folder::with(&points(0..5)), Folder::with(&points(3..9)));
    database.start(&first, &format!("rows.jsonl {WORDS}")).succeeds();
    // The first empties the table, and the second makes it anew.
    for (words, before) in [(WORDS, 5), ("--dims x,y --id id", 6)] {
        let words = format!("rows.jsonl {words} --overwrite");
        let mut long = database.connect();
        long.batch_execute("BEGIN; SELECT FROM t_within()").unwrap();
        let mut run = database.start(&second, &words);
        run.until("the writer to ask for its lock", || database.is_waiting("AccessExclusiveLock"));
        database.execute("SET lock_timeout = '5s'");
        assert_eq!(database.get::<i64>("SELECT count(*) FROM t_within()"), before);
        long.batch_execute("COMMIT").unwrap();
        run.succeeds();
        database.assert_holds(&points(3..9));
    }

    let mut long = database.connect();
    let process: i32 = long.query_one("SELECT pg_backend_pid()", &[]).unwrap().get(0);
    long.batch_execute("BEGIN; SELECT FROM t").unwrap();
    database.url += "&reconnect_timeout=0";
    let told = database.start(&first, &format!("rows.jsonl {WORDS} --overwrite")).fails("held by");
    assert!(told.contains(&process.to_string()), "{told}");
    database.assert_holds(&points(3..9));
}
