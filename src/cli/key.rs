//! `bmtree key`

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::Args;

use super::args::{self, RowArgs};
use super::terminal::{self, Progress};
use super::{reading, usage};
use crate::Curve;
use crate::export::{self, SortedWriter};
use crate::rows::Row;
use crate::runtime::Start;
use crate::runtime::endpoints;
use crate::source::merge::Gauge;
use crate::source::{self, Layout, Nulls};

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

    /// The rows that a Parquet row group should have; groups end where nodes do [default: 1/128 of all]
    #[arg(long, value_name = "N", requires = "sorted", value_parser = clap::value_parser!(u64).range(1..))]
    row_group_rows: Option<u64>,

    /// The name of the column of keys [default: key, or key_2 if the curve's table has a key]
    #[arg(long, value_name = "COL", requires = "sorted")]
    key_column: Option<String>,

    #[command(flatten)]
    rows: RowArgs,
}

impl KeyArgs {
    pub fn execute(self) -> Result<()> {
        let curve = args::read_curve(&self.curve)?;
        let layout = self.rows.layout(&Start::From(curve.clone()), self.sorted.is_some())?;
        if let Some(path) = &self.sorted {
            return self.sort(&curve, layout, path);
        }
        let gauge = Arc::<Gauge>::default();
        let progress = Progress::beside_output("keying", Arc::clone(&gauge));

        let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
        // The header waits for the first row, so that a failure to read leaves no output.
        let mut header: &[u8] = b"id,key\n";
        let mut saturated = 0;
        let read = reading::each_entry(&self.rows, &layout, gauge, |entry| {
            let Some((entry, serial)) = entry else { return Ok(out.flush()?) };
            let Row::Point { values, id, .. } = entry.row() else { return Ok(()) };
            let key = key_of(&curve, values, &mut saturated);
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
        drop(progress);
        terminal::say(&read.to_string());
        terminal::warn_of_saturation(saturated, read.points);
        Ok(())
    }

    fn sort(&self, curve: &Curve, layout: Layout, path: &Path) -> Result<()> {
        // Rejected rows and queries are not written back, so sorting in place would lose them.
        self.rows.spare(Some(&self.curve), Some(path), "--sorted")?;
        let typed = export::is_parquet(path);
        if self.row_group_rows.is_some() && !typed {
            return Err(usage(
                "--row-group-rows needs a --sorted file whose name ends in .parquet",
            ));
        }
        let layout = Layout { typed, nulls: self.rows.nulls.unwrap_or(Nulls::Keep), ..layout };
        let key_column = args::key_column(self.key_column.as_deref(), curve);
        let options =
            export::Options { key_column: key_column.clone(), group_rows: self.row_group_rows };
        let mut sorted = SortedWriter::create(path, &layout, options)?;
        let gauge = Arc::<Gauge>::default();
        let progress = Progress::beside_output("sorting", Arc::clone(&gauge));

        let mut saturated = 0;
        let read = reading::each_entry(&self.rows, &layout, gauge, |entry| {
            let Some((entry, _)) = entry else { return Ok(()) };
            match entry.row() {
                Row::Point { values, .. } => {
                    sorted.push(key_of(curve, values, &mut saturated), entry)
                }
                Row::Delete { id } | Row::Reject { id, .. } if !id.is_empty() => sorted.remove(id),
                _ => Ok(()),
            }
        })?;
        // A table without rows still has columns.
        let files = self
            .rows
            .inputs()
            .filter(|(name, _)| typed && read.points == 0 && endpoints::is_file(name));
        for (name, points) in files {
            for table in source::file::tables(name, &Layout { points, ..layout.clone() })? {
                sorted.include(&table)?;
            }
        }
        let written = sorted.finish()?;
        drop(progress);
        terminal::say(&read.to_string());
        if written < read.points {
            terminal::say(&format!(
                "wrote the {} that were not replaced or deleted",
                terminal::count(written)
            ));
        }
        if key_column != "key" && self.key_column.is_none() {
            terminal::say(&format!(
                "note: the keys are in {key_column}, since the curve's table has a key of its own"
            ));
        }
        terminal::warn_of_saturation(saturated, read.points);
        Ok(())
    }
}

#[inline]
fn key_of(curve: &Curve, values: &[f64], saturated: &mut u64) -> u64 {
    *saturated += u64::from(curve.space().saturates(values));
    curve.key(curve.space().locate(values)).get()
}
