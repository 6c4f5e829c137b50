//! The demo: the real pipeline on a stream made up for it, with a sink that tells the story.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::launch::Ended;
use super::watch::{Watch, Watching};
use crate::api::Control;
use crate::api::words::{count, rows};
use crate::drift::Event;
use crate::read::rows::{Row, Rows};
use crate::read::source::merge::{Input, Inputs, Kind};
use crate::read::source::{Batch, Source};
use crate::run::epoch::Epoch;
use crate::run::runtime::machines::Machines;
use crate::run::runtime::{Outline, Resumption, Rules, Run, Start};
use crate::run::simple::Priced;
use crate::run::sink::Sink;
use crate::run::status::Role;
use crate::synthetic::{Drift, Item, LAST, Spread, Stream};
use crate::{Options, Window};

const WINDOW: u64 = 20_000;
/// The points of each act; there is a query for every ten.
const ACT: u64 = 3 * WINDOW;
const BATCH: usize = 550;
/// With a page to watch, the pause after each batch, which makes the whole last about a minute.
const PAUSE: Duration = Duration::from_millis(120);

/// What happens, and the stream in which it does.
fn acts() -> [(&'static str, Stream); 4] {
    let act = |seed, data, drift, drift_at| Stream {
        points: ACT,
        queries: ACT / 10,
        seed,
        data,
        drift,
        drift_at,
        ..Stream::default()
    };
    [
        (
            "Points fall evenly, and queries are flat boxes. The curve starts as Z-order.",
            act(1, Spread::Uniform, Drift::Region, 1.0),
        ),
        (
            "In the lower left quarter the queries stand upright.",
            act(2, Spread::Uniform, Drift::Region, 0.0),
        ),
        (
            "The points crowd into the middle. The queries stay as they were.",
            act(3, Spread::Gaussian, Drift::Region, 0.0),
        ),
        (
            "The queries gather in three corners, with new shapes.",
            act(4, Spread::Uniform, Drift::None, 0.0),
        ),
    ]
}

/// Tells the story to `out`.
pub fn demo(watching: Watching, out: Box<dyn Write + Send>, control: &Control) -> Result<Ended> {
    let paced = watching.listen.is_some();
    let items = acts().into_iter().flat_map(|(_, stream)| stream.items());
    let open = Box::new(move |_| Ok(Box::new(Player { items, paced }) as Box<dyn Source>));
    let options = Options {
        window: Window::count(WINDOW, WINDOW / 10),
        partitions: Some(8),
        ..Options::default()
    };
    let outline = Outline {
        dims: vec!["x".into(), "y".into()],
        bounds: vec![Some((0.0, LAST)); 2],
        timestamps: 0,
        columns: vec![None; 2],
        bits: 20,
    };
    let (watch, began) =
        (Watch::start(watching, Role::Learning, None, None, control)?, Instant::now());
    let run = Run {
        inputs: Inputs::new(
            vec![Input::new("demo", Kind::File, open)],
            false,
            control.notify(),
            Arc::default(),
        ),
        acknowledge: None,
        open_sink: Box::new(|_, _| {
            Ok(Box::new(Narrator { out, acts_begun: 0, live: 0, recent: [].into() }))
        }),
        resumption: Resumption::Rewinds,
        start: Start::ZOrder(outline),
        reference: None,
        rules: Rules {
            dims: 2,
            options,
            retain: None,
            ids: false,
            keeps_records: true,
            fail_on_bad_row: true,
        },
        identity: Default::default(),
        state: None,
        checkpoint_every: Duration::ZERO,
        machines: Machines::alone(),
        stop: Arc::clone(&control.stop),
        notify: control.notify(),
        watcher: watch.clone(),
    };
    let (summary, space) = run.execute()?;
    Ok(Ended { summary, space, took: began.elapsed(), watch })
}

struct Player<I> {
    items: I,
    paced: bool,
}

impl<I: Iterator<Item = Item> + Send> Source for Player<I> {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        if self.paced {
            std::thread::sleep(PAUSE);
        }
        let mut rows = Rows::new(2);
        for item in self.items.by_ref().take(BATCH) {
            match &item {
                Item::Point(values) => {
                    rows.push(Row::Point { values, id: "", payload: "{}" }, None)
                }
                Item::Query(min, max) => rows.push(Row::Query { min, max }, None),
            }
        }
        let positions = vec![Default::default(); rows.len()];
        Ok((!rows.is_empty()).then(|| Batch { rows, positions, ..Batch::default() }))
    }
}

struct Narrator {
    out: Box<dyn Write + Send>,
    acts_begun: usize,
    live: u64,
    /// The slides of the latest window.
    recent: std::collections::VecDeque<Priced>,
}

impl Narrator {
    fn tell_savings(&mut self) -> std::io::Result<()> {
        let sum = |part: fn(&Priced) -> f64| self.recent.iter().map(part).sum::<f64>();
        let (queries, own, z_order) =
            (sum(|slide| slide.queries), sum(|slide| slide.scanned), sum(|slide| slide.z_scanned));
        let (rows, z_rows, saved) =
            (rows(own / queries), rows(z_order / queries), 100.0 * (1.0 - own / z_order));
        writeln!(
            self.out,
            "{:>9}  saved      {saved:.0}%: a query now scans {rows} rows, against {z_rows} under Z-order",
            count(self.live)
        )
    }
}

impl Sink for Narrator {
    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        let acts = acts();
        // An act's last slide may end a little way into the next.
        if self.live >= self.acts_begun as u64 * ACT && epoch.totals.points > self.live {
            if self.acts_begun > 0 {
                self.tell_savings()?;
            }
            self.acts_begun += 1;
            writeln!(
                self.out,
                "\n{}. {}\n{:>9}",
                self.acts_begun,
                acts[self.acts_begun - 1].0,
                "points"
            )?;
        }
        let ends =
            epoch.totals.points == acts.len() as u64 * ACT && self.live < epoch.totals.points;
        self.live = epoch.totals.points;
        let at = count(self.live);
        for event in &epoch.events {
            match event {
                Event::Trigger(trigger) => {
                    let shift = trigger.nodes.iter().map(|node| node.shift).fold(0.0, f64::max);
                    let shown = match &trigger.nodes[..] {
                        [node] => epoch.scored_on.describe(node.cells),
                        nodes => format!("{} places", nodes.len()),
                    };
                    writeln!(
                        self.out,
                        "{at:>9}  triggered  {} in {shown} (shift {shift:.2})",
                        trigger.cause
                    )?;
                }
                Event::Alarm(alarm) => writeln!(self.out, "{at:>9}  alarm      {}", alarm.text)?,
                Event::Retrain(retrain) if retrain.applied => {
                    let gain = 100.0 * (1.0 - retrain.cost_after / retrain.cost_before);
                    let share = 100 * retrain.moved / self.live;
                    writeln!(
                        self.out,
                        "{at:>9}  retrained  for a gain of {gain:.0}%, and moved {} records ({share}%)",
                        count(retrain.moved)
                    )?;
                }
                Event::Retrain(retrain) => {
                    writeln!(self.out, "{at:>9}  declined   {}", retrain.reason)?
                }
                _ => {}
            }
        }
        self.recent.extend(epoch.usage.as_ref().map(|usage| usage.priced));
        self.recent.drain(..self.recent.len().saturating_sub(10));
        if ends {
            self.tell_savings()?;
        }
        Ok(())
    }
}
