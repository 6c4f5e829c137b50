//! A drifting stream with every kind of row, and the records that it leaves, worked out from scratch.

use std::collections::BTreeMap;

use bmtree::Curve;
use bmtree::synthetic::{Drift, Item, Stream};
use serde_json::{Value, json};

/// A window that [`drifting`] fills several times over, and a learner that is quick.
pub const OPTIONS: &str = "--dims x,y --bounds 0:1048575,0:1048575 --bits 20 --id id \
    --window 2000 --query-window 600 --slide 400 --learner greedy --move-cost 0";

/// Each record's key and payload, by its id.
pub type Records = BTreeMap<String, (u64, Value)>;

pub fn line(row: Value) -> String {
    format!("{row}\n")
}

/// Points and queries both change half way. Some points replace a record, and some delete one.
pub fn drifting() -> Vec<String> {
    let mut stream = Stream::default();
    (stream.points, stream.queries, stream.drift) = (8000, 2400, Drift::Mixed);
    let row = |(nth, item): (usize, Item)| match item {
        Item::Query(min, max) => {
            json!({"x_min": min[0], "x_max": max[0], "y_min": min[1], "y_max": max[1]})
        }
        Item::Point(_) if nth % 11 == 0 => json!({"op": "delete", "id": format!("p{}", nth / 3)}),
        Item::Point(at) => {
            let id = format!("p{}", if nth % 7 == 0 { nth / 2 } else { nth });
            json!({"id": id, "x": at[0] as u64, "y": at[1] as u64, "nth": nth})
        }
        other => panic!("unexpected {other:?}"),
    };
    stream.items().enumerate().map(row).map(line).collect()
}

/// The rows that a commit counts as points and as queries.
pub fn counts(rows: &[String]) -> (u64, u64) {
    let with = |name: &str| rows.iter().filter(|row| row.contains(name)).count() as u64;
    (with(r#""x":"#), with(r#""x_min":"#))
}

pub fn live(rows: &[String], curve: &Curve) -> Records {
    let mut records = Records::new();
    for row in rows {
        let mut row: Value = serde_json::from_str(row).unwrap();
        let Some(Value::String(id)) = row.as_object_mut().unwrap().remove("id") else { continue };
        if row["op"] == "delete" {
            records.remove(&id);
            continue;
        }
        let dimensions = curve.space().dimensions().iter();
        let values: Vec<f64> = dimensions.map(|dim| row[dim.name()].as_f64().unwrap()).collect();
        records.insert(id, (curve.key(curve.space().cell(&values).unwrap()).get(), row));
    }
    records
}

/// Names the first difference, where `assert_eq` would print thousands of records.
#[track_caller]
pub fn assert_same(held: &Records, expected: &Records) {
    for id in expected.keys().chain(held.keys()) {
        assert_eq!(held.get(id), expected.get(id), "record {id}");
    }
}
