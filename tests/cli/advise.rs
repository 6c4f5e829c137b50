//! `bmtree advise`, and `--dims auto`.

use bmtree::Curve;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::shell::Shell;

const MODES: [&str; 6] = ["air", "boat", "mail", "rail", "ship", "truck"];

fn lines(count: u32, mut line: impl FnMut(&mut dyn FnMut(u32) -> u32) -> String) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(count.into());
    (0..count).map(|_| line(&mut |below| rng.random_range(0..below)) + "\n").collect()
}

/// Orders, and statements that ask for a short stretch of days or for two of the modes.
fn orders() -> Shell {
    let shell = Shell::new();
    let rows = lines(3000, |below| {
        let (day, mode) = (below(1000), MODES[below(6) as usize]);
        format!("{},{day},{mode},{}", below(100), below(100))
    });
    shell.write("orders.csv", format!("price,day,mode,other\n{rows}"));
    let statements = lines(120, |below| {
        let (day, [one, other]) = (below(950), [below(6), below(6)].map(|it| MODES[it as usize]));
        let filter = match below(2) {
            0 => format!("day BETWEEN {day} AND {day} + 50 AND price > 1"),
            _ => format!("mode IN ('{one}', '{other}')"),
        };
        format!("SELECT other FROM orders WHERE {filter}; SELECT 1 FROM staff WHERE age > 3;")
    });
    shell.write("orders.sql", statements);
    shell
}

/// Points in `columns`, and square boxes over the first two.
fn squares(shell: &Shell, columns: &[&str]) {
    let rows = lines(3000, |below| {
        Vec::from_iter(columns.iter().map(|_| below(1000).to_string())).join(",")
    });
    shell.write("points.csv", columns.join(",") + "\n" + &rows);
    let header = Vec::from_iter(columns.iter().map(|name| format!("{name}_min,{name}_max")));
    let boxes = lines(90, |below| {
        let sides = [below(950), below(950)].map(|from| format!("{from},{}", from + 50));
        sides.join(",") + &",1,".repeat(columns.len() - 2)
    });
    shell.write("queries.csv", header.join(",") + "\n" + &boxes);
}

fn advice(shell: &Shell, words: &str) -> Value {
    serde_json::from_str(&shell.ok(&format!("advise {words} --json"))).unwrap()
}

fn sorted_dims(advice: &Value) -> Vec<&str> {
    let mut dims =
        Vec::from_iter(advice["dims"].as_array().unwrap().iter().flat_map(Value::as_str));
    dims.sort();
    dims
}

fn dims_of(curve: &str) -> Value {
    let curve = Curve::from_json(curve).unwrap();
    curve.space().dimensions().iter().map(|dimension| dimension.name()).collect()
}

#[test]
fn sql_gives_advice_that_train_and_key_take() {
    let (shell, inputs) = (orders(), "orders.csv --workload orders.sql");
    let advice = advice(&shell, &format!("{inputs} --out advised.json"));
    assert_eq!(sorted_dims(&advice), ["day", "mode"], "{advice}");
    assert_eq!((&advice["queries"], &advice["queries_held_out"]), (&json!(120), &json!(40)));
    let share = |layout: &str| advice[layout]["share_read"].as_f64().unwrap();
    assert!(share("curve") < 0.8 * share("sort") && share("present") > 0.99, "{advice}");
    // Both modes of a list count, where either alone would match a sixth of the rows.
    assert!((0.15..0.21).contains(&advice["matched"].as_f64().unwrap()), "{advice}");
    assert!(shell.ok(&format!("advise {inputs}")).starts_with(advice["text"].as_str().unwrap()));

    let trained = shell.ok(&format!("train {inputs} --dims auto --text mode,other --out -"));
    assert_eq!(dims_of(&trained), advice["dims"]);
    let [first, second] = [0, 1].map(|nth| advice["dims"][nth].as_str().unwrap());
    let learning = format!("--cost files --page-size {}", advice["row_group_rows"]);
    let by_hand = format!("train {inputs} --dims {first},{second} {learning} --out -");
    assert_eq!(trained, shell.ok(&by_hand));
    assert_eq!(
        shell.ok(&format!("key {inputs} --dims auto --sorted -")),
        shell.ok("key orders.csv --curve advised.json --sorted -")
    );
}

