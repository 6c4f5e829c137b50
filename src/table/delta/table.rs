//! One version of a table: its columns and its data files, and the reading of those.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::Schema;
use delta_kernel::engine::arrow_conversion::TryIntoArrow;
use delta_kernel::engine::arrow_data::EngineDataArrowExt;
use delta_kernel::scan::state::{DvInfo, ScanFile};
use delta_kernel::schema::SchemaRef;
use delta_kernel::{FileMeta, Snapshot, SnapshotRef};

use super::features;
use super::store::Store;

/// The value of each partition column, by its physical name. A null is left out.
pub type Partition = BTreeMap<String, String>;

#[derive(Clone, PartialEq)]
pub struct DataFile {
    pub bytes: u64,
    /// As its statistics say, if it has any.
    pub rows: Option<u64>,
    pub partition: Partition,
    /// In milliseconds since 1970.
    pub written: i64,
    /// The rows that another writer has marked as deleted.
    deleted: DvInfo,
}

pub struct Table {
    pub store: Store,
    pub snapshot: SnapshotRef,
    /// By their paths in the log.
    pub files: BTreeMap<String, DataFile>,
    /// The columns as data files have them: under their physical names, and without the partitions'.
    pub physical: SchemaRef,
    /// The log's own rows for those files, from which a commit removes them, and which rows count.
    pub(super) listing: Vec<(RecordBatch, Vec<bool>)>,
}

impl Table {
    /// `None` if there is no table. One that may not be rewritten is an error.
    pub fn open(store: &Store) -> Result<Option<Self>> {
        match Snapshot::builder_for(&store.root).build(&*store.engine) {
            Ok(snapshot) => Self::of(store.clone(), snapshot).map(Some),
            Err(_)
                if store
                    .list("_delta_log")?
                    .iter()
                    .all(|name| !name.contains(".json") && !name.contains(".parquet")) =>
            {
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(super) fn of(store: Store, snapshot: SnapshotRef) -> Result<Self> {
        features::check(&snapshot)?;
        let scan = Arc::clone(&snapshot).scan_builder().build()?;
        let (mut files, mut listing) = (BTreeMap::new(), Vec::new());
        for part in scan.scan_metadata(&*store.engine)? {
            let part = part?;
            files = part.visit_scan_files(files, add_file)?;
            let (rows, selected) = part.scan_files.into_parts();
            listing.push((rows.try_into_record_batch()?, selected));
        }
        Ok(Self { physical: Arc::clone(scan.physical_schema()), store, snapshot, files, listing })
    }

    /// Moves on to the latest version.
    pub fn refresh(&mut self) -> Result<()> {
        let latest =
            Snapshot::builder_from(Arc::clone(&self.snapshot)).build(&*self.store.engine)?;
        if latest.version() != self.snapshot.version() {
            *self = Self::of(self.store.clone(), latest)?;
        }
        Ok(())
    }

    /// Gives `take` the rows of a data file that are not deleted, with the physical `columns`.
    pub fn read(
        &self,
        path: &str,
        columns: &SchemaRef,
        mut take: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let mut read = || {
            let (file, engine) =
                (self.files.get(path).context("it is not in the table")?, &*self.store.engine);
            let arrow: Arc<Schema> = Arc::new(columns.as_ref().try_into_arrow()?);
            let live = file.deleted.get_selection_vector(engine, &self.store.root)?;
            let location = self.store.root.join(path)?;
            ensure!(
                location[..url::Position::BeforePath]
                    == self.store.root[..url::Position::BeforePath],
                "it lies in another store than the table"
            );
            let (meta, mut passed) = (FileMeta::new(location, 0, file.bytes), 0);
            for rows in
                engine.parquet_handler().read_parquet_files(&[meta], Arc::clone(columns), None)?
            {
                let rows = conformed(&rows.try_into_record_batch()?, &arrow)?;
                let span = passed..passed + rows.num_rows();
                passed = span.end;
                take(match &live {
                    // The vector ends at the last row that is deleted.
                    Some(live) => {
                        let kept = BooleanArray::from_iter(
                            span.map(|row| live.get(row).copied().or(Some(true))),
                        );
                        arrow_select::filter::filter_record_batch(&rows, &kept)?
                    }
                    None => rows,
                })?;
            }
            ensure!(
                file.rows.is_none_or(|rows| rows == passed as u64),
                "it has {passed} rows, and the log says otherwise"
            );
            anyhow::Ok(())
        };
        read().with_context(|| format!("cannot read the data file {path}"))
    }
}

fn add_file(files: &mut BTreeMap<String, DataFile>, file: ScanFile) {
    let partition =
        file.partition_values.into_iter().filter(|(_, value)| !value.is_empty()).collect();
    let (bytes, rows) = (file.size.max(0) as u64, file.stats.map(|stats| stats.num_records));
    files.insert(
        file.path,
        DataFile { bytes, rows, partition, written: file.modification_time, deleted: file.dv_info },
    );
}

/// Writers differ in what they call the parts of a list, or the zone of a timestamp.
fn conformed(rows: &RecordBatch, schema: &Arc<Schema>) -> Result<RecordBatch> {
    let exactly = arrow_cast::CastOptions { safe: false, ..Default::default() };
    let columns = rows.columns().iter().zip(schema.fields());
    let columns = columns
        .map(|(column, field)| arrow_cast::cast_with_options(column, field.data_type(), &exactly));
    Ok(RecordBatch::try_new(Arc::clone(schema), columns.collect::<Result<_, _>>()?)?)
}
