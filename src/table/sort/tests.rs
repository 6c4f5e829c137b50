//! Tests of the sort, the row groups, the choice of types and the files written.

use std::collections::BTreeMap;
use std::fs::{self, File};

use ::parquet::basic::ColumnOrder;
use ::parquet::file::reader::{FileReader, SerializedFileReader};
use arrow_array::StringArray;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, TimeUnit};
use rand::RngExt;

use super::groups::Groups;
use super::types::{Form, Types};
use super::widen::{convert, widen};
use super::*;
use crate::read::rows::{Position, Rows};
use crate::read::source::{self, Batch};

fn layout() -> Layout {
    Layout { dims: vec!["x".into()], id: Some("id".into()), payload: true, ..Layout::default() }
}

/// A writer that has been given these points, each a key, an id and a payload.
fn writer(path: &Path, points: &[(u64, &str, &str)]) -> Result<SortedWriter> {
    let options = SortOptions { key_column: "key".into(), group_rows: None, stop: Arc::default() };
    let mut writer = SortedWriter::create(Some(path), &layout(), options)?;
    let mut batch = Batch { rows: Rows::new(1), untyped: true, ..Batch::default() };
    for (index, &(key, id, payload)) in points.iter().enumerate() {
        batch.rows.push(Row::Point { values: &[0.0], id, payload }, None);
        writer.push(key, Entry { batch: &batch, index })?;
    }
    Ok(writer)
}

fn write(path: &Path, points: &[(u64, &str, &str)]) {
    assert_eq!(writer(path, points).unwrap().finish().unwrap(), points.len() as u64);
}

#[test]
fn the_sort_is_stable_across_runs_and_parts() {
    let directory = tempfile::tempdir().unwrap();
    let mut expected: Vec<_> = (0..5000u64).map(|n| (n * n % 97, n.to_string())).collect();
    let mut sorter = Sorter::new(directory.path(), 8000).unwrap();
    for (nth, rows) in expected.chunks(70).enumerate() {
        let texts = StringArray::from_iter_values(rows.iter().map(|row| &row.1));
        let batch = RecordBatch::try_from_iter([("n", Arc::new(texts) as ArrayRef)]).unwrap();
        let rank = |row: &(u64, String)| Rank { key: row.0, serial: row.1.parse().unwrap() };
        sorter.push(nth % 3, batch, &Vec::from_iter(rows.iter().map(rank).zip(0..))).unwrap();
    }
    let as_it_is = |_, block: &RecordBatch| Ok(block.columns().to_vec());
    let sorted = sorter.finish().unwrap();
    let (mut merge, mut found) = (sorted.rows(&as_it_is).unwrap(), Vec::new());
    while let Some(slice) = merge.next(333, |serial| serial % 10 != 0).unwrap() {
        let texts = slice.column(0).unwrap();
        let rows = slice.ranks.iter().zip(texts.as_string::<i32>());
        found.extend(rows.map(|(rank, text)| (rank.key, text.unwrap().to_owned())));
    }
    expected.retain(|(_, text)| !text.ends_with('0'));
    expected.sort_by_key(|(key, _)| *key);
    assert_eq!(found, expected);
}

#[test]
fn the_last_put_of_an_id_is_live_unless_it_is_deleted() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut crate::testing::rng(1));
    let (mut ids, mut latest, mut points) =
        (Ids::new(directory.path()).unwrap(), BTreeMap::new(), 0);
    for _ in 0..30_000 {
        let id = rng.random_range(0..9000).to_string();
        if rng.random_bool(0.3) {
            ids.remove(&id, points).unwrap();
            latest.remove(&id);
        } else {
            ids.put(&id, points).unwrap();
            latest.insert(id, points);
            points += 1;
        }
    }
    let (live, mut expected) = (ids.finish(points).unwrap(), Vec::from_iter(latest.into_values()));
    expected.sort_unstable();
    assert_eq!(Vec::from_iter((0..points).filter(|serial| live.has(*serial))), expected);
    assert_eq!(live.count(), expected.len() as u64);
}

