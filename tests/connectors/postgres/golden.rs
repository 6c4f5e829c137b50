//! Tables that an earlier release wrote. A new layout gets a new sample, and the old ones stay.

use serde_json::json;

use super::database::{Database, check_box};
use crate::process::Folder;
use crate::stream::line;

const WORDS: &str = "rows.jsonl --curve curve.json --id id --frozen --window 200";

/// The sample holds the first 60 of these. The last 20 replace records of the sample.
fn rows() -> Vec<String> {
    let row = |nth: u32| json!({"id": format!("p{}", nth % 80), "x": nth * 37 % 101, "y": nth * 59 % 103});
    (0..100).map(row).map(line).collect()
}

fn check_boxes(database: &mut Database) {
    let found = (0..100).map(|nth| {
        let (x, y) = (nth % 10 * 10, nth / 10 * 10);
        let sides = [x, x + 14, y, y + 9].map(|side: u32| Some(side.to_string()));
        check_box(&mut database.client, &[("x", "float8"), ("y", "float8")], &sides)
    });
    assert!(found.sum::<usize>() >= 60);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn layout_1_is_read_and_continued() {
    is_read_and_continued("golden_1", include_str!("layout-1.sql"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn layout_2_is_read_and_continued() {
    is_read_and_continued("golden_2", include_str!("layout-2.sql"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn layout_3_is_read_and_continued() {
    is_read_and_continued("golden_3", include_str!("layout-3.sql"));
}

fn is_read_and_continued(name: &str, sample: &str) {
    let (mut database, folder) = (Database::new(name), Folder::with(&rows()));
    database.execute(sample);
    database.assert_holds(&rows()[..60]);
    check_boxes(&mut database);

    // A run's name depends on the options that its release has, which is no part of the layout.
    std::fs::write(folder.path().join("curve.json"), database.curve().to_json()).unwrap();
    folder.start(&format!("{WORDS} --out {} --table fresh", database.url)).succeeds();
    database.execute("UPDATE t_progress SET run = (SELECT run FROM fresh_progress)");

    // Today's functions are then made, over the stored curve. The mark shows that rows are kept.
    database
        .execute("DROP FUNCTION t_within, t_ranges; ALTER TABLE t ADD old boolean DEFAULT true");
    database.execute("ALTER TABLE t ALTER old SET DEFAULT false");
    database.start(&folder, WORDS).succeeds();
    database.assert_holds(&rows());
    assert_eq!(database.get::<i64>("SELECT count(*) FROM t WHERE old"), 40);
    assert_eq!(database.get::<i32>("SELECT layout FROM t_progress"), 3);
    check_boxes(&mut database);

    database.execute("UPDATE t_progress SET layout = 1000");
    database.start(&folder, &format!("{WORDS} --overwrite")).fails("it has layout 1000");
    database.assert_holds(&rows());
}
