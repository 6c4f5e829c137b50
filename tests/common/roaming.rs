//! A stream in which `t` rises, and the points move from one town to a far one half way.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

/// A window that the stream fills many times over, a quick learner, and no bounds.
pub const ROAMING: &str =
    "--dims x,y,t --id id --window 1000 --query-window 400 --learner greedy --move-cost 1";

/// Lines of JSON. Some points replace a record, some come late, and a few are dated far ahead.
pub fn roaming(points: u32) -> Vec<String> {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(points.into());
    let mut rows = Vec::new();
    for nth in 0..points {
        let town = if nth < points / 2 { 10.0 } else { -7000.0 };
        let [x, y] = [(); 2].map(|()| town + f64::from(rng.random_range(0..4000)) / 4096.0);
        let (now, id) = (f64::from(nth), if nth % 13 == 0 { nth / 2 } else { nth });
        let t = match nth % 97 {
            50 => 1e12,
            0..5 => now - 700.0,
            _ => now,
        };
        rows.push(json!({"id": format!("p{id}"), "x": x, "y": y, "t": t}));
        if nth % 4 == 3 {
            let (x, y, since) = ([x - 0.1, x + 0.1], [y - 0.02, y + 0.02], now - 300.0);
            rows.push(json!({"x_min": x[0], "x_max": x[1], "y_min": y[0], "y_max": y[1], "t_min": since, "t_max": now}));
        }
    }
    rows.iter().map(|row| format!("{row}\n")).collect()
}
