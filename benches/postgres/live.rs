//! The parts that need a run whose input stays open.

use std::io::Write;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bmtree::synthetic::{Generator, Spread};

use crate::Server;
use crate::common::{at_most, table, timed};

/// It is killed when it is dropped.
struct Live(Child);

impl Live {
    /// Starts a frozen run, and returns once the table has `count` points.
    fn start(server: &mut Server, table: &str, count: usize, options: &[&str]) -> Result<Self> {
        let mut command = server.command("-".as_ref(), table);
        command.args(["--id", "id", "--frozen", "--overwrite"]).args(options);
        let mut run = Self(command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn()?);
        run.send(&points(count, 1))?;
        let full = format!("SELECT count(*) FROM {table}_progress WHERE records = {count}");
        while server.number(&full).unwrap_or(0) == 0 {
            ensure!(run.0.try_wait()?.is_none(), "the run has ended early");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(run)
    }

    fn send(&mut self, rows: &str) -> Result<()> {
        Ok(self.0.stdin.as_mut().context("its input is closed")?.write_all(rows.as_bytes())?)
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Uniform points with the ids from 0 on.
fn points(count: usize, seed: u64) -> String {
    let mut generator = Generator::new(2, seed);
    let row = |id| {
        let point = generator.point(Spread::Uniform);
        format!("{{\"id\":{id},\"x\":{},\"y\":{}}}\n", point[0], point[1])
    };
    (0..count).map(row).collect()
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

pub fn stale(server: &mut Server) -> Result<()> {
    // The count of rows that ANALYZE stores is not rolled back.
    let analyses = ["ANALYZE stats", "BEGIN; DELETE FROM stats; ANALYZE stats; ROLLBACK"];
    let (mut seconds, replacements) = ([Vec::new(), Vec::new()], points(5_000, 2));
    for _ in 0..5 {
        for (analysis, seconds) in analyses.iter().zip(&mut seconds) {
            let mut run = Live::start(server, "stats", 20_000, &[])?;
            server.client.batch_execute("ALTER TABLE stats SET (autovacuum_enabled = off)")?;
            server.client.batch_execute(analysis)?;
            let began = Instant::now();
            run.send(&replacements)?;
            ensure!(run.0.wait()?.success(), "the run has failed");
            seconds.push(began.elapsed().as_secs_f64());
            server.client.batch_execute("DROP TABLE stats, stats_progress")?;
        }
    }
    let [fresh, stale] = seconds.map(median);
    table(
        "Replacing 5,000 of 20,000 rows, the median of 5",
        &["statistics", "ms", "against fresh"],
    );
    println!("| fresh | {:.0} | |", 1e3 * fresh);
    println!("| of an empty table | {:.0} | {} |", 1e3 * stale, at_most(stale / fresh, 3.0));
    Ok(())
}

/// One reader asks two equal tables in turns, each call in a transaction of its own. The curve is
/// frozen, so that only the watching differs. Turns are short, so that a change in the machine's
/// speed meets both tables; so does what the run itself later does with the queries.
pub fn watch(server: &mut Server) -> Result<()> {
    const TURNS: usize = 200;
    const CALLS: usize = 50;
    table(
        "A reader of 200,000 points, the median of 200 turns of 50 prepared calls",
        &["rows a box", "calls heard", "ms a call, unwatched", "watched", "ratio"],
    );
    for (nth, side) in [8_000.0, 80_000.0].into_iter().enumerate() {
        let names = ["unwatched", "watched"].map(|name| format!("{name}_{nth}"));
        let _runs = [
            Live::start(server, &names[0], 200_000, &[])?,
            Live::start(server, &names[1], 200_000, &["--watch-queries"])?,
        ];
        server.client.batch_execute(&format!("VACUUM ANALYZE {}", names.join(", ")))?;
        server.client.batch_execute("CHECKPOINT")?;
        let heard = format!("SELECT split_part(tally, ' ', 3)::bigint FROM {}_progress", names[1]);
        let mut generator = Generator::new(2, 3);
        // At first the run hears every call, and then it settles on a sample.
        for _ in 0..2 {
            let (mut millis, mut rows, before) =
                ([Vec::new(), Vec::new()], 0, server.number(&heard)?);
            for _ in 0..TURNS {
                let corners = Vec::from_iter((0..CALLS).map(|_| generator.point(Spread::Uniform)));
                for (name, millis) in names.iter().zip(&mut millis) {
                    let call = format!(
                        "SELECT id FROM {name}_within($1::float8, $1 + {side}, $2::float8, $2 + {side})"
                    );
                    let call = server.client.prepare(&call)?;
                    let ask =
                        |at: &Vec<f64>| Ok(server.client.query(&call, &[&at[0], &at[1]])?.len());
                    let (found, seconds) = timed(|| corners.iter().map(ask).sum::<Result<usize>>());
                    rows += found?;
                    millis.push(1e3 * seconds / CALLS as f64);
                }
            }
            // The run writes the last of them within this time.
            std::thread::sleep(Duration::from_millis(500));
            let share = (server.number(&heard)? - before) as f64 / (TURNS * CALLS) as f64;
            let ratio = median(millis[1].iter().zip(&millis[0]).map(|(a, b)| a / b).collect());
            let ([plain, watched], rows) = (millis.map(median), rows / (2 * TURNS * CALLS));
            let (percent, ratio) = (100.0 * share, at_most(ratio, 1.1));
            println!("| {rows} | {percent:.0}% | {plain:.3} | {watched:.3} | {ratio} |");
        }
    }
    Ok(())
}
