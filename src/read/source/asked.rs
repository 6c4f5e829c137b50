//! Queries that a store's readers ask while the run goes on, as one more input.
//!
//! Whoever hands one over never waits. If the run has fallen behind, the query is left out: the
//! learner needs a sample of the queries, and not each one.

use anyhow::{Result, bail};
use crossbeam_channel::{Receiver, Sender};

use super::merge::{Input, Kind, Notify};
use super::message::MessageDecoder;
use super::{Batch, Layout, Source, WARNING};
use crate::Space;
use crate::read::rows::{Position, Row, Rows};

/// The queries that can wait for the run.
const ROOM: usize = 1 << 15;
const BATCH_ROWS: usize = 1 << 12;

/// Hands queries to the run, from any thread.
#[derive(Clone)]
pub struct Asker {
    dims: usize,
    sender: Sender<Rows>,
    notify: Notify,
}

/// The input, and its other end.
pub fn input(dims: usize, notify: Notify) -> (Input, Asker) {
    let (sender, receiver) = crossbeam_channel::bounded(ROOM);
    let open = |_| Ok(Box::new(Asked(receiver)) as Box<dyn Source>);
    (
        Input::new("the readers' queries", Kind::Aside, Box::new(open)),
        Asker { dims, sender, notify },
    )
}

impl Asker {
    /// The query has no time, so that no reader can move the run's clock.
    pub fn ask(&self, query: Row) {
        let mut rows = Rows::new(self.dims);
        rows.push(query, None);
        let _ = self.sender.try_send(rows);
    }

    /// Tells the user why queries are being missed.
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub fn warn(&self, text: &str) {
        (self.notify)(&format!("{WARNING}{text}"));
    }
}

struct Asked(Receiver<Rows>);

impl Source for Asked {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let Ok(mut rows) = self.0.recv() else { return Ok(None) };
        self.0.try_iter().take(BATCH_ROWS - 1).for_each(|next| rows.push(next.get(0), None));
        let positions = vec![Position::default(); rows.len()];
        Ok(Some(Batch { rows, positions, ..Batch::default() }))
    }
}

/// Reads JSON that must be one query row. Each is read alone, so that how one client writes its
/// values settles nothing for another.
pub fn read(json: &[u8], layout: &Layout, space: &Space) -> Result<Rows> {
    let dimensions = space.dimensions();
    let timestamps =
        dimensions.iter().rfold(0, |bits, dim| bits << 1 | u8::from(dim.is_timestamp()));
    let layout = Layout { timestamps, id: None, time: None, payload: false, ..layout.clone() };
    let mut batch = Batch::default();
    MessageDecoder::new("the request", &layout).decode(None, Some(json), 1, &mut batch);
    batch.encode(&Vec::from_iter(dimensions.iter().map(|dim| dim.column().clone())));
    let name = dimensions[0].name();
    let example = format!("such as {}", serde_json::json!({format!("{name}_min"): 1}));
    match Vec::from_iter(batch.rows.iter())[..] {
        [Row::Query { .. } | Row::Nearest { .. }] => {}
        [Row::Reject { reject, query: true, .. }] => bail!("{}", reject.reason),
        _ => bail!("expected one query row as a JSON object, {example}"),
    }
    Ok(batch.rows)
}
