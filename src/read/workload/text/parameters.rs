//! The bound values that a log gives in the detail of a statement.

use crate::read::source::unquoted;
use crate::read::workload::reason::Reason;
use crate::read::workload::sql::Parameter;
use crate::read::workload::value::Constant;

/// Reads `parameters: $1 = 'it''s', $2 = NULL`, as far as it has that form. Later servers write it
/// with a capital.
pub fn parameters(detail: &str) -> Vec<Parameter> {
    let mut rest = detail.strip_prefix(['p', 'P']).and_then(|it| it.strip_prefix("arameters: "));
    let mut values = Vec::new();
    while let Some((value, after)) = rest.and_then(|rest| next(rest, values.len() + 1)) {
        values.push(value);
        rest = after.strip_prefix(", ");
    }
    values
}

fn next(text: &str, nth: usize) -> Option<(Parameter, &str)> {
    let text = text.strip_prefix('$')?.strip_prefix(itoa::Buffer::new().format(nth))?;
    let text = text.strip_prefix(" = ")?;
    if let Some(after) = text.strip_prefix("NULL") {
        return Some((Ok(Constant::Null), after));
    }
    let (value, after) = unquoted(text, '\'')?;
    Some((
        if value.ends_with("...") { Err(Reason::CutShort) } else { Ok(Constant::Untyped(value)) },
        after,
    ))
}
