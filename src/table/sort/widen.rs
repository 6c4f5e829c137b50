//! One type for a column that has different ones in different files.

use std::sync::Arc;

use anyhow::{Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, ListArray, MapArray, StringArray, StructArray, make_array, new_null_array,
};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef, Fields};

use crate::read::source::{FieldKind, render};

/// The narrowest type that holds the values of both, and failing that, text.
pub fn widen(one: &DataType, other: &DataType) -> DataType {
    use DataType::*;
    match (one, other) {
        _ if one == other => one.clone(),
        (Null, only) | (only, Null) => only.clone(),
        (Struct(ones), Struct(others)) => Struct(widen_members(ones, others)),
        (List(one), List(other)) => List(widen_field(one, other)),
        (Map(one, sorted), Map(other, also)) => match (one.data_type(), other.data_type()) {
            // Writers differ in what they call a key and a value.
            (Struct(ones), Struct(others)) => {
                let pair = ones.iter().zip(others).map(|(one, other)| widen_field(one, other));
                Map(
                    Arc::new(Field::new(one.name(), Struct(pair.collect()), false)),
                    *sorted && *also,
                )
            }
            _ => Utf8,
        },
        (Timestamp(unit, zone), Timestamp(other_unit, other_zone)) => {
            Timestamp(*unit.max(other_unit), zone.clone().or(other_zone.clone()))
        }
        (Date32, stamp @ Timestamp(..)) | (stamp @ Timestamp(..), Date32) => stamp.clone(),
        (Time32(unit) | Time64(unit), Time32(other) | Time64(other)) => Time64(*unit.max(other)),
        (Binary | FixedSizeBinary(_) | Utf8, Binary | FixedSizeBinary(_) | Utf8) => Binary,
        (Boolean, number) | (number, Boolean) if number.is_integer() => number.clone(),
        _ if !one.is_numeric() || !other.is_numeric() => Utf8,
        (Float16 | Float32, Float16 | Float32) => Float32,
        _ if one.is_floating() || other.is_floating() => Float64,
        _ => widen_exact(one, other),
    }
}

fn widen_field(one: &FieldRef, other: &FieldRef) -> FieldRef {
    let of = widen(one.data_type(), other.data_type());
    Arc::new(Field::new(one.name(), of, one.is_nullable() || other.is_nullable()))
}

fn widen_members(ones: &Fields, others: &Fields) -> Fields {
    let optional = |field: &FieldRef| Arc::new(field.as_ref().clone().with_nullable(true));
    let shared = ones.iter().map(|one| match member(others, one.name()) {
        Some(place) => widen_field(one, &others[place]),
        None => optional(one),
    });
    let is_new = |&(place, other): &(usize, &FieldRef)| {
        member(ones, other.name()).is_none_or(|one| member(others, ones[one].name()) != Some(place))
    };
    shared
        .chain(others.iter().enumerate().filter(is_new).map(|(_, other)| optional(other)))
        .collect()
}

/// The member with this name, or else with this name in another letter case.
fn member(fields: &Fields, name: &str) -> Option<usize> {
    let loosely = || fields.iter().position(|field| field.name().eq_ignore_ascii_case(name));
    fields.iter().position(|field| field.name() == name).or_else(loosely)
}

/// For integers and decimals.
fn widen_exact(one: &DataType, other: &DataType) -> DataType {
    use DataType::*;
    if one.is_integer() && other.is_integer() {
        let signed = one.is_signed_integer() || other.is_signed_integer();
        let bytes = |of: &DataType| {
            of.primitive_width().unwrap_or(8) << u8::from(signed && !of.is_signed_integer())
        };
        let choices =
            if signed { [Int8, Int16, Int32, Int64] } else { [UInt8, UInt16, UInt32, UInt64] };
        if let Some(wider) =
            choices.into_iter().find(|of| bytes(of) >= bytes(one).max(bytes(other)))
        {
            return wider;
        }
    }
    let digits = |of: &DataType| match *of {
        Decimal64(all, after) | Decimal128(all, after) | Decimal256(all, after) => {
            (i32::from(all) - i32::from(after), after)
        }
        UInt64 => (20, 0),
        Int64 => (19, 0),
        _ => (10, 0),
    };
    let (one, other) = (digits(one), digits(other));
    let after = one.1.max(other.1);
    match one.0.max(other.0) + i32::from(after) {
        all @ ..=38 => Decimal128(all as u8, after),
        all @ ..=76 => Decimal256(all as u8, after),
        _ => Utf8,
    }
}

/// `array`, which is the column `field`, in a type that [`widen`] gave. It fails if a value changes.
pub fn convert(field: &Field, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    use DataType::*;
    Ok(match (array.data_type(), to) {
        (from, _) if from == to => Arc::clone(array),
        (Null, _) => new_null_array(to, array.len()),
        (_, Utf8) => {
            let text = |row| {
                let mut text = String::new();
                (render(field, array, row, &mut text) != FieldKind::Null).then_some(text)
            };
            Arc::new(StringArray::from_iter((0..array.len()).map(text)))
        }
        (Struct(own), Struct(fields)) => {
            let columns = fields.iter().enumerate().map(|(place, to)| {
                match member(own, to.name())
                    .filter(|found| member(fields, own[*found].name()) == Some(place))
                {
                    Some(found) => {
                        convert(&own[found], array.as_struct().column(found), to.data_type())
                    }
                    None => Ok(new_null_array(to.data_type(), array.len())),
                }
            });
            Arc::new(StructArray::try_new(
                fields.clone(),
                columns.collect::<Result<_>>()?,
                array.nulls().cloned(),
            )?)
        }
        (List(own), List(element)) => {
            let (_, offsets, values, nulls) = array.as_list::<i32>().clone().into_parts();
            let values = convert(own, &values, element.data_type())?;
            Arc::new(ListArray::try_new(Arc::clone(element), offsets, values, nulls)?)
        }
        (Map(..), Map(entry, sorted)) => {
            let (_, offsets, entries, nulls, _) = array.as_map().clone().into_parts();
            let pair =
                if let Struct(pair) = entry.data_type() { pair.clone() } else { Fields::empty() };
            let sides = entries.fields().iter().zip(entries.columns()).zip(&pair);
            let sides = sides
                .map(|((own, side), to)| convert(own, side, to.data_type()))
                .collect::<Result<_>>()?;
            let entries = StructArray::try_new(pair, sides, None)?;
            Arc::new(MapArray::try_new(Arc::clone(entry), offsets, entries, nulls, *sorted)?)
        }
        // A time without a zone is UTC, so a zone changes no value.
        (from, Timestamp(unit, _)) => {
            let bare = if let Timestamp(own, _) = from {
                retyped(array, &Timestamp(*own, None))?
            } else {
                Arc::clone(array)
            };
            retyped(&cast(&bare, &Timestamp(*unit, None))?, to)?
        }
        (from, _) => {
            let wide = cast(array, to)?;
            let kept = || cast(&wide, from).is_ok_and(|back| back == Arc::clone(array));
            ensure!(
                from.is_floating() || !to.is_floating() || kept(),
                "a double cannot hold all its digits"
            );
            wide
        }
    })
}

fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

/// The same bytes as another type.
pub fn retyped(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(make_array(array.to_data().into_builder().data_type(to.clone()).build()?))
}
