//! What makes two runs the same run: their options, and the contents of their input files.

use std::fs::File;
use std::io::{BufRead, BufReader};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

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
                "training" => self.add_flags(&value),
                _ => self.add(&format!("--{}", name.replace('_', "-")), value),
            }
        }
    }

    /// Adds a file's length and checksum, which takes one quick read of it.
    pub fn add_file(&mut self, name: &str, path: &str) -> Result<()> {
        let read = || {
            let mut input = BufReader::with_capacity(1 << 18, File::open(path)?);
            let (mut sum, mut length) = (crc32fast::Hasher::new(), 0);
            while let bytes @ [_, ..] = input.fill_buf()? {
                let count = bytes.len();
                sum.update(bytes);
                length += count;
                input.consume(count);
            }
            std::io::Result::Ok(format!("{length} bytes with checksum {:08x}", sum.finalize()))
        };
        self.add(name, read().with_context(|| format!("cannot read {path}"))?);
        Ok(())
    }

    /// Fails with the first setting in which this differs from that of `other`, which `whose` names.
    pub fn check(&self, other: &Identity, whose: &str) -> Result<()> {
        for (name, theirs) in &other.0 {
            if let Some((_, ours)) =
                self.0.iter().find(|(ours, value)| ours == name && value != theirs)
            {
                bail!("{name} is {ours} here, and {theirs} in {whose}");
            }
        }
        Ok(())
    }

    /// 32 hexadecimal digits that stand for all of it.
    pub fn digest(&self) -> String {
        let digest = Sha256::digest(format!("{:?}", self.0));
        digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}
