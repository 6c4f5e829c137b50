//! Whether a compacted topic may have dropped tombstones that a run has not read.
//!
//! Nothing in the log shows that it has, so this goes by how long the run was down.

use std::time::Duration;

use jiff::SignedDuration;

use crate::read::kafka::admin::Cleanup;

/// Kafka's default for `delete.retention.ms`.
const USUAL: Duration = Duration::from_secs(24 * 60 * 60);

/// What to tell of a topic that has unread offsets. `cleanup` is `None` if the brokers do not tell,
/// and `down` if the state does not.
pub fn doubt(cleanup: Option<Cleanup>, down: Option<Duration>) -> Option<String> {
    let spell = |span: Duration| {
        let millis = span.as_millis().try_into().unwrap_or(i64::MAX);
        format!("{:#}", SignedDuration::from_millis(millis))
    };
    let cause = match (cleanup, down) {
        (Some(Cleanup::Compact { tombstones }), Some(down)) if down > tombstones => format!(
            "is compacted, and was last read {} ago, which is longer than its \
             delete.retention.ms of {}",
            spell(down),
            spell(tombstones)
        ),
        (Some(Cleanup::Compact { tombstones }), None) => format!(
            "is compacted, and the state is too old to say whether it was last read within its \
             delete.retention.ms of {}",
            spell(tombstones)
        ),
        (None, Some(down)) if down > USUAL => format!(
            "was last read {} ago, and the brokers do not tell whether it is compacted, or its \
             delete.retention.ms, which needs the right DescribeConfigs",
            spell(down)
        ),
        _ => return None,
    };
    Some(format!(
        "{cause}; tombstones may be gone unread, and their records then stay live\n  \
         hint: to be sure, start again with an empty state folder"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doubt_needs_a_long_absence_from_a_topic_that_may_be_compacted() {
        let hours = |count: u64| Duration::from_secs(3600 * count);
        let compact = Some(Cleanup::Compact { tombstones: hours(2) });
        assert!(doubt(compact, Some(hours(3))).unwrap().contains("3h ago"));
        assert!(doubt(compact, None).unwrap().contains("too old to say"));
        assert!(doubt(None, Some(hours(25))).unwrap().contains("DescribeConfigs"));
        assert_eq!(doubt(compact, Some(hours(1))), None);
        assert_eq!(doubt(Some(Cleanup::Delete), Some(hours(999))), None);
        assert_eq!(doubt(None, Some(hours(23))), None);
        assert_eq!(doubt(None, None), None);
    }
}
