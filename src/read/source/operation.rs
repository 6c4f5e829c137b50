//! The words and columns with which change-capture tools say what happened to a row.

use super::value::truth;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Put,
    Delete,
    /// The row before and after an update, from a feed that may give the two in either order.
    Before,
    After,
    /// It changes no row: a transaction begins, a schema changes, or the source is still alive.
    Nothing,
    /// It removes every row, which cannot be said of one id.
    Truncate,
}

/// How a column says it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    /// A word or a letter.
    Word,
    /// The same, under a name that ordinary tables have too. Its values must show what it is.
    Unsure,
    /// The same, or true for a delete, in the column that the user named.
    Named,
    /// SQL Server's numbers.
    Number,
    /// True for a delete.
    Deleted,
    /// The time of the delete, if there was one.
    DeletedAt,
    /// Snowflake's flag, which makes a delete and an insert the two sides of an update.
    IsUpdate,
}

impl Marker {
    /// What a column with this lower-case name holds.
    pub fn of(name: &str) -> Option<Self> {
        Some(match name {
            "op"
            | "_op"
            | "__op"
            | "op_type"
            | "_change_type"
            | "metadata$action"
            | "rowkind"
            | "row_kind"
            | "_hoodie_operation"
            | "header__change_oper" => Self::Word,
            "operation" | "_operation" | "__operation" | "change_type" | "cdc_op"
            | "cdc_operation" => Self::Unsure,
            "__$operation" => Self::Number,
            "__deleted" | "_deleted" | "_is_deleted" | "_fivetran_deleted"
            | "_hoodie_is_deleted" | "_peerdb_is_deleted" => Self::Deleted,
            "_ab_cdc_deleted_at" | "_sdc_deleted_at" => Self::DeletedAt,
            "metadata$isupdate" => Self::IsUpdate,
            _ => return None,
        })
    }

    /// None for a value that is not understood.
    pub fn read(self, value: &str) -> Option<Operation> {
        let flag =
            || truth(value).map(|gone| if gone { Operation::Delete } else { Operation::Put });
        match self {
            Self::Word | Self::Unsure => Operation::named(value),
            Self::Named => Operation::named(value).or_else(flag),
            Self::Number => match value {
                "1" | "3" => Some(Operation::Delete),
                "2" | "4" | "5" => Some(Operation::Put),
                _ => None,
            },
            Self::Deleted => flag(),
            Self::DeletedAt => Some(Operation::Delete),
            Self::IsUpdate => Some(Operation::Put),
        }
    }
}

impl Operation {
    /// Reads a word in any letter case.
    pub fn named(word: &str) -> Option<Self> {
        let mut buffer = [0; 24];
        let lower = buffer.get_mut(..word.len())?;
        for (to, from) in lower.iter_mut().zip(word.bytes()) {
            *to = if from == b'-' { b'_' } else { from.to_ascii_lowercase() };
        }
        Some(match str::from_utf8(lower).ok()? {
            "c" | "i" | "u" | "r" | "+i" | "+u" | "create" | "created" | "insert" | "inserted"
            | "update" | "updated" | "upsert" | "put" | "replace" | "modify" | "add" | "read"
            | "load" | "snapshot" | "refresh" | "bootstrap_insert" | "update_insert" => Self::Put,
            "d" | "_d" | "_u" | "del" | "delete" | "deleted" | "remove" | "removed"
            | "update_delete" => Self::Delete,
            "update_preimage" | "update_before" => Self::Before,
            "update_postimage" | "update_after" => Self::After,
            "t" | "truncate" | "truncate_table" => Self::Truncate,
            _ => return None,
        })
    }
}
