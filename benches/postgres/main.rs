//! How fast is a table written, how much of it does a box read, and what does watching cost a reader?
//!
//! `scripts/with-postgres cargo bench --bench postgres [-- rate buffers stale watch]`

#[path = "../common/mod.rs"]
mod common;
mod live;

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use bmtree::synthetic::{Generator, Spread};
use common::{at_least, at_most, columns, data, table, timed, wanted};
use postgres::{Client, NoTls};
use serde_json::Value;

const POINTS: usize = 1_000_000;
const BOXES: usize = 500;
const GRID: [&str; 6] = ["--dims", "x,y", "--bounds", "0:1048575,0:1048575", "--bits", "20"];
const SCHEMA: &str = "bmtree_bench";

struct Server {
    url: String,
    client: Client,
}

struct Answers {
    /// How many each box holds.
    rows: Vec<f64>,
    /// The mean of a box.
    buffers: f64,
    millis: f64,
}

fn main() -> Result<()> {
    let Ok(url) = std::env::var("BMTREE_TEST_POSTGRES") else {
        println!("(skipped: run it under scripts/with-postgres)");
        return Ok(());
    };
    // What the sink is compared with is not encrypted either.
    let url = format!("{url}{}sslmode=disable", if url.contains('?') { '&' } else { '?' });
    let mut server = Server { client: Client::connect(&url, NoTls)?, url };
    server.client.batch_execute(&format!(
        "DROP SCHEMA IF EXISTS {SCHEMA} CASCADE; CREATE SCHEMA {SCHEMA}; SET search_path = {SCHEMA}"
    ))?;
    if wanted("rate") {
        rate(&mut server)?;
    }
    if wanted("buffers") {
        buffers(&mut server)?;
    }
    if wanted("stale") {
        live::stale(&mut server)?;
    }
    if wanted("watch") {
        live::watch(&mut server)?;
    }
    Ok(server.client.batch_execute(&format!("DROP SCHEMA {SCHEMA} CASCADE"))?)
}

impl Server {
    /// A run that writes this table.
    fn command(&self, input: &Path, table: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
        command.arg("run").arg(input).args(GRID);
        command.args(["--out", &self.url, "--table", &format!("{SCHEMA}.{table}")]);
        command
    }

    /// Gives the seconds that the whole process took, from reading CSV to the last commit.
    fn feed(&mut self, table: &str, rows: &str, options: &[&str]) -> Result<f64> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, rows)?;
        let mut command = self.command(file.path(), table);
        command.args(options);
        self.client.batch_execute("CHECKPOINT")?;
        let (output, seconds) = timed(|| command.output());
        let output = output?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(seconds)
    }

    fn number(&mut self, query: &str) -> Result<i64> {
        Ok(self.client.query_one(query, &[])?.get(0))
    }

    /// Asks for the ids in each box, and prints the start of a table's line about it.
    fn ask(
        &mut self,
        name: &str,
        index: &str,
        boxes: &[Vec<String>],
        source: impl Fn(&[String]) -> String,
    ) -> Result<Answers> {
        let mut round = |boxes: &[Vec<String>]| -> Result<Vec<[f64; 3]>> {
            let queries = boxes.iter().map(|sides| format!("SELECT id FROM {}", source(sides)));
            queries.map(|query| self.explain(&query)).collect()
        };
        // The first round loads the function and the catalog, as any session does once.
        round(&boxes[..20])?;
        let each = round(boxes)?;
        let [rows, buffers, millis] =
            [0, 1, 2].map(|nth| each.iter().map(|one| one[nth]).sum::<f64>() / each.len() as f64);
        let pages = self.number(&format!("SELECT pg_relation_size('{index}') / 8192"))?;
        print!("| {name} | {pages} | {rows:.0} | {buffers:.1} | {millis:.2} |");
        Ok(Answers { rows: each.iter().map(|one| one[0]).collect(), buffers, millis })
    }

    /// The rows, buffers and milliseconds of a query's execution.
    fn explain(&mut self, query: &str) -> Result<[f64; 3]> {
        let explain = format!("EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) {query}");
        let text = self.client.simple_query(&explain)?.iter().find_map(|message| match message {
            postgres::SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
            _ => None,
        });
        let report: Value = serde_json::from_str(&text.context("EXPLAIN gave no row")?)?;
        let figure = |path| report.pointer(path).and_then(Value::as_f64).context(path);
        Ok([
            figure("/0/Plan/Actual Rows")?,
            figure("/0/Plan/Shared Hit Blocks")? + figure("/0/Plan/Shared Read Blocks")?,
            figure("/0/Execution Time")?,
        ])
    }
}

