//! From the names on the command line to sources and sinks.

use std::path::Path;

use anyhow::{Result, bail};

use crate::Space;
use crate::connect::epoch::{Lineage, Sink};
use crate::connect::file::FeedWriter;
use crate::connect::input::{self, Layout};
use crate::connect::inputs::{Bookmark, Input};
use crate::connect::rows::Position;

/// Is told the bookmarks of all inputs once the rows before them are durable.
pub type Acknowledge = Box<dyn FnMut(&[Bookmark]) -> Result<()> + Send>;

/// The settings of the connectors.
#[derive(Clone, Debug, Default)]
pub struct Connectors {
    pub table: Option<String>,
    pub overwrite: bool,
    pub kafka_options: Vec<(String, String)>,
    pub kafka_until_end: bool,
}

/// The scheme of a name that is a URL.
pub fn scheme(name: &str) -> Option<&str> {
    name.split_once("://")
        .map(|(scheme, _)| scheme)
        .filter(|scheme| scheme.chars().all(|letter| letter.is_ascii_alphanumeric()))
}

/// Whether reading it again from a bookmark gives the same rows in the same order.
pub fn is_file(name: &str) -> bool {
    scheme(name).is_none() && !input::is_live(name)
}

/// The inputs, and what to tell when their rows are durable if any of them wants to know.
pub fn inputs(
    names: &[String],
    layout: &Layout,
    _connectors: &Connectors,
) -> Result<(Vec<Input>, Option<Acknowledge>)> {
    let mut inputs = Vec::new();
    for name in names {
        if let Some(scheme) = scheme(name) {
            bail!("this build cannot read from {scheme}://");
        }
        let (name, layout, live) = (name.clone(), layout.clone(), input::is_live(name));
        // A pipe goes on wherever it is now.
        let open = move |from: Bookmark| {
            input::open(&name, &layout, if live { Position::default() } else { from.position })
        };
        inputs.push(Input { live, partitioned: false, open: Box::new(open) });
    }
    Ok((inputs, None))
}

/// `out` is a file, a URL, or `-` for standard output.
pub fn sink(
    out: &str,
    _connectors: &Connectors,
    _space: &Space,
    lineage: &Lineage,
) -> Result<Box<dyn Sink>> {
    match scheme(out) {
        Some(scheme) => bail!("this build cannot write to {scheme}://"),
        None if out == "-" => Ok(Box::new(FeedWriter::stdout())),
        None => Ok(Box::new(FeedWriter::open(Path::new(out), lineage)?)),
    }
}
