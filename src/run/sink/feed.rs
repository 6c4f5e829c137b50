//! An epoch as the lines of the feed.
//!
//! Record lines are nearly all of it, so they are put together from bytes; the rest goes through
//! serde.

use serde::Serialize;
use serde_json::Value;

use crate::drift::Event;
use crate::read::rows::Row;
use crate::run::epoch::{Epoch, IdRef};
use crate::{Curve, Key, Placement, Score, Space, Subject, Symptom};

/// Appends each line of an epoch to `buffer`, with its line break, and then calls `line` with the
/// buffer and the id that the line is about. `line` may drain the buffer.
pub fn render<E>(
    epoch: &Epoch,
    buffer: &mut Vec<u8>,
    mut line: impl FnMut(&mut Vec<u8>, Option<IdRef>) -> Result<(), E>,
) -> Result<(), E> {
    let number = epoch.number;
    let rejects = epoch.rows.iter().filter_map(|row| match row {
        Row::Reject { reject, .. } => Some(Note::Reject {
            epoch: number,
            source: &reject.source,
            line: reject.line,
            reason: &reject.reason,
            raw: &reject.raw,
        }),
        _ => None,
    });
    for note in epoch.events.iter().filter_map(|event| Note::of(epoch, event)).chain(rejects) {
        note.write(buffer);
        line(buffer, None)?;
    }

    let [delete, rekey, moved, insert] = ["delete", "rekey", "move", "insert"]
        .map(|kind| format!(r#"{{"type":"{kind}","epoch":{number},"id":"#));
    let partition = |buffer: &mut Vec<u8>, name: &str, placement: Placement| {
        if epoch.partitioned {
            field(buffer, name, placement.partition.into());
        }
    };
    for record in &epoch.deletes {
        begin(buffer, &delete, record.id.as_ref());
        field(buffer, r#","key":"#, record.from.key.get());
        partition(buffer, r#","partition":"#, record.from);
        buffer.extend_from_slice(b"}\n");
        line(buffer, Some(record.id.as_ref()))?;
    }
    for record in &epoch.moves {
        if record.from.key == record.to.key {
            begin(buffer, &moved, record.id.as_ref());
        } else {
            begin(buffer, &rekey, record.id.as_ref());
            field(buffer, r#","from":"#, record.from.key.get());
        }
        field(buffer, r#","key":"#, record.to.key.get());
        partition(buffer, r#","from_partition":"#, record.from);
        partition(buffer, r#","partition":"#, record.to);
        buffer.extend_from_slice(b"}\n");
        line(buffer, Some(record.id.as_ref()))?;
    }
    for record in epoch.inserts() {
        begin(buffer, &insert, record.id);
        field(buffer, r#","key":"#, record.to.key.get());
        partition(buffer, r#","partition":"#, record.to);
        buffer.extend_from_slice(br#","row":"#);
        buffer.extend_from_slice(record.payload.as_bytes());
        buffer.extend_from_slice(b"}\n");
        line(buffer, Some(record.id))?;
    }

    Note::Commit { epoch: number, points: epoch.totals.points, queries: epoch.totals.queries }
        .write(buffer);
    line(buffer, None)
}

#[inline]
fn begin(buffer: &mut Vec<u8>, head: &str, id: IdRef) {
    buffer.extend_from_slice(head.as_bytes());
    match id {
        IdRef::Serial(serial) => {
            field(buffer, "\"", serial);
            buffer.push(b'"');
        }
        IdRef::Text(text) => serde_json::to_writer(buffer, text).expect("text is valid JSON"),
    }
}

#[inline]
fn field(buffer: &mut Vec<u8>, name: &str, value: u64) {
    buffer.extend_from_slice(name.as_bytes());
    buffer.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// A line that is not about one record.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Note<'a> {
    Curve {
        epoch: u64,
        version: u64,
        curve: &'a Curve,
    },
    Drift {
        epoch: u64,
        nodes: Vec<NodeLine<'a>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        gain: Option<GainLine>,
    },
    Alarm {
        epoch: u64,
        of: Subject,
        kind: Symptom,
        r#where: Value,
        #[serde(skip_serializing_if = "Option::is_none")]
        lengths: Option<Value>,
        before: f64,
        now: f64,
        text: &'a str,
    },
    Trigger {
        epoch: u64,
        scope: &'static str,
        cause: String,
        nodes: Vec<NodeLine<'a>>,
    },
    Retrain {
        epoch: u64,
        applied: bool,
        cost_before: f64,
        cost_after: f64,
        moved: u64,
        reason: &'a str,
    },
    Partitions {
        epoch: u64,
        starts: &'a [Key],
    },
    Hotspot {
        epoch: u64,
        key: Key,
        records: u64,
    },
    Reject {
        epoch: u64,
        source: &'a str,
        line: u64,
        reason: &'a str,
        raw: &'a str,
    },
    Commit {
        epoch: u64,
        points: u64,
        queries: u64,
    },
}

#[derive(Serialize)]
struct GainLine {
    version: u64,
    promised: f64,
    came: f64,
    queries: u64,
}

impl GainLine {
    fn of(event: &Event) -> Option<Self> {
        let Event::Gain(gain) = event else { return None };
        let [promised, came] = [gain.promised, gain.came()].map(|share| rounded(share, 1e4));
        Some(Self { version: gain.version, promised, came, queries: gain.queries })
    }
}

#[derive(Serialize)]
struct NodeLine<'a> {
    node: &'a str,
    r#where: Value,
    keys: [Key; 2],
    data: f64,
    query: f64,
    shift: f64,
    op: f64,
    drifted: bool,
}

/// Rounds to a multiple of one over `steps`, and never to minus zero.
fn rounded(value: f64, steps: f64) -> f64 {
    (value * steps).round() / steps + 0.0
}

fn node_lines<'a>(scores: &'a [Score], space: &Space) -> Vec<NodeLine<'a>> {
    let lines = scores.iter().map(|score| {
        let [data, query, shift, op] =
            [score.data, score.query, score.shift, score.op].map(|value| rounded(value, 1e7));
        let keys = [*score.keys.start(), *score.keys.end()];
        let r#where = space.place(score.cells).to_json();
        NodeLine {
            node: &score.node,
            r#where,
            keys,
            data,
            query,
            shift,
            op,
            drifted: score.drifted,
        }
    });
    lines.collect()
}

impl<'a> Note<'a> {
    fn of(of: &Epoch, event: &'a Event) -> Option<Self> {
        let (epoch, space) = (of.number, &of.scored_on);
        Some(match event {
            Event::Curve { curve, version, .. } => Note::Curve { epoch, version: *version, curve },
            Event::Scores(scores) => Note::Drift {
                epoch,
                nodes: node_lines(scores, space),
                gain: of.events.iter().find_map(GainLine::of),
            },
            Event::Alarm(alarm) => {
                let (place, is_size) = (alarm.place.to_json(), alarm.kind == Symptom::Size);
                let (r#where, lengths) =
                    if is_size { (serde_json::json!({}), Some(place)) } else { (place, None) };
                let [before, now] = [alarm.before, alarm.now].map(|share| rounded(share, 1e7));
                Note::Alarm {
                    epoch,
                    of: alarm.of,
                    kind: alarm.kind,
                    r#where,
                    lengths,
                    before,
                    now,
                    text: &alarm.text,
                }
            }
            Event::Trigger(trigger) => Note::Trigger {
                epoch,
                scope: if trigger.full { "full" } else { "partial" },
                cause: trigger.cause.to_string(),
                nodes: node_lines(&trigger.nodes, space),
            },
            Event::Retrain(retrain) => Note::Retrain {
                epoch,
                applied: retrain.applied,
                cost_before: rounded(retrain.cost_before, 1e3),
                cost_after: rounded(retrain.cost_after, 1e3),
                moved: if retrain.applied { retrain.moved } else { 0 },
                reason: &retrain.reason,
            },
            Event::Partitions(starts) => Note::Partitions { epoch, starts },
            Event::HotSpot(spot) => Note::Hotspot { epoch, key: spot.key, records: spot.records },
            Event::Gain(_)
            | Event::Slid { .. }
            | Event::Home(_)
            | Event::Unawaited
            | Event::Restored => {
                return None;
            }
        })
    }

    fn write(&self, buffer: &mut Vec<u8>) {
        serde_json::to_writer(&mut *buffer, self).expect("a note holds only text and numbers");
        buffer.push(b'\n');
    }
}
