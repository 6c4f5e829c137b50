//! What a server's defaults do not show: other prefixes, versions and settings.

use jiff::tz::TimeZone;

use super::{Reader, Settings, origin, read, read_with, settings};

pub const LOG: &str = "\
\tOR x > 0
2024-03-01 12:00:00.000 UTC [7] LOG:  connection authorized: user=a
2024-03-01 12:00:01.000 UTC [7] LOG:  statement: BEGIN; SELECT * FROM t WHERE x IN (1, 2)
\tOR s = 'a
\tLOG:  statement: b'; COMMIT
2024-03-01 12:00:02.000 UTC [7] LOG:  duration: 0.1 ms  bind S_1: SELECT * FROM t WHERE x > $1
2024-03-01 12:00:02.000 UTC [7] DETAIL:  parameters: $1 = '3'
2024-03-01 12:00:02.000 UTC [7] LOG:  execute S_1/C_2: SELECT * FROM t WHERE s = $1 AND x > $2
2024-03-01 12:00:02.000 UTC [7] DETAIL:  Parameters: $1 = 'a'', $2 = ''9', $2 = '3'
2024-03-01 12:00:03.000 UTC [7] LOG:  execute fetch from S_1/C_2: SELECT * FROM t WHERE x > 3
2024-03-01 12:00:04.000 UTC [7] LOG:  00000: execute <unnamed>: SELECT * FROM t WHERE x > $1 AND y > $2
2024-03-01 12:00:04.000 UTC [7] DETAIL:  parameters: $1 = '123...', $2 = '4'
2024-03-01 12:00:05.000 UTC [7] LOG:  execute <unnamed>: SELECT * FROM t WHERE x > $1
2024-03-01 12:00:05.000 UTC [8] DETAIL:  parameters: $1 = '5'
2024-03-01 12:00:06.000 UTC [7] ERROR:  canceling statement
2024-03-01 12:00:06.000 UTC [7] STATEMENT:  SELECT * FROM t WHERE x > 6
2024-03-01 12:00:07.000 UTC [7] LOG:  statement: EXECUTE p(7 / 2)
2024-03-01 12:00:07.000 UTC [7] DETAIL:  prepare: PREPARE p AS SELECT * FROM t WHERE x = $1
2024-03-01 12:00:08.000 UTC [7] LOG:  statement: SELECT * FROM t WHERE at > now()
";

#[test]
fn each_statement_counts_once_with_its_own_values() {
    let wanted = [
        "NoQuery",
        "x 1..1 | x 2..2 | s a\nLOG:  statement: b..a\nLOG:  statement: b",
        "NoQuery",
        "x 3.., s a', $2 = '9..a', $2 = '9",
        "y 4.. ?CutShort",
        "NoValue",
        "x 3..3",
        "at 2024-03-01T12:00:08Z..",
    ];
    assert_eq!(read(LOG), wanted);
    assert_eq!(read(LOG.trim_end()), wanted);
    assert_eq!(
        read(&String::from_iter(LOG.lines().map(|line| format!("db-1  | {line}\n")))),
        wanted
    );
}

#[test]
fn a_statement_is_never_taken_for_its_first_line() {
    let first = "db postgres[7]: [3-1] LOG:  statement: SELECT * FROM t WHERE x > 5\n";
    assert_eq!(read(&format!("{first}    OR x < 1\n")), ["x 5.. | x ..1"]);
    assert_eq!(read(&format!("{first}db postgres[7]: [3-2] #011OR x < 1\n")), ["Unparsable"]);
}

#[test]
fn the_time_is_found_in_any_prefix() {
    let time = |prefix: &str, zone: &str| {
        let settings = Settings { zone: TimeZone::get(zone).unwrap(), now: None, ..settings() };
        read_with(&format!("{prefix}LOG:  statement: SELECT * FROM t WHERE at > now()\n"), settings)
            .remove(0)
    };
    for prefix in [
        "2024-03-01 12:00:00 UTC:10.0.0.1(5000):app@db:[7]:",
        "2024-03-01 13:00:00.000 CET,app,db ",
        "[7-1] app@db 2024-03-01 08:30:00 -0330 ",
        "2024-03-01 07:00:00 EST-65e1c2a0.7-",
        "1709294400.000 [7] ",
    ] {
        assert_eq!(time(prefix, "UTC"), "at 2024-03-01T12:00:00Z..", "{prefix}");
    }
    assert_eq!(time("2024-03-01 20:00:00 CST ", "Asia/Shanghai"), "at 2024-03-01T12:00:00Z..");
    assert_eq!(time("2024-03-01 20:00:00 CST ", "UTC"), "NoClock");
    assert_eq!(time("", "UTC"), "NoClock");
}

#[test]
fn a_huge_message_costs_only_itself() {
    let forms = [
        "2024-03-01 12:00:00 UTC [7] LOG:  statement: SELECT * FROM t WHERE #\n",
        "2024-03-01 12:00:00 UTC,,,7,,a.b,1,,,,0,LOG,00000,\"statement: SELECT * FROM t WHERE #\",,,\n",
        "{\"error_severity\":\"LOG\",\"message\":\"statement: SELECT * FROM t WHERE #\"}\n",
    ];
    for form in forms {
        let log =
            ["x > 1", &"1 + ".repeat(600_000), "x > 2"].map(|filter| form.replace('#', filter));
        assert_eq!(read(&log.concat()), ["x 1..", "TooLarge", "x 2.."]);
    }
}

#[test]
fn exports_without_values_are_refused() {
    for export in [
        "userid,dbid,queryid,query,calls\n",
        " calls | query\n-------+------\n",
        "scope,type,log_level,message\n",
    ] {
        let refusal = Reader::open(origin(export), &settings()).err().unwrap().to_string();
        assert!(refusal.contains("no values"), "{refusal}");
    }
}
