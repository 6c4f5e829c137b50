//! Matches the names in a header against the layout, once, so that rows are read by index.

use std::collections::{HashMap, HashSet};

use super::field::push_string;
use super::layout::{Layout, fold};
use super::value::geometry;

/// What a column contributes to a point's payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Dim(usize),
    Time,
    Other,
    /// Left out when empty: `op`, and the nameless column after a trailing separator.
    Optional,
    /// The id, and the columns of queries.
    Hidden,
}

/// The columns that hold one dimension.
#[derive(Clone, Debug, Default)]
pub struct DimColumns {
    pub value: Option<usize>,
    pub min: Option<usize>,
    pub max: Option<usize>,
    /// The coordinate of a geometry that stands in for a missing column.
    pub axis: Option<usize>,
    /// The payload key, as `,"name":`.
    pub key: String,
}

#[derive(Debug, Default)]
pub struct Columns {
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    /// A distinct payload key for each column, as `,"name":`.
    pub keys: Vec<String>,
    pub dims: Vec<DimColumns>,
    /// Every `<dim>_min` and `<dim>_max` column.
    pub bounds: Vec<usize>,
    pub id: Option<usize>,
    pub time: Option<usize>,
    pub op: Option<usize>,
    pub knn: Option<usize>,
    /// Whether some dimension must come from a geometry.
    pub needs_geometry: bool,
    /// Whether there are bounds and no column that only a point would fill.
    pub only_queries: bool,
}

impl Columns {
    pub fn new(names: impl IntoIterator<Item = impl AsRef<str>>, layout: &Layout) -> Self {
        let names: Vec<String> =
            names.into_iter().map(|name| name.as_ref().trim().into()).collect();
        let folded: Vec<String> = names.iter().map(|name| fold(name)).collect();
        // An exact match goes first, for a file that has both `t` and `T`.
        let find = |wanted: &str| {
            let loose = fold(wanted);
            let exact = names.iter().position(|name| name == wanted.trim());
            exact.or_else(|| folded.iter().position(|name| *name == loose))
        };
        let values: Vec<_> = layout.dims.iter().map(|dim| find(dim)).collect();
        let id = layout.id.as_deref().and_then(find);
        let time = layout.time.as_deref().and_then(find);
        // A column that the user named keeps that meaning, even if it is called `op` or `x_max`.
        let reserved = |name: &str| {
            find(name).filter(|&at| !values.iter().chain([&id, &time]).any(|&c| c == Some(at)))
        };
        let dims: Vec<_> = (layout.dims.iter().zip(&values))
            .map(|(dim, &value)| DimColumns {
                value,
                min: reserved(&format!("{}_min", dim.trim())),
                max: reserved(&format!("{}_max", dim.trim())),
                axis: geometry::axis_named(&fold(dim)).filter(|_| value.is_none()),
                key: key(dim),
            })
            .collect();
        let bounds: Vec<_> = dims.iter().flat_map(|dim| [dim.min, dim.max]).flatten().collect();
        let (op, knn) = (reserved("op"), reserved("knn"));

        let role = |(column, name): (usize, &String)| {
            let at = Some(column);
            match values.iter().position(|&value| value == at) {
                Some(dim) => Role::Dim(dim),
                None if at == id || at == knn || bounds.contains(&column) => Role::Hidden,
                None if at == time => Role::Time,
                None if at == op || name.is_empty() => Role::Optional,
                None => Role::Other,
            }
        };
        let roles: Vec<_> = names.iter().enumerate().map(role).collect();
        Self {
            keys: distinct_keys(&names, &roles, layout),
            needs_geometry: dims.iter().any(|dim| dim.axis.is_some()),
            only_queries: !bounds.is_empty() && values.iter().all(|&c| c.is_none() || c == time),
            names,
            roles,
            dims,
            bounds,
            id,
            time,
            op,
            knn,
        }
    }

    /// The first dimension that a point could not fill, given whether rows hold a geometry.
    pub fn missing_dim(&self, geometry: bool) -> Option<usize> {
        self.dims.iter().position(|dim| dim.value.is_none() && !(geometry && dim.axis.is_some()))
    }

    /// Whether rows of some kind can be read.
    pub fn can_hold_rows(&self, geometry: bool) -> bool {
        let deletes = self.op.is_some() && self.id.is_some();
        self.missing_dim(geometry).is_none() || !self.bounds.is_empty() || deletes
    }

    /// The payload key of a field beyond the last column.
    pub fn extra_key(&self, column: usize) -> String {
        let mut name = (column + 1).to_string();
        while self.keys.contains(&key(&name)) {
            name.push('_');
        }
        key(&name)
    }
}

fn key(name: &str) -> String {
    let mut key = String::from(",");
    push_string(&mut key, name);
    key + ":"
}

/// A nameless column goes by its number, and a repeated name gets `_2`, `_3` and so on.
fn distinct_keys(names: &[String], roles: &[Role], layout: &Layout) -> Vec<String> {
    let written: HashSet<&str> = names.iter().map(String::as_str).collect();
    let given = layout.dims.iter().chain(&layout.id).chain(&layout.time);
    let mut taken: HashSet<String> = given.cloned().collect();
    let mut repeats = HashMap::new();
    let mut free = |column: usize, name: &str| {
        let base = if name.is_empty() { (column + 1).to_string() } else { name.to_owned() };
        let mut candidate = base.clone();
        while taken.contains(&candidate) || (candidate != name && written.contains(&*candidate)) {
            let repeat = repeats.entry(base.clone()).or_insert(1);
            *repeat += 1;
            candidate = format!("{base}_{repeat}");
        }
        taken.insert(candidate.clone());
        candidate
    };
    (names.iter().zip(roles).enumerate())
        .map(|(column, (name, role))| match (role, &layout.time) {
            (Role::Dim(dim), _) => key(&layout.dims[*dim]),
            (Role::Time, Some(time)) => key(time),
            (Role::Hidden, _) => key(name),
            _ => key(&free(column, name)),
        })
        .collect()
}
