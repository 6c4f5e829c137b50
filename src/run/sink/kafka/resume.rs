//! Where a run's feed stands in its topic.
//!
//! A commit line is in the same transaction as its epoch, so the last one that a reader of
//! committed messages finds is the truth, whatever became of the process that wrote it.

use anyhow::{Context, Result, ensure};
use rdkafka::Message;
use rdkafka::message::{BorrowedMessage, Headers};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::read::kafka::client;
use crate::read::kafka::scan::scan;
use crate::read::kafka::settings::Settings;
use crate::run::sink::{Lineage, Word};
use crate::{Curve, Key};

/// The headers of the lines that go to every partition: the run, and the partitions that it uses.
pub const RUN: &str = "bmtree-run";
pub const PARTITIONS: &str = "bmtree-partitions";

#[derive(Deserialize)]
pub struct Commit {
    pub epoch: u64,
    pub points: u64,
    pub queries: u64,
    #[serde(skip)]
    pub partitions: i32,
    #[serde(skip)]
    run: String,
}

/// The last commit of this run, if it is the last in the topic. Older writers must be fenced first.
pub fn last_commit(settings: &Settings, lineage: &Lineage) -> Result<Option<Commit>> {
    // It is nearly always at the very end; only a transaction that was aborted can follow it.
    let (last, first) = last_of(settings, commit)?;
    let hint = "hint: name the topic that the run wrote, or start again with an empty state folder";
    let (expired, next_epoch) = (last.is_none() && first > 0, lineage.next_epoch);
    ensure!(
        next_epoch == 0 || last.as_ref().is_none_or(|commit| commit.run == lineage.run),
        "another run has written to it since the stored state did\n  {hint}"
    );
    let last = last.filter(|commit| commit.run == lineage.run);
    let held = last.as_ref().map_or(0, |commit| commit.epoch + 1);
    ensure!(
        held >= next_epoch || expired,
        "it holds {held} epochs of this run, and the stored state has written {next_epoch}\n  {hint}"
    );
    Ok(last)
}

/// The last curve and partitions that the run's epochs gave, from its next epoch on.
pub fn word(settings: &Settings, lineage: &Lineage) -> Result<Word> {
    #[derive(Deserialize)]
    struct CurveLine {
        curve: Curve,
        version: u64,
    }
    #[derive(Deserialize)]
    struct PartitionsLine {
        starts: Vec<u64>,
    }
    let curve = last_line(settings, lineage, "curve")?;
    let starts = last_line(settings, lineage, "partitions")?;
    let exactly = |start: u64| Key(start)..=Key(start);
    Ok(Word {
        curve: curve.map(|CurveLine { curve, version }| (curve, version)),
        starts: starts.map(|PartitionsLine { starts }| starts.into_iter().map(exactly).collect()),
        live: None,
    })
}

fn last_line<T: DeserializeOwned>(
    settings: &Settings,
    lineage: &Lineage,
    kind: &str,
) -> Result<Option<T>> {
    let start = format!(r#"{{"type":"{kind}""#);
    // The commit of an earlier epoch, or of another run, ends the search with nothing.
    let (line, _) = last_of(settings, |message| match commit(message) {
        Some(it) => (it.run != lineage.run || it.epoch < lineage.next_epoch).then_some(None),
        None => (message.payload().filter(|line| line.starts_with(start.as_bytes())))
            .map(|line| Some(serde_json::from_slice(line))),
    })?;
    line.flatten().transpose().with_context(|| format!("its last {kind} line is damaged"))
}

/// The last thing that `pick` finds in partition 0, and the partition's first offset.
fn last_of<T>(
    settings: &Settings,
    pick: impl Fn(&BorrowedMessage) -> Option<T>,
) -> Result<(Option<T>, i64)> {
    let consumer = client::consumer(settings, &[])?;
    let (first, end) = client::extent(settings, &consumer, 0)?;
    let (mut last, mut before, mut stride) = (None, end, 16);
    // Even an empty topic is read, so that a first run finds out if a restart would be denied.
    loop {
        let from = first.max(before - stride);
        scan(settings, &consumer, [(0, from..before)].into(), |message| {
            last = pick(message).or(last.take());
        })?;
        if last.is_some() || from == first {
            return Ok((last, first));
        }
        (before, stride) = (from, 8 * stride);
    }
}

fn commit(message: &BorrowedMessage) -> Option<Commit> {
    let header = |key: &str| {
        str::from_utf8(message.headers()?.iter().find(|header| header.key == key)?.value?).ok()
    };
    let run = header(RUN)?.to_owned();
    let partitions = header(PARTITIONS)?.parse().ok().filter(|count| *count > 0)?;
    Some(Commit { run, partitions, ..serde_json::from_slice(message.payload()?).ok()? })
}

#[cfg(test)]
mod tests {
    use rdkafka::message::{Header, OwnedHeaders};
    use rdkafka::mocking::MockCluster;
    use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
    use serde_json::json;

    use super::*;
    use crate::read::kafka::faults::Faults;
    use crate::testing::integers;

    #[test]
    fn the_word_is_the_last_of_this_run_from_its_next_epoch_on() {
        let mock = MockCluster::new(1).unwrap();
        mock.create_topic("feed", 1, 1).unwrap();
        let url = format!("kafka://{}/feed", mock.bootstrap_servers());
        let settings = Settings::new(&url, &[]).unwrap();
        let producer: BaseProducer<Faults> = settings.client(&[]).unwrap();
        let curve = |version: u32| Curve::z_order(integers(2, version + 1));
        let swap = |version| {
            format!(r#"{{"type":"curve","version":{version},"curve":{}}}"#, json!(curve(version)))
        };
        let starts = |start: u32| format!(r#"{{"type":"partitions","starts":[0,{start}]}}"#);
        let rows = vec![r#"{"type":"insert"}"#.to_owned(); 200];
        for (run, epoch, mut lines) in [
            ("old", 5, vec![swap(9), starts(9)]),
            ("new", 0, vec![swap(0)]),
            ("new", 1, vec![swap(1)]),
            ("new", 2, rows),
            ("own", 0, vec![swap(2), starts(7)]),
            ("own", 1, vec![swap(3)]),
            ("own", 2, Vec::new()),
        ] {
            lines.push(
                json!({"type": "commit", "epoch": epoch, "points": 0, "queries": 0}).to_string(),
            );
            let header = |key, value| Header { key, value: Some(value) };
            let headers =
                OwnedHeaders::new().insert(header(RUN, run)).insert(header(PARTITIONS, "1"));
            for line in &lines {
                let message =
                    BaseRecord::<(), _>::to("feed").payload(line).headers(headers.clone());
                producer.send(message).unwrap();
            }
            producer.flush(settings.timeout).unwrap();

            let word = |next_epoch| {
                let lineage = Lineage { run: run.to_owned(), next_epoch, mark: 0 };
                let Word { curve, starts, .. } = word(&settings, &lineage).unwrap();
                (curve, starts.map(|starts| starts[1].clone()))
            };
            match (run, epoch) {
                ("new", 2) => assert_eq!(word(0), (Some((curve(1), 1)), None)),
                ("own", 2) => {
                    assert_eq!(word(0), (Some((curve(3), 3)), Some(Key(7)..=Key(7))));
                    assert_eq!(word(2), (None, None));
                }
                _ => {}
            }
        }
    }
}
