//! Window queries in PostgreSQL, as the paper runs them: a table in key order, a B-tree on the key,
//! and an index scan over the one range between the keys of a window's corners.

use anyhow::{Context, Result, ensure};
use bmtree::{Curve, Key};
use postgres::binary_copy::BinaryCopyInWriter;
use postgres::types::Type;
use postgres::{Client, NoTls, SimpleQueryMessage};
use rayon::prelude::*;
use serde_json::Value;

use crate::cases::{Cases, Data, Point, Window};
use crate::common::table;
use crate::plot::{Marks, Plot};
use crate::published;
use crate::report::{Claim, NOISE, beside, row};

/// The queries are dealt to this many connections, each with its own copy of the tables.
const CONNECTIONS: usize = 2;
const TABLES: [&str; 3] = ["z_order", "pattern", "learned"];

#[derive(Clone, Copy, Default)]
struct Reading {
    buffers: f64,
    milliseconds: f64,
}

pub fn run(cases: &Cases) -> Result<()> {
    let Ok(url) = std::env::var("BMTREE_TEST_POSTGRES") else {
        println!("\nPostgreSQL was not measured: there is no server. Use scripts/with-postgres.");
        return Ok(());
    };
    let mut clients = (0..CONNECTIONS).map(|_| connect(&url)).collect::<Result<Vec<Client>>>()?;
    let columns = [
        "points/queries",
        "buffers: Z-order",
        "pattern",
        "BMTree",
        "BMTree, of Z-order",
        "ms: Z-order",
        "pattern",
        "BMTree",
    ];
    table("PostgreSQL", &columns);
    let series = ["best single pattern", "BMTree", "BMTree in the paper"];
    let mut plot = Plot::new("points/queries", "buffers, of Z-order's", &series);
    let mut best = Claim::new("BMTree reads less than both Z-order and QUILTS");
    let mut pattern = Claim::new("under skewed queries QUILTS reads more than Z-order");
    for data in &cases.data {
        let z_order = data.grid.z_order();
        clients.par_iter_mut().try_for_each(|client| load(client, TABLES[0], data, &z_order))?;
        for case in cases.on(data) {
            let (name, curves) = (case.name(), case.rivals()?);
            for (table, curve) in TABLES.iter().zip(&curves).skip(1) {
                clients.par_iter_mut().try_for_each(|client| load(client, table, data, curve))?;
            }
            let means = measure(&mut clients, data, &curves, &case.windows())?;
            let [_, single, learned] = means.map(|mean| mean.buffers / means[0].buffers);
            let paper = published::variants(data.name, case.queries).map(|all| all[0] / 100.0);
            row([name.clone()]
                .into_iter()
                .chain(means.map(|mean| format!("{:.1}", mean.buffers)))
                .chain([beside(learned, paper)])
                .chain(means.map(|mean| format!("{:.2}", mean.milliseconds))));
            plot.add(&name, [Some(single), Some(learned), paper]);
            best.check(&name, learned < single.min(1.0) - NOISE);
            if case.queries == "SKE" {
                pattern.check(&name, single > 1.0 + NOISE);
            }
        }
    }
    best.print();
    pattern.print();
    println!("\nThe paper shows its buffers and latencies only as pictures.");
    plot.save("postgres", Marks::Bars)
}

/// Temporary tables leave nothing behind, and have a cache whose size a client may set.
fn connect(url: &str) -> Result<Client> {
    let mut client = Client::connect(url, NoTls).context("cannot reach BMTREE_TEST_POSTGRES")?;
    client.batch_execute(
        "SET temp_buffers = '1GB'; SET enable_seqscan = off; SET enable_bitmapscan = off;
         SET jit = off",
    )?;
    Ok(client)
}

/// Rows go in sorted, which leaves the table as CLUSTER would.
fn load(client: &mut Client, table: &str, data: &Data, curve: &Curve) -> Result<()> {
    let keys = data.grid.cells.iter().map(|cell| curve.key(*cell));
    let mut rows: Vec<(Key, Point)> = keys.zip(data.points.iter().copied()).collect();
    rows.sort_by_key(|row| row.0);
    client.batch_execute(&format!(
        "DROP TABLE IF EXISTS pg_temp.{table};
         CREATE TEMPORARY TABLE {table} (key bigint, x float8, y float8)"
    ))?;
    let copy = client.copy_in(&format!("COPY {table} FROM STDIN BINARY"))?;
    let mut writer = BinaryCopyInWriter::new(copy, &[Type::INT8, Type::FLOAT8, Type::FLOAT8]);
    for (key, [x, y]) in rows {
        writer.write(&[&key.get().cast_signed(), &x, &y])?;
    }
    writer.finish()?;
    Ok(client.batch_execute(&format!("CREATE INDEX ON {table} (key); ANALYZE {table}"))?)
}

/// The curves take turns at each query, so that a busy moment slows them alike.
fn measure(
    clients: &mut [Client],
    data: &Data,
    curves: &[Curve; 3],
    windows: &[Window],
) -> Result<[Reading; 3]> {
    let queries: Vec<(&Window, usize)> = windows.iter().zip(data.count_matches(windows)).collect();
    let shares = queries.par_chunks(queries.len().div_ceil(clients.len()));
    let read = |(client, share): (&mut Client, &[(&Window, usize)])| {
        let mut readings = Vec::new();
        for (window, matches) in share {
            for (nth, curve) in curves.iter().enumerate() {
                readings.push((nth, explain(client, TABLES[nth], curve, window, *matches)?));
            }
        }
        Ok(readings)
    };
    let readings = clients.par_iter_mut().zip(shares).map(read).collect::<Result<Vec<_>>>()?;
    let mut means = [Reading::default(); 3];
    for (nth, reading) in readings.into_iter().flatten() {
        means[nth].buffers += reading.buffers / windows.len() as f64;
        means[nth].milliseconds += reading.milliseconds / windows.len() as f64;
    }
    Ok(means)
}

fn explain(
    client: &mut Client,
    table: &str,
    curve: &Curve,
    Window { min, max }: &Window,
    matches: usize,
) -> Result<Reading> {
    let (first, last) = curve.range(curve.space().rect(min, max)?).into_inner();
    let messages = client.simple_query(&format!(
        "EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) SELECT * FROM {table}
         WHERE key BETWEEN {first} AND {last} AND x BETWEEN {} AND {} AND y BETWEEN {} AND {}",
        min[0], max[0], min[1], max[1]
    ))?;
    let text = messages.iter().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0),
        _ => None,
    });
    let report: Value = serde_json::from_str(text.context("EXPLAIN gave no plan")?)?;
    let plan = &report[0]["Plan"];
    let number = |of: &Value, name: &str| {
        of[name].as_f64().with_context(|| format!("EXPLAIN gave no {name}"))
    };
    ensure!(plan["Node Type"] == "Index Scan", "the plan is no index scan: {plan}");
    let found = number(plan, "Actual Rows")?;
    ensure!(found == matches as f64, "{table} gave {found} rows where {matches} match");
    Ok(Reading {
        buffers: number(plan, "Local Hit Blocks")? + number(plan, "Local Read Blocks")?,
        milliseconds: number(&report[0], "Execution Time")?,
    })
}
