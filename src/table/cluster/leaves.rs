//! The columns of a table that can be dimensions, and their values as a curve takes them.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType as Arrow, SchemaRef};
use delta_kernel::schema::{DataType, PrimitiveType, StructField};
use delta_kernel::table_features::ColumnMappingMode;

use crate::read::rows::EMPTY;
use crate::space::column::{Codebook, Column, Kind, Step};
use crate::table::delta::DeltaTable;
use crate::{Dimension, Space};

/// A column, or a member of a struct.
#[derive(Clone)]
struct Leaf {
    logical: Vec<String>,
    physical: Vec<String>,
    kind: Kind,
    is_time: bool,
}

pub struct Leaves {
    leaves: Vec<Leaf>,
    /// The physical columns that they lie in.
    pub columns: SchemaRef,
}

/// Partition columns are not among them, since no file has two values of one.
fn all(table: &DeltaTable) -> Vec<Leaf> {
    let configuration = table.snapshot.table_configuration();
    let (schema, mut leaves) = (table.snapshot.schema(), Vec::new());
    let top = Leaf { logical: Vec::new(), physical: Vec::new(), kind: Kind::Plain, is_time: false };
    for field in schema
        .fields()
        .filter(|field| !configuration.logical_partition_columns().contains(field.name()))
    {
        descend(field, top.clone(), configuration.column_mapping_mode(), &mut leaves);
    }
    leaves
}

fn descend(field: &StructField, mut leaf: Leaf, mode: ColumnMappingMode, leaves: &mut Vec<Leaf>) {
    use PrimitiveType::*;
    leaf.logical.push(field.name().clone());
    leaf.physical.push(field.physical_name(mode).to_owned());
    let (kind, is_time) = match field.data_type() {
        DataType::Struct(members) => {
            return members.fields().for_each(|member| descend(member, leaf.clone(), mode, leaves));
        }
        DataType::Primitive(Byte | Short | Integer | Long | Float | Double | Decimal(_)) => {
            (Kind::Plain, false)
        }
        DataType::Primitive(Timestamp | TimestampNtz) => (Kind::Plain, true),
        DataType::Primitive(Date) => (Kind::Date, true),
        DataType::Primitive(Boolean) => (Kind::Boolean, false),
        DataType::Primitive(String) => (Kind::Text(Codebook::default()), false),
        _ => return,
    };
    leaves.push(Leaf { kind, is_time, ..leaf });
}

pub fn names(table: &DeltaTable) -> Vec<String> {
    all(table).iter().map(Leaf::name).collect()
}

impl Leaf {
    fn name(&self) -> String {
        self.logical.join(".")
    }

    /// It is null wherever a struct above it is.
    fn array(&self, rows: &RecordBatch) -> Result<ArrayRef> {
        let missing = || format!("the column {} is missing", self.name());
        let mut array = Arc::clone(rows.column_by_name(&self.physical[0]).with_context(missing)?);
        for step in &self.physical[1..] {
            let member = array
                .as_struct_opt()
                .and_then(|members| members.column_by_name(step))
                .with_context(missing)?;
            let nulls = NullBuffer::union(array.nulls(), member.nulls());
            array = make_array(member.to_data().into_builder().nulls(nulls).build()?);
        }
        Ok(array)
    }
}

impl Leaves {
    pub fn find(table: &DeltaTable, wanted: &[String]) -> Result<Self> {
        let (all, partitions) =
            (all(table), table.snapshot.table_configuration().logical_partition_columns());
        let find = |name: &String| {
            let is_it = |other: &String| other.to_lowercase() == name.to_lowercase();
            match all.iter().find(|leaf| is_it(&leaf.name())) {
                Some(leaf) => Ok(leaf.clone()),
                None if partitions.iter().any(is_it) => {
                    bail!(
                        "{name} is a partition column, so files are skipped by it already\n  hint: leave it out of --dims"
                    )
                }
                None => bail!(
                    "it has no column {name:?} of numbers, times, booleans or text; those are {}",
                    names(table).join(", ")
                ),
            }
        };
        let leaves = wanted.iter().map(find).collect::<Result<Vec<Leaf>>>()?;
        let mut tops = Vec::from_iter(leaves.iter().map(|leaf| &leaf.physical[0]));
        tops.sort();
        tops.dedup();
        Ok(Self { columns: table.columns.project(&tops)?, leaves })
    }

