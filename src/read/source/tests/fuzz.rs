//! Seeded mutation tests: whatever the bytes, there are valid rows or an error, never a panic.

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

use super::live::pipe;
use super::*;
use crate::read::source::value::number::parse_json;
use crate::read::source::{format_instant, parse_instant};

const ROUNDS: usize = 500;

fn mutate(seed: &[u8], rng: &mut Rng) -> Vec<u8> {
    const MARKS: &[u8] = b"\"\",,;\t\r\n\n{}[]:\\/.-+eETZ 0019\0\xff\xc3";
    let mut bytes = seed.to_vec();
    for _ in 0..rng.random_range(1..5) {
        let at = rng.random_range(0..bytes.len());
        let mark = MARKS[rng.random_range(0..MARKS.len())];
        match rng.random_range(0..6) {
            0 => bytes[at] = rng.random(),
            1 | 2 => bytes[at] = mark,
            3 => bytes.insert(at, mark),
            4 => _ = bytes.remove(at),
            _ => {
                let copy =
                    bytes[at..].iter().take(rng.random_range(1..20)).copied().collect::<Vec<_>>();
                bytes.splice(at..at, copy);
            }
        }
    }
    bytes
}

#[test]
fn mutated_dates_agree_with_jiff() {
    let mut rng = Rng::seed_from_u64(1);
    let seeds = [
        "2021-03-14T15:09:26.535Z",
        "1969-12-31 23:59:59+05:30",
        "Sun, 14 Mar 2021 3:09 PM",
        "14/03/2021 15:09",
    ];
    let mut compared = 0;
    for seed in seeds.iter().cycle().take(200 * ROUNDS) {
        let text = String::from_utf8_lossy(&mutate(seed.as_bytes(), &mut rng)).into_owned();
        let Some(seconds) = parse_instant(&text).map(|at| at.seconds()) else { continue };
        let again = parse_instant(&format_instant(seconds)).expect(&text).seconds();
        assert!((again - seconds).abs() < 1e-4, "{text}");
        if let Ok(reference) = text.parse::<jiff::Timestamp>() {
            assert!((reference.as_duration().as_secs_f64() - seconds).abs() < 1e-4, "{text}");
            compared += 1;
        }
    }
    assert!(compared > ROUNDS);
}

#[test]
fn mutated_numbers_agree_with_serde() {
    let mut rng = Rng::seed_from_u64(3);
    for seed in ["-122.15417", "0.000123456789", "99999999999999", "1.25e-7"].repeat(50 * ROUNDS) {
        let text = String::from_utf8_lossy(&mutate(seed.as_bytes(), &mut rng)).into_owned();
        let reference = serde_json::from_str::<f64>(text.trim()).ok();
        assert_eq!(
            parse_json(text.trim()).map(f64::to_bits),
            reference.map(f64::to_bits),
            "{text}"
        );
    }
}

#[test]
fn the_shortcut_equals_the_full_decoder() {
    let mut rng = Rng::seed_from_u64(4);
    let rows = (0..10 * ROUNDS).map(|_| mutate(b"a1,2021-03-04T10:20:30.5Z,-1.50,note", &mut rng));
    let rows = rows.filter_map(|row| String::from_utf8(row).ok());
    let rows: Vec<_> = rows
        .filter(|row| row.matches(',').count() == 3 && !row.contains(['"', '\r', '\n']))
        .collect();
    // An empty field beyond the header changes nothing, but that the shortcut gives up.
    let csv = |end: &str| format!("id,t,x,a\n{}{end}", rows.join(end));
    for arguments in ["x --id id --time t", "t,x --time t", "x,t"] {
        let (short, full) = (read(csv("\n"), arguments), read(csv(",\n"), arguments));
        assert!(short.rows == full.rows && short.times == full.times, "{arguments}");
    }
}

#[test]
fn mutated_inputs_give_valid_rows_or_an_error() {
    let csv = "id,time,x,y,x_min,knn,op\na,2021-03-04T10:20:30Z,1.5,2,,,\"q\"\"\nr\"\n,1e9,,,3,,\nb,5,1,2,,3,\n";
    let feature = r#"{"type":"Feature","id":1,"properties":{"time":16e11,"a":["é\n"]},"geometry":{"type":"Point","coordinates":[1,2]}}"#;
    let seeds: [Vec<u8>; 9] = [
        csv.into(),
        "Title\r\nid;time;x;y\r\na;13/04/2021 10:20;1.200,5;−2\r\nb;1.5.2021;3;4,25\r\n".into(),
        "id time at\na 1 \"POINT (1 2)\"\nb 2 \"POINT Z (3 4 5)\"\n".into(),
        format!("{feature}\n{{\"id\":2,\"time\":null,\"x\":\"1\",\"y\":-2e3}}\n").into(),
        format!(
            "{{\"type\":\"FeatureCollection\",\"features\":[{feature},\n{feature}],\"b\":[1]}}"
        )
        .into(),
        utf16(csv),
        gzip(csv),
        zstd::encode_all(csv.as_bytes(), 1).unwrap(),
        TYPED_PARQUET.into(),
    ];
    let (layout, mut rng) = (layout("x,y --id id --time time"), Rng::seed_from_u64(2));
    let mut readable = 0;
    for seed in seeds.iter().cycle().take(seeds.len() * ROUNDS) {
        let bytes = mutate(seed, &mut rng);
        // `Read` checks each row.
        _ = pipe(&bytes, rng.random_range(1..200), false, &layout).and_then(Read::all);
        let file = file(&bytes);
        let Ok(whole) = read_from(&file, &layout, Position::default()) else { continue };
        if let Some(&first) = whole.positions.first() {
            let rest = read_from(&file, &layout, first).unwrap();
            assert_eq!(rest.rows, whole.rows[1..], "{}", bytes.escape_ascii());
            readable += 1;
        }
    }
    assert!(readable > ROUNDS);
}
