//! The few shapes of expression that several parts look for.

use sqlparser::ast::{
    AccessExpr, BinaryOperator, CharacterLength, DataType, ExactNumberInfo, Expr, FunctionArg,
    FunctionArgExpr, FunctionArguments, Ident, ObjectName, Subscript, TimezoneInfo, Value,
};

use crate::read::workload::filter::Path;

/// The most members that a path is followed through.
const LONGEST_PATH: usize = 16;

pub fn name(ident: &Ident) -> String {
    ident.value.to_lowercase()
}

pub fn path(object: &ObjectName) -> Path {
    object.0.iter().map(|part| part.as_ident().map(name).unwrap_or_default()).collect()
}

/// Without its schema.
pub fn last_name(object: &ObjectName) -> String {
    object.0.last().and_then(|part| part.as_ident()).map(name).unwrap_or_default()
}

/// Without the brackets round it.
pub fn bare(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// The names in `t.x`, `(fix).lon`, `fix['lon']` or `fix ->> 'lon'`.
pub fn column(mut expr: &Expr) -> Option<Path> {
    let key = |expr: &Expr| match expr {
        Expr::Value(key) => match &key.value {
            Value::SingleQuotedString(key) => Some(key.to_lowercase()),
            _ => None,
        },
        _ => None,
    };
    let mut backwards = Vec::new();
    while backwards.len() < LONGEST_PATH {
        expr = match bare(expr) {
            Expr::Identifier(ident) => {
                return Some(
                    [name(ident)].into_iter().chain(backwards.into_iter().rev()).collect(),
                );
            }
            Expr::CompoundIdentifier(idents) => {
                return Some(idents.iter().map(name).chain(backwards.into_iter().rev()).collect());
            }
            Expr::BinaryOp {
                left,
                op: BinaryOperator::Arrow | BinaryOperator::LongArrow,
                right,
            } => {
                backwards.push(key(right)?);
                left
            }
            Expr::CompoundFieldAccess { root, access_chain } => {
                for access in access_chain.iter().rev() {
                    backwards.push(match access {
                        AccessExpr::Dot(Expr::Identifier(member)) => name(member),
                        AccessExpr::Subscript(Subscript::Index { index }) => key(index)?,
                        _ => return None,
                    });
                }
                root
            }
            _ => return None,
        };
    }
    None
}

/// The name and the arguments of a plain call.
pub fn call(expr: &Expr) -> Option<(String, Vec<&Expr>)> {
    let Expr::Function(function) = bare(expr) else { return None };
    let arguments = match &function.args {
        _ if function.over.is_some() || function.filter.is_some() => return None,
        FunctionArguments::None => &[][..],
        FunctionArguments::List(list) => &list.args,
        FunctionArguments::Subquery(_) => return None,
    };
    let unnamed = |each| argument(each).and_then(|(name, expr)| name.is_none().then_some(expr));
    Some((last_name(&function.name), arguments.iter().map(unnamed).collect::<Option<_>>()?))
}

/// An argument, with its name if it is passed by that.
pub fn argument(argument: &FunctionArg) -> Option<(Option<String>, &Expr)> {
    match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some((None, expr)),
        FunctionArg::Named { name: ident, arg: FunctionArgExpr::Expr(expr), .. }
        | FunctionArg::ExprNamed {
            name: Expr::Identifier(ident),
            arg: FunctionArgExpr::Expr(expr),
            ..
        } => Some((Some(name(ident)), expr)),
        _ => None,
    }
}

/// The operands of a chain such as `a AND b AND c`, which is as deep as it is long.
pub fn chain<'a>(expr: &'a Expr, operator: &BinaryOperator) -> Vec<&'a Expr> {
    let (mut operands, mut waiting) = (Vec::new(), vec![expr]);
    while let Some(next) = waiting.pop() {
        match bare(next) {
            Expr::BinaryOp { left, op, right } if op == operator => {
                waiting.extend([&**right, left])
            }
            operand => operands.push(operand),
        }
    }
    operands
}

/// The types that a cast is followed to, under their many names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Integer,
    /// With its decimal places, if they are limited.
    Decimal(Option<u32>),
    Real,
    Double,
    Boolean,
    /// With its length, if that is limited.
    Text(Option<u64>),
    Uuid,
    Date,
    Local,
    Instant,
    Interval,
    Geometry,
    Geography,
}

impl Type {
    /// None for any other, and for one that may round a time, such as `timestamp(0)`.
    pub fn of(written: &DataType) -> Option<Self> {
        use DataType as Sql;
        use ExactNumberInfo as Digits;
        Some(match written {
            Sql::TinyInt(_) | Sql::SmallInt(_) | Sql::Int(_) | Sql::Integer(_) | Sql::BigInt(_) => {
                Self::Integer
            }
            Sql::Int2(_) | Sql::Int4(_) | Sql::Int8(_) | Sql::HugeInt => Self::Integer,
            Sql::Numeric(digits) | Sql::Decimal(digits) | Sql::Dec(digits) => {
                Self::Decimal(match digits {
                    Digits::None => None,
                    Digits::Precision(_) => Some(0),
                    Digits::PrecisionAndScale(_, places) => Some((*places).try_into().ok()?),
                })
            }
            Sql::Real | Sql::Float4 | Sql::Float(Digits::Precision(..=24)) => Self::Real,
            Sql::Float(_) | Sql::Float8 | Sql::Double(_) | Sql::DoublePrecision => Self::Double,
            Sql::Bool | Sql::Boolean => Self::Boolean,
            Sql::Text | Sql::String(None) => Self::Text(None),
            Sql::Varchar(most) | Sql::CharacterVarying(most) => Self::Text(match most {
                Some(CharacterLength::IntegerLength { length, .. }) => Some(*length),
                _ => None,
            }),
            Sql::Uuid => Self::Uuid,
            Sql::Date => Self::Date,
            Sql::Timestamp(None | Some(6..), TimezoneInfo::Tz | TimezoneInfo::WithTimeZone) => {
                Self::Instant
            }
            Sql::Timestamp(None | Some(6..), _) | Sql::TimestampNtz(_) | Sql::Datetime(None) => {
                Self::Local
            }
            Sql::Interval { fields: None, precision: None } => Self::Interval,
            Sql::GeometricType(_) => Self::Geometry,
            Sql::Custom(name, modifiers) => match last_name(name).as_str() {
                "geometry" | "box2d" | "box3d" => Self::Geometry,
                "geography" => Self::Geography,
                "bpchar" if modifiers.is_empty() => Self::Text(None),
                _ => return None,
            },
            Sql::Bytea => Self::Geometry,
            _ => return None,
        })
    }
}
