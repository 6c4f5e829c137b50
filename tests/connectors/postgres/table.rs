//! What the table holds at the end of a run.

use std::fs::File;

use serde_json::{Value, json};

use super::database::Database;
use crate::process::{Folder, Run};
use crate::stream::{OPTIONS, drifting, line};

#[test]
#[ignore = "needs PostgreSQL"]
fn it_is_the_live_records_under_the_last_curve_and_partitions() {
    let (mut database, rows) = (Database::new("final"), drifting());
    let (folder, words) = (Folder::with(&rows), format!("rows.jsonl {OPTIONS} --partitions 16"));
    database.start(&folder, &words).succeeds();
    database.assert_holds(&rows);
    let columns =
        "SELECT bool_and(x = (payload->'x')::float8 AND y = (payload->'y')::float8) FROM t";
    assert!(database.get::<bool>(columns));

    folder.start(&format!("{words} --out feed.jsonl")).succeeds();
    let feed = std::fs::read_to_string(folder.path().join("feed.jsonl")).unwrap();
    let feed: Vec<Value> = feed.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let last = |kind: &str| feed.iter().rfind(|line| line["type"] == kind).expect(kind);
    for kind in ["delete", "rekey", "move"] {
        last(kind);
    }
    let curve: Value = serde_json::from_str(&database.curve().to_json()).unwrap();
    assert_eq!(curve, last("curve")["curve"]);
    let misplaced = format!(
        "SELECT count(*) FROM t WHERE partition + 1 <> width_bucket(key, ARRAY{}::bigint[])",
        last("partitions")["starts"]
    );
    assert_eq!(database.get::<i64>(&misplaced), 0);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn records_without_ids_expire_by_their_numbers() {
    let mut database = Database::new("retain");
    let rows: Vec<_> = (0..1000).map(|nth| line(json!({"x": nth % 37}))).collect();
    database.start(&Folder::with(&rows), "rows.jsonl --dims x --retain 100").succeeds();
    let ids: Vec<i32> = database.get("SELECT ARRAY(SELECT id::integer FROM t ORDER BY 1)");
    assert_eq!(ids, Vec::from_iter(900..1000));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn any_name_is_only_a_name() {
    let mut database = Database::new("names");
    database.execute(r#"CREATE TABLE bystander (); CREATE SCHEMA "Odd ""one""""#);
    let quote = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    for (table, dims, columns) in [
        (r#"a"; DROP TABLE bystander; --"#, [r#"x"); --"#, r"it's \"], None),
        ("$body$ $$ {rows} %s", ["$body$", "$1 {curve}"], None),
        ("Täble\nÜ", ["select", "first_key"], None),
        ("r", ["t", "found"], None),
        ("found", ["key", "xmin"], Some(["key_", "xmin_"])),
    ] {
        let rows = [(1, 2), (5, 6)].map(|(a, b)| line(json!({dims[0]: a, dims[1]: b})));
        let folder = Folder::with(&rows);
        let mut command = folder.command(&format!("rows.jsonl --out {}", database.url));
        command.args(["--dims", &dims.join(","), "--table", &format!(r#"Odd "one".{table}"#)]);
        Run::start(&mut command).succeeds();
        let [first, second] = columns.unwrap_or(dims).map(quote);
        let within = format!(r#""Odd ""one""".{}"#, quote(&format!("{table}_within")));
        let query = format!("SELECT {first} * 10 + {second} FROM {within}(4, 9)");
        assert_eq!(database.get::<f64>(&query), 56.0, "{table}");
    }
    database.execute("SELECT FROM bystander");

    let folder = Folder::with(&[line(json!({"x": 1}))]);
    for (table, cause) in [("n".repeat(55), "too long"), ("a.b.c".into(), "several full stops")] {
        let words = format!("rows.jsonl --dims x --out {} --table {table}", database.url);
        folder.start(&words).fails(cause);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_id_or_payload_stops_the_stream() {
    let mut database = Database::new("payloads");
    let awkward = "'); DROP TABLE t; -- \" \\ \\.\n\t{NULL,} 😀";
    // Too long for an index entry, even when it is compressed.
    let long: String = (0..3000_u64).map(|nth| (nth * nth * 7919 % 10_007).to_string()).collect();
    let ids = [awkward, "nul\0", "nul\u{fffd}", &long, "NULL"];
    let mut rows = Vec::from(ids.map(|id| line(json!({"id": id, "x": 1, "note": awkward}))));
    rows.push(r#"{"id":"odd","x":1,"a\u0000":"b\u0000","big":[1e999999]}"#.to_owned() + "\n");

    let folder = Folder::new();
    let mut run = database.start(&folder, "- --dims x --bounds 0:9 --id id");
    run.send(&rows);
    run.until("the rows", || database.has_read(&rows));
    let records = database.records();
    assert_eq!(records.len(), rows.len());
    assert_eq!(records[awkward].1["note"], awkward);
    assert_eq!(records["odd"].1, json!({"x": 1, "a\u{fffd}": "b\u{fffd}", "big": ["1e999999"]}));

    run.send(&ids.map(|id| line(json!({"id": id, "op": "delete"}))));
    run.succeeds();
    assert_eq!(Vec::from_iter(database.records().keys()), ["odd"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_that_cannot_hold_all_text_is_refused_at_the_start() {
    let database = Database::make("latin", "ENCODING 'LATIN1' LOCALE 'C'", File::lock_shared);
    let folder = Folder::with(&[line(json!({"x": 1}))]);
    database.start(&folder, "rows.jsonl --dims x").fails("encoding is LATIN1");
}
