//! A dimension as the curve file has it.
//!
//! A binary format does not name its fields, so there a dimension keeps the three that it had at
//! first. A curve whose columns say more travels through such a format as text.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Dimension;
use super::scale::Scale;
use crate::space::column::{Column, is_default};

#[derive(Serialize, Deserialize)]
struct Stored {
    name: String,
    timestamp: bool,
    scale: Scale,
    #[serde(default, skip_serializing_if = "is_default")]
    column: Column,
}

impl Serialize for Dimension {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { name, timestamp, scale, column } = self.clone();
        match serializer.is_human_readable() {
            true => Stored { name, timestamp, scale, column }.serialize(serializer),
            false => (name, timestamp, scale).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Dimension {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            let Stored { name, timestamp, scale, column } = Stored::deserialize(deserializer)?;
            return Ok(Self { name, timestamp, scale, column });
        }
        let (name, timestamp, scale) = Deserialize::deserialize(deserializer)?;
        Ok(Self { name, timestamp, scale, column: Column::default() })
    }
}
