//! Finds the header and the separator.
//!
//! The user has named the columns that matter, so nothing need be inferred from statistics: the
//! header is the first line that has those names under some separator.

use anyhow::{Result, bail};
use memchr::memchr2;

use super::split::{Split, Splitter};
use super::too_wide;
use crate::read::source::columns::Columns;
use crate::read::source::field::{Field, Kind};
use crate::read::source::file::missing::{self, Known};
use crate::read::source::file::text::Text;
use crate::read::source::layout::{Format, Layout, fold};
use crate::read::source::limits::MAX_TITLE_LINES;
use crate::read::source::tuple::Tuple;
use crate::read::source::value::date::{self, Orders};
use crate::read::source::value::{geometry, number};

/// On a tie the earlier wins. The comma comes late because it may be a decimal mark.
const SEPARATORS: &[u8] = b"\t;|, ";

pub struct Header {
    pub separator: u8,
    pub columns: Columns,
    pub note: Option<String>,
}

/// A line of the head, under one separator.
#[derive(Clone)]
struct Line {
    separator: u8,
    fields: Vec<String>,
    /// How many of the fields are numbers, dates or geometries.
    values: usize,
    /// Where it starts and ends in the unconsumed text.
    start: usize,
    end: usize,
}

impl Line {
    fn has_geometry(&self) -> bool {
        self.fields.iter().any(|field| is_geometry(field))
    }
}

/// Consumes the text up to the first row. Returns none, consuming nothing, if it is JSON Lines.
pub fn find(text: &mut Text, layout: &Layout) -> Result<Option<Header>> {
    let dialect = &layout.dialect;
    let given = dialect.separator.or((dialect.format == Some(Format::Tsv)).then_some(b'\t'));
    let mut search = Search { text, layout, separators: SEPARATORS.to_vec() };
    let declared = search.declared_separator()?;
    if let Some(separator) = given.or(declared) {
        search.separators = vec![separator];
    }
    if layout.dims.is_empty() && dialect.columns.is_empty() && !dialect.no_header {
        return search.guess();
    }
    search.run()
}

struct Search<'a> {
    text: &'a mut Text,
    layout: &'a Layout,
    separators: Vec<u8>,
}

