//! `POST /plan`: its answers, what the run learns from them, and who gets none.

use std::process::Stdio;

use bmtree::Curve;
use serde_json::{Value, json};

use crate::flat::{self, LEARNING};
use crate::running::{Reply, Running, bmtree, eventually};

const BOX: &str = r#"{"x_min":1,"x_max":9000,"y_min":5,"y_max":70}"#;

/// A run that has written these rows.
fn accepting(options: &str, rows: &[String]) -> Running {
    let mut command = bmtree();
    command.args(format!("{options} --accept-queries --out /dev/null").split_whitespace());
    let mut run = Running::of(command);
    run.send(&rows.concat());
    run.settled(rows.len() as u32);
    run
}

fn post(run: &Running, target: &str, headers: &str, body: &str) -> Reply {
    let (host, length) = (&run.address, body.len());
    run.ask(&format!(
        "POST {target} HTTP/1.1\r\nHost: {host}\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
    ))
}

#[track_caller]
fn plan(run: &Running, target: &str, query: &Value) -> Value {
    let reply = post(run, target, "", &query.to_string());
    assert_eq!(reply.code, 200, "{}", reply.body);
    serde_json::from_str(&reply.body).unwrap()
}

#[test]
fn the_clients_alone_teach_the_curve() {
    let (rows, boxes) = (flat::rows(), flat::boxes());
    let run = accepting(&format!("run - {LEARNING}"), &rows);
    let ask = |[a, b, c, d]: &[f64; 4]| {
        plan(&run, "/plan?ranges=4", &json!({"x_min": a, "x_max": b, "y_min": c, "y_max": d}))
    };
    // These few calls end no slide, so the curve stays as it is.
    let scanned = |version: f64| -> usize {
        let curve = Curve::from_json(&run.get("/curve").body).unwrap();
        let key = |point: &[f64; 2]| curve.key(curve.space().cell(point).unwrap()).get();
        let each = boxes[..10].iter().map(|sides| {
            let answer = ask(sides);
            assert_eq!(answer["version"].as_f64(), Some(version));
            let ranges: Vec<[u64; 2]> = serde_json::from_value(answer["ranges"].clone()).unwrap();
            let is_read =
                |point: &_| ranges.iter().any(|[lo, hi]| (*lo..=*hi).contains(&key(point)));
            assert!(ranges.len() <= 4);
            assert!(flat::points().all(|point| is_read(&point) || !flat::holds(sides, &point)));
            flat::points().filter(is_read).count()
        });
        each.sum()
    };
    let before = scanned(0.0);
    boxes[10..].iter().for_each(|sides| drop(ask(sides)));
    let version = run.settled((rows.len() + boxes.len()) as u32)["curve_version"];
    let after = scanned(version);
    assert!(version > 0.0 && 4 * after < before, "{after} rows scanned, and {before} before");
    run.finish();
}

#[test]
fn a_row_gets_the_ranges_that_the_plan_command_gives_it() {
    let row = |nth: u32| {
        let (at, kind) = (format!("2024-03-{:02}T08:00:00Z", 1 + nth % 28), nth % 7);
        format!("{}\n", json!({"at": at, "kind": format!("k{kind}"), "x": nth * 37 % 101}))
    };
    let run = accepting(
        "run - --dims at,kind,x --time at --retain 90d",
        &Vec::from_iter((0..200).map(row)),
    );
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("curve.json"), run.get("/curve").body).unwrap();
    for query in [
        json!({"at_min": "2024-03-05", "at_max": "2024-03-09T12:00:00+01:00", "x_max": 40}),
        json!({"kind_min": "k2", "kind_max": "k35", "x_min": "17", "at_min": null}),
        json!({"x_min": 3, "at": "2099-01-01"}),
        json!({"knn": 3, "at": "2024-03-05", "kind": "k1", "x": 5}),
    ] {
        std::fs::write(folder.path().join("query.jsonl"), format!("{query}\n")).unwrap();
        let words = "plan query.jsonl --curve curve.json --ranges 8".split(' ');
        let output = bmtree().current_dir(&folder).args(words).output().unwrap();
        let expected: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(plan(&run, "/plan?ranges=8", &query)["ranges"], expected["ranges"], "{query}");
    }
    assert_eq!(run.settled(204)["live_records"], 200.0, "a client has moved the clock");
}

