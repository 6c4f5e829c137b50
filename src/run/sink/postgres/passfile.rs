//! libpq's password file, `~/.pgpass`: lines of `host:port:database:user:password`.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// The password on the first line that fits this host, port, database and user. An error says why
/// the file gives none.
pub fn password(path: &Path, wanted: [&str; 4]) -> Result<Vec<u8>> {
    let name = path.display();
    let about = fs::metadata(path).with_context(|| format!("cannot read {name}"))?;
    ensure!(about.is_file(), "{name} is not a plain file");
    #[cfg(unix)]
    ensure!(
        std::os::unix::fs::MetadataExt::mode(&about) & 0o077 == 0,
        "{name} is passed over, since others have access to it; chmod 600 mends that"
    );
    let text = fs::read(path).with_context(|| format!("cannot read {name}"))?;
    find(&text, wanted).with_context(|| format!("{name} has no line for {}", wanted.join(":")))
}

fn find(text: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    text.split(|byte| *byte == b'\n').filter(|line| !line.starts_with(b"#")).find_map(|line| {
        let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
        for wanted in wanted {
            rest = rest.strip_prefix(b"*:").or_else(|| {
                let (value, after) = field(rest);
                after.filter(|_| value == wanted.as_bytes())
            })?;
        }
        Some(field(rest).0)
    })
}

/// The field that `text` starts with, less its backslashes, and what follows its colon.
fn field(text: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let (mut value, mut bytes) = (Vec::new(), text.iter());
    while let Some(byte) = bytes.next() {
        match byte {
            b':' => return (value, Some(bytes.as_slice())),
            b'\\' => value.push(*bytes.next().unwrap_or(byte)),
            _ => value.push(*byte),
        }
    }
    (value, None)
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn the_first_line_that_fits_gives_the_password() {
        let text = "\u{feff}one:5432:geo:ann:first\r\n#*:*:*:*:comment\n\none:5432:geo\n\
                    \\:\\:1:*:*:ann:a\\:b\\\\c :ignored\n\\*:*:*:*:star\n*:5432:*:*:any";
        for (wanted, password) in [
            (["one", "5432", "geo", "ann"], Some("first")),
            (["::1", "1", "geo", "ann"], Some("a:b\\c ")),
            (["one", "5432", "geo", "bob"], Some("any")),
            (["one", "1", "geo", "ann"], None),
            (["#*", "1", "geo", "ann"], None),
        ] {
            assert_eq!(find(text.as_bytes(), wanted), password.map(Vec::from), "{wanted:?}");
        }
    }
}
