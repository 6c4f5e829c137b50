//! The timestamps of Impala and Spark, which count nanoseconds and reach any year.
//!
//! In 64 bits they can do only one of the two, so the values must show which.

use std::fs::File;
use std::sync::Arc;

use arrow_schema::TimeUnit;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::Int96Type;
use parquet::errors::Result;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

/// The Julian day of 1970-01-01.
const EPOCH_DAY: i128 = 2_440_588;

/// What the days and nanoseconds of one leaf come to, worked out in 128 bits.
#[derive(Clone, Copy, Default)]
pub struct Int96Span {
    /// The least and the greatest, in nanoseconds since 1970.
    pub bounds: Option<[i128; 2]>,
    has_nanoseconds: bool,
}

impl Int96Span {
    pub(super) fn of(file: &File, metadata: &ParquetMetaData, leaf: usize) -> Result<Self> {
        let (file, mut span) = (Arc::new(file.try_clone()?), Self::default());
        for group in metadata.row_groups() {
            let (chunk, rows) = (group.column(leaf), group.num_rows().max(0) as usize);
            let pages = Box::new(SerializedPageReader::new(Arc::clone(&file), chunk, rows, None)?);
            let mut column = ColumnReaderImpl::<Int96Type>::new(chunk.column_descr_ptr(), pages);
            let (mut levels, mut repeats, mut values) = (Vec::new(), Vec::new(), Vec::new());
            while column.read_records(8192, Some(&mut levels), Some(&mut repeats), &mut values)?.0
                > 0
            {
                values.drain(..).for_each(|value| span.add(value.data()));
                levels.clear();
                repeats.clear();
            }
        }
        Ok(span)
    }

    fn add(&mut self, words: &[u32]) {
        let within_day = (u64::from(words[1]) << 32 | u64::from(words[0])) as i64;
        let nanos =
            (i128::from(words[2] as i32) - EPOCH_DAY) * 86_400_000_000_000 + i128::from(within_day);
        let [least, greatest] = self.bounds.unwrap_or([nanos; 2]);
        self.bounds = Some([least.min(nanos), greatest.max(nanos)]);
        self.has_nanoseconds |= within_day % 1000 != 0;
    }

    /// The unit that holds every value, if one does.
    pub(super) fn unit(&self) -> Option<TimeUnit> {
        match self.bounds.into_iter().flatten().all(|nanos| i64::try_from(nanos).is_ok()) {
            true => Some(TimeUnit::Nanosecond),
            false => (!self.has_nanoseconds).then_some(TimeUnit::Microsecond),
        }
    }
}
