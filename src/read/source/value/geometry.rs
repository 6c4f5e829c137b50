//! Points written as one value: WKT, a GeoJSON geometry, or WKB in bytes, hexadecimal or Base64.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;

use crate::read::source::field::{Field, Kind};

const AXES: [&[&str]; 3] = [
    &["longitude", "lon", "lng", "long", "x"],
    &["latitude", "lat", "y"],
    &["z", "depth", "elevation", "altitude"],
];

/// Two coordinates, or three.
pub type Point = [Option<f64>; 3];

/// The coordinate that a lower-case name stands for.
pub fn axis_named(name: &str) -> Option<usize> {
    AXES.iter().position(|names| names.contains(&name))
}

/// Whether a lower-case name is one that GIS programs give their geometry column.
pub fn is_column_name(name: &str) -> bool {
    ["wkt", "geom", "geometry", "the_geom", "wkt_geom", "wkb_geometry", "geog", "geography"]
        .contains(&name)
}

pub fn point(field: Field) -> Option<Point> {
    match field.kind {
        Kind::Untyped | Kind::String => from_wkt(field.text)
            .or_else(|| from_geojson(field.text))
            .or_else(|| from_hex(field.text)),
        Kind::Json => from_geojson(field.text).or_else(|| from_debezium(field.text)),
        Kind::Number | Kind::Null => None,
    }
}

/// Reads `POINT (1 2)`, with an optional `SRID=4326;` before and `Z`, `M` or `ZM` after the word.
fn from_wkt(text: &str) -> Option<Point> {
    let text = text.trim();
    let text = if text.starts_with("SRID=") { text.split_once(';')?.1 } else { text };
    let (word, rest) = text.split_at_checked(5)?;
    if !word.eq_ignore_ascii_case("point") {
        return None;
    }
    let (tag, list) = rest.strip_suffix(')')?.split_once('(')?;
    let axes = match tag.trim() {
        "M" | "m" => 2,
        "" | "Z" | "z" | "ZM" | "zm" => 3,
        _ => return None,
    };
    let mut point = [None; 3];
    for (axis, number) in point.iter_mut().zip(list.split_whitespace()).take(axes) {
        *axis = Some(fast_float2::parse(number).ok().filter(|value: &f64| value.is_finite())?);
    }
    point[1].and(Some(point))
}

fn from_geojson(text: &str) -> Option<Point> {
    #[derive(Deserialize)]
    struct Geometry<'a> {
        r#type: &'a str,
        coordinates: Vec<Option<f64>>,
    }

    if !text.starts_with('{') {
        return None;
    }
    let Geometry { r#type, coordinates } = serde_json::from_str(text).ok()?;
    (r#type == "Point").then(|| [0, 1, 2].map(|axis| *coordinates.get(axis)?))
}

/// Reads WKB as PostGIS prints it, or with the `\x` of a `bytea` or a `0x` before it.
fn from_hex(text: &str) -> Option<Point> {
    let text = text.trim();
    let digits = text.strip_prefix("\\x").or(text.strip_prefix("0x")).unwrap_or(text);
    // A point takes 21 to 41 bytes.
    let (pairs @ [[b'0', _], ..], []) = digits.as_bytes().as_chunks::<2>() else { return None };
    let nibble = |digit: u8| char::from(digit).to_digit(16);
    let byte = |&[high, low]: &[u8; 2]| Some((nibble(high)? << 4 | nibble(low)?) as u8);
    let bytes = (21..=41)
        .contains(&pairs.len())
        .then(|| pairs.iter().map(byte).collect::<Option<Vec<u8>>>())??;
    from_wkt(&wkb_to_wkt(&bytes)?)
}

/// Reads `{"wkb": BASE64, "srid": 4326}`.
fn from_debezium(text: &str) -> Option<Point> {
    #[derive(Deserialize)]
    struct Geometry {
        wkb: String,
    }

    let Geometry { wkb } = text.contains("\"wkb\"").then(|| serde_json::from_str(text).ok())??;
    from_wkt(&wkb_to_wkt(&BASE64_STANDARD.decode(wkb).ok()?)?)
}

/// The WKT of a point in ISO or extended WKB.
pub fn wkb_to_wkt(bytes: &[u8]) -> Option<String> {
    let (&order, rest) = bytes.split_first().filter(|(order, _)| **order <= 1)?;
    let (&code, rest) = rest.split_first_chunk()?;
    let code = if order == 1 { u32::from_le_bytes(code) } else { u32::from_be_bytes(code) };
    let has_srid = 0x2000_0000;
    let (tag, count) = match code & !has_srid {
        1 => ("", 2),
        1001 | 0x8000_0001 => ("Z ", 3),
        2001 | 0x4000_0001 => ("M ", 3),
        3001 | 0xc000_0001 => ("ZM ", 4),
        _ => return None,
    };
    let numbers = rest.get(if code & has_srid == 0 { 0 } else { 4 }..)?;
    let read = if order == 1 { f64::from_le_bytes } else { f64::from_be_bytes };
    (numbers.len() == 8 * count).then(|| {
        let list: Vec<_> = numbers.as_chunks().0.iter().map(|&n| read(n).to_string()).collect();
        format!("POINT {tag}({})", list.join(" "))
    })
}
