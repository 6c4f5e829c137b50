//! From the columns of a data file to those of the table. A value arrives unchanged, or not at all.
//!
//! Writers differ in the letter case of names, in what they call the parts of a list, and in the
//! units of times. A column may also have been added or widened since the file was written.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, ListArray, MapArray, StructArray, make_array, new_null_array};
use arrow_buffer::NullBuffer;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, Fields};
use foldhash::HashMap;

use super::columns::{Matching, is_variant, logical_name};

pub const WAY_OUT: &str =
    "\n  hint: let the table's own writer rewrite that file, as OPTIMIZE does";

/// How a column is made from one of the file's.
enum Conversion {
    Leaf,
    Struct(Conversions),
    /// Of the elements, or of the entries.
    Repeated(Box<Conversion>),
}

/// How some columns, or the members of a struct, are made.
pub struct Conversions {
    wanted: Fields,
    /// The place of each among the file's, unless the file lacks it.
    sources: Vec<Option<(usize, Conversion)>>,
}

impl Conversions {
    pub fn new(found: &Fields, wanted: &Fields, matching: Matching) -> Result<Self> {
        let mut places: HashMap<String, Vec<usize>> = HashMap::default();
        for (place, field) in found.iter().enumerate() {
            places.entry(matching.identity(field)).or_default().push(place);
        }
        let source = |field: &Field| match places.get(&matching.identity(field)).map(Vec::as_slice)
        {
            Some(&[place]) => Ok(Some((place, Conversion::new(&found[place], field, matching)?))),
            Some(&[one, other, ..]) => {
                bail!("it could be the file's {} or its {}", found[one].name(), found[other].name())
            }
            _ => Ok(None),
        };
        let sources = wanted.iter().map(|field| source(field).with_context(|| in_column(field)));
        Ok(Self { wanted: wanted.clone(), sources: sources.collect::<Result<_>>()? })
    }

    /// The places of the file's columns that are needed, in order.
    pub fn needed(&self) -> Vec<usize> {
        let mut places = Vec::from_iter(self.sources.iter().flatten().map(|(place, _)| *place));
        places.sort_unstable();
        places
    }

    /// `nulls` are those of the struct itself.
    pub fn apply(
        &self,
        found: &[ArrayRef],
        rows: usize,
        nulls: Option<NullBuffer>,
    ) -> Result<StructArray> {
        let convert = |(field, source): (&Arc<Field>, &Option<(usize, Conversion)>)| match source {
            Some((place, conversion)) => conversion
                .apply(&found[*place], field.data_type())
                .with_context(|| in_column(field)),
            None => Ok(new_null_array(field.data_type(), rows)),
        };
        let columns = self.wanted.iter().zip(&self.sources).map(convert).collect::<Result<_>>()?;
        StructArray::try_new_with_length(self.wanted.clone(), columns, nulls, rows)
            .context("it has nulls where the table allows none")
    }
}

fn in_column(field: &Field) -> String {
    format!("in the column {}", logical_name(field))
}

impl Conversion {
    fn new(found: &Field, wanted: &Field, matching: Matching) -> Result<Self> {
        Ok(match (found.data_type(), wanted.data_type()) {
            (DataType::Struct(found), DataType::Struct(members)) => {
                let is_known = |field: &Arc<Field>| members.find(field.name()).is_some();
                ensure!(
                    !is_variant(wanted) || found.iter().all(is_known),
                    "the variant is shredded, and bmtree rewrites only variants that are not"
                );
                Self::Struct(Conversions::new(found, members, matching)?)
            }
            (DataType::List(found), DataType::List(element)) => {
                Self::Repeated(Box::new(Self::new(found, element, matching)?))
            }
            (DataType::Map(found, _), DataType::Map(entry, _)) => {
                let (DataType::Struct(found), DataType::Struct(pair)) =
                    (found.data_type(), entry.data_type())
                else {
                    bail!("a map has no entries")
                };
                // Keys come before values, whatever they are called.
                let source = |nth: usize| {
                    let found = found.get(nth).context("a map has no values")?;
                    Ok(Some((nth, Self::new(found, &pair[nth], matching)?)))
                };
                let sources = (0..pair.len()).map(source).collect::<Result<_>>()?;
                Self::Repeated(Box::new(Self::Struct(Conversions {
                    wanted: pair.clone(),
                    sources,
                })))
            }
            (found, wanted) if is_alike(found, wanted) => Self::Leaf,
            (found, wanted) => bail!("the file has {found}, and the table {wanted}"),
        })
    }

    fn apply(&self, found: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let nulls = found.nulls().cloned();
        Ok(match (self, to) {
            (Self::Struct(members), _) => {
                Arc::new(members.apply(found.as_struct().columns(), found.len(), nulls)?)
            }
            (Self::Repeated(inner), DataType::List(element)) => {
                let list = found.as_list::<i32>();
                let values = inner.apply(list.values(), element.data_type())?;
                Arc::new(ListArray::try_new(
                    Arc::clone(element),
                    list.offsets().clone(),
                    values,
                    nulls,
                )?)
            }
            (Self::Repeated(inner), DataType::Map(entry, sorted)) => {
                let (map, field) = (found.as_map(), Arc::clone(entry));
                let entries: ArrayRef = Arc::new(map.entries().clone());
                let entries = inner.apply(&entries, entry.data_type())?.as_struct().clone();
                Arc::new(MapArray::try_new(field, map.offsets().clone(), entries, nulls, *sorted)?)
            }
            _ => leaf(found, to)?,
        })
    }
}

/// Whether values of one type can mean the same in the other.
fn is_alike(found: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    match (found, wanted) {
        (Null, _) | (Date32, Timestamp(_, None)) | (Timestamp(..), Timestamp(..)) => true,
        (Utf8 | Binary | FixedSizeBinary(_), Utf8 | Binary) => true,
        _ => found == wanted || found.is_numeric() && wanted.is_numeric(),
    }
}

fn leaf(found: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let cast = |array: &ArrayRef, to: &DataType| cast_with_options(array, to, &strict);
    match (found.data_type(), to) {
        (from, _) if from == to => Ok(Arc::clone(found)),
        (DataType::Null, _) => Ok(new_null_array(to, found.len())),
        // Readers take the count as it is, whichever zone the file names.
        (DataType::Timestamp(unit, own), DataType::Timestamp(_, zone)) if own != zone => {
            let relabelled =
                found.to_data().into_builder().data_type(DataType::Timestamp(*unit, zone.clone()));
            leaf(&make_array(relabelled.build()?), to)
        }
        // These casts fail by themselves where they would lose something.
        (DataType::Decimal64(_, own), DataType::Decimal128(_, scale)) if own == scale => {
            Ok(cast(found, to)?)
        }
        (_, DataType::Utf8 | DataType::Binary) => Ok(cast(&cast(found, &DataType::Binary)?, to)?),
        (from, _) => {
            let converted = cast(found, to)?;
            ensure!(
                cast(&converted, from).is_ok_and(|back| *back == **found),
                "the file has {from}, with values that the table's {to} cannot hold{WAY_OUT}"
            );
            Ok(converted)
        }
    }
}
