//! Kafka Connect's wrapper: `{"schema": ..., "payload": ...}`.

use arrow_buffer::i256;
use base64::prelude::{BASE64_STANDARD, Engine};

use super::json::{self, Object};
use crate::read::source::value::instant::Instant;
use crate::read::source::value::number::push_decimal;

/// Bounds the recursion. An envelope, its row and a few levels within are all that is used.
const DEPTH: usize = 8;

/// The payload, with the decimals and dates that only the schema explains written out.
pub fn unwrap(message: &Object) -> Option<String> {
    if !(message.has("payload") && (message.has("schema") || message.members().count() == 1)) {
        return None;
    }
    let payload = message.get("payload").unwrap_or("null");
    let schema =
        message.get("schema").filter(|text| text.contains("Decimal\"") || text.contains("Date\""));
    let explained = schema.and_then(|schema| explain(payload, &Object::parse(schema)?, DEPTH));
    (payload.starts_with('{') || payload == "null")
        .then(|| explained.unwrap_or_else(|| payload.into()))
}

/// None where the value is to stay as it is.
fn explain(value: &str, schema: &Object, depth: usize) -> Option<String> {
    match schema.text("name").as_deref() {
        Some("org.apache.kafka.connect.data.Decimal") if value.starts_with('"') => {
            decimal(value, &schema.object("parameters")?)
        }
        Some("io.debezium.data.VariableScaleDecimal") => {
            let parts = Object::parse(value)?;
            decimal(parts.get("value")?, &parts)
        }
        Some("io.debezium.time.Date" | "org.apache.kafka.connect.data.Date") => {
            let days: i32 = value.parse().ok()?;
            Some(json::string(&Instant::from_days(days.into())?.date()))
        }
        _ => {
            let depth = depth.checked_sub(1)?;
            let fields = schema.array("fields")?.into_iter().filter_map(Object::parse);
            let fields: Vec<(Option<String>, Object)> =
                fields.map(|field| (field.text("field"), field)).collect();
            let object = Object::parse(value)?;
            Some(json::object(object.members().map(|(name, value)| {
                let field = fields.iter().find(|(field, _)| field.as_deref() == Some(name));
                let explained = field.and_then(|(_, field)| explain(value, field, depth));
                (name, explained.unwrap_or_else(|| value.to_owned()))
            })))
        }
    }
}

/// The digits are a big-endian integer in Base64.
fn decimal(digits: &str, holder_of_scale: &Object) -> Option<String> {
    let bytes = BASE64_STANDARD.decode(json::text(digits)).ok()?;
    let mut wide = [if *bytes.first()? < 0x80 { 0 } else { 0xff }; 32];
    wide[32_usize.checked_sub(bytes.len())?..].copy_from_slice(&bytes);
    let mut text = String::new();
    let scale = holder_of_scale.text("scale")?.parse().ok()?;
    push_decimal(&i256::from_be_bytes(wide).to_string(), scale, &mut text);
    Some(text)
}