impl Search<'_> {
    /// Consumes the line `sep=;`, with which a file tells Excel its separator.
    fn declared_separator(&mut self) -> Result<Option<u8>> {
        let Some((start, end)) = self.next_line(0)? else { return Ok(None) };
        let &[b's', b'e', b'p', b'=', separator] =
            self.text.rest()[start..end].trim_matches('"').as_bytes()
        else {
            return Ok(None);
        };
        self.text.advance_lines(end);
        Ok(Some(separator))
    }

    fn run(mut self) -> Result<Option<Header>> {
        let (layout, dialect) = (self.layout, &self.layout.dialect);
        let mut above: Vec<Line> = Vec::new();
        let mut at = 0;
        while above.len() < MAX_TITLE_LINES
            && let Some((start, end)) = self.next_line(at)?
        {
            if dialect.format.is_none() && self.text.rest()[start..].starts_with("{\"") {
                return Ok(None);
            }
            let splits = self.splits(start, end)?;
            let as_row = likeliest(&splits, |line| line.values).clone();
            if above.is_empty()
                && let Some(header) = self.without_header(&splits, &as_row)?
            {
                return Ok(Some(header));
            }
            if let Some(header) = self.as_header(&splits, !above.is_empty())? {
                return Ok(Some(header));
            }
            let is_row = as_row.values >= layout.dims.len();
            above.push(if is_row {
                as_row
            } else {
                likeliest(&splits, |l| l.fields.len()).clone()
            });
            at = end;
            // A pipe that has begun on its rows will send no header, however long one waits.
            if self.text.live && is_row && self.text.rest()[at..].trim().is_empty() {
                break;
            }
        }
        self.not_found(&above).map(Some)
    }

    /// With no names to look for, the header is taken to be the first of the widest lines that have
    /// no values. Nothing is consumed.
    fn guess(mut self) -> Result<Option<Header>> {
        let mut lines: Vec<Line> = Vec::new();
        while lines.len() < MAX_TITLE_LINES
            && let Some((start, end)) = self.next_line(lines.last().map_or(0, |line| line.end))?
        {
            lines.push(likeliest(&self.splits(start, end)?, |line| line.fields.len()).clone());
        }
        let line = lines.iter().rev().max_by_key(|line| (line.values == 0, line.fields.len()));
        let (separator, names) = line.map_or((b',', &[][..]), |it| (it.separator, &it.fields));
        Ok(Some(Header { separator, columns: Columns::new(names, self.layout), note: None }))
    }

    /// The header for a first line that is a row, by the user's word or by its look.
    fn without_header(&self, splits: &[Line], row: &Line) -> Result<Option<Header>> {
        let (layout, dialect) = (self.layout, &self.layout.dialect);
        let given = dialect.names();
        let fitting = splits.iter().find(|line| line.fields.len() == given.len());
        let row = fitting.filter(|line| line.values >= row.values).unwrap_or(row);
        let numbered = || (1..=row.fields.len()).map(|number| number.to_string()).collect();
        let numbers_a_value = |dim: &String| {
            let field =
                dim.trim().parse().ok().and_then(|n: usize| row.fields.get(n.checked_sub(1)?));
            field.is_some_and(|field| is_value(field))
        };
        let only_dims = row.fields.len() == layout.dims.len() && row.values == layout.dims.len();
        let (names, guessed): (Vec<String>, _) = if !given.is_empty() {
            (given, false)
        } else if dialect.no_header || layout.dims.iter().all(numbers_a_value) {
            (numbered(), !dialect.no_header)
        } else if only_dims && !layout.dims.iter().any(|dim| row.fields.contains(dim)) {
            (layout.dims.clone(), true)
        } else {
            return Ok(None);
        };
        let (label, columns) = (&self.text.label, Columns::new(&names, layout));
        missing::check(
            label,
            &columns,
            layout,
            Known { geometry: row.has_geometry(), points: false },
        )?;
        let note = guessed.then(|| {
            format!("{label} has no header; its columns are read as {}", names.join(", "))
        });
        Ok(Some(Header { separator: row.separator, columns, note }))
    }

    /// Consumes the text through this line, if it is the header under some separator.
    fn as_header(&mut self, splits: &[Line], titled: bool) -> Result<Option<Header>> {
        let mut widest_first: Vec<&Line> = splits.iter().collect();
        widest_first.sort_by_key(|line| (line.separator == b' ', usize::MAX - line.fields.len()));
        for line in widest_first {
            let columns = Columns::new(&line.fields, self.layout);
            if !columns.can_hold_rows(true) {
                continue;
            }
            let mut geometry = line.fields.iter().any(|name| geometry::is_column_name(&fold(name)));
            let spaced = line.separator == b' ' && self.separators.len() > 1;
            // Words in a title may be these names too, and a geometry shows only in a row.
            if spaced || !columns.can_hold_rows(geometry) {
                if line.values > 0 {
                    continue;
                }
                let Some((start, end)) = self.next_line(line.end)? else { continue };
                let row = self.split(line.separator, start, end)?;
                geometry |= row.has_geometry();
                let fits = row.fields.len() == line.fields.len() && row.values > 0;
                if !fits || !columns.can_hold_rows(geometry) {
                    continue;
                }
            }
            missing::check(
                &self.text.label,
                &columns,
                self.layout,
                Known { geometry, points: false },
            )?;
            self.text.advance_lines(line.start);
            let note = titled.then(|| {
                let (label, line) = (&self.text.label, self.text.line());
                format!("{label} has its header on line {line}; the lines above it are skipped")
            });
            self.text.advance_lines(line.end - line.start);
            return Ok(Some(Header { separator: line.separator, columns, note }));
        }
        Ok(None)
    }

    /// Explains why none of `lines` is the header. An input without lines is an empty table.
    fn not_found(&self, lines: &[Line]) -> Result<Header> {
        let label = &self.text.label;
        let Some(first) = lines.first() else {
            return Ok(Header { separator: b',', columns: Columns::default(), note: None });
        };
        if lines.iter().flat_map(|line| &line.fields).any(|field| field.contains('\0')) {
            bail!(
                "{label} is not CSV, JSON or Parquet\n  hint: if it is text, name its --encoding"
            );
        }
        let titles = lines.iter().take_while(|line| line.values < self.layout.dims.len());
        // Rows of text have no values either, so of lines that are equally wide the first counts.
        let titles = titles.collect::<Vec<_>>().into_iter().rev();
        let Some(header) = titles.max_by_key(|line| line.fields.len()) else {
            bail!(
                "{label} has no column {:?}: it seems to have no header\n  \
                 hint: name its {} columns with --columns, or number them, as in --dims 1,2",
                self.layout.dims[0],
                first.fields.len()
            );
        };
        let columns = Columns::new(&header.fields, self.layout);
        missing::check(label, &columns, self.layout, Known::default())?;
        bail!("{label} has no header that fits its rows\n  hint: give --separator or --skip-lines")
    }

    /// Whether `name` is one that the user gave, or a bound on one.
    fn is_wanted(&self, name: &str) -> bool {
        let Layout { dims, id, time, .. } = self.layout;
        let name = fold(name);
        let stem = name.strip_suffix("_min").or(name.strip_suffix("_max")).unwrap_or(&name);
        dims.iter().chain(id).chain(time).any(|given| fold(given) == stem)
    }

    /// The start and end of the first line from `at` that is not blank.
    fn next_line(&mut self, mut at: usize) -> Result<Option<(usize, usize)>> {
        loop {
            let rest = &self.text.rest()[at..];
            let len = memchr2(b'\n', b'\r', rest.as_bytes());
            match len.or(self.text.ended().then_some(rest.len())) {
                None => self.text.fill_line()?,
                Some(len) if !rest[..len].trim().is_empty() => return Ok(Some((at, at + len))),
                Some(len) if len == rest.len() => return Ok(None),
                Some(len) => at += len + 1,
            }
        }
    }

    fn splits(&mut self, start: usize, end: usize) -> Result<Vec<Line>> {
        let line = &self.text.rest().as_bytes()[start..end];
        let mut present = self.separators.clone();
        present.retain(|separator| line.contains(separator));
        if present.iter().all(|&separator| separator == b' ') {
            // The line may be one field, or go on after a line break in quotes.
            let single = if line.contains(&b'"') && self.separators.len() > 1 {
                b','
            } else {
                self.separators[0]
            };
            present.insert(0, single);
        }
        let mut splits = Vec::new();
        for separator in present {
            match self.split(separator, start, end) {
                Ok(line) => splits.push(line),
                Err(_) if separator == b' ' && !splits.is_empty() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(splits)
    }

    fn split(&mut self, separator: u8, start: usize, end: usize) -> Result<Line> {
        let (splitter, mut tuple) = (Splitter::new(separator), Tuple::default());
        let len = loop {
            let rest = self.text.rest();
            // Under the wrong separator a quote may seem open; balanced quotes end with the line.
            let balanced = rest[start..end].matches('"').count().is_multiple_of(2);
            let text = if balanced { &rest[start..end] } else { &rest[start..] };
            match splitter.split(text, balanced || self.text.ended(), &mut tuple) {
                Split::Line(len) | Split::Lines(len) => break len,
                Split::Incomplete => self.text.fill_line()?,
                Split::TooWide => return Err(too_wide(self.text)),
            }
        };
        let mut fields: Vec<String> = tuple.fields().map(|field| field.text.to_owned()).collect();
        // NumPy and gnuplot write the header as a comment.
        if let Some(first) = fields.first_mut()
            && let Some(name) = first.strip_prefix('#').map(str::trim_start)
            && self.is_wanted(name)
        {
            *first = name.to_owned();
        } else if separator == b' ' && fields.first().is_some_and(|first| first == "#") {
            fields.remove(0);
        }
        let values = fields.iter().filter(|field| is_value(field)).count();
        Ok(Line { separator, fields, values, start, end: start + len })
    }
}

/// The first of `splits` with the highest score. Spaces count only where they part values.
fn likeliest(splits: &[Line], score: impl Fn(&Line) -> usize) -> &Line {
    let plausible = |line: &&Line| line.separator != b' ' || 2 * line.values > line.fields.len();
    splits.iter().filter(plausible).rev().max_by_key(|line| score(line)).unwrap_or(&splits[0])
}

fn is_value(field: &str) -> bool {
    number::mark(field, &mut String::new()).is_some()
        || date::is_date(field, Orders::default())
        || is_geometry(field)
}

fn is_geometry(text: &str) -> bool {
    geometry::point(Field { text, kind: Kind::Untyped }).is_some()
}
