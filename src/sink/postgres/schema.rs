//! The tables and functions that stand for one `--table`.
//!
//! `NAME_ranges` plans key ranges from the stored curve. `NAME_within` is plain SQL over it, which
//! PostgreSQL folds into the caller's query: one that asks for no payload reads the index alone.

use std::fmt::Display;

use super::encode::INSTANTS;
use super::names::{self, CURVE, Names, PROGRESS, RANGES, ROWS, WITHIN, identifier, literal};
use crate::Space;

/// The version of what is stored. A change that an earlier release would misread raises it.
pub const LAYOUT: i32 = 1;
/// The first line of each of our functions.
pub const MARK: &str = "-- Made by bmtree.";

pub struct Schema<'a> {
    pub names: &'a Names,
    pub space: &'a Space,
}

impl Schema<'_> {
    /// The columns of the dimensions with their types. Runs that agree in it can share a table.
    pub fn shape(&self) -> String {
        self.each(", ", |_, column, kind| format!("{} {kind}", identifier(column)))
    }

    pub fn tables(&self) -> String {
        format!(
            include_str!("tables.sql"),
            rows = self.names.object(ROWS),
            curve = self.names.object(CURVE),
            progress = self.names.object(PROGRESS),
            columns = self.names.column_list(),
            definitions = self
                .each(", ", |_, column, kind| format!("{} {kind} NOT NULL", identifier(column))),
        )
    }

    pub fn functions(&self) -> String {
        let [rows, ranges, within] = [ROWS, RANGES, WITHIN].map(|name| self.names.object(name));
        let (shape, columns) = (self.shape(), self.names.column_list());
        let parameters = self.each(", ", |_, column, kind| {
            let [min, max] = ["min", "max"].map(|side| identifier(&format!("{column}_{side}")));
            format!("{min} {kind} DEFAULT NULL, {max} {kind} DEFAULT NULL")
        });
        let arguments = self.each(", ", |[min, max], _, _| format!("{min}, {max}"));
        let filters = self.each("", |[min, max], column, _| {
            let column = identifier(column);
            format!("\n        AND t.{column} BETWEEN coalesce({min}, '-infinity') AND coalesce({max}, 'infinity')")
        });
        // OFFSET 0 keeps the subquery apart, so that each range is an index scan of its own.
        let select = format!(
            "{MARK}\nSELECT found.* FROM {ranges}({arguments}) AS r, LATERAL (\n    \
             SELECT id, {columns}, key, payload FROM {rows} AS t\n    \
             WHERE t.key BETWEEN r.first_key AND r.last_key{filters}\n    \
             OFFSET 0\n) AS found\n"
        );
        format!(
            "CREATE OR REPLACE FUNCTION {ranges}({parameters})
             RETURNS TABLE (first_key bigint, last_key bigint)
             LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 4
             SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan
             AS {};
             CREATE OR REPLACE FUNCTION {within}({parameters})
             RETURNS TABLE (id text, {shape}, key bigint, payload jsonb)
             LANGUAGE sql STABLE PARALLEL SAFE
             AS {};",
            names::body(&self.planner()),
            names::body(&select),
        )
    }

    /// The scales never change during a run, so they are constants here and cost no read.
    fn planner(&self) -> String {
        let rulers = self.space.rulers();
        let pieces = || rulers.iter().flat_map(|ruler| &ruler.pieces);
        let first_pieces = (0..=rulers.len())
            .map(|dim| 1 + rulers[..dim].iter().map(|ruler| ruler.pieces.len()).sum::<usize>());
        let exact = |value: f64| format!("{value:e}");
        format!(
            include_str!("ranges.sql"),
            mark = MARK,
            curve = self.names.object(CURVE),
            pieces = array(first_pieces),
            starts = array(rulers.iter().flat_map(|ruler| &ruler.starts).copied().map(exact)),
            slopes = array(pieces().map(|piece| exact(piece.slope))),
            bases = array(pieces().map(|piece| piece.first)),
            tops = array(pieces().map(|piece| piece.last)),
            ends = array(rulers.iter().map(|ruler| exact(ruler.bounds().1))),
            last_cell = self.space.grid().last(),
            last_key = self.space.grid().whole().free,
            checks = self.each("", checks),
            sides = self.each(", ", sides),
        )
    }

    /// Joins what `part` makes of each dimension's two parameters, column and type.
    fn each(&self, between: &str, part: impl Fn([&str; 2], &str, &str) -> String) -> String {
        let dimensions = self.space.dimensions().iter().zip(&self.names.columns).enumerate();
        let parts = dimensions.map(|(dim, (dimension, column))| {
            let [min, max] = [1, 2].map(|side| format!("${}", 2 * dim + side));
            part([&min, &max], column, if dimension.is_timestamp() { TIME } else { NUMBER })
        });
        parts.collect::<Vec<_>>().join(between)
    }
}

const NUMBER: &str = "double precision";
const TIME: &str = "timestamptz";

fn checks([min, max]: [&str; 2], column: &str, kind: &str) -> String {
    let refuse = |condition: String, message: String, hint: &str| {
        format!(
            "    IF {condition} THEN\n        \
             RAISE invalid_parameter_value USING MESSAGE = {}, HINT = '{hint}';\n    END IF;\n",
            literal(&message)
        )
    };
    let not_a_number = refuse(
        format!("'NaN' IN ({min}, {max})"),
        format!("a side of the box in {column} is NaN"),
        "An open side is NULL.",
    );
    let inverted = refuse(
        format!("{min} > {max}"),
        format!("{column}_min is above {column}_max; split a box that wraps round into two"),
        "Ask for each part, and join them with UNION ALL.",
    );
    if kind == NUMBER { not_a_number + &inverted } else { inverted }
}

/// The least and greatest value that a row inside these sides can have been keyed by.
fn sides([min, max]: [&str; 2], _: &str, kind: &str) -> String {
    let (min, max) =
        (format!("coalesce({min}, '-infinity')"), format!("coalesce({max}, 'infinity')"));
    if kind == NUMBER {
        return format!("{min}, {max}");
    }
    // A stored time was rounded to a microsecond, or to infinity from beyond the calendar. Far from
    // 1970 a float's own steps are longer than a microsecond.
    let (earliest, latest) = (INSTANTS.start, INSTANTS.end);
    let [min, max] = [min, max].map(|side| format!("date_part('epoch', {side})"));
    let slack = |side: &str| format!("(2e-6 + least(abs({side}), {latest:e}) * 1e-15)");
    format!(
        "least({min}, {latest:e}) - {},\n        greatest({max}, {earliest:e}) + {}",
        slack(&min),
        slack(&max)
    )
}

fn array(items: impl Iterator<Item = impl Display>) -> String {
    format!("'{{{}}}'", items.map(|item| item.to_string()).collect::<Vec<_>>().join(","))
}
