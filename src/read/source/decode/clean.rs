//! A shortcut for the commonest row: a point whose values can be copied to its payload as written.
//!
//! It reads and writes each field in one pass. At anything unusual it gives up, and leaves the row
//! to the full decoder, whose result it must otherwise equal.

use crate::read::rows::{Row, Rows};
use crate::read::source::columns::Role;
use crate::read::source::field::Kind;
use crate::read::source::field::{push_field, push_key, push_plain};
use crate::read::source::layout::{Layout, MAX_DIMS};
use crate::read::source::tuple::Tuple;
use crate::read::source::value::{Forms, date, number};

/// Pushes the point in `tuple`, or returns none and pushes nothing. `payload` is scratch space.
#[inline]
pub fn push_point(
    tuple: &Tuple,
    layout: &Layout,
    forms: &Forms,
    payload: &mut String,
    rows: &mut Rows,
) -> Option<()> {
    let columns = &tuple.columns;
    if forms.commas_throughout
        || columns.needs_geometry
        || columns.carried
        || tuple.len() != columns.roles.len()
    {
        return None;
    }
    let (mut values, mut filled, mut time) = ([0.0; MAX_DIMS], 0, None);
    payload.clear();
    for (column, &role) in columns.roles.iter().enumerate() {
        let field = tuple.field(column)?;
        let mut is_date = false;
        match role {
            Role::Dim(dim) if forms.numbers >> dim & 1 == 1 => {
                values[dim] = number::parse_json(field.text)?;
                filled += 1;
            }
            Role::Dim(dim) if forms.timestamps >> dim & 1 == 0 => return None,
            Role::Dim(_) | Role::Time => {
                let instant = date::parse_canonical(field.text)?.instant;
                is_date = true;
                if let Role::Dim(dim) = role {
                    values[dim] = instant.seconds();
                    filled += 1;
                }
                if columns.time == Some(column) {
                    time = Some(instant.micros());
                }
            }
            Role::Hidden => continue,
            Role::Optional if field.text.is_empty() => continue,
            Role::Optional | Role::Other => {}
        }
        if layout.payload {
            push_key(payload, &columns.keys[column]);
            match role {
                Role::Dim(_) if !is_date => payload.push_str(field.text),
                _ if is_date || tuple.plain => push_plain(payload, field.text),
                _ => push_field(payload, field),
            }
        }
    }
    if filled < layout.dims.len() || time.is_some() != columns.time.is_some() {
        return None;
    }
    let mut id = "";
    if layout.id.is_some() {
        id = tuple.field(columns.id?).filter(|field| field.kind != Kind::Json)?.text;
        id.bytes().next().filter(u8::is_ascii_graphic)?;
    }
    if layout.payload {
        payload.push('}');
    }
    rows.push(Row::Point { values: &values[..filled], id, payload }, time);
    Some(())
}
