//! The options that say which space to key in.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::read_curve;
use super::intervals::{self, Interval};
use super::usage;
use crate::read::source;
use crate::run::runtime::{Outline, Start};
use crate::space::column::{Column, identifier};
use crate::{Error, Space, Training};

#[derive(Args)]
#[command(next_help_heading = "Curve")]
pub struct SpaceArgs {
    /// The 1 to 8 columns to key by, or auto; a.b is a path, and a name in "quotes" may hold commas
    #[arg(long, value_name = "A,B", required_unless_present = "curve")]
    dims: Vec<String>,

    /// Linear scale of each dimension; a bare : leaves that one to be learned [default: learned]
    #[arg(long, value_name = "LO:HI,LO:HI", allow_hyphen_values = true)]
    bounds: Vec<String>,

    /// Bits a dimension, at most 63 in all [default: at most 53 in all, shared out by need]
    #[arg(long, value_name = "N")]
    bits: Option<u32>,

    /// Start from this curve file, with its dimensions and scales [default: Z-order]
    #[arg(long, value_name = "CURVE")]
    pub curve: Option<PathBuf>,
}

/// As the only name in `--dims`, it asks for the columns to be chosen.
pub const AUTO: &str = "auto";

/// The names in some lists of them.
pub fn names(lists: &[String]) -> Result<Vec<String>> {
    let names = lists.iter().flat_map(|list| source::names(list));
    let names: Vec<String> = names.map(|name| name.trim().to_owned()).collect();
    if names.iter().any(String::is_empty) {
        return Err(usage("--dims has an empty name"));
    }
    Ok(names)
}

/// A list that gives these names.
pub fn list(names: &[String]) -> String {
    let listed =
        |name: &String| if name.contains([',', '"']) { identifier(name) } else { name.clone() };
    Vec::from_iter(names.iter().map(listed)).join(",")
}

impl SpaceArgs {
    pub fn is_auto(&self) -> bool {
        self.dims == [AUTO] && self.curve.is_none()
    }

    pub fn has_bounds(&self) -> bool {
        !self.bounds.is_empty()
    }

    /// Puts these columns in the place of `auto`.
    pub fn choose(&mut self, dims: &[String]) {
        self.dims = vec![list(dims)];
    }

    /// For a command that needs only the dimensions.
    pub fn of(dims: Vec<String>, curve: Option<PathBuf>) -> Self {
        Self { dims, bounds: Vec::new(), bits: None, curve }
    }

    /// Where to start, and a space of the same grid on which other options can be checked at once.
    pub fn start(&self) -> Result<(Start, Space)> {
        let dims = names(&self.dims)?;
        if let Some(path) = &self.curve {
            let curve = read_curve(path)?;
            self.agrees_with(&dims, curve.space())?;
            return Ok((Start::From(curve.clone()), curve.space().clone()));
        }
        let outline = self.outline(dims, None)?;
        let space = outline.space(0, |_| std::iter::empty()).map_err(|error| match error {
            Error::Scale { .. } => usage(format!("--bounds: {error}")),
            Error::Bits { .. } => usage(format!("--bits: {error}")),
            _ => usage(format!("--dims: {error}")),
        })?;
        Ok((Start::ZOrder(outline), space))
    }

    /// `--bits` fixes them.
    pub fn training(&self, training: Training) -> Training {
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

    /// Beside `--curve` the other options may only repeat what it says.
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
