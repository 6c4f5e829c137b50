//! What the first worker feeds to the dataflow at one time, made ready on the sequencer's thread.

use anyhow::Result;

use super::Rules;
use super::sequencer::Cut;
use crate::dataflow::{Notice, Upsert};
use crate::epoch::Id;
use crate::rows::Row;
use crate::state::Stored;
use crate::{Cell, Query, Space};

/// The dataflow's time of epoch 0. The times before it restore stored records.
const FIRST_TIME: u64 = 1 << 32;

pub fn time_of(epoch: u64) -> u64 {
    FIRST_TIME + epoch
}

#[derive(Default)]
pub struct Load {
    pub time: u64,
    /// Records that can never go, each a cell and a serial number.
    pub points: Vec<((Cell, u64), u64, isize)>,
    /// Records that can, and deletes.
    pub upserts: Vec<Upsert<Id, (Cell, u64)>>,
    pub horizon: Option<i64>,
    pub queries: Vec<(Query, u64, isize)>,
    pub notices: Vec<Notice>,
}

impl Load {
    pub fn of_epoch(cut: &Cut, space: &Space, rules: &Rules) -> Result<Self> {
        let time = time_of(cut.number());
        let mut load = Self {
            time,
            horizon: cut.horizon,
            notices: vec![Notice::Tick(cut.tick)],
            ..Self::default()
        };
        load.notices.extend(cut.checkpoint.then_some(Notice::Remember));
        load.points.reserve(if rules.tracks_records() { 0 } else { cut.tick.points as usize });
        let mut serial = cut.after.totals.points - cut.tick.points;
        for (index, row) in cut.rows.iter().enumerate() {
            let order = index as u64;
            match row {
                Row::Point { values, id, .. } => {
                    let record = (space.locate(values), serial);
                    if rules.tracks_records() {
                        let id =
                            if id.is_empty() { Id::Serial(serial) } else { Id::Text(id.into()) };
                        let born = rules
                            .retain
                            .map(|retain| cut.born(retain, cut.rows.time(index), serial));
                        load.upserts.push(Upsert { id, order, value: Some(record), born });
                    } else {
                        load.points.push((record, time, 1));
                    }
                    serial += 1;
                }
                Row::Reject { id: "", .. } => {}
                Row::Delete { id } | Row::Reject { id, .. } => load.upserts.push(Upsert {
                    id: Id::Text(id.into()),
                    order,
                    value: None,
                    born: None,
                }),
                Row::Query { min, max } => load.queries.push((space.query(min, max)?, time, 1)),
                Row::Nearest { values, k } => {
                    load.queries.push((space.nearest(values, k)?, time, 1))
                }
            }
        }
        Ok(load)
    }

    /// An empty load of stored records, the `nth` of a recovery.
    pub fn restoring(nth: u64) -> Self {
        Self { time: nth, notices: vec![Notice::Restore], ..Self::default() }
    }

    pub fn restore(&mut self, records: Vec<Stored>, rules: &Rules) {
        if rules.tracks_records() {
            let upsert = |record: Stored| Upsert {
                id: record.id(),
                order: record.serial,
                value: Some((record.cell, record.serial)),
                born: record.born,
            };
            self.upserts.extend(records.into_iter().map(upsert));
        } else {
            self.points.extend(
                records.into_iter().map(|record| ((record.cell, record.serial), self.time, 1)),
            );
        }
    }
}
