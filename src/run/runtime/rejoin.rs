//! Which stored bookmark belongs to which of the inputs that a start names.
//!
//! Inputs may be added, left out, renamed and put in another order. One that is left out keeps its
//! bookmark, so naming it again doubles nothing.

use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::read::source::Bookmark;
use crate::read::source::merge::{Input, Kind, Notify, PIPE};
use crate::run::state::Identity;

pub struct Rejoined {
    /// One for each input in turn, and then those that are left out.
    pub bookmarks: Vec<Bookmark>,
    /// The inputs are those that the run had, in the same order.
    pub is_same: bool,
}

/// Fails for a file whose read part has changed. `identity` is the stored one.
pub fn rejoin(
    inputs: &[&Input],
    stored: &[Bookmark],
    identity: &Identity,
    notify: &Notify,
) -> Result<Rejoined> {
    let mut stored: Vec<Option<Bookmark>> =
        named(inputs, stored, identity)?.into_iter().map(Some).collect();
    let mut found: Vec<Option<(usize, Bookmark)>> = vec![None; inputs.len()];
    for (input, found) in inputs.iter().zip(&mut found) {
        let is_its = |bookmark: &Bookmark| Path::new(&input.name) == Path::new(&*bookmark.input);
        let nth = stored.iter().position(|bookmark| bookmark.as_ref().is_some_and(is_its));
        *found = nth.and_then(|nth| Some((nth, stored[nth].take()?)));
    }
    for (input, found) in inputs.iter().zip(&mut found).filter(|(_, found)| found.is_none()) {
        let nth = input.tracker.as_ref().and_then(|tracker| tracker.recognise(&stored));
        *found = nth.and_then(|nth| Some((nth, stored[nth].take()?)));
    }

    let is_same = found.len() == stored.len()
        && found
            .iter()
            .enumerate()
            .all(|(nth, found)| found.as_ref().is_some_and(|found| found.0 == nth));
    let (mut bookmarks, mut notes) = (Vec::new(), Vec::new());
    for (nth, (input, found)) in (1..).zip(inputs.iter().zip(found)) {
        let is_new = found.is_none();
        let mut bookmark = found.map(|found| found.1).unwrap_or_default();
        if let Some(tracker) = &input.tracker {
            stored.iter_mut().flatten().for_each(|other| tracker.adopt(&mut bookmark.files, other));
            if is_new && bookmark.files.is_empty() {
                notes.push(format!("{} is a new input, and is read from its start", input.name));
            }
            notes.extend(
                tracker
                    .resume(&mut bookmark.files)
                    .with_context(|| format!("cannot read on in input {nth}"))?,
            );
        }
        bookmarks.push(Bookmark { input: input.name.as_str().into(), ..bookmark });
    }
    notes.iter().for_each(|note| notify(note));
    let has_progress =
        |bookmark: &Bookmark| !(bookmark.files.is_empty() && bookmark.offsets.is_empty());
    bookmarks.extend(stored.into_iter().flatten().filter(has_progress));
    Ok(Rejoined { bookmarks, is_same })
}

/// Gives names and marks to the bookmarks of formats before 3, whose identity describes each input.
fn named(inputs: &[&Input], stored: &[Bookmark], identity: &Identity) -> Result<Vec<Bookmark>> {
    let mut named = stored.to_vec();
    if named.is_empty() {
        let count = identity.get("the number of inputs").and_then(|count| count.parse().ok());
        named.resize(count.unwrap_or(0), Bookmark::default());
    }
    let mut free: Vec<&Input> = inputs.to_vec();
    for (nth, bookmark) in (1..).zip(&mut named).filter(|(_, bookmark)| bookmark.input.is_empty()) {
        let described = identity.get(&format!("input {nth}")).unwrap_or(PIPE);
        if !described.starts_with(|first: char| first.is_ascii_digit()) {
            bookmark.input = described.into();
            continue;
        }
        for (at, input) in free.iter().enumerate() {
            let Some(tracker) = &input.tracker else { continue };
            if let Some(files) = tracker.marks_at(described, bookmark.position)? {
                (bookmark.input, bookmark.files) = (free.remove(at).name.as_str().into(), files);
                break;
            }
        }
        if bookmark.input.is_empty() {
            bail!(
                "input {nth} of the stored run was {described}, and no input here begins with those bytes\n  \
                 hint: an earlier release wrote this state, so name that file, unchanged or grown, at one more start"
            );
        }
    }
    Ok(named)
}

/// Adds the inputs of a new run to its identity: a file by its content, and any other by its name.
pub fn describe(inputs: &[&Input], identity: &mut Identity) -> Result<()> {
    for (nth, input) in (1..).zip(inputs) {
        let tracker = input.tracker.as_ref().filter(|_| input.kind == Kind::File);
        let content = tracker.map(|tracker| tracker.fingerprint()).transpose()?;
        identity.add(&format!("input {nth}"), content.as_ref().unwrap_or(&input.name));
    }
    Ok(())
}
