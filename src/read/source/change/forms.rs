//! The envelope of each tool.

use super::json::{self, Object};
use crate::read::source::operation::Operation;

/// One row's change, as its tool tells it.
pub struct Event {
    /// The word that was not understood, if it was not.
    pub operation: Result<Operation, String>,
    /// The row after the change. Some tools put a deleted row here too.
    pub new: Option<String>,
    /// The row before it, or some of its columns.
    pub old: Option<String>,
    /// The row's key, as JSON, where it stands apart.
    pub key: Option<String>,
    pub table: Option<String>,
}

impl Event {
    fn new(word: &str, new: Option<String>, old: Option<String>, table: Option<String>) -> Self {
        let operation = Operation::named(word).ok_or_else(|| word.to_owned());
        Self { operation, new, old, key: None, table }
    }
}

type Form = fn(&Object) -> Option<Vec<Event>>;

/// None if the message has none of the forms. One that changes no row has no events.
pub fn events(message: &Object) -> Option<Vec<Event>> {
    const FORMS: [Form; 9] =
        [debezium, bookkeeping, dms, canal, maxwell, wal2json, mongodb, datastream, supabase];
    FORMS.iter().find_map(|form| form(message))
}

/// Also GoldenGate, which has `op_type`, and CockroachDB, which has no operation.
fn debezium(message: &Object) -> Option<Vec<Event>> {
    let word = message.text("op").or_else(|| message.text("op_type"));
    let [old, new] = ["before", "after"].map(|side| message.row(side));
    let empty = |side| message.text(side).is_none_or(|row| row.is_empty());
    let framed = ["before", "after"].iter().any(|side| message.has(side))
        || word.as_deref().is_some_and(|word| ["t", "T", "m"].contains(&word));
    if !framed || old.is_none() && !empty("before") || new.is_none() && !empty("after") {
        return None;
    }
    let word = word.unwrap_or_else(|| if new.is_some() { "u" } else { "d" }.to_owned());
    if word == "m" {
        return Some(Vec::new());
    }
    let source = message.object("source");
    let table = source.as_ref().and_then(|source| qualified(source, "schema", "table"));
    let event = Event::new(&word, new, old, table.or_else(|| message.text("table")));
    Some(vec![Event { key: message.get("key").map(str::to_owned), ..event }])
}

/// Debezium's heartbeats, transactions and changes of schema, and CockroachDB's checkpoints.
fn bookkeeping(message: &Object) -> Option<Vec<Event>> {
    let only = |name| message.has(name) && message.members().count() == 1;
    let both = |one, other| message.has(one) && message.has(other);
    (only("ts_ms") || only("resolved") || both("status", "event_count") || both("ddl", "source"))
        .then(Vec::new)
}

fn dms(message: &Object) -> Option<Vec<Event>> {
    let metadata = message.object("metadata")?;
    let word = metadata.text("operation")?;
    if metadata.text("record-type").is_some_and(|kind| kind == "control")
        && word != "truncate-table"
    {
        return Some(Vec::new());
    }
    let table = qualified(&metadata, "schema-name", "table-name");
    Some(vec![Event::new(&word, message.row("data"), message.row("before-image"), table)])
}

fn canal(message: &Object) -> Option<Vec<Event>> {
    let (word, table) = (message.text("type")?, qualified(message, "database", "table"));
    let rows = message.array("data");
    if rows.is_none() && !message.has("isDdl") {
        return None;
    }
    let Some(rows) = rows.filter(|rows| !rows.is_empty()) else {
        return Some(Vec::from_iter(
            (word == "TRUNCATE").then(|| Event::new(&word, None, None, table)),
        ));
    };
    let old = message.array("old").unwrap_or_default();
    let word = if word == "INIT" { "insert" } else { &word };
    let event = |(nth, row): (usize, &&str)| {
        let old = old.get(nth).map(|old| (*old).to_owned());
        Event::new(word, Some((*row).to_owned()), old, table.clone())
    };
    Some(rows.iter().enumerate().map(event).collect())
}

fn maxwell(message: &Object) -> Option<Vec<Event>> {
    let (word, row) = (message.text("type")?, message.row("data"));
    if word.starts_with("table-")
        || word.starts_with("database-")
        || ["bootstrap-start", "bootstrap-complete"].contains(&word.as_str())
    {
        return Some(Vec::new());
    }
    let event =
        Event::new(&word, Some(row?), message.row("old"), qualified(message, "database", "table"));
    (event.operation.is_ok() || event.table.is_some()).then(|| vec![event])
}

fn wal2json(message: &Object) -> Option<Vec<Event>> {
    // Its first format has a transaction in a message, and names apart from values.
    if let Some(changes) = message.array("change") {
        let zip = |holder: &Object, names, values| {
            let names = holder.array(names)?.into_iter().map(json::text);
            Some(json::object(names.zip(holder.array(values)?)))
        };
        let mut events = Vec::new();
        for change in changes {
            let change = Object::parse(change)?;
            let (word, table) = (change.text("kind")?, qualified(&change, "schema", "table"));
            let old = change.object("oldkeys").and_then(|old| zip(&old, "keynames", "keyvalues"));
            let new = zip(&change, "columnnames", "columnvalues");
            events.extend((word != "message").then(|| Event::new(&word, new, old, table)));
        }
        return Some(events);
    }
    let (word, table) = (message.text("action")?, qualified(message, "schema", "table"));
    let row = |name| {
        let column = |column| {
            let column = Object::parse(column)?;
            Some((column.text("name")?, column.get("value").unwrap_or("null")))
        };
        Some(json::object(message.array(name)?.into_iter().filter_map(column)))
    };
    match (row("columns"), row("identity")) {
        (None, None) if ["B", "C", "M"].contains(&word.as_str()) => Some(Vec::new()),
        (None, None) if word != "T" => None,
        (new, old) => Some(vec![Event::new(&word, new, old, table)]),
    }
}

fn mongodb(message: &Object) -> Option<Vec<Event>> {
    let table = message.object("ns").and_then(|names| qualified(&names, "db", "coll"));
    let (new, old) = (message.row("fullDocument"), message.row("documentKey"));
    Some(vec![Event::new(&message.text("operationType")?, new, old, table)])
}

fn datastream(message: &Object) -> Option<Vec<Event>> {
    let metadata = message.object("source_metadata")?;
    let word = match metadata.get("is_deleted") {
        Some("true") => "delete".to_owned(),
        _ => metadata.text("change_type").unwrap_or_else(|| "insert".to_owned()),
    };
    Some(vec![Event::new(
        &word,
        message.row("payload"),
        None,
        qualified(&metadata, "schema", "table"),
    )])
}

fn supabase(message: &Object) -> Option<Vec<Event>> {
    let (new, old) = (message.row("record"), message.row("old_record"));
    let event = Event::new(&message.text("type")?, new, old, qualified(message, "schema", "table"));
    (event.new.is_some() || event.old.is_some()).then(|| vec![event])
}

fn qualified(holder: &Object, schema: &str, table: &str) -> Option<String> {
    let table = holder.text(table)?;
    Some(holder.text(schema).map_or_else(|| table.clone(), |schema| format!("{schema}.{table}")))
}
