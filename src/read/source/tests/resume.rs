//! Opening an input at a position yields exactly the rest of an unbroken read.

use super::*;

pub fn assert_resumes(bytes: impl AsRef<[u8]>, arguments: &str) {
    let (file, layout) = (file(bytes), layout(arguments));
    let whole = read_from(&file, &layout, Position::default()).unwrap();
    let count = whole.rows.len();
    for done in (1..count).step_by(count / 10 + 1).chain([count]) {
        let rest = read_from(&file, &layout, whole.positions[done - 1]).unwrap();
        assert!(rest.rows == whole.rows[done..], "after {done} rows");
        assert!(rest.times == whole.times[done..] && rest.positions == whole.positions[done..]);
    }
}

#[test]
fn every_format_resumes() {
    let csv = "Title\r\nx,a\r\n1,\"é\r\nb\"\r\n\r\nbad,\r\n3,c\r\n4,d";
    assert_resumes(csv, "x");
    assert_resumes(gzip(utf16(csv)), "x");
    assert_resumes("{\"x\":1}\n\nbad\n{\"x\":3}\n", "x");
    assert_resumes("[{\"x\":1},\n2,\n{\"x\":3}]", "x");
    assert_resumes(TYPED_PARQUET, "x");
}

#[test]
fn forms_settled_before_the_position_still_hold() {
    // Longer than a chunk, with the evidence for each form in a different place.
    let mut csv = b"x;t;a\n0,5;;\n".to_vec();
    csv.extend(b"1.234;;7,5\n".repeat(2000));
    csv.extend(b"1;04/13/2021;S\xfcd\n");
    csv.extend(b"1.234;03/04/2021;\xe9t\xe9\n".repeat(15_000));
    assert_resumes(csv, "x --time t");
}

#[test]
fn a_position_past_the_end_is_an_error() {
    let far = Position { rows: 50, offset: 500, line: 50, sum: 0 };
    for bytes in [&b"x\n1\n"[..], b"[{\"x\":1}]", TYPED_PARQUET] {
        let error = read_from(&file(bytes), &layout("x"), far).unwrap_err();
        assert!(error.to_string().contains("shorter than when it was last read"));
    }
}
