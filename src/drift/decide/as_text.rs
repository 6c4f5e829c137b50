//! Stores a curve or a space as the text of a curve file, which has a version of its own.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Curve, Space};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredCurve(#[serde(serialize_with = "write", deserialize_with = "read")] pub Curve);

pub fn write<S: Serializer>(curve: &Curve, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&curve.to_json())
}

pub fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Curve, D::Error> {
    Curve::from_json(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}

pub fn write_space<S: Serializer>(space: &Space, serializer: S) -> Result<S::Ok, S::Error> {
    write(&Curve::z_order(space.clone()), serializer)
}

pub fn read_space<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Space, D::Error> {
    Ok(read(deserializer)?.space().clone())
}
