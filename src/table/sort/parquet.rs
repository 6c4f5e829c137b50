//! Writes sorted rows as Parquet, in groups and pages small enough for skipping to pay.

use std::collections::HashSet;
use std::convert::Infallible;
use std::io::Write;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use anyhow::{Context, Result, ensure};
use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, Field, FieldRef, Schema};
use parquet::arrow::encode_arrow_schema;
use parquet::basic::Compression;
use parquet::file::metadata::{KeyValue, SortingColumn};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::{ColumnPath, SchemaDescriptor, Type};

use super::SortOptions;
use super::groups::Groups;
use super::live::Live;
use super::merge::{Slice, Sorted};
use super::metadata::Metadata;
use super::schema::Output;
use super::stored::stored_type;
use crate::read::parquet::map_leaves;
use crate::read::source::render;
use crate::read::source::typed::{ARROW_SCHEMA, KEY_COLUMN};
use crate::table::parquet::ParquetWriter;

/// Many engines skip only whole row groups, so unless the user says otherwise a file has about this
/// many, within the bounds below.
const GROUPS: u64 = 128;
const PAGE_ROWS: u64 = 1024;
const MAX_GROUP_ROWS: u64 = 128 * PAGE_ROWS;
const MAX_GROUP_BYTES: u64 = 32 << 20;
/// The rows by which a column is judged to need no dictionary.
const SAMPLE_ROWS: u64 = 2048;
/// Parquet numbers row groups in 16 bits.
const MAX_GROUPS: usize = i16::MAX as usize;

pub fn write(
    out: impl Write + Send,
    output: &Output,
    metadata: &Metadata,
    options: &SortOptions,
    sorted: &Sorted,
    live: &Live,
) -> Result<()> {
    let sizes = group_sizes(options.group_rows, sorted, live)?;
    let key = Arc::new(Field::new(&options.key_column, DataType::Int64, false));
    let columns = output.columns.iter().map(|column| (&column.field, column.stored.as_ref()));
    let (fields, had): (Vec<&FieldRef>, Vec<_>) = columns.chain([(&key, None)]).unzip();
    let stored = fields.iter().zip(had).map(|(field, had)| stored_type(field, had));
    let root = Type::group_type_builder("schema")
        .with_fields(stored.collect::<Result<_, _>>()?)
        .build()?;
    let stored = SchemaDescriptor::new(Arc::new(root));
    let leaves = stored.num_columns();

    let by_key =
        SortingColumn { column_idx: leaves as i32 - 1, descending: false, nulls_first: false };
    let plain =
        diverse_columns(output, sorted, live, &sizes)?.into_iter().chain([output.columns.len()]);
    let properties = plain
        .map(|column| {
            ColumnPath::new(vec![stored.root_schema().get_fields()[column].name().to_owned()])
        })
        .fold(WriterProperties::builder(), |builder, column| {
            builder.set_column_dictionary_enabled(column, false)
        })
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Page)
        .set_write_batch_size(PAGE_ROWS as usize)
        .set_data_page_row_count_limit(PAGE_ROWS as usize)
        .set_sorting_columns(Some(vec![by_key]))
        .set_key_value_metadata(Some(entries(output, metadata, &key)?));
    let schema = Arc::new(Schema::new(fields.into_iter().cloned().collect::<Vec<FieldRef>>()));
    let mut file = ParquetWriter::new(out, schema, stored.root_schema_ptr(), properties)?;

    // The merge runs ahead on a thread of its own, and ends when nobody takes its slices.
    let (sender, slices) = sync_channel(2);
    std::thread::scope(|scope| {
        let sizes = &sizes;
        scope.spawn(move || {
            let send = |slice| sender.send(Ok(slice)).is_ok();
            if let Err(failure) = each_slice(output, sorted, live, sizes, send) {
                let _ = sender.send(Err(failure));
            }
        });
        let mut slices = slices.into_iter();
        sizes.iter().try_for_each(|&size| {
            while file.group_rows() < size {
                let slice = slices.next().context("the sorted rows are cut short")??;
                file.write(slice.ranks.len(), |column| match column == output.columns.len() {
                    true => Ok(keys(&slice)),
                    false => slice.column(column),
                })?;
            }
            file.end_group()
        })
    })?;
    file.finish()
}

