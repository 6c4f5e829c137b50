//! Each call of `bmtree::api` gives what its command gives, on files and on record batches alike.

use std::fs::File;
use std::sync::{Arc, Mutex};

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int8Type};
use arrow_array::*;
use bmtree::api::*;
use bmtree::{Curve, Learner, Window};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::shell::Shell;

const ROWS: usize = 9000;
const MODES: [&str; 4] = ["air", "boat", "mail", "rail"];
const DIMS: [&str; 3] = ["day", "price", "mode"];

/// Orders whose prices rise after two thirds, as a batch and as `orders.parquet`, with `orders.sql`.
struct Orders {
    shell: Shell,
    rows: RecordBatch,
    sql: Vec<String>,
}

impl Orders {
    fn new() -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let days = Int32Array::from_iter_values((0..ROWS).map(|_| rng.random_range(0..1000)));
        let price = |row| rng.random_range(0.0..100.0) + if row < 6000 { 0.0 } else { 60.0 };
        let prices = Float64Array::from_iter_values((0..ROWS).map(price));
        let modes = (0..ROWS).map(|_| MODES[rng.random_range(0..4)]);
        let modes = DictionaryArray::<Int8Type>::from_iter(modes);
        let notes = (0..ROWS).map(|row| (row % 7 > 0).then(|| format!("note {row}")));
        let rows = RecordBatch::try_from_iter([
            ("day", Arc::new(days) as ArrayRef),
            ("price", Arc::new(prices)),
            ("mode", Arc::new(modes)),
            ("note", Arc::new(StringViewArray::from_iter(notes))),
        ]);
        let statement = |nth: usize| {
            let filter = match (nth % 3, rng.random_range(0..150)) {
                (0, at) => format!("day BETWEEN {} AND {}", 6 * at, 6 * at + 40),
                (1, at) => format!("price BETWEEN {at} AND {at} + 5"),
                (_, at) => format!("mode = '{}' AND price >= {at}", MODES[at % 4]),
            };
            format!("SELECT note FROM orders WHERE {filter} -- {nth}")
        };
        let (shell, rows, sql) =
            (Shell::new(), rows.unwrap(), Vec::from_iter((0..90).map(statement)));
        let file = File::create(shell.path("orders.parquet")).unwrap();
        let mut writer = ArrowWriter::try_new(file, rows.schema(), None).unwrap();
        writer.write(&rows).and_then(|()| writer.close()).unwrap();
        shell.write("orders.sql", sql.join("\n;"));
        Self { shell, rows, sql }
    }

    /// In batches of very different sizes.
    fn reader(&self) -> impl RecordBatchReader + Send + use<> {
        let ends = [0, 0, 1500, 1501, ROWS];
        let parts = ends.array_windows().map(|[from, to]| Ok(self.rows.slice(*from, to - from)));
        RecordBatchIterator::new(Vec::from_iter(parts), self.rows.schema())
    }

    /// As a file, as batches and as a stream.
    fn data(&self) -> [Data; 3] {
        let path = self.shell.path("orders.parquet").into();
        [path, Data::batches(self.reader()).unwrap(), Data::stream(self.reader()).unwrap()]
    }

    fn asked(&self, data: Data) -> Input {
        Input::new(data).workload(Workload::sql(&self.sql))
    }

    /// The command's, which is left in `curve.json`.
    fn curve(&self) -> Curve {
        let words = "orders.parquet --workload orders.sql --dims day,price,mode --learner greedy";
        self.shell.ok(&format!("train {words} --out curve.json"));
        Curve::from_json(&self.shell.read("curve.json")).unwrap()
    }
}

fn whole(reader: impl RecordBatchReader) -> RecordBatch {
    let schema = reader.schema();
    arrow_select::concat::concat_batches(&schema, &Vec::from_iter(reader.map(Result::unwrap)))
        .unwrap()
}

/// A control, and each notice that it has heard.
fn listening() -> (Control, Arc<Mutex<Vec<String>>>) {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let own = Arc::clone(&heard);
    (Control::new().on_notice(move |it| own.lock().unwrap().push(format!("{it:?}"))), heard)
}

/// One that cancels when it hears of a stage for the `nth` time, counting from 0.
fn cancelling(name: &'static str, nth: usize) -> Control {
    let (control, times) = (Control::new(), Mutex::new(0..));
    control.clone().on_notice(move |notice| {
        if matches!(notice, Notice::Progress { stage, .. } if stage == name)
            && times.lock().unwrap().next() == Some(nth)
        {
            control.cancel();
        }
    })
}

