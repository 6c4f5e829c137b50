//! Reads a column that is not nested, a run of values at a time.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::schema::types::ColumnDescriptor;

use super::cut_short;
use super::scalar::{self, Meaning};
use crate::source::field::Kind;
use crate::source::tuple::Tuple;

const RUN: usize = 1024;

pub struct Column(Box<ReadField>);

type ReadField = dyn FnMut(&mut Tuple) -> Result<()> + Send;

impl Column {
    pub fn new(reader: ColumnReader, descriptor: &ColumnDescriptor) -> Self {
        let meaning = Meaning::of(descriptor);
        let unsigned = meaning == Meaning::Unsigned;
        match reader {
            ColumnReader::BoolColumnReader(reader) => {
                Self::of(reader, |&value, out| scalar::boolean(value, out))
            }
            ColumnReader::Int32ColumnReader(reader) => Self::of(reader, move |&value, out| {
                meaning.integer(if unsigned { (value as u32).into() } else { value.into() }, out)
            }),
            ColumnReader::Int64ColumnReader(reader) => Self::of(reader, move |&value, out| {
                meaning.integer(if unsigned { (value as u64).into() } else { value.into() }, out)
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                Self::of(reader, |value, out| scalar::julian(value.data(), out))
            }
            ColumnReader::FloatColumnReader(reader) => {
                Self::of(reader, |&value, out| scalar::float(value.into(), out))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                Self::of(reader, |&value, out| scalar::float(value, out))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                Self::of(reader, move |value, out| meaning.bytes(value.data(), out))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                Self::of(reader, move |value, out| meaning.bytes(value.data(), out))
            }
        }
    }

    fn of<T: DataType>(
        mut reader: ColumnReaderImpl<T>,
        write: impl Fn(&T::T, &mut String) -> Kind + Send + 'static,
    ) -> Self {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (mut rows, mut row, mut value) = (0, 0, 0);
        Self(Box::new(move |tuple| {
            if row == rows {
                levels.clear();
                values.clear();
                (rows, ..) = reader.read_records(RUN, Some(&mut levels), None, &mut values)?;
                (row, value) = (0, 0);
            }
            // A required column has no levels, and a null has no value.
            if levels.get(row) == Some(&0) {
                tuple.push_with(|_| Kind::Null);
            } else {
                let present = values.get(value).ok_or_else(cut_short)?;
                tuple.push_with(|text| write(present, text));
                value += 1;
            }
            row += 1;
            Ok(())
        }))
    }

    /// Appends the next value to `tuple`.
    pub fn read(&mut self, tuple: &mut Tuple) -> Result<()> {
        (self.0)(tuple)
    }
}