/// Uniform points, with a query after every 50 of them.
fn stream(mut queries: impl Iterator<Item = String>) -> Result<String> {
    let (mut rows, mut generator) =
        ("x,y,x_min,x_max,y_min,y_max\n".to_owned(), Generator::new(2, 1));
    for nth in 0..POINTS {
        let point = generator.point(Spread::Uniform);
        writeln!(rows, "{},{},,,,", point[0], point[1])?;
        if nth % 50 == 0
            && let Some(sides) = queries.next()
        {
            writeln!(rows, ",,{sides}")?;
        }
    }
    Ok(rows)
}

fn rate(server: &mut Server) -> Result<()> {
    let mut generator = Generator::new(2, 2);
    let queries = std::iter::repeat_with(|| {
        let (min, max) = generator.query(Spread::Skewed(0));
        format!("{},{},{},{}", min[0], max[0], min[1], max[1])
    });
    let stream = stream(queries)?;
    let learning = server.feed("fed", &stream, &[])?;
    let frozen = server.feed("fed", &stream, &["--frozen", "--overwrite"])?;

    // The very same rows as they arrived, ready in the form that the server reads fastest.
    let mut rows = Vec::new();
    let out = "COPY (SELECT * FROM fed ORDER BY id::bigint) TO STDOUT (FORMAT binary)";
    std::io::copy(&mut server.client.copy_out(out)?, &mut rows)?;
    server.client.batch_execute("TRUNCATE fed; CHECKPOINT")?;
    let (copied, copy) = timed(|| -> Result<u64> {
        let mut stream = server.client.copy_in("COPY fed FROM STDIN (FORMAT binary)")?;
        rows.chunks(1 << 16).try_for_each(|chunk| stream.write_all(chunk))?;
        Ok(stream.finish()?)
    });
    ensure!(copied? == POINTS as u64, "the table lacks rows");
    let epochs = server.number("SELECT next_epoch FROM fed_progress")?;
    server.client.batch_execute("DROP TABLE fed")?;

    table(
        "Writing 1,000,000 uniform points",
        &["writer", "transactions", "rows a second", "against COPY"],
    );
    println!("| a binary COPY | 1 | {:.0} | |", POINTS as f64 / copy);
    for (name, seconds) in [("`bmtree run --frozen`", frozen), ("`bmtree run`", learning)] {
        let rate = POINTS as f64 / seconds;
        println!("| {name} | {epochs} | {rate:.0} | {} |", at_least(copy / seconds, 0.5));
    }
    Ok(())
}

fn buffers(server: &mut Server) -> Result<()> {
    let (Some(train), Some(test)) =
        (data("paper/queries-train.csv"), data("paper/queries-test.csv"))
    else {
        return Ok(());
    };
    let sides = ["x_min", "x_max", "y_min", "y_max"];
    let (train, test) = (columns(&train, &sides)?, columns(&test, &sides)?);
    // The files hold one kind of box after another; a prime stride mixes them.
    let mixed = |boxes: &[Vec<String>], nth: usize| boxes[nth * 7919 % boxes.len()].clone();
    server.feed("live", &stream((0..).map(|nth| mixed(&train, nth).join(",")))?, &[])?;
    server.client.batch_execute(
        "CREATE TABLE rival AS SELECT id, point(x, y) AS place FROM live ORDER BY id::bigint;
         CREATE INDEX rival_index ON rival USING gist (place) INCLUDE (id)",
    )?;
    server.client.batch_execute("VACUUM ANALYZE live, live_curve, rival")?;

    let boxes: Vec<Vec<String>> = (0..BOXES).map(|nth| mixed(&test, nth)).collect();
    table(
        &format!("The paper's workload, the mean of {BOXES} test boxes"),
        &[
            "index",
            "its pages",
            "rows",
            "buffers",
            "ms",
            "buffers against GiST",
            "time against GiST",
        ],
    );
    let gist = server.ask("covering GiST, built afterwards", "rival_index", &boxes, |sides| {
        let [left, right, low, high] = [0, 1, 2, 3].map(|side| &sides[side]);
        format!("rival WHERE place <@ box(point({left}, {low}), point({right}, {high}))")
    })?;
    println!(" | |");
    let within = |sides: &[String]| format!("live_within({})", sides.join(", "));
    let live = server.ask("`NAME_within`, fed live", "live_pkey", &boxes, within)?;
    let time = at_most(live.millis / gist.millis, 1.2);
    println!(" {} | {time} |", at_most(live.buffers / gist.buffers, 1.0));
    server.client.batch_execute("REINDEX TABLE live")?;
    let packed = server.ask("`NAME_within`, after REINDEX", "live_pkey", &boxes, within)?;
    println!(" {:.3} | {:.3} |", packed.buffers / gist.buffers, packed.millis / gist.millis);
    ensure!(live.rows == gist.rows && packed.rows == gist.rows, "the indexes find different rows");
    Ok(())
}
