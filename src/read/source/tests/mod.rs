//! Tests of the readers through their public face, and what those share.

mod changes;
mod dimensions;
mod errors;
mod folders;
mod formats;
mod forms;
mod fuzz;
mod kinds;
mod live;
mod resume;

use std::io::Write;

use anyhow::Result;
use clap::Parser;
use tempfile::NamedTempFile;

use super::{Batch, Source};
use super::{Dialect, Layout, Nulls};
use crate::read::rows::{Micros, Position, Row};

const TYPED_PARQUET: &[u8] = include_bytes!("../../../../tests/fixtures/input/typed.parquet");

/// The layout that a command line such as `x,y --id id` describes.
fn layout(arguments: &str) -> Layout {
    #[derive(Parser)]
    struct Command {
        dims: String,
        #[arg(long)]
        id: Option<String>,
        #[arg(long)]
        time: Option<String>,
        #[arg(long, value_enum, default_value = "reject")]
        nulls: Nulls,
        #[arg(long)]
        points: bool,
        #[arg(long)]
        op: Option<String>,
        #[arg(long)]
        change_table: Option<String>,
        #[command(flatten)]
        dialect: Dialect,
    }
    let Command { dims, id, time, nulls, points, op, change_table, dialect } =
        Command::parse_from(["bmtree"].into_iter().chain(arguments.split(' ')));
    let dims = dims.split(',').map(String::from).collect();
    Layout {
        dims,
        id,
        time,
        nulls,
        points,
        op,
        change_table,
        payload: true,
        dialect,
        ..Layout::default()
    }
}

/// All that a source yielded, with each row as a line of text.
#[derive(Debug, Default)]
struct Read {
    rows: Vec<String>,
    times: Vec<Option<Micros>>,
    positions: Vec<Position>,
    timestamps: u8,
    notes: Vec<String>,
}

impl Read {
    fn all(mut source: Box<dyn Source>) -> Result<Self> {
        let mut read = Self::default();
        while let Some(batch) = source.next_batch()? {
            assert_eq!(batch.rows.len(), batch.positions.len());
            read.add(batch);
        }
        Ok(read)
    }

    fn add(&mut self, batch: Batch) {
        self.rows.extend(batch.rows.iter().map(show));
        self.times.extend((0..batch.rows.len()).map(|index| batch.rows.time(index)));
        self.positions.extend(batch.positions);
        self.notes.extend(batch.notes);
        self.timestamps = batch.timestamps;
    }
}

/// Also checks what every row promises.
fn show(row: Row) -> String {
    match row {
        Row::Point { values, id, payload } => {
            assert!(
                values.iter().all(|value| value.is_finite() || *value == crate::read::rows::EMPTY)
            );
            assert!(payload.starts_with('{') && !payload.contains(['\n', '\r']), "{payload}");
            serde_json::from_str::<serde::de::IgnoredAny>(payload).expect(payload);
            format!("{id}{values:?} {payload}")
        }
        Row::Query { min, max } => {
            assert!(min.iter().zip(max).all(|(min, max)| min <= max));
            format!("query {min:?} {max:?}")
        }
        Row::Nearest { values, k } => format!("nearest {k} {values:?}"),
        Row::Delete { id } => format!("delete {id}"),
        Row::Reject { reject, query, .. } => {
            format!(
                "bad {} {}: {}",
                if query { "query" } else { "row" },
                reject.line,
                reject.reason
            )
        }
    }
}

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn open(name: &str, layout: &Layout, from: Position) -> Result<Box<dyn Source>> {
    super::file::rows(layout)(super::file::Origin::open(name)?, from)
}

fn read_from(file: &NamedTempFile, layout: &Layout, from: Position) -> Result<Read> {
    Read::all(open(file.path().to_str().unwrap(), layout, from)?)
}

fn read(bytes: impl AsRef<[u8]>, arguments: &str) -> Read {
    read_from(&file(bytes), &layout(arguments), Position::default()).unwrap()
}

fn rows(bytes: impl AsRef<[u8]>, arguments: &str) -> Vec<String> {
    read(bytes, arguments).rows
}

/// The error that reading ends in, with `FILE` for the path.
fn error(bytes: impl AsRef<[u8]>, arguments: &str) -> String {
    let file = file(bytes);
    let error = read_from(&file, &layout(arguments), Position::default()).unwrap_err();
    format!("{error:#}").replace(file.path().to_str().unwrap(), "FILE")
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}
