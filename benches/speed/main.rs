//! Speed and memory, each as a ratio within one run.
//!
//! `cargo bench --bench speed [-- PART...]`, with the names in `main`.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod driver;
mod keys;
mod level;
mod live;
mod options;
mod pipeline;
mod process;
mod rekey;

use anyhow::Result;

/// The allocator of the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<()> {
    if let Some(records) = std::env::var_os(pipeline::CHILD) {
        return pipeline::child(records.to_string_lossy().parse()?);
    }
    common::run(&[
        ("keys", keys::keys),
        ("pipeline", pipeline::rates),
        ("rekey", rekey::rekey),
        ("latency", rekey::latency),
        ("scale", pipeline::scale),
        ("csv", commands::csv),
        ("delta", commands::delta),
        ("state", commands::state),
        ("level", level::level),
        ("learning", options::learning),
        ("ids", options::ids),
        ("monitor", options::monitor),
        ("live", live::live),
    ])
}

/// The least time of three tries of each piece of work. They take turns, so that a busy moment of
/// the machine falls on all alike.
fn least<const N: usize>(mut works: [&mut dyn FnMut() -> Result<f64>; N]) -> Result<[f64; N]> {
    let mut least = [f64::INFINITY; N];
    for _ in 0..3 {
        for (least, work) in least.iter_mut().zip(&mut works) {
            *least = least.min(work()?);
        }
    }
    Ok(least)
}
