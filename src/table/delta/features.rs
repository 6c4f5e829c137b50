//! The table features under which files may be rewritten.

use anyhow::{Result, bail};
use delta_kernel::Snapshot;
use delta_kernel::table_features::Operation;

/// With any other, a rewrite would have to do something that it does not, such as keep row ids.
const HONOURED: [&str; 12] = [
    "allowColumnDefaults",
    "appendOnly",
    "changeDataFeed",
    "columnMapping",
    "deletionVectors",
    "domainMetadata",
    "inCommitTimestamp",
    "invariants",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
];

/// The features that a writer version before 7 brings with it, and that are not honoured.
const IMPLIED: [(i32, &str); 3] =
    [(3, "checkConstraints"), (4, "generatedColumns"), (6, "identityColumns")];

pub fn check(snapshot: &Snapshot) -> Result<()> {
    let configuration = snapshot.table_configuration();
    let (protocol, version) =
        (configuration.protocol(), configuration.protocol().min_writer_version());
    let listed = protocol.writer_features().unwrap_or_default().iter().map(ToString::to_string);
    let implied = IMPLIED.iter().filter(|(since, _)| (*since..7).contains(&version));
    let all =
        listed.chain(implied.map(|(_, name)| format!("{name} (with writer version {version})")));
    let refused: Vec<String> = all.filter(|name| !HONOURED.contains(&name.as_str())).collect();
    if !refused.is_empty() {
        bail!(
            "it has table features that bmtree cannot honour, and is left as it is: {}",
            refused.join(", ")
        );
    }
    Ok(configuration.ensure_operation_supported(Operation::Write)?)
}
