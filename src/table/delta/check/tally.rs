//! The nulls and the bounds of each part of some rows.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{ByteArrayType, Float32Type, Float64Type};
use arrow_array::{Array, GenericByteArray, RecordBatch};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_schema::{DataType, Field, Fields};

use super::outline::{ColumnPart, outline};
use crate::table::delta::columns::{Matching, is_variant};
use crate::table::delta::value::Datum;

pub struct ValueTally {
    pub rows: u64,
    pub parts: Vec<PartTally>,
}

pub struct PartTally {
    pub part: ColumnPart,
    /// A member of a struct that is null counts too.
    pub nulls: u64,
    pub has_nan: bool,
    /// The least and the greatest value of a leaf, but for NaN.
    pub bounds: Option<[Datum; 2]>,
}

impl ValueTally {
    pub fn new(columns: &Fields, matching: Matching) -> Self {
        let unseen = |part| PartTally { part, nulls: 0, has_nan: false, bounds: None };
        Self { rows: 0, parts: outline(columns, matching).into_iter().map(unseen).collect() }
    }

    pub fn add(&mut self, rows: &RecordBatch) {
        self.rows += rows.num_rows() as u64;
        let mut parts = self.parts.iter_mut();
        for (field, array) in rows.schema_ref().fields().iter().zip(rows.columns()) {
            walk(field, array, None, &mut parts);
        }
    }
}

/// Visits the parts in the order of their outline. `above` are the nulls of the structs round the array.
fn walk(
    field: &Field,
    array: &dyn Array,
    above: Option<&NullBuffer>,
    parts: &mut std::slice::IterMut<PartTally>,
) {
    let nulls = NullBuffer::union(above, array.nulls());
    if (array.as_struct_opt().is_none() || is_variant(field))
        && let Some(seen) = parts.next()
    {
        seen.add(array, nulls.as_ref());
    }
    let used = |offsets: &[i32], values: &dyn Array| {
        values.slice(offsets[0] as usize, (offsets[offsets.len() - 1] - offsets[0]) as usize)
    };
    let (members, nulls) = match field.data_type() {
        DataType::List(element) => {
            let list = array.as_list::<i32>();
            return walk(element, &used(list.offsets(), list.values()), None, parts);
        }
        DataType::Map(..) => (used(array.as_map().offsets(), array.as_map().entries()), None),
        DataType::Struct(_) => (array.slice(0, array.len()), nulls),
        _ => return,
    };
    for (field, member) in members.as_struct().fields().iter().zip(members.as_struct().columns()) {
        walk(field, member, nulls.as_ref(), parts);
    }
}

impl PartTally {
    fn add(&mut self, array: &dyn Array, nulls: Option<&NullBuffer>) {
        self.nulls += nulls.map_or(0, NullBuffer::null_count) as u64;
        let stretches: Vec<Range<usize>> = match nulls {
            Some(nulls) => nulls.valid_slices().map(|(start, end)| start..end).collect(),
            None => std::iter::once(0..array.len()).collect(),
        };
        let (of, stretches) = (array.data_type(), &stretches[..]);
        let bounds = match (of, of.primitive_width()) {
            (DataType::Boolean, _) => {
                let values =
                    stretches.iter().cloned().flatten().map(|row| array.as_boolean().value(row));
                extremes(values).map(|ends| ends.map(|end| Datum::counted(end.into(), of)))
            }
            (DataType::Utf8, _) => bytes(array.as_string::<i32>(), stretches),
            (DataType::Binary, _) => bytes(array.as_binary::<i32>(), stretches),
            (DataType::Float32, _) => {
                self.floats(array.as_primitive::<Float32Type>().values(), stretches)
            }
            (DataType::Float64, _) => {
                self.floats(array.as_primitive::<Float64Type>().values(), stretches)
            }
            // Every other type of a table is a signed integer.
            (_, Some(1)) => integers::<i8>(array, stretches),
            (_, Some(2)) => integers::<i16>(array, stretches),
            (_, Some(4)) => integers::<i32>(array, stretches),
            (_, Some(8)) => integers::<i64>(array, stretches),
            (_, Some(16)) => integers::<i128>(array, stretches),
            _ => None,
        };
        self.bounds = widest(self.bounds.take(), bounds);
    }

    fn floats<T: Copy + Into<f64>>(
        &mut self,
        values: &[T],
        stretches: &[Range<usize>],
    ) -> Option<[Datum; 2]> {
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for stretch in stretches {
            for value in values[stretch.clone()].iter().map(|value| (*value).into()) {
                self.has_nan |= f64::is_nan(value);
                least = if value < least { value } else { least };
                greatest = if value > greatest { value } else { greatest };
            }
        }
        (least <= greatest).then_some([least, greatest].map(Datum::Float))
    }
}

/// The bounds of the values of both.
pub fn widest(one: Option<[Datum; 2]>, other: Option<[Datum; 2]>) -> Option<[Datum; 2]> {
    match (one, other) {
        (Some([least, greatest]), Some([low, high])) => Some([
            if low < least { low } else { least },
            if high > greatest { high } else { greatest },
        ]),
        (one, other) => one.or(other),
    }
}

fn extremes<T: Copy + Ord>(mut values: impl Iterator<Item = T>) -> Option<[T; 2]> {
    let first = values.next()?;
    Some(
        values.fold([first; 2], |[least, greatest], value| [least.min(value), greatest.max(value)]),
    )
}

fn integers<T: ArrowNativeType + Ord + Into<i128>>(
    array: &dyn Array,
    stretches: &[Range<usize>],
) -> Option<[Datum; 2]> {
    let data = array.to_data();
    let values = stretches.iter().flat_map(|stretch| &data.buffer::<T>(0)[stretch.clone()]);
    extremes(values.copied())
        .map(|ends| ends.map(|end| Datum::counted(end.into(), array.data_type())))
}

fn bytes<T: ByteArrayType<Offset = i32>>(
    array: &GenericByteArray<T>,
    stretches: &[Range<usize>],
) -> Option<[Datum; 2]> {
    let (offsets, all) = (array.value_offsets(), array.value_data());
    // The first eight bytes, as a number, nearly always decide.
    let ranked = |row: usize| {
        let (start, end) = (offsets[row] as usize, offsets[row + 1] as usize);
        (head(all, start, end).swap_bytes(), &all[start..end])
    };
    let mut values = stretches.iter().cloned().flatten().map(ranked);
    let first = values.next()?;
    let order = |one: (u64, &[u8]), other: (u64, &[u8])| {
        let is_short = one.1.len().max(other.1.len()) <= 8;
        one.0.cmp(&other.0).then_with(|| {
            if is_short { one.1.len().cmp(&other.1.len()) } else { one.1.cmp(other.1) }
        })
    };
    let ends = values.fold([first; 2], |[least, greatest], value| {
        [
            if order(value, least).is_lt() { value } else { least },
            if order(value, greatest).is_gt() { value } else { greatest },
        ]
    });
    Some(ends.map(|(_, value)| Datum::Bytes(value.to_vec())))
}

/// Up to eight bytes from `start` on, the first of them lowest. Those from `end` on are zero.
#[inline]
pub fn head(all: &[u8], start: usize, end: usize) -> u64 {
    match all[start..].first_chunk() {
        Some(word) if end - start >= 8 => u64::from_le_bytes(*word),
        Some(word) => u64::from_le_bytes(*word) & ((1 << (8 * (end - start))) - 1),
        None => all[start..end].iter().rfold(0, |word, byte| word << 8 | u64::from(*byte)),
    }
}
