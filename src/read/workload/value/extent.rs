//! The box round a geometry.

use std::f64::consts::FRAC_PI_2;

/// The least radius of curvature of the Earth, in metres. No way spans a wider angle than its length
/// does on a sphere of this radius.
const EARTH: f64 = 6_335_000.0;
/// The most collections round a geometry.
const DEEPEST: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub min: [f64; 2],
    pub max: [f64; 2],
}

impl Extent {
    pub fn of_point(point: [f64; 2]) -> Self {
        Self { min: point, max: point }
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            min: [0, 1].map(|axis| self.min[axis].min(other.min[axis])),
            max: [0, 1].map(|axis| self.max[axis].max(other.max[axis])),
        }
    }

    /// Reads WKT, GeoJSON, WKB in hexadecimal, or PostgreSQL's `((1,2),(3,4))`. Arcs, which bulge
    /// beyond their points, are refused.
    pub fn parse(text: &str) -> Option<Self> {
        let (text, mut points) = (text.trim(), Vec::new());
        if text.starts_with('{') {
            let geometry: serde_json::Value = serde_json::from_str(text).ok()?;
            json_points(geometry.get("coordinates")?, &mut points)?;
        } else if text.starts_with('(') {
            points.extend(numbers(text)?.as_chunks::<2>().0);
        } else if let Some((kind, list)) = text.split_once('(') {
            let kind = kind.rsplit(';').next()?.trim().to_ascii_uppercase();
            let kinds = ["POINT", "LINESTRING", "POLYGON", "BOX"];
            kinds.iter().find(|known| kind.trim_start_matches("MULTI").starts_with(**known))?;
            for point in list.split(',') {
                points.push(*numbers(point)?.first_chunk()?);
            }
        } else {
            let digits = text.strip_prefix("\\x").unwrap_or(text).as_bytes().chunks(2);
            let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
            wkb_points(&mut &digits.map(byte).collect::<Option<Vec<u8>>>()?[..], &mut points, 0)?;
        }
        let is_finite = points.as_flattened().iter().all(|value| value.is_finite());
        points.into_iter().map(Self::of_point).reduce(Self::with).filter(|_| is_finite)
    }

    /// The box round all that lies within `reach` of it: in its own units, or in metres on the Earth.
    pub fn grown(self, reach: f64, in_metres: bool) -> Option<Self> {
        let reach = reach.max(0.0);
        let steps = if in_metres { self.degrees(reach)? } else { [reach; 2] };
        let moved = |from: f64, step: f64| match from + step {
            to if to - from == step && to - step == from => to,
            to if step < 0.0 => to.next_down(),
            to => to.next_up(),
        };
        Some(Self {
            min: [0, 1].map(|axis| moved(self.min[axis], -steps[axis])),
            max: [0, 1].map(|axis| moved(self.max[axis], steps[axis])),
        })
    }

    /// How far longitude and latitude can change within some metres of a point. The edges of any
    /// other shape follow great circles, which leave its box.
    fn degrees(self, metres: f64) -> Option<[f64; 2]> {
        let ([longitude, latitude], angle) = (self.min, metres / EARTH);
        let across = (angle.sin() / latitude.to_radians().cos()).asin().to_degrees();
        let wraps =
            latitude.abs().to_radians() + angle >= FRAC_PI_2 || longitude.abs() + across > 180.0;
        (self.min == self.max)
            .then(|| [if wraps { f64::INFINITY } else { across }, angle.to_degrees()])
    }
}

fn numbers(text: &str) -> Option<Vec<f64>> {
    let words = text.split(|letter: char| "(),".contains(letter) || letter.is_whitespace());
    words.filter(|word| !word.is_empty()).map(|word| word.parse().ok()).collect()
}

fn json_points(coordinates: &serde_json::Value, points: &mut Vec<[f64; 2]>) -> Option<()> {
    match &coordinates.as_array()?[..] {
        [x, y, ..] if x.is_number() => points.push([x.as_f64()?, y.as_f64()?]),
        lists => lists.iter().try_for_each(|list| json_points(list, points))?,
    }
    Some(())
}

/// Takes one geometry of two dimensions, with or without PostGIS's SRID, off the front of `bytes`.
fn wkb_points(bytes: &mut &[u8], points: &mut Vec<[f64; 2]>, depth: usize) -> Option<()> {
    const HAS_SRID: u64 = 1 << 29;
    let is_little = *bytes.split_off_first()? == 1;
    let word = |bytes: &mut &[u8], length: usize| {
        let (bytes, push) =
            (bytes.split_off(..length)?, |word, byte: &u8| word << 8 | u64::from(*byte));
        Some(if is_little { bytes.iter().rfold(0, push) } else { bytes.iter().fold(0, push) })
    };
    let kind = word(bytes, 4)?;
    if kind & HAS_SRID != 0 {
        word(bytes, 4)?;
    }
    let lists = match kind & !HAS_SRID {
        1 | 2 => 1,
        3 => word(bytes, 4)?,
        4..=7 if depth < DEEPEST => {
            return (0..word(bytes, 4)?).try_for_each(|_| wkb_points(bytes, points, depth + 1));
        }
        _ => return None,
    };
    for _ in 0..lists {
        for _ in 0..if kind & !HAS_SRID == 1 { 1 } else { word(bytes, 4)? } {
            points.push([word(bytes, 8)?, word(bytes, 8)?].map(f64::from_bits));
        }
    }
    Some(())
}
