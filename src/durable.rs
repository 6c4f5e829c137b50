//! Making the names of new files and folders outlast a loss of power.

use std::fs::{self, File};
use std::io;
use std::path::Path;

/// Makes the folder's own entries durable, where the system can.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

/// Makes durable that the folder above `path` has it.
pub fn sync_name(path: &Path) -> io::Result<()> {
    match path.canonicalize()?.parent().map(sync_folder) {
        // A folder that may be written to and not read cannot be opened for this.
        Some(Err(error)) if error.kind() != io::ErrorKind::PermissionDenied => Err(error),
        _ => Ok(()),
    }
}

/// Makes a folder, and those above it that are missing.
pub fn make_folder(folder: &Path) -> io::Result<()> {
    let is_missing = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    let missing: Vec<&Path> = folder.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().try_for_each(sync_name)
}
