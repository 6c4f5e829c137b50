//! Change data, in the form of each tool.

use std::collections::BTreeMap;

use super::resume::assert_resumes;
use super::*;
use crate::read::source::message::MessageDecoder;

/// The value of `x` for each id that these rows leave live, and the reasons of the rejects.
fn apply<'a>(rows: impl Iterator<Item = Row<'a>>, live: &mut BTreeMap<String, f64>) -> Vec<String> {
    let mut reasons = Vec::new();
    for row in rows {
        match row {
            Row::Point { values, id, .. } => _ = live.insert(id.to_owned(), values[0]),
            Row::Delete { id } => _ = live.remove(id),
            Row::Reject { reject, id, .. } => {
                live.remove(id);
                reasons.push(reject.reason.clone());
            }
            _ => panic!("{row:?}"),
        }
    }
    reasons
}

fn outcome(text: &str, arguments: &str) -> (String, Vec<String>) {
    let file = file(text);
    let mut source =
        open(file.path().to_str().unwrap(), &layout(arguments), Position::default()).unwrap();
    let (mut live, mut reasons) = (BTreeMap::new(), Vec::new());
    while let Some(batch) = source.next_batch().unwrap() {
        reasons.extend(apply(batch.rows.iter(), &mut live));
    }
    (format!("{live:?}"), reasons)
}

