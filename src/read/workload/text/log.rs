//! Cuts PostgreSQL's log into its messages, in any of the server's three formats.

use std::borrow::Cow;

use csv_core::ReadRecordResult;
use serde::Deserialize;

use super::stamp;

/// What the stderr format writes between its prefix and a colon with two spaces.
#[rustfmt::skip]
const LABELS: [&str; 14] = [
    "LOG", "DETAIL", "STATEMENT", "ERROR", "WARNING", "NOTICE", "INFO", "DEBUG", "FATAL", "PANIC",
    "HINT", "CONTEXT", "QUERY", "LOCATION",
];
/// The places of the time, severity, message and detail among csvlog's columns.
const COLUMNS: [usize; 4] = [0, 11, 13, 14];
const MOST_COLUMNS: usize = 64;

/// The members are those of jsonlog.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Message<'a> {
    /// A text that holds the time.
    #[serde(borrow)]
    pub timestamp: Cow<'a, str>,
    #[serde(borrow)]
    error_severity: Cow<'a, str>,
    #[serde(borrow)]
    message: Cow<'a, str>,
    #[serde(borrow)]
    pub detail: Cow<'a, str>,
}

impl Message<'_> {
    /// The SQL that it tells of having run.
    pub fn statement(&self) -> Option<&str> {
        statement_in(&self.message).filter(|_| self.error_severity == "LOG")
    }
}

/// A statement of a driver is also logged when it is parsed and bound, and for each further fetch.
/// Only its first execution counts.
fn statement_in(message: &str) -> Option<&str> {
    let message = message.strip_prefix("00000: ").unwrap_or(message);
    let message = match message.strip_prefix("duration: ") {
        Some(timed) => timed.split_once(" ms  ")?.1,
        None => message,
    };
    message.strip_prefix("statement: ").or_else(|| {
        let named = message.strip_prefix("execute ").filter(|it| !it.starts_with("fetch from "))?;
        Some(named.split_once(": ")?.1)
    })
}

/// Whether a message that is too long to read starts as a statement does, in any format.
pub fn starts_statement(text: &str) -> bool {
    let head = &text[..text.floor_char_boundary(2000)];
    let is_start = |(at, mark): (usize, &str)| statement_in(&head[at + mark.len()..]).is_some();
    ["LOG:  ", ",00000,\"", "\"message\":\""]
        .iter()
        .any(|mark| head.match_indices(mark).any(is_start))
}

/// Whether a line is the first of a message.
pub fn starts_message(line: &str) -> bool {
    is_json(line) && line.contains("\"error_severity\"") || is_csv(line) || labelled(line).is_some()
}

fn is_json(line: &str) -> bool {
    line.starts_with('{')
}

/// The prefix of the stderr format may start with a time and a comma too, but has no quotes.
fn is_csv(line: &str) -> bool {
    let before_quote = line.split('"').next().unwrap_or(line);
    let first = before_quote.split_once(',').map_or("", |(first, _)| first);
    stamp::starts_with_date(first) && first.len() < 40 && labelled(before_quote).is_none()
}

/// The prefix, the label and the text of a line in the stderr format.
fn labelled(line: &str) -> Option<(&str, &'static str, &str)> {
    let (head, text) = line.split_once(":  ").filter(|(head, _)| !head.contains('\t'))?;
    LABELS.iter().find_map(|label| Some((head.strip_suffix(label)?, *label, text)))
}

/// The first line with its line break. The last line of a whole text needs none.
fn first_line(text: &str, is_whole: bool) -> Option<&str> {
    let end = memchr::memchr(b'\n', text.as_bytes()).map(|at| at + 1);
    end.or(is_whole.then_some(text.len())).map(|end| &text[..end])
}

/// The same after a statement, where the start of a line is enough to tell that it is another message.
fn later_line(text: &str, is_whole: bool) -> Option<&str> {
    first_line(text, is_whole)
        .or_else(|| labelled(text).filter(|it| it.1 != "DETAIL").map(|_| text))
}

pub struct Messages {
    csv: csv_core::Reader,
    fields: Vec<u8>,
}

impl Messages {
    pub fn new() -> Self {
        Self { csv: csv_core::Reader::new(), fields: Vec::new() }
    }

    /// The length of the first message, and what it says, if its end has come. A line that is no
    /// message says nothing.
    pub fn first<'a>(&'a mut self, text: &'a str, is_whole: bool) -> Option<(usize, Message<'a>)> {
        let line = first_line(text, is_whole)?;
        if is_json(line) {
            Some((line.len(), serde_json::from_str(line).unwrap_or_default()))
        } else if is_csv(line) {
            let (length, message, has_ended) = self.csv(text);
            (has_ended || is_whole).then_some((length, message))
        } else {
            stderr(text, line, is_whole)
        }
    }

    /// The first record, and whether its end has come.
    fn csv(&mut self, text: &str) -> (usize, Message<'_>, bool) {
        let mut ends = [0; MOST_COLUMNS];
        self.fields.resize(text.len().max(self.fields.len()), 0);
        self.csv.reset();
        let (result, length, _, count) =
            self.csv.read_record(text.as_bytes(), &mut self.fields, &mut ends);
        let [timestamp, error_severity, message, detail] = COLUMNS.map(|column| {
            let start = column.checked_sub(1).map_or(0, |before| ends[before]);
            String::from_utf8_lossy(if column < count {
                &self.fields[start..ends[column]]
            } else {
                &[]
            })
        });
        let message = Message { timestamp, error_severity, message, detail };
        (text.ceil_char_boundary(length), message, result != ReadRecordResult::InputEmpty)
    }
}

/// A statement goes on in lines that start with a tab, and its DETAIL follows at once. So its end
/// is known only when the next line has come.
fn stderr<'a>(text: &'a str, line: &'a str, is_whole: bool) -> Option<(usize, Message<'a>)> {
    let mut at = line.len();
    let Some((prefix, "LOG", first)) = labelled(line).filter(|it| statement_in(it.2).is_some())
    else {
        return Some((at, Message::default()));
    };
    let message = continued(first, text, &mut at, is_whole)?;
    let next = later_line(&text[at..], is_whole)?;
    let detail = match labelled(next) {
        Some((own, "DETAIL", first)) if process(own) == process(prefix) => {
            at += next.len();
            continued(first, text, &mut at, is_whole)?
        }
        _ => Cow::default(),
    };
    Some((at, Message { timestamp: prefix.into(), error_severity: "LOG".into(), message, detail }))
}

/// Adds to `first` the lines from `at` on that start no message. Before their tab may stand a prefix,
/// as of a container. A stray line is taken too: it can only spoil the statement, whereas to leave
/// out a true one could narrow its box.
fn continued<'a>(
    first: &'a str,
    text: &str,
    at: &mut usize,
    is_whole: bool,
) -> Option<Cow<'a, str>> {
    let mut all = Cow::Borrowed(first);
    loop {
        let line = later_line(&text[*at..], is_whole)?;
        if line.is_empty() || starts_message(line) {
            return Some(all);
        }
        all.to_mut().push_str(line.split_once('\t').map_or(line, |(_, more)| more));
        *at += line.len();
    }
}

/// What a prefix has in its first square brackets, if that is a number: by custom, the process.
fn process(prefix: &str) -> Option<u32> {
    prefix.split_once('[')?.1.split([']', '-']).next()?.parse().ok()
}
