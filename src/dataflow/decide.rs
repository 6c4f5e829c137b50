//! The operator round the monitor. It runs on the first worker, and trains on rayon.
//!
//! A verdict takes effect at an epoch that the input alone fixes. If training is not done by then,
//! the operator holds that epoch back while its worker goes on with other work. Only rows
//! that come live are not kept waiting: then the verdict takes effect in the first epoch after it.

use std::cell::{Cell, OnceCell};
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::{Arc, mpsc};

use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::{Deserialize, Serialize};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::Operator;
use timely::scheduling::SyncActivator;

use super::epochs::{self, Epochs};
use crate::drift::{
    Binding, Event, Job, Monitor, MonitorState, Options, Report, Slider, Tick, Verdict, Window,
};
use crate::hash;

/// What the monitor is told of an epoch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Notice {
    Report(Report),
    /// From a driver that cuts epochs itself. Without one, ticks follow from the reports.
    Tick(Tick),
    /// The epoch's records were live before a restart: they are no arrivals, and cause no events.
    Restore,
    /// Asks for the monitor's state as it is after the epoch.
    Remember,
    Bound(Binding),
    /// The epoch's rows are taken as fast as they happen, so nobody gains if it waits for training.
    Live,
}

/// Is shown the monitor when a notice asks for its state.
pub(crate) type StateObserver = Box<dyn FnMut(&Monitor)>;

/// Is set, while the dataflow is built, by whoever wants alarms. They take time, so there are none otherwise.
pub(super) type AlarmDemand = Rc<Cell<bool>>;

#[derive(Default)]
struct Inbox {
    report: Report,
    tick: Option<Tick>,
    restore: bool,
    remember: bool,
    binding: Option<Binding>,
    live: bool,
}

/// The job that is on rayon, or its result.
struct Trainer {
    wake: Arc<SyncActivator>,
    workers: usize,
    /// As many threads as the workers leave, once they are needed.
    spare: OnceCell<Option<ThreadPool>>,
    running: Option<(Arc<Job>, mpsc::Receiver<std::thread::Result<Verdict>>)>,
}

impl Trainer {
    fn new(wake: SyncActivator, workers: usize) -> Self {
        Self { wake: Arc::new(wake), workers, spare: OnceCell::new(), running: None }
    }

    /// Where the stream will wait for training at the next slide, that is best done on all cores.
    /// Otherwise it keeps to those that the workers leave, and does not delay them.
    fn start(&mut self, job: &Arc<Job>, options: &Options, is_live: bool) {
        if self.running.as_ref().is_some_and(|(running, _)| Arc::ptr_eq(running, job)) {
            return;
        }
        let (sender, receiver) = mpsc::channel();
        self.running = Some((Arc::clone(job), receiver));
        let spare = || {
            let threads = rayon::current_num_threads().saturating_sub(self.workers).max(1);
            ThreadPoolBuilder::new().num_threads(threads).build().ok()
        };
        let pool = (is_live || options.swap_after > 1).then(|| self.spare.get_or_init(spare));
        let (job, wake, options) = (Arc::clone(job), Arc::clone(&self.wake), options.clone());
        let work = move || {
            // Either fails only when the dataflow is gone, and nobody waits.
            let _ = sender.send(panic::catch_unwind(AssertUnwindSafe(|| job.run(&options))));
            let _ = wake.activate();
        };
        match pool.and_then(Option::as_ref) {
            Some(pool) => pool.spawn(work),
            None => rayon::spawn(work),
        }
    }

    fn verdict(&mut self) -> Option<Verdict> {
        let result = self.running.as_ref()?.1.try_recv().ok()?;
        self.running = None;
        Some(result.unwrap_or_else(|cause| panic::resume_unwind(cause)))
    }
}

/// The tick of an epoch that no driver has described: the dataflow's time is the clock.
fn tick_of(slider: &mut Slider, window: Window, epoch: u64, report: &Report) -> Tick {
    let clock = epoch.min(i64::MAX as u64 - 1) as i64;
    let (points, queries) = (report.points, report.queries);
    let slides = slider.count(window, points, queries)
        | slider.reach(window, clock)
        | slider.reach(window, clock + 1);
    Tick { points, queries, clock, slides, last: false }
}

