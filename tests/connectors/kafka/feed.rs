//! A consumer that follows docs/reference/kafka.md, and objects to any line that is out of place.

use bmtree::Curve;
use rdkafka::Message;
use rdkafka::message::{Headers, OwnedMessage};
use serde_json::Value;

use super::broker::Topic;
use crate::process::Folder;
use crate::stream::{self, Records};

/// The whole epochs of a topic, applied.
#[derive(Default)]
pub struct Feed {
    pub records: Records,
    /// Each partition's, an epoch at a time.
    pub lines: Vec<Value>,
    pub epochs: u64,
    curve: Option<Curve>,
    counts: (u64, u64),
}

pub fn parse(message: &OwnedMessage) -> Value {
    serde_json::from_slice(message.payload().unwrap()).unwrap()
}

/// The whole lines that a feed file has so far.
pub fn lines_in(folder: &Folder, name: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(folder.path().join(name)).unwrap_or_default();
    let whole = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole.map(|line| serde_json::from_str(line).unwrap()).collect()
}

impl Feed {
    pub fn of(topic: &Topic) -> Self {
        let messages = topic.read();
        let mut partitions: Vec<_> = messages.iter().map(|messages| messages.iter()).collect();
        let mut feed = Self::default();
        loop {
            let shares: Option<Vec<_>> =
                partitions.iter_mut().map(|rest| share(rest, topic)).collect();
            let Some(shares) = shares else { return feed };
            shares.into_iter().flatten().for_each(|line| feed.apply(line));
            feed.epochs += 1;
        }
    }

    fn apply(&mut self, line: Value) {
        assert_eq!(line["epoch"], self.epochs, "{line}");
        let id = line["id"].as_str().unwrap_or_default();
        let number = |name: &str| line[name].as_u64().unwrap();
        match line["type"].as_str().unwrap() {
            "curve" => self.curve = Some(Curve::from_json(&line["curve"].to_string()).unwrap()),
            "commit" => self.counts = (number("points"), number("queries")),
            "insert" => {
                let before = self.records.insert(id.into(), (number("key"), line["row"].clone()));
                assert_eq!(before, None, "{line}");
            }
            "delete" => assert_eq!(self.records.remove(id).expect(id).0, number("key")),
            "rekey" => {
                let key = &mut self.records.get_mut(id).expect(id).0;
                assert_eq!(std::mem::replace(key, number("key")), number("from"));
            }
            _ => {}
        }
        self.lines.push(line);
    }

    pub fn has_read(&self, rows: &[String]) -> bool {
        self.counts == stream::counts(rows)
    }

    pub fn all(&self, kind: &str) -> Vec<&Value> {
        self.lines.iter().filter(|line| line["type"] == kind).collect()
    }

    #[track_caller]
    pub fn assert_holds(&self, rows: &[String]) {
        assert_eq!(self.counts, stream::counts(rows));
        stream::assert_same(&self.records, &stream::live(rows, self.curve.as_ref().unwrap()));
    }
}

/// One partition's lines up to its next commit, if that has come.
fn share(rest: &mut std::slice::Iter<OwnedMessage>, topic: &Topic) -> Option<Vec<Value>> {
    let mut lines = Vec::new();
    loop {
        let message = rest.next()?;
        let line = parse(message);
        assert_eq!(message.key(), line["id"].as_str().map(str::as_bytes));
        let is_commit = line["type"] == "commit";
        lines.push(line);
        if is_commit {
            let header = message.headers().unwrap().iter().find(|it| it.key == "bmtree-partitions");
            assert_eq!(header.unwrap().value.unwrap(), topic.partitions.to_string().as_bytes());
            return Some(lines);
        }
    }
}
