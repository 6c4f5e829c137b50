//! New versions of a table: the actions of a commit, and the one request that makes it.
//!
//! The kernel's own transactions would spell partition values anew, and refuse any table with constraints.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use delta_kernel::schema::{DataType, StructField, StructType};
use serde_json::{Map, Value as Json, json};

use super::listing::DataFile;
use super::stats::INDEXED;
use super::store::Store;
use super::table::{DeltaTable, LOG, commit_name};
use super::write::Added;

const WRITER: &str = concat!("bmtree/", env!("CARGO_PKG_VERSION"));
/// How often a commit is tried while other writers keep taking its version.
const TRIES: u64 = 200;

/// What one commit does to the data files.
#[derive(Default)]
pub struct FileChange {
    pub removed: BTreeSet<String>,
    pub added: Vec<Added>,
    /// The rows are other than before, and not just in other files.
    pub changes_data: bool,
}

impl DeltaTable {
    pub fn create(store: &Store, columns: Vec<StructField>) -> Result<Self> {
        store.prepare()?;
        let (schema, time) = (StructType::try_new(columns)?, now());
        let protocol = match schema.fields().any(|field| has_local_time(field.data_type())) {
            true => json!({
                "minReaderVersion": 3, "minWriterVersion": 7,
                "readerFeatures": ["timestampNtz"], "writerFeatures": ["timestampNtz"],
            }),
            false => json!({"minReaderVersion": 1, "minWriterVersion": 2}),
        };
        let is_wide = schema.leaves(None).as_ref().0.len() > INDEXED;
        let metadata = json!({
            "id": uuid::Uuid::new_v4().to_string(),
            "format": {"provider": "parquet", "options": {}},
            "schemaString": serde_json::to_string(&schema)?,
            "partitionColumns": [],
            "createdTime": time,
            "configuration": if is_wide { json!({"delta.dataSkippingNumIndexedCols": "-1"}) } else { json!({}) },
        });
        let actions = [
            ("commitInfo", info("CREATE TABLE", time)),
            ("protocol", protocol),
            ("metaData", metadata),
        ];
        ensure!(send(store, 0, &actions)?, "another writer has made it just now");
        Self::open(store)?.context("it is gone")
    }

    /// What the next commit says of itself, and its time where it must have one.
    fn next_info(&self, operation: &str) -> (Json, Option<i64>) {
        let time = self.commit_time.map(|last| now().max(last.saturating_add(1)));
        let mut info = info(operation, time.unwrap_or_else(now));
        info["readVersion"] = self.version.into();
        if let Some(time) = time {
            info["inCommitTimestamp"] = time.into();
        }
        if self.columns.tracks_rows {
            info["tags"] = json!({"delta.rowTracking.preserved": "true"});
        }
        (info, time)
    }

    /// Commits a schema with those of `columns` that it lacks. `false` if another writer has taken the version.
    pub(super) fn try_add_columns(&mut self, columns: &[StructField]) -> Result<bool> {
        let schema = self.snapshot.schema();
        let mut missing =
            columns.iter().filter(|column| schema.field(column.name()).is_none()).peekable();
        if missing.peek().is_none() {
            return Ok(true);
        }
        let mut metadata = serde_json::to_value(self.snapshot.table_configuration().metadata())?;
        metadata["schemaString"] = serde_json::to_string(&schema.add(missing.cloned())?)?.into();
        let actions = [("commitInfo", self.next_info("ADD COLUMNS").0), ("metaData", metadata)];
        let is_committed = send(&self.store, self.version + 1, &actions)?;
        if is_committed {
            self.reload()?;
        }
        Ok(is_committed)
    }

