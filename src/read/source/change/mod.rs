//! Takes the rows out of the envelopes that change-capture tools wrap them in.
//!
//! One message may hold no change, or many. Each becomes a JSON object with an operation, which is
//! then read like any other row.

mod connect;
mod forms;
mod json;
mod key;

pub use key::id_in_key;

use super::layout::Layout;
use super::operation::Operation;
use super::path;
use json::Object;

#[derive(Clone)]
pub struct Change {
    /// The word that was not understood, if it was not.
    pub operation: Option<Result<Operation, String>>,
    /// One JSON object.
    pub row: String,
}

/// What one message says.
#[derive(Default)]
pub struct Message {
    pub changes: Vec<Change>,
    /// The tables that the changes are from, where it names them.
    pub tables: Vec<String>,
}

/// None if `json` is in no known envelope.
pub fn open(json: &str, layout: &Layout) -> Option<Message> {
    let outer = Object::parse(json)?;
    let wrapped = connect::unwrap(&outer);
    let inner = wrapped.as_deref().and_then(Object::parse);
    let envelope = inner.as_ref().unwrap_or(&outer);
    let events = match (forms::events(envelope), &wrapped) {
        (Some(events), _) => events,
        (None, Some(_)) if inner.is_none() => Vec::new(),
        (None, Some(row)) => {
            let changes = vec![Change { operation: None, row: row.clone() }];
            return Some(Message { changes, tables: Vec::new() });
        }
        (None, None) => return None,
    };

    let mut message = Message::default();
    for event in events {
        if let Some(table) = event.table {
            if layout.change_table.as_ref().is_some_and(|wanted| !same_table(wanted, &table)) {
                continue;
            }
            message.tables.push(table);
        }
        let id = |row: &Option<String>| {
            path::find(row.as_deref()?, &path::dotted(layout.id.as_deref()?))
                .filter(|id| *id != "null")
                .map(|id| id.trim_matches('"').to_owned())
        };
        let (old_id, new_id) = (id(&event.old), id(&event.new));
        let mut push = |operation, row: Option<&String>| {
            let row = complete(row.map_or("{}", String::as_str), envelope, layout);
            message.changes.push(Change { operation: Some(operation), row });
        };
        match event.operation {
            Ok(Operation::Delete) if old_id.is_none() && new_id.is_none() => {
                let key = event.key.and_then(|key| key::row_of(&key, layout.id.as_deref()?));
                push(Ok(Operation::Delete), key.as_ref());
            }
            Ok(Operation::Delete) if old_id.is_some() => {
                push(Ok(Operation::Delete), event.old.as_ref());
            }
            operation => {
                // An update may change the id, and may lack the new row.
                let moved = old_id.is_some() && new_id.is_some() && old_id != new_id;
                if moved && operation.is_ok() {
                    push(Ok(Operation::Delete), event.old.as_ref());
                }
                let bare = || key::row_of(event.old.as_deref()?, layout.id.as_deref()?);
                push(operation, event.new.clone().or_else(bare).as_ref());
            }
        }
    }
    Some(message)
}

/// Either may have the name of its schema before it.
fn same_table(wanted: &str, found: &str) -> bool {
    let [wanted, found] = [wanted, found].map(|name| format!(".{}", name.to_lowercase()));
    wanted.ends_with(&found) || found.ends_with(&wanted)
}

/// Adds the event time to a row that lacks it, from an envelope that has it.
fn complete(row: &str, envelope: &Object, layout: &Layout) -> String {
    let lacking =
        layout.time.as_deref().filter(|time| path::find(row, &path::dotted(time)).is_none());
    let found =
        lacking.and_then(|time| Some((time, path::find(envelope.json, &path::dotted(time))?)));
    match (found, Object::parse(row)) {
        (Some(time), Some(row)) => json::object(row.members().chain([time])),
        _ => row.to_owned(),
    }
}
