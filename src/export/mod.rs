//! Writes points back sorted by key, so that an engine that skips by min/max gains from the curve.
//!
//! Payloads are sorted as they are, in bounded memory, while their columns and types are noted.
//! Only when all have been seen is the table's schema known, and the table written.

mod footer;
mod parquet;
mod schema;
mod sort;
#[cfg(test)]
mod tests;
mod types;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::source::Layout;
use schema::Schema;
use sort::{Sorted, Sorter};

/// The bytes of rows that are sorted in memory at a time.
const RUN_BYTES: usize = 64 << 20;

pub struct SortedWriter {
    path: PathBuf,
    target: Target,
    schema: Schema,
    sorter: Sorter,
    rows: u64,
}

enum Target {
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write + Send>),
    /// A file that takes its name only once it is whole.
    Staged { file: NamedTempFile, name: PathBuf },
}

impl SortedWriter {
    /// Writes Parquet if `path` ends in `.parquet`, and otherwise CSV; `-` is standard output.
    pub fn create(path: &Path, layout: &Layout) -> Result<Self> {
        let target = Target::open(path).with_context(|| cannot_write(path))?;
        // Runs go beside the output, since the temporary directory is often held in memory.
        let scratch = match &target {
            Target::Stream(_) => std::env::temp_dir(),
            Target::Staged { name, .. } => directory(name).to_owned(),
        };
        let (schema, sorter) = (Schema::new(layout), Sorter::new(scratch, RUN_BYTES));
        Ok(Self { path: path.to_owned(), target, schema, sorter, rows: 0 })
    }

    /// Adds a point. `payload` is a JSON object; `id` is used only if the layout names an id.
    pub fn push(&mut self, key: u64, id: &str, payload: &str) -> Result<()> {
        ensure!(i64::try_from(key).is_ok(), "key {key} does not fit a signed 64-bit column");
        self.schema.observe(id, payload)?;
        self.rows += 1;
        self.sorter.push(key, id, payload).with_context(|| cannot_write(&self.path))
    }

    /// Writes the points, those with equal keys in the order pushed, and returns their number.
    pub fn finish(self) -> Result<u64> {
        let Self { path, mut target, schema, sorter, rows } = self;
        let write = || {
            let out: &mut (dyn Write + Send) = match &mut target {
                Target::Stream(stream) => stream,
                Target::Staged { file, .. } => file.as_file_mut(),
            };
            if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("parquet")) {
                parquet::write(out, &schema, sorter.finish()?, rows)?;
            } else {
                write_csv(out, &schema, sorter.finish()?)?;
            }
            target.commit()
        };
        write().with_context(|| cannot_write(&path))?;
        Ok(rows)
    }
}

impl Target {
    fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::Stream(Box::new(io::stdout())));
        }
        let existing = fs::metadata(path).ok();
        let name = match &existing {
            Some(found) if found.is_dir() => bail!("it is a directory"),
            Some(found) if !found.is_file() => {
                return Ok(Self::Stream(Box::new(File::create(path)?)));
            }
            // Through a link, it is the file that is replaced.
            Some(_) => fs::canonicalize(path)?,
            None => path.to_owned(),
        };
        ensure!(directory(&name).is_dir(), "{} is not a directory", directory(&name).display());
        // Not `tempfile_in`, whose files only their owner may read.
        let create = |path: &Path| File::create_new(path);
        let file = tempfile::Builder::new().prefix(".bmtree-").make_in(directory(&name), create)?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self::Staged { file, name })
    }

    fn commit(self) -> Result<()> {
        match self {
            Self::Stream(mut stream) => stream.flush()?,
            Self::Staged { file, name } => {
                file.as_file().sync_all()?;
                file.persist(name).map_err(|failure| failure.error)?;
            }
        }
        Ok(())
    }
}

fn write_csv(out: impl Write, schema: &Schema, mut rows: Sorted) -> Result<()> {
    // The caller must be able to tell a closed pipe, which `csv::Error` hides.
    let unwrap = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut writer = csv::WriterBuilder::new().buffer_capacity(64 << 10).from_writer(out);
    writer.write_record(schema.names().chain([schema.key_name().as_str()])).map_err(unwrap)?;
    while let Some(row) = rows.next()? {
        for value in schema.values(row.id, row.payload)? {
            writer.write_field(value.as_deref().unwrap_or_default()).map_err(unwrap)?;
        }
        writer.write_record([itoa::Buffer::new().format(row.key)]).map_err(unwrap)?;
    }
    Ok(writer.flush()?)
}

fn directory(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
