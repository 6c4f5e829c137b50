//! Dates, epoch numbers and decimal marks.

use super::*;
use crate::read::source::{format_instant, parse_instant};

#[test]
fn one_instant_has_one_value_in_every_form() {
    let clean = read("t\n2021-03-14T15:09:26.535Z\n", "t --time t");
    assert_eq!(clean.rows, [r#"[1615734566.535] {"t":"2021-03-14T15:09:26.535Z"}"#]);
    for date in [
        "2021-03-14 15:09:26.535",
        "2021-03-14t15:09:26,535z",
        "2021-03-14T20:39:26.535+05:30",
        "2021-03-14 10:09:26.535 -0500 EST",
        "2021-03-14T16:09:26.535+01:00[Europe/Paris]",
        "2021/3/14 15:09:26.535 UTC",
        "20210314T150926.535Z",
        "14/03/2021 15:09:26.535",
        "3/14/2021 3:09:26.535 PM",
        "14.03.2021 15:09:26.535",
        "Sun, 14 Mar 2021 15:09:26.535 GMT",
        "March 14, 2021, 3:09:26.535 pm",
    ] {
        let read = read(format!("t\n{date}\n"), "t");
        assert_eq!((&read.rows, read.timestamps), (&clean.rows, 1), "{date}");
        assert_eq!(seconds(date), Some(1615734566.535), "{date}");
    }
    for epoch in [
        "1615734566.535",
        "1615734566535",
        "1615734566535000",
        "1615734566535000000",
        "1.615734566535E12",
    ] {
        let as_dim = read(format!("t\n{epoch}\n"), "t --time t");
        assert_eq!(as_dim.rows, [format!(r#"[1615734566.535] {{"t":{epoch}}}"#)]);
        assert_eq!(as_dim.times, clean.times);
        assert!(rows(format!("x,t\n1,{epoch}\n"), "x --time t")[0].contains("15:09:26.535Z"));
    }
}

#[test]
fn the_whole_calendar_is_read_and_written() {
    for text in ["0000-01-01T00:00:00Z", "1969-12-31T23:59:59.500Z", "9999-12-31T23:59:59Z"] {
        assert_eq!(format_instant(seconds(text).unwrap()), text);
    }
    assert_eq!(seconds("1969-12-31"), Some(-86400.0));
    assert_eq!(format_instant(f64::INFINITY), "inf");
    for text in ["2021-02-29", "2021-03-04T25:00:00Z", "03/04/2021", "2021", "2021-03-04 10:20 EST"]
    {
        assert_eq!(seconds(text), None, "{text}");
    }
}

#[test]
fn an_epoch_unit_outvotes_a_wild_value() {
    let times = |csv, arguments| read(csv, arguments).times;
    let micros = [Some(0), Some(1_600_000_000_000_000), Some(1_600_000_000_001_000)];
    assert_eq!(times("x,t\n1,0\n1,1600000000000\n1,1600000000001\n", "x --time t"), micros);
    assert_eq!(
        times("x,t\n1,1e18\n1,1\n1,-2.5\n", "x --time t"),
        [None, Some(1_000_000), Some(-2_500_000)]
    );
    assert_eq!(times("x,t\n1,5\n", "x --time t --time-unit ms"), [Some(5000)]);
}

#[test]
fn a_curve_can_say_that_numbers_are_timestamps() {
    let layout = Layout { timestamps: 1, ..layout("t") };
    let read =
        read_from(&file("t_min,t_max\n1600000000000,2021-01-01\n"), &layout, Position::default());
    assert_eq!(read.unwrap().rows, ["query [1600000000.0] [1609459200.0]"]);
    assert!(rows("t\n1600000000000\n", "t")[0].starts_with("[1600000000000.0]"));
}

#[test]
fn ambiguity_is_an_error_that_an_option_settles() {
    assert_eq!(
        error("t\n03/03/2021\n03/04/2021\n", "t"),
        "FILE line 3: t \"03/04/2021\" is ambiguous: it may have the day or the month first\n  \
         hint: give --date-order dmy or --date-order mdy"
    );
    assert!(rows("t\n3/4/21\n", "t --date-order mdy")[0].contains("2021-03-04"));
    assert!(error("t\n3/4/21\n", "t").contains("--date-order"));
    assert!(error("x;y\n1,234;5\n", "x,y").contains("line 2: x \"1,234\" is ambiguous"));
    assert!(error("x;fare\n1.234;5,5\n", "x").contains("--decimal"));
    assert!(rows("x;y\n1,234;5\n", "x --decimal point")[0].starts_with("[1234.0]"));
    assert!(rows("x;y\n1,234;5\n", "x --decimal comma")[0].starts_with("[1.234]"));
}

#[test]
fn the_answer_may_lie_far_down_a_file() {
    let dates = format!("t\n{}04/13/2021\n", "03/04/2021\n".repeat(5000));
    assert!(rows(dates, "t")[0].contains("2021-03-04"));
    let numbers = format!("x;y\n{}1,234;1\n{}0,5;1\n", "1;1\n".repeat(2000), "1;1\n".repeat(2000));
    assert!(rows(numbers, "x,y")[2000].starts_with("[1.234, "));
}

#[test]
fn a_value_against_the_settled_form_is_a_reject() {
    assert!(rows("t\n13/04/2021\n14/04/2021\n04/15/2021\n", "t")[2].contains("other way round"));
    assert!(rows("x;y\n1.5;2.5\n1,5;2\n", "x,y")[1].contains("decimal comma"));
    assert!(
        rows("x\n1\n2\n3\n4\n5\n2021-03-04\n", "x")[5].contains("a date in a column of numbers")
    );
}

fn seconds(text: &str) -> Option<f64> {
    parse_instant(text).map(|instant| instant.seconds())
}
