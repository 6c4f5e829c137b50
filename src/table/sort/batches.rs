//! Hands sorted rows over as record batches.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use anyhow::{Context, Result};
use arrow_array::{Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema};

use super::live::Live;
use super::merge::Sorted;
use super::schema::{Column, Output};
use crate::read::source::file::cast_batch;
use crate::read::source::typed::KEY_COLUMN;

const BATCH_ROWS: usize = 8192;

pub type Sender = SyncSender<Result<RecordBatch>>;

/// The first batch has no rows, and tells the schema. A column has the type that its inputs declared.
pub fn send(to: &Sender, output: &Output, key: &str, sorted: &Sorted, live: &Live) -> Result<()> {
    let declared = |column: &Column| {
        let fits =
            |to: &Arc<Field>| arrow_cast::can_cast_types(column.field.data_type(), to.data_type());
        column.declared.clone().filter(fits).unwrap_or_else(|| Arc::clone(&column.field))
    };
    let fields = output.columns.iter().map(declared);
    let fields = Vec::from_iter(fields.chain([Field::new(key, DataType::Int64, false).into()]));
    let schema = Arc::new(Schema::new(fields).with_metadata([(KEY_COLUMN, key)]));
    let send = |batch| to.send(Ok(batch)).ok().context("nobody takes the rows");
    send(RecordBatch::new_empty(Arc::clone(&schema)))?;

    let conform = |part, block: &_| output.conform(part, block);
    let mut merge = sorted.rows(&conform)?;
    while let Some(slice) = merge.next(BATCH_ROWS, |serial| live.has(serial))? {
        let mut columns =
            (0..output.columns.len()).map(|at| slice.column(at)).collect::<Result<Vec<_>>>()?;
        let keys = slice.ranks.iter().map(|rank| rank.key as i64);
        columns.push(Arc::new(Int64Array::from_iter_values(keys)));
        let rows = RecordBatch::try_from_iter(columns.into_iter().map(|column| ("", column)))?;
        send(cast_batch(&rows, Arc::clone(&schema))?)?;
    }
    Ok(())
}
