//! The leaves of nested columns, in the order in which Parquet has them.

use std::sync::Arc;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, FieldRef};
use parquet::schema::types::{Type, TypePtr};

/// `field` with each of its leaves as `change` makes it.
pub fn map_leaves<E>(
    field: &FieldRef,
    change: &mut impl FnMut(&FieldRef) -> Result<FieldRef, E>,
) -> Result<FieldRef, E> {
    let of = match field.data_type() {
        DataType::List(element) => DataType::List(map_leaves(element, change)?),
        DataType::Map(entry, sorted) => DataType::Map(map_leaves(entry, change)?, *sorted),
        DataType::Struct(fields) => DataType::Struct(
            fields.iter().map(|field| map_leaves(field, change)).collect::<Result<_, E>>()?,
        ),
        _ => return change(field),
    };
    Ok(Arc::new(field.as_ref().clone().with_data_type(of)))
}

/// The same for a Parquet type.
pub fn map_stored_leaves<E>(
    stored: &TypePtr,
    change: &mut impl FnMut(&TypePtr) -> Result<TypePtr, E>,
) -> Result<TypePtr, E> {
    let Type::GroupType { basic_info, fields } = stored.as_ref() else { return change(stored) };
    let fields = fields.iter().map(|field| map_stored_leaves(field, change));
    let fields = fields.collect::<Result<_, E>>()?;
    Ok(Arc::new(Type::GroupType { basic_info: basic_info.clone(), fields }))
}

pub fn stored_leaves(stored: &Type) -> Vec<&Type> {
    match stored {
        Type::GroupType { fields, .. } => {
            fields.iter().flat_map(|field| stored_leaves(field)).collect()
        }
        leaf => vec![leaf],
    }
}

/// The values of each leaf, of whatever row.
pub fn leaf_arrays(array: &dyn Array) -> Vec<&dyn Array> {
    match array.data_type() {
        DataType::List(_) => leaf_arrays(array.as_list::<i32>().values()),
        DataType::Map(..) => leaf_arrays(array.as_map().entries()),
        DataType::Struct(_) => {
            array.as_struct().columns().iter().flat_map(|member| leaf_arrays(member)).collect()
        }
        _ => vec![array],
    }
}
