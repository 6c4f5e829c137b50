//! Folders as inputs.

use std::fs;

use super::*;
use crate::read::source::file::Tracker;

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text)).unwrap();
    }
    folder
}

fn read(folder: &tempfile::TempDir, arguments: &str) -> Result<Read> {
    let name = folder.path().to_str().unwrap();
    Read::all(
        Tracker::new(name, crate::read::source::file::rows(&layout(arguments)), Default::default())
            .open(Default::default())?,
    )
}

#[test]
fn files_come_in_the_order_of_their_names_with_their_folders_as_columns() {
    let folder = folder(&[
        ("year=2024/sea=a%20%22b/2.csv", "x\n3\n4\n"),
        ("year=2024/sea=a%20%22b/1.jsonl", "{\"x\":2,\"sea\":\"own\"}\n"),
        ("year=2023/sea=__HIVE_DEFAULT_PARTITION__/part.csv", "x\n1\n"),
        ("year=2023/empty.csv", ""),
        ("year=2023/.part.csv.crc", "crc"),
        ("_temporary/part.csv", "x\n9\n"),
        ("_SUCCESS", "done"),
    ]);
    std::os::unix::fs::symlink(folder.path(), folder.path().join("year=2024/back")).unwrap();
    let whole = read(&folder, "x,year").unwrap();
    assert_eq!(
        whole.rows,
        [
            r#"[1.0, 2023.0] {"year":2023,"sea":null,"x":1}"#,
            r#"[2.0, 2024.0] {"year":2024,"x":2,"sea":"own"}"#,
            r#"[3.0, 2024.0] {"year":2024,"sea":"a \"b","x":3}"#,
            r#"[4.0, 2024.0] {"year":2024,"sea":"a \"b","x":4}"#,
        ]
    );
}

#[test]
fn a_folder_that_cannot_be_read_says_why() {
    for (files, cause) in [
        (&[("_SUCCESS", "")][..], "without files"),
        (&[("_delta_log/0.json", ""), ("a.csv", "x\n1\n")], "Delta"),
        (&[("a.csv", "x\n1\n"), ("b.csv", "z,w\n1,2\n")], "b.csv has no column \"x\""),
    ] {
        let error = read(&folder(files), "x").unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
