//! The id in the key of a message.

use super::json::{self, Object};
use crate::read::source::path;

/// A row that holds only the id, from a key that is JSON: an object that has the id or just one
/// member, an array of one value, or a value.
pub fn row_of(key: &str, id: &str) -> Option<String> {
    let dotted = path::dotted(id);
    let value = match (Object::parse(key), json::elements(key)) {
        (Some(object), _) => {
            // Maxwell calls the key's columns `pk.NAME`.
            let named =
                path::find(key, &dotted).or_else(|| path::find(key, &format!("pk.{dotted}")));
            named.or_else(|| only(object.members().map(|member| member.1)))?
        }
        (None, Some(elements)) => only(elements.into_iter())?,
        (None, None) => key,
    };
    Some(json::object([(id, value)]))
}

/// The same from the key of a Kafka message, which may also be plain text.
pub fn id_in_key(key: &[u8], id: &str) -> Option<String> {
    let key = str::from_utf8(key).ok()?;
    if serde_json::from_str::<serde::de::IgnoredAny>(key).is_ok() {
        let payload = Object::parse(key).filter(|key| key.has("schema"));
        let payload = payload
            .and_then(|key| super::connect::unwrap(&key).or(key.get("payload").map(Into::into)));
        return row_of(payload.as_deref().unwrap_or(key).trim(), id);
    }
    // This is how Kafka Connect writes a key as a string.
    let text = match key.strip_prefix("Struct{").and_then(|key| key.strip_suffix('}')) {
        Some(fields) => {
            let fields = || fields.split(',').filter_map(|field| field.split_once('='));
            fields().find(|(name, _)| name.eq_ignore_ascii_case(id)).or_else(|| only(fields()))?.1
        }
        None => key,
    };
    (!text.contains(char::is_control)).then(|| json::object([(id, json::string(text))]))
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
