//! The time of a line in a log.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::read::workload::value::offset_named;

const DATE: &str = "0000-00-00";
const CLOCK: &str = " 00:00:00";
const EPOCH: &str = "0000000000.000";

/// Whether `text` starts as `shape` does, with any digit for each zero.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits = |(own, wanted): (u8, u8)| own == wanted || wanted == b'0' && own.is_ascii_digit();
    text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

pub fn starts_with_date(text: &str) -> bool {
    has_shape(text, DATE)
}

/// The first time in a prefix, as `%m`, `%t` or `%n` writes it. The server gives its zone by an
/// abbreviation, which is looked for in `zone` first.
pub fn time_in(prefix: &str, zone: &TimeZone) -> Option<Timestamp> {
    let mut tails = prefix.char_indices().map(|(at, _)| &prefix[at..]);
    let is_dated = |tail: &&str| has_shape(tail, DATE) && has_shape(&tail[DATE.len()..], CLOCK);
    let Some(tail) = tails.clone().find(is_dated) else {
        let epoch = &tails.find(|tail| has_shape(tail, EPOCH))?[..EPOCH.len()];
        return Timestamp::from_millisecond(epoch.replace('.', "").parse().ok()?).ok();
    };
    let (time, rest) = tail.split_at(DATE.len() + 1 + tail[DATE.len() + 1..].find(' ')?);
    let time: DateTime = time.parse().ok()?;
    let (sign, rest) = (rest[1..].starts_with(['+', '-']), &rest[1..]);
    let is_past = |letter: char| !letter.is_ascii_alphanumeric();
    let name = &rest[..rest.match_indices(is_past).nth(sign.into()).map_or(rest.len(), |it| it.0)];

    let offsets = match zone.to_ambiguous_timestamp(time).offset() {
        AmbiguousOffset::Unambiguous { offset } => [offset; 2],
        AmbiguousOffset::Gap { before, after } | AmbiguousOffset::Fold { before, after } => {
            [before, after]
        }
    };
    let mut in_zone = offsets.into_iter().filter_map(|offset| offset.to_timestamp(time).ok());
    let own = in_zone.find(|instant| zone.to_offset_info(*instant).abbreviation() == name);
    own.or_else(|| offset_named(name)?.to_timestamp(time).ok())
}
