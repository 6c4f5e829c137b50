//! `NAME_within` against a full scan.

use bmtree::synthetic::{Generator, Spread};
use postgres::IsolationLevel;
use serde_json::{Map, Value, json};

use super::database::{Database, check_box};
use super::gate::Gate;
use crate::process::Folder;
use crate::stream::{OPTIONS, drifting, line};

const PLANE: [(&str, &str); 2] = [("x", "float8"), ("y", "float8")];

fn some_box(generator: &mut Generator) -> Vec<Option<String>> {
    let (min, max) = generator.query(Spread::Gaussian);
    min.iter().zip(&max).flat_map(<[_; 2]>::from).map(|side| Some(side.to_string())).collect()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_snapshot_answers_right_all_through_the_re_keys() {
    let (mut database, rows) = (Database::new("snapshots"), drifting());
    let (folder, words) = (Folder::with(&rows), format!("rows.jsonl {OPTIONS}"));
    let mut gate = Gate::new(&mut database, &folder, &words);
    let (mut reader, mut generator) = (database.connect(), Generator::new(2, 3));
    let (mut found, mut rekeys) = (0, 0);

    gate.close(0);
    let mut run = database.start(&folder, &words);
    for epoch in 0..gate.epochs - 1 {
        // The epoch's changes are all made, and none is committed.
        gate.reached(&mut run, epoch);
        let old = reader.build_transaction().isolation_level(IsolationLevel::RepeatableRead);
        let mut old = old.start().unwrap();
        found += check_box(&mut old, &PLANE, &some_box(&mut generator));
        let before = database.curve().to_json();

        gate.close(epoch + 1);
        gate.open(epoch);
        found += check_box(&mut database.client, &PLANE, &some_box(&mut generator));
        gate.reached(&mut run, epoch + 1);
        let swapped = database.curve().to_json() != before;
        rekeys += usize::from(swapped);
        for _ in 0..if swapped { 15 } else { 1 } {
            let sides = some_box(&mut generator);
            found += check_box(&mut old, &PLANE, &sides);
            found += check_box(&mut database.client, &PLANE, &sides);
        }
    }
    gate.open(gate.epochs - 1);
    run.succeeds();
    assert!(rekeys >= 2 && found > 1000, "{rekeys} re-keys, {found} rows found");

    // Ranges that covered every key would be right too.
    let scanned = "SELECT count(*) FROM t_ranges(400000, 500000, 400000, 500000)
        JOIN t ON key BETWEEN first_key AND last_key";
    assert!(database.get::<i64>(scanned) < database.get::<i64>("SELECT count(*) FROM t") / 4);
}

/// Every box whose sides along one column are among `values` or open, and open along the other.
fn check_all_sides(database: &mut Database, columns: &[(&str, &str); 2], values: &[&str]) {
    let sides = |values: &[&str]| -> Vec<_> {
        values.iter().map(|value| Some(value.to_string())).chain([None]).collect()
    };
    let mut found = 0;
    for (nth, min) in sides(values).into_iter().enumerate() {
        for max in sides(&values[if min.is_some() { nth } else { 0 }..]) {
            found += check_box(&mut database.client, columns, &[min.clone(), max, None, None]);
        }
    }
    assert!(found > values.len());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_row_is_lost_at_an_edge_or_beyond_the_bounds() {
    let mut database = Database::new("edges");
    let values = [
        "-1.7e308",
        "-10.000000000000002",
        "-10",
        "-5e-324",
        "0",
        "5e-324",
        "0.1",
        "0.3",
        "4.999999999999999",
        "5",
        "9.999999999999998",
        "10",
        "11",
        "1.7e308",
    ];
    let pairs = values.iter().flat_map(|x| values.map(|y| format!("{{\"x\":{x},\"y\":{y}}}\n")));
    let folder = Folder::with(&pairs.collect::<Vec<_>>());
    for scales in ["--bounds -10:10,0:5", "--bounds -10:10,0:5 --bits 2", "--bits 31"] {
        database.start(&folder, &format!("rows.jsonl --dims x,y --overwrite {scales}")).succeeds();
        check_all_sides(&mut database, &PLANE, &[&["-inf"], &values[..], &["inf"]].concat());
        for value in values {
            let point = vec![Some(value.to_owned()); 4];
            assert_eq!(check_box(&mut database.client, &PLANE, &point), 1);
        }
    }
    for (sides, cause) in [("2, 1", "x_min is above x_max"), ("y_max => 'NaN'", "in y is NaN")] {
        let error = database.client.batch_execute(&format!("SELECT FROM t_within({sides})"));
        assert!(error.unwrap_err().as_db_error().unwrap().message().contains(cause));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_timestamp_dimension_is_a_timestamptz_to_the_microsecond() {
    let mut database = Database::new("times");
    let times = [
        "1066-10-14T09:00:00Z",
        "1969-12-31T23:59:59.999999Z",
        "2024-03-01T00:00:00Z",
        "2024-03-01T00:00:00.000001Z",
        "2024-03-01T02:00:00.123457+02:00",
        "2024-03-01T00:00:00.999999Z",
        "2024-03-01T00:00:01Z",
        "9000-01-01T00:00:00Z",
    ];
    let folder = Folder::with(&times.map(|at| line(json!({"id": at, "at": at, "y": 1}))));
    let columns = [("at", "timestamptz"), ("y", "float8")];
    // Under these bounds a cell is far shorter than a microsecond.
    for scales in ["", "--bounds 2024-03-01T00:00:00Z:2024-03-01T00:00:01Z,0:1"] {
        let words = format!("rows.jsonl --dims at,y --id id --overwrite {scales}");
        database.start(&folder, &words).succeeds();
        assert_eq!(database.get::<i64>("SELECT count(*) FROM t WHERE at = id::timestamptz"), 8);
        check_all_sides(
            &mut database,
            &columns,
            &[&["-infinity"], &times[..], &["infinity"]].concat(),
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_fewest_and_the_most_dimensions_answer_right() {
    let mut database = Database::new("dimensions");
    for (names, bits) in [("a", 63), ("a,b,c", 21), ("a,b,c,d,e,f,g,h", 7)] {
        let columns: Vec<_> = names.split(',').map(|name| (name, "float8")).collect();
        let mut generator = Generator::new(columns.len(), 5);
        let mut row = |_| {
            let values = generator.point(Spread::Gaussian).into_iter().map(Value::from);
            line(Map::from_iter(names.split(',').map(String::from).zip(values)).into())
        };
        let folder = Folder::with(&Vec::from_iter((0..3000).map(&mut row)));
        let words = format!("rows.jsonl --dims {names} --bits {bits} --overwrite");
        database.start(&folder, &words).succeeds();
        let check = |_| check_box(&mut database.client, &columns, &some_box(&mut generator));
        assert!((0..25).map(check).sum::<usize>() > 100);
    }
}
