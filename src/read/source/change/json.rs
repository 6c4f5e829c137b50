//! Looks into JSON objects and puts them together, leaving every value as it is written.

use serde_json::value::RawValue;

use crate::read::source::field::push_string;
use crate::read::source::members::for_each_member;

pub struct Object<'a> {
    pub json: &'a str,
    members: Vec<(String, &'a str)>,
}

impl<'a> Object<'a> {
    pub fn parse(json: &'a str) -> Option<Self> {
        let mut members = Vec::new();
        for_each_member(json, |name, value| members.push((name.to_owned(), value))).ok()?;
        Some(Self { json, members })
    }

    pub fn members(&self) -> impl Iterator<Item = (&str, &'a str)> {
        self.members.iter().map(|(name, value)| (name.as_str(), *value))
    }

    pub fn has(&self, name: &str) -> bool {
        self.members().any(|(other, _)| other == name)
    }

    /// The member, unless it is null.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.members().find(|&(other, value)| other == name && value != "null").map(|found| found.1)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(text)
    }

    pub fn object(&self, name: &str) -> Option<Self> {
        Self::parse(self.get(name)?)
    }

    /// A member that is an object, or a string that holds one.
    pub fn row(&self, name: &str) -> Option<String> {
        self.text(name).filter(|row| row.starts_with('{'))
    }

    /// The elements of a member that is an array.
    pub fn array(&self, name: &str) -> Option<Vec<&'a str>> {
        elements(self.get(name)?)
    }
}

pub fn elements(json: &str) -> Option<Vec<&str>> {
    let elements: Vec<&RawValue> = serde_json::from_str(json).ok()?;
    Some(elements.into_iter().map(RawValue::get).collect())
}

/// A string's content, or any other value as it is written.
pub fn text(json: &str) -> String {
    serde_json::from_str(json).unwrap_or_else(|_| json.to_owned())
}

pub fn string(text: &str) -> String {
    let mut json = String::new();
    push_string(&mut json, text);
    json
}

pub fn object(members: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> String {
    let members =
        members.into_iter().map(|(name, value)| string(name.as_ref()) + ":" + value.as_ref());
    format!("{{{}}}", members.collect::<Vec<String>>().join(","))
}
