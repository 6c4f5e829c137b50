//! The columns to key by, and what is known of their scales.

use std::path::PathBuf;

use anyhow::Result;

use super::intervals::{self, Interval};
use super::owned;
use crate::failure::usage;
use crate::read::source::{self, Layout};
use crate::run::runtime::{Outline, Start};
use crate::space::column::{Codebook, Column, Kind, identifier};
use crate::{Curve, Error, Space, Training};

/// As the only name, it asks for the columns to be chosen.
pub const AUTO: &str = "auto";

/// A list that gives these names.
pub fn list(names: &[String]) -> String {
    let listed =
        |name: &String| if name.contains([',', '"']) { identifier(name) } else { name.clone() };
    Vec::from_iter(names.iter().map(listed)).join(",")
}

/// The 1 to 8 columns to key by, or to watch.
///
/// ```
/// let dims = bmtree::api::Dims::named(["lon", "lat"]).bounds("-180:180,-90:90");
/// ```
#[derive(Clone, Debug, Default)]
pub struct Dims {
    pub(crate) names: Vec<String>,
    pub(crate) is_auto: bool,
    pub(crate) bounds: Vec<String>,
    pub(crate) bits: Option<u32>,
    pub(crate) curve: Option<Curve>,
    /// Where that was read from, so that nothing writes over it.
    pub(crate) curve_file: Option<PathBuf>,
}

impl Dims {
    /// These columns. `a.b` is a member of a nested one.
    pub fn named(names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { names: owned(names), ..Self::default() }
    }

    /// Those that advice would choose. Only [`Train`](super::Train) chooses.
    pub fn auto() -> Self {
        Self { is_auto: true, ..Self::named([AUTO]) }
    }

    /// Those of a curve to start from, with its scales.
    pub fn of(curve: Curve) -> Self {
        Self { curve: Some(curve), ..Self::default() }
    }

    setters! {
        /// A linear scale for each, as `LO:HI,LO:HI`. A bare `:` leaves that one to be learned.
        bounds(intervals: &str) => bounds = vec![intervals.to_owned()];
        /// The bits of each, at most 63 in all. Otherwise they are shared out by need.
        bits(bits: u32) => bits = Some(bits);
    }

    /// Where to start, and a space of the same grid on which other options can be checked at once.
    pub(super) fn start(&self) -> Result<(Start, Space)> {
        if let Some(curve) = &self.curve {
            self.agrees_with(&self.names, curve.space())?;
            return Ok((Start::From(curve.clone()), curve.space().clone()));
        }
        let outline = self.outline(self.names.clone(), None)?;
        let space = outline.space(0, |_| std::iter::empty()).map_err(|error| match error {
            Error::Scale { .. } => usage(format!("--bounds: {error}")),
            Error::Bits { .. } => usage(format!("--bits: {error}")),
            _ => usage(format!("--dims: {error}")),
        })?;
        Ok((Start::ZOrder(outline), space))
    }

    /// Bits that were given are fixed.
    pub(super) fn training(&self, training: Training) -> Training {
        Training { fixed_bits: self.bits.is_some(), ..training }
    }

    fn outline(&self, dims: Vec<String>, bits: Option<u32>) -> Result<Outline> {
        let lists = self.bounds.iter().map(|list| intervals::intervals(list));
        let lists = lists.collect::<Result<Vec<Vec<Interval>>, String>>();
        let intervals = lists.map_err(|why| usage(format!("--bounds: {why}")))?.concat();
        if !intervals.is_empty() && intervals.len() != dims.len() {
            let (intervals, dims) = (intervals.len(), dims.len());
            return Err(usage(format!("--bounds has {intervals} intervals for {dims} dimensions")));
        }
        let given = |dim: usize| {
            intervals.get(dim).filter(|bounds| bounds.min.is_finite() || bounds.max.is_finite())
        };
        Ok(Outline {
            bounds: (0..dims.len())
                .map(|dim| given(dim).map(|bounds| (bounds.min, bounds.max)))
                .collect(),
            timestamps: intervals
                .iter()
                .rfold(0, |bits, bounds| bits << 1 | u8::from(bounds.timestamp)),
            columns: (0..dims.len())
                .map(|dim| given(dim).and_then(|bounds| bounds.kind.clone()).map(Column::of))
                .collect(),
            bits: self.bits.or(bits).unwrap_or(Space::default_bits(dims.len())),
            dims,
        })
    }

    /// Beside a curve the other options may only repeat what it says.
    fn agrees_with(&self, dims: &[String], space: &Space) -> Result<()> {
        let names: Vec<String> =
            space.dimensions().iter().map(|dimension| dimension.name().to_owned()).collect();
        let differs = if !dims.is_empty()
            && dims.join(",").to_lowercase() != names.join(",").to_lowercase()
        {
            format!("--dims differs from the curve's, which are {}", names.join(","))
        } else if self.bits.is_some_and(|bits| bits != space.bits()) {
            format!("--bits differs from the curve's {}", space.bits())
        } else if (self.outline(names, Some(space.bits()))?.bounds.iter().zip(space.rulers()))
            .any(|(bounds, ruler)| bounds.is_some_and(|bounds| bounds != ruler.bounds()))
        {
            "--bounds differs from the curve's scales".to_owned()
        } else {
            return Ok(());
        };
        Err(usage(format!("{differs}\n  hint: leave it out; the curve file holds it")))
    }
}

/// The dimensions, with what the curve, the bounds or `text` says that they hold. The files tell the rest.
pub fn layout(start: &Start, text: &[String], time: Option<String>) -> Result<Layout> {
    let mut layout = Layout { time, ..Layout::default() };
    match start {
        Start::From(curve) => {
            for (dim, dimension) in curve.space().dimensions().iter().enumerate() {
                layout.dims.push(dimension.name().to_owned());
                layout.timestamps |= u8::from(dimension.is_timestamp()) << dim;
                layout.settled.propose(dim, dimension.column().clone());
            }
        }
        Start::ZOrder(outline) => {
            (layout.dims, layout.timestamps) = (outline.dims.clone(), outline.timestamps);
            for (dim, (column, bounds)) in outline.columns.iter().zip(&outline.bounds).enumerate() {
                match column {
                    Some(column) => _ = layout.settled.propose(dim, column.clone()),
                    None if bounds.is_some() => layout.settled.rule_out_text(dim),
                    None => {}
                }
            }
        }
    }
    for name in text.iter().flat_map(|list| source::names(list)) {
        let is_named = |dim: &String| dim.to_lowercase() == name.trim().to_lowercase();
        let dim = layout.dims.iter().position(is_named);
        let dim =
            dim.ok_or_else(|| usage(format!("--text names {name:?}, which is not a dimension")))?;
        let text = Column::of(Kind::Text(Codebook::default()));
        if !layout.settled.propose(dim, text).is_text() || layout.time_dim() == Some(dim) {
            return Err(usage(format!(
                "--text names {name:?}, but --curve, --bounds or --time says that it is not text"
            )));
        }
    }
    Ok(layout)
}
