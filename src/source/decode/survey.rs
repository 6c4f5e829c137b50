//! Answers questions about an input's forms from the values that can be read in only one way.
//!
//! Votes and medians decide, so one wild value does not.

use anyhow::anyhow;

use crate::source::columns::Role;
use crate::source::field::{Field, Kind};
use crate::source::layout::{DateOrder, Decimal, MAX_DIMS, TimeUnit};
use crate::source::limits::{HEAD_ROWS, quoted};
use crate::source::tuple::{Step, Tuple, Tuples};
use crate::source::value::date::{self, DateError, Orders};
use crate::source::value::number::{self, Mark};
use crate::source::value::{Forms, Question, TIME_SLOT};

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
    given: Option<DateOrder>,
    rows: u64,
    /// Votes by [`Decimal`], from the columns that are read as values and from the others.
    marks: [u64; 2],
    payload_marks: [u64; 2],
    /// The first values like `1,234` and like `1.234`.
    either_comma: Option<Doubt>,
    either_point: Option<Doubt>,
    /// Votes by [`DateOrder`].
    orders: [u64; 2],
    /// By slot, the numbers whose size suggests each [`TimeUnit`].
    sizes: [[u64; 4]; MAX_DIMS + 1],
    numbers: [u64; MAX_DIMS + 1],
    dates: [u64; MAX_DIMS + 1],
    scratch: String,
}

impl Survey {
    pub fn new(forms: &Forms) -> Self {
        Self { given: forms.orders.given, ..Self::default() }
    }

    /// Reads the head, then on until `question` has an answer or the tuples end.
    pub fn read(&mut self, tuples: &mut dyn Tuples, wait: bool, question: Option<Question>) {
        let mut tuple = Tuple::default();
        // A failure is left to the main read, which reports it after the rows before it.
        while !self.suffices(question) && matches!(tuples.next(&mut tuple, wait), Ok(Step::Tuple)) {
            self.observe(&tuple);
        }
    }

    pub fn observe(&mut self, tuple: &Tuple) {
        self.rows += 1;
        if tuple.fault.is_some() {
            return;
        }
        let columns = &tuple.columns;
        for (slot, dim) in columns.dims.iter().enumerate() {
            for column in [dim.value, dim.min, dim.max] {
                self.observe_value(tuple, column, slot);
            }
        }
        self.observe_value(tuple, columns.time, TIME_SLOT);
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
        let Some(mark) = number::mark(text, &mut self.scratch) else {
            return self.observe_date(text, slot);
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
        let plain = number::normalise(text, decimal, &mut self.scratch);
        self.numbers[slot] += 1;
        // Zero is the same in every unit, and often stands for "unknown".
        if let Some(value) = plain.and_then(|plain| fast_float2::parse(plain).ok())
            && value != 0.0
        {
            self.sizes[slot][TimeUnit::by_size(value) as usize] += 1;
        }
    }

    fn observe_date(&mut self, text: &str, slot: usize) {
        let under = |order| date::parse(text, Orders { given: self.given, settled: Some(order) });
        match (under(DateOrder::Dmy), under(DateOrder::Mdy)) {
            (Err(DateError::Invalid), _) => return,
            (Ok(_), Err(_)) => self.orders[DateOrder::Dmy as usize] += 1,
            (Err(_), Ok(_)) => self.orders[DateOrder::Mdy as usize] += 1,
            _ => {}
        }
        self.dates[slot] += 1;
    }

    fn suffices(&self, question: Option<Question>) -> bool {
        self.rows >= HEAD_ROWS
            && match question {
                None => self.either_comma.is_none() || self.decimal().is_some(),
                Some(Question::Decimal) => self.decimal().is_some(),
                Some(Question::DateOrder) => self.order().is_some(),
                Some(Question::Unit(slot)) => self.unit(slot).is_some(),
                Some(Question::Kind(dim)) => self.holds_timestamps(dim).is_some(),
            }
    }

    /// Settles what must be known before the first row is read.
    pub fn settle_head(&self, forms: &mut Forms) -> Result<(), Doubt> {
        for dim in 0..MAX_DIMS {
            let open = forms.timestamps >> dim & 1 == 0;
            if open && self.holds_timestamps(dim).is_some() {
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
            Question::Unit(slot) => forms.units[slot] = self.unit(slot).or(Some(TimeUnit::S)),
            Question::Kind(dim) if self.holds_timestamps(dim) == Some(true) => {
                forms.timestamps |= 1 << dim;
            }
            Question::Kind(dim) => forms.numbers |= 1 << dim,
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

    /// The unit of the median number.
    fn unit(&self, slot: usize) -> Option<TimeUnit> {
        let total: u64 = self.sizes[slot].iter().sum();
        let mut so_far = 0;
        let units = [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns];
        units.into_iter().find(|&unit| {
            so_far += self.sizes[slot][unit as usize];
            so_far > 0 && 2 * so_far >= total
        })
    }

    /// Numbers can be timestamps but dates cannot be numbers, so a fifth of the votes is enough.
    fn holds_timestamps(&self, dim: usize) -> Option<bool> {
        let (dates, numbers) = (self.dates[dim], self.numbers[dim]);
        (dates + numbers > 0).then_some(4 * dates >= numbers)
    }
}

fn majority<T: Copy>(votes: [u64; 2], choices: [T; 2]) -> Option<T> {
    (votes != [0, 0]).then(|| choices[usize::from(votes[1] > votes[0])])
}
