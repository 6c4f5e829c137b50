//! From the names on the command line to sources and sinks.

use std::path::Path;

use anyhow::{Result, bail};

use crate::Space;
use crate::read::source::merge::{Bookmark, Input};
use crate::read::source::{self, Layout, Nulls};
use crate::run::sink::file::FeedWriter;
#[cfg(feature = "postgres")]
use crate::run::sink::postgres;
use crate::run::sink::{Lineage, Sink};
#[cfg(feature = "kafka")]
use crate::{read::kafka, run::sink};

/// Is told the bookmarks of all inputs once the rows before them are durable.
pub type Acknowledge = Box<dyn FnMut(&[Bookmark]) -> Result<()> + Send>;

/// The settings of the connectors.
#[derive(Clone, Default)]
#[cfg_attr(not(all(feature = "kafka", feature = "postgres")), allow(dead_code))]
pub struct Connectors {
    pub table: Option<String>,
    pub overwrite: bool,
    #[cfg(feature = "delta")]
    pub delta: Option<crate::run::sink::delta::Settings>,
    pub nulls: Nulls,
    /// Takes the boxes that the table's readers ask for.
    pub asker: Option<source::asked::Asker>,
    pub kafka_options: Vec<(String, String)>,
    pub kafka_until_end: bool,
    /// Its `accept_gaps` is for topics too.
    pub tracking: source::file::Tracking,
}

/// The location in a name such as `delta:PATH`.
pub fn delta_table(name: &str) -> Option<&str> {
    name.strip_prefix("delta:")
}

/// The scheme of a name that is a URL.
pub fn scheme(name: &str) -> Option<&str> {
    // Taken for a file, the likes of `postgresql+psycopg://` would be shown with their password.
    let is_legal = |letter: char| letter.is_ascii_alphanumeric() || "+-.:".contains(letter);
    name.split_once("://").map(|(scheme, _)| scheme).filter(|scheme| scheme.chars().all(is_legal))
}

/// Whether reading it again from a bookmark gives the same rows in the same order.
pub fn is_file(name: &str) -> bool {
    scheme(name).is_none() && !source::file::is_live(name)
}

/// The inputs, and what to tell when their rows are durable if any of them wants to know. With each
/// name goes whether its rows are all points.
pub fn inputs<'a>(
    names: impl Iterator<Item = (&'a source::file::Data, bool)>,
    layout: &Layout,
    connectors: &Connectors,
) -> Result<(Vec<Input>, Option<Acknowledge>)> {
    let (mut inputs, mut listeners) = (Vec::new(), Vec::new());
    for (nth, (data, points)) in names.enumerate() {
        let (name, layout) = (&data.name, &Layout { points, ..layout.clone() });
        match scheme(name) {
            Some("kafka") => {
                let (input, acknowledge) = topic(nth, name, layout, connectors)?;
                inputs.push(input);
                listeners.push(acknowledge);
            }
            Some(scheme) => bail!("bmtree cannot read from {scheme}://"),
            None => inputs.push(Input::of_data(data, layout, connectors.tracking)),
        }
    }
    let any = !listeners.is_empty();
    let tell_all = move |bookmarks: &[Bookmark]| {
        listeners.iter_mut().try_for_each(|acknowledge| acknowledge(bookmarks))
    };
    Ok((inputs, any.then(|| Box::new(tell_all) as Acknowledge)))
}

/// A topic that is the `nth` input.
#[cfg(feature = "kafka")]
fn topic(
    nth: usize,
    url: &str,
    layout: &Layout,
    connectors: &Connectors,
) -> Result<(Input, Acknowledge)> {
    use std::sync::{Arc, OnceLock};

    // Checked here, so that a URL with a secret in it is refused before any state names it.
    let settings = kafka::settings::Settings::new(url, &connectors.kafka_options)?;
    let name = format!("the topic {}", settings.topic);
    let options = source::kafka::TopicOptions {
        until_end: connectors.kafka_until_end,
        accept_gaps: connectors.tracking.accept_gaps,
        by_time: layout.time.is_some(),
    };
    let layout = layout.clone();
    // The topic is opened later, on its reader's thread; until then there is nobody to tell.
    let opened = Arc::new(OnceLock::<source::kafka::Acknowledger>::new());
    let acknowledger = Arc::clone(&opened);
    let open = move |from: Bookmark| {
        let (source, acknowledger) = source::kafka::open_source(settings, &layout, from, options)?;
        opened.get_or_init(|| acknowledger);
        Ok(source)
    };
    let acknowledge = move |bookmarks: &[Bookmark]| {
        let told = acknowledger.get().zip(bookmarks.get(nth));
        told.map_or(Ok(()), |(acknowledger, bookmark)| acknowledger.commit(bookmark))
    };
    Ok((Input::new(name, source::merge::Kind::Partitioned, Box::new(open)), Box::new(acknowledge)))
}

#[cfg(not(feature = "kafka"))]
fn topic(_: usize, _: &str, _: &Layout, _: &Connectors) -> Result<(Input, Acknowledge)> {
    Err(left_out("kafka"))
}

/// `out` is a file, a URL, or `-` for standard output.
#[cfg_attr(not(feature = "postgres"), allow(unused_variables))]
pub fn sink(
    out: &str,
    connectors: &Connectors,
    space: &Space,
    lineage: &Lineage,
) -> Result<Box<dyn Sink>> {
    #[cfg(feature = "delta")]
    if let Some((location, settings)) = delta_table(out).zip(connectors.delta.as_ref()) {
        return crate::run::sink::delta::open(location, settings, lineage, connectors.overwrite);
    }
    match scheme(out) {
        #[cfg(feature = "postgres")]
        Some("postgres" | "postgresql") => {
            let table = connectors.table.as_deref().unwrap_or_default();
            postgres::open(
                out,
                table,
                space,
                lineage,
                connectors.overwrite,
                connectors.nulls == Nulls::Keep,
                connectors.asker.clone(),
            )
        }
        #[cfg(not(feature = "postgres"))]
        Some("postgres" | "postgresql") => Err(left_out("postgres")),
        #[cfg(feature = "kafka")]
        Some("kafka") => sink::kafka::open_sink(out, &connectors.kafka_options, lineage),
        #[cfg(not(feature = "kafka"))]
        Some("kafka") => Err(left_out("kafka")),
        Some(scheme) => bail!("bmtree cannot write to {scheme}://"),
        None if out == "-" => Ok(Box::new(FeedWriter::stdout())),
        None => Ok(Box::new(FeedWriter::open(Path::new(out), lineage)?)),
    }
}

#[cfg(not(all(feature = "delta", feature = "kafka", feature = "postgres")))]
pub fn left_out(feature: &str) -> anyhow::Error {
    anyhow::anyhow!(
        "this build of bmtree has no {feature} connector\n  \
         hint: build it with `cargo install --path . --features {feature}`"
    )
}
