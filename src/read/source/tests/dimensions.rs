//! Dimensions as tables have them: paths, booleans, text, nulls, and numbers that are dates.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, Date32Array, Decimal128Array, Float32Array, RecordBatch, StringArray,
    TimestampNanosecondArray, UInt64Array,
};
use rand::RngExt;

use super::*;
use crate::read::source::names;
use crate::space::column::{Kind, TimeUnit};

/// What the first dimension is found to hold.
fn kind(text: &str, arguments: &str) -> Kind {
    let layout = layout(arguments);
    read_from(&file(text), &layout, Position::default()).unwrap();
    layout.settled.get(0).unwrap().kind.clone()
}

#[test]
fn names_in_quotes_may_hold_commas() {
    assert_eq!(
        names(r#""gas, mcf", "a ""b""",5" nail,"c"d"#),
        ["gas, mcf", "a \"b\"", "5\" nail", "\"c\"d"]
    );
}

#[test]
fn a_path_leads_into_objects_lists_and_json_in_text() {
    let json = r#"{"a":{"B.c":[7,{"d":"8"}]},"k":{"id":"p"}}"#;
    assert!(rows(json, "a.b.c[0],a.b.c.1.d --id k.id")[0].starts_with("p[7.0, 8.0]"));
    assert!(rows("n,at\n1,\"{\"\"x\"\": 3}\"\n", "at.x")[0].starts_with("[3.0]"));
    assert!(rows(r#"{"a":{"b":1},"a.b":2}"#, "a.b")[0].starts_with("[2.0]"));
    assert!(rows(TYPED_PARQUET, "size.w")[0].starts_with("[1.0]"));
    assert!(error(json, "a.e --nulls keep").contains("no value at the path \"a.e\""));
    assert!(error(TYPED_PARQUET, "size.h").contains("no column \"size.h\""));
}

#[test]
fn points_in_wkb_are_read_in_every_form() {
    for geometry in [
        "0101000020E610000000000000000012400000000000204940",
        "\\x010100000000000000000012400000000000204940",
        "000000000140120000000000004049200000000000",
    ] {
        assert!(rows(format!("n,at\n1,{geometry}\n"), "lon,lat")[0].starts_with("[4.5, 50.25]"));
    }
    let debezium = r#"{"at":{"wkb":"AQEAAAAAAAAAAAASQAAAAAAAIElA","srid":4326}}"#;
    assert!(rows(debezium, "lon,lat")[0].starts_with("[4.5, 50.25]"));
}

#[test]
fn the_values_say_what_a_dimension_holds() {
    for (values, expected) in [
        ("1\nn/a\nunknown\nunknown\nunknown", Kind::Plain),
        ("TRUE\nfalse", Kind::Boolean),
        ("1850000000000000001", Kind::Wide),
        ("0.12345678901234567891", Kind::Wide),
        ("1.100000000000000089e+00", Kind::Plain),
    ] {
        assert_eq!(kind(&format!("x\n{values}\n"), "x"), expected, "{values}");
    }
    assert_eq!(
        kind("x\n20240131\n", "x --time x"),
        Kind::Counted { unit: TimeUnit::Ymd, digits: 8 }
    );
    assert_eq!(
        rows("x\nTRUE\n0\nfalse\n", "x")[..2],
        [r#"[1.0] {"x":true}"#, r#"[0.0] {"x":false}"#]
    );
}

#[test]
fn text_keeps_every_byte() {
    assert!(matches!(kind("x\n17\na1\nb2\nc3\nd4\n", "x"), Kind::Text(_)));
    let json = file(r#"{"x":" a"} {"x":""} {"x":17} {"x":"b"} {"x":"c"} {"x":"d"} {"x_min":"10","x_max":"9"} {"x_min":"b","x_max":"a"}"#.replace("} ", "}\n"));
    let mut source =
        open(json.path().to_str().unwrap(), &layout("x"), Position::default()).unwrap();
    let batch = source.next_batch().unwrap().unwrap();
    let literals =
        [(0, 0), (1, 0), (2, 0), (6, 0), (6, 1)].map(|(row, place)| batch.literals.get(row, place));
    assert_eq!(literals, [" a", "", "17", "10", "9"].map(Some));
    assert!(show(batch.rows.get(2)).ends_with(r#"{"x":"17"}"#));
    assert!(show(batch.rows.get(7)).contains("inverted"));
}

#[test]
fn numbers_with_something_round_them_are_not_taken_for_text() {
    for value in ["$12.50", "12.5kg", "12 km/h", "(48)", "48-", "7%"] {
        assert!(error(format!("x,y\n{value},1\n"), "x").contains("is not a number"), "{value}");
    }
    for value in ["12A", "1.2.3", "10:30", "221 Baker Street"] {
        assert!(matches!(kind(&format!("x,y\n{value},1\n"), "x"), Kind::Text(_)), "{value}");
    }
}

#[test]
fn an_empty_dimension_is_kept_if_asked() {
    let kept = rows("x,y\n,1\nNA,2\nNaN,3\n-inf,4\n5,5\n6,6\nsix,6\n7\n", "x,y --nulls keep");
    assert_eq!(kept[..2], [r#"[-inf, 1.0] {"x":null,"y":1}"#, r#"[-inf, 2.0] {"x":null,"y":2}"#]);
    assert_eq!(kept[2], format!(r#"[{:?}, 3.0] {{"x":"NaN","y":3}}"#, f64::MAX));
    assert_eq!(kept[3], format!(r#"[{:?}, 4.0] {{"x":"-inf","y":4}}"#, f64::MIN));
    assert!(kept[6].starts_with("bad row") && kept[7].starts_with("bad row"));
}

#[test]
fn a_dimension_may_be_empty_for_thousands_of_rows() {
    let csv = format!("x,y\n{}1,2\n", ",2\n".repeat(2000));
    let json = format!("{}{{\"x\":1,\"y\":2}}\n", "{\"y\":2}\n".repeat(2000));
    for (text, arguments) in [(&csv, "x,y"), (&json, "x,y"), (&json, "x,y --nulls keep")] {
        assert!(rows(text, arguments)[2000].starts_with("[1.0, 2.0]"));
    }
    assert!(error(&json, "z,y --nulls keep").contains("no column \"z\""));
    assert!(error("x,y\n,2\n".to_owned() + &",2\n".repeat(2000), "x,y").contains("--nulls keep"));
}

#[test]
fn numbers_that_may_be_dates_are_read_as_such_or_doubted() {
    let first = |times: &str, options: &str| {
        let read = read(
            format!("t,x\n{},1\n", times.replace(' ', ",1\n")),
            &format!("x --time t{options}"),
        );
        (
            crate::read::source::format_instant(read.times[0].unwrap() as f64 / 1e6),
            read.notes.concat(),
        )
    };
    let hours = Vec::from_iter((10..20).map(|hour| format!("20240131{hour}"))).join(" ");
    for (times, options, expected) in [
        ("20240131 20240201", "", "2024-01-31T00:00:00Z"),
        ("20240131102030", "", "2024-01-31T10:20:30Z"),
        (&hours, "", "2024-01-31T10:00:00Z"),
        ("202401", " --time-unit ymd", "2024-01-01T00:00:00Z"),
        ("45361.3333333333", " --time-unit excel", "2024-03-10T08:00:00Z"),
        ("19753", " --time-unit days", "2024-01-31T00:00:00Z"),
        ("20240131", " --time-unit s", "1970-08-23T06:15:31Z"),
    ] {
        assert_eq!(first(times, options).0, expected, "{times}");
    }
    for (times, option) in
        [("45361.5", "excel"), ("19753", "days"), ("202401", "ymd"), ("2024013110", "ymd")]
    {
        assert!(first(times, "").1.contains(&format!("--time-unit {option}")), "{times}");
    }
    for times in ["1 2 45361", "1700000000", "20240199 20240200 20240201"] {
        assert_eq!(first(times, "").1, "", "{times}");
    }
}

#[test]
fn a_column_that_makes_points_queries_is_told_and_can_be_overruled() {
    for text in ["x,x_max,op\n1,2,\n", "x,knn,name\n1,2,a\n"] {
        assert!(read(text, "x").notes[0].contains("--points"), "{text}");
        let points = read(text, "x --points");
        assert!(
            points.rows[0].starts_with("[1.0]")
                && points.rows[0].contains("\"2\"")
                && points.notes.is_empty()
        );
    }
    assert_eq!(read("x,x_max,knn\n1,,\n,2,\n1,,3\n", "x").notes, [""; 0]);
}

#[test]
fn a_stray_byte_in_a_parquet_string_spoils_only_itself() {
    let texts = StringArray::from_iter_values(
        (0..9000).map(|n| if n == 5000 { "caf@@@".into() } else { format!("t{n}") }),
    );
    let mut bytes = parquet([
        ("x", Arc::new(UInt64Array::from_iter_values(0..9000)) as ArrayRef),
        ("s", Arc::new(texts)),
    ]);
    let at = bytes.windows(6).position(|window| window == b"caf@@@").unwrap();
    bytes[at + 3] = 0xe9;
    let rows = rows(bytes, "x");
    assert_eq!((rows.len(), &*rows[5000]), (9000, "[5000.0] {\"x\":5000,\"s\":\"caf\u{fffd}@@\"}"));
}

fn parquet<const N: usize>(columns: [(&str, ArrayRef); N]) -> Vec<u8> {
    let (table, mut bytes) = (RecordBatch::try_from_iter(columns).unwrap(), Vec::new());
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(&mut bytes, table.schema(), None).unwrap();
    writer.write(&table).and_then(|()| writer.close()).unwrap();
    bytes
}

#[test]
fn the_shortcut_for_typed_columns_equals_the_decoder() {
    let rng = &mut crate::testing::rng(1);
    let mut values = || -> Vec<Option<i64>> {
        (0..6000)
            .map(|_| rng.random_bool(0.99).then(|| rng.random::<i64>() >> rng.random_range(0..64)))
            .collect()
    };
    fn each<T>(values: Vec<Option<i64>>, change: impl Fn(i64) -> T) -> Vec<Option<T>> {
        values.into_iter().map(|value| value.map(&change)).collect()
    }
    let decimals =
        Decimal128Array::from(each(values(), i128::from)).with_precision_and_scale(30, 7);
    let columns: [(&str, ArrayRef); 6] = [
        ("a", Arc::new(UInt64Array::from(each(values(), |n| n as u64)))),
        ("b", Arc::new(decimals.unwrap())),
        ("c", Arc::new(Float32Array::from(each(values(), |n| f32::from_bits(n as u32))))),
        ("d", Arc::new(Date32Array::from(each(values(), |n| n as i32 % 500_000)))),
        ("e", Arc::new(TimestampNanosecondArray::from(values()))),
        ("f", Arc::new(StringArray::from(each(values(), |n| format!("t{n}"))))),
    ];
    let file = file(parquet(columns));
    // The shortcut makes no payloads, so it is not taken where they are wanted.
    let [short, full] = [false, true].map(|payload| {
        let layout = Layout { payload, ..layout("a,b,c,d,e,f --nulls keep") };
        let mut source = open(file.path().to_str().unwrap(), &layout, Position::default()).unwrap();
        let mut points = Vec::new();
        while let Some(batch) = source.next_batch().unwrap() {
            for (index, row) in batch.rows.iter().enumerate() {
                let Row::Point { values, .. } = row else { panic!("{row:?}") };
                points.push((
                    values.to_vec(),
                    batch.literals.get(index, 5).map(String::from),
                    batch.positions[index],
                ));
            }
        }
        points
    });
    assert!(short == full && short.len() == 6000);
}
