//! Keys points by a learned space-filling curve.

mod error;
mod hash;
#[cfg(test)]
mod testing;

mod space;

mod curve;

mod learn;

mod drift;

mod dataflow;

pub mod synthetic;

#[cfg(feature = "cli")]
mod connect;

#[cfg(feature = "cli")]
mod runtime;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use curve::{Curve, Key, KeyRange};
pub use dataflow::{BmTreeExt, Change, LatestExt, Outputs, Placement};
pub use drift::{Cause, HotSpot, Options, Retrain, Score, Trigger, Window};
pub use error::Error;
pub use learn::{Cost, Learner, Trained, Training};
pub use space::{Cell, Dimension, Query, Rect, Space};
