//! What a state folder and a Delta manifest both hold: checksummed frames, and a monitor.
//!
//! The encoding is postcard's, which names no fields. So the order and the types of the fields of a
//! stored type are the format.

// Each module uses only those above it.
pub mod frame;

mod blob;
mod memory_1;

mod monitor;

pub mod format_2;

pub mod format_1;

pub use monitor::StoredMonitor;

/// Reads one value, and leaves the bytes after it.
pub fn take<T: serde::de::DeserializeOwned>(bytes: &mut &[u8]) -> anyhow::Result<T> {
    let (value, rest) = postcard::take_from_bytes(bytes)?;
    *bytes = rest;
    Ok(value)
}
