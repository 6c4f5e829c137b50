//! Each way of saving a table gives the rows of the clean file.

use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

use super::*;

const CLEAN: &str = "x,y,name,fare\n-1.5,1200.25,Zürich Süd,12.50\n3,4,\"b, c\",7\n";

#[test]
fn saved_forms_equal_the_clean_file() {
    let (head, tail) = CLEAN.split_at(25);
    let variants: [(&str, Vec<u8>); 17] = [
        ("mark", format!("\u{feff}{CLEAN}").into()),
        ("utf-16", utf16(&format!("\u{feff}{CLEAN}"))),
        ("unmarked utf-16", utf16(CLEAN)),
        ("code page", WINDOWS_1252.encode(CLEAN).0.into()),
        ("crlf", CLEAN.replace('\n', "\r\n").into()),
        ("cr", CLEAN.replace('\n', "\r").into()),
        ("no last break", CLEAN.trim_end().into()),
        ("empty rows", CLEAN.replace('\n', "\n\n,,,\n").into()),
        ("titles", format!("Trips by x and y\n\nRows,2\n{CLEAN}").into()),
        ("trailing separator", CLEAN.replace('\n', ",\n").into()),
        ("padded", "X , Y, name, fare\n-1.5, 1200.25, Zürich Süd ,12.50\n3, 4, \"b, c\", 7".into()),
        ("german", "x;y;name;fare\n-1,5;1.200,25;Zürich Süd;12,50\n3;4;b, c;7\n".into()),
        ("tabs", "x\ty\tname\tfare\n−1.5\t1,200.25\tZürich Süd\t12.50\n3\t4\tb, c\t7\n".into()),
        (
            "spaces",
            "# x y name fare\n -1.5  1200.25 \"Zürich Süd\" 12.50\n3 4 \"b, c\" 7 \n".into(),
        ),
        ("declared", "sep=:\nx:y:name:fare\n-1.5:1200.25:Zürich Süd:12.50\n3:4:b, c:7\n".into()),
        ("gzip members", [gzip(head), gzip(tail)].concat()),
        ("zstd", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()),
    ];
    let clean = rows(CLEAN, "x,y");
    assert_eq!(
        clean[0],
        r#"[-1.5, 1200.25] {"x":-1.5,"y":1200.25,"name":"Zürich Süd","fare":"12.50"}"#
    );
    for (name, bytes) in variants {
        assert_eq!(rows(bytes, "x,y"), clean, "{name}");
    }
}

#[test]
fn guesses_are_told() {
    assert_eq!(read(CLEAN, "x,y").notes, [""; 0]);
    assert!(read(format!("Title\n{CLEAN}"), "x,y").notes[0].contains("header on line 2"));
    let russian = WINDOWS_1251.encode("x,city\n1,Нижний Новгород и область\n").0;
    let guessed = read(&russian, "x");
    assert!(guessed.rows[0].contains("Нижний") && guessed.notes[0].contains("windows-1251"));
    assert_eq!(read(&russian, "x --encoding cp1251").notes, [""; 0]);
}

#[test]
fn a_stray_byte_leaves_the_utf8_around_it() {
    let read = rows(b"x,a\n1,\xc3\xa9\n2,\xe9\n3,\xc3\xa9\n", "x");
    assert!(read.iter().all(|row| row.ends_with(r#""é"}"#)), "{read:?}");
}

#[test]
fn a_header_may_be_a_comment() {
    assert_eq!(rows("# x,y\n1,2\n", "x"), [r#"[1.0] {"x":1,"y":"2"}"#]);
    assert_eq!(rows("# of trips,y\n1,2\n", "y"), [r##"[2.0] {"# of trips":"1","y":2}"##]);
}

#[test]
fn files_without_a_header() {
    let bare = read("1,5;2\n3;4\n", "x,y");
    assert_eq!(bare.rows[0], r#"[1.5, 2.0] {"x":1.5,"y":2}"#);
    assert!(bare.notes[0].contains("no header"));
    assert_eq!(rows("a,1,2\n", "2,3"), [r#"[1.0, 2.0] {"1":"a","2":1,"3":2}"#]);
    assert_eq!(rows("a,1\n", "x --columns id,x --id id"), [r#"a[1.0] {"x":1}"#]);
    assert_eq!(rows("9\n1 2\n", "2 --no-header --skip-lines 1"), [r#"[2.0] {"1":"1","2":2}"#]);
}

#[test]
fn json_documents_equal_json_lines() {
    let lines = rows("{\"x\":1,\"features\":[{\"a\":\"]\"}]}\n{\"x\":2}\n", "x");
    assert_eq!(lines.len(), 2);
    for document in [
        r#"[{"x":1,"features":[{"a":"]"}]},{"x":2}]"#,
        "[\n {\"x\": 1, \"features\": [ {\"a\": \"]\"} ]}\n]\n[{\"x\":2}][]",
        "{\n \"x\": 1,\n \"features\": [{\"a\": \"]\"}]\n}\n{\n \"x\": 2\n}\n",
    ] {
        assert_eq!(rows(document, "x"), lines, "{document}");
    }
}

#[test]
fn geometries_offer_their_coordinates() {
    let point = r#"{"type":"Point","coordinates":[1,2,3]}"#;
    let feature =
        format!(r#"{{"geometry":{point},"id":7,"properties":{{"y":9}},"type":"Feature"}}"#);
    let line = feature.replace("Point", "LineString");
    let expected =
        format!(r#"7[1.0, 9.0, 3.0] {{"lon":1.0,"depth":3.0,"y":9,"geometry":{point}}}"#);
    for text in [
        format!(r#"{{"type":"FeatureCollection","features":[{feature},{line}],"bbox":[0,1]}}"#),
        format!(r#"{{"features":[{feature},{line}],"type":"FeatureCollection"}}"#),
        format!("\x1e{feature}\n\x1e{line}\n"),
    ] {
        let read = rows(text, "lon,y,depth --id id");
        assert_eq!((read.len(), &read[0]), (2, &expected));
        assert!(read[1].contains("the geometry is not a point"));
    }
    let wkt = rows("name,at\na,SRID=4326;Point Z (1 2 3)\nb,POINT EMPTY\n", "x,y,z");
    assert!(wkt[0].starts_with("[1.0, 2.0, 3.0]") && wkt[1].starts_with("bad row 3"));
    assert!(rows(TYPED_PARQUET, "lon,lat")[0].starts_with("[13.4, 52.5]"));
}

#[test]
fn parquet_values_keep_their_types() {
    let expected = [
        concat!(
            r#"17[1.5, -0.05] {"x":1.5,"y":-0.05,"time":"2021-03-04T10:20:30.123456789Z","#,
            r#""day":"2021-03-04","ok":true,"tags":["a","b\""],"size":{"w":1},"#,
            r#""geometry":"POINT (13.4 52.5)"}"#
        ),
        "bad row 2: x is empty",
        concat!(
            r#"18446744073709551615[-2.0, 12.5] {"x":-2.0,"y":12.50,"time":"1969-12-31T23:59:59Z","#,
            r#""day":null,"ok":null,"tags":null,"size":{"w":null},"geometry":"POINT (13.4 52.5)"}"#
        ),
    ];
    assert_eq!(rows(TYPED_PARQUET, "x,y --id id --time time"), expected);
    assert_eq!(rows(gzip(TYPED_PARQUET), "x,y --id id --time time"), expected);
    let int96 = read(include_bytes!("../../../../tests/fixtures/input/int96.parquet"), "time");
    assert!(int96.rows[0].contains("30.123456789Z") && int96.timestamps == 1);
}
