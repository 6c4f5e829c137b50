//! `--workload` and `bmtree queries`.

use std::fs::OpenOptions;
use std::io::Write;

use crate::shell::{Running, Shell, wait_for};

const DIMS: &str = "--dims x,kind,at";

/// Points with a number, a text and a time, and SQL about them beside some that is not.
fn shell() -> Shell {
    let shell = Shell::new();
    let kinds = ["bus", "car", "tram", "taxi"];
    let points = (0..3000).map(|n| {
        format!(
            "{},{},2024-03-01T{:02}:{:02}:00Z\n",
            n * 37 % 1000,
            kinds[n % 4],
            n / 125,
            n % 125 * 12 / 25
        )
    });
    shell.write("points.csv", "x,kind,at\n".to_owned() + &String::from_iter(points));
    let statements = (0..200).map(|n| {
        format!(
            "SELECT * FROM trips t WHERE t.x BETWEEN {0} AND {0} + 9 AND kind IN ('{1}', 'van')\n  \
             AND at < DATE '2024-03-01' + INTERVAL '{2} hours';\nSELECT * FROM users WHERE x > 1;\n",
            n * 5, kinds[n % 4], 1 + n % 24
        )
    });
    shell.write("w.sql", String::from_iter(statements));
    shell
}

fn logged(second: u32, filter: &str) -> String {
    format!(
        "2024-03-01 00:10:{second:02} UTC [7] LOG:  statement: SELECT * FROM trips WHERE {filter}\n"
    )
}

/// The queries that the last commit in `feed` counts.
fn queries_in(shell: &Shell) -> u64 {
    let feed = std::fs::read_to_string(shell.path("feed")).unwrap_or_default();
    let mut lines =
        feed.lines().rev().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok());
    lines
        .find(|line| line["type"] == "commit")
        .map_or(0, |commit| commit["queries"].as_u64().unwrap())
}

#[test]
fn every_command_reads_a_workload_as_the_rows_that_queries_prints() {
    let shell = shell();
    let (rows, told) = shell.expect(0, &format!("queries w.sql {DIMS} --text kind"));
    let first = r#"{"x_min":0,"x_max":9,"kind_min":"bus","kind_max":"bus","at_max":"2024-03-01T01:00:00Z"}"#;
    assert_eq!(rows.lines().next(), Some(first));
    assert!(told.contains("400 statements: 200 used, 0 partly used, 200 passed over; 400 boxes for the table trips"), "{told}");
    assert!(
        told.contains("200 passed over: does not read the table; first in w.sql line 3"),
        "{told}"
    );
    shell.write("rows.jsonl", rows);

    let same = |command: &str| {
        let (out, told) = shell.expect(0, &format!("{command} --workload w.sql"));
        assert!(out == shell.ok(&format!("{command} rows.jsonl")), "{command}");
        assert!(told.contains("200 used") && told.contains("400 queries"), "{command}: {told}");
        out
    };
    shell.write(
        "curve.json",
        same(&format!("train points.csv {DIMS} --learner greedy --depth 3 --out -")),
    );
    same("plan --curve curve.json --ranges 4 --sql");
    same("eval points.csv --curve curve.json --no-optimum --depth 3 --json");
    same(&format!("run points.csv {DIMS} --learner greedy --depth 3"));
}

#[test]
fn what_gives_no_queries_is_told_why() {
    let shell = shell();
    shell.write("bare.sql", "SELECT * FROM trips WHERE x > $1;");
    shell.fails(1, &format!("train points.csv --workload bare.sql {DIMS} --out c"), "no values");
    shell.write("two.sql", "SELECT * FROM a WHERE x > 1; SELECT * FROM b WHERE x > 2;");
    shell.fails(1, "queries two.sql --dims x", "--workload-table");
    assert_eq!(shell.ok("queries two.sql --dims x --workload-table public.B"), "{\"x_min\":2}\n");
    shell.fails(1, "queries missing.sql --dims x", "missing.sql does not exist");
    shell.fails(
        2,
        &format!("train points.csv --workload w.sql {DIMS} --out w.sql"),
        "would write over",
    );
    let (_, told) = shell.expect(2, "queries postgres://me:sesame@localhost/db --dims x");
    assert!(!told.contains("sesame"), "{told}");
}

