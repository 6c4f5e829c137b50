//! Which options may change between two starts of one run, and what to say of those that have.

use anyhow::{Context, Result, bail};

use super::checkpoint::Checkpoint;
use super::rules::{Retain, Rules};
use crate::drift::{Length, MonitorState};
use crate::run::state::{Difference, Identity};
use crate::{Options, Window};

/// The options that the meaning of stored records depends on, and how. Any other may change.
const FIXED: [(&[&str], &str); 9] = [
    (&["the command"], "run stores its records, and monitor stores none"),
    (&["--reference"], "the state holds a sample of the reference, and what was found against it"),
    (&["--dims", "--text"], "the stored records have values for those dimensions only"),
    (
        &["--curve", "--bounds", "--bits"],
        "the stored records are arranged on the scales that the run began with",
    ),
    (&["--id"], "the stored records are known by the ids that they were given"),
    (&["--change-table"], "the stored records are the rows of that table"),
    (&["--time", "--time-unit"], "the stored records and the window are dated by it"),
    (&["--columns", "--no-header"], "it says which columns the stored records were taken from"),
    (&["the kind of --out"], "the state does not hold whole rows, so it cannot fill another store"),
];
/// These may be given where they were left out, to settle a doubt that the input has raised.
const SETTLED: [&str; 2] = ["--decimal", "--date-order"];

/// A line for each option that differs from the `stored` ones, unless one of them may not.
pub fn changes(given: &Identity, stored: &Identity, folder: &str) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let mut changes = Vec::from_iter(given.changes(stored));
    // Another command has other options too, which would only mislead.
    changes.sort_by_key(|change| change.name != FIXED[0].0[0]);
    for Difference { name, ours, theirs } in changes {
        let named =
            |command| if name == FIXED[0].0[0] && command == "not given" { "run" } else { command };
        let (ours, theirs) = (named(ours), named(theirs));
        let fixed = FIXED.iter().find(|(names, _)| names.contains(&name)).map(|fixed| fixed.1);
        let is_settled = SETTLED.contains(&name) && ![ours, theirs].contains(&"null");
        if let Some(why) = fixed.or(is_settled.then_some("the stored records were read by it")) {
            bail!(
                "{name} is {} here, and {} in the run whose state is in {folder}; it cannot change, because {why}\n  \
                 hint: give it as it was, or name an empty state folder to start a new run",
                shown(ours),
                shown(theirs)
            );
        }
        let flags = match name {
            "--window" => window_flags(ours)?
                .into_iter()
                .zip(window_flags(theirs)?)
                .map(|((name, ours), (_, theirs))| (name, ours, theirs))
                .collect(),
            // It follows from `--retain`.
            "--grows" => continue,
            _ if !name.starts_with("--") => continue,
            "--learner" | "--cost" | "--format" => {
                let word = |value| shown(value).to_lowercase().replace("zorc", "zc");
                vec![(name, word(ours), word(theirs))]
            }
            "--page-rows" => vec![("--page-size", shown(ours), shown(theirs))],
            "--nearest-weight" => vec![("--knn-weight", shown(ours), shown(theirs))],
            _ => vec![(name, shown(ours), shown(theirs))],
        };
        let changed = flags.into_iter().filter(|(_, ours, theirs)| ours != theirs);
        lines.extend(
            changed.map(|(name, ours, theirs)| format!("{name} is now {ours}; it was {theirs}")),
        );
    }
    Ok(lines)
}

/// A stored value as a user would say it.
fn shown(value: &str) -> String {
    match value {
        "null" => "not given".to_owned(),
        "true" => "on".to_owned(),
        "false" => "off".to_owned(),
        _ => serde_json::from_str::<String>(value).unwrap_or_else(|_| value.to_owned()),
    }
}

fn window_flags(stored: &str) -> Result<[(&'static str, String); 3]> {
    let Window { length, slide } = serde_json::from_str(stored)?;
    let seconds = |micros: u64| format!("{}s", micros as f64 / 1e6);
    let [window, queries, slide] = match length {
        Length::Count { points, queries } => {
            [points, queries, slide].map(|count| count.to_string())
        }
        Length::Time(span) => [seconds(span), "not used".to_owned(), seconds(slide)],
    };
    Ok([("--window", window), ("--query-window", queries), ("--slide", slide)])
}

impl Rules {
    /// These rules with the options that a state folder was last written under.
    pub(super) fn as_stored(&self, stored: &Identity) -> Result<Self> {
        let retain = |text: String| match text.strip_suffix('s') {
            Some(seconds) => {
                Some(Retain::Time((seconds.parse::<f64>().ok()? * 1e6).round() as i64))
            }
            None => text.parse().ok().map(Retain::Points),
        };
        let given: Option<String> = serde_json::from_str(stored.get("--retain").unwrap_or("null"))?;
        let retain = given.map(|text| retain(text).context("its --retain cannot be read"));
        Ok(Self {
            options: stored.flags_over(&self.options)?,
            retain: retain.transpose()?,
            ..self.clone()
        })
    }
}

impl Checkpoint {
    /// Makes it one of a run with other options.
    pub(super) fn retune(&mut self, old: &Options, new: &Options) {
        let Self { monitor, cursor, .. } = self;
        if cursor.next_epoch == 0 {
            let first = MonitorState::with_values(monitor.curve.clone(), new);
            (monitor.memory, monitor.partitions) = (first.memory, first.partitions);
        } else {
            monitor.retune(old, new, cursor.clock.now);
        }
        cursor.slider.retune(old.window, new.window);
        // Even with no more rows, one more epoch applies a shorter `--retain` or other partitions.
        cursor.ended = false;
    }
}
