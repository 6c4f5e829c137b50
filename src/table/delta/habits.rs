//! What a table's owner has chosen for its files, by its properties or else by the files that it has.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, bail};
use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{Compression, LogicalType, ZstdLevel};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::schema::types::{Type, TypePtr};

use super::check::{ColumnPart, outline};
use super::columns::{Matching, is_variant};
use super::table::DeltaTable;
use crate::read::parquet::calendar;

const CODEC: &str = "delta.parquet.compression.codec";
/// As Spark writes it. A footer does not say the level.
const ZSTD_LEVEL: i32 = 3;
/// The share of absent values that a Bloom filter lets pass, as in Spark.
const BLOOM_ERROR: f64 = 0.01;

#[derive(Clone)]
pub struct Habits {
    codec: Compression,
    /// The identities of the leaves that have Bloom filters.
    filtered: BTreeSet<Vec<String>>,
    /// Variants are marked as such, which older readers do not understand.
    marks_variants: bool,
}

impl Habits {
    /// By the files that are to be replaced, and by the table's largest.
    pub fn of<'a>(
        table: &'a DeltaTable,
        replaced: impl IntoIterator<Item = &'a String>,
    ) -> Result<Self> {
        let largest = table.files.iter().max_by_key(|(_, file)| file.bytes).map(|(path, _)| path);
        let (mut filtered, mut marks_variants) = (BTreeSet::new(), false);
        let mut codecs = vec![(Compression::ZSTD(ZstdLevel::default()), 0)];
        for path in BTreeSet::from_iter(replaced.into_iter().chain(largest)) {
            let footer = table.footer(path)?;
            let leaves = leaves(footer.columns(), table.columns.matching);
            marks_variants |= has_marked_variant(footer.metadata.file_metadata().schema());
            for group in footer.metadata.row_groups() {
                for (chunk, leaf) in group.columns().iter().zip(&leaves) {
                    filtered.extend(chunk.bloom_filter_offset().map(|_| leaf.identity.clone()));
                    let known = codecs.iter().position(|(codec, _)| *codec == chunk.compression());
                    let (_, bytes) = match known {
                        Some(nth) => &mut codecs[nth],
                        None => codecs.push_mut((chunk.compression(), 0)),
                    };
                    *bytes = chunk.uncompressed_size().saturating_add(*bytes);
                }
            }
        }
        let commonest = codecs.iter().rev().max_by_key(|(_, bytes)| *bytes).unwrap_or(&codecs[0]).0;
        let codec = match table.property(CODEC).map(named).transpose()?.unwrap_or(commonest) {
            Compression::ZSTD(_) => Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?),
            other => other,
        };
        Ok(Self { codec, filtered, marks_variants })
    }

    /// The Parquet types and the settings for files of these columns, in row groups of at most so many rows.
    pub(super) fn style(
        &self,
        columns: &Schema,
        matching: Matching,
        group_rows: u64,
    ) -> Result<(TypePtr, WriterPropertiesBuilder)> {
        let stored = ArrowSchemaConverter::new().convert(columns)?;
        let mut properties = WriterProperties::builder()
            .set_compression(self.codec)
            .set_key_value_metadata(Some(vec![calendar::gregorian()]));
        for (leaf, part) in stored.columns().iter().zip(leaves(columns, matching)) {
            if self.filtered.contains(&part.identity) {
                properties = properties
                    .set_column_bloom_filter_fpp(leaf.path().clone(), BLOOM_ERROR)
                    .set_column_bloom_filter_max_ndv(leaf.path().clone(), group_rows);
            }
        }
        let (root, all) =
            (stored.root_schema_ptr(), Field::new_struct("", columns.fields().clone(), false));
        Ok((if self.marks_variants { with_marks(&root, &all)? } else { root }, properties))
    }
}

fn leaves(columns: &Schema, matching: Matching) -> Vec<ColumnPart> {
    outline(columns.fields(), matching).into_iter().filter(ColumnPart::is_leaf).collect()
}

fn named(codec: &str) -> Result<Compression> {
    Ok(match codec.trim().to_lowercase().as_str() {
        "zstd" => Compression::ZSTD(ZstdLevel::default()),
        "snappy" => Compression::SNAPPY,
        "gzip" => Compression::GZIP(Default::default()),
        "brotli" => Compression::BROTLI(Default::default()),
        "lz4" => Compression::LZ4,
        "lz4_raw" | "lz4raw" => Compression::LZ4_RAW,
        "none" | "uncompressed" => Compression::UNCOMPRESSED,
        _ => bail!("its {CODEC} is {codec:?}, which bmtree cannot write"),
    })
}

fn has_marked_variant(stored: &Type) -> bool {
    stored.is_group()
        && (matches!(stored.get_basic_info().logical_type_ref(), Some(LogicalType::Variant(_)))
            || stored.get_fields().iter().any(|member| has_marked_variant(member)))
}

/// `stored` is the Parquet type of `field`.
fn with_marks(stored: &TypePtr, field: &Field) -> Result<TypePtr> {
    let members = match field.data_type() {
        DataType::Struct(members) => members.clone(),
        // Parquet has a repeated group between a list and its element.
        DataType::List(element) => {
            vec![Field::new_struct("", vec![Arc::clone(element)], false)].into()
        }
        DataType::Map(entry, _) => vec![Arc::clone(entry)].into(),
        _ => return Ok(Arc::clone(stored)),
    };
    let members =
        stored.get_fields().iter().zip(&members).map(|(stored, field)| with_marks(stored, field));
    let (fields, info) = (members.collect::<Result<_>>()?, stored.get_basic_info());
    if !is_variant(field) {
        return Ok(Arc::new(Type::GroupType { basic_info: info.clone(), fields }));
    }
    let marked = Type::group_type_builder(info.name())
        .with_fields(fields)
        .with_repetition(info.repetition())
        .with_id(info.has_id().then(|| info.id()))
        .with_logical_type(Some(LogicalType::variant(Some(1))));
    Ok(Arc::new(marked.build()?))
}
