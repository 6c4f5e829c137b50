//! Who may write a table.

use serde_json::json;

use super::database::Database;
use crate::process::Folder;
use crate::stream::line;

pub const WORDS: &str = "--dims x --bounds 0:99 --id id";

pub fn points(ids: std::ops::Range<u32>) -> Vec<String> {
    ids.map(|id| line(json!({"id": id.to_string(), "x": id, "y": 1}))).collect()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_older_writer_is_fenced() {
    let mut database = Database::new("fenced");
    let folder = Folder::new();
    let mut older = database.start(&folder, &format!("- {WORDS}"));
    older.send(&points(0..5));
    older.until("its rows", || database.has_read(&points(0..5)));

    // The newer one has come just as far, so the number of the epoch does not tell them apart.
    let mut newer = database.start(&folder, &format!("- {WORDS} --overwrite"));
    newer.send(&points(10..13));
    newer.until("its rows", || database.has_read(&points(10..13)));
    older.send(&points(5..9));
    older.fails("a newer writer has taken it over");
    newer.send(&points(13..20));
    newer.succeeds();
    database.assert_holds(&points(10..20));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_another_made_is_never_taken_over() {
    let (mut database, folder) = (Database::new("foreign"), Folder::with(&points(0..5)));
    for (make, name) in [
        (
            "TABLE t AS SELECT 'a' AS id, 7::float8 AS x, 1::bigint AS key, '{}'::jsonb AS payload",
            "t",
        ),
        ("VIEW t AS SELECT 7 AS x", "t"),
        ("TABLE t_curve AS SELECT 7 AS x", "t_curve"),
        ("TABLE t_progress AS SELECT 7 AS x", "t_progress"),
        ("FUNCTION t_within(OUT x integer) LANGUAGE sql AS 'SELECT 7'", "t_within()"),
    ] {
        database
            .execute(&format!("DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE {make}"));
        database.start(&folder, &format!("rows.jsonl {WORDS} --overwrite")).fails("did not make");
        assert_eq!(database.get::<i32>(&format!("SELECT x::integer FROM {name}")), 7);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn another_run_needs_overwrite_which_keeps_what_the_user_added() {
    let mut database = Database::new("overwrite");
    let (first, second) = (Folder::with(&points(0..5)), Folder::with(&points(3..9)));
    let words = format!("rows.jsonl {WORDS}");
    database.start(&first, &words).succeeds();
    database.start(&first, &words).succeeds();
    database.start(&second, &words).fails("--overwrite empties it first");
    database.assert_holds(&points(0..5));

    database.execute("CREATE VIEW mine AS SELECT id FROM t_within(4, 6)");
    database.start(&second, &format!("{words} --overwrite")).succeeds();
    database.assert_holds(&points(3..9));
    assert_eq!(database.get::<i64>("SELECT count(*) FROM mine"), 3);

    let other_columns = "rows.jsonl --dims x,y --id id --overwrite";
    database.start(&first, other_columns).fails("view mine depends on");
    database.assert_holds(&points(3..9));
    database.execute("DROP VIEW mine");
    database.start(&first, other_columns).succeeds();
    database.assert_holds(&points(0..5));
}
