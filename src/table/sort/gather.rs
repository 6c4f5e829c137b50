//! Picks rows from several arrays of one type.

use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringArray, new_null_array};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::DataType;
use arrow_select::interleave::interleave;

/// A text up to this long is copied as this many bytes, which needs no call and no loop.
const SHORT: usize = 32;

/// Each of `places` is the number of an array, and a row in it.
pub fn gather(arrays: &[&dyn Array], places: &[(usize, usize)]) -> Result<ArrayRef> {
    match arrays.first().map(|array| array.data_type()) {
        Some(of) if arrays.iter().all(|array| array.null_count() == array.len()) => {
            Ok(new_null_array(of, places.len()))
        }
        Some(DataType::Utf8) => texts(arrays, places),
        _ => Ok(interleave(arrays, places)?),
    }
}

/// The same as `interleave`, and several times as quick for the short texts that tables have.
fn texts(arrays: &[&dyn Array], places: &[(usize, usize)]) -> Result<ArrayRef> {
    let sources: Vec<(&[i32], &[u8])> = (arrays.iter().map(|array| array.as_string::<i32>()))
        .map(|array| (array.value_offsets(), array.value_data()))
        .collect();
    let span = |&(array, row): &(usize, usize)| (sources[array].0[row], sources[array].0[row + 1]);
    let spans: Vec<(i32, i32)> = places.iter().map(span).collect();
    let total: usize = spans.iter().map(|(start, end)| (end - start) as usize).sum();
    i32::try_from(total).context("a column has over 2 GiB of text in a few rows")?;

    let (mut bytes, mut offsets, mut at) = (vec![0; total + SHORT], vec![0; places.len() + 1], 0);
    for ((&(array, _), (start, end)), offset) in places.iter().zip(spans).zip(&mut offsets[1..]) {
        let (text, len) = (&sources[array].1[start as usize..], (end - start) as usize);
        match (text.first_chunk::<SHORT>(), bytes[at..].first_chunk_mut()) {
            (Some(from), Some(to)) if len <= SHORT => *to = *from,
            _ => bytes[at..at + len].copy_from_slice(&text[..len]),
        }
        at += len;
        *offset = at as i32;
    }
    bytes.truncate(total);
    let has_nulls = arrays.iter().any(|array| array.null_count() > 0);
    let valid =
        || NullBuffer::from_iter(places.iter().map(|&(array, row)| arrays[array].is_valid(row)));
    Ok(Arc::new(StringArray::try_new(
        OffsetBuffer::new(offsets.into()),
        bytes.into(),
        has_nulls.then(valid),
    )?))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn texts_are_gathered_as_arrow_gathers_them() {
        let rng = &mut crate::testing::rng(1);
        let mut text = |nth: usize| {
            rng.random_bool(0.9).then(|| format!("{nth}{}", "é".repeat(rng.random_range(0..30))))
        };
        let arrays =
            [(); 3].map(|()| StringArray::from_iter((0..200).map(&mut text)).slice(7, 193));
        let arrays = arrays.each_ref().map(|array| array as &dyn Array);
        let places: Vec<_> =
            (0..2000).map(|_| (rng.random_range(0..3), rng.random_range(0..193))).collect();
        assert_eq!(&gather(&arrays, &places).unwrap(), &interleave(&arrays, &places).unwrap());
    }
}
