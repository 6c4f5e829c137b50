//! Matches the names in a header against the layout, once, so that rows are read by index.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow_schema::DataType;

use super::field::push_string;
use super::layout::{Layout, fold};
use super::operation::Marker;
use super::path;
use super::typed::TypedColumns;
use super::value::geometry;
use crate::space::column::Step;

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
    /// Whether its type is one of dates or timestamps, where a number is one beyond the calendar.
    pub of_times: bool,
    /// The payload key, as `,"name":`.
    pub key: String,
}

/// A column that the format does not hold as such.
#[derive(Clone, Debug)]
pub enum Derived {
    Constant(Option<String>),
    /// The value at a dotted path within one of the format's own columns, which count from 0.
    Path {
        root: usize,
        rest: String,
        /// For the id `after.NAME`, the column `before`, which has it in a delete.
        otherwise: Option<usize>,
    },
}

/// Names of which every envelope has at least one.
const ENVELOPE_NAMES: [&str; 15] = [
    "before",
    "after",
    "source",
    "op_ts",
    "payload",
    "data",
    "metadata",
    "table",
    "database",
    "change",
    "action",
    "operationType",
    "ts_ms",
    "resolved",
    "event_count",
];

#[derive(Debug, Default)]
pub struct Columns {
    /// The first columns. The format's own come after them.
    pub derived: Vec<Derived>,
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    /// A distinct payload key for each column, as `,"name":`.
    pub keys: Vec<String>,
    pub dims: Vec<DimColumns>,
    /// Every `<dim>_min` and `<dim>_max` column.
    pub bounds: Vec<usize>,
    pub id: Option<usize>,
    pub time: Option<usize>,
    /// The columns that say what happened to a row.
    pub markers: Vec<(usize, Marker)>,
    pub knn: Option<usize>,
    /// Whether some dimension must come from a geometry.
    pub needs_geometry: bool,
    /// Whether there are bounds and no column that only a point would fill.
    pub only_queries: bool,
    /// Whether a row can only be a point that has no id, no time and no payload of its own.
    pub only_plain_points: bool,
    /// Whether the rows may lie inside a tuple, which lacks a dimension itself.
    pub may_be_envelope: bool,
    /// The types of the format's own columns, if it has any.
    pub table: Option<Arc<TypedColumns>>,
    /// Whether those are handed over as they are.
    pub carried: bool,
}

impl Columns {
    pub fn new(names: impl IntoIterator<Item = impl AsRef<str>>, layout: &Layout) -> Self {
        Self::matching(
            names.into_iter().map(|name| name.as_ref().trim().into()).collect(),
            None,
            layout,
        )
    }

    pub fn typed(table: Arc<TypedColumns>, layout: &Layout) -> Self {
        let names = table.schema.fields().iter().map(|field| field.name().trim().into()).collect();
        let mut columns = Self::matching(names, Some(table), layout);
        for dim in 0..columns.dims.len() {
            let typed = columns.dims[dim].value.and_then(|column| columns.typed_value(column));
            columns.dims[dim].of_times =
                matches!(typed, Some((_, DataType::Date32 | DataType::Timestamp(..))));
        }
        columns
    }

    fn matching(own: Vec<String>, table: Option<Arc<TypedColumns>>, layout: &Layout) -> Self {
        let (mut names, derived) = derive(&own, table.as_deref(), layout);
        names.extend(own);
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
        let is_free = |at| !values.iter().chain([&id, &time]).any(|&column| column == Some(at));
        let reserved = |name: &str| find(name).filter(|&at| !layout.points && is_free(at));
        let dims: Vec<_> = (layout.dims.iter().zip(&values))
            .map(|(dim, &value)| DimColumns {
                value,
                min: reserved(&format!("{}_min", dim.trim())),
                max: reserved(&format!("{}_max", dim.trim())),
                axis: geometry::axis_named(&fold(dim)).filter(|_| value.is_none()),
                of_times: false,
                key: key(dim),
            })
            .collect();
        let bounds: Vec<_> = dims.iter().flat_map(|dim| [dim.min, dim.max]).flatten().collect();
        let knn = reserved("knn");
        let markers: Vec<(usize, Marker)> = match layout.op.as_deref() {
            _ if layout.points => Vec::new(),
            Some("none") => Vec::new(),
            Some(name) => Vec::from_iter(reserved(name).map(|at| (at, Marker::Named))),
            None => (folded.iter().enumerate())
                .filter_map(|(at, name)| Some((at, Marker::of(name)?)).filter(|_| is_free(at)))
                .collect(),
        };
        let op = reserved("op");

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
        let may_be_envelope = !layout.points
            && bounds.is_empty()
            && values.contains(&None)
            && names.iter().any(|name| ENVELOPE_NAMES.contains(&name.as_str()));
        let needs_geometry = dims.iter().any(|dim| dim.axis.is_some());
        let carried = table.is_some() && layout.typed && !(may_be_envelope && is_envelope(&names));
        let is_constant = |derived: &Derived| matches!(derived, Derived::Constant(_));
        Self {
            keys: distinct_keys(&names, &roles, layout),
            only_queries: !bounds.is_empty() && values.iter().all(|&c| c.is_none() || c == time),
            only_plain_points: (bounds.is_empty() && markers.is_empty() && knn.is_none())
                && (layout.id.is_none() && time.is_none())
                && (carried || !layout.payload)
                && derived.iter().all(is_constant),
            needs_geometry,
            may_be_envelope: may_be_envelope && !carried,
            carried,
            table,
            derived,
            names,
            roles,
            dims,
            bounds,
            id,
            time,
            markers,
            knn,
        }
    }

