//! What the dimensions' columns hold, on which all inputs of one command must agree.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::limits::MAX_DIMS;
use crate::space::column::{Codebook, Column, Kind};

/// Each column is settled once: by a stored curve, by the user, or by the first input that has
/// values in it. Clones share that.
#[derive(Clone, Debug, Default)]
pub struct Settled(Arc<[Slot; MAX_DIMS]>, Arc<AtomicBool>);

#[derive(Debug, Default)]
struct Slot {
    /// What a state folder says. It overrules the files, which may be others than it began with.
    stored: OnceLock<Column>,
    column: OnceLock<Column>,
    not_text: AtomicBool,
}

impl Settled {
    pub fn get(&self, dim: usize) -> Option<&Column> {
        self.0.get(dim).and_then(|slot| slot.stored.get().or(slot.column.get()))
    }

    /// Notes that an input has a format without types.
    pub fn note_untyped(&self) {
        self.1.store(true, Ordering::Relaxed);
    }

    /// Whether the strings of payloads may be numbers.
    #[cfg(feature = "delta")]
    pub fn is_untyped(&self) -> bool {
        self.1.load(Ordering::Relaxed)
    }

    /// For a run that resumes, before any input is opened.
    pub fn restore(&self, dim: usize, column: Column) {
        self.0[dim].stored.get_or_init(|| column);
    }

    /// Gives what holds from now on, which is `column` unless another came first.
    pub fn propose(&self, dim: usize, column: Column) -> &Column {
        let Slot { stored, column: settled, not_text } = &self.0[dim];
        let refused = column.is_text() && not_text.load(Ordering::Relaxed);
        stored.get().unwrap_or_else(|| {
            settled.get_or_init(|| if refused { Column::default() } else { column })
        })
    }

    /// For a dimension whose bounds are numbers or times, before any input is read.
    pub fn rule_out_text(&self, dim: usize) {
        self.0[dim].not_text.store(true, Ordering::Relaxed);
    }

    /// The columns of the dimensions called `names`. Text without a codebook gets one from `sample`.
    pub fn fit<'a>(
        &self,
        names: &[String],
        sample: impl Fn(usize) -> Vec<&'a str>,
        notify: &dyn Fn(&str),
    ) -> Vec<Column> {
        let fitted = |(dim, name): (usize, &String)| {
            let mut column = self.propose(dim, Column::default()).clone();
            if column.codebook().is_some_and(|codebook| !codebook.is_fitted()) {
                notify(&format!("{name} is keyed as text, in byte order"));
                column.kind = Kind::Text(Codebook::fit(sample(dim)));
            }
            column
        };
        names.iter().enumerate().map(fitted).collect()
    }
}
