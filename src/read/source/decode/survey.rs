//! Answers questions about an input's forms from the values that can be read in only one way.
//!
//! Votes and medians decide, so one wild value does not.

use anyhow::anyhow;

use super::tally::FormTally;
use crate::read::source::columns::Role;
use crate::read::source::field::{Field, Kind};
use crate::read::source::layout::{DateOrder, Decimal, Layout, MAX_DIMS};
use crate::read::source::limits::{HEAD_ROWS, quoted};
use crate::read::source::operation::Marker;
use crate::read::source::tuple::{Step, Tuple, Tuples};
use crate::read::source::unwrap::Unwrapper;
use crate::read::source::value::date::{self, DateError, Orders};
use crate::read::source::value::geometry;
use crate::read::source::value::number::{self, Mark};
use crate::read::source::value::{Forms, Question, TIME_SLOT};
use crate::space::column::{self, TimeUnit};

/// A value that cannot be read until a question is answered.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub question: Question,
    pub line: u64,
    pub column: String,
    pub value: String,
}

impl Doubt {
    /// The cause, and the way out.
    pub fn explain(&self) -> (String, &'static str) {
        let (cause, hint) = match self.question {
            Question::Decimal => {
                ("may have decimals or thousands", "give --decimal point or --decimal comma")
            }
            Question::DateOrder => {
                ("may have the day or the month first", "give --date-order dmy or --date-order mdy")
            }
            Question::Operations => ("may be an operation", "give --op"),
            Question::Unit(_) | Question::Kind(_) => ("may count time", "give --time-unit"),
        };
        (format!("{} {} is ambiguous: it {cause}", self.column, quoted(&self.value)), hint)
    }

    pub fn into_error(self, label: &str) -> anyhow::Error {
        let (cause, hint) = self.explain();
        anyhow!("{label} line {}: {cause}\n  hint: {hint}", self.line)
    }
}

#[derive(Default)]
pub struct Survey {
    layout: Layout,
    given: Option<DateOrder>,
    rows: u64,
    /// Whether some row was not in a table of queries alone.
    pub has_points: bool,
    /// Whether its rows may be the two halves of updates.
    pub has_halves: bool,
    /// The values of a column such as `operation` that are not understood, and those that are.
    operations: [u64; 2],
    /// Votes by [`Decimal`], from the columns that are read as values and from the others.
    marks: [u64; 2],
    payload_marks: [u64; 2],
    /// The first values like `1,234` and like `1.234`.
    either_comma: Option<Doubt>,
    either_point: Option<Doubt>,
    /// Votes by [`DateOrder`].
    orders: [u64; 2],
    /// By slot.
    tallies: [FormTally; MAX_DIMS + 1],
    scratch: String,
}

impl Survey {
    pub fn new(layout: &Layout) -> Self {
        Self { layout: layout.clone(), given: layout.dialect.date_order, ..Self::default() }
    }

    /// Reads the head, then on until `question` has an answer or the tuples end.
    pub fn read(&mut self, tuples: &mut dyn Tuples, wait: bool, question: Option<Question>) {
        self.read_until(tuples, wait, |survey| survey.suffices(question));
    }

    /// Reads the head, then on until every dimension has shown a point's value, if there are points.
    pub fn read_to_values(&mut self, tuples: &mut dyn Tuples) {
        self.read_until(tuples, true, |survey| survey.has_values() || !survey.has_points);
    }

    fn read_until(&mut self, tuples: &mut dyn Tuples, wait: bool, enough: impl Fn(&Self) -> bool) {
        let (mut tuple, mut unwrapper) = (Tuple::default(), Unwrapper::new(&self.layout));
        // A failure is left to the main read, which reports it after the rows before it.
        while !(self.rows >= HEAD_ROWS && enough(self))
            && matches!(tuples.next(&mut tuple, wait), Ok(Step::Tuple))
        {
            unwrapper.start(&mut tuple);
            self.observe(&tuple);
            while unwrapper.has_more() {
                unwrapper.next(&mut tuple);
                self.observe(&tuple);
            }
        }
    }

    /// Whether every dimension has shown a point's value.
    pub fn has_values(&self) -> bool {
        self.tallies[..self.layout.dims.len()].iter().all(FormTally::has_points)
    }

    pub fn observe(&mut self, tuple: &Tuple) {
        self.rows += 1;
        if tuple.fault.is_some() {
            return;
        }
        let columns = &tuple.columns;
        self.has_points |= !columns.only_queries;
        let point =
            columns.needs_geometry.then(|| tuple.fields().find_map(geometry::point)).flatten();
        for (slot, dim) in columns.dims.iter().enumerate() {
            let located =
                dim.axis.is_some_and(|axis| point.is_some_and(|point| point[axis].is_some()));
            if located || tuple.value(dim.value).is_some() && !columns.only_queries {
                self.tallies[slot].note_point(columns, dim.value, &self.layout.dims[slot]);
            }
            for column in [dim.value, dim.min, dim.max] {
                self.observe_value(tuple, column, slot);
            }
        }
        self.observe_value(tuple, columns.time, TIME_SLOT);
        for &(column, marker) in &columns.markers {
            self.has_halves |= marker == Marker::IsUpdate
                || columns.names[column].to_lowercase().ends_with("change_type");
            if let (Marker::Unsure, Some(field)) = (marker, tuple.value(Some(column))) {
                self.operations[usize::from(marker.read(field.text).is_some())] += 1;
            }
        }
        // A comma in quotes may as well be that of a list.
        if tuple.plain {
            for (field, _) in tuple.fields().zip(&columns.roles).filter(|(_, r)| **r == Role::Other)
            {
                if let Some(Mark::Only(decimal)) = number::mark(field.text, &mut self.scratch) {
                    self.payload_marks[decimal as usize] += 1;
                }
            }
        }
    }

