//! The files that an input has now.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::Result;

use crate::hash;
use crate::read::source::bookmark::{FileMarks, Stamp};
use crate::read::source::file::folder;

/// The file or folder that the user named.
#[derive(Clone)]
pub struct Root {
    name: String,
    pub is_folder: bool,
}

#[derive(Clone)]
pub struct Listed {
    /// What its mark is kept under.
    pub path: Arc<str>,
    pub size: u64,
    pub stamp: Stamp,
    pub inode: Inode,
    pub modified: SystemTime,
}

/// What stays the same when a file is renamed: its device, and its number there.
pub type Inode = (u64, u64);

#[cfg(unix)]
pub fn identify(metadata: &Metadata) -> (Inode, Stamp) {
    use std::os::unix::fs::MetadataExt;
    // Unlike the time of modification, that of change cannot be set back.
    let changed = (metadata.ctime(), metadata.ctime_nsec());
    ((metadata.dev(), metadata.ino()), hash::stable(&(metadata.ino(), metadata.len(), changed)))
}

#[cfg(not(unix))]
pub fn identify(metadata: &Metadata) -> (Inode, Stamp) {
    let inode = (0, hash::stable(&metadata.created().ok()));
    (inode, hash::stable(&(inode, metadata.len(), metadata.modified().ok())))
}

impl Root {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), is_folder: folder::is_folder(name) }
    }

    /// How messages refer to a file, and how it is opened.
    pub fn name_of(&self, path: &str) -> String {
        let root = Path::new(&self.name);
        match path {
            "" => self.name.clone(),
            _ if self.is_folder => root.join(path).display().to_string(),
            _ => root.with_file_name(path).display().to_string(),
        }
    }

    /// The path under which it has the file of this name, if it has it.
    pub fn path_of(&self, name: &str) -> Option<String> {
        let [own, other] = [&self.name, name].map(|name| Path::new(name).canonicalize().ok());
        Some(other?.strip_prefix(own?).ok()?.to_str()?.to_owned())
    }

    /// A folder's files in the order of their names. Or else the file, if it is there, and those
    /// beside it that it has been rotated to.
    pub fn list(&self, marks: &FileMarks) -> Result<Vec<Listed>> {
        if !self.is_folder {
            let rotated = marks.keys().map(AsRef::as_ref).filter(|path: &&str| !path.is_empty());
            return Ok(rotated.chain([""]).filter_map(|path| self.examine(path)).collect());
        }
        let names = folder::walk(&self.name)?;
        let paths = names.iter().filter_map(|name| Path::new(name).strip_prefix(&self.name).ok());
        Ok(paths.filter_map(|path| self.examine(path.to_str()?)).collect())
    }

    /// The files beside a single one whose names start as its does.
    pub fn siblings(&self) -> Vec<Listed> {
        let own = self.file_name();
        let stem = own.split('.').next().unwrap_or(own);
        let folder = PathBuf::from(self.name_of("."));
        let names = fs::read_dir(folder).into_iter().flatten().flatten();
        let names = names.filter_map(|entry| entry.file_name().into_string().ok());
        let alike = names.filter(|name| name.starts_with(stem) && name != own);
        alike.filter_map(|name| self.examine(&name)).collect()
    }

    /// Whether `path` is `original` with a number or a date added, and perhaps compressed.
    pub fn is_rotation(&self, path: &str, original: &str) -> bool {
        let original = if original.is_empty() { self.file_name() } else { original };
        path.strip_prefix(original).is_some_and(|added| {
            let added = added.trim_end_matches(".gz").trim_end_matches(".zst");
            path != original && added.chars().all(|c| c.is_ascii_digit() || ".-_".contains(c))
        })
    }

    fn file_name(&self) -> &str {
        Path::new(&self.name).file_name().and_then(|name| name.to_str()).unwrap_or_default()
    }

    fn examine(&self, path: &str) -> Option<Listed> {
        let metadata = fs::metadata(self.name_of(path)).ok().filter(Metadata::is_file)?;
        let (inode, stamp) = identify(&metadata);
        let modified = metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH);
        Some(Listed { path: path.into(), size: metadata.len(), stamp, inode, modified })
    }
}
