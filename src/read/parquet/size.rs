//! How large a column is when it has been read, which can be far more than where it is stored.

use std::fs::File;
use std::sync::Arc;

use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::{Page, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

/// A dictionary's longest entry is taken to fill at least one value in so many.
const LONGEST_IN: u64 = 16;

/// About the bytes of one leaf of a row group.
pub fn when_read(file: &File, group: &RowGroupMetaData, leaf: usize) -> Result<u64> {
    let chunk = group.column(leaf);
    let count = |number: i64| number.max(0) as u64;
    let has_dictionary = chunk
        .encodings()
        .any(|encoding| matches!(encoding, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY));
    let width = match (chunk.column_type(), chunk.unencoded_byte_array_data_bytes()) {
        (Physical::BYTE_ARRAY, None) if has_dictionary => entry_bytes(file, group, leaf)?,
        (Physical::FIXED_LEN_BYTE_ARRAY, _) => count(chunk.column_descr().type_length().into()),
        _ => size_of::<i32>() as u64,
    };
    let said = chunk.unencoded_byte_array_data_bytes().unwrap_or(0).max(chunk.uncompressed_size());
    Ok(count(chunk.num_values()).saturating_mul(width).max(count(said)))
}

/// The bytes of a value, by the dictionary. Older writers do not say what the values add up to.
fn entry_bytes(file: &File, group: &RowGroupMetaData, leaf: usize) -> Result<u64> {
    let (file, rows) = (Arc::new(file.try_clone()?), group.num_rows().max(0) as usize);
    let first = SerializedPageReader::new(file, group.column(leaf), rows, None)?.get_next_page()?;
    let Some(Page::DictionaryPage { buf, num_values, .. }) = first else { return Ok(0) };
    let (mut rest, mut longest) = (&buf[..], 0);
    while let Some((len, after)) = rest.split_first_chunk()
        && let Some((entry, after)) = after.split_at_checked(u32::from_le_bytes(*len) as usize)
    {
        (rest, longest) = (after, longest.max(entry.len() as u64));
    }
    Ok((buf.len() as u64 / u64::from(num_values).max(1)).max(longest / LONGEST_IN))
}
