//! A part of the state that can be learned again, as bytes with a version of their own.

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Its length is stored, so a release that does not know its version can pass over it.
#[derive(Serialize, Deserialize)]
pub struct Blob {
    pub version: u32,
    pub bytes: Vec<u8>,
}

impl Blob {
    pub fn of(version: u32, value: &impl Serialize) -> Result<Self> {
        Ok(Self { version, bytes: postcard::to_stdvec(value)? })
    }

    /// Its value, if it has the `known` version and can be read. Otherwise a note says `whose` memory is lost.
    pub fn open<T: DeserializeOwned>(
        &self,
        known: u32,
        whose: &str,
        notes: &mut Vec<String>,
    ) -> Option<T> {
        let why = match (self.version == known).then(|| postcard::take_from_bytes(&self.bytes)) {
            Some(Ok((value, []))) => return Some(value),
            Some(_) => "cannot be read".to_owned(),
            None => format!("has version {}, and this release knows {known}", self.version),
        };
        notes.push(format!(
            "the memory that {whose} have of recent rows and queries {why}, so it starts afresh; all else is kept"
        ));
        None
    }
}
