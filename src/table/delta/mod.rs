//! Delta tables whose files are pieces of a curve. `run --out delta:` and `cluster` both stand on this.
//!
//! The log is delta_kernel's affair. What the log cannot hold without a table feature, such as each
//! file's keys, is in a [`manifest`] that the same commit points to. [`plan`] says which files to
//! rewrite next, and [`rewrite`] does it.

// Each module uses only those above it.
mod store;

mod features;

mod table;

mod stats;

mod write;

mod commit;

mod manifest;

pub mod plan;

mod cut;

mod rewrite;

pub use commit::Change;
pub use cut::Cutter;
pub use manifest::{Keeper, Manifest};
pub use rewrite::{Rewriter, each_at_once};
pub use store::Store;
pub use table::{Partition, Table};
pub use write::{Added, Shape};

/// The size that a data file should have, unless the user gives a number of rows.
const FILE_BYTES: u64 = 128 << 20;

/// The rows of a file of that size, where so many rows take so many bytes.
pub fn usual_file_rows(rows: u64, bytes: u64) -> u64 {
    (FILE_BYTES as f64 * rows as f64 / bytes.max(1) as f64).max(1.0) as u64
}
