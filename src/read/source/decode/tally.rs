//! What the values of one dimension, or of the event time, look like.

use arrow_schema::DataType;

use crate::read::source::WARNING;
use crate::read::source::columns::Columns;
use crate::read::source::field::{self, Field};
use crate::read::source::layout::fold;
use crate::read::source::value::instant::Instant;
use crate::read::source::value::number::{self, fits_double};
use crate::read::source::value::{Forms, is_placeholder, truth};
use crate::space::column::{Codebook, Column, Kind, Step, TimeUnit};

/// Among numbers, fewer distinct words than this are taken for ways of saying that there is none.
const WORDS: usize = 4;
/// The days since 1970, and a spreadsheet's days, of the years that tables mostly hold.
const DAYS: std::ops::Range<f64> = 10_000.0..73_000.0;

#[derive(Default)]
pub struct FormTally {
    /// The column in which its first value was.
    pub name: Option<String>,
    /// Where the first point had its value, and that value's type if the format has types.
    origin: Option<(Column, Option<DataType>)>,
    numbers: u64,
    dates: u64,
    booleans: u64,
    words: u64,
    /// The first few words.
    distinct: Vec<String>,
    /// Whether some number had more digits than an `f64` holds, or a zero before its first.
    wide: bool,
    padded: bool,
    /// Whether some number was written as more than digits.
    fractions: bool,
    /// The numbers other than zero whose size suggests each unit of a second.
    sizes: [u64; 4],
    /// Those that may count days, and those that are dates such as 20240131.
    days: u64,
    calendar: u64,
    /// The first and the latest of them, and how often one differed from the one before.
    first: String,
    latest: String,
    changes: u64,
}

impl FormTally {
    /// Notes that a point has a value in `column`, or else in a geometry.
    pub fn note_point(&mut self, columns: &Columns, column: Option<usize>, name: &str) {
        self.origin.get_or_insert_with(|| {
            let typed = column.and_then(|column| columns.typed_value(column));
            let (mut path, of) =
                typed.map_or((Vec::new(), None), |(path, of)| (path, Some(of.clone())));
            if matches!(&path[..], [Step::Member(own)] if own.to_lowercase() == name.to_lowercase())
            {
                path.clear();
            }
            (Column { path, key_column: key_column(columns), ..Column::default() }, of)
        });
    }