#[test]
fn only_a_small_query_row_from_no_other_origin_is_answered_and_counted() {
    let run = accepting(&format!("run - {LEARNING}"), &flat::rows()[..10]);
    let (own, long) = (format!("Origin: http://{}\r\n", run.address), " ".repeat(20_000) + BOX);
    let deep = "[".repeat(5000);
    for (target, headers, body, code, cause) in [
        ("/plan", "Origin: http://site.test\r\n", BOX, 403, "another origin"),
        ("/plan", "Origin: null\r\n", BOX, 403, "another origin"),
        ("/plan", "Host: site.test\r\n", BOX, 403, "ask for localhost"),
        ("/plan", "", &long, 413, "16 KiB"),
        ("/plan?ranges=0", "", BOX, 400, "a whole number from 1"),
        ("/plan", "", r#"{"x_min":9,"x_max":1}"#, 400, "inverted"),
        ("/plan", "", r#"{"x_min":"west"}"#, 400, "west"),
        ("/plan", "", r#"{"id":"new","x":1,"y":1}"#, 400, "one query row"),
        ("/plan", "", r#"{"id":"1","op":"delete"}"#, 400, "one query row"),
        ("/plan", "", "", 400, "one query row"),
        ("/plan", "", &deep, 400, "one query row"),
        ("/curve", "", BOX, 405, "read-only"),
        ("/plan", &own, BOX, 200, "ranges"),
    ] {
        let reply = post(&run, target, headers, body);
        assert!(reply.code == code && reply.body.contains(cause), "{body:.60}: {}", reply.body);
    }
    assert_eq!(run.ask("OPTIONS /plan HTTP/1.1\r\n\r\n").code, 405);
    assert_eq!(run.settled(11)["live_records"], 10.0);

    // Each of these counts as a thousand plans, though it is no query and takes no time.
    let refused = eventually("a refusal", || {
        Some(post(&run, "/plan?ranges=99999", "", "{}")).filter(|reply| reply.code != 400)
    });
    assert!(refused.code == 429 && refused.head.contains("Retry-After: 1"), "{}", refused.head);
    assert_eq!(run.get("/healthz").code, 200);
}

#[test]
fn a_token_is_needed_beyond_loopback_and_is_never_shown_or_stored() {
    let words = "run - --dims x,y --accept-queries --listen 0.0.0.0:0".split(' ');
    let output = bmtree().args(words).stdin(Stdio::null()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8(output.stderr).unwrap().contains("needs a token"));

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("token"), "\u{feff}sesame\r\n").unwrap();
    let start = |options: &str| {
        let mut command = bmtree();
        command.current_dir(&folder).env("BMTREE_TOKEN", "barley");
        command.args(
            format!("run - {LEARNING} --state state --out feed {options}").split_whitespace(),
        );
        Running::of(command)
    };
    let mut run = start("");
    run.send(&flat::rows()[..10].concat());
    run.settled(10);
    assert!(post(&run, "/plan", "", BOX).body.contains("needs a run with --accept-queries"));
    let mut seen = run.finish();

    // No point comes after these restarts, and there is a curve to plan with all the same.
    for (options, right, wrong, rows) in
        [("", "barley", "sesame", 11), ("--token-file token", "sesame", "barley", 12)]
    {
        let run = start(&format!("--accept-queries {options}"));
        eventually("the curve", || (run.get("/curve").code == 200).then_some(()));
        let with = |token| post(&run, "/plan", &format!("Authorization: Bearer {token}\r\n"), BOX);
        assert_eq!(
            [post(&run, "/plan", "", BOX), with(wrong), with(right)].map(|to| to.code),
            [401, 401, 200]
        );
        run.settled(rows);
        seen += &(run.get("/status.json").body + &run.finish());
    }
    start("").finish();
    for file in std::fs::read_dir(folder.path().join("state")).unwrap() {
        seen += &String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap());
    }
    assert!(!seen.contains("sesame") && !seen.contains("barley"));
}
