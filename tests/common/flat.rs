//! Even points, and boxes so flat that Z-order serves them badly. No row is a query.

/// Windows that the boxes fill several times over, and a learner that is quick.
pub const LEARNING: &str = "--dims x,y --bounds 0:9999,0:9999 --id id \
    --window 3000 --query-window 200 --learner greedy";

pub fn points() -> impl Iterator<Item = [f64; 2]> {
    (0..6000_u32).map(|nth| [nth * 6181 % 10_000, nth * 4142 % 9973].map(f64::from))
}

/// The points as JSON Lines.
pub fn rows() -> Vec<String> {
    let row =
        |(nth, [x, y]): (usize, [f64; 2])| format!("{{\"id\":\"{nth}\",\"x\":{x},\"y\":{y}}}\n");
    points().enumerate().map(row).collect()
}

/// Each is `x_min`, `x_max`, `y_min` and `y_max`.
pub fn boxes() -> Vec<[f64; 4]> {
    let corners = (0..800_u32).map(|nth| (nth * 379 % 2000, nth * 6151 % 9950));
    corners.map(|(x, y)| [x, x + 8000, y, y + 40].map(f64::from)).collect()
}

pub fn holds([left, right, low, high]: &[f64; 4], [x, y]: &[f64; 2]) -> bool {
    (left..=right).contains(&x) && (low..=high).contains(&y)
}
