//! A shortcut for the commonest row: a point whose dimensions are typed columns with values.
//!
//! It takes the values from the arrays, without going by way of text. At anything unusual it stops,
//! and leaves that row to the decoder, whose result it must otherwise equal.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, StringArray};
use arrow_schema::DataType;

use crate::read::rows::Row;
use crate::read::source::Batch;
use crate::read::source::limits::MAX_DIMS;
use crate::read::source::render::{integer, tick};
use crate::read::source::value::Forms;
use crate::read::source::value::instant::Instant;

/// One dimension of a chunk.
pub enum Values {
    /// NaN stands for a value that the decoder must read.
    Numbers(Vec<f64>),
    Texts(StringArray),
}

impl Values {
    /// None if the column's type is not the one for what the dimension holds.
    pub fn of(array: &dyn Array, dim: usize, forms: &Forms) -> Option<Self> {
        let [texts, times, numbers] =
            [forms.texts, forms.timestamps, forms.numbers].map(|bits| bits >> dim & 1 == 1);
        let each = |value: &dyn Fn(usize) -> Option<f64>| {
            let valid = |row| array.is_valid(row).then(|| value(row)).flatten();
            let finite = |row| valid(row).filter(|value| value.is_finite()).unwrap_or(f64::NAN);
            Some(Self::Numbers((0..array.len()).map(finite).collect()))
        };
        match array.data_type() {
            DataType::Utf8 if texts => Some(Self::Texts(array.as_string().clone())),
            _ if texts => None,
            of @ (DataType::Date32 | DataType::Timestamp(..)) if times => {
                let tick = tick(of)?;
                each(&|row| Some(Instant::from_nanos(integer(array, row)? * tick)?.seconds()))
            }
            _ if times || !numbers => None,
            DataType::Float32 => {
                each(&|row| Some(array.as_primitive::<Float32Type>().value(row).into()))
            }
            DataType::Float64 => each(&|row| Some(array.as_primitive::<Float64Type>().value(row))),
            // Both sides of the division are exact, so its one rounding is the right one.
            DataType::Decimal64(_, scale @ 0..=18) | DataType::Decimal128(_, scale @ 0..=18) => {
                let power = 10_i64.pow(*scale as u32) as f64;
                let digits =
                    |row| integer(array, row).filter(|digits| digits.unsigned_abs() < 1 << 53);
                each(&|row| Some(digits(row)? as i64 as f64 / power))
            }
            of if of.is_integer() => {
                each(&|row| Some(i64::try_from(integer(array, row)?).ok()? as f64))
            }
            _ => None,
        }
    }
}

/// Pushes the points in `rows` up to the first that is not plain, and returns their number.
pub fn push_points(dims: &[Values], rows: Range<usize>, payload: &str, batch: &mut Batch) -> usize {
    let mut values = [0.0; MAX_DIMS];
    for row in rows.clone() {
        let index = batch.rows.len();
        for (dim, column) in dims.iter().enumerate() {
            match column {
                Values::Numbers(numbers) if !numbers[row].is_nan() => values[dim] = numbers[row],
                Values::Texts(texts) if texts.is_valid(row) => {
                    batch.literals.push(index, dim, texts.value(row));
                }
                _ => {
                    batch.literals.forget(index);
                    return row - rows.start;
                }
            }
        }
        batch.rows.push(Row::Point { values: &values[..dims.len()], id: "", payload }, None);
    }
    rows.len()
}