#[test]
fn training_gives_the_commands_curve_and_tells_its_progress() {
    let orders = Orders::new();
    let expected = orders.curve().to_json();
    for data in orders.data() {
        let (control, heard) = listening();
        let train = Train::new(orders.asked(data), Dims::named(DIMS));
        let learned =
            train.learning(Learning::default().learner(Learner::Greedy)).run(&control).unwrap();
        assert_eq!(learned.curve.to_json(), expected);
        assert_eq!((learned.read.points, learned.read.queries), (ROWS as u64, 90));
        let heard = heard.lock().unwrap().join("\n");
        for part in
            ["\"reading\", share: Some", "\"training\"", "Note(\"mode is keyed as text", "90 used"]
        {
            assert!(heard.contains(part), "{part} is not in {heard}");
        }
        assert!(heard.ends_with("Finished"));
    }
}

#[test]
fn advice_is_the_commands() {
    let (orders, control) = (Orders::new(), Control::new());
    let printed =
        orders.shell.ok("advise orders.parquet --workload orders.sql --json --out c.json");
    let [file, batches, stream] =
        orders.data().map(|it| Advise::new(orders.asked(it)).run(&control));
    for advised in [file.unwrap(), batches.unwrap()] {
        let mut json = serde_json::to_value(&advised.advice).unwrap();
        json["text"] = advised.advice.to_string().into();
        assert_eq!(json, printed.parse::<Value>().unwrap());
        assert_eq!(advised.curve(&control).unwrap().to_json() + "\n", orders.shell.read("c.json"));
    }
    assert_eq!(stream.err().unwrap().kind(), FailureKind::Options);
}

#[test]
fn keys_and_sorted_rows_are_the_commands() {
    let (orders, control) = (Orders::new(), Control::new());
    let (shell, curve) = (&orders.shell, orders.curve());
    let printed = shell.ok("key orders.parquet --curve curve.json");
    let keys = printed.lines().skip(1).map(|line| line.split_once(',').unwrap().1.parse().unwrap());
    let keys = Int64Array::from_iter_values(keys);
    for data in orders.data() {
        assert_eq!(Keys::new(data, curve.clone()).run(&control).unwrap(), keys);
    }

    let mut order = Vec::from_iter(0..ROWS as u32);
    order.sort_by_key(|row| keys.value(*row as usize));
    let columns = orders.rows.columns().iter().cloned().chain([Arc::new(keys) as ArrayRef]);
    let order = UInt32Array::from(order);
    let sorted =
        Vec::from_iter(columns.map(|it| arrow_select::take::take(&it, &order, None).unwrap()));
    for data in orders.data() {
        assert!(
            whole(Sort::new(data, curve.clone()).batches(&control).unwrap()).columns() == sorted
        );
    }

    shell.ok("key orders.parquet --curve curve.json --sorted theirs.parquet --row-group-rows 500");
    let read = |name| {
        let file = ParquetRecordBatchReaderBuilder::try_new(File::open(shell.path(name)).unwrap())
            .unwrap();
        let groups = Vec::from_iter(file.metadata().row_groups().iter().map(|it| it.num_rows()));
        (groups, whole(file.build().unwrap()))
    };
    for data in orders.data() {
        let sort = Sort::new(data, curve.clone()).row_group_rows(500);
        assert_eq!(sort.write(shell.path("ours.parquet"), &control).unwrap(), ROWS as u64);
        assert!(read("ours.parquet") == read("theirs.parquet"));
    }
}

#[test]
fn every_layout_of_a_type_is_read_and_given_back() {
    let lists = [Some(vec![Some(1.5)]), None, Some(Vec::new())];
    let rows = RecordBatch::try_from_iter([
        (
            "at",
            Arc::new(TimestampSecondArray::from(vec![30, 10, 20]).with_timezone("Asia/Tokyo"))
                as ArrayRef,
        ),
        ("day", Arc::new(Date64Array::from(vec![0, 86_400_000, 0]))),
        ("name", Arc::new(LargeStringArray::from(vec!["c", "a", "b"]))),
        ("took", Arc::new(DurationMillisecondArray::from(vec![3, 1, 2]))),
        ("list", Arc::new(LargeListArray::from_iter_primitive::<Float64Type, _, _>(lists))),
    ]);
    let (rows, control) = (rows.unwrap(), Control::new());
    let data = |rows: &RecordBatch| {
        Data::batches(RecordBatchIterator::new([Ok(rows.clone())], rows.schema())).unwrap()
    };
    for dim in ["at", "name", "took"] {
        let curve = Train::new(data(&rows), Dims::named([dim])).run(&control).unwrap().curve;
        let sorted = whole(Sort::new(data(&rows), curve.clone()).batches(&control).unwrap());
        let expected =
            arrow_select::take::take_record_batch(&rows, &UInt32Array::from(vec![1, 2, 0]));
        assert_eq!(&sorted.columns()[..5], expected.unwrap().columns());
        let none = Sort::new(data(&rows.slice(0, 0)), curve).batches(&control).unwrap();
        assert_eq!(none.schema(), sorted.schema());
    }
}