/// Hands over the rows of groups of these sizes, in slices that lie within one, while `send` takes them.
fn each_slice(
    output: &Output,
    sorted: &Sorted,
    live: &Live,
    sizes: &[u64],
    mut send: impl FnMut(Slice) -> bool,
) -> Result<()> {
    let conform = |part, block: &_| output.conform(part, block);
    let mut merge = sorted.rows(&conform)?;
    for &size in sizes {
        let mut left = size as usize;
        while left > 0
            && let Some(slice) = merge.next(left, |serial| live.has(serial))?
        {
            left -= slice.ranks.len();
            if !send(slice) {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// The columns whose first rows mostly differ. A dictionary would cost them time and save no space.
fn diverse_columns(
    output: &Output,
    sorted: &Sorted,
    live: &Live,
    sizes: &[u64],
) -> Result<Vec<usize>> {
    let mut first = None;
    let rows = sizes.iter().copied().max().unwrap_or(0).min(SAMPLE_ROWS);
    each_slice(output, sorted, live, &[rows], |slice| first.replace(slice).is_some())?;
    let (Some(slice), mut diverse) = (first, Vec::new()) else { return Ok(Vec::new()) };
    for (place, column) in output.columns.iter().enumerate() {
        if !column.field.data_type().is_nested() {
            let array = slice.column(place)?;
            let text = |row| {
                let mut text = String::new();
                render(&column.field, &array, row, &mut text);
                text
            };
            let distinct: HashSet<String> = (0..array.len()).map(text).collect();
            diverse.extend((4 * distinct.len() > 3 * array.len()).then_some(place));
        }
    }
    Ok(diverse)
}

/// The rows of a group in a file of `count`, unless the user has said or they are very long.
pub fn usual_group_rows(count: u64) -> u64 {
    (count / GROUPS).next_multiple_of(PAGE_ROWS).clamp(PAGE_ROWS, MAX_GROUP_ROWS)
}

fn group_sizes(wanted: Option<u64>, sorted: &Sorted, live: &Live) -> Result<Vec<u64>> {
    let count = live.count();
    let wanted = wanted.unwrap_or_else(|| {
        let fitting = MAX_GROUP_BYTES / sorted.row_bytes() as u64;
        usual_group_rows(count).min(fitting).max(2 * count / MAX_GROUPS as u64).max(1)
    });
    let too_many = || {
        format!(
            "groups of {wanted} rows would be more than the {MAX_GROUPS} that a file can have\n  \
             hint: give a larger --row-group-rows"
        )
    };
    ensure!(count / wanted <= MAX_GROUPS as u64, too_many());
    let (mut groups, mut ranks) = (Groups::new(wanted), sorted.ranks()?);
    while let Some((rank, _)) = ranks.next()? {
        if live.has(rank.serial) {
            groups.push(rank.key);
        }
    }
    let sizes = groups.sizes();
    ensure!(sizes.len() <= MAX_GROUPS, too_many());
    Ok(sizes)
}

fn keys(slice: &Slice) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(slice.ranks.iter().map(|rank| rank.key as i64)))
}

fn entries(output: &Output, metadata: &Metadata, key: &FieldRef) -> Result<Vec<KeyValue>> {
    let mut entries = metadata.entries.clone();
    metadata.ancient.mark(&mut entries)?;
    entries.push(KeyValue::new(KEY_COLUMN.to_owned(), key.name().clone()));
    if let Some(declared) = &metadata.declared {
        // Few readers know decimals of 64 bits.
        let mut widely_known = |leaf: &FieldRef| match *leaf.data_type() {
            DataType::Decimal64(digits, scale) => Ok(Arc::new(
                leaf.as_ref().clone().with_data_type(DataType::Decimal128(digits, scale)),
            )),
            _ => Ok::<_, Infallible>(Arc::clone(leaf)),
        };
        let fields = output.columns.iter().map(|column| {
            let Ok(own) = map_leaves(&column.field, &mut widely_known);
            column.declared.clone().unwrap_or(own)
        });
        let fields: Vec<FieldRef> = fields.chain([Arc::clone(key)]).collect();
        let schema = Schema::new(fields).with_metadata(declared.clone());
        entries.push(KeyValue::new(ARROW_SCHEMA.to_owned(), encode_arrow_schema(&schema)));
    }
    Ok(entries)
}
