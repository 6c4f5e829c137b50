//! Makes the min/max of double columns visible to the readers in use.
//!
//! The `parquet` crate declares doubles to be in IEEE 754 total order, and has no setting for it.
//! A reader that does not know that order ignores their statistics and so skips nothing, as pyarrow 26
//! does, or cannot open the file, as deltalake 1.2 and Polars 1.35. No bound is ever NaN, so the
//! footer is made to declare the classic order.

use std::io::{self, Write};

/// A column's entry in the footer's list of orders, in Thrift's compact form.
const TYPE_DEFINED_ORDER: [u8; 3] = [0x1c, 0, 0];
const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
/// After that list come the end of the footer, its length, and `PAR1`.
const TRAILER_BYTES: usize = 1 + 4 + 4;

/// Passes a Parquet file through, but holds back its end until [`finish`](Self::finish).
pub struct ClassicOrder<W> {
    out: W,
    columns: usize,
    held: Vec<u8>,
}

impl<W: Write> ClassicOrder<W> {
    /// `columns` counts the leaves of the schema.
    pub fn new(out: W, columns: usize) -> Self {
        Self { out, columns, held: Vec::new() }
    }

    /// Writes the end. One that is not laid out as expected is left as it is, and is still valid.
    pub fn finish(mut self) -> io::Result<()> {
        let len = self.held.len().saturating_sub(TRAILER_BYTES);
        let (orders, _) = self.held[..len].as_chunks_mut();
        if orders.iter().all(|order| [TYPE_DEFINED_ORDER, TOTAL_ORDER].contains(order)) {
            orders.fill(TYPE_DEFINED_ORDER);
        }
        self.out.write_all(&self.held)
    }
}

impl<W: Write> Write for ClassicOrder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.held.extend_from_slice(bytes);
        let end_bytes = self.columns * TOTAL_ORDER.len() + TRAILER_BYTES;
        let ready = self.held.len().saturating_sub(end_bytes);
        self.out.write_all(&self.held[..ready])?;
        self.held.drain(..ready);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
