//! What `run`, `train`, `key`, `plan` and `eval` make of such rows.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

const FAULTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/faults");

/// The standard output and standard error of a command that ends with `status`. A `~` is a space
/// within a word.
fn bmtree(folder: impl AsRef<Path>, status: i32, words: &str) -> (String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
    command.args(words.split_whitespace().map(|word| word.replace('~', " ")));
    let output = command.current_dir(folder).output().unwrap();
    let [out, told] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "bmtree {words}\n{told}");
    (out, told)
}

#[derive(Default)]
struct Feed {
    /// The key and the row of each live record.
    live: BTreeMap<String, (u64, Value)>,
    rejects: usize,
    curve: Value,
    told: String,
}

impl Feed {
    fn of(text: &str) -> Self {
        let mut feed = Self::default();
        for line in text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
            let (id, key) =
                (line["id"].as_str().unwrap_or_default().to_owned(), line["key"].as_u64());
            match line["type"].as_str().unwrap() {
                "insert" => {
                    assert!(feed.live.insert(id, (key.unwrap(), line["row"].clone())).is_none())
                }
                "rekey" => feed.live.get_mut(&id).unwrap().0 = key.unwrap(),
                "delete" => assert!(feed.live.remove(&id).is_some()),
                "reject" => feed.rejects += 1,
                "curve" => feed.curve = line["curve"].clone(),
                _ => {}
            }
        }
        feed
    }

    fn ids(&self) -> Vec<&str> {
        self.live.keys().map(String::as_str).collect()
    }

    fn values(&self, columns: [&str; 2]) -> Value {
        self.live.values().map(|(_, row)| json!(columns.map(|column| &row[column]))).collect()
    }
}

fn run(words: &str) -> Feed {
    let (out, told) = bmtree(FAULTS, 0, &format!("run {words}"));
    Feed { told, ..Feed::of(&out) }
}

#[test]
fn a_change_streams_delete_is_a_delete() {
    for file in ["cdc-op-d.jsonl", "debezium-envelope.jsonl"] {
        let feed = run(&format!("{file} --dims lon,lat --id id"));
        assert_eq!((feed.ids(), feed.rejects), (vec!["2"], 0), "{file}");
    }
}

#[test]
fn an_update_to_null_does_not_leave_the_old_record() {
    let rejected = run("update-to-null.csv --dims lon,lat --id id");
    assert_eq!((rejected.ids(), rejected.rejects), (vec!["2"], 1));
    let kept = run("update-to-null.csv --dims lon,lat --id id --nulls keep");
    assert_eq!(kept.values(["lon", "lat"]), json!([[null, null], [5.1, 51.1]]));
    assert_eq!((kept.live["1"].0, kept.rejects), (0, 0));
}

#[test]
fn a_dimension_may_be_a_path() {
    for file in ["nested.jsonl", "nested.parquet"] {
        let feed = run(&format!("{file} --dims position.lon,position.lat"));
        let lons = feed.live.values().map(|(_, row)| row["position.lon"].as_f64().unwrap());
        assert_eq!(lons.collect::<Vec<f64>>(), [4.0, 5.0, 6.0], "{file}");
    }
}

#[test]
fn a_point_may_be_hexadecimal_ewkb() {
    assert_eq!(
        run("hex-ewkb.csv --dims lon,lat").values(["lon", "lat"]),
        json!([[4.5, 50.25], [5.5, 51.25]])
    );
}

#[test]
fn a_dimension_may_be_a_boolean() {
    let values = run("bool-dim.parquet --dims flag,v").values(["flag", "v"]);
    assert_eq!(values, json!([[true, 1], [false, 2], [true, 3], [false, 4]]));
}

