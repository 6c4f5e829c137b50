//! Alarms, from `monitor` and from `run`.

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::golden::copy_of;
use crate::shell::{Shell, wait_for};

const WATCH: &str = "--dims x,y,kind,at --window 5000";

/// Rows with a time that rises, as `change` leaves them.
fn rows(range: std::ops::Range<u32>, change: impl Fn(u32, &mut Value)) -> Vec<Value> {
    let row = |nth: u32| {
        let mut rng = Rng::seed_from_u64(nth.into());
        let (x, y, kind) = (
            rng.random_range(0.0..100.0),
            rng.random_range(0..50),
            ["a", "b", "c"][rng.random_range(0..3)],
        );
        let at =
            format!("2024-01-{:02}T{:02}:{:02}:00Z", 1 + nth / 1440 % 28, nth / 60 % 24, nth % 60);
        let mut row = json!({"x": x, "y": y, "kind": kind, "at": at});
        change(nth, &mut row);
        row
    };
    range.map(row).collect()
}

fn text(rows: &[Value]) -> String {
    rows.iter().map(|row| format!("{row}\n")).collect()
}

fn lines(feed: &str, kind: &str) -> Vec<Value> {
    let all = feed.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    all.filter(|line| line["type"] == kind).collect()
}

/// A crowd gathers, and then come nulls, a new value and rejects.
fn eventful(nth: u32, row: &mut Value) {
    match nth % 50 {
        0 | 25 if nth >= 10_000 => {
            (row["x"], row["y"]) = (json!(70.0 + f64::from(nth % 19) / 10.0), json!(7))
        }
        1 if nth >= 20_000 => row["x"] = Value::Null,
        2 if nth == 25_002 => row["kind"] = json!("a \"new\" <b>one</b>, and long"),
        3 if nth >= 30_000 => row["y"] = json!("n/a?"),
        _ => {}
    }
}

#[test]
fn each_kind_of_change_is_one_alarm_with_true_shares() {
    let (shell, rows) = (Shell::new(), rows(0..38_000, eventful));
    shell.write("rows.jsonl", text(&rows));
    let (feed, told) = shell.expect(3, &format!("monitor rows.jsonl {WATCH} --fail-on-alarm"));
    let alarms = lines(&feed, "alarm");
    assert_eq!(
        Vec::from_iter(alarms.iter().map(|alarm| &alarm["kind"])),
        ["place", "nulls", "new_value", "rejects"],
        "{told}"
    );
    assert!(
        alarms
            .iter()
            .all(|alarm| alarm["of"] == "points" && told.contains(alarm["text"].as_str().unwrap()))
    );
    assert_eq!(
        ["drift", "alarm", "reject", "commit"]
            .map(|kind| lines(&feed, kind).len())
            .iter()
            .sum::<usize>(),
        feed.lines().count()
    );

    let (crowd, number) = (&alarms[0], |value: &Value| value.as_f64().unwrap());
    assert!(
        crowd["where"]["y"] == json!([7.0, 7.0]) && crowd["where"].as_object().unwrap().len() == 2,
        "{crowd}"
    );
    let x = number(&crowd["where"]["x"][0])..=number(&crowd["where"]["x"][1]);
    let share = |rows: &[Value]| {
        rows.iter().filter(|row| row["y"] == 7 && x.contains(&number(&row["x"]))).count() as f64
            / rows.len() as f64
    };
    assert!(
        (share(&rows[..10_000]) - number(&crowd["before"])).abs() < 1e-6
            && x.end() - x.start() < 4.0,
        "{crowd}"
    );
    assert!((share(&rows[10_000..10_500]) - number(&crowd["now"])).abs() < 1e-6, "{crowd}");
    assert_eq!(
        (&alarms[1]["where"], &alarms[1]["now"]),
        (&json!({"x": [null, null]}), &json!(0.02))
    );
    assert_eq!(alarms[2]["where"]["kind"][0], rows[25_002]["kind"]);

    let run = shell.ok(&format!("run rows.jsonl {WATCH} --frozen --nulls keep --workers 3"));
    assert_eq!(lines(&run, "alarm"), alarms);
}

#[test]
fn times_that_rise_or_fall_are_no_alarm_and_nodes_are_named_by_their_bounds() {
    let (shell, mut rows) = (
        Shell::new(),
        rows(0..20_000, |nth, row| row["day"] = json!(format!("2024-01-0{}", 1 + nth / 4000))),
    );
    for dims in ["x,y,kind,at", "day,x", "at,x"] {
        shell.write("rows.jsonl", text(&rows));
        let feed =
            shell.ok(&format!("monitor rows.jsonl --dims {dims} --window 5000 --fail-on-alarm"));
        assert_eq!(lines(&feed, "drift")[0]["nodes"][0]["where"], json!({}));
        rows.reverse();
    }
    let feed = shell.ok("monitor rows.jsonl --dims kind,y --window 5000");
    let nodes = lines(&feed, "drift").pop().unwrap()["nodes"].as_array().unwrap().clone();
    assert!(
        nodes
            .iter()
            .any(|node| node["where"]["kind"][0] == "b" && node["where"]["y"][1].is_number()),
        "{nodes:?}"
    );
}