#[test]
fn a_log_is_merged_by_its_times_and_none_of_its_text_is_kept() {
    let shell = shell();
    let filters = [
        "kind = 'sesame'",
        "x > 'sesame'",
        "x > 1 AND f(x, 'sesame')",
        "'sesame' sesame",
        "x = 1; SELECT * FROM 'sesame' WHERE x = 1",
    ];
    shell.write(
        "log",
        String::from_iter((1..).zip(filters).map(|(nth, filter)| logged(nth, filter))),
    );
    let (_, told) = shell.expect(0, &format!(
        "run points.csv --workload log {DIMS} --time at --window 500 --state state --out feed --report report.html --on-bad-row fail"
    ));
    assert!(
        told.contains("2 used, 1 partly used, 3 passed over") && !told.contains("sesame"),
        "{told}"
    );
    let feed = shell.read("feed");
    assert!(
        feed.lines().find(|line| line.contains("\"commit\"")).unwrap().contains("\"queries\":3")
    );

    let state = std::fs::read_dir(shell.path("state")).unwrap().map(|file| file.unwrap().path());
    for file in state.chain(["feed", "report.html"].map(|name| shell.path(name))) {
        assert!(
            !String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("sesame"),
            "{file:?}"
        );
    }
}

#[test]
fn a_folder_with_a_log_in_two_formats_gives_each_statement_once() {
    let shell = Shell::new();
    std::fs::create_dir(shell.path("logs")).unwrap();
    let in_json = |filter: &str| {
        format!(
            "{{\"error_severity\":\"LOG\",\"message\":\"statement: SELECT * FROM trips WHERE {filter}\"}}\n"
        )
    };
    // The formats have rotated at different times.
    shell.write("logs/1.json", in_json("x > 1") + &in_json("x > 2"));
    shell.write("logs/1.log", logged(1, "x > 1"));
    shell.write("logs/2.log", logged(2, "x > 2"));
    let (rows, told) = shell.expect(0, "queries logs --dims x");
    assert_eq!(rows, "{\"x_min\":1}\n{\"x_min\":2}\n");
    assert!(told.contains("its .log files are not read"), "{told}");
}

#[test]
fn a_followed_log_is_read_through_silence_rotation_and_a_restart() {
    let shell = shell();
    std::fs::create_dir(shell.path("logs")).unwrap();
    let append = |name: &str, text: &str| {
        let file = OpenOptions::new().create(true).append(true).open(shell.path(name));
        file.unwrap().write_all(text.as_bytes()).unwrap();
    };
    let words =
        format!("run points.csv --workload logs {DIMS} --follow --frozen --state state --out feed");
    let reach = |queries: u64| wait_for("the queries", || queries_in(&shell) >= queries);
    let stop = |run: Running| {
        run.signal("TERM");
        run.finish()
    };

    let run = shell.start(&words);
    append("logs/a.log", &logged(1, "x > 1"));
    reach(1);
    append("logs/a.log", &logged(2, "x IN (1,\n\t2)"));
    std::fs::rename(shell.path("logs/a.log"), shell.path("logs/a.log.1")).unwrap();
    append("logs/a.log", &logged(3, "x > 3"));
    reach(4);
    stop(run);

    append("logs/a.log", &logged(4, "x > 4"));
    append("logs/b.log", &logged(5, "x > 5"));
    let run = shell.start(&words);
    reach(6);
    let told = stop(run);
    assert!(queries_in(&shell) == 6 && told.contains("2 statements: 2 used"), "{told}");
}

#[test]
fn the_last_statement_in_a_silent_pipe_does_not_wait_for_another() {
    let shell = shell();
    let mut run = shell.start(&format!("run points.csv --workload - {DIMS} --frozen --out feed"));
    run.send(&logged(1, "x > 1"));
    wait_for("the query", || queries_in(&shell) == 1);
    assert!(run.finish().contains("1 used"));
}
