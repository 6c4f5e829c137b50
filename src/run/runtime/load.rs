//! What the first worker feeds to the dataflow at one time, made ready on the sequencer's thread.

use anyhow::Result;
use ecow::EcoString;

use super::checkpoint::Undated;
use super::rules::Rules;
use super::sequencer::Cut;
use crate::dataflow::{Bits, Held, Notice, Upsert};
use crate::drift::Report;
use crate::read::rows::Row;
use crate::run::state::Records;
use crate::{Cell, Space, ValueQuery};

/// The dataflow's time of epoch 0. The times before it restore stored records.
const FIRST_TIME: u64 = 1 << 32;

pub fn time_of(epoch: u64) -> u64 {
    FIRST_TIME + epoch
}

/// A record's cell in the home space, and its serial number with its values.
pub type Numbered<const N: usize> = (Cell, Held<u64, N>);

/// Its records have room for `N` values.
#[derive(Default)]
pub struct Load<const N: usize> {
    pub time: u64,
    /// Records that can never go.
    pub points: Vec<(Numbered<N>, u64, isize)>,
    /// Records without ids that expire, each with the time of its birth.
    pub expiring: Vec<(i64, Numbered<N>)>,
    /// Records with ids, and deletes.
    pub upserts: Vec<Upsert<EcoString, Numbered<N>>>,
    pub horizon: Option<i64>,
    pub queries: Vec<(ValueQuery, u64, isize)>,
    pub notices: Vec<Notice>,
}

impl<const N: usize> Load<N> {
    pub fn of_epoch(cut: &Cut, space: &Space, rules: &Rules) -> Result<Self> {
        let time = time_of(cut.number());
        let mut load = Self {
            time,
            horizon: cut.horizon,
            notices: vec![Notice::Tick(cut.tick)],
            ..Self::default()
        };
        load.notices.extend(cut.checkpoint.then_some(Notice::Remember));
        match (rules.ids, rules.retain) {
            (true, _) => load.upserts.reserve(cut.rows.len()),
            (false, Some(_)) => load.expiring.reserve(cut.tick.points as usize),
            (false, None) => load.points.reserve(cut.tick.points as usize),
        }
        let mut serial = cut.after.totals.points - cut.tick.points;
        // A query is told the point before it, which says how far a rising dimension had come.
        let mut latest = None;
        let asked = |query: ValueQuery, latest: Option<&[f64]>| {
            (latest.map(|now| query.asked_at(now)).unwrap_or(query), time, 1)
        };
        let mut read = Report { texts: cut.texts.clone(), ..Report::default() };
        for (index, row) in cut.rows.iter().enumerate() {
            let order = index as u64;
            read.rejects += u64::from(matches!(row, Row::Reject { .. }));
            match row {
                Row::Point { values, id, .. } => {
                    latest = Some(values);
                    let record = (
                        space.locate(values),
                        Held { record: serial, values: Bits::of_values(values) },
                    );
                    let born = rules
                        .retain
                        .map(|retain| retain.born(cut.dated(cut.rows.time(index)), serial));
                    load.add(rules.ids.then(|| id.into()), order, record, born);
                    serial += 1;
                }
                Row::Reject { id: "", .. } => {}
                Row::Delete { id } | Row::Reject { id, .. } => {
                    load.upserts.push(Upsert { id: id.into(), order, value: None, born: None })
                }
                Row::Query { min, max } => {
                    load.queries.push(asked(space.value_query(min, max)?, latest))
                }
                Row::Nearest { values, k } => {
                    load.queries.push(asked(space.value_nearest(values, k)?, latest))
                }
            }
        }
        load.notices.push(Notice::Report(read));
        Ok(load)
    }

    /// An empty load of stored records, the `nth` of a recovery.
    pub fn restoring(nth: u64) -> Self {
        Self { time: nth, notices: vec![Notice::Restore], ..Self::default() }
    }

    pub fn restore(&mut self, records: &Records, home: &Space, rules: &Rules, undated: Undated) {
        for (stored, values) in records.iter() {
            let (cell, values) = match values {
                Some(values) => (home.locate(values), Bits::of_values(values)),
                None => (Cell(stored.cell), Bits::of_values(&[f64::NAN])),
            };
            let record = (cell, Held { record: stored.serial, values });
            let time = if stored.serial < undated.before { undated.at } else { stored.born };
            let born = rules.retain.map(|retain| retain.born(time, stored.serial));
            self.add(stored.id.clone(), stored.serial, record, born);
        }
    }

    /// The records that it adds or deletes.
    pub fn len(&self) -> usize {
        self.points.len() + self.expiring.len() + self.upserts.len()
    }

    #[inline]
    fn add(&mut self, id: Option<EcoString>, order: u64, record: Numbered<N>, born: Option<i64>) {
        match (id, born) {
            (Some(id), _) => self.upserts.push(Upsert { id, order, value: Some(record), born }),
            (None, Some(born)) => self.expiring.push((born, record)),
            (None, None) => self.points.push((record, self.time, 1)),
        }
    }
}
