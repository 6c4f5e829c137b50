//! The table features under which files may be rewritten, and those under which rows may be written.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use delta_kernel::Snapshot;
use delta_kernel::schema::{DataType, StructType};
use delta_kernel::table_features::ColumnMappingMode;

/// Moving rows between files breaks none of these. Any other asks for what a rewrite does not do,
/// such as Iceberg's metadata or a catalog's consent, or says that something else clusters the table.
const HONOURED: [&str; 23] = [
    "allowColumnDefaults",
    "appendOnly",
    "changeDataFeed",
    "checkConstraints",
    "checkpointProtection",
    "columnMapping",
    "deletionVectors",
    "domainMetadata",
    "generatedColumns",
    "identityColumns",
    "inCommitTimestamp",
    "invariants",
    "materializePartitionColumns",
    "rowTracking",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantShredding",
    "variantShredding-preview",
    "variantType",
    "variantType-preview",
];

/// The last writer version, which lists its features. Those before it imply only honoured ones.
const LISTING_VERSION: i32 = 7;
pub const CONSTRAINT: &str = "delta.constraints.";

/// Those that the protocol names.
pub fn listed(snapshot: &Snapshot) -> BTreeSet<String> {
    let features = snapshot.table_configuration().protocol().writer_features();
    features.unwrap_or_default().iter().map(ToString::to_string).collect()
}

/// Refuses a table whose files may not be rewritten.
pub fn check(snapshot: &Snapshot) -> Result<()> {
    let version = snapshot.table_configuration().protocol().min_writer_version();
    ensure!(
        version <= LISTING_VERSION,
        "it has writer version {version}, which bmtree does not know"
    );
    let mut refused = listed(snapshot);
    refused.retain(|name| !HONOURED.contains(&name.as_str()));
    ensure!(
        refused.is_empty(),
        "it has table features that bmtree cannot honour, and is left as it is: {}",
        Vec::from_iter(refused).join(", ")
    );
    Ok(())
}

/// What a writer does to the rows of a table.
#[derive(Clone, Copy)]
pub struct RowChanges {
    /// It deletes or replaces some of them.
    pub deletes: bool,
    /// It empties the table.
    pub empties: bool,
}

impl RowChanges {
    /// Refuses a table that asks something of new or deleted rows, since nothing here checks or computes it.
    pub fn check(self, snapshot: &Snapshot) -> Result<()> {
        let (configuration, properties) =
            (snapshot.table_configuration(), snapshot.table_properties());
        let has_constraints =
            configuration.metadata().configuration().keys().any(|key| key.starts_with(CONSTRAINT));
        let obstacles = [
            (!configuration.logical_partition_columns().is_empty(), "partition columns"),
            (configuration.column_mapping_mode() != ColumnMappingMode::None, "columnMapping"),
            (has_constraints, "CHECK constraints"),
            (listed(snapshot).contains("rowTracking"), "rowTracking"),
        ];
        let obstacle =
            obstacles.iter().find(|(is_so, _)| *is_so).map(|(_, what)| (*what).to_owned());
        if let Some(obstacle) = obstacle.or_else(|| special_column(&snapshot.schema())) {
            bail!(
                "it has {obstacle}, and a run cannot write rows to such a table\n  \
                 hint: let another writer fill it, and call bmtree cluster"
            );
        }
        ensure!(
            !((self.deletes || self.empties) && properties.append_only == Some(true)),
            "it has delta.appendOnly, and this run may delete rows\n  \
             hint: unset that property, or leave out --id, --retain and --overwrite"
        );
        ensure!(
            !(self.deletes && properties.enable_change_data_feed == Some(true)),
            "it has a change feed, and a run that deletes or replaces rows writes no change files\n  \
             hint: unset delta.enableChangeDataFeed, or leave out --id and --retain"
        );
        Ok(())
    }
}

/// The first column whose values a writer would have to check, compute or encode.
fn special_column(schema: &StructType) -> Option<String> {
    const MARKS: [(&str, &str); 3] = [
        ("delta.invariants", "an invariant on the column"),
        ("delta.generationExpression", "the generated column"),
        ("delta.identity.start", "the identity column"),
    ];
    fn within(of: &DataType, name: &str) -> Option<String> {
        match of {
            DataType::Struct(members) => special_column(members),
            DataType::Array(list) => within(list.element_type(), name),
            DataType::Map(map) => {
                within(map.key_type(), name).or_else(|| within(map.value_type(), name))
            }
            DataType::Variant(_) => Some(format!("the variant column {name}")),
            _ => None,
        }
    }
    schema.fields().find_map(|field| {
        let marked = MARKS.iter().find(|(key, _)| field.metadata.contains_key(*key));
        let marked = marked.map(|(_, what)| format!("{what} {}", field.name()));
        marked.or_else(|| within(field.data_type(), field.name()))
    })
}
