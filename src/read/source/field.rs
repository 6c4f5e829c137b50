//! One value as a format holds it, and how it is written in JSON.

/// The type that the format gives a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A field of delimited text, which has no type.
    Untyped,
    String,
    /// A JSON number.
    Number,
    /// A boolean, array or object, as JSON on one line.
    Json,
    Null,
}

#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub text: &'a str,
    pub kind: Kind,
}

pub fn push_field(out: &mut String, field: Field) {
    match field.kind {
        Kind::Untyped | Kind::String => push_string(out, field.text),
        Kind::Number | Kind::Json => out.push_str(field.text),
        Kind::Null => out.push_str("null"),
    }
}

/// Appends `text` as a JSON string.
#[inline]
pub fn push_string(out: &mut String, mut text: &str) {
    out.push('"');
    while let Some(at) = text.bytes().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20)) {
        out.push_str(&text[..at]);
        match text.as_bytes()[at] {
            b'"' => out.push_str("\\\""),
            b'\\' => out.push_str("\\\\"),
            b'\n' => out.push_str("\\n"),
            b'\r' => out.push_str("\\r"),
            b'\t' => out.push_str("\\t"),
            control => out.push_str(&format!("\\u{control:04x}")),
        }
        text = &text[at + 1..];
    }
    out.push_str(text);
    out.push('"');
}

/// Appends a key of the form `,"name":`, whose comma gives way to the object's opening brace.
#[inline]
pub fn push_key(out: &mut String, key: &str) {
    if out.is_empty() {
        out.push('{');
        out.push_str(&key[1..]);
    } else {
        out.push_str(key);
    }
}

/// Appends `text`, which needs no escaping, as a JSON string.
#[inline]
pub fn push_plain(out: &mut String, text: &str) {
    out.push('"');
    out.push_str(text);
    out.push('"');
}
