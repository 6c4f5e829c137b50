//! Writes sorted rows as CSV.

use std::io::{self, Write};

use anyhow::Result;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, StringArray};

use super::live::Live;
use super::merge::Sorted;
use super::schema::Output;

const SLICE_ROWS: usize = 4096;

/// All columns of `output` are text.
pub fn write(
    out: impl Write,
    output: &Output,
    key: &str,
    sorted: &Sorted,
    live: &Live,
) -> Result<()> {
    // The caller must be able to tell a closed pipe, which `csv::Error` hides.
    let unwrap = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut writer = csv::WriterBuilder::new().buffer_capacity(64 << 10).from_writer(out);
    let names = output.columns.iter().map(|column| column.field.name().as_str());
    writer.write_record(names.chain([key])).map_err(unwrap)?;
    let conform = |part, block: &_| output.conform(part, block);
    let mut merge = sorted.rows(&conform)?;
    while let Some(slice) = merge.next(SLICE_ROWS, |serial| live.has(serial))? {
        let columns: Vec<ArrayRef> =
            (0..output.columns.len()).map(|at| slice.column(at)).collect::<Result<_>>()?;
        let columns: Vec<&StringArray> = columns.iter().map(AsArray::as_string).collect();
        for (row, rank) in slice.ranks.iter().enumerate() {
            // A null has no bytes.
            for column in &columns {
                writer.write_field(column.value(row)).map_err(unwrap)?;
            }
            writer.write_record([itoa::Buffer::new().format(rank.key)]).map_err(unwrap)?;
        }
    }
    Ok(writer.flush()?)
}
