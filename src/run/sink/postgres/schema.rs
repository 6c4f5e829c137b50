//! The tables and functions that stand for one `--table`.
//!
//! `NAME_ranges` plans key ranges from the stored curve. `NAME_within` is plain SQL over it, which
//! PostgreSQL folds into the caller's query: one that asks for no payload reads the index alone.

use super::kinds::Type;
use super::names::{self, CURVE, Names, PROGRESS, RANGES, ROWS, WITHIN, identifier};
use super::scales::Scales;
use crate::Space;

/// The least size of the server's queue of notifications, in pages, that no reader could fill: 1 GiB.
pub const QUEUE_PAGES: u32 = 1 << 17;
/// The version of what is stored. A change that an earlier release would misread raises it.
pub const LAYOUT: i32 = 3;
/// The first line of each of our functions.
pub const MARK: &str = "-- Made by bmtree.";

pub struct Schema<'a> {
    pub names: &'a Names,
    pub space: &'a Space,
    /// Whether a dimension may be empty.
    pub nullable: bool,
}

impl Schema<'_> {
    /// What the columns of the dimensions hold. Runs that agree in it can share a table.
    pub fn shape(&self) -> String {
        self.typed_columns() + if self.nullable { ", with nulls" } else { "" }
    }

    fn typed_columns(&self) -> String {
        self.each(", ", |_, column, of| format!("{} {}", identifier(column), of.name()))
    }

    pub fn tables(&self) -> String {
        // An entry of the index has a greatest size, and a text has none.
        let included = self.each("", |_, column, of| match of {
            Type::Text(_) => String::new(),
            _ => format!(", {}", identifier(column)),
        });
        let required = if self.nullable { "" } else { " NOT NULL" };
        format!(
            include_str!("tables.sql"),
            rows = self.names.object(ROWS),
            curve = self.names.object(CURVE),
            progress = self.names.object(PROGRESS),
            include = if included.is_empty() {
                included
            } else {
                format!(" INCLUDE ({})", &included[2..])
            },
            definitions = self.each(", ", |_, column, of| {
                format!("{} {}{}{required}", identifier(column), of.name(), of.collation())
            }),
        )
    }

    pub fn functions(&self) -> String {
        let [rows, ranges, within] = [ROWS, RANGES, WITHIN].map(|name| self.names.object(name));
        let (shape, columns) = (self.typed_columns(), self.names.column_list());
        let parameters = self.each(", ", |_, column, of| {
            let kind = of.name();
            let [min, max] = ["min", "max"].map(|side| identifier(&format!("{column}_{side}")));
            format!("{min} {kind} DEFAULT NULL, {max} {kind} DEFAULT NULL")
        });
        let arguments = self.each(", ", |[min, max], _, _| format!("{min}, {max}"));
        let filters = self.each("", |sides, column, of| {
            let column = format!("t.{}", identifier(column));
            format!("\n        AND {}", of.filter(&column, sides, self.nullable))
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

    /// From this layout to today's. Layout 2 added the scales to the curve's row, and layout 3 the
    /// lease of a run that watches the queries.
    pub fn upgrade(&self, from: i32) -> String {
        let [curve, progress] = [CURVE, PROGRESS].map(|name| self.names.object(name));
        let scales = (from < 2).then(|| Scales::of(self.space).additions() + ",");
        format!(
            "ALTER TABLE {curve} {}
                 ADD watch_channel text, ADD watch_share float8, ADD watch_until timestamptz;
             UPDATE {progress} SET layout = {LAYOUT}",
            scales.unwrap_or_default()
        )
    }

    fn planner(&self) -> String {
        let scales = Scales::of(self.space);
        format!(
            include_str!("ranges.sql"),
            mark = MARK,
            curve = self.names.object(CURVE),
            scales = scales.declarations(),
            scales_id = scales.id,
            watch = format_args!(include_str!("watch.sql"), queue_pages = QUEUE_PAGES),
            last_key = self.space.grid().whole().free,
            checks = self.each("", |sides, column, of| of.checks(sides, column)),
            sides = self.each(", ", |sides, _, of| of.sides(sides)),
        )
    }

    /// Joins what `part` makes of each dimension's two parameters, column and type.
    fn each(&self, between: &str, part: impl Fn([&str; 2], &str, Type) -> String) -> String {
        let dimensions = self.space.dimensions().iter().zip(&self.names.columns).enumerate();
        let parts = dimensions.map(|(dim, (dimension, column))| {
            let [min, max] = [1, 2].map(|side| format!("${}", 2 * dim + side));
            part([&min, &max], column, Type::of(dimension))
        });
        parts.collect::<Vec<_>>().join(between)
    }
}
