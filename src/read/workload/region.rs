//! Boxes with exact sides, and short lists of them that cover a union or an intersection.

use std::cmp::Ordering;

use super::target::Side;

/// The most boxes for one statement. Beyond that, neighbours give way to the box round them.
const MOST: usize = 64;
/// The most pairs of boxes that one intersection looks at.
const MOST_PAIRS: usize = 16 * MOST;

/// For each column, its least and its greatest value, where that side is not open.
#[derive(Clone, Debug, PartialEq)]
pub struct Region(pub Vec<[Option<Side>; 2]>);

fn is_inverted(sides: [&Option<Side>; 2]) -> bool {
    matches!(sides, [Some(min), Some(max)] if min > max)
}

impl Region {
    pub fn whole(columns: usize) -> Self {
        Self(vec![[None, None]; columns])
    }

    pub fn is_whole(&self) -> bool {
        self.0.as_flattened().iter().all(Option::is_none)
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().any(|sides| is_inverted(sides.each_ref()))
    }

    fn meet(mut self, other: &Self) -> Self {
        for ([min, max], [other_min, other_max]) in self.0.iter_mut().zip(&other.0) {
            if other_min > min {
                min.clone_from(other_min);
            }
            if other_max.is_some() && (max.is_none() || other_max < max) {
                max.clone_from(other_max);
            }
        }
        self
    }

    /// The box round both.
    fn hull(mut self, other: &Self) -> Self {
        for ([min, max], [other_min, other_max]) in self.0.iter_mut().zip(&other.0) {
            if other_min < min {
                min.clone_from(other_min);
            }
            if max.is_some() && (other_max.is_none() || other_max > max) {
                max.clone_from(other_max);
            }
        }
        self
    }

    fn holds(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|([min, max], [other_min, other_max])| {
            min <= other_min && (max.is_none() || other_max.is_some() && other_max <= max)
        })
    }

    /// Whether the box round both holds nothing else.
    fn joins(&self, other: &Self) -> bool {
        let mut differing = self.0.iter().zip(&other.0).filter(|(own, other)| own != other);
        match (differing.next(), differing.next()) {
            (Some(([min, max], [other_min, other_max])), None) => {
                !is_inverted([min, other_max]) && !is_inverted([other_min, max])
            }
            _ => self.holds(other) || other.holds(self),
        }
    }

    /// An order in which boxes that are near each other mostly come together.
    fn order(&self, other: &Self) -> Ordering {
        fn key(side: &Option<Side>) -> (f64, &str) {
            let text = if let Some(Side::Text(text)) = side { text } else { "" };
            (side.as_ref().and_then(Side::value).unwrap_or(f64::NEG_INFINITY), text)
        }
        let pairs =
            self.0.as_flattened().iter().map(key).zip(other.0.as_flattened().iter().map(key));
        let mut orders =
            pairs.map(|(own, other)| own.0.total_cmp(&other.0).then(own.1.cmp(other.1)));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
}

/// At most `most` boxes that cover these.
fn coarsened(mut regions: Vec<Region>, most: usize) -> Vec<Region> {
    if regions.len() <= most {
        return regions;
    }
    regions.sort_by(Region::order);
    regions.dedup();
    let runs = regions.chunks(regions.len().div_ceil(most));
    runs.map(|run| run[1..].iter().fold(run[0].clone(), Region::hull)).collect()
}

pub fn union(regions: Vec<Region>) -> Vec<Region> {
    let mut joined: Vec<Region> = Vec::new();
    for mut region in coarsened(regions, MOST) {
        while let Some(at) = joined.iter().position(|other| region.joins(other)) {
            region = region.hull(&joined.remove(at));
        }
        joined.push(region);
    }
    joined
}

pub fn intersection(ones: Vec<Region>, others: Vec<Region>) -> Vec<Region> {
    let meetings: Vec<Region> = match &others[..] {
        [] => return others,
        [only] => ones.into_iter().map(|one| one.meet(only)).collect(),
        _ => {
            let ones = coarsened(ones, MOST_PAIRS / others.len());
            ones.iter().flat_map(|one| others.iter().map(|other| one.clone().meet(other))).collect()
        }
    };
    coarsened(meetings.into_iter().filter(|region| !region.is_empty()).collect(), MOST)
}
