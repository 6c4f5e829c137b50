//! The epochs that wait for a commit, as what they add up to.

use std::time::Instant;

use anyhow::Result;
use arrow_array::RecordBatch;
use foldhash::HashMap;

use crate::Curve;
use crate::drift::Event;
use crate::run::epoch::Epoch;
use crate::run::typed::TypedRows;

pub struct Record {
    pub id: String,
    pub key: u64,
    pub payload: String,
    /// If it came as Arrow: which of the pending batches has it, and in which row.
    typed: Option<(usize, usize)>,
}

/// Records that came in the same way: as text alone, or with these columns.
pub struct Group<'a> {
    pub records: Vec<&'a Record>,
    pub columns: Option<RecordBatch>,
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
    batches: Vec<RecordBatch>,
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
        let mut typed = vec![None; epoch.rows.len()];
        for TypedRows { places, columns } in &epoch.typed {
            for (row, place) in places.iter().enumerate() {
                typed[*place as usize] = Some((self.batches.len(), row));
            }
            self.bytes += columns.get_array_memory_size();
            self.batches.push(columns.clone());
        }
        for record in epoch.inserts() {
            self.bytes += record.payload.len();
            let (id, key, payload) =
                (record.id.to_string(), record.to.key.get(), record.payload.to_owned());
            self.records.push(Some(Record { id, key, payload, typed: typed[record.row] }));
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

    /// The records that come. Those of text are the first group, which may be empty.
    pub fn groups(&self) -> Result<Vec<Group<'_>>> {
        let mut schemas = Vec::new();
        let group_of = |batch: &RecordBatch| {
            1 + schemas.iter().position(|known| *known == batch.schema()).unwrap_or_else(|| {
                schemas.push(batch.schema());
                schemas.len() - 1
            })
        };
        let of_batch = Vec::from_iter(self.batches.iter().map(group_of));
        let mut groups = Vec::from_iter(
            (0..=schemas.len()).map(|_| Group { records: Vec::new(), columns: None }),
        );
        for record in self.records.iter().flatten() {
            groups[record.typed.map_or(0, |(batch, _)| of_batch[batch])].records.push(record);
        }
        for (nth, group) in groups.iter_mut().enumerate().skip(1) {
            let own =
                Vec::from_iter((0..self.batches.len()).filter(|batch| of_batch[*batch] == nth));
            let rows = group.records.iter().filter_map(|record| record.typed);
            let rows = Vec::from_iter(
                rows.map(|(batch, row)| (own.partition_point(|it| *it < batch), row)),
            );
            let batches = Vec::from_iter(own.iter().map(|batch| &self.batches[*batch]));
            group.columns =
                Some(arrow_select::interleave::interleave_record_batch(&batches, &rows)?);
        }
        Ok(groups)
    }
}
