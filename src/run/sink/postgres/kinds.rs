//! The PostgreSQL type of each kind of dimension, and the SQL that depends on it.

use super::names::literal;
use crate::Dimension;
use crate::space::column::{Codebook, Kind};

/// Seconds since 1970 that are well within what a `timestamptz` holds.
pub const INSTANTS: std::ops::Range<f64> = -2e11..9e12;

#[derive(Clone, Copy)]
pub enum Type<'a> {
    Number,
    Time,
    Boolean,
    /// For numbers that a double would round.
    Exact,
    Text(&'a Codebook),
}

impl<'a> Type<'a> {
    pub fn of(dimension: &'a Dimension) -> Self {
        match &dimension.column().kind {
            Kind::Text(codebook) => Self::Text(codebook),
            Kind::Boolean => Self::Boolean,
            _ if dimension.is_timestamp() => Self::Time,
            Kind::Wide => Self::Exact,
            _ => Self::Number,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Number => "double precision",
            Self::Time => "timestamptz",
            Self::Boolean => "boolean",
            Self::Exact => "numeric",
            Self::Text(_) => "text",
        }
    }

    /// What makes a value of it compare as its keys do.
    pub fn collation(self) -> &'static str {
        if matches!(self, Self::Text(_)) { " COLLATE \"C\"" } else { "" }
    }

    /// The condition that a column lies between two sides, either of which may be NULL for open.
    pub fn filter(self, column: &str, [min, max]: [&str; 2], nullable: bool) -> String {
        match self {
            Self::Number | Self::Time if !nullable => {
                format!(
                    "{column} BETWEEN coalesce({min}, '-infinity') AND coalesce({max}, 'infinity')"
                )
            }
            _ => format!(
                "({min} IS NULL OR {column} >= {min}) AND ({max} IS NULL OR {column} <= {max})"
            ),
        }
    }

    /// Statements that refuse sides which make no box.
    pub fn checks(self, [min, max]: [&str; 2], column: &str) -> String {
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
            format!("{min} > {max}{}", self.collation()),
            format!("{column}_min is above {column}_max; split a box that wraps round into two"),
            "Ask for each part, and join them with UNION ALL.",
        );
        if matches!(self, Self::Number | Self::Exact) { not_a_number + &inverted } else { inverted }
    }

    /// The least and greatest value that a row inside these sides can have been keyed by.
    pub fn sides(self, [min, max]: [&str; 2]) -> String {
        let open = |[min, max]: [String; 2]| {
            [format!("coalesce({min}, '-infinity')"), format!("coalesce({max}, 'infinity')")]
        };
        let [min, max] = match self {
            Self::Number => open([min, max].map(str::to_owned)),
            Self::Boolean => open([min, max].map(|side| format!("{side}::integer::float8"))),
            // The cast fails on what is too large or too small for a double.
            Self::Exact => open([min, max].map(|side| {
                format!("CASE WHEN abs({side}) > 1e300 THEN sign({side})::float8 * 'infinity' ELSE round({side}, 300)::float8 END")
            })),
            // A text's code is the number of split points up to it, and up to one more unless it is one.
            Self::Text(codebook) => {
                let splits: Vec<String> = codebook.splits().iter().map(|split| literal(split)).collect();
                let splits = format!("ARRAY[{}]::text[]", splits.join(","));
                let passed = |side| format!("width_bucket({side} COLLATE \"C\", {splits})::float8");
                open([passed(min), format!("{} + ({max} <> ALL ({splits}))::integer", passed(max))])
            }
            // A stored time was rounded to a microsecond, or to infinity from beyond the calendar. Far
            // from 1970 a float's own steps are longer than a microsecond.
            Self::Time => {
                let (earliest, latest) = (INSTANTS.start, INSTANTS.end);
                let [min, max] = open([min, max].map(str::to_owned)).map(|side| format!("date_part('epoch', {side})"));
                let slack = |side: &str| format!("(2e-6 + least(abs({side}), {latest:e}) * 1e-15)");
                [
                    format!("least({min}, {latest:e}) - {}", slack(&min)),
                    format!("greatest({max}, {earliest:e}) + {}", slack(&max)),
                ]
            }
        };
        format!("{min},\n        {max}")
    }
}
