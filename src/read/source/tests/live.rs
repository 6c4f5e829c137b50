//! Inputs that arrive bit by bit.

use std::collections::VecDeque;
use std::io;

use super::*;
use crate::read::source::file::is_live;
use crate::read::source::file::origin::Origin;
use crate::read::source::file::reader::Reader;

/// Yields a piece for each read. If it stays open, the read that would wait for ever panics.
struct Pipe {
    pieces: VecDeque<io::Cursor<Vec<u8>>>,
    stays_open: bool,
}

impl io::Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(piece) = self.pieces.front_mut() {
            match piece.read(buffer)? {
                0 => _ = self.pieces.pop_front(),
                count => return Ok(count),
            }
        }
        assert!(!self.stays_open, "the reader waited for more input");
        Ok(0)
    }
}

pub fn pipe(
    bytes: &[u8],
    piece: usize,
    stays_open: bool,
    layout: &Layout,
) -> Result<Box<dyn Source>> {
    let pieces = bytes.chunks(piece).map(|piece| io::Cursor::new(piece.to_vec())).collect();
    let origin = Origin::new("-", Pipe { pieces, stays_open }, None);
    Ok(Box::new(Reader::new(origin, layout, Position::default())?))
}

#[test]
fn the_first_row_does_not_wait() {
    let texts = [
        "x,y\n1,2\n",
        "x,y\r1,2\r",
        "Title\nx;y\n1,5;2\n",
        "x y\n1 2\n",
        "1,2\n",
        "x,y,a\n1,2,\"é\nb\"\n",
        "at\nPOINT (1 2)\n",
        "{\"x\":1,\"y\":2}\n",
        "{\"x\":1,\"y\":2,\"features\":[]}\n",
        "[{\"x\":1,\"y\":2}",
        "{\n\"x\":1,\"y\":2\n}",
    ];
    let packed = [
        utf16("\u{feff}x,y\n1,2\n"),
        gzip("x,y\n1,2\n"),
        zstd::encode_all(&b"x,y\n1,2\n"[..], 1).unwrap(),
    ];
    for bytes in texts.map(Vec::from).into_iter().chain(packed) {
        for piece in [1, 100] {
            let batch = pipe(&bytes, piece, true, &layout("x,y")).unwrap().next_batch().unwrap();
            assert!(matches!(batch.unwrap().rows.get(0), Row::Point { .. }), "{bytes:?}");
        }
    }
}

#[test]
fn half_a_row_does_not_hold_the_rows_before_it() {
    for text in
        ["x\n1\n2\n3", "x\n1\n2\n\"3\n", "{\"x\":1}\n{\"x\":2}\n{", "[{\"x\":1},{\"x\":2},{\"x\""]
    {
        let batch = pipe(text.as_bytes(), 100, true, &layout("x")).unwrap().next_batch().unwrap();
        assert_eq!(batch.unwrap().rows.len(), 2, "{text}");
    }
}

#[test]
fn a_wrong_header_does_not_wait() {
    let error = pipe(b"a,b\n1,2\n", 100, true, &layout("x,y")).err().unwrap();
    assert!(error.to_string().starts_with("standard input has no column \"x\""));
}

#[test]
fn how_bytes_arrive_changes_nothing() {
    let csv =
        "\u{feff}t,x,a\r\n13/04/2021,1,\"é\r\n\"\"€\"\r\n\r\n03/04/2021,no,\r\n03/04/2021,2,\"\"";
    for (bytes, arguments) in
        [(csv.into(), "t,x"), (utf16(csv), "t,x"), (TYPED_PARQUET.into(), "x")]
    {
        let whole = read(&bytes, arguments);
        for piece in 1..8 {
            let read = Read::all(pipe(&bytes, piece, false, &layout(arguments)).unwrap()).unwrap();
            assert_eq!((&read.rows, &read.positions), (&whole.rows, &whole.positions));
        }
    }
    assert!(rows(csv, "t,x")[1].starts_with("bad row 5"));
}

#[test]
fn what_has_arrived_may_settle_a_form() {
    let read = |piece| Read::all(pipe(b"t\n03/04/2021\n13/04/2021\n", piece, false, &layout("t"))?);
    assert!(read(100).unwrap().rows[0].contains("2021-04-03"));
    assert!(read(1).unwrap_err().to_string().contains("--date-order"));
}

#[test]
fn only_regular_files_can_be_read_again() {
    assert!(is_live("-") && is_live("/dev/stdin"));
    assert!(!is_live(file("").path().to_str().unwrap()));
}
