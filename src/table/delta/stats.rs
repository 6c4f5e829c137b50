//! The statistics of a data file, as the kernel takes them, with three things put right.
//!
//! The kernel gives booleans no bounds, so they are counted as bytes. The log keeps timestamps to the
//! millisecond, so a greatest one is rounded up, for the readers that do not allow for that. And the
//! kernel leaves out a bound that is infinite or NaN, which makes some readers skip the whole file.

use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray, StructArray};
use arrow_schema::{DataType, TimeUnit};
use delta_kernel::expressions::ColumnName;
use delta_kernel::schema::StructType;
use delta_kernel_default_engine::stats::FileStatsAccumulator;

pub struct Stats(FileStatsAccumulator);

impl Stats {
    pub fn new(columns: &[ColumnName], physical: &StructType) -> Self {
        Self(FileStatsAccumulator::new(columns, physical))
    }

    pub fn add(&mut self, rows: &RecordBatch) -> Result<()> {
        let counted = map_leaves(&rows.clone().into(), "", &|leaf, _| match leaf.data_type() {
            DataType::Boolean => Ok(arrow_cast::cast(leaf, &DataType::UInt8)?),
            _ => Ok(Arc::clone(leaf)),
        })?;
        Ok(self.0.merge(&counted.into())?)
    }

    pub fn finish(self) -> Result<StructArray> {
        let stats = self.0.finish()?.context("a data file has no rows")?;
        map_leaves(&stats, "", &|leaf, section| match leaf.data_type() {
            // No Delta type is unsigned.
            DataType::UInt8 => Ok(arrow_cast::cast(leaf, &DataType::Boolean)?),
            DataType::Timestamp(TimeUnit::Microsecond, _) if section == "maxValues" => {
                let up = |micros: i64| micros.saturating_add(999).div_euclid(1000) * 1000;
                let rounded = leaf
                    .as_primitive::<TimestampMicrosecondType>()
                    .unary::<_, TimestampMicrosecondType>(up);
                Ok(Arc::new(rounded.with_data_type(leaf.data_type().clone())))
            }
            DataType::Float32 | DataType::Float64 => float_bound(leaf, section == "maxValues"),
            _ => Ok(Arc::clone(leaf)),
        })
    }
}

/// JSON has no infinity, so it goes as text. It also stands for NaN, which readers order differently.
fn float_bound(bound: &ArrayRef, is_greatest: bool) -> Result<ArrayRef> {
    let number = arrow_cast::cast(bound, &DataType::Float64)?;
    let is_positive = match number.as_primitive::<Float64Type>().iter().flatten().next() {
        Some(number) if number.is_nan() => is_greatest,
        Some(number) if number.is_infinite() => number > 0.0,
        _ => return Ok(Arc::clone(bound)),
    };
    Ok(Arc::new(StringArray::from(vec![if is_positive { "Infinity" } else { "-Infinity" }])))
}

/// `change` is also told the name of the outermost member that the leaf lies in.
fn map_leaves(
    array: &StructArray,
    outermost: &str,
    change: &dyn Fn(&ArrayRef, &str) -> Result<ArrayRef>,
) -> Result<StructArray> {
    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    for (field, column) in array.fields().iter().zip(array.columns()) {
        let outermost = if outermost.is_empty() { field.name() } else { outermost };
        let column = match column.as_struct_opt() {
            Some(members) => Arc::new(map_leaves(members, outermost, change)?),
            None => change(column, outermost)?,
        };
        fields.push(field.as_ref().clone().with_data_type(column.data_type().clone()));
        columns.push(column);
    }
    Ok(StructArray::try_new_with_length(
        fields.into(),
        columns,
        array.nulls().cloned(),
        array.len(),
    )?)
}
