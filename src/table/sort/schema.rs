//! The columns of the table being written.
//!
//! They are matched by name in any letter case, stand in the order met, and keep the first spelling.
//! A column that only typed inputs have, and all in one way, stays exactly as it is.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch, new_null_array};
use arrow_schema::{DataType, Field, FieldRef};
use foldhash::HashMap;
use parquet::basic::LogicalType;
use parquet::schema::types::TypePtr;
use rayon::prelude::*;

use super::loose::Loose;
use super::types;
use super::widen::{convert, widen};
use crate::failure;
use crate::read::source::typed::TypedColumns;
use crate::read::source::{Layout, MAX_COLUMNS};

/// A column of some input.
#[derive(Clone, Copy)]
pub enum Origin {
    Typed { table: usize, column: usize },
    Loose(usize),
}

pub struct Column {
    /// As its values are held.
    pub field: FieldRef,
    /// Its Parquet type, and the Arrow type that was declared for it, where its inputs agree.
    pub stored: Option<TypePtr>,
    pub declared: Option<FieldRef>,
    /// Its place in each typed table, and among the loose columns.
    typed: Vec<Option<usize>>,
    loose: Option<usize>,
}

pub struct Output<'a> {
    pub columns: Vec<Column>,
    tables: &'a [Arc<TypedColumns>],
    loose: &'a Loose,
    stop: &'a AtomicBool,
}

impl<'a> Output<'a> {
    /// Unless it is `typed`, every column is text.
    pub fn new(
        origins: &[Origin],
        tables: &'a [Arc<TypedColumns>],
        loose: &'a Loose,
        layout: &Layout,
        typed: bool,
        stop: &'a AtomicBool,
    ) -> Result<Self> {
        let mut output = Self { columns: Vec::new(), tables, loose, stop };
        let mut by_name: HashMap<String, Vec<usize>> = HashMap::default();
        // The folders' columns come first in a payload, and should come last in a table.
        let (folders, own): (Vec<Origin>, Vec<Origin>) = origins.iter().partition(
            |origin| matches!(origin, Origin::Loose(column) if loose.is_of_folder(*column)),
        );
        for origin in own.into_iter().chain(folders) {
            let alike =
                by_name.entry(output.field_of(origin).name().to_ascii_lowercase()).or_default();
            output.add(origin, alike)?;
        }
        ensure!(
            output.columns.len() <= MAX_COLUMNS,
            "the points have more than the limit of {MAX_COLUMNS} distinct columns"
        );
        if output.columns.is_empty() {
            output.columns = without_rows(layout);
        }
        let has_loose_rows = loose.has_untyped_rows();
        output.columns.iter_mut().for_each(|column| column.finish(typed, has_loose_rows));
        Ok(output)
    }

    fn field_of(&self, origin: Origin) -> FieldRef {
        match origin {
            Origin::Typed { table, column } => {
                Arc::clone(&self.tables[table].schema.fields()[column])
            }
            Origin::Loose(column) => {
                Arc::new(Field::new(self.loose.name(column), self.loose.type_of(column), true))
            }
        }
    }

    /// `alike` are the columns so far that have the same name in some letter case.
    fn add(&mut self, origin: Origin, alike: &mut Vec<usize>) -> Result<()> {
        let field = self.field_of(origin);
        let (stored, declared) = match origin {
            Origin::Typed { table, column } => {
                let TypedColumns { stored, declared, .. } = &*self.tables[table];
                (
                    Some(Arc::clone(&stored[column])),
                    declared.as_ref().map(|schema| schema.fields()[column].clone()),
                )
            }
            Origin::Loose(_) => (None, None),
        };
        let is_free = |place: &usize| match origin {
            Origin::Typed { table, .. } => self.columns[*place].typed[table].is_none(),
            Origin::Loose(_) => self.columns[*place].loose.is_none(),
        };
        let found = alike.iter().copied().filter(is_free);
        let column =
            match found.min_by_key(|place| self.columns[*place].field.name() != field.name()) {
                Some(place) => {
                    let column = &mut self.columns[place];
                    column.merge(&field, stored, declared)?;
                    column
                }
                None => {
                    alike.push(self.columns.len());
                    self.columns.push_mut(Column {
                        field,
                        stored,
                        declared,
                        typed: vec![None; self.tables.len()],
                        loose: None,
                    })
                }
            };
        match origin {
            Origin::Typed { table, column: place } => column.typed[table] = Some(place),
            Origin::Loose(place) => column.loose = Some(place),
        }
        Ok(())
    }

