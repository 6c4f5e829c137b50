//! What each kind of row means, and what goes into a payload.

use super::*;
use crate::read::source::message::MessageDecoder;

#[test]
fn csv_and_json_mix_all_kinds_alike() {
    let csv = "ID, X ,y,x_min,X_MAX,knn,op\na,1,2,,,,\n,,,0,,,\n,3,4,,,5,\na,,,,,,DELETE\n";
    let json = r#"{"id":"a","X":1,"y":2}
        {"x_min":0,"x_max":null}
        {"x":3,"y":"4","knn":5}
        {"op":"delete","id":"a"}"#;
    let expected = [
        r#"a[1.0, 2.0] {"x":1,"y":2}"#,
        "query [0.0, -inf] [inf, inf]",
        "nearest 5 [3.0, 4.0]",
        "delete a",
    ];
    assert_eq!(rows(csv, "x,y --id id"), expected);
    assert_eq!(rows(json, "x,y --id id"), expected);
}

#[test]
fn bare_separators_are_the_open_box_only_among_queries() {
    assert_eq!(rows("x_min,x_max\n,\n\n  \n", "x --id id --time t"), ["query [-inf] [inf]"]);
    assert_eq!(rows("x,y\n,\n1,2\n,\n", "x").len(), 1);
}

#[test]
fn a_bound_under_the_wrong_name_is_told() {
    assert!(read("lon_min,latitude_min\n1,2\n", "lon,lat").notes[0].ends_with("leave lat open"));
    assert_eq!(read("lon_min,lat_min\n1,2\n", "lon").notes, [""; 0]);
}

#[test]
fn bad_rows_say_why() {
    let csv = "id,t,x,x_min,x_max,knn,op\na,,1\n,1,1\nb,1,NaN\nb,1,-inf\nb,1,one\nb,soon,1\nb,1\n\
               ,,,5,3,,\n,,,5\n,,1,,,0,\n,,1,,,2.5,\n,,,,,,delete\nb,1,\"2\nc,7,3\n";
    let read = read(csv, "x --id id --time t");
    assert_eq!(
        read.rows,
        [
            r#"a[1.0] {"t":"","x":1}"#,
            "bad row 3: id is empty",
            r#"bad row 4: x "NaN" is not a finite number"#,
            r#"bad row 5: x "-inf" is not a finite number"#,
            r#"bad row 6: x "one" is not a number"#,
            r#"bad row 7: t "soon" is not a date or a time"#,
            "bad row 8: x is missing: the row has 2 of 7 fields",
            "bad query 9: the box is inverted: x_min \"5\" is above x_max \"3\"; \
             split a box that crosses the antimeridian in two",
            "bad query 10: x_max is missing: the row has 4 of 7 fields",
            r#"bad query 11: knn "0" is not a whole number from 1 to 4294967295"#,
            r#"bad query 12: knn "2.5" is not a whole number from 1 to 4294967295"#,
            "bad row 13: id is empty",
            "bad row 14: a quote is never closed",
            r#"c[3.0] {"t":7,"x":3}"#,
        ]
    );
    assert_eq!((read.times[0], read.times[13]), (None, Some(7_000_000)));
    assert!(rows("x,op\n1,\n2,delete\n", "x")[1].contains("no --id column"));
}

#[test]
fn a_stray_quote_spoils_only_its_line() {
    let read = rows("x,note\n1,\"open\n2,two\n3,\"three\"\n4,5\" nail\n5,\"a\"b\n", "x");
    assert_eq!(read[0], "bad row 2: a quote is never closed");
    assert_eq!(read[1], r#"[2.0] {"x":2,"note":"two"}"#);
    assert_eq!(
        read[3..],
        [r#"[4.0] {"x":4,"note":"5\" nail"}"#, r#"[5.0] {"x":5,"note":"\"a\"b"}"#]
    );
}

#[test]
fn broken_json_spoils_only_its_line() {
    let read = rows("{\"x\":1,\n{\"x\":2}\n[3]\n{\"x_min\":\n", "x");
    assert!(read[0].starts_with("bad row 1: broken JSON"));
    assert_eq!(read[1..3], [r#"[2.0] {"x":2}"#, "bad row 3: the row is not a JSON object"]);
    assert!(read[3].starts_with("bad query 4: broken JSON"));
    assert_eq!(rows("// note\n{\"x\":2}\n", "x")[0], "bad row 1: the row is not a JSON object");
}

#[test]
fn a_payload_loses_nothing() {
    assert_eq!(
        rows("x,a,a,,a_2,X\n+01.50,\"l1\nl2 \"\"q\"\"\",b\\,c,d,e,f\n", "x"),
        [r#"[1.5] {"x":1.5,"a":"l1\nl2 \"q\"","a_3":"b\\","4":"c","a_2":"d","X":"e","7":"f"}"#]
    );
    assert_eq!(
        rows(
            r#"{"id":17,"x":"2","n":12345678901234567890,"o":{"a b": [1, null]},"s":"\u00e9"}"#,
            "x --id id"
        ),
        [r#"17[2.0] {"x":2,"n":12345678901234567890,"o":{"a b":[1,null]},"s":"é"}"#]
    );
}

#[test]
fn a_reject_keeps_its_source_and_text() {
    let mut batch = Batch::default();
    MessageDecoder::new("topic", &layout("x")).decode(None, Some(br#"{"x":[1]}"#), 9, &mut batch);
    let Row::Reject { reject, query: false, .. } = batch.rows.get(0) else { panic!("{batch:?}") };
    assert_eq!((&*reject.source, reject.line, &*reject.raw), ("topic", 9, r#"{"x":[1]}"#));
}

#[test]
fn each_message_is_one_row() {
    let (mut decoder, mut batch) = (MessageDecoder::new("topic", &layout("t")), Batch::default());
    let messages: [&[u8]; 5] = [
        b"",
        b"\xff",
        br#"{"t":"03/04/2021"}"#,
        br#"{"t":"13/04/2021"}"#,
        b"{\n\"t\":\"03/04/2021\"\n}",
    ];
    for (number, message) in messages.into_iter().enumerate() {
        decoder.decode(None, Some(message), number as u64, &mut batch);
    }
    let rows: Vec<_> = batch.rows.iter().map(show).collect();
    assert_eq!((rows.len(), batch.timestamps), (5, 1));
    assert!(rows[0].starts_with("bad row 0") && rows[1].contains("not UTF-8"));
    assert!(rows[2].contains("--date-order"));
    assert_eq!(rows[4], r#"[1617408000.0] {"t":"2021-04-03T00:00:00Z"}"#);
}
