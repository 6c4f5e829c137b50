//! The store as it will be while a dimension rises, for the cost model.
//!
//! Call that dimension time. Rows arrive at a steady rate, in the places where recent ones did, and
//! each query is asked again at every moment of a horizon, as far back from that moment as it was
//! from its own. It reads only the rows that have come by then.
//!
//! Halving time cuts it into *slots*. Every slot of one length gets the same subtree, so the tree
//! repeats, and all that a node needs to know of time is how full a corner's slot is on average.
//! Those averages are integrals over the horizon. They are worked out exactly, since a query seldom
//! crosses the end of a long slot, and pays dearly when it does.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;

use crate::space::scale::Ruler;
use crate::space::{DimSet, Sides};

/// What is expected of a dimension that rises, in its own units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rise {
    pub dim: usize,
    /// All the dimensions that rise, this one among them.
    pub all: DimSet,
    /// The value of the oldest live record, and that from which a new curve would be in force.
    pub oldest: f64,
    pub now: f64,
    /// How far beyond that its scale must serve, and how many times as far queries are priced.
    pub horizon: f64,
    pub foresight: f64,
    /// The tree must repeat itself after at most this many horizons, if any.
    pub period: Option<f64>,
    /// The rows that arrive for each unit.
    pub rate: f64,
    /// Old records stay. Otherwise the store keeps the length that it has.
    pub grows: bool,
}

impl Rise {
    /// How far back from its own moment each side of a query lies.
    pub fn ages(&self, query: &Sides) -> [f64; 2] {
        let now = Some(query.now[self.dim]).filter(|now| now.is_finite()).unwrap_or(self.now);
        [now - query.min[self.dim], now - query.max[self.dim]]
    }

    /// The ages to expect in the middle of the horizon. A query that goes a good part of the way
    /// back through a growing store, and is short beside that, will go further as the store grows.
    pub fn ages_ahead(&self, query: &Sides) -> [f64; 2] {
        let [oldest, newest] = self.ages(query);
        let held = query.min[self.dim] + oldest - self.oldest;
        if !(self.grows && newest > oldest - newest && newest > held / 8.0 && held > 0.0) {
            return [oldest, newest];
        }
        let later = (self.now - self.oldest + self.foresight * self.horizon / 2.0) / held;
        [oldest - newest + newest * later, newest * later]
    }
}

/// A [`Rise`] and a workload, in cells.
pub(super) struct Ahead {
    pub dim: usize,
    cells: f64,
    /// The first and last moment of the horizon.
    now: [f64; 2],
    start: f64,
    grows: bool,
    /// The rows in a cell that one sample point stands for.
    density: f64,
    /// Slots with fewer rows than this for each sample point are not halved again.
    finest: f64,
    /// The longest period that the tree may have.
    period: f64,
    /// The ways in which queries lie: how far back their lower and upper side are. They are rounded
    /// so that there are few, and each query has the number of its own.
    ages: Vec<[f64; 2]>,
    kinds: Vec<usize>,
    tables: Mutex<HashMap<[u64; 2], Arc<Levels>>>,
}

/// What one query sees of the slots of one length, in rows for each sample point.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Seen {
    /// The rows in the slot of its lowest corner, and in that of its highest.
    pub fill: [f64; 2],
    /// The rows in the earlier half of that slot, when the corner is in the later half.
    pub passed: [f64; 2],
    /// The rows in all the slots that it meets.
    pub met: f64,
}

/// What the queries see of one stretch of time: whole, then halved, and so on.
pub(super) struct Levels {
    pub levels: Vec<Level>,
}

pub(super) struct Level {
    /// The rows in a full slot, for each sample point.
    pub full: f64,
    /// There is one slot: the stretch itself.
    pub is_stretch: bool,
    pub seen: Vec<Seen>,
}

