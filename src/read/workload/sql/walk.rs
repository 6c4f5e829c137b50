//! Finds each read of a table in a statement, and takes every filter down to the reads that it holds for.
//!
//! A filter holds for a read if the result would be the same without the rows that fail it. Any
//! bound rules out nulls, so that is so even where an outer join would put nulls in their place.

use sqlparser::ast::{
    CopySource, Distinct, Expr, FromTable, Query, Select, SetExpr, SetQuantifier, Statement,
    TableWithJoins, UpdateTableFromKind, Visit, With,
};

use super::context::Context;
use super::relation::Relation;
use super::syntax;
use super::visit::Node;
use crate::read::workload::filter::{Scan, path_bytes};
use crate::read::workload::reason::Reason;

/// The most reads of tables in one statement.
const MOST_READS: usize = 1024;

pub struct Walk<'a> {
    pub context: &'a Context<'a>,
    /// The common table expressions in scope, the innermost last.
    ctes: Vec<(String, Relation)>,
    /// The scans that no further filter can reach.
    done: Vec<Scan>,
    reads: usize,
}

pub fn scans(statement: &Statement, context: &Context) -> Result<Vec<Scan>, Reason> {
    let mut walk = Walk { context, ctes: Vec::new(), done: Vec::new(), reads: 0 };
    let relation = walk.statement(statement)?;
    walk.finish(relation, false);
    context.spend(0).map(|()| walk.done)
}

