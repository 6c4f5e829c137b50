//! Checkpoints of the log, which spare readers most of its commits.

use std::sync::Arc;

use anyhow::Result;
use delta_kernel::table_configuration::TableConfiguration;
use delta_kernel::table_features::Operation;
use delta_kernel::{Snapshot, SnapshotRef};
use serde_json::json;

use super::features::{self, CONSTRAINT};
use super::table::DeltaTable;

/// The versions between two checkpoints, unless the table says otherwise.
const EVERY: u64 = 10;
/// The features under which the kernel does not write, though they ask nothing of the latest checkpoint.
const BESIDE_THE_POINT: [&str; 5] = [
    "checkConstraints",
    "checkpointProtection",
    "generatedColumns",
    "identityColumns",
    "invariants",
];

impl DeltaTable {
    /// Writes one if it is due. The table is whole without it, so a failure is only worth a warning.
    pub(super) fn checkpoint(&mut self) -> Result<()> {
        let properties = self.snapshot.table_properties();
        let every = properties.checkpoint_interval.map_or(EVERY, Into::into);
        // The kernel would write typed bounds in a footer that older readers cannot open, and guess at what
        // each partition's text means. The table's own writer knows better.
        let wants_values = properties.checkpoint_write_stats_as_struct == Some(true);
        if wants_values || self.version - self.checkpointed < every {
            return Ok(());
        }
        self.checkpointed = self.version;
        let engine = &*self.store.engine;
        let snapshot = Snapshot::builder_from(Arc::clone(&self.snapshot)).at_version(self.version);
        writable(snapshot.build(engine)?)?.checkpoint(engine, None)?;
        Ok(())
    }
}

/// The kernel writes nothing for a table whose rows it could not check, not even a checkpoint. So it is
/// told of a table without such rules. What it writes is copied from the log, the true protocol too.
fn writable(snapshot: SnapshotRef) -> Result<SnapshotRef> {
    let configuration = snapshot.table_configuration();
    if configuration.ensure_operation_supported(Operation::Write).is_ok() {
        return Ok(snapshot);
    }
    let (protocol, mut writer) = (configuration.protocol(), features::listed(&snapshot));
    let named = protocol.reader_features().unwrap_or_default().iter().map(ToString::to_string);
    let implied = (protocol.min_reader_version() == 2).then(|| "columnMapping".to_owned());
    let reader = Vec::from_iter(named.chain(implied));
    writer.retain(|name| !BESIDE_THE_POINT.contains(&name.as_str()));
    writer.extend(reader.iter().cloned());
    let protocol = json!({
        "minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": reader, "writerFeatures": writer,
    });
    let mut metadata = serde_json::to_value(configuration.metadata())?;
    if let Some(properties) = metadata["configuration"].as_object_mut() {
        properties.retain(|name, _| !name.starts_with(CONSTRAINT));
    }
    let (metadata, protocol) =
        (serde_json::from_value(metadata)?, serde_json::from_value(protocol)?);
    let root = snapshot.table_root().clone();
    let configuration = TableConfiguration::try_new(metadata, protocol, root, snapshot.version())?;
    Ok(Arc::new(Snapshot::new(snapshot.log_segment().clone(), configuration)?))
}
