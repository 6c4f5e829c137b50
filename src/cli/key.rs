//! `bmtree key`

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::Args;

use super::args::{self, RowArgs};
use super::space::AUTO;
use super::terminal::{self, Progress};
use super::{advise, reading, usage};
use crate::read::rows::Row;
use crate::read::source::merge::Gauge;
use crate::read::source::{self, Entry, Layout, Nulls};
use crate::run::runtime::Start;
use crate::run::runtime::endpoints;
use crate::table::sort::{self, SortedWriter};
use crate::{Cell, Curve, Key, hash};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree key points.csv --curve curve.json --id id > keys.csv
  bmtree key points.csv --curve curve.json --sorted clustered.parquet
  bmtree key trips.parquet --workload filters.sql --dims auto --sorted clustered.parquet")]
pub struct KeyArgs {
    /// The curve file
    #[arg(long, value_name = "CURVE", required_unless_present = "dims")]
    curve: Option<PathBuf>,

    /// Choose the columns and learn a curve for them first, as advise does
    #[arg(long, value_name = "auto", value_parser = [AUTO], hide_possible_values = true)]
    #[arg(conflicts_with = "curve", requires = "sorted")]
    dims: Option<String>,

    /// Instead, write the rows sorted by key, with a column of keys: FILE.parquet, FILE.csv or -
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
    pub fn execute(mut self) -> Result<()> {
        // Rejected rows and queries are not written back, so sorting in place would lose them.
        self.rows.spare(self.curve.as_deref(), self.sorted.as_deref(), "--sorted")?;
        let curve = match &self.curve {
            Some(path) => args::read_curve(path)?,
            None => advise::auto_curve(&mut self.rows, self.row_group_rows)?,
        };
        let layout = self.rows.layout(&Start::From(curve.clone()), self.sorted.is_some())?;
        if let Some(path) = &self.sorted {
            return self.sort(&curve, layout, path);
        }
        let gauge = Arc::<Gauge>::default();
        let progress = Progress::beside_output("keying", Arc::clone(&gauge));

        let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
        // The header waits for the first row, so that a failure to read leaves no output.
        let mut header: &[u8] = b"id,key\n";
        let mut keys = Keys::new(&curve);
        let read = reading::each_entry(&self.rows, &layout, gauge, |entry| {
            let Some((entry, serial)) = entry else { return Ok(out.flush()?) };
            let key = keys.of(entry);
            let Row::Point { id, .. } = entry.row() else { return Ok(()) };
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
        terminal::warn_of_saturation(keys.saturated, read.points);
        Ok(())
    }

    fn sort(&self, curve: &Curve, layout: Layout, path: &Path) -> Result<()> {
        let typed = sort::is_parquet(path);
        if self.row_group_rows.is_some() && !typed {
            return Err(usage(
                "--row-group-rows needs a --sorted file whose name ends in .parquet",
            ));
        }
        let layout = Layout {
            typed,
            written_back: true,
            nulls: self.rows.nulls.unwrap_or(Nulls::Keep),
            ..layout
        };
        let key_column = args::key_column(self.key_column.as_deref(), curve);
        let options =
            sort::Options { key_column: key_column.clone(), group_rows: self.row_group_rows };
        let mut sorted = SortedWriter::create(path, &layout, options)?;
        let gauge = Arc::<Gauge>::default();
        let progress = Progress::beside_output("sorting", Arc::clone(&gauge));

        let mut keys = Keys::new(curve);
        let read = reading::each_entry(&self.rows, &layout, gauge, |entry| {
            let Some((entry, _)) = entry else { return Ok(()) };
            let key = keys.of(entry);
            match entry.row() {
                Row::Point { .. } => sorted.push(key, entry),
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
                "wrote {}; the others were replaced or deleted",
                terminal::counted(written, "point")
            ));
        }
        if key_column != "key" && self.key_column.is_none() {
            terminal::say(&format!(
                "note: the keys are in {key_column}, since the curve's table has a key of its own"
            ));
        }
        terminal::warn_of_saturation(keys.saturated, read.points);
        Ok(())
    }
}

/// Keys a batch at a time, which is several times as quick as a point at a time under a large curve.
struct Keys<'a> {
    curve: &'a Curve,
    /// For each input, the key of each row of its current batch.
    batches: Vec<Vec<Key>>,
    /// For each dimension in turn, recent values with their coordinates: a table's columns often have few.
    recent: Vec<(u64, u64)>,
    saturated: u64,
}

const RECENT: usize = 4096;

impl<'a> Keys<'a> {
    fn new(curve: &'a Curve) -> Self {
        // No value is NaN.
        let recent = vec![(f64::NAN.to_bits(), 0); RECENT * curve.space().dimensions().len()];
        Self { curve, batches: Vec::new(), recent, saturated: 0 }
    }

    /// It must be given every row of a batch, from the first. What is no point gets any key.
    #[inline]
    fn of(&mut self, Entry { batch, index }: Entry) -> u64 {
        if index == 0 {
            let cells: Vec<Cell> = batch.rows.iter().map(|row| self.cell(row)).collect();
            self.batches.resize_with(self.batches.len().max(batch.input + 1), Vec::new);
            self.batches[batch.input].clear();
            self.curve.keys(&cells, &mut self.batches[batch.input]);
        }
        self.batches[batch.input][index].get()
    }

    #[inline]
    fn cell(&mut self, row: Row) -> Cell {
        let space = self.curve.space();
        let Row::Point { values, .. } = row else { return space.grid().cell(|_| 0) };
        self.saturated += u64::from(space.saturates(values));
        space.grid().cell(|dim| {
            let bits = values[dim].to_bits();
            let slot = &mut self.recent[dim * RECENT + hash::mix(bits) as usize % RECENT];
            if slot.0 != bits {
                *slot = (bits, space.rulers()[dim].coordinate(values[dim]));
            }
            slot.1
        })
    }
}
