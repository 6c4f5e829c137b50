//! The paper's evaluation, repeated with this crate: tables in Markdown, and plots in `target/paper`.
//!
//! `scripts/with-postgres cargo bench --bench paper [-- PART...]`, where the parts are
//! `postgres indexes nearest size dimensions aspect selectivity variants retraining`.
//! `BMTREE_POINTS=FILE.csv:COLUMN,COLUMN` adds real points to the synthetic ones.

mod cases;
#[path = "../common/mod.rs"]
mod common;
mod database;
#[path = "../../src/api/eval/hilbert.rs"]
mod hilbert;
mod index;
mod indexes;
mod nearest;
mod plot;
mod published;
mod report;
mod retraining;
mod settings;
mod variants;

use anyhow::Result;

use cases::Cases;

fn main() -> Result<()> {
    type Part = fn(&Cases) -> Result<()>;
    let parts: [(&str, Part); 9] = [
        ("postgres", database::run),
        ("indexes", indexes::run),
        ("nearest", nearest::run),
        ("size", |_| settings::size()),
        ("dimensions", |_| settings::dimensions()),
        ("aspect", |_| settings::aspect()),
        ("selectivity", |_| settings::selectivity()),
        ("variants", variants::run),
        ("retraining", |_| retraining::run()),
    ];
    let cases = Cases::load()?;
    for (name, part) in parts.into_iter().filter(|part| common::wanted(part.0)) {
        let (result, seconds) = common::timed(|| part(&cases));
        result?;
        eprintln!("({name} took {seconds:.0} s)");
    }
    Ok(())
}