#[test]
fn a_monitor_gives_the_commands_feed_and_alarms() {
    let orders = Orders::new();
    let feed = orders.shell.ok("monitor orders.parquet --dims price,mode --window 1000");
    let lines = feed.lines().map(|line| line.parse::<Value>().unwrap());
    let texts =
        Vec::from_iter(lines.filter(|it| it["type"] == "alarm").map(|it| it["text"].clone()));
    assert!(!texts.is_empty());
    let [file, batches, stream] = orders.data().map(|data| {
        Monitor::new(data, Dims::named(["price", "mode"])).window(Window::count(1000, 2000))
    });
    for monitor in [file, batches] {
        let (control, heard) = listening();
        let watched = monitor.out(orders.shell.path("feed.jsonl")).run(&control).unwrap();
        assert!(orders.shell.read("feed.jsonl") == feed && !watched.is_cut_short);
        assert_eq!(texts, Vec::from_iter(watched.alarms.iter().map(|it| it.alarm.text.as_str())));
        assert_eq!(
            heard.lock().unwrap().iter().filter(|it| it.starts_with("Alarm")).count(),
            texts.len()
        );
    }
    let watched = stream.run(&Control::new()).unwrap();
    assert!(watched.read.points == ROWS as u64 && watched.alarms.iter().any(|it| it.row > 6000));
}

#[test]
fn boxes_are_the_commands() {
    let orders = Orders::new();
    let printed = orders.shell.ok("queries orders.sql --dims day,price,mode");
    let queries = Queries::new(Workload::sql(&orders.sql), Dims::named(DIMS));
    let Boxes { rows, used, .. } = queries.run(&Control::new()).unwrap();
    assert_eq!((rows.num_rows(), rows.num_columns(), used), (printed.lines().count(), 6, 90));
    for (row, line) in printed.lines().map(|line| line.parse::<Value>().unwrap()).enumerate() {
        for (field, column) in rows.schema().fields().iter().zip(rows.columns()) {
            match &line[field.name()] {
                Value::Null => assert!(column.is_null(row)),
                Value::String(text) => assert_eq!(column.as_string::<i32>().value(row), text),
                number => assert_eq!(column.as_primitive::<Float64Type>().value(row), *number),
            }
        }
    }
}

#[cfg(feature = "delta")]
#[test]
fn a_table_is_clustered_as_by_the_command_also_after_a_call_was_cancelled() {
    let orders = Orders::new();
    let shell = &orders.shell;
    for table in ["theirs", "ours"] {
        shell.ok(&format!("run orders.parquet --dims day --frozen --out delta:{table}"));
    }
    let words = "--workload orders.sql --dims auto --file-rows 500 --learner greedy --json";
    let printed: Value = shell.ok(&format!("cluster theirs {words}")).parse().unwrap();
    let cluster = Cluster::new(shell.path("ours").to_str().unwrap()).dims(["auto"]).file_rows(500);
    let cluster = cluster
        .queries(Workload::sql(&orders.sql))
        .learning(Learning::default().learner(Learner::Greedy));

    // Without queries to read, only the work on the table itself can notice.
    let unasked = cluster.clone().dims(DIMS).queries(Input::default());
    let failure = unasked.run(&cancelling("clustering", 0)).unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Cancelled);
    let done = cluster.run(&Control::new()).unwrap();
    assert_eq!(serde_json::to_value(&done).unwrap(), printed);
    assert!(done.files_added > 8 && done.share_read_after < done.share_read_before);
}

