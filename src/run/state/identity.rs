//! What makes two runs the same run: their options, and the contents of their input files.

use anyhow::{Result, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

/// Starts the name of a setting that is there only when it was given.
const OPTIONAL: char = '?';

/// Named settings as text. A name that only one side knows is no difference, so a later release
/// can add an option without disowning stored state. It never holds a password.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Identity(Vec<(String, String)>);

/// A setting that differs between two identities.
pub struct Difference<'a> {
    pub name: &'a str,
    pub ours: &'a str,
    pub theirs: &'a str,
}

impl Identity {
    pub fn add(&mut self, name: &str, value: impl ToString) {
        self.0.push((name.to_owned(), value.to_string()));
    }

    pub fn add_json(&mut self, name: &str, value: &impl Serialize) {
        self.add(name, serde_json::json!(value));
    }

    /// Adds each field of a struct of options, and of the structs of options within it, as a flag.
    pub fn add_flags(&mut self, options: &impl Serialize) {
        let Value::Object(fields) = serde_json::json!(options) else { return };
        for (name, value) in fields {
            match name.as_str() {
                // It only says whether `--bits` was given, and that has its own entry.
                "fixed_bits" => {}
                "training" => self.add_flags(&value),
                _ => self.add(&flag(&name), value),
            }
        }
    }

    /// Adds a setting that is left out when it is not given, so that a run without it keeps the
    /// digest that it had before there was such a setting.
    pub fn add_optional(&mut self, name: &str, value: impl ToString) {
        self.add(&format!("{OPTIONAL}{name}"), value);
    }

    /// `options` with each field that [`add_flags`](Self::add_flags) has added set to that value.
    pub fn flags_over<T: Serialize + DeserializeOwned>(&self, options: &T) -> Result<T> {
        let mut options = serde_json::json!(options);
        self.overlay(&mut options)?;
        Ok(serde_json::from_value(options)?)
    }

    fn overlay(&self, options: &mut Value) -> Result<()> {
        for (name, value) in options.as_object_mut().into_iter().flatten() {
            match self.get(&flag(name)) {
                Some(stored) => *value = serde_json::from_str(stored)?,
                None => self.overlay(value)?,
            }
        }
        Ok(())
    }

    /// Adds the settings of an `earlier` identity whose names start so.
    pub fn keep(&mut self, earlier: &Identity, prefix: &str) {
        self.0.extend(earlier.0.iter().filter(|(name, _)| name.starts_with(prefix)).cloned());
    }

    pub fn changes<'a>(&'a self, other: &'a Identity) -> impl Iterator<Item = Difference<'a>> {
        let only_ours =
            self.0.iter().filter(|(name, _)| other.0.iter().all(|(own, _)| own != name));
        other.0.iter().chain(only_ours).filter_map(|(name, _)| {
            let (ours, theirs) = self.get(name).zip(other.get(name))?;
            (ours != theirs).then(|| Difference {
                name: name.trim_start_matches(OPTIONAL),
                ours,
                theirs,
            })
        })
    }

    /// Fails with the first setting in which this differs from that of `other`, which `whose` names.
    pub fn check(&self, other: &Identity, whose: &str) -> Result<()> {
        if let Some(Difference { name, ours, theirs }) = self.changes(other).next() {
            bail!("{name} is {ours} here, and {theirs} in {whose}");
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let found = self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str());
        found.or(name.starts_with(OPTIONAL).then_some("not given"))
    }

    /// 32 hexadecimal digits that stand for all of it.
    pub fn digest(&self) -> String {
        let digest = Sha256::digest(format!("{:?}", self.0));
        digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

fn flag(field: &str) -> String {
    format!("--{}", field.replace('_', "-"))
}
