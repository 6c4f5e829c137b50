//! Dimensions of text, booleans and wide numbers, and empty ones.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::database::{Database, check_box};
use crate::process::Folder;
use crate::stream::line;

const COLUMNS: [(&str, &str); 4] =
    [("tenant", "text"), ("flag", "boolean"), ("\"at.sid\"", "numeric"), ("x", "float8")];

fn values(rng: &mut Xoshiro256PlusPlus) -> [Value; 4] {
    let start = ["https://shop.example/", "Z", "a'\\", "é"][rng.random_range(0..4)];
    [
        json!(format!("{start}{}", rng.random_range(0..700))),
        json!(rng.random_bool(0.5)),
        json!(1_850_000_000_000_000_000_i64 + rng.random_range(0..2000)),
        json!(rng.random_range(-50..50)),
    ]
}

#[test]
#[ignore = "needs PostgreSQL"]
fn boxes_find_what_a_full_scan_finds() {
    let (mut database, rng) = (Database::new("kinds"), &mut Xoshiro256PlusPlus::seed_from_u64(1));
    let row = |id: usize| {
        let [tenant, flag, sid, x] =
            values(rng).map(|value| if rng.random_bool(0.1) { Value::Null } else { value });
        json!({"id": id, "tenant": tenant, "flag": flag, "at": {"sid": sid}, "x": x})
    };
    let mut rows: Vec<Value> = (0..6000).map(row).collect();
    let long: String = (0..9000).map(|_| rng.random_range('a'..='z')).collect();
    rows.push(json!({"id": "odd", "tenant": long, "at": {"sid": -0.00012}, "x": "NaN"}));
    let folder = Folder::with(&Vec::from_iter(rows.iter().cloned().map(line)));
    database
        .start(&folder, "rows.jsonl --dims tenant,flag,at.sid,x --id id --nulls keep")
        .succeeds();

    let unchanged = r#"SELECT count(*) FROM t
        WHERE (tenant, flag, "at.sid", x) IS NOT DISTINCT FROM (payload->>'tenant',
            (payload->>'flag')::boolean, (payload->'at'->>'sid')::numeric, (payload->>'x')::float8)"#;
    assert_eq!(database.get::<i64>(unchanged), rows.len() as i64);
    let empty = rows.iter().filter(|row| row["tenant"].is_null()).count();
    assert_eq!(database.get::<i64>("SELECT count(*) FROM t WHERE tenant IS NULL"), empty as i64);

    let mut found = 0;
    for _ in 0..150 {
        let mut sides = Vec::new();
        for (one, other) in values(rng).into_iter().zip(values(rng)) {
            let other = if rng.random_bool(0.2) { one.clone() } else { other };
            let mut pair = [one, other].map(|side| {
                (side.as_i64(), side.as_str().map_or_else(|| side.to_string(), String::from))
            });
            pair.sort();
            sides.extend(pair.map(|(_, side)| rng.random_bool(0.5).then_some(side)));
        }
        found += check_box(&mut database.client, &COLUMNS, &sides);
    }
    assert!(found > 10_000, "{found}");

    let read = "SELECT count(*) FROM t_ranges('Z5', 'Z5') AS r JOIN t ON key BETWEEN first_key AND last_key";
    // The first split is in `tenant`, and this one is in its lower half.
    let read = database.get::<i64>(read);
    assert!(read < 4000, "{read}");
}
