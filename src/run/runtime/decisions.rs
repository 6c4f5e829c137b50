//! What was decided of each epoch's layout, so that a restart comes to the same keys.
//!
//! After a kill, the epochs since the checkpoint are worked out again, and a sink skips those that it
//! has. Another release might learn another curve from them. So each decision is stored before the
//! sink sees it, and binds the monitor when its epoch comes again.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use crate::drift::{Binding, Event};
use crate::run::epoch::Epoch;
use crate::run::sink::Word;
use crate::{Curve, Key};

/// What an epoch changed, in its stored form.
#[derive(Default, Serialize, Deserialize)]
pub struct Decision {
    curve: Swap,
    starts: Option<Vec<u64>>,
}

/// What became of the curve. State format 3 has only the first two.
#[derive(Default, Serialize, Deserialize)]
enum Swap {
    #[default]
    None,
    /// The text of a curve file, and the number of swaps that led to it.
    To(String, u64),
    /// It stayed, since the epoch did not wait for a verdict that was due.
    Unawaited,
}

impl Decision {
    pub fn of(epoch: &Epoch) -> Self {
        let mut decision = Self::default();
        for event in &epoch.events {
            match event {
                Event::Curve { curve, version, .. } => {
                    decision.curve = Swap::To(curve.to_json(), *version)
                }
                Event::Unawaited if matches!(decision.curve, Swap::None) => {
                    decision.curve = Swap::Unawaited
                }
                Event::Partitions(starts) => {
                    decision.starts = Some(starts.iter().map(|start| start.0).collect())
                }
                _ => {}
            }
        }
        decision
    }
}

/// The layouts that epochs after a checkpoint must end with, by the epochs' numbers.
pub type Bindings = BTreeMap<u64, Binding>;

/// `decisions` are those of the epochs from the checkpoint on.
pub fn bindings(checkpoint: &Checkpoint, decisions: Vec<Decision>) -> Result<Bindings> {
    let (mut binding, mut bindings) = (in_force(checkpoint), Bindings::new());
    for (epoch, Decision { curve, starts }) in (checkpoint.cursor.next_epoch..).zip(decisions) {
        binding.unawaited = matches!(curve, Swap::Unawaited);
        if let Swap::To(curve, version) = curve {
            (binding.curve, binding.version) = (Curve::from_json(&curve)?, version);
        }
        if let Some(starts) = starts {
            binding.starts = exactly(&starts);
        }
        bindings.insert(epoch, binding.clone());
    }
    Ok(bindings)
}

/// The layout that a sink says it has.
pub fn binding_of(checkpoint: &Checkpoint, word: Word) -> Result<Binding> {
    let mut binding = in_force(checkpoint);
    if let Some((curve, version)) = word.curve {
        // Only the keys are the sink's to say. What the dimensions hold is the run's.
        let space = binding.curve.space().with_scales_of(curve.space());
        let space = space.context("the output is keyed by other dimensions than this run's")?;
        binding.curve =
            if space == *curve.space() { curve } else { Curve::new(space, curve.tree().clone()) };
        binding.version = version;
    }
    Ok(Binding { starts: word.starts.unwrap_or(binding.starts), ..binding })
}

fn in_force(Checkpoint { monitor, .. }: &Checkpoint) -> Binding {
    let starts = monitor.partitions.as_ref().map(|partitions| exactly(&partitions.starts));
    Binding {
        curve: monitor.curve.clone(),
        version: monitor.version,
        starts: starts.unwrap_or_default(),
        unawaited: false,
    }
}

fn exactly(starts: &[u64]) -> Vec<std::ops::RangeInclusive<Key>> {
    starts.iter().map(|start| Key(*start)..=Key(*start)).collect()
}
