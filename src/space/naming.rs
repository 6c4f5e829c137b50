//! Boxes in the user's terms: the dimensions' own names and units, with times as dates.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Dimension, Rect, Space};
use crate::space::column::Kind;

const DAY: f64 = 86_400.0;
/// A node's side may move out by this part of its cells, to a rounder value.
const SLACK: u64 = 1024;

/// A value as its column holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Shown {
    Number(f64),
    /// One of a column that has only whole numbers.
    Whole(f64),
    Time(String),
    Text(String),
    Flag(bool),
}

/// The dimensions that a box bounds, each by its name and its inclusive sides.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Place(pub Vec<(String, [Option<Shown>; 2])>);

impl Place {
    /// The `where` of the feed.
    pub fn to_json(&self) -> Value {
        let side = |side: &Option<Shown>| match side {
            Some(Shown::Number(number) | Shown::Whole(number)) => json!(number),
            Some(Shown::Time(text) | Shown::Text(text)) => json!(text),
            Some(Shown::Flag(flag)) => json!(flag),
            None => Value::Null,
        };
        self.0
            .iter()
            .map(|(name, sides)| (name.clone(), Value::from_iter(sides.iter().map(side))))
            .collect()
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Shown::Number(number) | Shown::Whole(number) => match number.abs() {
                0.0 | 1e-6..1e19 => write!(f, "{}", number + 0.0),
                _ => write!(f, "{number:e}"),
            },
            Shown::Time(time) => f.write_str(time.trim_end_matches("T00:00:00Z")),
            Shown::Text(text) => write!(f, "{text:?}"),
            Shown::Flag(flag) => flag.fmt(f),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = |(name, sides): &(String, [Option<Shown>; 2])| match sides {
            [Some(min), Some(max)] if min == max => format!("{name} {min}"),
            [Some(min), Some(max)] => format!("{name} {min} to {max}"),
            [Some(min @ Shown::Number(_)), None] => format!("{name} above {min}"),
            [None, Some(max @ Shown::Number(_))] => format!("{name} below {max}"),
            [Some(min), None] => format!("{name} from {min}"),
            [None, Some(max)] => format!("{name} up to {max}"),
            [None, None] => format!("{name} empty"),
        };
        let all = Vec::from_iter(self.0.iter().map(words)).join(", ");
        f.write_str(if all.is_empty() { "the whole space" } else { &all })
    }
}

/// The number with the fewest digits from `kept` to `far`.
pub(crate) fn roundest(kept: f64, far: f64) -> f64 {
    let outward = if far < kept { f64::floor } else { f64::ceil };
    let highest = kept.abs().max(far.abs()).log10().ceil().clamp(-290.0, 300.0) as i32;
    let with_power = |power: i32| match 10_f64.powi(power.abs()) {
        unit if power >= 0 => outward(kept / unit) * unit,
        parts => outward(kept * parts) / parts,
    };
    let mut tries = (highest - 15..=highest).rev().map(with_power);
    tries.find(|value| (kept.min(far)..=kept.max(far)).contains(value)).unwrap_or(kept) + 0.0
}

impl Dimension {
    /// The value from `kept` to `far` that is quickest to read.
    pub(crate) fn roundest(&self, kept: f64, far: f64) -> f64 {
        let outward = if far < kept { f64::floor } else { f64::ceil };
        let mut times =
            [DAY, 3600.0, 60.0, 1.0].into_iter().map(|unit| outward(kept / unit) * unit);
        match self.column.kind {
            Kind::Text(_) | Kind::Boolean => kept,
            _ if self.timestamp => times
                .find(|time| (time - kept).abs() <= (far - kept).abs())
                .unwrap_or(roundest(kept, far)),
            _ => roundest(kept, far),
        }
    }

    /// The least and the greatest value that lie within these sides. An open side is infinite.
    pub(crate) fn show(&self, [min, max]: [f64; 2]) -> [Option<Shown>; 2] {
        let whole = |unit: f64| {
            let last = (max / unit).floor() * unit;
            [((min / unit).ceil() * unit).min(last), last]
        };
        let sides = match self.column.kind {
            Kind::Boolean => whole(1.0).map(|side| side.clamp(0.0, 1.0)),
            Kind::Text(_) => whole(1.0),
            Kind::Date => whole(DAY),
            _ => [min, max],
        };
        let shown = |side: f64| match (&self.column.kind, self.date(side)) {
            _ if side.abs() >= f64::MAX => None,
            (Kind::Text(codebook), _) => Some(Shown::Text(codebook.label(side).to_owned())),
            (Kind::Boolean, _) => Some(Shown::Flag(side > 0.0)),
            (_, time) => Some(time.map_or(Shown::Number(side), Shown::Time)),
        };
        match sides.map(shown) {
            [Some(Shown::Flag(false)), Some(Shown::Flag(true))] => [None, None],
            sides => sides,
        }
    }

