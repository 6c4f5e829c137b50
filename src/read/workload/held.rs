//! A workload that is parsed once, and then asked about any columns.

use anyhow::{Result, ensure};
use jiff::tz::TimeZone;

use super::Workload;
use super::cover::Cover;
use super::filter::Scan;
use super::reader;
use super::region::Region;
use super::target::Target;
use crate::drift::sample::grade;
use crate::hash;
use crate::read::source::file;

/// The most memory that the sample takes.
const MOST_BYTES: usize = 256 << 20;

/// An even sample of the statements that read the table, in their order.
pub struct Held {
    /// Each with its grade.
    statements: Vec<(u8, Vec<Scan>)>,
    zone: TimeZone,
}

impl Workload {
    /// Reads it to its end, and keeps at most `most` statements. `columns` are the table's, by which
    /// it is found if it was not named, and over which the tally is taken.
    pub fn hold(&self, columns: &[Target], most: usize) -> Result<Held> {
        self.find_table(columns)?;
        ensure!(
            self.table.get().is_some() || !self.names.iter().any(|name| file::is_live(name)),
            "a workload from a pipe needs --workload-table here"
        );
        let size = |scans: &[Scan]| scans.iter().map(Scan::bytes).sum::<usize>();
        let (mut statements, mut bytes, mut level, mut seen) = (Vec::new(), 0, 0, 0);
        reader::each_statement(&self.names, &self.settings, |statement, file, line| {
            let scans = statement.map(|scans| self.own(scans));
            self.tally().count(&self.cover(scans.clone(), columns), file, line);
            seen += 1;
            let grade = grade(hash::mix(seen));
            if let Some(scans) = scans.ok().filter(|scans| !scans.is_empty() && grade >= level) {
                bytes += size(&scans);
                statements.push((grade, scans));
            }
            while statements.len() > most || bytes > MOST_BYTES {
                level += 1;
                statements.retain(|(grade, _)| *grade >= level);
                bytes = statements.iter().map(|(_, scans)| size(scans)).sum();
            }
            true
        })?;
        Ok(Held { statements, zone: self.settings.zone.clone() })
    }
}

impl Held {
    /// For each statement, its boxes over `columns`: one that is open on all sides if it bounds none.
    pub fn regions<'a>(&'a self, columns: &'a [Target]) -> impl Iterator<Item = Vec<Region>> + 'a {
        self.statements.iter().map(|(_, scans)| match Cover::of(scans, columns, &self.zone) {
            Ok(cover) => cover.regions,
            Err(super::Reason::NoRow) => Vec::new(),
            Err(_) => vec![Region::whole(columns.len())],
        })
    }

    /// For each of `columns`, the statements that bound it in some box.
    pub fn bounding(&self, columns: &[Target]) -> Vec<usize> {
        let mut counts = vec![0; columns.len()];
        for regions in self.regions(columns) {
            for (nth, count) in counts.iter_mut().enumerate() {
                *count += usize::from(regions.iter().any(|region| region.0[nth] != [None, None]));
            }
        }
        counts
    }
}
