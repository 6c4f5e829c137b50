//! The epochs that wait for a commit, as what they add up to.

use std::time::Instant;

use foldhash::HashMap;

use crate::Curve;
use crate::drift::Event;
use crate::run::epoch::Epoch;

pub struct Record {
    pub id: String,
    pub key: u64,
    pub payload: String,
}

/// Where the run stands after the last of them.
pub struct Reached {
    pub next_epoch: u64,
    pub tally: [u64; 3],
    pub curve: Curve,
    pub version: u64,
}

#[derive(Default)]
pub struct Pending {
    /// When the first came that changes the table.
    pub since: Option<Instant>,
    pub reached: Option<Reached>,
    /// The records of the table that go, each with its key.
    pub deletes: HashMap<String, u64>,
    /// The records that come, in order. One that has gone again leaves a hole.
    records: Vec<Option<Record>>,
    /// Where each of the first so many is. It is only kept up when a delete needs it.
    places: (HashMap<String, usize>, usize),
    pub bytes: usize,
}

/// What tells an epoch from one of the same number that was cut elsewhere.
pub fn tally(Epoch { totals, .. }: &Epoch) -> [u64; 3] {
    [totals.points, totals.queries, totals.deletes]
}

impl Pending {
    pub fn add(&mut self, epoch: &Epoch) {
        let (places, indexed) = &mut self.places;
        if !epoch.deletes.is_empty() {
            let later = self
                .records
                .iter()
                .enumerate()
                .skip(std::mem::replace(indexed, self.records.len()));
            places.extend(
                later.filter_map(|(place, record)| Some((record.as_ref()?.id.clone(), place))),
            );
        }
        for record in &epoch.deletes {
            let id = record.id.as_ref().to_string();
            match places.remove(&id) {
                Some(place) => self.records[place] = None,
                None => _ = self.deletes.insert(id, record.from.key.get()),
            }
        }
        for record in epoch.inserts() {
            self.bytes += record.payload.len();
            let (id, key, payload) =
                (record.id.to_string(), record.to.key.get(), record.payload.to_owned());
            self.records.push(Some(Record { id, key, payload }));
        }
        let swaps = epoch.number > 0
            && epoch.events.iter().any(|event| matches!(event, Event::Curve { .. }));
        if swaps || self.len() > 0 {
            self.since.get_or_insert_with(Instant::now);
        }
        let (next_epoch, curve, version) = (epoch.number + 1, epoch.curve.clone(), epoch.version);
        self.reached = Some(Reached { next_epoch, tally: tally(epoch), curve, version });
    }

    /// The records that have come or gone.
    pub fn len(&self) -> u64 {
        (self.records.len() + self.deletes.len()) as u64
    }

    pub fn records(&self) -> Vec<&Record> {
        self.records.iter().flatten().collect()
    }
}
