//! The files of a folder, with `name=value` folders as columns.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;

use crate::read::source::Layout;

pub fn is_folder(name: &str) -> bool {
    name != "-" && Path::new(name).is_dir()
}

/// The files of a folder and of those in it, in the order of their names; or else `name` itself.
pub fn files(name: &str) -> Result<Vec<String>> {
    if !is_folder(name) {
        return Ok(vec![name.to_owned()]);
    }
    let found = walk(name)?;
    ensure!(
        !found.is_empty(),
        "{name} is a folder without files to read\n  \
         hint: those whose names start with . or _ are passed over"
    );
    Ok(found)
}

/// The same for a folder that may have none.
pub fn walk(name: &str) -> Result<Vec<String>> {
    let mut found = Vec::new();
    descend(Path::new(name), &mut Vec::new(), &mut found)?;
    Ok(found)
}

/// `above` holds the folders that lead here, to which a link may lead back.
fn descend(folder: &Path, above: &mut Vec<PathBuf>, found: &mut Vec<String>) -> Result<()> {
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
        let metadata = match path.metadata() {
            // It was renamed or removed just now, unless it is a link that leads nowhere.
            Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => continue,
            other => other.with_context(|| unreadable(&path))?,
        };
        if metadata.is_dir() {
            descend(&path, above, found)?;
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
