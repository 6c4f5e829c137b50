//! Alarms, and their words.

use serde::{Deserialize, Serialize};

use super::area::{AreaSplit, EMPTY};
use super::explain::Finding;
use super::texts::KnownTexts;
use crate::Space;
use crate::space::naming::{Place, Shown};

/// Whose rows have changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Subject {
    /// The points.
    Points,
    /// The queries. A query lies where its centre does.
    Queries,
}

/// What has changed about them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Symptom {
    /// The share that lies in some box.
    Place,
    /// The share of the queries whose sides have certain lengths.
    Size,
    /// The share that has no value in a dimension.
    Nulls,
    /// A column of text has a value that it never had.
    NewValue,
    /// More rows cannot be used.
    Rejects,
}

/// A change in the points or the queries that is too large for chance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alarm {
    /// Whose rows have changed.
    pub of: Subject,
    /// What has changed about them.
    pub kind: Symptom,
    /// For each dimension, the least and the greatest value of the box. An open side is infinite. A
    /// dimension that is empty has minus infinity for both. For [`Symptom::Size`] these are lengths.
    pub bounds: Vec<[f64; 2]>,
    /// The share of the rows that lay there in the reference.
    pub before: f64,
    /// Their share of the rows since the change began.
    pub now: f64,
    /// All of that as a sentence for people.
    pub text: String,
    pub(crate) place: Place,
}

fn percent(share: f64) -> String {
    match 100.0 * share {
        0.0 => "0%".to_owned(),
        small @ ..0.1 => format!("{small:.*}%", (-small.log10().floor()) as usize),
        small @ ..1.0 => format!("{small:.2}%"),
        percent => format!("{percent:.1}%"),
    }
}

/// Puts findings into words.
pub struct Teller<'a> {
    pub space: &'a Space,
    pub texts: &'a [KnownTexts],
}

impl Teller<'_> {
    fn alarm(&self, of: Subject, kind: Symptom, split: AreaSplit, claim: &str) -> Alarm {
        let ([before, now], dims) = (split.shares(), self.space.dimensions().len());
        let text = format!("{} of the {claim}; it was {}", percent(now), percent(before));
        let bounds = vec![[f64::NEG_INFINITY, f64::INFINITY]; dims];
        Alarm { of, kind, bounds, before, now, text, place: Place::default() }
    }

    pub fn rejects(&self, split: AreaSplit) -> Alarm {
        self.alarm(Subject::Points, Symptom::Rejects, split, "rows are rejected")
    }

    /// Takes codes with their rows, and the rows of their pane.
    pub fn new_values(&self, dim: usize, new: &[(f64, u64)], all: u64) -> Option<Alarm> {
        let ((code, rows), name) = (*new.first()?, self.space.dimensions()[dim].name());
        let value = Shown::Text(self.texts[dim].label(code)?.to_owned());
        let split = AreaSplit { inside: [0.0, rows as f64], all: [all as f64; 2] };
        let mut alarm = self.alarm(Subject::Points, Symptom::NewValue, split, "");
        alarm.text =
            format!("{} of the points have {name} {value}, which is new", percent(alarm.now));
        alarm.text += &match new.len() - 1 {
            0 => String::new(),
            1 => "; so is one other value".to_owned(),
            others => format!("; so are {others} other values"),
        };
        alarm.bounds[dim] = [code; 2];
        alarm.place = Place(vec![(name.to_owned(), [Some(value.clone()), Some(value)])]);
        Some(alarm)
    }

    /// `kind` is `Place` or `Size`.
    pub fn finding(
        &self,
        of: Subject,
        kind: Symptom,
        Finding { area, split, whole }: Finding,
    ) -> Alarm {
        let dimensions = self.space.dimensions();
        let open = |[min, max]: [f64; 2]| [if min == f64::MIN { EMPTY } else { min }, max];
        let shown = |dim: usize| {
            let sides = open(area.sides[dim]);
            let mut shown = match kind {
                Symptom::Size => sides.map(|side| side.is_finite().then_some(Shown::Number(side))),
                _ => dimensions[dim].show(sides),
            };
            for (shown, side) in shown.iter_mut().zip(sides) {
                match (&*shown, self.texts.get(dim).and_then(|texts| texts.label(side))) {
                    _ if sides == [EMPTY; 2] => *shown = None,
                    (Some(Shown::Text(_)), Some(label)) => {
                        *shown = Some(Shown::Text(label.to_owned()))
                    }
                    (Some(Shown::Number(number)), _) if whole.has(dim) => {
                        *shown = Some(Shown::Whole(*number))
                    }
                    _ => {}
                }
            }
            (dimensions[dim].name().to_owned(), shown)
        };
        let place = Place(area.dims().iter().map(shown).collect());
        let empty = area
            .sides
            .iter()
            .position(|sides| *sides == [EMPTY; 2])
            .map(|dim| dimensions[dim].name());
        let (kind, claim) = match (of, kind, empty) {
            (Subject::Points, _, Some(name)) => (Symptom::Nulls, format!("points have no {name}")),
            (Subject::Queries, _, Some(name)) => {
                (Symptom::Nulls, format!("queries do not bound {name}"))
            }
            (_, Symptom::Size, _) => {
                (kind, format!("queries have sides of these lengths: {place}"))
            }
            (Subject::Points, ..) => (kind, format!("points are in {place}")),
            (Subject::Queries, ..) => (kind, format!("queries are in {place}")),
        };
        let bounds = area.sides[..dimensions.len()].iter().copied().map(open).collect();
        Alarm { bounds, place, ..self.alarm(of, kind, split, &claim) }
    }
}
