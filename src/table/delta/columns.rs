//! A table's columns as its data files have them, and how a file's own are matched with those.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use delta_kernel::Snapshot;
use delta_kernel::engine::arrow_conversion::TryIntoArrow;
use delta_kernel::schema::{DataType as Delta, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use parquet::arrow::PARQUET_FIELD_ID_META_KEY as FIELD_ID;

use super::features;

/// The ids and keys that a run keeps in its files, beside the table's columns.
pub const OWN_ID: &str = "_bmtree_id";
pub const OWN_KEY: &str = "_bmtree_key";
/// What Spark leaves in the data files of a table with a change feed. No reader looks at it there.
const CHANGE_MARKS: [&str; 2] = ["_change_type", "__is_cdc"];
/// The entry of a field's metadata that marks a struct as a variant.
const VARIANT: &str = "bmtree.variant";
/// The entry that has a column's name in the table, which a mapped column does not have in files.
const LOGICAL_NAME: &str = "bmtree.name";

pub struct FileColumns {
    /// What a rewrite carries over: under their physical names, without the partitions' and the void ones.
    pub schema: SchemaRef,
    /// With row tracking, the last two of those hold each row's id and the version that wrote it.
    pub tracks_rows: bool,
    pub matching: Matching,
    /// Each partition column by its physical name, with its name in the table.
    pub partitions: Vec<FieldRef>,
    /// The identities of what a file may hold beside those, and a rewrite may leave behind.
    spare: BTreeSet<String>,
    /// Columns have been dropped from the schema, so files may have any that it lacks.
    has_dropped: bool,
}

/// By what a file's column is known to be one of the table's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Matching {
    /// In any letter case, as Spark does.
    Name,
    Id,
}

impl Matching {
    pub fn identity(self, field: &Field) -> String {
        match field.metadata().get(FIELD_ID).filter(|_| self == Self::Id) {
            Some(id) => format!("#{id}"),
            None => field.name().to_lowercase(),
        }
    }
}

pub fn is_variant(field: &Field) -> bool {
    field.metadata().contains_key(VARIANT)
}

pub fn has_id(field: &Field) -> bool {
    field.metadata().contains_key(FIELD_ID)
}

/// What the user calls it.
pub fn logical_name(field: &Field) -> &str {
    field.metadata().get(LOGICAL_NAME).map_or(field.name(), |name| name)
}

impl FileColumns {
    pub(super) fn of(snapshot: &Snapshot) -> Result<Self> {
        let (configuration, properties) =
            (snapshot.table_configuration(), snapshot.table_properties());
        let mut mapper = Mapper { mode: configuration.column_mapping_mode(), ids: 0 };
        let matching =
            if mapper.mode == ColumnMappingMode::Id { Matching::Id } else { Matching::Name };
        let (listed, parted) =
            (features::listed(snapshot), configuration.logical_partition_columns());
        let (mut fields, mut partitions) = (Vec::new(), Vec::new());
        for column in snapshot.schema().fields() {
            let Some(field) = mapper.field(column)? else { continue };
            let is_partition = parted.contains(column.name());
            partitions.extend(is_partition.then(|| Arc::clone(&field)));
            fields.extend(
                (!is_partition || listed.contains("materializePartitionColumns")).then_some(field),
            );
        }
        let tracks_rows =
            listed.contains("rowTracking") && properties.enable_row_tracking == Some(true);
        let tracking = [
            &properties.materialized_row_id_column_name,
            &properties.materialized_row_commit_version_column_name,
        ];
        for name in tracking.into_iter().filter(|_| tracks_rows) {
            let name = name
                .as_ref()
                .context("it tracks rows, and names no columns to keep their ids in")?;
            fields.push(Arc::new(Field::new(name, DataType::Int64, true)));
        }
        // Once tracking is off, nobody reads the ids that files have kept.
        let named = tracking.into_iter().flatten().map(String::as_str);
        let named = named.chain([OWN_ID, OWN_KEY]).chain(CHANGE_MARKS).map(str::to_lowercase);
        Ok(Self {
            schema: Arc::new(Schema::new(fields)),
            tracks_rows,
            matching,
            spare: named.chain(partitions.iter().map(|field| matching.identity(field))).collect(),
            partitions,
            has_dropped: mapper.mode != ColumnMappingMode::None
                && properties.column_mapping_max_column_id.is_some_and(|last| last > mapper.ids),
        })
    }

    /// Some of them, by their physical names.
    pub fn project(&self, names: &[impl AsRef<str>]) -> Result<SchemaRef> {
        let places = names.iter().map(|name| self.schema.index_of(name.as_ref()));
        Ok(Arc::new(self.schema.project(&places.collect::<Result<Vec<_>, _>>()?)?))
    }

    /// Whether a file's column with this identity may hold values that the table has no place for.
    pub(super) fn may_leave(&self, identity: &str) -> bool {
        self.has_dropped || self.spare.contains(identity)
    }
}

/// Gives columns their physical names and ids, and counts those.
struct Mapper {
    mode: ColumnMappingMode,
    ids: i64,
}

impl Mapper {
    /// `None` for a void column, which no file may have.
    fn field(&mut self, column: &StructField) -> Result<Option<FieldRef>> {
        let mut metadata = HashMap::new();
        if column.physical_name(self.mode) != column.name() {
            metadata.insert(LOGICAL_NAME.to_owned(), column.name().clone());
        }
        if let Some(id) =
            column.column_mapping_id().filter(|_| self.mode != ColumnMappingMode::None)
        {
            self.ids += 1;
            metadata.insert(FIELD_ID.to_owned(), id.to_string());
        }
        if *column.data_type() == Delta::VOID {
            return Ok(None);
        }
        let field =
            self.typed(column.physical_name(self.mode), column.data_type(), column.is_nullable());
        let mut field =
            field.with_context(|| format!("cannot use the column {}", column.name()))?;
        for (key, value) in metadata {
            field.metadata_mut().insert(key, value);
        }
        Ok(Some(Arc::new(field)))
    }

    fn typed(&mut self, name: &str, of: &Delta, is_nullable: bool) -> Result<Field> {
        let arrow = match of {
            Delta::Struct(members) => {
                let members = members.fields().filter_map(|member| self.field(member).transpose());
                let members: Fields = members.collect::<Result<_>>()?;
                ensure!(!members.is_empty(), "Parquet cannot hold a struct without members");
                DataType::Struct(members)
            }
            Delta::Array(list) => DataType::List(
                self.typed("element", list.element_type(), list.contains_null())?.into(),
            ),
            Delta::Map(map) => {
                let key = self.typed("key", map.key_type(), false)?;
                let value = self.typed("value", map.value_type(), map.value_contains_null())?;
                DataType::Map(Field::new_struct("key_value", vec![key, value], false).into(), false)
            }
            // In the order in which Spark writes them.
            Delta::Variant(_) => DataType::Struct(
                ["value", "metadata"]
                    .map(|name| Field::new(name, DataType::Binary, false))
                    .into_iter()
                    .collect(),
            ),
            _ if *of == Delta::VOID => anyhow::bail!("Parquet cannot hold a list or a map of void"),
            _ => of.try_into_arrow()?,
        };
        let mut field = Field::new(name, arrow, is_nullable);
        if matches!(of, Delta::Variant(_)) {
            field.metadata_mut().insert(VARIANT.to_owned(), String::new());
        }
        Ok(field)
    }
}
