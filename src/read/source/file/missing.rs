//! Says which column an input lacks, and which one the user may have meant.

use anyhow::Result;

use crate::failure::FailureKind;
use crate::read::source::columns::{Columns, Role};
use crate::read::source::layout::{Layout, fold};
use crate::read::source::limits::quoted;
use crate::read::source::value::geometry;

const LISTED: usize = 40;

/// What the rows under a header are known to hold.
#[derive(Clone, Copy, Default)]
pub struct Known {
    pub geometry: bool,
    pub points: bool,
}

/// Fails if the input called `label` lacks a column that its kind of rows needs.
pub fn check(label: &str, columns: &Columns, layout: &Layout, known: Known) -> Result<()> {
    let names = &columns.names;
    if let Some(missing) = columns.missing_dim(known.geometry) {
        if columns.can_hold_rows(known.geometry) && !known.points {
            return Ok(());
        }
        let meant = layout.dims.iter().zip(&columns.dims).map(|(name, dim)| match dim.value {
            None if !(known.geometry && dim.axis.is_some()) => closest(name, names),
            _ => Some(name.as_str()),
        });
        let listed = |name: &str| match name.contains(',') {
            true => format!("\"{}\"", name.replace('"', "\"\"")),
            false => name.to_owned(),
        };
        let meant = meant.map(|name| name.map(listed)).collect::<Option<Vec<_>>>();
        let meant = meant.map(|dims| dims.join(","));
        return Err(no_column(label, &layout.dims[missing], names, "--dims", meant.as_deref()));
    }
    // Queries need neither an id nor a time.
    if known.points || (columns.bounds.is_empty() && columns.knn.is_none()) {
        let op = layout.op.clone().filter(|op| op != "none" && !layout.points);
        let named = [
            ("--id", &layout.id, columns.id),
            ("--time", &layout.time, columns.time),
            ("--op", &op, columns.markers.first().map(|marker| marker.0)),
        ];
        for (option, name, column) in named {
            if let (Some(name), None) = (name, column) {
                return Err(no_column(label, name, names, option, closest(name, names)));
            }
        }
    }
    Ok(())
}

/// A warning for bounds that are ignored while a dimension has none, which suggests a wrong name.
pub fn stray_bound(label: &str, columns: &Columns, layout: &Layout) -> Option<String> {
    let open = columns.dims.iter().position(|dim| dim.min.is_none() && dim.max.is_none())?;
    let stray = |(name, role): &(&String, &Role)| {
        **role == Role::Other && ["_min", "_max"].iter().any(|side| fold(name).ends_with(side))
    };
    let (name, _) = columns.names.iter().zip(&columns.roles).find(stray)?;
    (!columns.bounds.is_empty()).then(|| {
        let (name, dim) = (quoted(name), &layout.dims[open]);
        format!("{label} has {name}, which bounds no dimension, and its queries leave {dim} open")
    })
}

fn no_column(
    label: &str,
    wanted: &str,
    names: &[String],
    option: &str,
    meant: Option<&str>,
) -> anyhow::Error {
    let show = |name: &String| {
        let tidy = name.len() <= 60 && !name.contains(|c: char| c.is_control() || c == ',');
        if tidy && !name.is_empty() { name.clone() } else { quoted(name) }
    };
    let mut list = names.iter().take(LISTED).map(show).collect::<Vec<_>>().join(", ");
    if names.len() > LISTED {
        list += &format!(" and {} more", names.len() - LISTED);
    }
    let hint = match meant {
        Some(meant) if meant.chars().all(|c| c.is_alphanumeric() || "_,.".contains(c)) => {
            format!("did you mean {option} {meant}?")
        }
        Some(meant) if meant.contains('"') => format!("did you mean {option} '{meant}'?"),
        Some(meant) => format!("did you mean {option} {meant:?}?"),
        None => format!("choose among these with {option}"),
    };
    FailureKind::NoColumn
        .error(format!("{label} has no column {wanted:?}; its columns are {list}\n  hint: {hint}"))
}

/// The name most like `wanted`: a slip of the keys, a longer or shorter form, or a synonym.
fn closest<'a>(wanted: &str, names: &'a [String]) -> Option<&'a str> {
    let wanted = fold(wanted);
    let axis = geometry::axis_named(&wanted);
    let rank = |name: &str| {
        let name = fold(name);
        let shorter = name.chars().count().min(wanted.chars().count());
        if axis.is_some() && geometry::axis_named(&name) == axis {
            Some(0)
        } else if shorter >= 2 && (name.starts_with(&wanted) || wanted.starts_with(&name)) {
            Some(1)
        } else if shorter >= 2 && name.contains(&wanted) {
            Some(2)
        } else {
            let slips = strsim::osa_distance(&name, &wanted);
            (slips <= shorter / 3).then_some(2 + slips)
        }
    };
    let plausible = names.iter().filter(|name| name.len() <= 200);
    let ranked = plausible.filter_map(|name| Some((rank(name)?, name.len(), name.as_str())));
    ranked.min().map(|(.., name)| name)
}
