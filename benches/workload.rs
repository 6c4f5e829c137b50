//! `bmtree queries` on PostgreSQL logs: statements a second, and memory as the log grows.
//!
//! `cargo bench --bench workload [-- rate memory]`

mod common;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use common::{at_least, at_most, peak_memory, table, timed};

const STATEMENTS: usize = 100_000;
const FORMATS: [&str; 3] = ["stderr", "csvlog", "jsonlog"];

/// As a person writes it. Each has its own values in place of the parameters, and is parsed anew.
const BY_HAND: &str = "SELECT count(*), avg(fare)\nFROM trips\nWHERE lon BETWEEN $1 AND $2\n  \
    AND lat BETWEEN $3 AND $4 AND at > now() - INTERVAL '7 days'";
/// As an ORM writes it, and a driver binds it.
const BY_ORM: &str = r#"SELECT "trips"."id", "trips"."lon", "trips"."lat", "trips"."at", "trips"."fare", "trips"."tip", "trips"."driver_id", "drivers"."name" FROM "trips" INNER JOIN "drivers" ON ("trips"."driver_id" = "drivers"."id") WHERE ("trips"."lon" >= $1 AND "trips"."lon" <= $2 AND "trips"."lat" >= $3 AND "trips"."lat" <= $4 AND "drivers"."active") ORDER BY "trips"."at" DESC LIMIT 100"#;

fn main() -> Result<()> {
    common::run(&[("rate", rate), ("memory", memory)])
}

fn write_log(
    path: &Path,
    format: &str,
    sql: &str,
    is_bound: bool,
    statements: usize,
) -> Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut out = BufWriter::new(File::create(path)?);
    for nth in 0..statements {
        let [lon, lat] = [(); 2].map(|()| rng.random_range(-80.0..80.0));
        let values = (1..).zip([lon, lon + 0.5, lat, lat + 0.1]);
        let (message, detail) = if is_bound {
            let values =
                Vec::from_iter(values.map(|(nth, value)| format!("${nth} = '{value:.5}'")));
            (format!("execute S_1: {sql}"), format!("parameters: {}", values.join(", ")))
        } else {
            let fill =
                |sql: String, (nth, value)| sql.replace(&format!("${nth}"), &format!("{value:.5}"));
            (values.fold(format!("statement: {sql}"), fill), String::new())
        };
        let time = format!(
            "2024-03-01 12:{:02}:{:02}.{:03} UTC",
            nth / 60_000 % 60,
            nth / 1000 % 60,
            nth % 1000
        );
        match format {
            "stderr" => {
                writeln!(out, "{time} [71] LOG:  {}", message.replace('\n', "\n\t"))?;
                if is_bound {
                    writeln!(out, "{time} [71] DETAIL:  {detail}")?;
                }
            }
            "csvlog" => writeln!(
                out,
                r#"{time},"app","db",71,"[local]",65e1c2a0.47,{nth},"SELECT",{time},3/9,0,LOG,00000,"{}","{detail}",,,,,,,,"app","client backend",,0"#,
                message.replace('"', "\"\"")
            )?,
            _ => {
                let line = serde_json::json!({"timestamp": time, "user": "app", "dbname": "db", "pid": 71,
                    "error_severity": "LOG", "message": message, "detail": detail, "backend_type": "client backend"});
                writeln!(out, "{line}")?;
            }
        }
    }
    Ok(out.flush()?)
}

/// The seconds and the bytes that reading a log takes. Each statement must give its box.
fn read(log: &Path, statements: usize) -> Result<(f64, f64)> {
    let boxes = log.with_extension("jsonl");
    let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
    command.arg("queries").arg(log).args(["--dims", "lon,lat,at", "--time", "asked"]);
    let mut child = command.stdout(File::create(&boxes)?).stderr(Stdio::null()).spawn()?;
    let (peak, seconds) = timed(|| {
        let mut peak = 0.0;
        while child.try_wait()?.is_none() {
            peak = peak_memory(child.id()).unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(5));
        }
        anyhow::Ok(peak)
    });
    ensure!(std::fs::read_to_string(boxes)?.lines().count() == statements, "boxes are missing");
    Ok((seconds, peak?))
}

fn rate() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let log = folder.path().join("log");
    table("Thousands of statements a second", &[&["statements"], &FORMATS[..]].concat());
    let kinds = [
        ("by hand", BY_HAND, false),
        ("ORM, bound", BY_ORM, true),
        ("ORM, values inline", BY_ORM, false),
    ];
    for (name, sql, is_bound) in kinds {
        let mut cells = Vec::new();
        for format in FORMATS {
            write_log(&log, format, sql, is_bound, STATEMENTS)?;
            let mut least = f64::INFINITY;
            for _ in 0..3 {
                least = least.min(read(&log, STATEMENTS)?.0);
            }
            cells.push(at_least(STATEMENTS as f64 / least / 1e3, 20.0));
        }
        println!("| {name} | {} |", cells.join(" | "));
    }
    Ok(())
}

fn memory() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let log = folder.path().join("log");
    let [short, long] = [STATEMENTS, 10 * STATEMENTS].map(|statements| {
        write_log(&log, "stderr", BY_HAND, false, statements)?;
        anyhow::Ok(read(&log, statements)?.1 / 1e6)
    });
    let (short, long) = (short?, long?);
    table("Peak memory", &["100,000 statements, MB", "a million, MB", "ratio"]);
    println!("| {short:.0} | {long:.0} | {} |", at_most(long / short, 1.25));
    Ok(())
}
