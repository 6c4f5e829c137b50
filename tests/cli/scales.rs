//! Streams in which time rises and the ground spreads.

use bmtree::Curve;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::consumer::Consumer;
use crate::recovery::{DURABLE, reach};
use crate::roaming::{ROAMING, roaming};
use crate::shell::{Shell, wait_for};

fn curves(consumer: &Consumer) -> Vec<Curve> {
    let curve = |line: &Value| Curve::from_json(&line["curve"].to_string()).unwrap();
    consumer.lines("curve").into_iter().map(curve).collect()
}

/// The share of the keys of the latest thousand records that no other of them has.
fn distinct(consumer: &Consumer) -> f64 {
    let mut latest: Vec<_> =
        consumer.records.values().filter(|record| record.row["t"] != 1e12).collect();
    latest.sort_by(|a, b| b.row["t"].as_f64().unwrap().total_cmp(&a.row["t"].as_f64().unwrap()));
    let keys: std::collections::BTreeSet<u64> =
        latest[..1000].iter().map(|record| record.key).collect();
    keys.len() as f64 / 1000.0
}

/// A run whose scales are inferred from the first town alone, as if the rest had not come yet.
fn begun_in_the_first_town(rows: &[String]) -> (Shell, String) {
    let shell = Shell::new();
    shell.write("head.jsonl", rows[..500].concat());
    shell.write("rows.jsonl", rows.concat());
    let head = Consumer::of(&shell.ok(&format!("run head.jsonl {ROAMING} --frozen")));
    shell.write("start.json", head.curve.unwrap().to_json());
    (shell, format!("run rows.jsonl {ROAMING} --curve start.json"))
}

#[test]
fn new_scales_are_ordinary_rekeys_on_any_workers_and_through_kills() {
    let (shell, command) = begun_in_the_first_town(&roaming(9000));
    let command = format!("{command} --partitions 3 --retain 6000");
    let whole = shell.ok(&format!("{command} --workers 1"));
    let consumer = Consumer::of(&whole);
    let changes =
        curves(&consumer).windows(2).filter(|pair| pair[0].space() != pair[1].space()).count();
    assert!(changes >= 2 && distinct(&consumer) > 0.99, "{changes} changes of scale");

    let (mut rng, mut kills) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
    loop {
        let mut run = shell.start(&format!("{command} {DURABLE} --workers {}", 1 + kills % 3));
        reach(
            &shell,
            &mut run,
            shell.size("feed.jsonl") + rng.random_range(0..whole.len() as u64 / 8),
        );
        if run.has_ended() {
            run.finish();
            break;
        }
        kills += 1;
    }
    assert!(shell.read("feed.jsonl") == whole && kills >= 2, "after {kills} kills");
}

#[test]
fn bounds_and_bits_stay_as_they_are_given() {
    let shell = Shell::new();
    shell.write("rows.jsonl", roaming(3000).concat());
    let spaces = |words: &str| {
        let all = curves(&Consumer::of(&shell.ok(&format!("run rows.jsonl {ROAMING} {words}"))));
        assert!(all.len() > 1);
        all.iter()
            .map(|curve| serde_json::from_str(&curve.to_json()).unwrap())
            .collect::<Vec<Value>>()
    };
    assert!(spaces("").iter().any(|curve| curve["version"] == 2 && curve["bits"].is_array()));
    assert!(spaces("--bits 15").iter().all(|curve| curve["version"] == 1 && curve["bits"] == 15));
    let x = serde_json::json!({"linear": [-8000.0, 20.0]});
    assert!(
        spaces("--bounds -8000:20,:,:").iter().all(|curve| curve["dimensions"][0]["scale"] == x)
    );
}

