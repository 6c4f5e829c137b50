//! What a run's state holds of a topic besides its offsets.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::tail::LastMessage;
use crate::read::kafka::client::Description;
use crate::read::source::Bookmark;

/// It is stored as JSON. States before format 5 have only `id` and `partitions`.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Memo {
    pub id: Option<u128>,
    pub partitions: i32,
    /// When the topic was last being read.
    pub read_at: Option<SystemTime>,
    /// The last message that each partition gave.
    #[serde(default)]
    pub seen: BTreeMap<i32, LastMessage>,
}

impl Memo {
    pub fn of(bookmark: &Bookmark) -> Result<Option<Self>> {
        let text = Some(bookmark.memo.as_str()).filter(|text| !text.is_empty());
        let memo = text.map(serde_json::from_str).transpose();
        memo.context("the state's description of a topic cannot be read")
    }

    pub fn topic(&self) -> Description {
        Description { id: self.id, partitions: self.partitions }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::*;

    #[test]
    fn every_stored_form_opens() {
        let open = |text: &str| Memo::of(&Bookmark { memo: text.into(), ..Bookmark::default() });
        assert_eq!(open("").unwrap(), None);

        let bare = Memo { id: Some(1 << 100), partitions: 2, read_at: None, seen: [].into() };
        let start = r#"{"id":1267650600228229401496703205376,"partitions":2"#;
        assert_eq!(open(&format!("{start}}}")).unwrap().as_ref(), Some(&bare));

        let rest = r#""read_at":{"secs_since_epoch":9,"nanos_since_epoch":0},
            "seen":{"1":{"offset":5,"sum":7}}}"#;
        let read_at = Some(UNIX_EPOCH + Duration::from_secs(9));
        let whole = Memo { read_at, seen: [(1, LastMessage { offset: 5, sum: 7 })].into(), ..bare };
        assert_eq!(open(&format!("{start},{rest}")).unwrap(), Some(whole));
    }
}