    /// The columns of the output for a block of rows, whose own last column is their loose values.
    pub fn conform(&self, part: usize, block: &RecordBatch) -> Result<Vec<ArrayRef>> {
        failure::unless_stopped(self.stop)?;
        let loose = self.loose.unpack(block.column(block.num_columns() - 1).as_binary())?;
        let array = |column: &Column| {
            let to = column.field.data_type();
            let typed = part.checked_sub(1).and_then(|table| Some((table, column.typed[table]?)));
            let converted = match (typed, column.loose.filter(|place| !loose[*place].is_empty())) {
                (Some((table, place)), _) => {
                    convert(self.tables[table].schema.field(place), block.column(place), to)
                }
                (None, Some(place)) => {
                    let is_text = matches!(to, DataType::Utf8 | DataType::Binary);
                    let own = if is_text { DataType::Utf8 } else { self.loose.type_of(place) };
                    convert(&column.field, &types::array(&loose[place], &own)?, to)
                }
                (None, None) => Ok(new_null_array(to, block.num_rows())),
            };
            converted.with_context(|| {
                format!("the inputs' types of {:?} do not fit into {to}", column.field.name())
            })
        };
        if loose.is_empty() {
            self.columns.iter().map(array).collect()
        } else {
            self.columns.par_iter().map(array).collect()
        }
    }
}

impl Column {
    fn merge(
        &mut self,
        field: &FieldRef,
        stored: Option<TypePtr>,
        declared: Option<FieldRef>,
    ) -> Result<()> {
        let geometries = [&self.stored, &stored].map(|stored| geometry(stored.as_ref()?));
        ensure!(
            geometries.contains(&None) || geometries[0] == geometries[1],
            "the inputs' geometries in {:?} have different reference systems",
            field.name()
        );
        let nullable = self.field.is_nullable() || field.is_nullable();
        match (self.field.data_type(), field.data_type()) {
            (own, other)
                if own == other && (own.is_nested() || same_meaning(&self.stored, &stored)) =>
            {
                let differ =
                    |(own, other): (&FieldRef, &FieldRef)| own.data_type() != other.data_type();
                self.declared
                    .take_if(|own| declared.as_ref().is_some_and(|other| differ((own, other))));
            }
            (_, DataType::Null) => {}
            (DataType::Null, other) => {
                let declared = declared
                    .map(|field| Arc::new(field.as_ref().clone().with_name(self.field.name())));
                (self.stored, self.declared) =
                    (stored.filter(|stored| stored.name() == self.field.name()), declared);
                self.field = Arc::new(Field::new(self.field.name(), other.clone(), true));
            }
            (own, other) => {
                (self.stored, self.declared) = (None, None);
                self.field = Arc::new(Field::new(self.field.name(), widen(own, other), true));
            }
        }
        self.field = Arc::new(self.field.as_ref().clone().with_nullable(nullable));
        Ok(())
    }

    fn finish(&mut self, typed: bool, has_loose_rows: bool) {
        let mut field = self.field.as_ref().clone();
        field.set_nullable(field.is_nullable() || has_loose_rows || self.typed.contains(&None));
        if !typed || *field.data_type() == DataType::Null && self.stored.is_none() {
            field.set_data_type(DataType::Utf8);
        }
        let declared = self.declared.as_deref().cloned();
        self.declared =
            declared.map(|declared| Arc::new(declared.with_nullable(field.is_nullable())));
        self.field = Arc::new(field);
    }
}

/// Whether two leaves of one Arrow type mean the same. Bytes may be a UUID in one file only.
fn same_meaning(one: &Option<TypePtr>, other: &Option<TypePtr>) -> bool {
    let [one, other] = [one, other].map(|stored| {
        let logical = stored.as_ref()?.get_basic_info().logical_type_ref();
        logical.filter(|logical| matches!(logical, LogicalType::Json | LogicalType::Uuid))
    });
    one == other
}

fn geometry(stored: &TypePtr) -> Option<&LogicalType> {
    let logical = stored.get_basic_info().logical_type_ref();
    logical
        .filter(|logical| matches!(logical, LogicalType::Geometry(_) | LogicalType::Geography(_)))
}

/// The id and the dimensions.
fn without_rows(layout: &Layout) -> Vec<Column> {
    let id =
        layout.id.iter().filter(|id| !layout.dims.iter().any(|dim| dim.eq_ignore_ascii_case(id)));
    let dims = layout.dims.iter().enumerate().map(|(dim, name)| {
        let is_text = layout.settled.get(dim).is_some_and(|column| column.is_text());
        Field::new(name, if is_text { DataType::Utf8 } else { DataType::Float64 }, true)
    });
    let column = |field| Column {
        field: Arc::new(field),
        stored: None,
        declared: None,
        typed: Vec::new(),
        loose: None,
    };
    id.map(|id| Field::new(id, DataType::Utf8, true)).chain(dims).map(column).collect()
}
