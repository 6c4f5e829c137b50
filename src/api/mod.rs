#![doc = include_str!("../../docs/reference/library.md")]

/// A builder's methods, each of which sets one field.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($($given:ident: $of:ty),*) => $($field:ident).+ = $value:expr;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, $($given: $of),*) -> Self {
            self.$($field).+ = $value;
            self
        }
    )*};
}

// What the calls share. Each module uses only those above it.
mod words;

mod control;

mod intervals;

mod dims;

mod learning;

mod workload;

mod input;

mod pass;

mod gather;

// The calls.
mod queries;

mod advise;

mod train;

mod key;

mod plan;

mod eval;

#[cfg(feature = "delta")]
mod cluster;

mod run;

pub use {arrow_array, arrow_schema};

pub use crate::failure::{Failure, FailureKind};
pub use crate::read::source::file::Data;
pub use crate::read::source::{DateOrder, Decimal, Format, Nulls};
pub use crate::space::column::TimeUnit;
pub use crate::table::advise::{Advice, Estimate, Verdict};
#[cfg(feature = "delta")]
pub use crate::table::cluster::{Condition, Outcome};
pub use advise::{Advise, Advised};
#[cfg(feature = "delta")]
pub use cluster::Cluster;
pub use control::{Control, Notice, Raised};
pub use dims::Dims;
pub use input::{Input, OnBadRow};
pub use key::{Keys, Sort};
pub use learning::Learning;
pub use pass::Counts;
pub use queries::{Boxes, Queries};
pub use run::{Monitor, Watched};
pub use train::{Learned, Train};
pub use workload::Workload;

/// What only the command uses, and no release promises.
pub(crate) mod unstable {
    pub use super::advise::tell::{percent, percent_beside, sorted};
    pub use super::dims::AUTO;
    #[cfg(feature = "delta")]
    pub use super::dims::list;
    pub use super::eval::{Eval, Evaluation};
    #[cfg(test)]
    pub use super::intervals::intervals;
    pub use super::plan::Plan;
    pub use super::run::{Asking, Ended, Output, Pipeline, Recovery, Watching, demo};
    pub use super::words::{count, counted, rows};
    pub use super::workload::{instant_named, zone_named};
    pub(crate) use crate::curve::LETTERS;
    pub(crate) use crate::failure::usage;
    pub use crate::read::source::{Dialect, names};
    #[cfg(not(feature = "delta"))]
    pub use crate::run::runtime::endpoints::left_out;
    pub use crate::run::runtime::machines::Machines;
    pub use crate::run::runtime::{Retain, panics::end_the_process};
    pub use crate::run::simple::verdict;
}

fn owned(names: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect()
}
