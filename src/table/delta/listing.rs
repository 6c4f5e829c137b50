//! The data files of one version, with all that the log says of each.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::BooleanArray;
use delta_kernel::SnapshotRef;
use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
use delta_kernel::arrow::json::LineDelimitedWriter;
use delta_kernel::engine::arrow_data::EngineDataArrowExt;
use delta_kernel::scan::state::DvInfo;
use serde::Deserialize;
use serde_json::Value as Json;

use super::store::Store;

/// The text of each partition column's value as its writer spelled it, by the column's physical name.
/// A null is left out.
pub type Partition = BTreeMap<String, String>;

#[derive(Clone, Default)]
pub struct DataFile {
    pub bytes: u64,
    /// As its statistics say, if it has any. Deleted rows count.
    pub rows: Option<u64>,
    pub partition: Partition,
    /// In milliseconds since 1970.
    pub written: i64,
    pub(super) stats: Option<String>,
    /// Where the rows are that another writer has marked as deleted.
    pub(super) deleted: Option<Json>,
    /// With row tracking, the id of its first row and the version of all, unless it has its own for a row.
    pub(super) tracking: [Option<i64>; 2],
}

/// A row of the kernel's scan.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ScanRow {
    path: String,
    size: u64,
    #[serde(default)]
    modification_time: i64,
    stats: Option<String>,
    deletion_vector: Option<Json>,
    #[serde(default)]
    file_constant_values: Constants,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Constants {
    partition_values: BTreeMap<String, Option<String>>,
    base_row_id: Option<i64>,
    default_row_commit_version: Option<i64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Counted {
    num_records: u64,
}

/// By their paths in the log.
pub fn files(snapshot: &SnapshotRef, store: &Store) -> Result<BTreeMap<String, DataFile>> {
    // Partition values stay text, so the kernel need not understand them.
    let scan = Arc::clone(snapshot).scan_builder().without_row_transforms().build()?;
    let mut files = BTreeMap::new();
    for part in scan.scan_metadata(&*store.engine)? {
        let (rows, mut selected) = part?.scan_files.into_parts();
        let (rows, mut lines) = (rows.try_into_record_batch()?, Vec::new());
        selected.resize(rows.num_rows(), true);
        let rows = arrow_select::filter::filter_record_batch(&rows, &BooleanArray::from(selected))?;
        LineDelimitedWriter::new(&mut lines).write(&rows)?;
        for listed in serde_json::Deserializer::from_slice(&lines).into_iter::<ScanRow>() {
            let ScanRow {
                path,
                size,
                modification_time,
                stats,
                deletion_vector,
                file_constant_values: own,
            } = listed?;
            let counted =
                stats.as_deref().and_then(|stats| serde_json::from_str::<Counted>(stats).ok());
            let values = own.partition_values.into_iter();
            let file = DataFile {
                bytes: size,
                rows: counted.map(|counted| counted.num_records),
                partition: values.filter_map(|(name, value)| Some((name, value?))).collect(),
                written: modification_time,
                stats,
                deleted: deletion_vector.filter(|vector| vector.get("storageType").is_some()),
                tracking: [own.base_row_id, own.default_row_commit_version],
            };
            files.insert(path, file);
        }
    }
    Ok(files)
}

impl DataFile {
    /// For each row up to the last that is deleted, whether it is live. And how many the log says are not.
    pub(super) fn live_rows(&self, store: &Store) -> Result<Option<(Vec<bool>, u64)>> {
        let Some(vector) = &self.deleted else { return Ok(None) };
        let vector = DvInfo::from(DeletionVectorDescriptor::deserialize(vector)?);
        Ok(vector.get_selection_vector(&*store.engine, &store.root)?.zip(vector.cardinality()?))
    }
}
