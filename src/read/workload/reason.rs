//! Why a statement, or a part of one, gives no bound.

/// Each has fixed words, so no text of a statement can reach a message through it. Where several
/// apply, the greatest is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    NoQuery,
    OtherTable,
    NoBound,
    NoRow,
    AnotherRead,
    Nulls,
    Form,
    Mismatch,
    NoClock,
    CutShort,
    NoValue,
    Unparsable,
    TooDeep,
    TooLarge,
}

impl Reason {
    pub fn text(self) -> &'static str {
        match self {
            Self::NoQuery => "not a query",
            Self::OtherTable => "does not read the table",
            Self::NoBound => "reads the table with no bound on a dimension",
            Self::NoRow => "no row can match",
            Self::AnotherRead => "a subquery reads the table with no bound",
            Self::Nulls => "asks for nulls, which only an open side holds",
            Self::Form => "a filter on a dimension is not understood",
            Self::Mismatch => "a value is not of its dimension's kind (see --text)",
            Self::NoClock => "asks for the present time, which is not known (see --workload-now)",
            Self::CutShort => "a parameter is cut short (see log_parameter_max_length)",
            Self::NoValue => "has parameters with no values",
            Self::Unparsable => "cannot be parsed",
            Self::TooDeep => "nested too deeply",
            Self::TooLarge => "too large",
        }
    }
}
