//! The intervals of bounds and of a box: `lo:hi`, in numbers, timestamps, booleans or text.

use crate::Dimension;
use crate::read::source::{Instant, parse_instant, truth};
use crate::space::column::{Codebook, Kind, TimeUnit};

/// `lo:hi`. A side that is left out is infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Interval {
    pub min: f64,
    pub max: f64,
    /// A side was written as a timestamp.
    pub timestamp: bool,
    /// What the dimension must hold, if the sides are booleans or text.
    pub kind: Option<Kind>,
}

/// One end of an interval: its value, and how it was written.
#[derive(Clone, Debug, PartialEq)]
pub struct Side {
    pub value: f64,
    pub written: String,
}

impl Side {
    pub const OPEN: [Self; 2] = [
        Self { value: f64::NEG_INFINITY, written: String::new() },
        Self { value: f64::INFINITY, written: String::new() },
    ];
}

const EXPECTED: &str =
    "expected lo:hi, such as -180:180, 2020-01-01:2021-01-01 or '\"a:b\":\"a:c\"'";

/// The intervals of some bounds.
pub fn intervals(list: &str) -> Result<Vec<Interval>, String> {
    outside_quotes(list, ',').into_iter().map(interval).collect()
}

fn interval(text: &str) -> Result<Interval, String> {
    let is_number = |side: &Side| side.written.is_empty() || side.written.parse::<f64>().is_ok();
    let plain = |[min, max]: [Side; 2], kind| {
        let timestamp = Option::is_none(&kind) && !(is_number(&min) && is_number(&max));
        // Two 64-bit integers may be one double, and a scale needs two.
        let apart = min.value == max.value && min.written != max.written && min.value.abs() > 1e15;
        Interval {
            min: min.value,
            max: if apart { max.value.next_up() } else { max.value },
            timestamp,
            kind,
        }
    };
    if let Some(sides) = split(text, number_or_instant) {
        return Ok(plain(sides, None));
    }
    if let Some(sides) = split(text, boolean) {
        return Ok(plain(sides, Some(Kind::Boolean)));
    }
    // Unless it is in quotes, what starts like a number or a date is a slip in writing one.
    let is_slip = |side: &str| {
        side.trim().starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first))
            || side.trim().parse::<f64>().is_ok()
    };
    match split_text(text) {
        Some([min, max])
            if min < max
                && !min.is_empty()
                && !outside_quotes(text, ':').into_iter().any(is_slip) =>
        {
            let codebook = Codebook::fit([min.as_str(), &max]);
            let [min, max] = [min, max].map(|side| codebook.code(&side));
            Ok(Interval { min, max, timestamp: false, kind: Some(Kind::Text(codebook)) })
        }
        _ => Err(EXPECTED.to_owned()),
    }
}

/// The sides of a box, each read as its dimension's values are.
pub fn sides(list: &str, dimensions: &[Dimension]) -> Result<Vec<[Side; 2]>, String> {
    let intervals = outside_quotes(list, ',');
    if intervals.len() != dimensions.len() {
        return Err(
            crate::Error::Arity { expected: dimensions.len(), found: intervals.len() }.to_string()
        );
    }
    let read = |(text, dimension): (&str, &Dimension)| {
        let sides = match &dimension.column().kind {
            Kind::Text(codebook) => split_text(text).map(|texts| {
                let mut sides = Side::OPEN;
                for (side, written) in
                    sides.iter_mut().zip(texts).filter(|(_, text)| !text.is_empty())
                {
                    *side = Side { value: codebook.code(&written), written };
                }
                sides
            }),
            Kind::Boolean => split(text, |side| boolean(side).or_else(|| number_or_instant(side))),
            kind if dimension.is_timestamp() => split(text, |side| time(side, kind)),
            _ => split(text, number_or_instant),
        };
        let sides = sides.ok_or_else(|| {
            format!("{text:?} is no interval of {}: {EXPECTED}", dimension.name())
        })?;
        let [min, max] = sides.each_ref().map(|side| &side.written);
        if dimension.column().is_text() && !max.is_empty() && min > max {
            return Err(format!(
                "the box is inverted in {}: {min:?} is above {max:?}",
                dimension.name()
            ));
        }
        Ok(sides)
    };
    intervals.into_iter().zip(dimensions).map(read).collect()
}