    pub fn names(&self) -> Vec<String> {
        self.leaves.iter().map(Leaf::name).collect()
    }

    pub fn physical_names(&self) -> Vec<Vec<String>> {
        self.leaves.iter().map(|leaf| leaf.physical.clone()).collect()
    }

    /// Whether a space has these dimensions, and takes them for what they are.
    pub fn are_of(&self, space: &Space) -> bool {
        let is_same = |(leaf, dim): (&Leaf, &Dimension)| {
            (leaf.name().as_str(), leaf.is_time, std::mem::discriminant(&leaf.kind))
                == (dim.name(), dim.is_timestamp(), std::mem::discriminant(&dim.column().kind))
        };
        self.leaves.len() == space.dimensions().len()
            && self.leaves.iter().zip(space.dimensions()).all(is_same)
    }

    /// One array for each, from rows that have the physical columns.
    pub fn arrays(&self, rows: &RecordBatch) -> Result<Vec<ArrayRef>> {
        self.leaves.iter().map(|leaf| leaf.array(rows)).collect()
    }

    /// A space whose scales follow a sample, which has a column for each.
    pub fn space(&self, sample: &RecordBatch) -> Result<Space> {
        let bits = Space::default_bits(self.leaves.len());
        let dimension = |(leaf, array): (&Leaf, &ArrayRef)| {
            let texts = array
                .as_string_opt::<i32>()
                .map(|texts| Kind::Text(Codebook::fit(texts.iter().flatten())));
            let path = leaf
                .logical
                .iter()
                .filter(|_| leaf.logical.len() > 1)
                .cloned()
                .map(Step::Member)
                .collect();
            let column = Column { path, ..Column::of(texts.unwrap_or_else(|| leaf.kind.clone())) };
            let values = values(array, &column)?;
            Ok(Dimension::infer(leaf.name(), values.into_iter(), leaf.is_time, bits)
                .of_column(column))
        };
        Ok(Space::new(
            self.leaves.iter().zip(sample.columns()).map(dimension).collect::<Result<Vec<_>>>()?,
            bits,
        )?)
    }
}

/// The values of each row in turn, from an array for each dimension of `space`.
pub fn rows_of(arrays: &[ArrayRef], space: &Space) -> Result<Vec<f64>> {
    let mut rows = vec![0.0; arrays.len() * arrays.first().map_or(0, |array| array.len())];
    for (dim, (array, dimension)) in arrays.iter().zip(space.dimensions()).enumerate() {
        let slots = rows.iter_mut().skip(dim).step_by(arrays.len());
        slots.zip(values(array, dimension.column())?).for_each(|(slot, value)| *slot = value);
    }
    Ok(rows)
}

/// Times are seconds since 1970. NaN comes after every number, as SQL has it.
fn values(array: &ArrayRef, column: &Column) -> Result<Vec<f64>> {
    if let Some((codebook, texts)) = column.codebook().zip(array.as_string_opt::<i32>()) {
        return Ok(texts
            .iter()
            .map(|text| text.map_or(EMPTY, |text| codebook.code(text)))
            .collect());
    }
    let (counted, [times, per]) = match array.data_type() {
        Arrow::Date32 => (arrow_cast::cast(array, &Arrow::Int32)?, [86_400.0, 1.0]),
        Arrow::Timestamp(..) => (arrow_cast::cast(array, &Arrow::Int64)?, [1.0, 1e6]),
        _ => (Arc::clone(array), [1.0; 2]),
    };
    let value = |number: f64| {
        if number.is_nan() { f64::MAX } else { (number * times / per).clamp(f64::MIN, f64::MAX) }
    };
    let numbers = arrow_cast::cast(&counted, &Arrow::Float64)?;
    Ok(numbers
        .as_primitive::<Float64Type>()
        .iter()
        .map(|number| number.map_or(EMPTY, value))
        .collect())
}
