//! Numbers for people.

/// A whole number with its thousands apart.
pub fn count(number: impl Into<u128>) -> String {
    let digits = number.into().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A number of things, as in "1 file" and "2 queries".
pub fn counted(number: u64, thing: &str) -> String {
    match thing.strip_suffix('y') {
        _ if number == 1 => format!("1 {thing}"),
        Some(stem) => format!("{} {stem}ies", count(number)),
        None => format!("{} {thing}s", count(number)),
    }
}

/// A mean number of rows: whole unless it is small.
pub fn rows(mean: f64) -> String {
    if mean < 100.0 { format!("{mean:.1}") } else { count(mean.round() as u64) }
}