/// `state` is needed on the first worker only.
pub(super) fn decide<'s>(
    notices: StreamVec<'s, u64, Notice>,
    state: Option<MonitorState>,
    options: Options,
    mut observer: StateObserver,
    demand: AlarmDemand,
) -> StreamVec<'s, u64, (u32, Event)> {
    let (scope, window) = (notices.scope(), options.window);
    let mut monitor =
        state.filter(|_| scope.index() == 0).map(|state| Monitor::new(state, options.clone()));
    let (mut epochs, mut slider, mut clock) = (Epochs::<Inbox>::new(), Slider::default(), 0);
    notices.unary_frontier(Exchange::new(|_| 0), "Decide", |_, info| {
        let wake = scope.worker().sync_activator_for(info.address.to_vec());
        let mut trainer = monitor.is_some().then(|| Trainer::new(wake, scope.peers()));
        // The epoch that waits for a verdict; and, during training, the right to apply it at the end.
        let (mut held, mut after) = (None, None);
        move |(input, frontier), output| {
            input.for_each(|message, notices| {
                let inbox = epochs.of(&message);
                for notice in notices.drain(..) {
                    match notice {
                        Notice::Report(report) => inbox.report.add(report),
                        Notice::Tick(tick) => inbox.tick = Some(tick),
                        Notice::Restore => inbox.restore = true,
                        Notice::Remember => inbox.remember = true,
                        Notice::Live => inbox.live = true,
                        Notice::Bound(binding) => inbox.binding = Some(binding),
                    }
                }
            });
            let (Some(monitor), Some(trainer)) = (&mut monitor, &mut trainer) else { return };
            if demand.take() {
                monitor.start_alarms();
            }
            let frontier = epochs::least(&[frontier]);
            loop {
                let Some((time, mut inbox)) =
                    held.take().or_else(|| epochs.next_complete(frontier)).or_else(|| {
                        let tick = Some(Tick { clock, last: true, ..Tick::default() });
                        Some((
                            after.take_if(|_| frontier.is_none())?,
                            Inbox { tick, ..Inbox::default() },
                        ))
                    })
                else {
                    break;
                };
                let events = if inbox.restore {
                    monitor.restore(inbox.report)
                } else {
                    let tick = *inbox
                        .tick
                        .get_or_insert_with(|| tick_of(&mut slider, window, *time, &inbox.report));
                    // An epoch that is done again does as it did before.
                    let unawaited = inbox.binding.as_ref().map(|binding| binding.unawaited);
                    let is_due = monitor.is_due(tick);
                    let verdict = (is_due && unawaited != Some(true)).then(|| trainer.verdict());
                    let verdict = verdict.flatten();
                    let is_missing = is_due && verdict.is_none();
                    if is_missing && !unawaited.unwrap_or(inbox.live) {
                        held = Some((time, inbox));
                        break;
                    }
                    clock = tick.clock;
                    // By hash: an order that does not depend on the workers, and says nothing of place.
                    (inbox.report.query_sample)
                        .sort_by_cached_key(|query| (hash::stable(&query.0.home), query.clone()));
                    let mut events =
                        monitor.step(tick, inbox.report, verdict, inbox.binding.as_ref());
                    events.extend(is_missing.then_some(Event::Unawaited));
                    events
                };
                if inbox.remember {
                    observer(monitor);
                }
                output.session(&time).give_iterator((0..).zip(events));
                after = monitor.job().map(|job| {
                    trainer.start(job, monitor.options(), inbox.live);
                    time.delayed(&time.saturating_add(1))
                });
            }
            if let Some((after, frontier)) = after.as_mut().zip(frontier).filter(|_| held.is_none())
            {
                after.downgrade(&frontier.max(*after.time()));
            }
        }
    })
}