#[test]
fn a_slow_pipe_ends_up_as_good_as_a_file() {
    let (shell, rows) = (Shell::new(), &roaming(12_000)[..7000]);
    shell.write("rows.jsonl", rows.concat());
    shell.ok(&format!("run rows.jsonl {ROAMING} --out file.jsonl"));
    let mut run = shell.start(&format!("run - {ROAMING} --out pipe.jsonl"));
    run.send(&rows[0]);
    wait_for("the first commit", || shell.size("pipe.jsonl") > 0);
    run.send(&rows[1..].concat());
    assert!(run.finish().contains("from only 1 point"));

    let [file, pipe] = ["file", "pipe"].map(|name| {
        shell.write(
            "curve.json",
            Consumer::of(&shell.read(&format!("{name}.jsonl"))).curve.unwrap().to_json(),
        );
        let told: Value = serde_json::from_str(
            &shell.ok("eval rows.jsonl --curve curve.json --json --no-optimum"),
        )
        .unwrap();
        told["curves"][0]["rows_in_ranges"].as_f64().unwrap()
    });
    assert!(pipe < 1.25 * file, "{pipe} rows against {file}");
}

#[test]
fn a_scale_that_runs_out_is_laid_again() {
    let shell = Shell::new();
    let row = |nth: u32| match nth % 5 {
        0 => format!(
            ",,{},{},{},{nth}\n",
            nth * 37 % 900,
            nth * 37 % 900 + 100,
            nth.saturating_sub(400)
        ),
        _ => format!("{},{nth},,,,\n", nth * 7919 % 1000),
    };
    shell.write(
        "rows.csv",
        "x,t,x_min,x_max,t_min,t_max\n".to_owned() + &(0..120_000).map(row).collect::<String>(),
    );
    // Ten bits hold about 30,000 units of time at the fineness that these boxes need.
    let command = "run rows.csv --dims x,t --bits 10 --window 1000 --learner greedy --retain 2000";
    let consumer = Consumer::of(&shell.ok(command));
    let space = consumer.curve.as_ref().unwrap().space();
    let [before, after] =
        [116_000.0, 120_000.0].map(|t| space.coordinates(space.cell(&[0.0, t]).unwrap())[1]);
    assert!(
        after - before >= 2 && consumer.rekeys < consumer.points / 2,
        "{before} to {after}, {} re-keys",
        consumer.rekeys
    );
}

#[test]
fn train_learns_ahead_and_the_headlines_name_the_best_simple_layout() {
    let (shell, rows) = (Shell::new(), &roaming(16_000)[..9000]);
    shell.write("rows.jsonl", rows.concat());
    shell.ok("train rows.jsonl --dims x,y,t --learner greedy --out curve.json");
    let curve = Curve::from_json(&shell.read("curve.json")).unwrap();
    // A period is a power of two of cells, so far ahead the same boxes span as many keys.
    let span = |now: f64| {
        let rect = curve.space().rect(&[10.3, 10.3, now - 300.0], &[10.5, 10.34, now]).unwrap();
        curve.space().coordinates(curve.decode(*curve.range(rect).end()).unwrap())[2]
            - curve.space().coordinates(curve.decode(*curve.range(rect).start()).unwrap())[2]
    };
    assert!(span(7000.0) >= 8 && span(7000.0).abs_diff(span(7e7)) <= 1);
    let told = shell.ok("eval rows.jsonl --curve curve.json --no-optimum");
    assert!(
        told.contains("time bins")
            && told.contains("on the rows before it")
            && !told.contains("loses"),
        "{told}"
    );

    // An order by place alone is far worse than one that a user could set up, and both say so.
    let by_place = "xy"
        .repeat(curve.space().dimension_bits()[..2].iter().copied().min().unwrap() as usize)
        + ".";
    shell.write("bad.json", Curve::from_tree(curve.space().clone(), &by_place).unwrap().to_json());
    let (_, told) =
        shell.expect(0, "run rows.jsonl --curve bad.json --frozen --window 1000 --out feed.jsonl");
    assert!(told.contains("best simple layout") && told.contains("the curve loses"), "{told}");
    let told = shell.ok("eval rows.jsonl --curve bad.json --no-optimum");
    assert!(told.contains("is t bins of") && told.contains("the curve loses"), "{told}");
}