#[test]
fn a_table_that_was_written_as_advised_reads_as_predicted_and_is_kept() {
    let (shell, options) = (orders(), "--workload orders.sql --row-group-rows 100");
    let before = advice(&shell, &format!("orders.csv {options}"));
    shell.ok(&format!("key orders.csv {options} --dims auto --sorted sorted.parquet"));
    let after = advice(&shell, &format!("sorted.parquet {options}"));
    assert_eq!((&before["verdict"], &after["verdict"]), (&json!("curve"), &json!("keep")));
    let [said, read] = [&before["curve"], &after["present"]].map(|it| it["share_read"].as_f64());
    assert!((said.unwrap() / read.unwrap() - 1.0).abs() < 0.1, "{before} {after}");
}

#[test]
fn query_rows_choose_among_more_columns_than_a_curve_can_have() {
    let shell = Shell::new();
    squares(&shell, &["x", "y", "c", "d", "e", "f", "g", "h", "i", "j"]);
    // The useful ones come last among the table's columns.
    shell.write(
        "points.csv",
        shell.read("points.csv").replacen("x,y,c,d,e,f,g,h,i,j", "c,d,e,f,g,h,i,j,x,y", 1),
    );
    let all = advice(&shell, "points.csv queries.csv");
    assert_eq!(sorted_dims(&all), ["x", "y"], "{all}");
    let fewer = advice(&shell, "points.csv queries.csv --dims y,c");
    assert_eq!((&fewer["verdict"], &fewer["dims"]), (&json!("order_by"), &json!(["y"])));
    assert!(fewer["text"].as_str().unwrap().starts_with("A plain ORDER BY y is as good"));
}

#[test]
fn paths_and_coordinates_are_columns() {
    let shell = Shell::new();
    let row = |below: &mut dyn FnMut(u32) -> u32| {
        let place = format!("POINT({} {})", below(90), below(90));
        json!({"fix": {"speed": below(1000)}, "geom": place}).to_string()
    };
    shell.write("rows.jsonl", lines(2000, row));
    for (name, width) in [("fix.speed", 20), ("latitude", 2)] {
        let query = |below: &mut dyn FnMut(u32) -> u32| {
            let from = below(40) * width;
            json!({format!("{name}_min"): from, format!("{name}_max"): from + width}).to_string()
        };
        shell.write("queries.jsonl", lines(10, query));
        let advice = advice(&shell, "rows.jsonl queries.jsonl");
        assert_eq!(
            (&advice["verdict"], &advice["dims"]),
            (&json!("too_few_queries"), &json!([name]))
        );
    }
}

#[test]
fn a_restart_keeps_the_columns_that_were_chosen() {
    let shell = Shell::new();
    squares(&shell, &["x", "y", "z"]);
    let run = "run points.csv queries.csv --dims auto --state state --out feed.jsonl";
    assert!(shell.expect(0, run).1.contains("--dims auto takes"));
    let stripes = lines(3000, |below| format!(",,,,{0},{0}", below(1000)));
    shell.write("queries.csv", shell.read("queries.csv") + &stripes);
    assert_eq!(advice(&shell, "points.csv queries.csv")["dims"][0], "z");

    assert!(shell.expect(0, run).1.contains("3,090 queries"));
    let feed = shell.read("feed.jsonl");
    let last = feed.lines().rfind(|line| line.starts_with(r#"{"type":"curve""#)).unwrap();
    let curve = serde_json::from_str::<Value>(last).unwrap()["curve"].to_string();
    assert_eq!(sorted_dims(&json!({"dims": dims_of(&curve)})), ["x", "y"]);
}

#[test]
fn a_column_called_auto_is_still_a_dimension() {
    let shell = Shell::new();
    squares(&shell, &["x", "y", "auto"]);
    let curve = shell.ok("train points.csv queries.csv --dims auto --learner greedy --out -");
    assert_eq!(dims_of(&curve), json!(["auto"]));
}

#[test]
fn what_cannot_be_advised_on_is_refused_with_the_cause() {
    let shell = orders();
    shell.write("empty.csv", "day,mode\n");
    for (status, words, cause) in [
        (1, "advise orders.csv", "no query bounds any of the columns price,day,mode,other"),
        (1, "advise empty.csv --workload orders.sql", "no row has a value in it"),
        (1, "advise orders.csv --workload orders.sql --dims dya", "have no column \"dya\""),
        (2, "advise --workload orders.sql", "no input is named"),
        (2, "advise - --workload orders.sql", "they must be in files"),
        (2, "advise orders.csv --workload orders.sql --out orders.sql", "would write over"),
        (2, "run orders.csv --workload - --dims auto", "reads the workload twice"),
        (2, "run orders.csv --workload orders.sql --dims auto --bounds 0:9", "--bounds"),
        (2, "key orders.csv --workload orders.sql --dims auto", "--sorted"),
    ] {
        shell.fails(status, words, cause);
    }
}
