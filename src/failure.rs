//! Why a call of the API failed.
//!
//! Inside the crate an error is one message, which the command prints as it is. Where that names an
//! option, a program is told the name of the builder's method in the place of the flag.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

/// What sort of [`Failure`] it is, for a program to act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureKind {
    /// An option is out of range, or does not go with another.
    Options,
    /// A column that was named is not there.
    NoColumn,
    /// A row cannot be used, and the input was told to fail at that.
    BadRow,
    /// There are too few points or queries to work with.
    TooLittle,
    /// A file is missing, or the system could not read or write it.
    Io,
    /// Other writers kept changing the table.
    Conflict,
    /// The call was cancelled.
    Cancelled,
    /// Anything else: mostly an input or a table that cannot be used as it is.
    Other,
}

#[derive(Debug, thiserror::Error)]
#[error("{text}")]
struct Kinded {
    kind: FailureKind,
    text: String,
}

impl FailureKind {
    pub(crate) fn error(self, text: impl ToString) -> anyhow::Error {
        Kinded { kind: self, text: text.to_string() }.into()
    }

    pub(crate) fn unless(self, holds: bool, text: impl ToString) -> anyhow::Result<()> {
        if holds { Ok(()) } else { Err(self.error(text)) }
    }
}

/// Options that make no sense.
pub(crate) fn usage(text: impl ToString) -> anyhow::Error {
    FailureKind::Options.error(text)
}

pub(crate) fn unless_stopped(stop: &AtomicBool) -> anyhow::Result<()> {
    FailureKind::Cancelled.unless(!stop.load(Ordering::Relaxed), "the work was cancelled")
}

/// Why a call failed. It displays as the place and the cause.
pub struct Failure(pub(crate) anyhow::Error);

const HINT: &str = "\n  hint: ";

impl Failure {
    /// What sort it is.
    pub fn kind(&self) -> FailureKind {
        match self.0.downcast_ref::<Kinded>() {
            Some(kinded) => kinded.kind,
            None if self.0.chain().any(|cause| cause.is::<std::io::Error>()) => FailureKind::Io,
            None => FailureKind::Other,
        }
    }

    /// The way out, if one is known.
    pub fn hint(&self) -> Option<String> {
        format!("{:#}", self.0).split_once(HINT).map(|(_, hint)| without_flags(hint))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("{:#}", self.0);
        f.write_str(&without_flags(text.split_once(HINT).map_or(&text, |(cause, _)| cause)))
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.kind(), without_flags(&format!("{:#}", self.0)))
    }
}

impl std::error::Error for Failure {}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        anyhow::Error::from(error).into()
    }
}

#[doc(hidden)]
impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        let flag = |field: &str| match field {
            "page_rows" => "page-size".to_owned(),
            "nearest_weight" => "knn-weight".to_owned(),
            _ => field.replace('_', "-"),
        };
        error.downcast().unwrap_or_else(|error| match error.downcast_ref() {
            Some(Error::Option { name, expected }) => {
                Self(usage(format!("--{} must be {expected}", flag(name))))
            }
            Some(large @ Error::TooLarge { .. }) => {
                Self(anyhow::anyhow!("{large}{HINT}--learner mcts"))
            }
            _ => Self(error),
        })
    }
}

/// Writes `--time-unit` as `` `time_unit` ``. What is in double quotes is the user's own, and stays.
pub(crate) fn without_flags(text: &str) -> String {
    let (mut out, mut rest, mut is_quoted) = (String::new(), text, false);
    while let Some(letter) = rest.chars().next() {
        let starts_word = !is_quoted && (out.is_empty() || out.ends_with([' ', '(']));
        let after = rest.strip_prefix("--").filter(|_| starts_word).unwrap_or_default();
        let end = after.find(|it: char| !it.is_ascii_lowercase() && it != '-');
        let (flag, others) = after.split_at(end.unwrap_or(after.len()));
        if flag.is_empty() {
            is_quoted ^= letter == '"' && !out.ends_with('\\');
            out.push(letter);
            rest = &rest[letter.len_utf8()..];
        } else {
            out += &format!("`{}`", flag.replace('-', "_"));
            rest = others;
        }
    }
    out
}