fn group_sizes(wanted: u64, keys: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut groups = Groups::new(wanted);
    keys.into_iter().for_each(|key| groups.push(key));
    groups.sizes()
}

#[test]
fn groups_end_where_nodes_do() {
    // Eight nodes of about the wanted size, far apart in their keys.
    let sizes = [700, 1300, 900, 1100, 1250, 750, 1000, 800];
    let keys = (0..)
        .zip(sizes)
        .flat_map(|(node, size): (u64, u64)| (0..size).map(move |key| node << 30 | key));
    assert_eq!(group_sizes(1000, keys), sizes);
    assert!(group_sizes(1000, []).is_empty());
    assert_eq!(group_sizes(1, [3, 4, 9]), [1; 3]);
}

#[test]
fn groups_hold_every_row_and_keep_near_their_size() {
    let rng = &mut crate::testing::rng(2);
    for (wanted, bits) in [(1, 3), (7, 40), (100, 0), (100, 5), (640, 50)] {
        let mut keys: Vec<u64> = (0..20_000).map(|_| rng.random_range(0..1 << bits)).collect();
        keys.sort_unstable();
        let sizes = group_sizes(wanted, keys);
        assert_eq!(sizes.iter().sum::<u64>(), 20_000);
        assert!(sizes.iter().all(|size| (1..=2 * wanted).contains(size)));
        assert!(
            (10_000..=30_000).contains(&(sizes.len() as u64 * wanted)),
            "{wanted}: {}",
            sizes.len()
        );
    }
}

fn type_of<'a>(
    mut types: Types,
    form: Form,
    values: impl IntoIterator<Item = &'a str>,
) -> DataType {
    values.into_iter().for_each(|value| types.observe(value, form));
    types.best()
}

#[test]
fn a_type_is_chosen_only_if_nothing_is_lost() {
    use DataType::*;
    let stamp = |utc: bool, unit| Timestamp(unit, utc.then(|| "UTC".into()));
    let cases: [(&[&str], DataType); 19] = [
        (&["1", "", "-20"], Int64),
        (&["1", "2.5", "1e-5", "0.30000000000000004"], Float64),
        (&["12.50", "7", "0.25"], Float64),
        (&["true", "FALSE"], Boolean),
        (&["1969-12-31"], Date32),
        (&["9999-12-31T23:59:59.5Z"], stamp(true, TimeUnit::Microsecond)),
        (&["2021-03-04T10:20:30.123456789Z"], stamp(true, TimeUnit::Nanosecond)),
        (&["2021-03-04 10:20"], stamp(false, TimeUnit::Microsecond)),
        (&["2021-03-04T10:20:30+02:00"], Utf8),
        (&["1.10", "1.1"], Utf8),
        (&["1.9", "1.10"], Utf8),
        (&["1", "1.0"], Utf8),
        (&["1000", "1e+3"], Utf8),
        (&["1", "007"], Utf8),
        (&["+49301234"], Utf8),
        (&["12E3"], Utf8),
        (&["9007199254740993", "0.5"], Utf8),
        (&["123456789012345678901"], Utf8),
        (&[""], Null),
    ];
    for (values, expected) in cases {
        assert_eq!(
            type_of(Types::default(), Form::Untyped, values.iter().copied()),
            expected,
            "{values:?}"
        );
    }
    assert_eq!(type_of(Types::default(), Form::String, ["17"]), Utf8);
    assert_eq!(type_of(Types::default(), Form::Json, ["1", "1.0", "2.50"]), Float64);
    assert_eq!(type_of(Types::of_dimension(), Form::Json, ["1.10", "1.1", "NaN"]), Float64);
    assert_eq!(
        type_of(Types::of_dimension(), Form::Json, ["9007199254740993", "0.5"]),
        Decimal128(17, 1)
    );
}

