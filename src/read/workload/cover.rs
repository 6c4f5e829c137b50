//! The boxes that cover the rows which a statement reads of one table.

use jiff::tz::TimeZone;

use super::filter::{Filter, Scan};
use super::reason::Reason;
use super::region::{self, Region};
use super::target::{Holds, Target};

pub struct Cover {
    /// At least one, and none that is open on all sides.
    pub regions: Vec<Region>,
    /// Why they may be wider than the filters.
    pub doubt: Option<Reason>,
}

impl Cover {
    /// `scans` are those of the table. A statement that must read all of it costs the same under
    /// every curve, and so has no cover.
    pub fn of(scans: &[Scan], targets: &[Target], zone: &TimeZone) -> Result<Self, Reason> {
        if scans.is_empty() {
            return Err(Reason::OtherTable);
        }
        let holds = targets.iter().map(|target| {
            let mut constants = Vec::new();
            scans.iter().for_each(|scan| {
                scan.each_leaf(&mut |leaf| match leaf {
                    Filter::Test(operand, _, constant) if target.is(operand) => {
                        constants.push(constant)
                    }
                    _ => {}
                })
            });
            target.holds(constants.into_iter())
        });
        let mut covering = Covering { targets, holds: holds.collect(), zone, doubt: None };

        let (mut regions, mut has_whole_read) = (Vec::new(), false);
        for scan in scans {
            let own = covering.all(&scan.filters);
            if scan.nested && own.iter().any(Region::is_whole) {
                has_whole_read = true;
            } else {
                regions.extend(own);
            }
        }
        let (regions, doubt) = (region::union(regions), covering.doubt);
        match &regions[..] {
            [] if !has_whole_read => Err(Reason::NoRow),
            [] => Err(doubt.unwrap_or(Reason::NoBound)),
            [only] if only.is_whole() => Err(doubt.unwrap_or(Reason::NoBound)),
            _ => {
                Ok(Self { regions, doubt: doubt.or(has_whole_read.then_some(Reason::AnotherRead)) })
            }
        }
    }
}

struct Covering<'a> {
    targets: &'a [Target],
    holds: Vec<Holds>,
    zone: &'a TimeZone,
    doubt: Option<Reason>,
}

impl Covering<'_> {
    fn all(&mut self, filters: &[Filter]) -> Vec<Region> {
        let whole = vec![Region::whole(self.targets.len())];
        filters
            .iter()
            .fold(whole, |regions, filter| region::intersection(regions, self.regions(filter)))
    }

    fn regions(&mut self, filter: &Filter) -> Vec<Region> {
        let mut region = Region::whole(self.targets.len());
        match filter {
            Filter::All(parts) => return self.all(parts),
            Filter::Any(parts) => {
                return region::union(parts.iter().flat_map(|part| self.regions(part)).collect());
            }
            Filter::Test(operand, comparison, constant) => {
                for (nth, target) in self.targets.iter().enumerate().filter(|it| it.1.is(operand)) {
                    match target.sides(self.holds[nth], *comparison, constant, self.zone) {
                        Some(sides) => region.0[nth] = sides,
                        None => self.doubt = self.doubt.max(Some(Reason::Mismatch)),
                    }
                }
            }
            Filter::Unknown(operands, reason) => {
                let is_named = |target: &Target| operands.iter().any(|it| target.is_part_of(it));
                if self.targets.iter().any(is_named) {
                    self.doubt = self.doubt.max(Some(*reason));
                }
            }
        }
        if region.is_empty() { Vec::new() } else { vec![region] }
    }
}
