//! From the text of a payload's values back to Arrow. A text that does not fit its type gives a null.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::{
    ArrayRef, BinaryArray, ListArray, MapArray, StringArray, StructArray, TimestampMicrosecondArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Fields};
use serde_json::value::RawValue;

use crate::read::source::{for_each_member, is_json_number, parse_instant};
use crate::table::sort::{self, unquoted};

pub type Texts<'a> = Vec<Option<Cow<'a, str>>>;

pub fn decode(texts: &Texts, of: &DataType) -> Result<ArrayRef> {
    let each = || texts.iter().map(Option::as_deref);
    Ok(match of {
        DataType::Int8 | DataType::Int16 | DataType::Int32 | DataType::Float32 => {
            arrow_cast::cast(&StringArray::from_iter(each()), of)?
        }
        DataType::Timestamp(..) => {
            let micros = each().map(|text| Some(parse_instant(text?)?.micros()));
            Arc::new(TimestampMicrosecondArray::from_iter(micros).with_data_type(of.clone()))
        }
        DataType::Binary => Arc::new(BinaryArray::from_iter(each().map(|text| unhexed(text?)))),
        DataType::Struct(fields) => {
            let (mut members, mut valid) =
                (vec![vec![None; texts.len()]; fields.len()], Vec::new());
            for (row, text) in each().enumerate() {
                let visit = |name: &str, json| {
                    fields.find(name).inspect(|(at, _)| members[*at][row] = unquoted(json));
                };
                valid.push(text.is_some_and(|text| for_each_member(text, visit).is_ok()));
            }
            Arc::new(structs(fields, &members, Some(valid.into()))?)
        }
        DataType::List(element) => {
            let (offsets, valid, [elements]) = nested(texts, |text, [elements]| {
                let values: Vec<&RawValue> = serde_json::from_str(text).ok()?;
                elements.extend(values.iter().map(|value| unquoted(value.get())));
                Some(())
            });
            let elements = decode(&elements, element.data_type())?;
            Arc::new(ListArray::try_new(Arc::clone(element), offsets, elements, Some(valid))?)
        }
        DataType::Map(entry, sorted) => {
            let DataType::Struct(pair) = entry.data_type() else {
                anyhow::bail!("a map has no entries")
            };
            let (offsets, valid, entries) = nested(texts, |text, [keys, values]| {
                let visit = |name: &str, json| {
                    keys.push(Some(name.to_owned().into()));
                    values.push(unquoted(json));
                };
                for_each_member(text, visit).ok()
            });
            Arc::new(MapArray::try_new(
                Arc::clone(entry),
                offsets,
                structs(pair, &entries, None)?,
                Some(valid),
                *sorted,
            )?)
        }
        _ => sort::array_of(&Vec::from_iter(each()), of)?,
    })
}

/// Whether a text that its column has taken still says more than the value there.
pub fn says_more(text: &str, of: &DataType) -> bool {
    match of {
        // Such as a code with a leading zero.
        DataType::Int64 | DataType::Float64 => {
            !is_json_number(text) && text.bytes().any(|byte| byte.is_ascii_digit())
        }
        DataType::Timestamp(..) => {
            text.len() > 27 && parse_instant(text).is_some_and(|instant| instant.places() > 6)
        }
        &DataType::Decimal128(_, scale) => text
            .split_once('.')
            .is_some_and(|(_, places)| places.trim_end_matches('0').len() > scale as usize),
        _ => false,
    }
}

fn structs(fields: &Fields, members: &[Texts], valid: Option<NullBuffer>) -> Result<StructArray> {
    let columns = fields.iter().zip(members).map(|(field, texts)| decode(texts, field.data_type()));
    Ok(StructArray::try_new(fields.clone(), columns.collect::<Result<_>>()?, valid)?)
}

/// Lets `open` add the parts of each value to some columns, and tells where each value's parts end.
fn nested<'a, const N: usize>(
    texts: &'a Texts,
    open: impl Fn(&'a str, &mut [Texts<'a>; N]) -> Option<()>,
) -> (OffsetBuffer<i32>, NullBuffer, [Texts<'a>; N]) {
    let (mut parts, mut lengths, mut valid) =
        (std::array::from_fn(|_| Vec::new()), Vec::new(), Vec::new());
    for text in texts {
        let before = parts[0].len();
        valid.push(text.as_deref().and_then(|text| open(text, &mut parts)).is_some());
        lengths.push(parts[0].len() - before);
    }
    (OffsetBuffer::from_lengths(lengths), valid.into(), parts)
}

fn unhexed(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|[high, low]| Some((digit(*high)? << 4 | digit(*low)?) as u8)).collect()
}
