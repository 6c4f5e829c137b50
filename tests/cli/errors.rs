//! Bad input gets an error that names the place and the cause.

use crate::consumer::Consumer;
use crate::shell::Shell;

fn shell() -> Shell {
    let shell = Shell::new();
    shell.write("rows.csv", "id,longitude,latitude\na,1,2\nb,NaN,3\nc,4,5\n");
    shell.ok("train rows.csv --dims longitude,latitude --out curve.json");
    shell
}

#[test]
fn missing_and_damaged_files_are_named() {
    let shell = shell();
    shell.write("cut.json", &shell.read("curve.json")[..40]);
    shell.write("words.csv", format!("x,y\n{}", "?,?\n".repeat(1500)));
    shell.fails(1, "run nowhere.csv --dims x,y", "nowhere.csv");
    std::fs::create_dir(shell.path("empty")).unwrap();
    shell.fails(1, "run empty --dims x,y", "a folder without files");
    shell.fails(1, "run rows.csv --dims lon,lat", "did you mean --dims longitude,latitude?");
    shell.fails(1, "run words.csv --dims x,y", "no usable row");
    shell.fails(1, "key rows.csv --curve cut.json", "cut.json");
    shell.fails(1, "plan rows.csv --curve nowhere.json", "nowhere.json");
    shell.fails(1, "run rows.csv --curve curve.json --out no/where", "no/where");
}

#[test]
fn senseless_options_are_wrong_usage() {
    let shell = shell();
    let options = [
        "--window 0",
        "--window 6h",
        "--slide 60000",
        "--query-window 0",
        "--retain 0",
        "--threshold 2",
        "--alpha NaN",
        "--max-moved 1.5",
        "--partitions 0",
        "--workers 0",
        "--bits 32",
        "--bounds 5:1,0:1",
        "--bounds 0:1",
        "--page-size 0",
        "--table points",
        "--out rows.csv",
    ];
    for option in options {
        let flag = option.split(' ').next().unwrap();
        shell.fails(2, &format!("run rows.csv --dims longitude,latitude {option}"), flag);
    }
    shell.fails(2, "run rows.csv", "--dims");
    shell.fails(2, "run rows.csv --dims a,b,c,d,e,f,g,h,i", "8");
    shell.fails(1, "train rows.csv --dims a,b,c,d,e,f,g,h --learner exact --out x", "mcts");
}

#[test]
fn an_inverted_box_stops_a_plan_and_says_to_split_it() {
    let shell = shell();
    shell.write("boxes.csv", "longitude_min,longitude_max\n1,2\n170,-170\n3,4\n");
    let (plans, told) = shell.expect(1, "plan boxes.csv --curve curve.json");
    assert!(
        plans.lines().count() == 1 && told.contains("boxes.csv, line 3") && told.contains("split")
    );
    shell.fails(2, "plan --box 170:-170,0:1 --curve curve.json", "split");
}

#[test]
fn a_bad_row_is_counted_or_stops_the_run_after_the_rows_before_it() {
    let shell = shell();
    let (keys, told) = shell.expect(0, "key rows.csv --curve curve.json --id id");
    assert!(keys.lines().count() == 3 && told.contains("rows.csv, line 3"), "{told}");
    let (feed, told) = shell.expect(1, "run rows.csv --curve curve.json --on-bad-row fail");
    assert!(Consumer::of(&feed).records.len() == 1 && told.contains("rows.csv, line 3"));
}

#[test]
fn an_input_without_rows_gives_an_empty_feed() {
    let shell = Shell::new();
    for text in ["", "x,y\n"] {
        shell.write("empty.csv", text);
        assert!(Consumer::of(&shell.ok("run empty.csv --dims x,y")).records.is_empty());
    }
}

#[test]
fn no_command_writes_over_its_input() {
    let shell = shell();
    let rows = shell.read("rows.csv");
    for command in ["key --sorted", "eval --svg", "train --out", "run --report"] {
        shell.fails(2, &format!("{command} ./rows.csv rows.csv --curve curve.json"), "rows.csv");
    }
    for command in ["key --sorted", "eval --svg", "run --out", "run --report"] {
        shell.fails(2, &format!("{command} curve.json rows.csv --curve curve.json"), "the curve");
    }
    shell.fails(2, "run rows.csv --curve curve.json --out new --report ./new", "the feed");
    assert_eq!(shell.read("rows.csv"), rows);
}