impl Ahead {
    /// The store holds `rows` rows, and `points` sample points say where they fall. Nodes with
    /// fewer than `finest` rows need no table.
    pub fn new(
        rise: &Rise,
        (ruler, bits): (&Ruler, u32),
        ages: impl Iterator<Item = [f64; 2]>,
        rows: u64,
        points: usize,
        finest: f64,
    ) -> Self {
        let cells = f64::from(bits).exp2();
        // Beyond the end of its scale, a stream goes on inside the last cell.
        let first = ruler.place(rise.now).min(cells - 0.5);
        let last = ruler.place(rise.now + rise.horizon).max((first + 1e-3).next_up());
        let pace = (last - first) / rise.horizon;
        let last = (first + rise.foresight * (last - first)).min(cells).max(last);
        let rate = rise.rate / pace;
        let oldest = ruler.place(rise.oldest).min(first - (rise.now - rise.oldest) * pace);
        let in_cells = |age: f64| (age * pace).clamp(-2.0 * cells, 2.0 * cells);
        let ages: Vec<[f64; 2]> = ages.map(|ages| rounded(ages.map(in_cells))).collect();
        let mut distinct = ages.clone();
        let order = |a: &[f64; 2], b: &[f64; 2]| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1]));
        distinct.sort_unstable_by(order);
        distinct.dedup_by(|a, b| order(a, b).is_eq());
        let kind = |ages: &[f64; 2]| distinct.partition_point(|other| order(other, ages).is_lt());
        Self {
            period: rise.period.map_or(cells, |horizons| horizons * rise.horizon * pace),
            kinds: ages.iter().map(kind).collect(),
            dim: rise.dim,
            cells,
            now: [first, last],
            start: oldest.max(first - rows as f64 / rate),
            grows: rise.grows,
            density: rate / points.max(1) as f64,
            finest: finest / points.max(1) as f64,
            ages: distinct,
            tables: Mutex::default(),
        }
    }

    /// The first and last cell of the horizon.
    pub fn horizon(&self) -> [u64; 2] {
        self.now.map(|moment| moment.min(self.cells - 1.0) as u64)
    }

    /// The bits of time that go first, so that the tree repeats: those above the longest period, and
    /// any in which the store's rows and the queries' corners all agree.
    pub fn idle_bits(&self) -> usize {
        let [oldest, newest] = self.ages.iter().fold([0.0_f64; 2], |[oldest, newest], ages| {
            [oldest.max(ages[0]), newest.min(ages[1])]
        });
        let [first, last] = [self.start.min(self.now[0] - oldest), self.now[1] - newest]
            .map(|moment| moment.clamp(0.0, self.cells - 1.0) as u64);
        let within =
            (u64::BITS - (first ^ last).leading_zeros()).min((self.period.max(1.0) as u64).ilog2());
        ((self.cells as u64).ilog2() - within) as usize
    }

    /// The table of the stretch of time from one cell to another.
    pub fn table(&self, stretch: [u64; 2]) -> Arc<Levels> {
        let tables = || self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(table) = tables().get(&stretch) {
            return Arc::clone(table);
        }
        let table = Arc::new(self.tabulate([stretch[0] as f64, (stretch[1] + 1) as f64]));
        tables().insert(stretch, Arc::clone(&table));
        table
    }

    fn tabulate(&self, stretch: [f64; 2]) -> Levels {
        let unit = self.density / (self.now[1] - self.now[0]);
        let kept = self.now[usize::from(self.grows)] - self.start;
        let (mut levels, mut length) = (Vec::<Level>::new(), stretch[1] - stretch[0]);
        let mut kinds: Vec<Seen> = Vec::new();
        loop {
            let see = |(kind, ages): (usize, &[f64; 2])| {
                let above = kinds.get(kind);
                let met = above.map_or_else(
                    || {
                        let from = self.moments(stretch, ages[1])[0];
                        unit * self.stored(stretch, [from, self.moments(stretch, ages[0])[1]])
                    },
                    |above| above.met,
                );
                if met <= 0.0 {
                    return Seen::default();
                }
                let [min, max] =
                    ages.map(|age| self.corner(stretch, length, age).map(|sum| unit * sum));
                // Halving spares it the half before its lowest corner, and that after its highest.
                let spared = above.map_or(0.0, |above| {
                    above.passed[0] + above.fill[1] - max[0] - above.passed[1]
                });
                Seen {
                    fill: [min[0], max[0]],
                    passed: [min[1], max[1]],
                    met: (met - spared).max(0.0),
                }
            };
            kinds = self.ages.iter().enumerate().map(see).collect();
            let seen = self.kinds.iter().map(|kind| kinds[*kind]).collect();
            let full = self.density * length.min(kept);
            levels.push(Level { full, is_stretch: levels.is_empty(), seen });
            if length <= 1.0 || full <= self.finest {
                return Levels { levels };
            }
            length /= 2.0;
        }
    }

    /// The moments at which a corner of this age lies in a stretch. One beyond either end of the
    /// scale lies in the cell at that end.
    fn moments(&self, [from, to]: [f64; 2], age: f64) -> [f64; 2] {
        [
            if from <= 0.0 { f64::NEG_INFINITY } else { from + age },
            if to >= self.cells { f64::INFINITY } else { to + age },
        ]
    }

    /// Over the horizon, the sums of `Seen::fill` and `Seen::passed` for a corner of this age.
    fn corner(&self, stretch: [f64; 2], length: f64, age: f64) -> [f64; 2] {
        let slot_of = |moment: f64| (moment.clamp(0.0, self.cells - 1.0) / length).floor();
        let first = slot_of(self.now[0] - age).max(stretch[0] / length);
        let last = slot_of(self.now[1] - age).min(stretch[1] / length - 1.0);
        let first = if self.grows { first.max(slot_of(self.start)) } else { first };
        let sums = |slot: f64| {
            let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| (slot + part) * length);
            [
                self.stored([from, to], self.moments([from, to], age)),
                self.stored([from, middle], self.moments([middle, to], age)),
            ]
        };
        // The slots between the first and the last are all alike.
        let counted = [(first, last - first + 1.0), (last, last - first)]
            .map(|(slot, count)| (slot, count.min(1.0)))
            .into_iter()
            .chain([(first + 1.0, last - first - 1.0)]);
        counted.filter(|(_, count)| *count > 0.0).fold([0.0; 2], |total, (slot, count)| {
            let sums = sums(slot);
            [total[0] + count * sums[0], total[1] + count * sums[1]]
        })
    }

    /// The length of a stretch that the store holds, summed over some moments of the horizon.
    fn stored(&self, [from, to]: [f64; 2], moments: [f64; 2]) -> f64 {
        let moments = [moments[0].max(self.now[0]), moments[1].min(self.now[1])];
        if self.grows {
            return passed_over([from.max(self.start), to], moments);
        }
        let kept = self.now[0] - self.start;
        passed_over([from, to], moments) - passed_over([from + kept, to + kept], moments)
    }
}

/// The ages of a query's sides, with the younger and their distance each cut to five binary digits.
fn rounded([oldest, newest]: [f64; 2]) -> [f64; 2] {
    let round = |age: f64| f64::from_bits((age.to_bits() + (1 << 47)) & !((1 << 48) - 1));
    // A side that lies ahead finds no more rows for that, and may be open.
    if newest <= 0.0 {
        [oldest, newest].map(round)
    } else {
        [round(newest) + round(oldest - newest), round(newest)]
    }
}

/// The length of a stretch that lies before a moment, summed over some moments.
fn passed_over([from, to]: [f64; 2], [first, last]: [f64; 2]) -> f64 {
    if first >= last || from >= to {
        return 0.0;
    }
    let [enter, leave] = [first, last].map(|moment| moment.clamp(from, to) - from);
    (leave - enter) * enter.midpoint(leave) + (last - first.max(to)).max(0.0) * (to - from)
}
