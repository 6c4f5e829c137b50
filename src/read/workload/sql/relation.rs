//! The reads of tables below a query, and the names by which a filter can still reach their columns.

use sqlparser::ast::{Expr, SelectItem, SelectItemQualifiedWildcardKind, TableAlias};

use super::context::Context;
use super::syntax;
use crate::read::workload::filter::{Filter, Path, Scan, path_bytes};
use crate::read::workload::reason::Reason;

/// A scan, as the query above it sees it.
#[derive(Clone)]
pub struct Read {
    pub scan: Scan,
    /// What may stand before a column's name: an alias, or the table's own name.
    qualifier: Path,
    /// The columns that a select list has named, each with the table's column if it is just that.
    named: Vec<(String, Option<Path>)>,
    /// Whether any other name is that of the table's own column. The places of columns are then unknown.
    is_open: bool,
}

/// What a query or an item of FROM gives.
#[derive(Clone, Default)]
pub struct Relation {
    pub reads: Vec<Read>,
    /// The names of its columns, if all are known.
    pub columns: Option<Vec<String>>,
}

impl Read {
    /// The table's column that `path` names here. An unqualified name may be another table's, and
    /// then matches no dimension: were it in both tables, the statement would be ambiguous.
    fn resolve(&self, path: &[String]) -> Option<Path> {
        let qualifies = |length: &usize| self.is_called(&path[..*length]);
        let path = &path[(1..path.len().min(4)).rev().find(qualifies).unwrap_or(0)..];
        match self.named.iter().find(|(name, _)| *name == path[0]) {
            Some((_, source)) => Some([source.as_ref()?, &path[1..]].concat()),
            None => self.is_open.then(|| path.to_vec()),
        }
    }

    fn is_called(&self, name: &[String]) -> bool {
        !self.qualifier.is_empty() && self.qualifier.ends_with(name)
    }

    fn bytes(&self) -> usize {
        let column = |(name, source): &(String, Option<Path>)| {
            size_of::<(String, Path)>() + name.len() + source.as_deref().map_or(0, path_bytes)
        };
        self.scan.bytes() + self.named.iter().map(column).sum::<usize>()
    }

    fn project(&mut self, items: &[SelectItem], context: &Context) -> Result<(), Reason> {
        let (mut named, mut is_open) = (Vec::new(), false);
        let width = self.named.len();
        for item in items {
            context.spend(size_of::<(String, Path)>() + width)?;
            let (qualifier, options) = match item {
                SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                    let source = plain_column(expr).and_then(|path| self.resolve(&path));
                    named.push((output_name(item).unwrap_or_default(), source));
                    continue;
                }
                SelectItem::Wildcard(options) => (None, options),
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    options,
                ) => (Some(syntax::path(name)), options),
                _ => continue,
            };
            let changes_columns = options.opt_ilike.is_some()
                || options.opt_exclude.is_some()
                || options.opt_except.is_some()
                || options.opt_replace.is_some()
                || options.opt_rename.is_some();
            if !changes_columns && qualifier.is_none_or(|name| self.is_called(&name)) {
                context.spend(self.bytes())?;
                named.extend(self.named.iter().cloned());
                is_open |= self.is_open;
            }
        }
        (self.named, self.is_open, self.qualifier) = (named, is_open, Vec::new());
        Ok(())
    }
}

/// A column that keeps its type, as one taken out of JSON by `->>` does not.
fn plain_column(expr: &Expr) -> Option<Path> {
    let is_operation = matches!(syntax::bare(expr), Expr::BinaryOp { .. });
    syntax::column(expr).filter(|_| !is_operation)
}

/// The name of the one column that an item gives. It is empty if the engine makes one up.
fn output_name(item: &SelectItem) -> Option<String> {
    match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(syntax::name(alias)),
        SelectItem::UnnamedExpr(expr) => {
            Some(plain_column(expr).and_then(|mut path| path.pop()).unwrap_or_default())
        }
        _ => None,
    }
}

impl Relation {
    pub fn of_table(table: Path, filters: Vec<Filter>, qualifier: Path) -> Self {
        let scan = Scan { table, filters, joined: false, nested: false };
        Self {
            reads: vec![Read { scan, qualifier, named: Vec::new(), is_open: true }],
            columns: None,
        }
    }

    /// About the bytes that a copy takes.
    pub fn bytes(&self) -> usize {
        self.reads.iter().map(Read::bytes).sum::<usize>()
            + self.columns.as_deref().map_or(0, path_bytes)
    }

    /// Tells each read of a filter that its rows must pass to count.
    pub fn restrict(&mut self, filter: &Filter, context: &Context) -> Result<(), Reason> {
        let bytes = filter.bytes();
        for read in &mut self.reads {
            context.spend(bytes.saturating_mul(1 + read.named.len() / 64))?;
            let own = filter.renamed(&|path| read.resolve(path));
            context.spend(own.bytes())?;
            read.scan.filters.push(own);
        }
        Ok(())
    }

    /// No filter from above reaches its reads any more. After a LIMIT, say, rows that fail the
    /// filter still decide which others come.
    pub fn sealed(mut self) -> Self {
        for read in &mut self.reads {
            (read.named, read.is_open) = (Vec::new(), false);
        }
        self
    }

    pub fn project(mut self, items: &[SelectItem], context: &Context) -> Result<Self, Reason> {
        self.reads.iter_mut().try_for_each(|read| read.project(items, context))?;
        Ok(Self { columns: items.iter().map(output_name).collect(), ..self })
    }

    /// Gives its first columns other names.
    pub fn renamed(mut self, names: &[String]) -> Self {
        let Some(columns) = &mut self.columns else { return self.sealed() };
        columns.iter_mut().zip(names).for_each(|(column, name)| column.clone_from(name));
        for read in &mut self.reads {
            read.named.iter_mut().zip(names).for_each(|(column, name)| column.0.clone_from(name));
        }
        self
    }

    pub fn called(mut self, name: &str) -> Self {
        self.reads.iter_mut().for_each(|read| read.qualifier = vec![name.to_owned()]);
        self
    }

    pub fn aliased(self, alias: Option<&TableAlias>) -> Self {
        let Some(TableAlias { name, columns, .. }) = alias else { return self };
        let names: Vec<String> = columns.iter().map(|column| syntax::name(&column.name)).collect();
        if names.is_empty() { self } else { self.renamed(&names) }.called(&syntax::name(name))
    }

    /// Adds a later branch of a UNION or the like, whose columns take the first's names by place.
    pub fn add_branch(&mut self, branch: Self) {
        let branch = match &self.columns {
            Some(names) => branch.renamed(names),
            None => branch.sealed(),
        };
        self.reads.extend(branch.reads);
    }

    /// Puts another relation beside it.
    pub fn join(&mut self, mut other: Self) {
        self.reads.append(&mut other.reads);
        self.reads.iter_mut().for_each(|read| read.scan.joined = true);
        self.columns = None;
    }
}
