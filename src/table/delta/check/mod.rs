//! What stands between a fault in a rewrite and the table.
//!
//! The rows of each old file, as they were read, are [tallied](ValueTally) and held against what its
//! [footer](against_footer) and the [log](against_log) say, which other programs wrote. Each new file is
//! read back, and the [digests](Digest) of all must add up to that of the rows which were read.

// Each module uses only those above it.
mod outline;

mod tally;

mod evidence;

mod digest;

pub use digest::Digest;
pub use evidence::{against_footer, against_log, converted, nothing_left_behind};
pub use outline::{ColumnPart, outline};
pub use tally::{PartTally, ValueTally};