    /// Whether one of the format's own columns, counted from 0, has a say in what a row is.
    pub fn is_read(&self, own: usize) -> bool {
        let column = self.derived.len() + own;
        let is_root = |derived: &Derived| matches!(derived, Derived::Path { root, otherwise, .. } if [Some(*root), *otherwise].contains(&Some(own)));
        self.needs_geometry
            || self.may_be_envelope
            || !matches!(self.roles[column], Role::Other | Role::Optional)
            || self.markers.iter().any(|marker| marker.0 == column)
            || self.derived.iter().any(is_root)
    }

    /// The steps to a column's values in a typed table, and their type.
    pub fn typed_value(&self, column: usize) -> Option<(Vec<Step>, &DataType)> {
        match self.derived.get(column) {
            Some(Derived::Path { root, rest, .. }) => self.table.as_ref()?.follow(*root, rest),
            Some(Derived::Constant(_)) => None,
            None => self.table.as_ref()?.follow(column - self.derived.len(), ""),
        }
    }

    /// Whether a column is the end of a path, which may lead nowhere.
    pub fn is_path(&self, column: usize) -> bool {
        matches!(self.derived.get(column), Some(Derived::Path { .. }))
    }

    /// The first dimension that a point could not fill, given whether rows hold a geometry.
    pub fn missing_dim(&self, geometry: bool) -> Option<usize> {
        self.dims.iter().position(|dim| dim.value.is_none() && !(geometry && dim.axis.is_some()))
    }

    /// Whether rows of some kind can be read.
    pub fn can_hold_rows(&self, geometry: bool) -> bool {
        let deletes =
            self.id.is_some() && self.markers.iter().any(|marker| marker.1 != Marker::Unsure);
        let envelopes = self.may_be_envelope && is_envelope(&self.names);
        self.missing_dim(geometry).is_none() || !self.bounds.is_empty() || deletes || envelopes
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

/// Whether the columns of a table are those of an envelope, where one name alone says too little.
fn is_envelope(names: &[String]) -> bool {
    let pairs = [
        ["after", "before"],
        ["after", "op"],
        ["after", "op_type"],
        ["data", "type"],
        ["data", "metadata"],
    ];
    pairs.iter().any(|pair| pair.iter().all(|wanted| names.iter().any(|name| name == wanted)))
}

/// The folders' columns, and the paths that the user named, unless a column has that very name.
fn derive(
    own: &[String],
    table: Option<&TypedColumns>,
    layout: &Layout,
) -> (Vec<String>, Vec<Derived>) {
    let constants = layout.constants.iter();
    let constants = constants.map(|(name, value)| (name, Some(Derived::Constant(value.clone()))));
    let named = layout.dims.iter().chain(&layout.id).chain(&layout.time).chain(&layout.op);
    let paths = named.filter(|name| name.contains(['.', '['])).map(|name| {
        let dotted = path::dotted(name);
        let found = path::first_step(&dotted, own.iter().map(String::as_str))
            .filter(|&(root, rest)| table.is_none_or(|table| table.leads_on(root, rest)));
        let before = |root: usize| {
            let is_id_after = layout.id.as_ref() == Some(name) && own[root] == "after";
            own.iter().position(|other| other == "before").filter(|_| is_id_after)
        };
        (
            name,
            found.map(|(root, rest)| Derived::Path {
                root,
                rest: rest.to_owned(),
                otherwise: before(root),
            }),
        )
    });
    let (mut names, mut derived) = (Vec::<String>::new(), Vec::new());
    for (name, column) in constants.chain(paths) {
        if column.is_some() && !own.iter().chain(&names).any(|other| fold(other) == fold(name)) {
            names.push(name.trim().to_owned());
            derived.extend(column);
        }
    }
    (names, derived)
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
