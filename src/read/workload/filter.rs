//! What a statement asks of the tables that it reads, before any dimension is named.
//!
//! A filter has no negation in it, so to take a part for true can only let more rows through.

use super::reason::Reason;
use super::value::Constant;

/// The names that lead to a value, in lower case: a column, and the members below it.
pub type Path = Vec<String>;

/// One read of one table.
#[derive(Clone, Debug)]
pub struct Scan {
    /// The table's name, after its schema if that was written.
    pub table: Path,
    /// All of them hold for each row that can change the statement's result.
    pub filters: Vec<Filter>,
    /// Whether other tables stand beside it, whose columns its filters may name too.
    pub joined: bool,
    /// Whether it is in a subquery that an expression holds.
    pub nested: bool,
}

#[derive(Clone, Debug)]
pub enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    /// It never holds for a null.
    Test(Operand, Comparison, Constant),
    /// A condition on these columns that says nothing of their bounds.
    Unknown(Vec<Operand>, Reason),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    Column(Path),
    /// A coordinate of the point in a geometry column.
    Axis(Path, usize),
    /// The nth dimension of the table, as the parameters of `NAME_within` count them.
    Dimension(usize),
}

impl Operand {
    fn renamed(&self, rename: &impl Fn(&[String]) -> Option<Path>) -> Option<Self> {
        match self {
            Self::Column(path) => rename(path).map(Self::Column),
            Self::Axis(path, axis) => rename(path).map(|own| Self::Axis(own, *axis)),
            Self::Dimension(_) => None,
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Column(path) | Self::Axis(path, _) => path_bytes(path),
            Self::Dimension(_) => 0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Below,
    AtMost,
    Equal,
    AtLeast,
    Above,
}

impl Comparison {
    /// The same with its operands swapped.
    pub fn flipped(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::Equal => Self::Equal,
            Self::AtLeast => Self::AtMost,
            Self::Above => Self::Below,
        }
    }

    /// Those of which one holds wherever this is false.
    pub fn opposites(self) -> &'static [Self] {
        match self {
            Self::Below => &[Self::AtLeast],
            Self::AtMost => &[Self::Above],
            Self::Equal => &[Self::Below, Self::Above],
            Self::AtLeast => &[Self::Below],
            Self::Above => &[Self::AtMost],
        }
    }

    /// Whether it holds when the left operand stands so to the right one.
    pub fn admits(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Below => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::AtLeast => order.is_ge(),
            Self::Above => order.is_gt(),
        }
    }
}

impl Filter {
    pub const ALWAYS: Self = Self::All(Vec::new());
    pub const NEVER: Self = Self::Any(Vec::new());

    pub fn constant(holds: bool) -> Self {
        if holds { Self::ALWAYS } else { Self::NEVER }
    }

    /// All of `parts`, or else any of them.
    pub fn join(all: bool, parts: Vec<Self>) -> Self {
        match <[Self; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(parts) if all => Self::All(parts),
            Err(parts) => Self::Any(parts),
        }
    }

    /// The same on the columns that `rename` gives. What is said of any other is taken for true.
    pub fn renamed(&self, rename: &impl Fn(&[String]) -> Option<Path>) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.renamed(rename)).collect();
        match self {
            Self::All(parts) => Self::All(each(parts)),
            Self::Any(parts) => Self::Any(each(parts)),
            Self::Test(operand, comparison, constant) => operand
                .renamed(rename)
                .map_or(Self::ALWAYS, |own| Self::Test(own, *comparison, constant.clone())),
            Self::Unknown(operands, reason) => Self::Unknown(
                operands.iter().filter_map(|it| it.renamed(rename)).collect(),
                *reason,
            ),
        }
    }

    fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.each_leaf(visit))
            }
            leaf => visit(leaf),
        }
    }

    /// About the bytes that a copy takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::bytes).sum(),
                Self::Test(operand, _, constant) => operand.bytes() + constant.bytes(),
                Self::Unknown(operands, _) => operands.iter().map(Operand::bytes).sum(),
            }
    }
}

impl Scan {
    /// Visits each test, and each unknown condition.
    pub fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Filter)) {
        self.filters.iter().for_each(|filter| filter.each_leaf(visit));
    }

    /// About the bytes that a copy takes.
    pub fn bytes(&self) -> usize {
        let filters: usize = self.filters.iter().map(Filter::bytes).sum();
        size_of::<Self>() + path_bytes(&self.table) + filters
    }
}

pub fn path_bytes(path: &[String]) -> usize {
    path.iter().map(|name| size_of::<String>() + name.len()).sum()
}
