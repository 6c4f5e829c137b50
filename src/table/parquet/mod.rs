//! The one writer of Parquet, for sorted tables and for the files of Delta tables alike.
//!
//! It encodes the columns side by side, and its statistics are safe for the readers in use.

mod footer;

use std::io::Write;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::file::properties::WriterPropertiesBuilder;
use parquet::file::statistics::Statistics;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::TypePtr;
use rayon::prelude::*;

use footer::ClassicOrder;

pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<ClassicOrder<W>>,
    factory: ArrowRowGroupWriterFactory,
    schema: SchemaRef,
    /// For each column the writers of its leaves, while a row group is open.
    group: Vec<Vec<ArrowColumnWriter>>,
    group_rows: u64,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// Columns of the types in `schema` are written as the Parquet types under `root`.
    pub fn new(
        out: W,
        schema: SchemaRef,
        root: TypePtr,
        properties: WriterPropertiesBuilder,
    ) -> Result<Self> {
        let out = ClassicOrder::new(out, crate::read::parquet::stored_leaves(&root).len());
        let file = SerializedFileWriter::new(out, root, Arc::new(properties.build()))?;
        let factory = ArrowRowGroupWriterFactory::try_new(&file, Arc::clone(&schema))?;
        Ok(Self { file, factory, schema, group: Vec::new(), group_rows: 0 })
    }

    /// Adds so many rows to the open row group. `column` gives the nth column of them.
    pub fn write(
        &mut self,
        rows: usize,
        column: impl Fn(usize) -> Result<ArrayRef> + Sync,
    ) -> Result<()> {
        if self.group.is_empty() {
            self.group.resize_with(self.schema.fields().len(), Vec::new);
            let leaves =
                self.factory.create_column_writers(self.file.flushed_row_groups().len())?;
            for (leaf, writer) in leaves.into_iter().enumerate() {
                self.group[self.file.schema_descr().get_column_root_idx(leaf)].push(writer);
            }
        }
        self.group_rows += rows as u64;
        self.group.par_iter_mut().with_max_len(1).enumerate().try_for_each(|(nth, writers)| {
            let leaves = compute_leaves(self.schema.field(nth), &column(nth)?)?;
            Ok(writers.iter_mut().zip(&leaves).try_for_each(|(writer, leaf)| writer.write(leaf))?)
        })
    }

    /// The rows of the open row group.
    pub fn group_rows(&self) -> u64 {
        self.group_rows
    }

    /// The memory that it takes.
    #[cfg(feature = "delta")]
    pub fn group_bytes(&self) -> usize {
        self.group.iter().flatten().map(ArrowColumnWriter::memory_size).sum()
    }

    /// Ends the open row group, if it has rows.
    pub fn end_group(&mut self) -> Result<()> {
        let writers = std::mem::take(&mut self.group);
        if std::mem::take(&mut self.group_rows) == 0 {
            return Ok(());
        }
        let chunks = writers.into_par_iter().flatten_iter().map(closed);
        let mut group = self.file.next_row_group()?;
        for chunk in chunks.collect::<Result<Vec<_>>>()? {
            chunk.append_to_row_group(&mut group)?;
        }
        Ok(group.close().map(drop)?)
    }

    pub fn finish(mut self) -> Result<()> {
        self.end_group()?;
        Ok(self.file.into_inner()?.finish()?)
    }
}

/// Bounds leave NaN out, while Spark and DuckDB take it for the greatest number. They would skip its
/// rows for `x > 5`, so a chunk with NaN gets no bounds.
fn closed(writer: ArrowColumnWriter) -> Result<ArrowColumnChunk> {
    let mut chunk = writer.close()?;
    let close = chunk.close_mut();
    if let Some(statistics) = close.metadata.statistics()
        && statistics.nan_count_opt().is_some_and(|count| count > 0)
    {
        let (nulls, builder) = (statistics.null_count_opt(), close.metadata.clone().into_builder());
        close.metadata = match statistics {
            Statistics::Float(_) => {
                builder.set_statistics(Statistics::float(None, None, None, nulls, false))
            }
            Statistics::Double(_) => {
                builder.set_statistics(Statistics::double(None, None, None, nulls, false))
            }
            _ => builder.clear_statistics(),
        }
        .build()?;
        close.column_index = None;
    }
    Ok(chunk)
}
