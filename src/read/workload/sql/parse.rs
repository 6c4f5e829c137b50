//! Parses one statement, within limits that keep its time, memory and stack bounded.

use sqlparser::ast::Statement;
use sqlparser::dialect::{Dialect, DuckDbDialect, PostgreSqlDialect, SparkSqlDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::read::workload::reason::Reason;

/// A syntax tree takes some hundred times the bytes of its text.
const LONGEST: usize = 256 << 10;
/// The most brackets round anything. Some ORMs put one more round each term of a chain.
const DEEPEST: usize = 200;

const STACK: usize = 256 << 20;

/// The first words of the commonest statements that are no queries, and so need no parsing.
#[rustfmt::skip]
const OTHER_WORDS: [&str; 32] = [
    "begin", "start", "commit", "end", "rollback", "abort", "savepoint", "release", "set", "reset",
    "show", "discard", "deallocate", "fetch", "move", "close", "listen", "unlisten", "notify",
    "lock", "vacuum", "analyze", "checkpoint", "alter", "drop", "truncate", "grant", "revoke",
    "comment", "do", "call", "refresh",
];

/// The tree of `a OR b OR ...` is as deep as the chain is long, and is dropped by recursion. So
/// statements are read on a stack of their own, of which only the part in use takes memory. Making
/// one is slow beside a short statement, so callers put this round many.
pub fn on_large_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK - STACK / 8, STACK, work)
}

/// The tree of `sql`, which starts at its first word. It must be made and dropped [`on_large_stack`].
pub fn statement(sql: &str, is_postgres: bool) -> Result<Statement, Reason> {
    let first = sql.split(|letter: char| !letter.is_ascii_alphabetic()).next().unwrap_or_default();
    if OTHER_WORDS.iter().any(|word| word.eq_ignore_ascii_case(first)) {
        return Err(Reason::NoQuery);
    }
    if sql.len() > LONGEST {
        return Err(Reason::TooLarge);
    }
    let dialects: [&dyn Dialect; 3] = [&PostgreSqlDialect {}, &DuckDbDialect, &SparkSqlDialect {}];
    let tries = dialects.into_iter().take(if is_postgres { 1 } else { usize::MAX });
    let mut tries = tries.map(|dialect| parse(sql, dialect));
    match tries.find(|parsed| !matches!(parsed, Err(Reason::Unparsable))) {
        Some(parsed) => parsed,
        // The parser wants the SELECT that DuckDB lets one leave out.
        None if first.eq_ignore_ascii_case("from") => {
            parse(&format!("SELECT * {sql}"), &DuckDbDialect)
        }
        None => Err(Reason::Unparsable),
    }
}

/// The parser's own messages quote the statement, so they are dropped here.
fn parse(sql: &str, dialect: &dyn Dialect) -> Result<Statement, Reason> {
    let mut tokens = tokens(sql, dialect)?;
    if depth(&tokens) > DEEPEST {
        return Err(Reason::TooDeep);
    }
    // Only Spark has these quotes, and there double quotes hold a string.
    let has_backticks = |it: &TokenWithSpan| matches!(&it.token, Token::Word(word) if word.quote_style == Some('`'));
    if dialect.is::<DuckDbDialect>() && tokens.iter().any(has_backticks) {
        return Err(Reason::Unparsable);
    }
    if dialect.is::<PostgreSqlDialect>() {
        mend(&mut tokens)?;
    }
    let parser = Parser::new(dialect).with_recursion_limit(2 * DEEPEST);
    match parser.with_tokens_with_locations(tokens).parse_statements() {
        Ok(mut statements) if statements.len() == 1 => Ok(statements.remove(0)),
        Err(ParserError::RecursionLimitExceeded) => Err(Reason::TooDeep),
        _ => Err(Reason::Unparsable),
    }
}

fn tokens(sql: &str, dialect: &dyn Dialect) -> Result<Vec<TokenWithSpan>, Reason> {
    Tokenizer::new(dialect, sql).tokenize_with_location().map_err(|_| Reason::Unparsable)
}

/// Rewrites what PostgreSQL takes and the parser does not: the operator and the sign of `x>=-1`,
/// and the locks `FOR NO KEY UPDATE` and `FOR KEY SHARE`.
fn mend(all: &mut Vec<TokenWithSpan>) -> Result<(), Reason> {
    let mut is_after_for = false;
    for token in std::mem::replace(all, Vec::with_capacity(all.len())) {
        match &token.token {
            Token::Word(word)
                if is_after_for && [Keyword::NO, Keyword::KEY].contains(&word.keyword) => {}
            Token::CustomBinaryOperator(operator)
                if operator
                    .strip_suffix(['-', '+'])
                    .is_some_and(|it| it.chars().all(|c| "<>=*/".contains(c))) =>
            {
                all.extend(tokens(operator, &DuckDbDialect)?);
            }
            Token::Whitespace(_) => all.push(token),
            other => {
                is_after_for = matches!(other, Token::Word(word) if word.keyword == Keyword::FOR);
                all.push(token);
            }
        }
    }
    Ok(())
}

fn depth(tokens: &[TokenWithSpan]) -> usize {
    let depths = tokens.iter().scan(0_usize, |depth, token| {
        match token.token {
            Token::LParen | Token::LBracket | Token::LBrace => *depth += 1,
            Token::RParen | Token::RBracket | Token::RBrace => *depth = depth.saturating_sub(1),
            _ => {}
        }
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}
