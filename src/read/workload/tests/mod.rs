//! What is made of statements and logs. The comparison with a real server is in `tests/connectors`.

mod filters;
mod limits;
mod logs;
mod queries;
mod resume;

use std::io::Cursor;

use jiff::tz::TimeZone;

use super::cover::Cover;
use super::reader::Reader;
use super::{OpenWorkload, Reason, Settings, Target};
use crate::read::source::Layout;
use crate::read::source::file::Origin;
use crate::space::column::{Codebook, Column, Kind, TimeUnit};

fn settings() -> Settings {
    let now = "2024-03-15T10:30:00Z".parse().ok();
    Settings { table: Some("t".into()), zone: TimeZone::UTC, now, encoding: None }
}

/// Nothing is known of `x`, `y`, `at` and `fix.lon`. The others have each a kind of their own.
fn layout() -> Layout {
    let dims = ["x", "y", "at", "s", "flag", "day", "ms", "fix.lon"].map(String::from).into();
    let layout = Layout { dims, ..Layout::default() };
    let counted = Kind::Counted { unit: TimeUnit::Ms, digits: 0 };
    for (dim, kind) in
        (3..).zip([Kind::Text(Codebook::default()), Kind::Boolean, Kind::Date, counted])
    {
        layout.settled.propose(dim, Column::of(kind));
    }
    layout
}

fn origin(text: &str) -> Origin {
    Origin::new("w", Cursor::new(text.to_owned()), Some(text.len() as u64))
}

/// For each statement its boxes, as `x 1..5, s ..b | x 7..`, with its doubt after a question mark.
/// One that is passed over has its reason.
fn read_with(text: &str, settings: Settings) -> Vec<String> {
    let (workload, layout) = (OpenWorkload::new(Vec::new(), settings), layout());
    let (mut reader, mut all) =
        (Reader::open(origin(text), &workload.settings).unwrap(), Vec::new());
    while let Some(entry) = reader.next().unwrap() {
        let covers =
            reader.statements(&entry).map(|it| workload.cover(it, &Target::of_layout(&layout)));
        all.extend(covers.map(|cover| shown(cover, &layout.dims)));
    }
    all
}

fn read(text: &str) -> Vec<String> {
    read_with(text, settings())
}

fn shown(cover: Result<Cover, Reason>, dims: &[String]) -> String {
    let Cover { regions, doubt } = match cover {
        Ok(cover) => cover,
        Err(reason) => return format!("{reason:?}"),
    };
    let regions = regions.iter().map(|region| {
        let bounded = dims.iter().zip(&region.0).filter(|(_, sides)| **sides != [None, None]);
        let sides = bounded.map(|(dim, sides)| {
            let [min, max] = sides.each_ref().map(|side| side.as_ref().map(ToString::to_string));
            format!("{dim} {}..{}", min.unwrap_or_default(), max.unwrap_or_default())
        });
        Vec::from_iter(sides).join(", ").replace("T00:00:00Z", "")
    });
    Vec::from_iter(regions).join(" | ")
        + &doubt.map_or(String::new(), |doubt| format!(" ?{doubt:?}"))
}

/// Each line of `cases` is some SQL that goes after `before`, an arrow, and what is to be made of it.
#[track_caller]
fn check_with(settings: Settings, before: &str, cases: &str) {
    let wrong = cases.trim().lines().filter_map(|case| {
        let (sql, wanted) = case.trim().rsplit_once(" ==> ").unwrap();
        let found = read_with(&format!("{before}{sql}"), settings.clone()).join("; ");
        (found != wanted).then(|| format!("{sql}\n   found {found}\n  wanted {wanted}\n"))
    });
    let wrong = String::from_iter(wrong);
    assert!(wrong.is_empty(), "{wrong}");
}

#[track_caller]
fn check_filters(cases: &str) {
    check_with(settings(), "SELECT * FROM t WHERE ", cases);
}

#[track_caller]
fn check_statements(cases: &str) {
    check_with(settings(), "", cases);
}
