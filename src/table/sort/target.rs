//! Where the table goes.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use tempfile::NamedTempFile;

pub enum Destination {
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write + Send>),
    /// A file that takes its name only once it is whole.
    Staged { file: NamedTempFile, name: PathBuf },
}

impl Destination {
    pub fn open(path: &Path) -> Result<Self> {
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

    /// Where sorted runs go: beside the output, since the temporary directory is often in memory.
    pub fn scratch(&self) -> PathBuf {
        match self {
            Self::Stream(_) => std::env::temp_dir(),
            Self::Staged { name, .. } => directory(name).to_owned(),
        }
    }

    pub fn writer(&mut self) -> &mut (dyn Write + Send) {
        match self {
            Self::Stream(stream) => stream,
            Self::Staged { file, .. } => file.as_file_mut(),
        }
    }

    pub fn commit(self) -> Result<()> {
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

/// The folder that a file is in.
pub fn directory(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
