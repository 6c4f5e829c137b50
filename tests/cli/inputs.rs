//! `--state` and `--follow`: inputs that grow, are added to, move and rotate.

use std::io::Write;
use std::ops::Range;

use crate::consumer::Consumer;
use crate::recovery::{DURABLE, files};
use crate::shell::{Shell, wait_for};

const HEADER: &str = "x,y,nth\n";

fn rows(numbers: Range<u64>) -> String {
    numbers.map(|nth| format!("{},{},{nth}\n", nth % 97, nth % 89)).collect()
}

fn append(shell: &Shell, name: &str, text: &str) {
    let file = std::fs::File::options().create(true).append(true).open(shell.path(name));
    file.unwrap().write_all(text.as_bytes()).unwrap();
}

fn command(inputs: &str) -> String {
    format!("run {inputs} --dims x,y --bounds 0:99,0:99 {DURABLE}")
}

/// Without ids, a row that is read twice is there twice.
#[track_caller]
fn assert_each_once(shell: &Shell, count: u64) {
    let records = Consumer::of(&shell.read("feed.jsonl")).records.into_values();
    let mut numbers: Vec<u64> =
        records.map(|record| record.row["nth"].as_str().unwrap().parse().unwrap()).collect();
    numbers.sort_unstable();
    assert!(numbers.iter().copied().eq(0..count), "{} rows for {count}", numbers.len());
}

#[test]
fn files_may_grow_and_be_added_left_out_renamed_and_reordered() {
    let shell = Shell::new();
    let run = |inputs: &str, count: u64| {
        let (_, told) = shell.expect(0, &command(inputs));
        assert_each_once(&shell, count);
        told
    };
    append(&shell, "a.csv", &(HEADER.to_owned() + &rows(0..100)));
    run("a.csv", 100);
    append(&shell, "a.csv", &rows(100..150));
    append(&shell, "b.csv", &(HEADER.to_owned() + &rows(150..200)));
    assert!(run("b.csv ./a.csv", 200).contains("b.csv is a new input"));

    std::fs::create_dir(shell.path("more")).unwrap();
    append(&shell, "more/2.jsonl", "{\"x\":1.5,\"y\":2,\"nth\":\"200\"}\n");
    run("more", 201);
    append(&shell, "more/1.csv", &(HEADER.to_owned() + &rows(201..210)));
    std::fs::rename(shell.path("more/2.jsonl"), shell.path("more/3.jsonl")).unwrap();
    std::fs::rename(shell.path("a.csv"), shell.path("c.csv")).unwrap();
    append(&shell, "c.csv", &rows(210..220));
    run("more b.csv c.csv", 220);

    append(&shell, "more/1.csv", &rows(220..230));
    run("more/1.csv", 230);
    run("more", 230);

    shell.fails(
        2,
        &command("more").replace("--state state", "--state more/state"),
        "into the input",
    );

    let done = files(&shell);
    run("more b.csv c.csv", 230);
    assert!(files(&shell) == done);
}

#[test]
fn only_the_part_that_was_read_must_stay() {
    let shell = Shell::new();
    let (good, strict) = (HEADER.to_owned() + &rows(0..2000), command("a.csv --on-bad-row fail"));
    shell.write("a.csv", good.clone() + "1,oops,2000\n");
    shell.fails(1, &strict, "line 2002");
    shell.write("a.csv", good.clone() + "1,2,2000");
    shell.ok(&strict);
    assert_each_once(&shell, 2001);

    let before = files(&shell);
    for (text, why) in [
        (good.clone() + "1,2,20001\n", "had no line break"),
        (good.replace(",1500\n", ",1501\n") + "1,2,2000\n", "has changed"),
        (good.clone(), "shorter"),
    ] {
        shell.write("a.csv", text);
        shell.fails(1, &strict, why);
        assert!(files(&shell) == before, "{why}");
    }
    shell.write("a.csv", HEADER.to_owned() + &rows(2001..2010));
    assert!(shell.expect(0, &format!("{strict} --accept-gaps")).1.contains("read from its start"));
    assert_each_once(&shell, 2010);
}

#[test]
fn a_followed_file_is_read_through_rotations_and_kills() {
    let shell = Shell::new();
    let taken = |points: u64| {
        let commit = format!(r#""points":{points},"#);
        wait_for("a commit", || {
            shell.size("feed.jsonl") > 0 && shell.read("feed.jsonl").contains(&commit)
        });
    };
    let rotate = |to: &str| {
        std::fs::rename(shell.path("rows.csv"), shell.path(to)).unwrap();
        append(&shell, "rows.csv", HEADER);
    };
    append(&shell, "rows.csv", &(HEADER.to_owned() + &rows(0..10) + "10,1"));
    let run = shell.start(&command("rows.csv --follow"));
    taken(10);
    append(&shell, "rows.csv", &("0,10\n".to_owned() + &rows(11..20)));
    rotate("rows.csv.1");
    append(&shell, "rows.csv", &rows(20..30));
    taken(30);
    drop(run);

    for (numbers, to) in [(30..40, "rows.csv.2"), (40..50, "rows.csv.3")] {
        append(&shell, "rows.csv", &rows(numbers));
        rotate(to);
    }
    append(&shell, "rows.csv", &rows(50..60));
    let run = shell.start(&command("rows.csv --follow"));
    taken(60);
    run.signal("TERM");
    run.finish();
    assert_each_once(&shell, 60);

    shell.write("rows.csv", HEADER.to_owned() + &rows(60..70));
    shell.fails(1, &command("rows.csv --follow"), "--accept-gaps");
}
