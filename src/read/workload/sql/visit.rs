//! Looks through any part of a statement, down to its subqueries but not into them.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, Query, Visit, Visitor};

use super::context::Context;
use super::syntax;
use crate::read::workload::filter::{Filter, Operand};
use crate::read::workload::reason::Reason;

pub enum Node<'a> {
    Expr(&'a Expr),
    Subquery(&'a Query),
}

type Take<'a> = &'a mut dyn FnMut(Node) -> Result<(), Reason>;

impl Context<'_> {
    pub fn visit(&self, part: &impl Visit, take: Take) -> Result<(), Reason> {
        part.visit(&mut Finder { context: self, take, depth: 0 }).break_value().map_or(Ok(()), Err)
    }

    /// What stands for a condition that is not understood: the columns that it names.
    pub fn unknown(&self, condition: &Expr, reason: Reason) -> Filter {
        let mut columns = Vec::new();
        // A budget that is spent fails the whole statement later.
        let _ = self.visit(condition, &mut |node| {
            if let Node::Expr(expr) = node
                && !matches!(expr, Expr::Nested(_))
                && let Some(column) = syntax::column(expr).map(Operand::Column)
            {
                self.spend(column.bytes())?;
                columns.push(column);
            }
            Ok(())
        });
        Filter::Unknown(columns, reason)
    }
}

/// It is not generic, since each kind of visitor is compiled for the whole of SQL's syntax.
struct Finder<'a, 'b> {
    context: &'a Context<'a>,
    take: Take<'b>,
    /// The subqueries round the present place.
    depth: usize,
}

impl Finder<'_, '_> {
    fn meet(&mut self, node: Node) -> ControlFlow<Reason> {
        let taken = if self.depth == 0 { (self.take)(node) } else { Ok(()) };
        taken.and(self.context.spend(8)).err().map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }
}

impl Visitor for Finder<'_, '_> {
    type Break = Reason;

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<Reason> {
        self.meet(Node::Subquery(query))?;
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &Query) -> ControlFlow<Reason> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Reason> {
        self.meet(Node::Expr(expr))
    }
}
