//! The key ranges that cover each query, as a line of JSON or of SQL.

mod sql;

use anyhow::Result;

use super::intervals::{self, Side};
use super::key::key_column;
use super::words::counted;
use super::{Control, FailureKind, Input};
use crate::Curve;
use crate::failure::usage;
use crate::read::rows::Row;
use crate::run::runtime::Start;
use sql::End;

pub struct Plan {
    pub curve: Curve,
    /// The most for one query.
    pub ranges: usize,
    pub sql: bool,
    pub key_column: Option<String>,
}

impl Plan {
    /// For `LO:HI,LO:HI`.
    pub fn of_box(&self, sides: &str) -> Result<String> {
        let line = intervals::sides(sides, self.curve.space().dimensions())
            .and_then(|sides| self.line(&sides).map_err(|error| error.to_string()));
        line.map_err(|error| usage(format!("--box: {error}")))
    }

    /// Gives `take` the line of each query, and `None` before it waits and at the end.
    pub fn each(
        &self,
        input: &Input,
        control: &Control,
        mut take: impl FnMut(Option<&str>) -> Result<()>,
    ) -> Result<()> {
        let layout = input.layout(&Start::From(self.curve.clone()), false)?;
        let (dims, mut nearest) = (layout.dims.len(), 0);
        let read = input.each_entry(&layout, control, None, |entry| {
            let Some((entry, _)) = entry else { return take(None) };
            let sides: Vec<[Side; 2]> = match entry.row() {
                Row::Query { min, max } => {
                    let side = |value, place| Side {
                        value,
                        written: entry.literal(place).unwrap_or_default().into(),
                    };
                    (0..dims).map(|dim| [side(min[dim], dim), side(max[dim], dims + dim)]).collect()
                }
                Row::Nearest { .. } => {
                    nearest += 1;
                    vec![Side::OPEN; dims]
                }
                Row::Reject { reject, query: true, .. } => {
                    return Err(FailureKind::BadRow.error(reject));
                }
                _ => return Ok(()),
            };
            take(Some(&self.line(&sides)?))
        })?;
        control.info(&read.to_string());
        if nearest > 0 {
            control.warn(&format!(
                "{} got every key: only the store knows how far away the neighbours are",
                counted(nearest, "nearest-neighbour query")
            ));
        }
        Ok(())
    }

    fn line(&self, sides: &[[Side; 2]]) -> Result<String, crate::Error> {
        let (curve, space, most) = (&self.curve, self.curve.space(), self.ranges);
        let [min, max] =
            [0, 1].map(|end| Vec::from_iter(sides.iter().map(|sides| sides[end].value)));
        let rect = space.rect(&min, &max)?;
        if self.sql {
            let [min, max] = End::BOTH.map(|end| {
                let dims = space.dimensions().iter().zip(sides);
                Vec::from_iter(
                    dims.map(|(dimension, sides)| sql::reach(dimension, &sides[end as usize], end)),
                )
            });
            let ranges = curve.ranges(space.rect(&min, &max)?, most);
            let key = key_column(self.key_column.as_deref(), curve);
            return Ok(sql::predicate(space.dimensions(), &key, &ranges, sides));
        }
        let ranges = curve.ranges(rect, most);
        let ranges: Vec<String> =
            ranges.iter().map(|range| format!("[{},{}]", range.start(), range.end())).collect();
        Ok(format!(r#"{{"ranges":[{}]}}"#, ranges.join(",")))
    }
}
