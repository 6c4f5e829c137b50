//! The constants of a statement.

mod extent;
mod interval;
mod number;
mod time;

pub use extent::Extent;
pub use interval::Interval;
pub use number::{Arithmetic, Number};
pub use time::{Time, offset_named, zone_named};

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Null,
    Boolean(bool),
    Number(Number),
    Time(Time),
    Interval(Interval),
    Text(String),
    /// A string or a bound parameter, which takes the type of what it meets.
    Untyped(String),
    /// What a column is compared with after a cast to text. Only a column of text keeps its order so.
    Spelling(String),
}

impl Constant {
    pub fn number(&self) -> Option<Number> {
        match self {
            Self::Number(number) => Some(*number),
            _ => Number::parse(self.untyped()?),
        }
    }

    pub fn time(&self) -> Option<Time> {
        match self {
            Self::Time(time) => Some(*time),
            _ => Time::parse(self.untyped()?),
        }
    }

    pub fn interval(&self) -> Option<Interval> {
        match self {
            Self::Interval(interval) => Some(*interval),
            _ => Interval::parse(self.untyped()?),
        }
    }

    pub fn boolean(&self) -> Option<bool> {
        match self {
            Self::Boolean(value) => Some(*value),
            Self::Number(Number::Integer(value @ (0 | 1))) => Some(*value == 1),
            _ => match self.untyped()?.trim().to_ascii_lowercase().as_str() {
                "t" | "true" | "y" | "yes" | "on" | "1" => Some(true),
                "f" | "false" | "n" | "no" | "off" | "0" => Some(false),
                _ => None,
            },
        }
    }

    /// The letters of any kind of string.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Untyped(text) | Self::Spelling(text) => Some(text),
            _ => None,
        }
    }

    /// The same, with a string of any kind free to take another type.
    pub fn loosened(&self) -> Self {
        self.text().map_or_else(|| self.clone(), |text| Self::Untyped(text.to_owned()))
    }

    /// The bytes that it holds beyond its own size.
    pub fn bytes(&self) -> usize {
        self.text().map_or(0, str::len)
    }

    fn untyped(&self) -> Option<&str> {
        match self {
            Self::Untyped(text) => Some(text),
            _ => None,
        }
    }
}