#[test]
fn two_spellings_of_a_number_are_found_however_far_apart() {
    let many: Vec<String> =
        (0..6000).map(|n| format!("{n}.5")).chain(["7000".into(), "1e-07".into()]).collect();
    let with = |last| {
        type_of(Types::default(), Form::Untyped, many.iter().map(String::as_str).chain([last]))
    };
    assert_eq!(with("8000.25"), DataType::Float64);
    for last in ["5999.50", "7000.0", "5.9995e+03", "1e-7", "0.0000001"] {
        assert_eq!(with(last), DataType::Utf8, "{last}");
    }
}

#[test]
fn types_that_differ_are_widened_and_no_value_changes() {
    use DataType::*;
    for (one, other, expected) in [
        (Int8, UInt8, Int16),
        (UInt32, UInt64, UInt64),
        (Int32, UInt64, Decimal128(20, 0)),
        (Decimal128(5, 3), Decimal128(9, 1), Decimal128(11, 3)),
        (Int64, Float32, Float64),
        (Date32, Timestamp(TimeUnit::Millisecond, None), Timestamp(TimeUnit::Millisecond, None)),
        (Boolean, Date32, Utf8),
    ] {
        assert_eq!([widen(&one, &other), widen(&other, &one)], [expected.clone(), expected]);
    }
    let field = arrow_schema::Field::new("n", Int64, true);
    let as_double = |value: i64| {
        convert(
            &field,
            &(Arc::new(arrow_array::Int64Array::from(vec![value])) as ArrayRef),
            &Float64,
        )
    };
    assert!(as_double(1 << 53).is_ok() && as_double((1 << 53) + 1).is_err());
}

#[test]
fn csv_has_every_column_and_never_two_for_the_key() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.csv");
    write(&path, &[(9, "a", r#"{"x":1,"k":"k,\"1"}"#), (2, "b", r#"{"n":[1],"x":2,"k":null}"#)]);
    let expected = "id,x,k,n,key\nb,2,,[1],2\na,1,\"k,\"\"1\",,9\n";
    assert_eq!(fs::read_to_string(&path).unwrap(), expected);
    write(&path, &[]);
    assert_eq!(fs::read_to_string(&path).unwrap(), "id,x,key\n");
    let refusal = writer(&path, &[(1, "a", r#"{"x":1,"Key":2}"#)]).err().unwrap();
    assert!(refusal.to_string().contains("--key-column"));
}

#[test]
fn an_unfinished_file_leaves_the_old_one() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    drop(writer(&path, &[(1, "a", r#"{"x":1}"#)]).unwrap());
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
}

#[test]
fn parquet_is_typed_and_can_be_skipped() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.parquet");
    let payload =
        r#"{"x":1.5,"n":"7","zip":"01067","ok":true,"at":"1969-12-31T23:59:59.500Z","no":null}"#;
    let ids: Vec<String> = (0..3000).map(|id| id.to_string()).collect();
    write(
        &path,
        &(0..3000).rev().map(|key| (key, &*ids[key as usize], payload)).collect::<Vec<_>>(),
    );

    let file = SerializedFileReader::new(File::open(&path).unwrap()).unwrap();
    let first_keys = file.metadata().row_groups().iter().map(|group| {
        let statistics = group.columns().last().unwrap().statistics().unwrap();
        i64::from_le_bytes(statistics.min_bytes_opt().unwrap().try_into().unwrap())
    });
    assert_eq!(first_keys.collect::<Vec<_>>(), [0, 1024, 2048]);
    let orders = file.metadata().file_metadata().column_orders().unwrap();
    assert!(orders.iter().all(|order| matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(_))));

    let read = |path: &Path| {
        source::file::rows(&layout())(
            source::file::Origin::open(path.to_str().unwrap())?,
            Position::default(),
        )?
        .next_batch()
    };
    let payload = &payload.replace("\"7\"", "7").replace('}', ",\"key\":0}");
    assert_eq!(
        read(&path).unwrap().unwrap().rows.get(0),
        Row::Point { values: &[1.5], id: "0", payload }
    );
    write(&path, &[]);
    assert!(read(&path).unwrap().is_none());
}
