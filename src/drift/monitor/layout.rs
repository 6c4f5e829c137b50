//! The changes of layout that a monitor makes: a new curve, and partitions that move.

use super::Monitor;
use crate::drift::binding::{Binding, OVERRULED};
use crate::drift::decide::partitions::Partitions;
use crate::drift::events::{Cause, Event, HotSpot, Retrain, Trigger};
use crate::drift::state::MonitorState;
use crate::drift::watch::score::Score;
use crate::drift::watch::{Watch, histogram};
use crate::space::Region;
use crate::{Curve, Key};

/// A hot spot of fewer sample records than this is no burden.
const LEAST_HOT: usize = 32;

impl Monitor {
    /// Puts a curve in force that differs from the present one in `nodes`.
    pub(super) fn swap(&mut self, curve: Curve, version: u64, nodes: Vec<Region>) -> Event {
        let Self { state, live, .. } = self;
        let ranks = state.partitions.as_ref().map(|partitions| partitions.ranks(live.keys()));
        live.rekey(&state.curve, &curve);
        if let Some((partitions, ranks)) = state.partitions.as_mut().zip(ranks) {
            partitions.move_to(&ranks, live.keys());
        }
        if curve.space() != state.curve.space() {
            // The window holds cells, which the new scales give another meaning.
            state.memory.watch = Watch::default();
        }
        for asked in state.memory.watch.queries.panes.iter_mut().flat_map(|pane| &mut pane.items) {
            asked.scanned = histogram::in_scan_units(live.scanned(&curve, asked.rect));
        }
        (state.curve, state.version) = (curve.clone(), version);
        Event::Curve { curve, version, nodes }
    }

    /// Takes the binding's curve, unless it has come to the same one by itself.
    pub(super) fn obey(&mut self, binding: &Binding, events: &mut Vec<Event>) {
        let state = &mut self.state;
        if state.version == binding.version && state.curve.has_keys_of(&binding.curve) {
            return;
        }
        if state.memory.pending.take().is_some() {
            events.push(Event::Retrain(Retrain::declined(OVERRULED.to_owned())));
        }
        // The feed tells it as it does any swap, since keys change only under a trigger's nodes.
        let whole = binding.curve.space().grid().whole();
        let root = Score {
            node: "root".into(),
            keys: Key(0)..=binding.curve.last_key(),
            cells: whole.rect(),
            data: 0.0,
            query: 0.0,
            shift: 0.0,
            op: 0.0,
            drifted: false,
        };
        state.memory.ledger.swapped(state.curve.clone(), binding.version, 0.0, 0.0);
        events.extend([
            Event::Trigger(Trigger { cause: Cause::Review, full: true, nodes: vec![root] }),
            Event::Retrain(Retrain { applied: true, ..Retrain::declined(OVERRULED.to_owned()) }),
            self.swap(binding.curve.clone(), binding.version, vec![whole]),
        ]);
        self.judged(&[whole]);
    }

    /// Keeps as many partitions as the options say, and balanced. Gives the hot spots that are new.
    pub(super) fn balance(&mut self, binding: Option<&Binding>) -> Vec<HotSpot> {
        let MonitorState { partitions, curve, hot, level, .. } = &mut self.state;
        if self.options.partitions != partitions.as_ref().map(|own| own.starts.len() as u32) {
            let even = |count| Partitions::even(count, curve.last_key(), self.live.keys());
            *partitions = self.options.partitions.map(even);
        }
        let Some(partitions) = partitions else { return Vec::new() };
        let mut heavy = partitions.balance(self.live.keys());
        if let Some(ranges @ [.., last]) = binding.map(|binding| &binding.starts[..]) {
            let ranges = ranges.iter().chain(std::iter::repeat(last));
            for (start, range) in partitions.starts.iter_mut().zip(ranges) {
                *start = (*start).max(range.start().0).min(range.end().0);
            }
        }
        heavy.retain(|(_, count)| *count >= LEAST_HOT);
        let known = std::mem::replace(
            hot,
            heavy.iter().map(|(key, _)| curve.root().decode(*key)).collect(),
        );
        let new = heavy.into_iter().zip(hot).filter(|(_, cell)| !known.contains(cell));
        new.map(|((key, count), _)| HotSpot { key, records: (count as u64) << *level }).collect()
    }
}