    fn date(&self, seconds: f64) -> Option<String> {
        let time = jiff::Timestamp::from_microsecond((seconds * 1e6).round() as i64).ok();
        let time = time.filter(|_| self.timestamp)?.to_string();
        Some(if self.column.kind == Kind::Date { time.replace("T00:00:00Z", "") } else { time })
    }
}

impl Space {
    /// A box of cells in words, such as `lon -74.1 to -73.9, lat above 40.6`. Its sides are rounded
    /// outwards.
    pub fn describe(&self, cells: Rect) -> String {
        self.place(cells).to_string()
    }

    pub(crate) fn place(&self, cells: Rect) -> Place {
        let [min, max] = [cells.min, cells.max].map(|cell| self.grid().coordinates(cell));
        let bounded = self.dimensions().iter().zip(self.rulers()).enumerate().map(
            |(dim, (dimension, ruler))| {
                let ([first, last], end) = ([min[dim], max[dim]], self.grid().last(dim));
                let low = if first == 0 { f64::NEG_INFINITY } else { ruler.least_value(first) };
                let high = if last == end {
                    f64::INFINITY
                } else {
                    ruler.least_value(last + 1).next_down()
                };
                // Where the data ends cells grow wide, so the slack is that on the narrower side of an edge.
                let cells = (last - first) / SLACK + 1;
                let slack = |edge: u64| {
                    let at = ruler.value(edge);
                    let [below, above] = [edge.saturating_sub(cells), end.min(edge + cells)]
                        .map(|cell| ruler.value(cell));
                    (at - below).min(above - at).max(0.0)
                };
                let sides = [(low, -slack(first)), (high, slack(last))];
                let sides = sides.map(|(side, slack)| {
                    if side.is_finite() { dimension.roundest(side, side + slack) } else { side }
                });
                (dimension.name.clone(), dimension.show(sides))
            },
        );
        Place(bounded.filter(|(_, sides)| *sides != [None, None]).collect())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::space::column::{Codebook, Column};

    #[test]
    fn a_nodes_place_holds_its_values_and_few_others() {
        let rng = &mut crate::testing::rng(1);
        let values = Vec::from_iter((0..2000).map(|_| -74.0 + rng.random::<f64>().powi(3)));
        let space = Space::new([Dimension::inferred("lon", values.clone(), 26)], 26).unwrap();
        for (value, free) in values.iter().zip((16..25).cycle()) {
            let cell = space.locate(&[*value]).0;
            let rect = Rect {
                min: crate::Cell(cell >> free << free),
                max: crate::Cell(cell | ((1 << free) - 1)),
            };
            let sides = &space.place(rect).to_json()["lon"];
            let [min, max] = [(0, f64::MIN), (1, f64::MAX)]
                .map(|(side, open)| sides[side].as_f64().unwrap_or(open));
            let inside =
                values.iter().filter(|value| space.contains(rect, space.locate(&[**value])));
            assert!(inside.clone().all(|value| (min..=max).contains(value)), "{sides}");
            assert!(
                values.iter().filter(|value| (min..=max).contains(value)).count()
                    <= inside.count() + 4
            );
        }
    }

    #[test]
    fn each_kind_of_column_is_shown_in_its_own_terms() {
        let of = |kind| Dimension::linear("", 0.0, 1.0).of_column(Column::of(kind));
        let (open, text) = (f64::INFINITY, Kind::Text(Codebook::fit(["a", "b\"", "c"])));
        let place = Place(vec![
            (
                "lon".into(),
                of(Kind::Plain).show([roundest(-74.08, -74.12), roundest(-73.93, -73.85)]),
            ),
            ("lat".into(), of(Kind::Plain).show([40.6, open])),
            ("at".into(), of(Kind::Plain).timestamp().show([-open, 624_672_255.0])),
            ("day".into(), of(Kind::Date).timestamp().show([1.0, 2.5 * DAY])),
            ("kind".into(), of(text).show([1.5, 2.5])),
            ("paid".into(), of(Kind::Boolean).show([0.5, open])),
        ]);
        assert_eq!(
            place.to_string(),
            r#"lon -74.1 to -73.9, lat above 40.6, at up to 1989-10-18T00:04:15Z, day 1970-01-02 to 1970-01-03, kind "b\"", paid true"#
        );
        assert_eq!(place.to_json()["lat"], json!([40.6, null]));
    }
}