impl Walk<'_> {
    fn statement(&mut self, statement: &Statement) -> Result<Relation, Reason> {
        let query = match statement {
            Statement::Query(query) | Statement::Copy { source: CopySource::Query(query), .. } => {
                Some(query)
            }
            Statement::Insert(insert) => insert.source.as_ref(),
            Statement::CreateTable(create) => create.query.as_ref(),
            Statement::CreateView(create) if create.materialized => Some(&create.query),
            Statement::Declare { stmts, .. } => stmts.first().and_then(|it| it.for_query.as_ref()),
            Statement::Explain { statement, .. } => return self.statement(statement),
            Statement::Update(update) => {
                let others = update.from.iter().flat_map(|from| match from {
                    UpdateTableFromKind::BeforeSet(from) | UpdateTableFromKind::AfterSet(from) => {
                        from
                    }
                });
                self.subqueries(&update.assignments)?;
                return self.rows([&update.table].into_iter().chain(others), &update.selection);
            }
            Statement::Delete(delete) => {
                let (FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from)) =
                    &delete.from;
                return self
                    .rows(from.iter().chain(delete.using.iter().flatten()), &delete.selection);
            }
            _ => None,
        };
        self.query(query.ok_or(Reason::NoQuery)?, false)
    }

    /// `is_inner` says that filters from above may come, which need the names of its columns.
    pub fn query(&mut self, query: &Query, is_inner: bool) -> Result<Relation, Reason> {
        let outer = self.ctes.len();
        query.with.iter().try_for_each(|with| self.define(with))?;
        let relation = self.body(&query.body, is_inner)?;
        self.subqueries(&query.order_by)?;
        self.ctes.truncate(outer);
        let picks_rows = query.limit_clause.is_some()
            || query.fetch.is_some()
            || !query.pipe_operators.is_empty();
        Ok(if picks_rows { relation.sealed() } else { relation })
    }

    fn define(&mut self, with: &With) -> Result<(), Reason> {
        for cte in &with.cte_tables {
            let name = syntax::name(&cte.alias.name);
            let outer = self.ctes.len();
            self.ctes.extend(with.recursive.then(|| (name.clone(), Relation::default())));
            let mut relation = self.query(&cte.query, true)?.aliased(Some(&cte.alias));
            self.ctes.truncate(outer);
            if matches!(
                *cte.query.body,
                SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_)
            ) {
                // It runs once, whoever reads it.
                self.finish(std::mem::take(&mut relation), false);
            }
            self.ctes.push((name, if with.recursive { relation.sealed() } else { relation }));
        }
        Ok(())
    }

    /// A copy of the common table expression of this name.
    pub fn cte(&mut self, name: &str) -> Result<Option<Relation>, Reason> {
        self.context.spend(self.ctes.len())?;
        let Some((_, relation)) = self.ctes.iter().rfind(|(own, _)| own == name) else {
            return Ok(None);
        };
        self.context.spend(relation.bytes())?;
        let copy = relation.clone();
        self.count(copy.reads.len())?;
        Ok(Some(copy))
    }

    pub fn count(&mut self, reads: usize) -> Result<(), Reason> {
        self.reads += reads;
        if self.reads > MOST_READS { Err(Reason::TooLarge) } else { Ok(()) }
    }

    fn body(&mut self, mut body: &SetExpr, is_inner: bool) -> Result<Relation, Reason> {
        // A chain of UNIONs is as deep as it is long.
        let mut later = Vec::new();
        while let SetExpr::SetOperation { left, right, set_quantifier, .. } = body {
            later.push((right, set_quantifier));
            body = left;
        }
        let mut relation = match body {
            SetExpr::Select(select) => self.select(select, is_inner)?,
            SetExpr::Query(query) => self.query(query, is_inner)?,
            SetExpr::Insert(change) | SetExpr::Update(change) | SetExpr::Delete(change) => {
                self.statement(change).or_else(|reason| match reason {
                    Reason::NoQuery => Ok(Relation::default()),
                    _ => Err(reason),
                })?
            }
            SetExpr::Values(values) => self.subqueries(values).map(|_| Relation::default())?,
            SetExpr::Table(table) => {
                let names = table.schema_name.iter().chain(&table.table_name);
                self.table(names.map(syntax::name).collect())?
            }
            _ => return Err(Reason::NoQuery),
        };
        for (branch, quantifier) in later.into_iter().rev() {
            use SetQuantifier::{AllByName, ByName, DistinctByName};
            let branch = self.body(branch, is_inner)?;
            let names = relation.columns.as_deref().map_or(0, path_bytes);
            self.context.spend(names * (1 + branch.reads.len()))?;
            match quantifier {
                ByName | AllByName | DistinctByName => relation.join(branch),
                _ => relation.add_branch(branch),
            }
        }
        Ok(relation)
    }

    fn select(&mut self, select: &Select, is_inner: bool) -> Result<Relation, Reason> {
        let relation = self.rows(&select.from, &select.selection)?;
        let has_window = self.subqueries(&select.projection)?;
        self.subqueries(&select.having)?;
        let picks_rows = has_window
            || select.qualify.is_some()
            || select.top.is_some()
            || matches!(select.distinct, Some(Distinct::On(_)));
        if !is_inner {
            return Ok(relation);
        }
        let relation = relation.project(&select.projection, self.context)?;
        Ok(if picks_rows { relation.sealed() } else { relation })
    }

    /// FROM and WHERE.
    fn rows<'a>(
        &mut self,
        from: impl IntoIterator<Item = &'a TableWithJoins>,
        condition: &Option<Expr>,
    ) -> Result<Relation, Reason> {
        let mut from = from.into_iter();
        let first = from.next().map(|item| self.joins(item)).transpose()?;
        let mut relation = first.unwrap_or_default();
        for item in from {
            relation.join(self.joins(item)?);
        }
        if let Some(condition) = condition {
            self.subqueries(condition)?;
            if !relation.reads.is_empty() {
                relation.restrict(&self.context.condition(condition), self.context)?;
            }
        }
        Ok(relation)
    }

    /// Walks the subqueries in a part of a statement, and tells whether that part has a window function.
    pub fn subqueries(&mut self, part: &impl Visit) -> Result<bool, Reason> {
        let (context, mut has_window) = (self.context, false);
        context.visit(part, &mut |node| {
            match node {
                Node::Subquery(query) => {
                    let relation = self.query(query, false)?;
                    self.finish(relation, true);
                }
                Node::Expr(Expr::Function(call)) => has_window |= call.over.is_some(),
                Node::Expr(_) => {}
            }
            Ok(())
        })?;
        Ok(has_window)
    }

    fn finish(&mut self, relation: Relation, nested: bool) {
        self.done.extend(relation.reads.into_iter().map(|read| Scan { nested, ..read.scan }));
    }
}
