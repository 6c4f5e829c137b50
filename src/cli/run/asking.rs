//! The options by which a store's readers give a run its queries.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use crate::api::unstable::{Asking, usage};

const TOKEN: &str = "BMTREE_TOKEN";

#[derive(Args)]
#[command(next_help_heading = "Queries from readers")]
pub struct AskingArgs {
    /// Take the calls of the PostgreSQL table's NAME_within as queries
    #[arg(long, requires = "table")]
    watch_queries: bool,

    /// Answer POST /plan with a box's key ranges, and take the box as a query
    #[arg(long, requires = "listen")]
    accept_queries: bool,

    /// File with the token that POST /plan must carry [default: the variable BMTREE_TOKEN]
    #[arg(long, value_name = "FILE", requires = "accept_queries")]
    token_file: Option<PathBuf>,
}

impl AskingArgs {
    /// Of several processes, only the one that `serves` needs the token.
    pub fn asking(&self, serves: bool) -> Result<Asking> {
        let token = if serves && self.accept_queries { self.token()? } else { None };
        Ok(Asking { from_table: self.watch_queries, over_http: self.accept_queries, token })
    }

    fn token(&self) -> Result<Option<Vec<u8>>> {
        let (place, text) = match (&self.token_file, std::env::var_os(TOKEN)) {
            (Some(path), _) => {
                let text = std::fs::read(path)
                    .with_context(|| format!("cannot read the token in {}", path.display()))?;
                (path.display().to_string(), text)
            }
            (None, Some(text)) => (TOKEN.to_owned(), text.into_encoded_bytes()),
            (None, None) => return Ok(None),
        };
        let token = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).trim_ascii();
        if token.is_empty() || !token.iter().all(u8::is_ascii_graphic) {
            return Err(usage(format!(
                "{place} must hold a token: one word of ASCII\n  \
                 hint: `openssl rand -hex 16` makes one"
            )));
        }
        Ok(Some(token.to_vec()))
    }
}
