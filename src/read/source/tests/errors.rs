//! Inputs that cannot be read, and the limits.

use super::*;
use crate::read::source::limits::{MAX_COLUMNS, MAX_DEPTH, MAX_ROW_BYTES};

#[test]
fn a_missing_column_is_named_with_a_hint() {
    let expected = "FILE has no column \"lon\"; its columns are id, time, longitude, latitude\n  \
                    hint: did you mean --dims longitude,latitude?";
    let csv = "Trips of 2021\nid;time;longitude;latitude\na;1;2;3\n";
    let json = r#"{"id":"a","time":1,"longitude":2,"latitude":3}"#;
    for text in [csv, json] {
        assert_eq!(error(text, "lon,lat"), expected);
        assert!(error(text, "latitude --time tiem").ends_with("did you mean --time time?"));
        assert!(error(text, "latitude --id name").ends_with("choose among these with --id"));
    }
    assert!(error("x,x_min\n,1\n2,\n", "x --id id").contains("no column \"id\""));
    assert!(error("1,2,3\n", "x,y").contains("--columns"));
    assert!(error(TYPED_PARQUET, "speed").contains("its columns are id, x, y"));
}

#[test]
fn an_input_needs_a_usable_row_among_its_first_thousand() {
    let csv = |bad| format!("x\n{}1\n", "n/a\n".repeat(bad));
    assert_eq!(rows(csv(999), "x").len(), 1000);
    let expected =
        "FILE has no usable row among its first thousand; line 2: x \"n/a\" is not a number";
    assert!(error(csv(1000), "x").starts_with(expected));
    assert!(error("x\nn/a\n", "x").starts_with("FILE has no usable row; line 2"));
    for empty in [
        "",
        "\u{feff}",
        "\n \n",
        "x,y",
        "x,y\n",
        "[]",
        r#"{"type":"FeatureCollection","features":[]}"#,
    ] {
        assert_eq!(rows(empty, "x,y"), [""; 0]);
    }
}

#[test]
fn what_is_not_a_table_is_named() {
    let directory = tempfile::tempdir().unwrap();
    let failure = |path: &std::path::Path| {
        open(path.to_str().unwrap(), &layout("x"), Position::default()).err().unwrap().to_string()
    };
    assert!(failure(&directory.path().join("absent")).contains("does not exist"));
    assert!(error(b"PK\x03\x04", "x").contains("spreadsheet"));
    assert!(error(b"\x89PNG\0\0\0", "x").contains("is not CSV, JSON or Parquet"));
}

#[test]
fn an_input_cut_short_is_an_error() {
    let packed = gzip("x\n1\n2\n");
    let squeezed = zstd::encode_all(&b"x\n1\n2\n"[..], 1).unwrap();
    for bytes in [
        &packed[..packed.len() - 5],
        &squeezed[..squeezed.len() - 2],
        &TYPED_PARQUET[..900],
        b"[{\"x\":1},",
    ] {
        assert!(error(bytes, "x").contains("cut short"));
    }
}

#[test]
fn limits_are_stated() {
    let long = "a".repeat(MAX_ROW_BYTES + (1 << 20));
    for start in ["", "x\n1\n", "x\n1\n\"\n", "{\"x\":1}\n", "[{\"x\":\""] {
        assert!(error(format!("{start}{long}"), "x").contains("limit of 16 MiB"), "{start}");
    }
    assert!(error(format!("x,y\n1{}\n", ",".repeat(MAX_COLUMNS)), "x").contains("16384 columns"));
    assert_eq!(rows(format!("x{0}\n1{0}\n", ",a".repeat(MAX_COLUMNS - 1)), "x").len(), 1);
    let nested = |depth| format!("{{\"x\":1,\"a\":{}{}}}\n", "[".repeat(depth), "]".repeat(depth));
    let read = rows(nested(MAX_DEPTH) + &nested(100_000), "x");
    assert!(read[0].starts_with("[1.0]") && read[1].contains("limit of 100 levels"));
}
