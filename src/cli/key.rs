//! `bmtree key`

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::Args;

use super::args::{self, RowArgs};
use super::reading;
use super::terminal::{self, Progress};
use crate::export::SortedWriter;
use crate::rows::Row;
use crate::runtime::Start;
use crate::source::merge::Gauge;

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree key points.csv --curve curve.json --id id > keys.csv
  bmtree key points.csv --curve curve.json --sorted clustered.parquet")]
pub struct KeyArgs {
    /// The curve file
    #[arg(long, value_name = "CURVE")]
    curve: PathBuf,

    /// Write the points back instead, sorted by key and with it added: FILE.parquet, FILE.csv or -
    #[arg(long, value_name = "FILE")]
    sorted: Option<PathBuf>,

    #[command(flatten)]
    rows: RowArgs,
}

impl KeyArgs {
    pub fn execute(self) -> Result<()> {
        let curve = args::read_curve(&self.curve)?;

        // Rejected rows and queries are not written back, so sorting in place would lose them.
        self.rows.spare(Some(&self.curve), self.sorted.as_deref(), "--sorted")?;
        let layout = self.rows.layout(&Start::From(curve.clone()), self.sorted.is_some())?;
        let mut sorted =
            self.sorted.as_deref().map(|path| SortedWriter::create(path, &layout)).transpose()?;
        let gauge = Arc::<Gauge>::default();
        let progress = Progress::beside_output("keying", Arc::clone(&gauge));

        let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
        // The header waits for the first row, so that a failure to read leaves no output.
        let mut header: &[u8] = if sorted.is_some() { b"" } else { b"id,key\n" };
        let mut saturated = 0;
        let read = reading::each_row(&self.rows, &layout, gauge, |row| {
            let (values, id, payload, serial) = match row {
                Some((Row::Point { values, id, payload }, serial)) => (values, id, payload, serial),
                Some(_) => return Ok(()),
                None => return Ok(out.flush()?),
            };
            saturated += u64::from(curve.space().saturates(values));
            let key = curve.key(curve.space().locate(values)).get();
            if let Some(sorted) = &mut sorted {
                return sorted.push(key, id, payload);
            }
            out.write_all(std::mem::take(&mut header))?;
            match id {
                "" => out.write_all(itoa::Buffer::new().format(serial).as_bytes())?,
                _ if id.contains([',', '"', '\r', '\n']) => {
                    write!(out, "\"{}\"", id.replace('"', "\"\""))?
                }
                _ => out.write_all(id.as_bytes())?,
            }
            Ok([b",", itoa::Buffer::new().format(key).as_bytes(), b"\n"]
                .iter()
                .try_for_each(|part| out.write_all(part))?)
        })?;
        out.write_all(header)?;
        out.flush()?;
        drop(out);
        sorted.map(SortedWriter::finish).transpose()?;
        drop(progress);
        terminal::say(&read.to_string());
        terminal::warn_of_saturation(saturated, read.points);
        Ok(())
    }
}
