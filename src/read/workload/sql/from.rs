//! The items of FROM: tables, subqueries, joins, and calls of `NAME_within`.

use sqlparser::ast::{
    FunctionArg, JoinConstraint, JoinOperator as Join, ObjectName, TableFactor, TableWithJoins,
};

use super::relation::Relation;
use super::syntax;
use super::walk::Walk;
use crate::read::workload::filter::{Comparison, Filter, Operand, Path};
use crate::read::workload::reason::Reason;
use crate::read::workload::value::Constant;

/// Spark's schemas whose tables are paths.
const FORMATS: [&str; 5] = ["parquet", "delta", "csv", "json", "orc"];

impl Walk<'_> {
    pub fn joins(&mut self, item: &TableWithJoins) -> Result<Relation, Reason> {
        let mut left = self.factor(&item.relation)?;
        for join in &item.joins {
            let mut right = self.factor(&join.relation)?;
            // ON says nothing of a side whose rows are kept without a match.
            let (constraint, holds_for) = match &join.join_operator {
                Join::Join(on) | Join::Inner(on) | Join::CrossJoin(on) => (on, [true, true]),
                Join::Semi(on) | Join::LeftSemi(on) | Join::RightSemi(on) => (on, [true, true]),
                Join::Left(on) | Join::LeftOuter(on) => (on, [false, true]),
                Join::Anti(on) | Join::LeftAnti(on) => (on, [false, true]),
                Join::Right(on) | Join::RightOuter(on) | Join::RightAnti(on) => (on, [true, false]),
                Join::FullOuter(on) => (on, [false, false]),
                _ => (&JoinConstraint::None, [false, false]),
            };
            if let JoinConstraint::On(condition) = constraint {
                self.subqueries(condition)?;
                let filter = self.context.condition(condition);
                for (side, holds) in [&mut left, &mut right].into_iter().zip(holds_for) {
                    if holds {
                        side.restrict(&filter, self.context)?;
                    }
                }
            }
            match join.join_operator {
                Join::Semi(_) | Join::LeftSemi(_) | Join::Anti(_) | Join::LeftAnti(_) => {
                    right = right.sealed()
                }
                Join::RightSemi(_) | Join::RightAnti(_) => left = left.sealed(),
                // Without the nearest row, another would be the nearest.
                Join::AsOf { .. } => right = right.sealed(),
                _ => {}
            }
            left.join(right);
        }
        Ok(left)
    }

    fn factor(&mut self, factor: &TableFactor) -> Result<Relation, Reason> {
        let (relation, alias) = match factor {
            TableFactor::Table { name, alias, args: None, .. } => (self.named(name)?, alias),
            TableFactor::Table { name, alias, args: Some(list), .. } => {
                (self.function(name, &list.args)?, alias)
            }
            TableFactor::Function { name, args, alias, .. } => (self.function(name, args)?, alias),
            TableFactor::Derived { subquery, alias, .. } => (self.query(subquery, true)?, alias),
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (self.joins(table_with_joins)?, alias)
            }
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => {
                // These chain without brackets, so to any depth.
                let mut inner = factor;
                while let TableFactor::Pivot { table, .. } | TableFactor::Unpivot { table, .. } =
                    inner
                {
                    inner = table;
                }
                (self.factor(inner)?.sealed(), &None)
            }
            other => (self.subqueries(other).map(|_| Relation::default())?, &None),
        };
        self.context
            .spend(relation.reads.len() * alias.as_ref().map_or(0, |it| it.name.value.len()))?;
        Ok(relation.aliased(alias.as_ref()))
    }

    fn named(&mut self, name: &ObjectName) -> Result<Relation, Reason> {
        let is_string = |part: &sqlparser::ast::ObjectNamePart| {
            part.as_ident().is_some_and(|ident| ident.quote_style == Some('\''))
        };
        match &syntax::path(name)[..] {
            [format, file] if FORMATS.contains(&format.as_str()) && file.contains('/') => {
                self.file(file)
            }
            [.., file] if name.0.iter().any(is_string) => self.file(file),
            path => self.table(path.to_vec()),
        }
    }

    pub fn table(&mut self, table: Path) -> Result<Relation, Reason> {
        if let [name] = &table[..]
            && let Some(relation) = self.cte(name)?
        {
            return Ok(relation);
        }
        self.count(1)?;
        Ok(Relation::of_table(table.clone(), Vec::new(), table))
    }

    /// A file goes by its name without the extension, and a pattern of files by their folder.
    fn file(&mut self, path: &str) -> Result<Relation, Reason> {
        let stems = path.rsplit(['/', '\\']).filter(|part| !part.contains(['*', '=']));
        let mut stems = stems.filter_map(|part| part.split('.').next()).filter(|it| !it.is_empty());
        let Some(stem) = stems.next().filter(|_| self.context.reads_files) else {
            return Ok(Relation::default());
        };
        self.count(1)?;
        let table = vec![stem.to_lowercase()];
        Ok(Relation::of_table(table.clone(), Vec::new(), table))
    }

    fn function(
        &mut self,
        name: &ObjectName,
        arguments: &[FunctionArg],
    ) -> Result<Relation, Reason> {
        arguments.iter().try_for_each(|argument| self.subqueries(argument).map(drop))?;
        let (path, name) = (syntax::path(name), syntax::last_name(name));
        if let Some(table) = name.strip_suffix("_within") {
            let table = [&path[..path.len() - 1], &[table.to_owned()]].concat();
            let sides = arguments.iter().enumerate().filter_map(|(nth, it)| self.side(nth, it));
            let sides = sides.collect();
            self.count(1)?;
            return Ok(Relation::of_table(table, sides, path));
        }
        let file =
            arguments.first().and_then(syntax::argument).map(|(_, it)| self.context.text(it));
        match file {
            Some(Ok(file)) if name.starts_with("read_") || name.ends_with("_scan") => {
                self.file(&file)
            }
            _ => Ok(Relation::default()),
        }
    }

    /// What the nth argument of `NAME_within` says. A null is an open side.
    fn side(&self, nth: usize, argument: &FunctionArg) -> Option<Filter> {
        let (name, expr) = syntax::argument(argument)?;
        let (operand, is_min) = match &name {
            None => (Operand::Dimension(nth / 2), nth.is_multiple_of(2)),
            Some(name) => {
                let (column, side) = name.rsplit_once('_')?;
                (Operand::Column(vec![column.to_owned()]), side == "min")
            }
        };
        let comparison = if is_min { Comparison::AtLeast } else { Comparison::AtMost };
        match self.context.evaluate(expr) {
            Ok(Constant::Null) => None,
            Ok(value) => Some(Filter::Test(operand, comparison, value)),
            Err(reason) => Some(Filter::Unknown(vec![operand], reason)),
        }
    }
}
