//! New data files. No reader sees one until a commit adds it.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::RecordBatch;
use arrow_schema::Schema;
use delta_kernel::FileMeta;
use delta_kernel::committer::FileSystemCommitter;
use delta_kernel::engine::arrow_conversion::TryIntoArrow;
use delta_kernel::engine::arrow_data::EngineDataArrowExt;
use delta_kernel::expressions::{ColumnName, Scalar};
use delta_kernel::schema::{DataType, SchemaRef};
use delta_kernel::transaction::{BoundWriteContext, UpdateTableOperation};
use delta_kernel_default_engine::build_add_file_metadata;
use delta_kernel_default_engine::parquet::DataFileMetadata;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::stats::Stats;
use super::store::Store;
use super::table::{Partition, Table};

/// A large file has several row groups, so that a reader can skip within it too.
const GROUP_ROWS: usize = 1 << 17;

/// What the files of one partition are to be like.
pub struct Shape {
    /// Their physical columns, which may be more than the table has.
    pub columns: SchemaRef,
    pub arrow: Arc<Schema>,
    pub(super) store: Store,
    context: BoundWriteContext,
    with_stats: Vec<ColumnName>,
}

/// A file that has been written, and waits for its commit.
pub struct Added {
    pub path: String,
    pub bytes: u64,
    pub(super) action: RecordBatch,
}

impl Shape {
    /// The physical columns in `clustered` get statistics, beside those that the table asks for.
    pub fn new(
        table: &Table,
        partition: &Partition,
        columns: SchemaRef,
        clustered: &[ColumnName],
    ) -> Result<Self> {
        let update =
            Arc::clone(&table.snapshot).update_table(UpdateTableOperation::Write, "", true);
        let mut transaction =
            update.build(&*table.store.engine, Box::new(FileSystemCommitter::new()))?;
        // Every row comes with all its columns.
        transaction.ack_column_defaults();
        let (builder, values) = (
            transaction.write_state()?.write_context_builder(),
            partition_values(table, partition)?,
        );
        let context =
            if values.is_empty() { builder } else { builder.with_partition_values(values) }
                .build()?;
        let mut with_stats = context.stats_columns().to_vec();
        with_stats.extend(
            clustered.iter().filter(|name| !context.stats_columns().contains(name)).cloned(),
        );
        let arrow = Arc::new(columns.as_ref().try_into_arrow()?);
        Ok(Self { columns, arrow, store: table.store.clone(), context, with_stats })
    }

    pub fn begin(&self) -> Result<FileWriter<'_>> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_row_count(Some(GROUP_ROWS));
        let options = ArrowWriterOptions::new()
            .with_properties(properties.build())
            .with_skip_arrow_metadata(true);
        let parquet =
            ArrowWriter::try_new_with_options(Vec::new(), Arc::clone(&self.arrow), options)?;
        Ok(FileWriter {
            shape: self,
            parquet,
            stats: Stats::new(&self.with_stats, &self.columns),
            rows: 0,
        })
    }
}

fn partition_values(table: &Table, partition: &Partition) -> Result<HashMap<String, Scalar>> {
    let (configuration, schema) = (table.snapshot.table_configuration(), table.snapshot.schema());
    let value = |name: &String| {
        let field =
            schema.field(name).with_context(|| format!("it has no partition column {name}"))?;
        let text = partition.get(field.physical_name(configuration.column_mapping_mode()));
        let value = match (text, field.data_type()) {
            (Some(text), DataType::Primitive(kind)) => kind.parse_scalar(text)?,
            (_, kind) => Scalar::Null(kind.clone()),
        };
        Ok((name.clone(), value))
    };
    configuration.logical_partition_columns().iter().map(value).collect()
}

pub struct FileWriter<'a> {
    shape: &'a Shape,
    parquet: ArrowWriter<Vec<u8>>,
    stats: Stats,
    pub rows: u64,
}

impl FileWriter<'_> {
    pub fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        self.rows += rows.num_rows() as u64;
        self.stats.add(rows)?;
        Ok(self.parquet.write(rows)?)
    }

    pub fn finish(self) -> Result<Added> {
        let Shape { store, context, .. } = self.shape;
        let (bytes, random) = (self.parquet.into_inner()?, [getrandom::u64()?, getrandom::u64()?]);
        let location = context
            .write_dir()
            .join(&format!("bmtree-{:016x}{:016x}.parquet", random[0], random[1]))?;
        let (path, size) = (context.resolve_file_path(&location)?, bytes.len() as u64);
        store.put(location.as_str(), bytes)?;
        let meta = FileMeta::new(location, jiff::Timestamp::now().as_millisecond(), size);
        let action =
            build_add_file_metadata(DataFileMetadata::new(meta, self.stats.finish()?), context)?;
        Ok(Added { path, bytes: size, action: action.try_into_record_batch()? })
    }
}
