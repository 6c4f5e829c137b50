//! The figures, against what a consumer of the feed counts for itself.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use crate::running::{POINTS, QUERIES, Running, drifting, eventually};

const SPACE: [&str; 4] = ["--dims", "x,y", "--bounds", "0:1048575,0:1048575"];

struct Feed(Vec<Value>);

impl Feed {
    fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        Self(text.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
    }

    fn all(&self, kind: &str) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(move |line| line["type"] == kind)
    }

    fn count(&self, kind: &str) -> f64 {
        self.all(kind).count() as f64
    }

    fn last(&self, kind: &str) -> &Value {
        self.all(kind).last().unwrap()
    }

    fn retrains(&self, applied: bool) -> f64 {
        self.all("retrain").filter(|line| line["applied"] == applied).count() as f64
    }

    /// The largest partition over the mean.
    fn skew(&self, partitions: usize) -> f64 {
        let mut held = BTreeMap::new();
        for line in self.0.iter().filter(|line| line["id"].is_string()) {
            let partition = line["partition"].as_u64().filter(|_| line["type"] != "delete");
            held.insert(line["id"].as_str(), partition);
        }
        let size = |nth| held.values().filter(|partition| **partition == Some(nth)).count();
        let sizes: Vec<usize> = (0..partitions as u64).map(size).collect();
        (sizes.iter().max().unwrap() * partitions) as f64 / sizes.iter().sum::<usize>() as f64
    }

    /// Checks every metric that is a count of the feed's lines.
    fn agrees_with(&self, metrics: &BTreeMap<String, f64>) {
        let number = |kind, field: &str| self.last(kind)[field].as_f64().unwrap();
        for (series, expected) in [
            (r#"rows_total{kind="point"}"#, number("commit", "points")),
            (r#"rows_total{kind="query"}"#, number("commit", "queries")),
            ("rows_rejected_total", self.count("reject")),
            ("epochs_total", self.count("commit")),
            ("live_records", self.count("insert") - self.count("delete")),
            (
                r#"alarms_total{of="points"}"#,
                self.all("alarm").filter(|line| line["of"] == "points").count() as f64,
            ),
            (
                r#"alarms_total{of="queries"}"#,
                self.all("alarm").filter(|line| line["of"] == "queries").count() as f64,
            ),
            ("triggers_total", self.count("trigger")),
            (r#"retrains_total{outcome="applied"}"#, self.retrains(true)),
            (r#"retrains_total{outcome="declined"}"#, self.retrains(false)),
            (r#"records_moved_total{change="key"}"#, self.count("rekey")),
            ("curve_version", number("curve", "version")),
        ] {
            assert_eq!(metrics[series], expected, "{series}");
        }
    }
}

#[test]
fn metrics_and_curve_agree_with_the_feed() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("feed.jsonl");
    let options = ["--time", "time", "--retain", "9000", "--partitions", "4"];
    let mut run =
        Running::start(&[&SPACE[..], &options, &["--out", out.to_str().unwrap()]].concat());
    let before = run.metrics();
    assert_eq!((run.get("/curve").code, run.get("/healthz").code), (503, 200));

    // A row that is no number, and a point that is both late and beyond the scale.
    run.send(&(drifting(2) + "20000,oops,1,,,,\n1,2000000,1,,,,\n"));
    let metrics = run.settled(POINTS + QUERIES + 1);
    let feed = Feed::read(&out);
    feed.agrees_with(&metrics);
    assert!(feed.retrains(true) > 0.0 && feed.retrains(false) > 0.0 && feed.count("delete") > 0.0);
    for series in ["rows_rejected_total", "rows_late_total", "points_saturated_total"] {
        assert_eq!(metrics[series], 1.0, "{series}");
    }
    assert!(metrics[r#"records_moved_total{change="partition"}"#] >= feed.count("move"));
    assert!((metrics["partition_skew"] - feed.skew(4)).abs() < 0.1);
    let scanned = |curve| metrics[&format!(r#"rows_scanned_total{{curve="{curve}"}}"#)];
    assert!(0.0 < scanned("current") && scanned("current") < scanned("z_order"));

    let curve: Value = serde_json::from_str(&run.get("/curve").body).unwrap();
    assert_eq!(curve, feed.last("curve")["curve"]);
    assert!(metrics.keys().eq(before.keys()), "the series must not depend on the input");
    let manual = include_str!("../../docs/reference/monitoring.md");
    for name in metrics.keys().filter_map(|series| series.split('{').next()) {
        assert!(manual.contains(&format!("`bmtree_{name}`")), "{name} is not in the manual");
    }
    run.finish();
}

#[test]
fn a_frozen_run_shows_its_shift_and_no_retrains() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("feed.jsonl");
    let mut run =
        Running::start(&[&SPACE[..], &["--frozen", "--out", out.to_str().unwrap()]].concat());
    run.send(&drifting(2));
    let (metrics, feed) = (run.settled(POINTS + QUERIES), Feed::read(&out));
    feed.agrees_with(&metrics);
    assert!(metrics["triggers_total"] > 0.0 && feed.count("alarm") > 0.0);
    assert_eq!(metrics[r#"nodes{state="training"}"#], 0.0);
    let root = &feed.last("drift")["nodes"][0];
    assert_eq!(root["node"], "root");
    for (name, field) in [("shift", "shift"), ("optimisation_potential", "op")] {
        let shown = metrics[&format!(r#"{name}{{node="root"}}"#)];
        assert!((shown - root[field].as_f64().unwrap()).abs() < 1e-4, "{name}");
    }
}

#[test]
fn counters_carry_on_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let [out, state] = ["feed.jsonl", "state"].map(|name| folder.path().join(name));
    let paths = ["--out", out.to_str().unwrap(), "--state", state.to_str().unwrap()];
    let rows = drifting(2);
    for pass in 1..=2 {
        let mut run = Running::start(&[SPACE, paths].concat());
        run.send(&rows);
        let metrics = run.settled(pass * (POINTS + QUERIES));
        Feed::read(&out).agrees_with(&metrics);

        let view: Value = serde_json::from_str(&run.get("/status.json").body).unwrap();
        let first_step = view["timeline"][0]["rows"].as_u64().unwrap();
        assert_eq!(first_step > u64::from(POINTS + QUERIES), pass == 2);
        run.finish();
    }
}

#[test]
fn health_fails_while_the_consumer_is_stopped_and_recovers_with_it() {
    let mut run = Running::start(&[&SPACE[..], &["--frozen", "--stall-after", "100ms"]].concat());
    let (mut feed, sending) = (run.feed(), run.send_unheeded(drifting(2)));
    let metrics = eventually("a stall", || {
        let (health, metrics) = (run.get("/healthz"), run.metrics());
        let failing = health.code == 503 && health.body.starts_with("stalled: epoch ");
        (failing && metrics["stalled"] == 1.0).then_some(metrics)
    });
    assert!(metrics["lag_seconds"] > 0.1 && metrics["epochs_in_flight"] >= 1.0);

    std::thread::spawn(move || std::io::copy(&mut feed, &mut std::io::sink()));
    let _still_open = sending.join().unwrap();
    assert_eq!(run.settled(POINTS + QUERIES)["lag_seconds"], 0.0);
    assert_eq!(run.get("/healthz").body, "ok\n");
}