#[test]
fn queries_that_move_or_change_shape_are_alarms() {
    let (shell, mut rng) = (Shell::new(), Rng::seed_from_u64(1));
    let query = |nth: u32| {
        let (x, y) = (
            rng.random_range(0.0..if nth < 3000 { 100.0 } else { 50.0 }),
            rng.random_range(0.0..100.0),
        );
        let high = if nth < 6000 { 1.0 } else { 4.0 };
        json!({"x_min": x - 2.0, "x_max": x + 2.0, "y_min": y - high, "y_max": y + high})
    };
    shell.write("queries.jsonl", text(&Vec::from_iter((0..9000).map(query))));
    let alarms = lines(&shell.ok("monitor queries.jsonl --dims x,y"), "alarm");
    let [moved, turned] = &alarms[..] else { panic!("{alarms:?}") };
    assert!(
        moved["of"] == "queries" && moved["where"]["x"].is_array() && moved["where"]["y"].is_null(),
        "{moved}"
    );
    assert!(
        turned["kind"] == "size"
            && turned["lengths"]["y"].is_array()
            && turned["lengths"]["x"].is_null(),
        "{turned}"
    );
}

#[test]
fn a_stream_of_nothing_but_rejects_is_an_alarm() {
    let shell = Shell::new();
    let mut monitor = shell.start(&format!("monitor - {WATCH} --out feed.jsonl"));
    monitor.send(&text(&rows(0..5000, |_, _| {})));
    monitor.send(&text(&rows(5000..6000, |_, row| row["x"] = json!([1]))));
    wait_for("the alarm", || {
        shell.size("feed.jsonl") > 0
            && shell.read("feed.jsonl").contains("of the rows are rejected")
    });
}

#[test]
fn a_reference_is_compared_with_from_the_first_row() {
    let shell = Shell::new();
    shell.write("training.jsonl", text(&rows(0..9000, |_, _| {})));
    shell.write("same.jsonl", text(&rows(9000..12_000, |_, _| {})));
    let moved = |nth: u32, row: &mut Value| {
        row["x"] = json!(row["x"].as_f64().unwrap() + 20.0);
        row["kind"] = if nth.is_multiple_of(500) { json!("d") } else { row["kind"].take() };
    };
    shell.write("moved.jsonl", text(&rows(9000..12_000, moved)));
    // The default window is longer than these files.
    for window in ["--window 2000", ""] {
        let words = format!("--dims x,y,kind --reference training.jsonl --fail-on-alarm {window}");
        shell.ok(&format!("monitor same.jsonl {words}"));
        let alarms = lines(&shell.expect(3, &format!("monitor moved.jsonl {words}")).0, "alarm");
        let named =
            |dim: &str| alarms.iter().filter(|alarm| alarm["where"][dim].is_array()).count();
        assert!(
            named("kind") == 1 && (1..=2).contains(&named("x")) && named("y") == 0,
            "{alarms:?}"
        );
    }
    shell.ok("monitor moved.jsonl --dims x,y,kind --window 2000 --fail-on-alarm");

    shell.write("few.csv", "x\n1\n");
    shell.fails(1, "monitor same.jsonl --dims x --reference few.csv", "too few points");
    shell.fails(
        1,
        "monitor same.jsonl --dims x,y --reference few.csv",
        "cannot read the reference",
    );
    shell.fails(
        2,
        "monitor same.jsonl --dims x --reference few.csv --out few.csv",
        "would write over",
    );
    shell.fails(2, "monitor same.jsonl --dims x --out delta:t", "to a file");
}

#[test]
fn a_state_carries_the_alarms_over_kills_and_scheduled_calls() {
    let (shell, rows) = (Shell::new(), rows(0..38_000, eventful));
    shell.write("rows.jsonl", text(&rows));
    let whole = shell.ok(&format!("monitor rows.jsonl {WATCH}"));
    let words =
        format!("monitor rows.jsonl {WATCH} --state state --out feed.jsonl --checkpoint-every 1ms");
    for part in 1..5 {
        let mut monitor = shell.start(&words);
        wait_for("more of the feed", || {
            shell.size("feed.jsonl") > whole.len() as u64 * part / 5 || monitor.has_ended()
        });
    }
    shell.ok(&words);
    assert!(shell.read("feed.jsonl") == whole);
    shell.fails(1, &words.replace("monitor", "run"), "the command is run here, and monitor in");
    shell.fails(1, &format!("{words} --reference rows.jsonl"), "--reference is one with checksum");

    // Each call answers for the rows that it has read.
    for (end, status) in [(9000, 0), (12_000, 3), (15_000, 0)] {
        shell.write("daily.jsonl", text(&rows[..end]));
        shell.expect(status, &format!("monitor daily.jsonl {WATCH} --state daily --fail-on-alarm"));
    }
}

/// The sample is of a monitor of a pipe that was killed after an alarm, with epochs in its journal.
#[test]
fn a_state_folder_of_version_4_resumes() {
    let shell = copy_of("state-4");
    let mut monitor = shell.start(&shell.read("command"));
    monitor.send(&shell.read("rest.csv"));
    assert!(monitor.finish().contains("resuming"));
    let alarms = lines(&shell.read("feed.jsonl"), "alarm");
    assert_eq!(
        Vec::from_iter(alarms.iter().map(|alarm| &alarm["kind"])),
        ["place", "new_value", "nulls"]
    );
}