#[test]
fn a_name_may_hold_a_comma() {
    let values = run(r#"comma-name.csv --dims "gas,~mcf",year"#).values(["gas, mcf", "year"]);
    assert_eq!(values, json!([[1, 2001], [2, 2002]]));
}

#[test]
fn eight_digits_are_a_date() {
    assert_eq!(run("yyyymmdd.csv --dims lon,lat --time date --retain 30d").live.len(), 31);
}

#[test]
fn spreadsheet_days_raise_a_doubt_that_an_option_settles() {
    assert!(run("date-serial.csv --dims lon,lat --time time").told.contains("--time-unit excel"));
    let settled = run("date-serial.csv --dims lon,lat --time time --time-unit excel");
    assert_eq!(settled.live["0"].1["time"], "2024-03-10T08:00:00Z");
    assert!(!settled.told.contains("warning"), "{}", settled.told);
}

#[test]
fn points_that_look_like_queries_get_a_warning() {
    let told = run("temp-min.csv --dims temp,pressure").told;
    assert!(told.starts_with("warning: ") && told.contains("--points"), "{told}");
    assert_eq!(run("--points temp-min.csv --dims temp,pressure").live.len(), 3);
}

#[test]
fn a_dimension_may_be_empty_at_first() {
    let (curve, _) = bmtree(FAULTS, 0, "train null-first.csv --dims a,b --learner greedy --out -");
    assert_eq!(bmtree::Curve::from_json(&curve).unwrap().space().dimensions().len(), 2);
}

/// Points in the order of a text with a long shared prefix, every tenth without a flag, and then
/// queries for ten of those texts each.
fn tenants() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let tenant = |n: usize| format!("https://shop.example/customers/{n:05}");
    let flag = |n: usize| if n.is_multiple_of(10) { "" } else { ["false", "true"][n % 2] };
    let points: String = (0..4000).map(|n| format!("{},{}\n", tenant(n), flag(n))).collect();
    let query =
        |n: usize| format!("{},{},{}\n", tenant(n * 40), tenant(n * 40 + 9), ["", "true"][n % 2]);
    let queries: String = (0..100).map(query).collect();
    std::fs::write(folder.path().join("points.csv"), format!("tenant,flag\n{points}")).unwrap();
    std::fs::write(
        folder.path().join("queries.csv"),
        format!("tenant_min,tenant_max,flag_max\n{queries}"),
    )
    .unwrap();
    folder
}

#[test]
fn text_booleans_and_nulls_hold_in_train_key_plan_and_eval() {
    let folder = tenants();
    let ok = |words: &str| bmtree(&folder, 0, &format!("{words} --nulls keep")).0;
    ok("train points.csv queries.csv --dims tenant,flag --cost range --out curve.json");
    let keys = ok("key points.csv --curve curve.json");
    let keys: Vec<u64> =
        keys.lines().skip(1).map(|line| line.split_once(',').unwrap().1.parse().unwrap()).collect();
    let plans = ok("plan queries.csv --curve curve.json --ranges 4");
    assert_eq!((keys.len(), plans.lines().count()), (4000, 100));
    let mut scanned = 0;
    for (nth, plan) in plans.lines().enumerate() {
        let plan: BTreeMap<String, Vec<[u64; 2]>> = serde_json::from_str(plan).unwrap();
        let is_read =
            |key: &&u64| plan["ranges"].iter().any(|[first, last]| (first..=last).contains(key));
        assert!(keys[nth * 40..][..10].iter().all(|key| is_read(&key)));
        scanned += keys.iter().filter(is_read).count();
    }
    assert!(scanned < 100 * 100, "{scanned}");
    // Half the queries have a side in `flag`, which their one row without a flag does not match.
    let report: Value = serde_json::from_str(&ok(
        "eval points.csv queries.csv --curve curve.json --json --no-optimum",
    ))
    .unwrap();
    assert_eq!(report["rows_matched"], 9.5);
}

#[test]
fn a_run_keys_text_as_its_curve_says_and_tells_when_its_options_change() {
    let folder = tenants();
    let words = "run queries.csv points.csv --dims tenant,flag --window 1000 --workers 2 --state state --out feed.jsonl";
    bmtree(&folder, 0, &format!("{words} --nulls keep"));
    let feed = Feed::of(&std::fs::read_to_string(folder.path().join("feed.jsonl")).unwrap());
    std::fs::write(folder.path().join("curve.json"), feed.curve.to_string()).unwrap();
    let (keys, _) = bmtree(&folder, 0, "key points.csv --curve curve.json --nulls keep");
    let fed = (0..4000).map(|id| format!("{id},{}", feed.live[&id.to_string()].0));
    assert!(keys.lines().skip(1).eq(fed));
    assert_eq!(feed.curve["version"], 2);

    assert!(bmtree(&folder, 0, &format!("{words} --nulls keep")).1.contains("resuming"));
    assert!(bmtree(&folder, 0, words).1.contains("--nulls is now not given; it was keep"));
}

#[test]
fn a_curve_without_text_keeps_the_first_format() {
    let (curve, _) =
        bmtree(FAULTS, 0, "train bool-dim.parquet --dims flag,v --learner greedy --out -");
    assert_eq!(serde_json::from_str::<Value>(&curve).unwrap()["version"], 1);
}

#[test]
fn no_output_goes_into_a_folder_that_is_read() {
    let folder = tenants();
    assert!(
        bmtree(&folder, 2, "run . --dims tenant --out feed.jsonl")
            .1
            .contains("would write into the input")
    );
}