#[test]
fn a_cancelled_call_stops_and_leaves_no_file() {
    let orders = Orders::new();
    let (curve, path) = (orders.curve(), orders.shell.path("sorted.parquet"));
    let endless = || {
        let rows = orders.rows.clone();
        Data::stream(RecordBatchIterator::new(
            std::iter::repeat(rows).map(Ok),
            orders.rows.schema(),
        ))
        .unwrap()
    };
    let sort = Sort::new(orders.shell.path("orders.parquet"), curve.clone());
    // The count of a workload's statements is told when all rows have been read, and none is written.
    let control = Control::new();
    let late = control.clone().on_notice(move |it| {
        if let Notice::Info(_) = it {
            control.cancel()
        }
    });
    let failures = [
        Train::new(endless(), Dims::named(DIMS)).run(&cancelling("reading", 3)).err(),
        Keys::new(endless(), curve.clone()).run(&cancelling("keying", 3)).err(),
        Sort::new(endless(), curve.clone()).batches(&cancelling("sorting", 3)).err(),
        sort.write(&path, &cancelling("sorting", 2)).err(),
        Sort::new(orders.asked(orders.data()[0].clone()), curve).write(&path, &late).err(),
        Advise::new(orders.asked(orders.data()[1].clone())).run(&cancelling("reading", 0)).err(),
        Queries::new(Workload::sql(&orders.sql), Dims::named(DIMS))
            .run(&cancelling("reading", 0))
            .err(),
    ];
    assert_eq!(failures.map(|it| it.map(|it| it.kind())), [Some(FailureKind::Cancelled); 7]);
    assert_eq!(std::fs::read_dir(orders.shell.path("")).unwrap().count(), 3);

    let watched =
        Monitor::new(endless(), Dims::named(["price"])).run(&cancelling("running", 4)).unwrap();
    assert!(watched.is_cut_short && watched.read.points > 0);
}

#[test]
fn failures_have_a_kind_and_name_no_flag_where_the_command_does() {
    let shell = Shell::new();
    shell.write("points.csv", "x,y\n1,2\n3,4\n");
    shell.write("two.sql", "SELECT 1 FROM a WHERE x > 1; SELECT 1 FROM b WHERE x > 1;");
    shell.write("none.sql", "VACUUM;");
    shell.write("years.csv", "x,y\n31/01/2020,1\n01/02/20,2\n");
    let (points, control) = (|| Input::new(shell.path("points.csv")), Control::new());
    let sql = |name| points().workload(Workload::file(shell.path(name)));
    let xy = || Dims::named(["x", "y"]);
    let years = Input::new(shell.path("years.csv")).on_bad_row(OnBadRow::Fail);
    let cases = [
        (
            "points.csv --dims x,z",
            Train::new(points(), Dims::named(["x", "z"])),
            FailureKind::NoColumn,
            "`dims`",
        ),
        (
            "points.csv --dims x,y --id di",
            Train::new(points().id("di"), xy()),
            FailureKind::NoColumn,
            "`id`",
        ),
        (
            "points.csv --dims x,y --bits 40",
            Train::new(points(), xy().bits(40)),
            FailureKind::Options,
            "`bits`",
        ),
        (
            "points.csv --dims x,y --text z",
            Train::new(points().text(["z"]), xy()),
            FailureKind::Options,
            "`text`",
        ),
        (
            "points.csv --dims x,y --page-size 0",
            Train::new(points(), xy()).learning(Learning::default().page_size(0)),
            FailureKind::Options,
            "`page_size`",
        ),
        (
            "points.csv --dims x,y --workload two.sql",
            Train::new(sql("two.sql"), xy()),
            FailureKind::Other,
            "`workload_table`",
        ),
        (
            "points.csv --dims x,y --workload none.sql",
            Train::new(sql("none.sql"), xy()),
            FailureKind::TooLittle,
            "`queries_from_data`",
        ),
        (
            "years.csv --dims x,y --on-bad-row fail",
            Train::new(years, xy()),
            FailureKind::BadRow,
            "`date_order`",
        ),
    ];
    for (words, train, kind, option) in cases {
        let flag = format!("--{}", option.trim_matches('`').replace('_', "-"));
        shell.fails(
            if kind == FailureKind::Options { 2 } else { 1 },
            &format!("train {words} --out -"),
            &flag,
        );
        let failure = train.run(&control).unwrap_err();
        let told = format!("{failure} {:?} {failure:?}", failure.hint());
        assert!(failure.kind() == kind && told.contains(option) && !told.contains("--"), "{told}");
    }
    let failure = Train::new(points(), Dims::named(["a --b"])).run(&control).unwrap_err();
    assert!(failure.to_string().contains("no column \"a --b\""), "{failure}");
    let failure = Train::new(shell.path("absent.csv"), xy()).run(&control).unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Io);
}
