//! Parquet, a row group at a time.
//!
//! Values become the text that JSON would have for them, so they are decoded like any others.

mod column;
mod guard;
mod nested;
mod scalar;

use std::fs::File;
use std::sync::Arc;

use anyhow::{Result, ensure};
use parquet::basic::Repetition;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::reader::{ReaderIter, TreeBuilder};
use parquet::schema::types::{SchemaDescriptor, Type};

use crate::rows::Position;
use crate::source::columns::Columns;
use crate::source::layout::Layout;
use crate::source::limits::MAX_COLUMNS;
use crate::source::tuple::changed;
use crate::source::tuple::{Step, Tuple, Tuples, skip_rows};
use column::Column;
use guard::guarded;

pub struct Table {
    label: String,
    file: Arc<SerializedFileReader<File>>,
    columns: Arc<Columns>,
    group: Group,
    next_group: usize,
    rows: u64,
}

/// The readers of one row group.
#[derive(Default)]
struct Group {
    /// By top-level field; none for one that is nested.
    flat: Vec<Option<Column>>,
    /// The nested fields, through the slower reader that assembles them.
    nested: Option<ReaderIter>,
    rows_left: u64,
}

impl Table {
    pub fn open(label: &str, file: File, layout: &Layout) -> Result<Self> {
        let file = guarded(label, || SerializedFileReader::new(file))?;
        let schema = file.metadata().file_metadata().schema_descr();
        ensure!(
            schema.num_columns() <= MAX_COLUMNS,
            "{label} has more than the limit of {MAX_COLUMNS} columns"
        );
        let names = schema.root_schema().get_fields().iter().map(|field| field.name());
        let columns = Arc::new(Columns::new(names, layout));
        Ok(Self::at_start(label, Arc::new(file), columns))
    }

    fn at_start(label: &str, file: Arc<SerializedFileReader<File>>, columns: Arc<Columns>) -> Self {
        Self {
            label: label.to_owned(),
            file,
            columns,
            group: Group::default(),
            next_group: 0,
            rows: 0,
        }
    }

    fn group_rows(&self, index: usize) -> Option<u64> {
        Some(self.file.metadata().row_groups().get(index)?.num_rows().max(0) as u64)
    }
}

impl Group {
    fn open(file: &SerializedFileReader<File>, index: usize, rows: u64) -> ParquetResult<Self> {
        let group = file.get_row_group(index)?;
        let schema = file.metadata().file_metadata().schema_descr();
        let fields = schema.root_schema().get_fields();
        let is_flat = |field: &Type| {
            field.is_primitive() && field.get_basic_info().repetition() != Repetition::REPEATED
        };
        let mut flat: Vec<_> = fields.iter().map(|_| None).collect();
        for leaf in 0..schema.num_columns() {
            let root = schema.get_column_root_idx(leaf);
            if is_flat(&fields[root]) {
                flat[root] =
                    Some(Column::new(group.get_column_reader(leaf)?, &schema.column(leaf)));
            }
        }
        let others: Vec<_> = fields.iter().filter(|field| !is_flat(field)).cloned().collect();
        let mut nested = None;
        if !others.is_empty() {
            let root = Type::group_type_builder(schema.name()).with_fields(others).build()?;
            let projection = Arc::new(SchemaDescriptor::new(Arc::new(root)));
            nested = Some(TreeBuilder::new().as_iter(projection, &*group)?);
        }
        Ok(Self { flat, nested, rows_left: rows })
    }

    fn read(&mut self, tuple: &mut Tuple) -> ParquetResult<()> {
        let row = self.nested.as_mut().and_then(Iterator::next).transpose()?;
        let mut fields = row.iter().flat_map(|row| row.get_column_iter());
        tuple.start("");
        for column in &mut self.flat {
            match column {
                Some(column) => column.read(tuple)?,
                None => {
                    let (_, field) = fields.next().ok_or_else(cut_short)?;
                    tuple.push_with(|text| nested::write(field, text));
                }
            }
        }
        self.rows_left -= 1;
        Ok(())
    }
}

impl Tuples for Table {
    fn next(&mut self, tuple: &mut Tuple, _wait: bool) -> Result<Step> {
        while self.group.rows_left == 0 {
            let index = self.next_group;
            let Some(rows) = self.group_rows(index) else { return Ok(Step::End) };
            self.next_group += 1;
            if rows > 0 {
                self.group = guarded(&self.label, || Group::open(&self.file, index, rows))?;
            }
        }
        guarded(&self.label, || self.group.read(tuple))?;
        self.rows += 1;
        tuple.line = self.rows;
        tuple.set_columns(&self.columns);
        Ok(Step::Tuple)
    }

    fn lookahead(&self) -> Result<Box<dyn Tuples>> {
        Ok(Box::new(Self::at_start(&self.label, Arc::clone(&self.file), Arc::clone(&self.columns))))
    }

    fn skip_to(&mut self, position: Position) -> Result<()> {
        while self.rows < position.rows {
            let rows = self.group_rows(self.next_group).ok_or_else(|| changed(&self.label))?;
            let left = position.rows - self.rows;
            if rows > left {
                let label = self.label.clone();
                return skip_rows(self, left, &label);
            }
            self.rows += rows;
            self.next_group += 1;
        }
        Ok(())
    }

    fn share_read(&self) -> Option<f64> {
        Some(self.rows as f64 / self.file.metadata().file_metadata().num_rows().max(1) as f64)
    }
}

fn cut_short() -> ParquetError {
    ParquetError::EOF("a column has fewer values than its row group has rows".into())
}