    fn observe_value(&mut self, tuple: &Tuple, column: Option<usize>, slot: usize) {
        let (Some(Field { text, kind }), Some(column)) = (tuple.value(column), column) else {
            return;
        };
        let is_text = self.layout.settled.get(slot).is_some_and(|column| column.is_text());
        if is_text {
            return;
        }
        self.tallies[slot].name.get_or_insert_with(|| tuple.columns.names[column].clone());
        let Some(mark) = number::mark(text, &mut self.scratch) else {
            return self.observe_date(Field { text, kind }, slot);
        };
        match mark {
            _ if kind == Kind::Number => {}
            Mark::Absent => {}
            Mark::Only(decimal) => self.marks[decimal as usize] += 1,
            Mark::Either => {
                let first = if text.contains(',') {
                    &mut self.either_comma
                } else {
                    &mut self.either_point
                };
                first.get_or_insert_with(|| Doubt {
                    question: Question::Decimal,
                    line: tuple.line,
                    column: tuple.columns.names[column].clone(),
                    value: text.to_owned(),
                });
            }
        }
        let decimal = if let Mark::Only(decimal) = mark { decimal } else { Decimal::Point };
        if let Some(plain) = number::normalise(text, decimal, &mut self.scratch) {
            self.tallies[slot].count_number(text, plain);
        }
    }

    fn observe_date(&mut self, field: Field, slot: usize) {
        let under =
            |order| date::parse(field.text, Orders { given: self.given, settled: Some(order) });
        match (under(DateOrder::Dmy), under(DateOrder::Mdy)) {
            (Err(DateError::Invalid), _) => return self.tallies[slot].count_word(field),
            (Ok(_), Err(_)) => self.orders[DateOrder::Dmy as usize] += 1,
            (Err(_), Ok(_)) => self.orders[DateOrder::Mdy as usize] += 1,
            _ => {}
        }
        self.tallies[slot].count_date();
    }

    fn suffices(&self, question: Option<Question>) -> bool {
        match question {
            None => self.either_comma.is_none() || self.decimal().is_some(),
            Some(Question::Decimal) => self.decimal().is_some(),
            Some(Question::DateOrder) => self.order().is_some(),
            Some(Question::Unit(slot)) => self.tallies[slot].unit().is_some(),
            Some(Question::Kind(dim)) => self.tallies[dim].has_votes(),
            Some(Question::Operations) => self.operations != [0, 0],
        }
    }

    /// Settles, for all inputs, what the dimensions hold in which this one has points.
    pub fn settle_columns(&self, forms: &Forms) {
        for (dim, tally) in self.tallies[..self.layout.dims.len()].iter().enumerate() {
            if tally.has_points() {
                self.layout.settled.propose(dim, tally.column(forms, dim));
            }
        }
    }

    /// Settles what must be known before the first row is read.
    pub fn settle_head(&self, forms: &mut Forms) -> Result<(), Doubt> {
        self.settle_columns(forms);
        for dim in 0..self.layout.dims.len() {
            if forms.timestamps >> dim & 1 == 0 && self.tallies[dim].has_votes() {
                self.answer(Question::Kind(dim), forms);
            }
        }
        if forms.decimal.is_none() {
            forms.decimal = self.decimal();
            forms.commas_throughout = forms.decimal == Some(Decimal::Comma);
            // Coordinates often come with points into a table that has commas elsewhere.
            if let Some(doubt) = &self.either_point
                && forms.commas_throughout
                && self.marks == [0, 0]
            {
                return Err(doubt.clone());
            }
        }
        Ok(())
    }

    /// Puts the answer into `forms`, and says whether there was one.
    pub fn answer(&self, question: Question, forms: &mut Forms) -> bool {
        match question {
            Question::Decimal => {
                forms.decimal = self.decimal();
                return forms.decimal.is_some();
            }
            Question::DateOrder => {
                forms.orders.settled = self.order();
                return forms.orders.settled.is_some();
            }
            Question::Unit(slot) => {
                forms.units[slot] = self.tallies[slot].unit().or(Some(TimeUnit::S));
                forms.notes.extend(self.tallies[slot].remark_on_unit());
            }
            Question::Operations => {
                forms.operations = Some(self.operations[1] >= self.operations[0])
            }
            Question::Kind(dim) => {
                let (tally, settled) = (&self.tallies[dim], &self.layout.settled);
                let own = tally.column(forms, dim);
                // The sides of boxes may look like numbers even where the points are text.
                let tells = tally.has_points()
                    || matches!(own.kind, column::Kind::Text(_) | column::Kind::Boolean);
                if let Some(column) =
                    if tells { Some(settled.propose(dim, own)) } else { settled.get(dim) }
                {
                    forms.adopt(dim, column);
                }
                if (forms.texts | forms.booleans) >> dim & 1 == 0 {
                    let bits = if tally.holds_timestamps() {
                        &mut forms.timestamps
                    } else {
                        &mut forms.numbers
                    };
                    *bits |= 1 << dim;
                }
            }
        }
        true
    }

    fn decimal(&self) -> Option<Decimal> {
        let choices = [Decimal::Point, Decimal::Comma];
        majority(self.marks, choices).or(majority(self.payload_marks, choices))
    }

    fn order(&self) -> Option<DateOrder> {
        majority(self.orders, [DateOrder::Dmy, DateOrder::Mdy])
    }
}

fn majority<T: Copy>(votes: [u64; 2], choices: [T; 2]) -> Option<T> {
    (votes != [0, 0]).then(|| choices[usize::from(votes[1] > votes[0])])
}