    /// Commits the change, and gives the transaction id of `app` this number. `false` if another writer has
    /// taken the version.
    pub(super) fn try_commit(
        &mut self,
        change: &FileChange,
        app: &str,
        number: i64,
    ) -> Result<bool> {
        let FileChange { removed, added, changes_data } = change;
        let (mut info, commit_time) =
            self.next_info(if *changes_data { "WRITE" } else { "OPTIMIZE" });
        // Spark's own changes need not fail for rows that were added without a look at the table.
        info["isBlindAppend"] = (*changes_data && removed.is_empty()).into();
        let (version, time) = (self.version + 1, now());
        let stamp = json!({"appId": app, "version": number, "lastUpdated": time});
        let mut actions = vec![("commitInfo", info), ("txn", stamp)];
        for path in removed {
            let file =
                self.files.get(path).context("a file that is to be removed is not in the table")?;
            let mut action = self.file_action(path, file, *changes_data);
            action["deletionTimestamp"] = time.into();
            action["extendedFileMetadata"] = true.into();
            actions.push(("remove", action));
        }
        let (mut last_row_id, mut new_files) = (self.last_row_id, Vec::new());
        for Added { path, file, .. } in added {
            let mut file = file.clone();
            if let Some(last) = &mut last_row_id {
                file.tracking = [Some(last.saturating_add(1)), Some(version as i64)];
                *last = last
                    .checked_add_unsigned(file.rows.unwrap_or(0))
                    .context("its row ids have run out")?;
            }
            let mut action = self.file_action(path, &file, *changes_data);
            action["modificationTime"] = file.written.into();
            action["stats"] = file.stats.clone().into();
            actions.push(("add", action));
            new_files.push((path.clone(), file));
        }
        if let Some(last) = last_row_id.filter(|_| !added.is_empty()) {
            let mark = json!({"rowIdHighWaterMark": last}).to_string();
            let domain =
                json!({"domain": "delta.rowTracking", "configuration": mark, "removed": false});
            actions.push(("domainMetadata", domain));
        }

        added.iter().for_each(Added::keep);
        let is_committed = send(&self.store, version, &actions)?;
        if is_committed {
            self.files.retain(|path, _| !removed.contains(path));
            self.files.extend(new_files);
            (self.version, self.commit_time, self.last_row_id) =
                (version, commit_time, last_row_id);
        }
        Ok(is_committed)
    }

    /// What adding and removing a file both say of it.
    fn file_action(&self, path: &str, file: &DataFile, changes_data: bool) -> Json {
        let mut values =
            Map::from_iter(file.partition.iter().map(|(name, text)| (name.clone(), json!(text))));
        for field in &self.columns.partitions {
            if !values.keys().any(|name| name.eq_ignore_ascii_case(field.name())) {
                values.insert(field.name().clone(), Json::Null);
            }
        }
        let mut action = json!({"path": path, "partitionValues": values, "size": file.bytes, "dataChange": changes_data});
        let [base, version] = file.tracking.map(|number| number.map(Json::from));
        for (name, value) in [
            ("deletionVector", file.deleted.clone()),
            ("baseRowId", base),
            ("defaultRowCommitVersion", version),
        ] {
            value.into_iter().for_each(|value| action[name] = value);
        }
        action
    }
}

/// Repeats `attempt` while another writer takes its version, which it tells by `None`.
pub(super) fn in_turn<T>(mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    for tries in 0..TRIES {
        if let Some(done) = attempt()? {
            return Ok(done);
        }
        // A random while, so that two writers fall out of step.
        std::thread::sleep(Duration::from_millis(getrandom::u64()? % (5 * tries + 1)));
    }
    bail!("other writers kept coming first, {TRIES} times")
}

fn send(store: &Store, version: u64, actions: &[(&str, Json)]) -> Result<bool> {
    let lines = String::from_iter(
        actions.iter().map(|(kind, action)| format!("{{\"{kind}\":{action}}}\n")),
    );
    store.claim(&format!("{LOG}/{}", commit_name(version)), lines.into()).with_context(|| {
        format!("version {version} may or may not have been committed, and the table is whole either way")
    })
}

/// Its id makes the commit unlike any other writer's.
fn info(operation: &str, time: i64) -> Json {
    json!({
        "timestamp": time, "operation": operation, "operationParameters": {},
        "engineInfo": WRITER, "txnId": uuid::Uuid::new_v4().to_string(),
    })
}

fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

fn has_local_time(of: &DataType) -> bool {
    match of {
        DataType::Struct(members) => {
            members.fields().any(|member| has_local_time(member.data_type()))
        }
        DataType::Array(list) => has_local_time(list.element_type()),
        DataType::Map(map) => has_local_time(map.key_type()) || has_local_time(map.value_type()),
        _ => *of == DataType::TIMESTAMP_NTZ,
    }
}
