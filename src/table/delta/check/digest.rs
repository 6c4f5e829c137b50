//! A sum of the hashes of rows, which is the same in any order and however they are spread over files.

use std::hash::BuildHasher;

use anyhow::{Result, bail, ensure};
use arrow_array::cast::AsArray;
use arrow_array::types::ByteArrayType;
use arrow_array::{Array, GenericByteArray, RecordBatch};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Schema};

use super::tally::head;
use crate::hash::mix;
use crate::table::delta::columns::logical_name;

/// What stands for a null.
const NULL: u64 = 0x6e75_6c6c_9e37_79b9;

#[derive(Default)]
pub struct Digest {
    rows: u64,
    /// Of whole rows, so that values which change places between rows are noticed.
    whole: u64,
    /// Of each column, to say where the difference lies.
    columns: Vec<u64>,
}

impl Digest {
    pub fn of(rows: &RecordBatch) -> Self {
        let (mut whole, mut columns) = (vec![0; rows.num_rows()], Vec::new());
        for column in rows.columns() {
            let hashes = hashes(column);
            columns.push(hashes.iter().fold(0_u64, |sum, hash| sum.wrapping_add(*hash)));
            combine(&mut whole, &hashes);
        }
        let whole = whole.into_iter().map(mix).fold(0, u64::wrapping_add);
        Self { rows: rows.num_rows() as u64, whole, columns }
    }

    pub fn add(&mut self, more: &Self) {
        self.rows += more.rows;
        self.whole = self.whole.wrapping_add(more.whole);
        self.columns.resize(self.columns.len().max(more.columns.len()), 0);
        for (sum, more) in self.columns.iter_mut().zip(&more.columns) {
            *sum = sum.wrapping_add(*more);
        }
    }

    /// Fails unless the rows that were read back from new files are these, which have such `columns`.
    pub fn require(&self, read_back: &Self, columns: &Schema) -> Result<()> {
        ensure!(self.rows == read_back.rows, "{} rows came back of {}", read_back.rows, self.rows);
        let differs = |nth: &usize| self.rows > 0 && self.columns[*nth] != read_back.columns[*nth];
        if let Some(nth) = (0..columns.fields().len()).find(differs) {
            bail!("the column {} came back with other values", logical_name(columns.field(nth)));
        }
        ensure!(self.whole == read_back.whole, "values came back in other rows");
        Ok(())
    }
}

/// Each step can be undone, so one value that differs always shows.
#[inline]
fn step(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn combine(rows: &mut [u64], hashes: &[u64]) {
    rows.iter_mut().zip(hashes).for_each(|(row, hash)| *row = step(*row, *hash));
}

/// One for each row. That of a number is its bits.
fn hashes(array: &dyn Array) -> Vec<u64> {
    let in_turn = |offsets: &[i32], values: &dyn Array| {
        let first = offsets[0] as usize;
        let values = hashes(&values.slice(first, offsets[offsets.len() - 1] as usize - first));
        let list = |ends: &[i32]| {
            let values = &values[ends[0] as usize - first..ends[1] as usize - first];
            values.iter().fold(mix(values.len() as u64), |hash, value| step(hash, *value))
        };
        offsets.windows(2).map(list).collect()
    };
    let mut hashes: Vec<u64> = match (array.data_type(), array.data_type().primitive_width()) {
        (DataType::Boolean, _) => array.as_boolean().values().iter().map(u64::from).collect(),
        (DataType::Utf8, _) => bytes(array.as_string::<i32>()),
        (DataType::Binary, _) => bytes(array.as_binary::<i32>()),
        (DataType::List(_), _) => {
            in_turn(array.as_list::<i32>().offsets(), array.as_list::<i32>().values())
        }
        (DataType::Map(..), _) => in_turn(array.as_map().offsets(), array.as_map().entries()),
        (DataType::Struct(_), _) => {
            let mut rows = vec![0; array.len()];
            array
                .as_struct()
                .columns()
                .iter()
                .for_each(|member| combine(&mut rows, &hashes(member)));
            rows
        }
        (_, Some(1)) => words(array, |value: u8| value.into()),
        (_, Some(2)) => words(array, |value: u16| value.into()),
        (_, Some(4)) => words(array, |value: u32| value.into()),
        (_, Some(8)) => words(array, |value: u64| value),
        // A table has no wider type than a decimal of 128 bits.
        _ => words(array, |value: i128| step((value >> 64) as u64, value as u64)),
    };
    if let Some(nulls) = array.nulls() {
        (!nulls.inner()).set_indices().for_each(|row| hashes[row] = NULL);
    }
    hashes
}

fn words<T: ArrowNativeType>(array: &dyn Array, word: impl Fn(T) -> u64) -> Vec<u64> {
    array.to_data().buffer::<T>(0)[..array.len()].iter().copied().map(word).collect()
}

fn bytes<T: ByteArrayType<Offset = i32>>(array: &GenericByteArray<T>) -> Vec<u64> {
    let (all, hasher) = (array.value_data(), foldhash::fast::FixedState::default());
    let hash = |ends: &[i32]| match (ends[0] as usize, ends[1] as usize) {
        (start, end) if end - start <= 8 => step((end - start) as u64, head(all, start, end)),
        (start, end) => hasher.hash_one(&all[start..end]),
    };
    array.value_offsets().windows(2).map(hash).collect()
}
