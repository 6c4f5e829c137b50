//! Event time as it comes.

use crate::consumer::Consumer;
use crate::shell::Shell;

const HOUR: i64 = 3600;
const START: i64 = 1_600_000_000;
const OPTIONS: &str = "--dims x,y --time at --window 1h";

/// A point for each time, at a place that follows from its number.
fn rows(times: impl IntoIterator<Item = i64>) -> String {
    let row = |(nth, time)| format!("{time},{},{}\n", nth * 37 % 101, nth * 53 % 103);
    times.into_iter().enumerate().map(row).fold("at,x,y\n".to_owned(), |text, row| text + &row)
}

fn every_minute(hours: std::ops::Range<i64>) -> impl Iterator<Item = i64> {
    (START + hours.start * HOUR..START + hours.end * HOUR).step_by(60)
}

fn run(times: impl IntoIterator<Item = i64>, options: &str) -> (Consumer, String) {
    let shell = Shell::new();
    shell.write("rows.csv", rows(times));
    let (feed, told) = shell.expect(0, &format!("run rows.csv {OPTIONS} {options}"));
    (Consumer::of(&feed), told)
}

#[test]
fn records_expire_by_event_time() {
    let (consumer, _) = run(every_minute(0..10), "--retain 2h");
    let mut ids: Vec<u64> = consumer.records.keys().map(|id| id.parse().unwrap()).collect();
    ids.sort();
    assert!(ids.into_iter().eq(479..600));
}

#[test]
fn rows_out_of_order_are_keyed_and_counted_as_late() {
    let (consumer, told) = run(every_minute(5..8).chain(every_minute(0..1)), "");
    assert!(consumer.records.len() == 240 && told.contains("60 rows late"), "{told}");
}

#[test]
fn a_row_dated_centuries_ahead_expires_nothing_and_stops_no_slide() {
    let ahead = [START + 300 * 365 * 24 * HOUR];
    let slides = run(every_minute(0..4), "--retain 5h").0.lines("drift").len();
    for hour in [0, 2, 4] {
        let times = every_minute(0..hour).chain(ahead).chain(every_minute(hour..4));
        let (consumer, _) = run(times, "--retain 5h");
        assert_eq!((consumer.records.len(), consumer.lines("drift").len()), (241, slides));
    }
}

#[test]
fn a_gap_of_years_takes_one_slide() {
    let later = 20 * 365 * 24;
    let (consumer, _) =
        run(every_minute(0..2).chain(every_minute(later..later + 2)), "--retain 3h");
    assert!(consumer.epoch < 50 && consumer.records.len() == 120, "{}", consumer.epoch);
}

#[test]
fn a_silent_input_does_not_hold_the_feed_and_its_late_rows_are_keyed() {
    let shell = Shell::new();
    shell.write("rows.csv", rows(every_minute(1..6)));
    let mut run = shell.start(&format!("run rows.csv - {OPTIONS}"));
    let mut feed = run.tail();
    feed.until(300);
    run.send(&rows(every_minute(0..1)));
    feed.until(360);
    assert_eq!(feed.consumer.records.len(), 360);
    assert!(run.finish().contains("60 rows late"));
}

#[test]
fn when_queries_stop_the_curve_stays_and_the_feed_goes_on() {
    let shell = Shell::new();
    let first = shell.ok("generate --points 4000 --queries 800");
    let then = shell.ok("generate --points 12000 --queries 0 --drift data");
    let later = then
        .lines()
        .skip(1)
        .zip(5000..)
        .map(|(row, time)| format!("{time},{},,,,\n", row.split_once(',').unwrap().1));
    shell.write("rows.csv", first + &later.collect::<String>());
    let options = "--dims x,y --time time --window 2000s --learner greedy";
    let consumer = Consumer::of(&shell.ok(&format!("run rows.csv {options}")));
    let last = *consumer.lines("retrain").last().unwrap();
    assert!(consumer.records.len() == 16_000 && consumer.rekeys > 0);
    assert!(last["applied"] == false && last["reason"].as_str().unwrap().contains("too few"));
}

#[test]
fn one_instant_has_one_key_in_any_form_and_time_zone() {
    let shell = Shell::new();
    let forms = ["1969-07-20T20:17:40Z", "1969-07-20T22:17:40+02:00", "1969-07-20 20:17:40"];
    shell.write("rows.csv", format!("at\n{}\n1969-07-20T20:17:41Z\n", forms.join("\n")));
    shell.ok("train rows.csv --dims at --out curve.json");
    let keys = ["UTC", "Asia/Kolkata", "PST8PDT"].map(|zone| {
        let output = shell.command("key rows.csv --curve curve.json").env("TZ", zone).output();
        let text = String::from_utf8(output.unwrap().stdout).unwrap();
        text.lines().skip(1).map(|line| line[2..].parse().unwrap()).collect::<Vec<u64>>()
    });
    assert!(keys[0] == keys[1] && keys[0] == keys[2]);
    assert!(matches!(keys[0][..], [a, b, c, later] if a == b && b == c && c < later), "{keys:?}");
}

#[test]
fn points_without_a_time_age_from_when_the_clock_begins() {
    let shell = Shell::new();
    for (hours, live) in [(1, 160), (3, 121)] {
        let undated = format!("at,x,y\n{}", ",1,2\n".repeat(100));
        shell.write("rows.csv", rows(every_minute(0..hours)).replace("at,x,y\n", &undated));
        let feed = shell.ok("run rows.csv --dims x,y --time at --window 100 --retain 2h");
        assert_eq!(Consumer::of(&feed).records.len(), live);
    }
}
