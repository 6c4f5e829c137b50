//! Changing as little of a space as will do, when records pile up in it or are about to.

use super::observed::Observed;
use super::resolution::Pace;
use super::{Part, Problem, Rise, Training};
use crate::space::scale::{Ruler, Scale};
use crate::space::spacing::{self, sorted};
use crate::space::{DimSet, Position};
use crate::{Curve, Space};

/// The share of the latest points in crowded cells at which a scale is worth a look.
pub(crate) const CRAMPED: f64 = 0.1;

/// A rising scale is spent when it is this fine against a fresh one.
const SPENT: f64 = 1.0 / 32.0;

/// A curve has aged when it costs this many times what it was fitted to cost.
const AGEING: f64 = 2.0;

/// For each dimension, the first and last coordinate that no new scale may change.
pub(crate) type Pins = [[u64; 2]];

/// The dimensions whose scales may be replaced.
fn free(space: &Space) -> impl Iterator<Item = usize> {
    (0..space.grid().dims).filter(|dim| !space.dimensions()[*dim].is_linear())
}

fn cramped(space: &Space, points: &[Position], dim: usize) -> Vec<f64> {
    let values = sorted(points.iter().map(|point| point[dim]));
    spacing::cramped(&values, &space.rulers()[dim], space.grid().bits(dim))
}

/// The greatest share of some points that a dimension has in crowded cells, leaving out those that
/// are `rising`.
pub(crate) fn cramped_share(space: &Space, points: &[Position], rising: DimSet) -> f64 {
    let counts =
        free(space).filter(|dim| !rising.has(*dim)).map(|dim| cramped(space, points, dim).len());
    counts.max().unwrap_or(0) as f64 / points.len().max(1) as f64
}

/// The rising dimensions whose scales will not serve over the horizon.
fn outrun<'a>(
    space: &'a Space,
    observed: &'a Observed,
) -> impl Iterator<Item = (usize, Pace)> + 'a {
    free(space).filter_map(|dim| {
        let rise = observed.rise.filter(|rise| rise.all.has(dim))?;
        let pace = Pace::of(observed, &rise, dim, space.dimensions()[dim].is_timestamp())?;
        let served = pace.is_served_by(&space.rulers()[dim], space.grid().bits(dim), pace.now);
        (!served).then_some((dim, pace))
    })
}

pub(crate) fn is_outrun(space: &Space, observed: &Observed) -> bool {
    outrun(space, observed).next().is_some()
}

/// Whether a rising dimension is about to collapse into a few cells.
pub(crate) fn is_spent(space: &Space, observed: &Observed) -> bool {
    outrun(space, observed).any(|(dim, pace)| {
        pace.fineness(&space.rulers()[dim], space.grid().bits(dim), pace.now) < SPENT
    })
}

/// What each of some queries costs under a curve that is left as it is. The model takes a rising
/// scale to go on as it does now; one that was not made for a rise soon grows coarser than that.
pub(crate) fn costs_as_it_is(
    curve: &Curve,
    observed: &Observed,
    training: &Training,
    part: Part,
) -> Vec<f64> {
    let space = curve.space();
    let slows = |rise: &Rise| {
        let place =
            |horizons: f64| space.rulers()[rise.dim].place(rise.now + horizons * rise.horizon);
        let is_free = !space.dimensions()[rise.dim].is_linear();
        is_free
            && rise.foresight > 1.0
            && place(8.0) - place(7.0) <= 0.7 * (place(1.0) - place(0.0))
    };
    let stretched = observed.rise.filter(slows).map(|rise| {
        let rise = Rise { horizon: rise.foresight * rise.horizon, foresight: 1.0, ..rise };
        Observed { rise: Some(rise), ..observed.clone() }
    });
    Problem::of(space, stretched.as_ref().unwrap_or(observed), training)
        .each_cost(curve.tree(), part)
}