/// Each puts 1 and 2, moves 2 to 5, and deletes 1. Most also have messages that change nothing.
const STREAMS: [(&str, &str); 17] = [
    (
        "Debezium",
        r#"{"before":null,"after":{"id":1,"x":1},"op":"r","ts_ms":1}
        {"status":"BEGIN","id":"5:1","event_count":null}
        {"before":null,"after":{"id":2,"x":2},"op":"c"}
        {"ts_ms":5}
        {"before":null,"after":{"id":2,"x":5},"op":"u"}
        {"before":{"id":1,"x":null},"after":null,"op":"d"}
        null"#,
    ),
    (
        "Debezium with schemas",
        r#"{"schema":{},"payload":{"after":{"id":1,"x":1},"op":"c"}}
        {"schema":{"fields":[{"field":"after","fields":[{"field":"x","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}}]}]},"payload":{"after":{"id":2,"x":"AfQ="},"op":"u"}}
        {"schema":{},"payload":{"before":{"id":1},"after":null,"op":"d"}}
        {"schema":null,"payload":null}"#,
    ),
    (
        "Debezium, flattened",
        r#"{"id":1,"x":1,"__deleted":"false"}
        {"schema":{},"payload":{"id":2,"x":5,"__op":"u","__deleted":"false"}}
        {"id":1,"x":1,"__deleted":"true"}"#,
    ),
    (
        "an id that changes",
        r#"{"after":"{\"id\":1,\"x\":1}","op":"c"}
        {"before":{"id":1,"x":1},"after":{"id":2,"x":5},"op":"u"}"#,
    ),
    (
        "GoldenGate",
        r#"{"table":"T","op_type":"I","after":{"ID":1,"X":1}}
        {"table":"T","op_type":"U","before":{},"after":{"ID":2,"X":5}}
        {"table":"T","op_type":"D","before":{"ID":1,"X":1}}"#,
    ),
    (
        "CockroachDB",
        r#"{"after":{"id":1,"x":1},"key":[1]}
        {"resolved":"1.0"}
        {"after":{"id":2,"x":5},"key":[2]}
        {"after":null,"key":[1]}"#,
    ),
    (
        "Maxwell",
        r#"{"database":"d","table":"t","type":"bootstrap-start","data":{}}
        {"database":"d","table":"t","type":"bootstrap-insert","data":{"id":1,"x":1}}
        {"database":"d","table":"t","type":"table-alter","sql":"..."}
        {"database":"d","table":"t","type":"update","data":{"id":2,"x":5},"old":{"x":2}}
        {"database":"d","table":"t","type":"delete","data":{"id":1,"x":1}}"#,
    ),
    (
        "Canal",
        r#"{"id":7,"data":[{"id":"1","x":"1"},{"id":"3","x":"2"}],"old":null,"isDdl":false,"type":"INSERT"}
        {"id":8,"data":null,"isDdl":true,"type":"ALTER"}
        {"id":9,"data":[{"id":"2","x":"5"}],"old":[{"id":"3","x":"2"}],"isDdl":false,"type":"UPDATE"}
        {"id":2,"data":[{"id":"1","x":"1"}],"isDdl":false,"type":"DELETE"}"#,
    ),
    (
        "wal2json 1",
        r#"{"change":[]}
        {"change":[{"kind":"insert","columnnames":["id","x"],"columnvalues":[1,1]},{"kind":"update","columnnames":["id","x"],"columnvalues":[2,5],"oldkeys":{"keynames":["id"],"keyvalues":[2]}},{"kind":"delete","oldkeys":{"keynames":["id"],"keyvalues":[1]}}]}"#,
    ),
    (
        "wal2json 2",
        r#"{"action":"B"}
        {"action":"I","table":"t","columns":[{"name":"id","value":1},{"name":"x","value":1}]}
        {"action":"U","table":"t","columns":[{"name":"id","value":2},{"name":"x","value":5}],"identity":[{"name":"id","value":2}]}
        {"action":"D","table":"t","identity":[{"name":"id","value":1}]}
        {"action":"C"}"#,
    ),
    (
        "DMS",
        r#"{"metadata":{"record-type":"control","operation":"create-table"}}
        {"data":{"id":1,"x":1},"metadata":{"record-type":"data","operation":"load"}}
        {"data":{"id":2,"x":5},"metadata":{"record-type":"data","operation":"update"}}
        {"data":{"id":1,"x":1},"metadata":{"record-type":"data","operation":"delete"}}"#,
    ),
    (
        "MongoDB",
        r#"{"operationType":"insert","documentKey":{"id":1},"fullDocument":{"id":1,"x":1}}
        {"operationType":"replace","documentKey":{"id":2},"fullDocument":{"id":2,"x":5}}
        {"operationType":"delete","documentKey":{"id":1}}"#,
    ),
    ("DMS in files", "Op,id,x\nI,1,1\nI,2,2\nU,2,5\nD,1,1\n"),
    (
        "Delta, in either order",
        "id,x,_change_type\n1,1,insert\n3,2,insert\n3,2,update_preimage\n\
        2,4,update_postimage\n1,9,update_postimage\n1,1,update_preimage\n2,5,update_postimage\n1,9,delete\n",
    ),
    (
        "Snowflake",
        "id,x,METADATA$ACTION,METADATA$ISUPDATE\n1,1,INSERT,False\n2,2,INSERT,False\n\
        2,5,INSERT,True\n2,2,DELETE,True\n1,1,DELETE,False\n",
    ),
    ("SQL Server", "__$operation,id,x\n2,1,1\n2,2,2\n3,2,2\n4,2,5\n1,1,1\n"),
    ("Flink", "operation,id,x\n+I,1,1\n+I,2,2\n-U,2,2\n+U,2,5\n-D,1,1\n"),
];

#[test]
fn every_form_leaves_the_same_records() {
    for (tool, text) in STREAMS {
        assert_eq!(outcome(text, "x --id id"), (r#"{"2": 5.0}"#.to_owned(), Vec::new()), "{tool}");
    }
}

#[test]
fn the_row_may_be_named_by_paths_into_its_envelope() {
    let text = r#"{"before":null,"after":{"id":1,"x":1},"op":"c"}
        {"before":null,"after":{"id":2,"x":2},"op":"c"}
        {"before":{"id":1},"after":null,"op":"d"}"#;
    assert_eq!(outcome(text, "after.x --id after.id"), (r#"{"2": 2.0}"#.to_owned(), Vec::new()));
}

#[test]
fn every_form_resumes_after_any_row() {
    for (_, text) in STREAMS {
        assert_resumes(text, "x --id id");
    }
}

#[test]
fn an_operation_that_is_not_understood_changes_nothing() {
    for text in [
        "id,x,op\n1,1,c\n1,2,zap\n",
        "id,x,operation\n1,1,insert\n1,2,zap\n",
        "id,x,__deleted\n1,1,false\n1,2,zap\n",
        "{\"after\":{\"id\":1,\"x\":1},\"op\":\"c\"}\n{\"after\":{\"id\":1,\"x\":2},\"op\":\"zap\"}",
    ] {
        let (live, reasons) = outcome(text, "x --id id");
        assert!(
            live == r#"{"1": 1.0}"# && reasons.len() == 1 && reasons[0].contains("\"zap\""),
            "{text}"
        );
    }
    let (_, reasons) = outcome("{\"id\":1,\"x\":1}\n{\"op\":\"t\",\"source\":{}}", "x --id id");
    assert!(reasons[0].contains("truncated"));
}

#[test]
fn ordinary_columns_are_not_operations() {
    let surgery = "id,x,operation\n1,1,knee\n2,2,hip\n3,3,remove\n";
    assert_eq!(outcome(surgery, "x --id id").0, r#"{"1": 1.0, "2": 2.0, "3": 3.0}"#);
    assert_eq!(outcome("id,x,op\n1,1,d\n", "x --id id --op none").0, r#"{"1": 1.0}"#);
    assert_eq!(
        outcome("id,x,gone\n1,1,0\n2,2,0\n1,1,1\n", "x --id id --op gone").0,
        r#"{"2": 2.0}"#
    );
    let without_ids = read("x,op\n1,plus\n2,d\n", "x");
    assert!(without_ids.rows.len() == 2 && without_ids.notes[0].contains("--id"));
}

#[test]
fn an_update_that_cannot_be_keyed_removes_the_record() {
    for update in ["1,,5", "1,wide,5", "1,2,soon", "1"] {
        let (live, reasons) =
            outcome(&format!("id,x,t\n1,1,5\n2,2,5\n{update}\n"), "x --id id --time t");
        assert_eq!((&*live, reasons.len()), (r#"{"2": 2.0}"#, 1), "{update}");
    }
    let partial = r#"{"operationType":"insert","fullDocument":{"id":1,"x":1}}
        {"operationType":"update","documentKey":{"id":1}}"#;
    assert_eq!(outcome(partial, "x --id id"), ("{}".to_owned(), vec!["x is missing".to_owned()]));
}

#[test]
fn the_envelope_gives_the_time_and_the_table() {
    let text = r#"{"after":{"id":1,"x":1},"op":"c","source":{"schema":"s","table":"a","ts_ms":1700000000000}}
        {"before":{"id":1},"op":"d","source":{"schema":"s","table":"b","ts_ms":1700000001000}}"#;
    let both = read(text, "x --id id --time source.ts_ms");
    assert_eq!(both.times, [Some(1_700_000_000_000_000), Some(1_700_000_001_000_000)]);
    assert!(both.notes[0].contains("--change-table"));
    assert_eq!(outcome(text, "x --id id --change-table a").0, r#"{"1": 1.0}"#);
}

#[test]
fn a_tombstone_deletes_its_key() {
    let keys: [&[u8]; 8] = [
        b"k",
        br#""k""#,
        br#"["k"]"#,
        br#"{"ID":"k","tenant":2}"#,
        br#"{"other":"k"}"#,
        br#"{"schema":{},"payload":{"id":"k"}}"#,
        br#"{"database":"d","table":"t","pk.id":"k"}"#,
        b"Struct{id=k}",
    ];
    let decoded = |key, value: Option<&str>| {
        let mut batch = Batch::default();
        MessageDecoder::new("topic", &layout("x --id id")).decode(
            key,
            value.map(str::as_bytes),
            0,
            &mut batch,
        );
        batch.rows.iter().map(show).collect::<String>()
    };
    for key in keys {
        for value in [None, Some(r#"{"before":null,"after":null,"op":"d"}"#)] {
            assert_eq!(decoded(Some(key), value), "delete k", "{}", key.escape_ascii());
        }
    }
    for key in [None, Some(&b"\0\0\0\x07"[..]), Some(br#"{"a":1,"b":2}"#)] {
        assert!(decoded(key, None).starts_with("bad row 0: the "));
    }
}
