//! Keys points by a learned space-filling curve, and re-keys only what drift makes worth moving.
//!
//! A store that sorts points by one key answers a box by scanning ranges of keys. A BMTree is a
//! curve that is learned from the points and the queries, so that those ranges hold few other rows.
//!
//! The operator is [`BmTreeValuesExt::bmtree_values`]. Here it meets flat boxes, learns a curve for
//! them, and re-keys the points:
//!
//! ```
//! use bmtree::{BmTreeValuesExt, Curve, Dimension, Options, Space, Window};
//! use differential_dataflow::input::Input;
//!
//! timely::execute_directly(|worker| {
//!     // Nothing is known of the values yet, so the operator will choose the scales too.
//!     let space = Space::new(["x", "y"].map(|name| Dimension::inferred(name, [], 26)), 26)?;
//!     let mut options = Options::default();
//!     options.window = Window::count(5000, 500);
//!
//!     let (mut points, mut queries) = worker.dataflow::<u64, _, _>(|scope| {
//!         let (point_input, points) = scope.new_collection();
//!         let (query_input, queries) = scope.new_collection();
//!         let outputs = points.bmtree_values(queries, Curve::z_order(space.clone()), options)?;
//!         outputs.keyed().inspect(|((key, id), epoch, diff)| println!("{epoch}: {diff} {id} {key}"));
//!         outputs.retrains().inspect(|(retrain, _, _)| assert!(retrain.applied));
//!         outputs.alarms().inspect(|(alarm, epoch, _)| println!("{epoch}: {}", alarm.text));
//!         Ok::<_, bmtree::Error>((point_input, query_input))
//!     })?;
//!
//!     for id in 0..1000_u32 {
//!         let (x, y) = (f64::from(id * 37 % 100), f64::from(id) / 10.0);
//!         points.insert((space.point(&[x, y])?, id));
//!         queries.insert(space.value_query(&[0.0, y], &[100.0, y + 1.0])?);
//!     }
//!     Ok::<(), bmtree::Error>(())
//! })?;
//! # Ok::<(), bmtree::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | lay values on a grid | [`Space`], of [`Dimension`]s |
//! | keep a changing collection keyed, and be told where it changes | [`BmTreeValuesExt::bmtree_values`], with [`Options`] and [`Outputs`] |
//! | do that in less memory, on scales that never change | [`BmTreeExt::bmtree`] |
//! | be told where a stream changes, and keep no records | [`MonitorExt::monitor`] |
//! | replace and delete by id | [`LatestExt::latest_by_id`] |
//! | learn a curve once | [`Curve::train_values`]; on scales that are given, [`Curve::train`] |
//! | key a point, and answer a query | [`Curve::key`], [`Curve::ranges`], [`Curve::nearest`] |
//! | keep a curve | [`Curve::to_json`], [`Curve::from_json`] |
//!
//! The default features build the `bmtree` binary. A library user turns them off.

// Some of the inner items serve only the binary.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// In the order that data passes. Each module uses only those above it.
mod error;
mod hash;
mod sample;
#[cfg(test)]
mod testing;

pub mod synthetic;

mod space;

mod curve;

mod price;

mod learn;

mod drift;

mod dataflow;

#[cfg(feature = "cli")]
mod durable;
#[cfg(feature = "cli")]
mod failure;

#[cfg(feature = "cli")]
mod stored;

#[cfg(feature = "cli")]
mod read;

#[cfg(feature = "cli")]
mod table;

#[cfg(feature = "cli")]
mod run;

#[cfg(feature = "cli")]
pub mod api;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use curve::{Curve, Key, KeyRange};
pub use dataflow::{
    BmTreeExt, BmTreeValuesExt, Change, LatestExt, MonitorExt, Monitored, Outputs, Placement,
};
pub use drift::{
    Alarm, Cause, Gain, HotSpot, Options, Retrain, Score, Subject, Symptom, Trigger, Window,
};
pub use error::Error;
pub use learn::{Cost, Learner, Trained, Training};
pub use space::{Cell, Dimension, Point, Query, Rect, Space, ValueQuery};

/// The README's Rust is run with the other examples.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "delta"))]
#[doc = include_str!("../docs/rust.md")]
struct Guide;
