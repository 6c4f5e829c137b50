//! Tests of the sort, the choice of types and the files written.

use ::parquet::basic::ColumnOrder;
use ::parquet::file::reader::{FileReader, SerializedFileReader};

use super::types::{Type, Types};
use super::*;
use crate::rows::{Position, Row};
use crate::source;

fn layout() -> Layout {
    Layout { dims: vec!["x".into()], id: Some("id".into()), payload: true, ..Layout::default() }
}

fn write(path: &Path, points: &[(u64, &str, &str)]) {
    let mut writer = SortedWriter::create(path, &layout()).unwrap();
    for &(key, id, payload) in points {
        writer.push(key, id, payload).unwrap();
    }
    assert_eq!(writer.finish().unwrap(), points.len() as u64);
}

#[test]
fn the_sort_is_stable_across_runs() {
    let directory = tempfile::tempdir().unwrap();
    let mut expected: Vec<_> = (0..5000u64).map(|n| (n * n % 97, n.to_string())).collect();
    let mut sorter = Sorter::new(directory.path().into(), 4000);
    for (key, id) in &expected {
        sorter.push(*key, id, "é").unwrap();
    }
    let (mut sorted, mut found) = (sorter.finish().unwrap(), Vec::new());
    while let Some(row) = sorted.next().unwrap() {
        assert_eq!(row.payload, "é");
        found.push((row.key, row.id.to_owned()));
    }
    expected.sort_by_key(|(key, _)| *key);
    assert_eq!(found, expected);
}

#[test]
fn a_type_is_chosen_only_if_nothing_is_lost() {
    let stamp = |utc, nanos| Type::Timestamp { utc, nanos };
    let cases: [(&[&str], Type); 14] = [
        (&["1", "", "-20"], Type::Integer),
        (&["1", "12.50", "1e-5", "0.30000000000000004"], Type::Double),
        (&["true", "FALSE"], Type::Boolean),
        (&["1969-12-31"], Type::Date),
        (&["9999-12-31T23:59:59.5Z"], stamp(true, false)),
        (&["2021-03-04T10:20:30.123456789Z"], stamp(true, true)),
        (&["2021-03-04 10:20"], stamp(false, false)),
        (&["2021-03-04T10:20:30+02:00"], Type::Text),
        (&["1", "007"], Type::Text),
        (&["+49301234"], Type::Text),
        (&["12E3"], Type::Text),
        (&["9007199254740993", "0.5"], Type::Text),
        (&["123456789012345678901"], Type::Text),
        (&[""], Type::Text),
    ];
    for (values, expected) in cases {
        let mut types = Types::default();
        values.iter().for_each(|value| types.observe(value, true));
        assert_eq!(types.best(), expected, "{values:?}");
    }
}

#[test]
fn csv_has_every_column_and_a_free_name_for_the_key() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.csv");
    write(
        &path,
        &[(9, "a", r#"{"x":1,"Key":"k,\"1"}"#), (2, "b", r#"{"n":[1],"x":2,"Key":null}"#)],
    );
    let expected = "id,x,Key,n,key_2\nb,2,,[1],2\na,1,\"k,\"\"1\",,9\n";
    assert_eq!(fs::read_to_string(&path).unwrap(), expected);
    write(&path, &[]);
    assert_eq!(fs::read_to_string(&path).unwrap(), "id,x,key\n");
}

#[test]
fn an_unfinished_file_leaves_the_old_one() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    SortedWriter::create(&path, &layout()).unwrap().push(1, "a", r#"{"x":1}"#).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[test]
fn parquet_is_typed_and_can_be_skipped() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.parquet");
    let payload =
        r#"{"x":1.5,"n":"7","zip":"01067","ok":true,"at":"1969-12-31T23:59:59.500Z","no":null}"#;
    write(&path, &(0..3000).rev().map(|key| (key, "17", payload)).collect::<Vec<_>>());

    let file = SerializedFileReader::new(File::open(&path).unwrap()).unwrap();
    let first_keys = file.metadata().row_groups().iter().map(|group| {
        let statistics = group.columns().last().unwrap().statistics().unwrap();
        i64::from_le_bytes(statistics.min_bytes_opt().unwrap().try_into().unwrap())
    });
    assert_eq!(first_keys.collect::<Vec<_>>(), [0, 1024, 2048]);
    let orders = file.metadata().file_metadata().column_orders().unwrap();
    assert!(orders.iter().all(|order| matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_))));

    let read = |path: &Path| {
        source::file::open(path.to_str().unwrap(), &layout(), Position::default())?.next_batch()
    };
    let payload = &payload.replace("\"7\"", "7").replace('}', ",\"key\":0}");
    assert_eq!(
        read(&path).unwrap().unwrap().rows.get(0),
        Row::Point { values: &[1.5], id: "17", payload }
    );
    write(&path, &[]);
    assert!(read(&path).unwrap().is_none());
}
