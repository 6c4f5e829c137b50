//! `demo`, `generate`, `train`, `key`, `plan` and `eval`, each checked by way of the others.

use serde_json::Value;

use crate::consumer::Consumer;
use crate::shell::Shell;

fn numbers(csv: &str) -> Vec<Vec<u64>> {
    let row = |line: &str| line.split(',').skip(1).map(|field| field.parse().unwrap()).collect();
    csv.lines().skip(1).map(row).collect()
}

/// A folder with points.csv, queries.csv and curve.json.
fn trained(options: &str) -> Shell {
    let shell = Shell::new();
    shell.write("points.csv", shell.ok("generate --points 5000 --queries 0"));
    shell.write("queries.csv", shell.ok("generate --points 0 --queries 300"));
    shell.ok(&format!("train points.csv queries.csv --dims X,Y --out curve.json {options}"));
    shell
}

#[test]
fn planned_ranges_cover_the_keys_and_eval_counts_them_right() {
    let shell = trained("--cost range");
    let [points, queries] = ["points.csv", "queries.csv"].map(|name| numbers(&shell.read(name)));
    let keys = numbers(&shell.ok("key points.csv --curve curve.json")).concat();
    let [one, many] = [1, 16].map(|most| {
        let plans = shell.ok(&format!("plan queries.csv --curve curve.json --ranges {most}"));
        assert_eq!(plans.lines().count(), queries.len());
        let mut scanned = 0;
        for (plan, query) in plans.lines().zip(&queries) {
            let plan: Value = serde_json::from_str(plan).unwrap();
            let ranges: Vec<[u64; 2]> = serde_json::from_value(plan["ranges"].clone()).unwrap();
            assert!(ranges.len() <= most && ranges.is_sorted_by(|a, b| a[1] < b[0]));
            for (point, key) in points.iter().zip(&keys) {
                let read = ranges.iter().any(|[first, last]| (first..=last).contains(&key));
                let inside = (0..2).all(|dim| (query[dim]..=query[dim + 2]).contains(&point[dim]));
                assert!(read || !inside);
                scanned += u64::from(read);
            }
        }
        scanned as f64 / queries.len() as f64
    });
    assert!(many < one);

    let report = shell.ok("eval points.csv queries.csv --curve curve.json --json --svg curve.svg");
    let report: Value = serde_json::from_str(&report).unwrap();
    let rows = |nth: usize| report["curves"][nth]["rows_scanned"].as_f64().unwrap();
    assert!((rows(0) - one).abs() < 0.01 && rows(0) < 0.7 * rows(1), "{one}, and {report}");
    assert!(shell.read("curve.svg").contains("<svg"));
}

#[test]
fn run_gives_the_keys_of_the_curve_that_it_starts_from() {
    let shell = trained("--learner greedy");
    let keys = numbers(&shell.ok("key points.csv --curve curve.json")).concat();
    let consumer = Consumer::of(&shell.ok("run points.csv --curve curve.json --frozen"));
    assert!((0..5000).map(|id| consumer.records[&id.to_string()].key).eq(keys));
}

#[test]
fn training_follows_its_seed_and_draws_queries_when_there_are_none() {
    let shell = trained("--seed 7");
    let again = shell.ok("train points.csv queries.csv --dims X,Y --out - --seed 7");
    assert!(again == shell.read("curve.json"));
    let (_, told) =
        shell.expect(0, "train points.csv --dims x,y --out drawn.json --learner greedy");
    assert!(told.contains("drawn from the data"), "{told}");
}

#[test]
fn a_box_can_be_planned_as_sql_with_any_column_name() {
    let shell = Shell::new();
    shell.write("rows.jsonl", r#"{"a\"b":-3,"y":1}"#);
    shell.ok(r#"train rows.jsonl --dims a"b,y --bounds -8:7,0:15 --bits 4 --out curve.json"#);
    assert_eq!(
        shell.ok("plan --box -8:-7,:1 --curve curve.json --sql").trim(),
        r#"("key" BETWEEN 0 AND 3) AND "a""b" >= -8.0 AND "a""b" <= -7.0 AND "y" <= 1.0"#
    );
}

#[test]
fn the_demo_shows_what_was_detected_moved_and_saved() {
    let story = Shell::new().ok("demo");
    for word in ["triggered  drift", "retrained", "under Z-order"] {
        assert!(story.contains(word), "{story}");
    }
    assert_eq!(story.matches("  saved  ").count(), 4, "{story}");
}

#[test]
fn every_command_has_examples_and_completions() {
    let shell = Shell::new();
    let completions = shell.ok("completions bash");
    for command in ["demo", "run", "train", "key", "plan", "eval", "generate"] {
        assert!(shell.ok(&format!("{command} --help")).contains("Examples:\n  "), "{command}");
        assert!(completions.contains(&format!("bmtree,{command})")), "{command}");
    }
}