/// If a curve will age, as one does that puts place before time, the value of the rising dimension at
/// which to look at it again. It was fitted to `far`, and priced on `near`.
pub(crate) fn expiry(
    curve: &Curve,
    [far, near]: [&Observed; 2],
    training: &Training,
) -> Option<(usize, f64)> {
    let rise = near.rise?;
    // Queries with no lower side read more as the store grows, whatever the curve.
    let unbounded = near.queries.iter().filter(|query| query.min[rise.dim].is_infinite()).count();
    if far.rise?.period.is_some() || 10 * unbounded > near.queries.len() {
        return None;
    }
    let cost = |observed: &Observed| {
        Problem::of(curve.space(), &observed.thinned(4096, 800), training)
            .cost(curve.tree(), Part::All)
    };
    let (usual, foresight) = (cost(far), far.rise?.foresight);
    // The stretches ahead that each double the stream, round the end of what it was fitted for.
    let waits = [0.5, 1.0, 2.0].map(|share| share * foresight * rise.horizon);
    let has_aged = |wait: &f64| {
        let oldest = rise.oldest + if rise.grows { 0.0 } else { *wait };
        let rows = near.rows + if rise.grows { (rise.rate * wait) as u64 } else { 0 };
        let later = Rise { oldest, now: rise.now + wait, foresight: wait / rise.horizon, ..rise };
        cost(&Observed { rows, rise: Some(later), ..near.thinned(4096, 800) }) > AGEING * usual
    };
    waits.into_iter().find(has_aged).map(|wait| (rise.dim, rise.now + wait))
}

/// This space with fresh cells, where no records are yet, for each dimension that outruns its scale.
pub(crate) fn extended(space: &Space, observed: &Observed, pins: Option<&Pins>) -> Option<Space> {
    let scales = outrun(space, observed).filter_map(|(dim, pace)| {
        let (ruler, bits) = (&space.rulers()[dim], space.grid().bits(dim));
        let pinned = pins.map_or(pace.now, |pins| ruler.least_value(pins[dim][1] + 1).next_up());
        let (scale, from) = (space.dimensions()[dim].scale(), pace.now.max(pinned));
        let (scale, from) =
            spacing::extended(scale, from, pace.width(bits), pace.least_life(), bits)?;
        // It must be finer than what is there, or as fine and more even.
        let [old, new] =
            [ruler, &Ruler::new(&scale, bits).ok()?].map(|ruler| pace.fineness(ruler, bits, from));
        let helps = new > 1.5 * old || new >= 0.25 && !pace.is_served_by(ruler, bits, from);
        helps.then_some((dim, scale))
    });
    with_scales(space, scales, pins)
}

/// This space with more cells for the latest points, where those are cramped.
pub(crate) fn patched(space: &Space, observed: &Observed, pins: Option<&Pins>) -> Option<Space> {
    let rising = observed.rise.map_or(DimSet::default(), |rise| rise.all);
    let scales = free(space).filter(|dim| !rising.has(*dim)).filter_map(|dim| {
        let cramped = cramped(space, &observed.recent, dim);
        let [low, high] = [*cramped.first()?, *cramped.last()?];
        let mut others = observed.values(dim);
        others.retain(|value| !(low..=high).contains(value));
        let (scale, bits) = (space.dimensions()[dim].scale(), space.grid().bits(dim));
        let worthwhile = cramped.len() as f64 >= CRAMPED / 4.0 * observed.recent.len() as f64;
        let pinned = pins.map(|pins| pins[dim]);
        Some((dim, worthwhile.then(|| spacing::patched(scale, &cramped, &others, pinned, bits))??))
    });
    with_scales(space, scales, pins)
}

/// `None` if no scale is both new and true to the pins.
fn with_scales(
    space: &Space,
    scales: impl Iterator<Item = (usize, Scale)>,
    pins: Option<&Pins>,
) -> Option<Space> {
    let mut changed = space.clone();
    for (dim, scale) in scales {
        let mut dimensions = changed.dimensions().to_vec();
        dimensions[dim] = dimensions[dim].rescaled(scale);
        let keeps_pins = |new: &Space| {
            pins.is_none_or(|pins| new.rulers()[dim].agrees_on(&space.rulers()[dim], pins[dim]))
        };
        let new = Space::with_bits(dimensions, &space.dimension_bits()).ok();
        changed = new.filter(keeps_pins).unwrap_or(changed);
    }
    Some(changed).filter(|changed| changed != space)
}
