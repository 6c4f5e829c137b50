//! A consumer of the feed that holds it to every rule of docs/reference/feed.md.

use std::collections::{BTreeMap, HashMap};

use bmtree::Curve;
use serde_json::Value;

#[derive(Debug, PartialEq)]
pub struct Record {
    pub key: u64,
    pub partition: u64,
    pub row: Value,
    values: Vec<f64>,
}

#[derive(Default)]
pub struct Consumer {
    pub records: BTreeMap<String, Record>,
    pub curve: Option<Curve>,
    /// Every line that is not about one record.
    pub notes: Vec<Value>,
    pub rekeys: u64,
    pub points: u64,
    pub epoch: u64,
    pub starts: Vec<u64>,
    /// The triggers that no retrain followed, as under `--frozen`.
    pub unanswered: u64,
    is_triggered: bool,
    /// The key ranges of the latest trigger.
    named: Vec<[u64; 2]>,
    /// The type of each id's latest line in this epoch.
    touched: HashMap<String, String>,
    /// This epoch has changed the curve or the partitions.
    rearranged: bool,
}

impl Consumer {
    pub fn of(feed: &str) -> Self {
        let mut consumer = Self::default();
        feed.lines().for_each(|line| consumer.apply(line));
        assert!(feed.lines().last().unwrap().starts_with(r#"{"type":"commit""#));
        consumer
    }

    pub fn lines(&self, kind: &str) -> Vec<&Value> {
        self.notes.iter().filter(|line| line["type"] == kind).collect()
    }

    /// After a restart under another release, a trigger need not be the one that was last seen.
    pub fn expect_anything(&mut self) {
        (self.named, self.is_triggered) = (vec![[0, u64::MAX]], true);
    }

    pub fn apply(&mut self, text: &str) {
        let line: Value = serde_json::from_str(text).expect(text);
        assert_eq!(line["epoch"], self.epoch, "{text}");
        let kind = line["type"].as_str().unwrap();
        if let Some(id) = line["id"].as_str() {
            let before = self.touched.insert(id.to_owned(), kind.to_owned());
            assert!(before.is_none_or(|before| before == "delete" && kind == "insert"), "{text}");
            return self.change(kind, id, &line);
        }
        let field = |name: &str| line[name].clone();
        match kind {
            "curve" => {
                assert_eq!(line["version"], self.lines("curve").len());
                self.curve = Some(Curve::from_json(&line["curve"].to_string()).unwrap());
                self.rearranged = true;
            }
            "partitions" => {
                self.starts = serde_json::from_value(field("starts")).unwrap();
                assert!(self.starts[0] == 0 && self.starts.is_sorted_by(|a, b| a < b));
                self.rearranged = true;
            }
            "trigger" => {
                self.unanswered += u64::from(std::mem::replace(&mut self.is_triggered, true));
                let keys = |node: &Value| serde_json::from_value(node["keys"].clone()).unwrap();
                self.named = line["nodes"].as_array().unwrap().iter().map(keys).collect();
            }
            "retrain" => {
                assert!(std::mem::take(&mut self.is_triggered), "{text}");
                assert!(!line["reason"].as_str().unwrap().is_empty());
            }
            "commit" => {
                if std::mem::take(&mut self.rearranged) {
                    self.records.values().for_each(|record| self.check(record));
                }
                self.touched.clear();
                (self.points, self.epoch) = (line["points"].as_u64().unwrap(), self.epoch + 1);
            }
            _ => assert!(["alarm", "drift", "reject", "hotspot"].contains(&kind), "{text}"),
        }
        self.notes.push(line);
    }

    fn change(&mut self, kind: &str, id: &str, line: &Value) {
        let number = |name: &str| line[name].as_u64().unwrap_or(0);
        let (key, partition) = (number("key"), number("partition"));
        let record = match (kind, self.records.remove(id)) {
            ("insert", None) => {
                let (space, row) = (self.curve.as_ref().unwrap().space(), line["row"].clone());
                let dims = space.dimensions().iter();
                let values: Vec<f64> = dims.map(|dim| row[dim.name()].as_f64().unwrap()).collect();
                Record { key, partition, row, values }
            }
            ("delete", Some(held)) => {
                return assert_eq!((key, partition), (held.key, held.partition));
            }
            ("rekey", Some(held)) => {
                let holds = |[first, last]: &[u64; 2]| {
                    [key, held.key].iter().all(|key| (first..=last).contains(&key))
                };
                assert!(number("from") == held.key && key != held.key, "{line}");
                assert!(self.named.iter().any(holds), "{line}");
                self.rekeys += 1;
                Record { key, partition, ..held }
            }
            ("move", Some(held)) => {
                assert_eq!((key, number("from_partition")), (held.key, held.partition));
                assert_ne!(partition, held.partition);
                Record { partition, ..held }
            }
            (_, held) => panic!("{line}, and the consumer holds {held:?}"),
        };
        self.check(&record);
        self.records.insert(id.to_owned(), record);
    }

    fn check(&self, record: &Record) {
        let curve = self.curve.as_ref().unwrap();
        assert_eq!(record.key, curve.key(curve.space().cell(&record.values).unwrap()).get());
        let partition = self.starts.iter().rposition(|start| *start <= record.key).unwrap_or(0);
        assert_eq!(record.partition, partition as u64);
    }

    /// The records must be those that the rows of [`crate::shell::Shell::churn`] leave.
    pub fn assert_holds(&self, rows: &str) {
        let mut live = BTreeMap::new();
        for row in rows.lines().skip(1) {
            match row.split(',').collect::<Vec<&str>>()[..] {
                [id, _, _, _, "delete", ..] | [id, _, "n/a", ..] => drop(live.remove(id)),
                [id, _, _, note, ..] if !note.is_empty() => drop(live.insert(id, note)),
                _ => {}
            }
        }
        let held =
            self.records.iter().map(|(id, held)| (&**id, held.row["note"].as_str().unwrap()));
        assert!(held.eq(live), "the records differ");
    }
}
