//! Paths into nested values, such as `fix.lon` and `coordinates[0]`.
//!
//! A name may hold full stops itself, so a path is not split beforehand. At each level it is
//! matched against the names that are there.

use serde_json::value::RawValue;

use super::members::for_each_member;

/// The path with `[0]` written as `.0`.
pub fn dotted(path: &str) -> String {
    path.trim().replace('[', ".").replace(']', "")
}

/// What is left of `path` after `name`, in any letter case, if it starts with that step.
pub fn after<'a>(path: &'a str, name: &str) -> Option<&'a str> {
    let (step, rest) = path.split_at_checked(name.len())?;
    let rest = if rest.is_empty() { rest } else { rest.strip_prefix('.')? };
    (step == name || step.to_lowercase() == name.to_lowercase()).then_some(rest)
}

/// The place among `names` of the one that `path` starts with, and the rest of the path. The longest
/// name wins, and then the one in the same letter case.
pub fn first_step<'a, 'b>(
    path: &'a str,
    names: impl IntoIterator<Item = &'b str>,
) -> Option<(usize, &'a str)> {
    let steps = names.into_iter().enumerate().filter_map(|(place, name)| {
        after(path, name).map(|rest| (rest.len(), !path.starts_with(name), place, rest))
    });
    steps.min().map(|(.., place, rest)| (place, rest))
}

/// The index that `path` starts with, and the rest of the path.
pub fn first_index(path: &str) -> Option<(usize, &str)> {
    let (index, rest) = path.split_once('.').unwrap_or((path, ""));
    Some((index.parse().ok()?, rest))
}

/// The value at a dotted `path` in `json`, as it is written there.
pub fn find<'a>(mut json: &'a str, mut path: &str) -> Option<&'a str> {
    while !path.is_empty() {
        (json, path) = if json.starts_with('[') {
            let (index, rest) = first_index(path)?;
            (serde_json::from_str::<Vec<&RawValue>>(json).ok()?.get(index)?.get(), rest)
        } else {
            let mut best: Option<((usize, bool), &str, &str)> = None;
            let visit = |name: &str, value| {
                let Some(rest) = after(path, name) else { return };
                let rank = (rest.len(), !path.starts_with(name));
                if best.is_none_or(|(other, ..)| rank < other) {
                    best = Some((rank, value, rest));
                }
            };
            for_each_member(json, visit).ok()?;
            best.map(|(_, value, rest)| (value, rest))?
        };
    }
    Some(json)
}
