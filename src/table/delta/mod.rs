//! Delta tables whose files are pieces of a curve. `run --out delta:` and `cluster` both stand on this.
//!
//! delta_kernel reads the log. What the log cannot hold without a table feature, such as each file's
//! keys, is in a [`manifest`] that the same commit points to. [`plan`] says which files to rewrite
//! next, and [`rewrite`] does it. No value may change on the way: [`convert`] refuses what it does
//! not understand, and [`check`] holds the result against what others have written down.

// Each module uses only those above it.
mod store;

mod features;

mod columns;

mod value;

mod convert;

mod check;

mod stats;

mod listing;

mod table;

mod read;

mod habits;

mod write;

mod checkpoint;

mod commit;

mod manifest;

pub mod plan;

mod cut;

mod rewrite;

pub use check::{Digest, converted};
pub use columns::{OWN_ID, OWN_KEY, logical_name};
pub use commit::FileChange;
pub use cut::Cutter;
pub use features::RowChanges;
pub use habits::Habits;
pub use listing::Partition;
pub use manifest::{Keeper, Manifest};
pub use rewrite::{Rewriter, each_at_once};
pub use store::Store;
pub use table::DeltaTable;
pub use value::Datum;
pub use write::{Added, FileShape, is_own_file};

/// The size that a data file should have, unless the table or the user says otherwise.
pub const FILE_BYTES: u64 = 128 << 20;

/// The rows of a file of the `wanted` size, where so many rows take so many bytes.
pub fn usual_file_rows(wanted: Option<u64>, rows: u64, bytes: u64) -> u64 {
    (wanted.unwrap_or(FILE_BYTES) as f64 * rows as f64 / bytes.max(1) as f64).max(1.0) as u64
}