    /// Counts a number, as it was written and with a decimal point and no grouping.
    pub fn count_number(&mut self, written: &str, plain: &str) {
        let Ok(value) = fast_float2::parse::<f64, _>(plain) else { return };
        self.numbers += 1;
        self.fractions |= !written.bytes().all(|byte| byte.is_ascii_digit());
        self.padded |= matches!(written.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let is_whole = !plain.contains(['.', 'e', 'E']);
        self.wide |=
            if is_whole { value.abs() >= (1_u64 << 53) as f64 } else { !fits_double(plain) };
        // Zero is the same in every unit, and often stands for "unknown".
        if value == 0.0 {
            return;
        }
        self.sizes[TimeUnit::by_size(value) as usize] += 1;
        self.days += u64::from(DAYS.contains(&value));
        let recent = plain.starts_with("19") || plain.starts_with("20");
        if recent && Instant::from_digits(plain).is_some() {
            self.calendar += 1;
            self.changes += u64::from(self.latest != plain);
            plain.clone_into(&mut self.latest);
        }
        if self.first.is_empty() {
            plain.clone_into(&mut self.first);
        }
    }

    pub fn count_date(&mut self) {
        self.dates += 1;
    }

    /// Counts what is neither a number nor a date.
    pub fn count_word(&mut self, Field { text, kind }: Field) {
        if truth(text).is_some() {
            self.booleans += 1;
        } else if kind != field::Kind::Json
            && !is_placeholder(text)
            && !is_amount(text)
            && text.parse::<f64>().is_err()
        {
            self.words += 1;
            if self.distinct.len() < WORDS && !self.distinct.iter().any(|word| word == text) {
                self.distinct.push(text.to_owned());
            }
        }
    }

    pub fn has_points(&self) -> bool {
        self.origin
            .as_ref()
            .is_some_and(|(_, of)| self.has_votes() || self.name.is_none() || of.is_some())
    }

    pub fn has_votes(&self) -> bool {
        self.numbers + self.dates + self.booleans + self.words > 0
    }

    /// Numbers can be timestamps but dates cannot be numbers, so a fifth of the votes is enough.
    pub fn holds_timestamps(&self) -> bool {
        self.dates > 0 && 4 * self.dates >= self.numbers
    }

    /// What the column of dimension `dim` holds, by these values.
    pub fn column(&self, forms: &Forms, dim: usize) -> Column {
        let (mut column, of) = self.origin.clone().unwrap_or_default();
        let (values, others) = (self.numbers + self.dates, self.words + self.booleans);
        let is_time = forms.timestamps >> dim & 1 == 1;
        // A typed column of strings is text, unless its every value says otherwise.
        let strings =
            matches!(of, Some(DataType::Utf8 | DataType::Binary | DataType::FixedSizeBinary(_)));
        let is_text = match strings {
            true => others > 0 || self.padded || values == 0,
            false => {
                self.words > 0 && others > values && (values == 0 || self.distinct.len() == WORDS)
            }
        };
        column.kind = match of {
            _ if is_text && !is_time => Kind::Text(Codebook::default()),
            _ if self.booleans > values && !is_time => Kind::Boolean,
            Some(DataType::Date32) => Kind::Date,
            Some(DataType::Timestamp(..)) => Kind::Plain,
            _ if is_time && self.numbers > self.dates => {
                let unit = forms.units[dim].or(self.unit()).unwrap_or(TimeUnit::S);
                let example = if self.latest.is_empty() { &self.first } else { &self.latest };
                let digits = example.bytes().take_while(u8::is_ascii_digit).count().min(14) as u8;
                Kind::Counted { unit, digits: if unit == TimeUnit::Ymd { digits } else { 0 } }
            }
            _ if self.wide && !self.holds_timestamps() => Kind::Wide,
            _ => Kind::Plain,
        };
        let are_codes = self.padded
            && !self.fractions
            && matches!(column.kind, Kind::Plain | Kind::Wide)
            && self.dates == 0;
        column.in_strings = are_codes || strings && !column.is_text();
        column
    }

    /// How the numbers count time: as dates if they all but surely are, or else by their median.
    pub fn unit(&self) -> Option<TimeUnit> {
        let total: u64 = self.sizes.iter().sum();
        let are_dates = match self.latest.trim_end_matches(".0").len() {
            // As seconds and as milliseconds, these would lie in 1970 and beyond 2500.
            8 | 14 => 5 * self.calendar >= 4 * total,
            10 | 12 => self.calendar == total && self.changes >= 8,
            _ => false,
        };
        if are_dates {
            return Some(TimeUnit::Ymd);
        }
        let mut so_far = 0;
        [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns].into_iter().find(|&unit| {
            so_far += self.sizes[unit as usize];
            so_far > 0 && 2 * so_far >= total
        })
    }

    /// What the user should know of the unit that was chosen, to follow the name of the input.
    pub fn remark_on_unit(&self) -> Option<String> {
        let (name, first, total) =
            (self.name.as_ref()?, &self.first, self.sizes.iter().sum::<u64>());
        let unit = self.unit()?;
        let (doubt, hint) = if unit == TimeUnit::Ymd {
            let (latest, date) = (&self.latest, Instant::from_digits(&self.latest)?);
            let hint = "if they count from 1970, give --time-unit s or ms";
            return Some(format!(
                "has dates in {name}, such as {latest} for {date}\n  hint: {hint}"
            ));
        } else if self.calendar == total {
            ("a date", "--time-unit ymd reads it as one".to_owned())
        } else if self.days == total {
            let [excel, days] =
                [TimeUnit::Excel, TimeUnit::Days].map(|unit| Instant::from_epoch(first, unit));
            let hint = format!(
                "--time-unit excel reads a spreadsheet's days ({}), --time-unit days counts them from 1970 ({})",
                excel?.date(),
                days?.date()
            );
            ("a number of days", hint)
        } else {
            return None;
        };
        let (word, flag) =
            if unit == TimeUnit::S { ("seconds", "s") } else { ("milliseconds", "ms") };
        Some(format!(
            "{WARNING}has {name} {first}, which is read as {word} since 1970 but may be {doubt}\n  \
             hint: {hint}, and --time-unit {flag} keeps this reading"
        ))
    }
}

/// The first of `key_2`, `key_3` and so on that is free, if the table has a `key` of its own.
fn key_column(columns: &Columns) -> Option<String> {
    let ours = columns.table.as_ref().and_then(|table| table.key_column());
    let taken = |wanted: &str| {
        ours != Some(wanted) && columns.names.iter().any(|name| fold(name) == wanted)
    };
    taken("key").then(|| (2..).map(|nth| format!("key_{nth}")).find(|name| !taken(name)))?
}

/// Whether it is a number with something round it, such as `$12`, `(48)` or `12.5 kg`. In byte order
/// such values would be out of order, so they do not make a dimension text.
fn is_amount(text: &str) -> bool {
    let text = text.trim_start_matches(['$', '€', '£', '¥', '(', '<', '>', '~', '-', ' ']);
    let is_of_number = |letter: char| letter.is_ascii_digit() || ".,".contains(letter);
    let (digits, rest) =
        text.split_at(text.find(|letter| !is_of_number(letter)).unwrap_or(text.len()));
    let is_apart = rest.starts_with([' ', '\u{a0}']) || digits.contains(['.', ',']);
    let is_unit =
        rest.trim().chars().count() <= 4 && !rest.contains(|letter: char| letter.is_ascii_digit());
    number::mark(digits, &mut String::new()).is_some()
        && is_unit
        && (is_apart || !rest.starts_with(char::is_alphabetic))
}
