//! The metadata of the typed inputs, as that of one file.
//!
//! Where files differ in an entry the first counts, but GeoParquet's, and Spark's marks of a
//! calendar, must hold for all rows.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use parquet::file::metadata::KeyValue;
use serde_json::Value;

use crate::read::parquet::calendar::Ancient;
use crate::read::source::typed::{Chunk, KEY_COLUMN, TypedColumns};

const GEO: &str = "geo";

#[derive(Default)]
pub struct Metadata {
    pub entries: Vec<KeyValue>,
    /// Those of the declared Arrow schemas, if there were any.
    pub declared: Option<BTreeMap<String, String>>,
    pub ancient: Ancient,
}

impl Metadata {
    /// Takes note of the calendar that these rows need.
    pub fn add_dates(&mut self, Chunk { table, columns, .. }: &Chunk) {
        for (stored, values) in table.stored.iter().zip(columns.columns()) {
            self.ancient.add(&table.metadata, stored, values);
        }
    }

    pub fn add(&mut self, table: &TypedColumns) -> Result<()> {
        if let Some(schema) = &table.declared {
            let declared = self.declared.get_or_insert_default();
            for (key, value) in schema.metadata().iter().filter(|(key, _)| *key != KEY_COLUMN) {
                declared.entry(key.clone()).or_insert_with(|| value.clone());
            }
        }
        for entry in table.metadata.iter().filter(|entry| entry.key != KEY_COLUMN) {
            match self.entries.iter_mut().find(|known| known.key == entry.key) {
                None => self.entries.push(entry.clone()),
                Some(known) if known.key == GEO && known.value != entry.value => {
                    let merged = merge_geo(parse(known)?, &parse(entry)?)?.to_string();
                    self.declared
                        .iter_mut()
                        .flat_map(|all| all.get_mut(GEO))
                        .for_each(|geo| geo.clone_from(&merged));
                    known.value = Some(merged);
                }
                Some(_) => {}
            }
        }
        Ok(())
    }
}

fn parse(entry: &KeyValue) -> Result<Value> {
    let geo: Option<Value> = entry.value.as_ref().and_then(|text| serde_json::from_str(text).ok());
    let is_sound = |geo: &Value| {
        geo["columns"].as_object().is_some_and(|all| all.values().all(Value::is_object))
    };
    geo.filter(is_sound).context("the inputs' GeoParquet metadata differ, and one is damaged")
}

fn merge_geo(mut geo: Value, other: &Value) -> Result<Value> {
    for (name, theirs) in other["columns"].as_object().into_iter().flatten() {
        let own = &mut geo["columns"][name];
        if own.is_null() {
            *own = theirs.clone();
        }
        let system = |column: &Value| match column.get("crs") {
            None => serde_json::json!({"authority": "OGC", "code": "CRS84"}),
            Some(crs) => crs.get("id").unwrap_or(crs).clone(),
        };
        ensure!(
            system(own) == system(theirs)
                && ["encoding", "edges"].iter().all(|fact| own[fact] == theirs[fact]),
            "the inputs' geometries in {name:?} have different reference systems or encodings"
        );
        // An empty list says that any type may occur.
        let [mut types, more] = [&*own, theirs]
            .map(|column| column["geometry_types"].as_array().cloned().unwrap_or_default());
        let any = types.is_empty() || more.is_empty();
        types.extend(more.iter().filter(|more| !types.contains(more)).cloned().collect::<Vec<_>>());
        own["geometry_types"] = if any { Vec::new() } else { types }.into();
        let extent = union(&own["bbox"], &theirs["bbox"]);
        if let Some(own) = own.as_object_mut() {
            own.retain(|fact, value| {
                fact != "bbox" && (fact != "orientation" || *value == theirs[fact])
            });
            own.extend(extent.map(|extent| ("bbox".to_owned(), extent.into())));
        }
    }
    Ok(geo)
}

/// The box round two others. None unless both are known, and neither crosses the antimeridian.
fn union(one: &Value, other: &Value) -> Option<Vec<f64>> {
    let sides = |extent: &Value| {
        let sides: Vec<f64> = serde_json::from_value(extent.clone()).ok()?;
        (sides.first()? <= sides.get(sides.len() / 2)?).then_some(sides)
    };
    let (one, other) = (sides(one)?, sides(other)?);
    let outer = |(nth, (a, b)): (usize, (&f64, &f64))| {
        if nth < one.len() / 2 { a.min(*b) } else { a.max(*b) }
    };
    (one.len() == other.len()).then(|| one.iter().zip(&other).enumerate().map(outer).collect())
}
