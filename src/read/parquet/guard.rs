//! Turns the panics with which the `parquet` crate meets some damaged files into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

use anyhow::{Result, anyhow};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread is about to become an error, so that a panic hook should let it pass.
pub fn is_guarded() -> bool {
    GUARDED.get()
}

/// Runs `read` on the input called `label`. After an error, what it used must not be used again.
pub fn guarded<T>(label: &str, read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    GUARDED.set(false);
    let cause = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(panic) => panic.downcast::<String>().map_or("it is inconsistent".into(), |text| *text),
    };
    Err(anyhow!(
        "cannot read {label} as Parquet: {cause:.200}\n  hint: it may be damaged or cut short"
    ))
}
