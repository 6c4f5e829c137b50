//! A server may write its log in several formats at once. Of such a folder, one format is read.

use std::collections::BTreeMap;

/// Their extensions, from the loosest format to the strictest.
const FORMATS: [&str; 3] = ["log", "csv", "json"];

/// The formats that a folder has in a stricter one too. The server starts the files of all under one
/// name, but then rotates each by its own size, so most files have no twin of their own.
#[derive(Default)]
pub struct Twins {
    is_left_out: [bool; 3],
}

/// What stands before the format's extension, as in `monday.csv.1.gz`, and that format.
fn split(file: &str) -> Option<(&str, usize)> {
    let name = file.rfind(['/', '\\']).unwrap_or(0);
    file[name..].rmatch_indices('.').find_map(|(at, _)| {
        let (stem, rest) = file.split_at(name + at);
        let extension = rest[1..].split(['.', '-']).next()?;
        Some((stem, FORMATS.iter().position(|format| *format == extension)?))
    })
}

impl Twins {
    pub fn among(files: &[String]) -> Self {
        let (mut twins, mut strictest) = (Self::default(), BTreeMap::new());
        for (stem, format) in files.iter().filter_map(|file| split(file)) {
            let other = strictest.entry(stem).or_insert(format);
            if *other != format {
                twins.is_left_out[format.min(*other)] = true;
                *other = format.max(*other);
            }
        }
        twins
    }

    pub fn leaves_out(&self, file: &str) -> bool {
        split(file).is_some_and(|(_, format)| self.is_left_out[format])
    }

    /// What the user should know of the folder `name`.
    pub fn note(&self, name: &str) -> Option<String> {
        let formats = FORMATS.into_iter().zip(self.is_left_out).filter(|(_, is_out)| *is_out);
        let formats = Vec::from_iter(formats.map(|(format, _)| format)).join(" and .");
        (!formats.is_empty()).then(|| {
            format!("{name} has its log in several formats, so its .{formats} files are not read")
        })
    }
}
