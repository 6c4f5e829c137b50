//! An epoch's rows as the journal stores them.

use anyhow::{Context, Result};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use serde::{Deserialize, Serialize};

use super::twin::Twin;
use crate::read::rows::{Reject, Row, Rows};
use crate::run::typed::TypedRows;

#[derive(Default, Serialize, Deserialize)]
pub struct StoredRows {
    dims: usize,
    entries: Vec<StoredEntry>,
    values: Vec<f64>,
    text: String,
    /// Each is a source, a line, a reason and the row's text.
    rejects: Vec<(String, u64, String, String)>,
    /// The bytes of those rows' texts.
    reject_bytes: usize,
}

#[derive(Serialize, Deserialize)]
struct StoredEntry {
    tag: StoredTag,
    /// Where its values start, and where its id does, which its payload follows.
    values: usize,
    text: usize,
    id_len: u32,
    payload_len: u32,
    time: Option<i64>,
}

#[derive(Serialize, Deserialize)]
enum StoredTag {
    Point,
    Query,
    Nearest { k: u32 },
    Delete,
    Reject { index: u32, query: bool },
}

impl Twin<Rows> for StoredRows {
    fn of(rows: &Rows) -> Self {
        let mut stored = Self { dims: rows.dims(), ..Self::default() };
        for (index, row) in rows.iter().enumerate() {
            let (tag, corners, id, payload): (_, [&[f64]; 2], _, _) = match row {
                Row::Point { values, id, payload } => {
                    (StoredTag::Point, [values, &[]], id, payload)
                }
                Row::Query { min, max } => (StoredTag::Query, [min, max], "", ""),
                Row::Nearest { values, k } => (StoredTag::Nearest { k }, [values, &[]], "", ""),
                Row::Delete { id } => (StoredTag::Delete, [&[]; 2], id, ""),
                Row::Reject { reject, query, id } => {
                    let (index, Reject { source, line, reason, raw }) =
                        (stored.rejects.len() as u32, reject.clone());
                    stored.reject_bytes += raw.len();
                    stored.rejects.push((source, line, reason, raw));
                    (StoredTag::Reject { index, query }, [&[]; 2], id, "")
                }
            };
            stored.entries.push(StoredEntry {
                tag,
                values: stored.values.len(),
                text: stored.text.len(),
                id_len: id.len() as u32,
                payload_len: payload.len() as u32,
                time: rows.time(index),
            });
            corners.iter().for_each(|corner| stored.values.extend_from_slice(corner));
            stored.text.extend([id, payload]);
        }
        stored
    }

    fn load(self) -> Result<Rows> {
        let mut rows = Rows::new(self.dims);
        for entry in &self.entries {
            self.push(entry, &mut rows).context("a row of the journal is damaged")?;
        }
        Ok(rows)
    }
}

impl StoredRows {
    fn push(&self, entry: &StoredEntry, rows: &mut Rows) -> Option<()> {
        let corner =
            |nth: usize| self.values.get(entry.values..)?.chunks_exact(self.dims.max(1)).nth(nth);
        let (id, rest) = self.text.get(entry.text..)?.split_at_checked(entry.id_len as usize)?;
        let payload = rest.get(..entry.payload_len as usize)?;
        let reject;
        let row = match entry.tag {
            StoredTag::Point => Row::Point { values: corner(0)?, id, payload },
            StoredTag::Query => Row::Query { min: corner(0)?, max: corner(1)? },
            StoredTag::Nearest { k } => Row::Nearest { values: corner(0)?, k },
            StoredTag::Delete => Row::Delete { id },
            StoredTag::Reject { index, query } => {
                let (source, line, reason, raw) = self.rejects.get(index as usize)?.clone();
                reject = Reject { source, line, reason, raw };
                Row::Reject { reject: &reject, query, id }
            }
        };
        rows.push(row, entry.time);
        Some(())
    }
}

#[derive(Serialize, Deserialize)]
pub struct StoredTyped {
    places: Vec<u32>,
    /// One batch in Arrow's stream format.
    columns: Vec<u8>,
}

impl StoredTyped {
    pub fn of(typed: &TypedRows) -> Result<Self> {
        let mut writer = StreamWriter::try_new(Vec::new(), typed.columns.schema_ref())?;
        writer.write(&typed.columns)?;
        Ok(Self { places: typed.places.clone(), columns: writer.into_inner()? })
    }

    pub fn load(self) -> Result<TypedRows> {
        let columns = StreamReader::try_new(&self.columns[..], None)?.next();
        Ok(TypedRows {
            places: self.places,
            columns: columns.context("the journal lacks some columns")??,
        })
    }
}