fn number_or_instant(text: &str) -> Option<Side> {
    let value = match text.parse::<f64>() {
        Ok(number) => Some(number).filter(|number| !number.is_nan()),
        Err(_) => parse_instant(text).map(Instant::seconds),
    };
    Some(Side { value: value?, written: text.to_owned() })
}

fn boolean(text: &str) -> Option<Side> {
    Some(Side { value: truth(text)?.into(), written: text.to_owned() })
}

/// A number is seconds since 1970, unless the dimension's own numbers count otherwise and it is
/// like them.
fn time(text: &str, kind: &Kind) -> Option<Side> {
    let side = number_or_instant(text)?;
    let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) else {
        return Some(side);
    };
    let unit = match *kind {
        Kind::Counted { unit: TimeUnit::Ymd, digits } if text.len() == usize::from(digits) => {
            TimeUnit::Ymd
        }
        Kind::Counted { unit: unit @ (TimeUnit::Days | TimeUnit::Excel), .. } => {
            return Some(Side { value: Instant::from_epoch(text, unit)?.seconds(), ..side });
        }
        Kind::Counted { .. } => TimeUnit::by_size(number),
        _ => TimeUnit::S,
    };
    let exact = Instant::from_epoch(text, unit)
        .map(|at| Side { value: at.seconds(), written: at.to_string() });
    exact.or((unit != TimeUnit::Ymd).then_some(side))
}

/// Timestamps hold colons too, so each is tried as the one between the sides.
fn split(text: &str, read: impl Fn(&str) -> Option<Side>) -> Option<[Side; 2]> {
    let side = |text: &str, open: Side| {
        if text.trim().is_empty() { Some(open) } else { read(text.trim()) }
    };
    text.rmatch_indices(':').find_map(|(at, _)| {
        let [below, above] = Side::OPEN;
        Some([side(&text[..at], below)?, side(&text[at + 1..], above)?])
    })
}

/// A side in double quotes may hold anything. Others may hold colons if both have as many, or if
/// one is open.
fn split_text(text: &str) -> Option<[String; 2]> {
    let parts = outside_quotes(text, ':');
    let middle = match parts[..] {
        [] | [_] => return None,
        ["", ..] => 1,
        [.., ""] => parts.len() - 1,
        _ => Some(parts.len() / 2).filter(|_| parts.len().is_multiple_of(2))?,
    };
    Some([&parts[..middle], &parts[middle..]].map(|parts| {
        let side = parts.join(":");
        let inside = side.trim().strip_prefix('"').and_then(|side| side.strip_suffix('"'));
        inside.map_or_else(|| side.trim().to_owned(), |inside| inside.replace("\"\"", "\""))
    }))
}

fn outside_quotes(text: &str, separator: char) -> Vec<&str> {
    let mut quoted = false;
    let parts = text.split(|letter| {
        quoted ^= letter == '"';
        letter == separator && !quoted
    });
    parts.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_take_negative_numbers_open_sides_and_timestamps() {
        let sides =
            |text| interval(text).map(|interval| (interval.min, interval.max, interval.timestamp));
        assert_eq!(sides("-180:-1e1"), Ok((-180.0, -10.0, false)));
        assert_eq!(sides(":5"), Ok((f64::NEG_INFINITY, 5.0, false)));
        assert_eq!(sides("1970-01-01T00:01:00Z:1970-01-02T00:00:30Z"), Ok((60.0, 86_430.0, true)));
        assert!(sides("5").is_err() && sides("nan:1").is_err());
    }

    #[test]
    fn text_may_hold_colons_commas_and_quotes() {
        for (text, expected) in [
            ("a:b", ["a", "b"]),
            ("http://a:http://b", ["http://a", "http://b"]),
            ("http://a:", ["http://a", ""]),
            (r#"" a:,":"b""""#, [" a:,", "b\""]),
        ] {
            assert_eq!(outside_quotes(text, ',').len(), 1);
            assert_eq!(split_text(text), Some(expected.map(String::from)));
        }
        assert_eq!(split_text("a:b:c"), None);
        assert!(matches!(interval("a:z").unwrap().kind, Some(Kind::Text(_))));
        assert!(interval("1O:20").is_err() && interval("z:a").is_err());
    }
}
