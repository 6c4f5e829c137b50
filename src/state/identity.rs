//! What makes two runs the same run: their options, and the contents of their input files.

use std::fs::File;
use std::io::{BufRead, BufReader};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// Starts the name of a setting that is there only when it was given.
const OPTIONAL: char = '?';

/// Named settings as text. A name that only one side knows is no difference, so a later release
/// can add an option without disowning stored state. It never holds a password.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Identity(Vec<(String, String)>);

impl Identity {
    pub fn add(&mut self, name: &str, value: impl ToString) {
        self.0.push((name.to_owned(), value.to_string()));
    }

    pub fn add_json(&mut self, name: &str, value: &impl Serialize) {
        self.add(name, serde_json::json!(value));
    }

    /// Adds each field of a struct of options, and of the structs of options within it, as a flag.
    pub fn add_flags(&mut self, options: &impl Serialize) {
        let serde_json::Value::Object(fields) = serde_json::json!(options) else { return };
        for (name, value) in fields {
            match name.as_str() {
                // It only says whether `--bits` was given, and that has its own entry.
                "fixed_bits" => {}
                "training" => self.add_flags(&value),
                _ => self.add(&format!("--{}", name.replace('_', "-")), value),
            }
        }
    }

    /// Adds a setting that is left out when it is not given, so that a run without it keeps the
    /// digest that it had before there was such a setting.
    pub fn add_optional(&mut self, name: &str, value: impl ToString) {
        self.add(&format!("{OPTIONAL}{name}"), value);
    }

    /// Adds the length and checksum of the `files` of an input, which takes one quick read of them.
    /// Their paths below `input` count too, since they hold the values of columns.
    pub fn add_files(&mut self, name: &str, input: &str, files: &[String]) -> Result<()> {
        let (mut sum, mut length) = (crc32fast::Hasher::new(), 0);
        for path in files {
            sum.update(path.strip_prefix(input).unwrap_or(path).trim_start_matches('/').as_bytes());
            let mut read = || {
                let mut file = BufReader::with_capacity(1 << 18, File::open(path)?);
                while let bytes @ [_, ..] = file.fill_buf()? {
                    let count = bytes.len();
                    sum.update(bytes);
                    length += count;
                    file.consume(count);
                }
                std::io::Result::Ok(())
            };
            read().with_context(|| format!("cannot read {path}"))?;
        }
        self.add(name, format!("{length} bytes with checksum {:08x}", sum.finalize()));
        Ok(())
    }

    /// Fails with the first setting in which this differs from that of `other`, which `whose` names.
    pub fn check(&self, other: &Identity, whose: &str) -> Result<()> {
        for (name, _) in other.0.iter().chain(&self.0) {
            let (ours, theirs) = (self.get(name), other.get(name));
            if let Some((ours, theirs)) = ours.zip(theirs).filter(|(ours, theirs)| ours != theirs) {
                bail!(
                    "{} is {ours} here, and {theirs} in {whose}",
                    name.trim_start_matches(OPTIONAL)
                );
            }
        }
        Ok(())
    }

    fn get(&self, name: &str) -> Option<&str> {
        let found = self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str());
        found.or(name.starts_with(OPTIONAL).then_some("not given"))
    }

    /// 32 hexadecimal digits that stand for all of it.
    pub fn digest(&self) -> String {
        let digest = Sha256::digest(format!("{:?}", self.0));
        digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}
