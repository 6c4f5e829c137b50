//! A folder as one input: its files one after another, with `name=value` folders as columns.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;

use super::origin::Origin;
use super::reader::Reader;
use crate::rows::Position;
use crate::source::{Batch, Layout, Source};

/// The files of a folder mostly have the same things to say.
const MOST_NOTES: usize = 5;

pub fn is_folder(name: &str) -> bool {
    name != "-" && Path::new(name).is_dir()
}

/// The files of a folder and of those in it, in the order of their names; or else `name` itself.
pub fn files(name: &str) -> Result<Vec<String>> {
    if !is_folder(name) {
        return Ok(vec![name.to_owned()]);
    }
    let mut found = Vec::new();
    walk(Path::new(name), &mut Vec::new(), &mut found)?;
    ensure!(
        !found.is_empty(),
        "{name} is a folder without files to read\n  \
         hint: those whose names start with . or _ are passed over"
    );
    Ok(found)
}

/// `above` holds the folders that lead here, to which a link may lead back.
fn walk(folder: &Path, above: &mut Vec<PathBuf>, found: &mut Vec<String>) -> Result<()> {
    let unreadable = |path: &Path| format!("cannot read {}", path.display());
    let real = folder.canonicalize().with_context(|| unreadable(folder))?;
    if above.contains(&real) {
        return Ok(());
    }
    if folder.join("_delta_log").is_dir() || folder.join(".hoodie").is_dir() {
        bail!(
            "{} is a Delta or Hudi table, whose files hold deleted rows too\n  \
             hint: export its rows to Parquet, or name the files to read",
            folder.display()
        );
    }
    above.push(real);
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.with_context(|| unreadable(folder))?;
    paths.sort_unstable();
    for path in paths {
        // These are checksums, marks of success, and files that are still being written.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with('.')
            || name.starts_with('_') && !name.contains('=')
            || name.ends_with("_$folder$")
        {
            continue;
        }
        let metadata = path.metadata().with_context(|| unreadable(&path))?;
        if metadata.is_dir() {
            walk(&path, above, found)?;
        } else if metadata.is_file() {
            let name = path.to_str().with_context(|| format!("the name {path:?} is not UTF-8"))?;
            found.push(name.to_owned());
        }
    }
    above.pop();
    Ok(())
}

/// The layout of one file, with the `name=value` folders on its path as columns.
pub fn layout_of(file: &str, layout: &Layout) -> Layout {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut constants: Vec<(String, Option<String>)> = Vec::new();
    for folder in Path::new(file).parent().into_iter().flatten() {
        let pair = folder.to_str().and_then(|folder| folder.split_once('='));
        if let Some((name, value)) = pair.filter(|(name, _)| !name.is_empty()) {
            let is_null = ["__HIVE_DEFAULT_PARTITION__", "NULL"].contains(&value);
            constants.retain(|(outer, _)| *outer != decoded(name));
            constants.push((decoded(name), (!is_null).then(|| decoded(value))));
        }
    }
    Layout { constants, ..layout.clone() }
}

pub fn read_file(name: &str, layout: &Layout, from: Position) -> Result<Reader> {
    Reader::new(Origin::open(name)?, &layout_of(name, layout), from)
}

pub struct Folder {
    layout: Layout,
    /// Each with its size.
    files: Vec<(String, u64)>,
    current: usize,
    /// The bytes of the files before that one, and of all.
    passed: u64,
    total: u64,
    reader: Option<Reader>,
    /// The rows of the current file that were read before.
    resume: u64,
    notes: usize,
}

impl Folder {
    pub fn open(name: &str, layout: &Layout, from: Position) -> Result<Self> {
        let sized = |file: String| {
            let size = fs::metadata(&file).map_or(0, |metadata| metadata.len());
            (file, size)
        };
        let files: Vec<(String, u64)> = files(name)?.into_iter().map(sized).collect();
        let bytes = |count: usize| files.iter().take(count).map(|file| file.1).sum();
        let current = from.line as usize;
        let (passed, total, layout) = (bytes(current), bytes(files.len()), layout.clone());
        Ok(Self {
            layout,
            files,
            current,
            passed,
            total,
            reader: None,
            resume: from.rows,
            notes: 0,
        })
    }
}

impl Source for Folder {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        while let Some((name, size)) = self.files.get(self.current) {
            let reader = match &mut self.reader {
                Some(reader) => reader,
                None => {
                    let from =
                        Position { rows: std::mem::take(&mut self.resume), ..Position::default() };
                    self.reader.insert(read_file(name, &self.layout, from)?)
                }
            };
            if let Some(mut batch) = reader.next_batch()? {
                for position in &mut batch.positions {
                    (position.offset, position.line) = (0, self.current as u64);
                }
                batch.file = self.current;
                batch.notes.truncate(MOST_NOTES - self.notes);
                self.notes += batch.notes.len();
                return Ok(Some(batch));
            }
            (self.reader, self.current, self.passed) = (None, self.current + 1, self.passed + size);
        }
        Ok(None)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let read = self.reader.as_ref().and_then(Reader::progress).map_or(0, |progress| progress.0);
        Some((self.passed + read, self.total))
    }
}
