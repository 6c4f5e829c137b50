//! RSMI: a tree of networks, each from a point's coordinates to its place along the curve.
//!
//! An inner node hands each point to the child that its network names, so it has no error. A leaf
//! keeps its points in curve order and knows its network's greatest errors. A window reads what
//! lies between the predictions for some of its points, and so can miss points.
//!
//! The published index orders each node's points by their ranks. Here the order is that of their
//! keys on the one grid, since a BMTree is learned for that grid and means nothing on ranks.

use rayon::prelude::*;

use super::network::Network;
use super::{Answer, BLOCK, Entry, Index, Order};
use crate::cases::Window;

const LEAF_POINTS: usize = 10_000;
const MOST_CHILDREN: usize = 64;
/// Where a window is probed along each side. The published index probes only corners; under Hilbert
/// these small networks then miss so much that accesses cannot be compared.
const LATTICE: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];

pub struct Rsmi {
    network: Network,
    below: Below,
}

enum Below {
    Children(Vec<Option<Rsmi>>),
    Blocks {
        entries: Vec<Entry>,
        bounds: Vec<Window>,
        /// How many blocks before, and after, its predicted one a point can be.
        errors: [usize; 2],
    },
}

impl Rsmi {
    pub fn new(mut entries: Vec<Entry>, order: &Order) -> Self {
        order.sort(&mut entries);
        Self::build(entries)
    }

    fn build(entries: Vec<Entry>) -> Self {
        let network = Network::fit(&entries);
        if entries.len() > LEAF_POINTS {
            // A node just over the limit gets few children, or their blocks would be slivers.
            let count = (4 * entries.len() / LEAF_POINTS).min(MOST_CHILDREN);
            let mut groups = vec![Vec::new(); count];
            entries.iter().for_each(|entry| groups[network.part(entry.point, count)].push(*entry));
            if groups.iter().all(|group| group.len() < entries.len()) {
                let child = |group: Vec<Entry>| (!group.is_empty()).then(|| Self::build(group));
                let below = Below::Children(groups.into_par_iter().map(child).collect());
                return Self { network, below };
            }
        }
        let bounds: Vec<Window> = (entries.chunks(BLOCK))
            .map(|block| Window::around(block.iter().map(|entry| entry.point)))
            .collect();
        let errors = entries.iter().enumerate().fold([0; 2], |[before, after], (place, entry)| {
            let (guess, block) = (network.part(entry.point, bounds.len()), place / BLOCK);
            [guess.saturating_sub(block).max(before), block.saturating_sub(guess).max(after)]
        });
        Self { network, below: Below::Blocks { entries, bounds, errors } }
    }

    /// The least and greatest prediction on a lattice over the window's part in this node.
    fn span(&self, window: &Window, parts: usize) -> (usize, usize) {
        let bounds = self.network.bounds;
        let [across, up] = [0, 1].map(|dim| {
            let low = window.min[dim].max(bounds.min[dim]);
            let high = window.max[dim].min(bounds.max[dim]);
            LATTICE.map(|share| low + share * (high - low))
        });
        let guesses = across.into_iter().flat_map(|x| up.map(|y| self.network.part([x, y], parts)));
        guesses.fold((parts, 0), |(first, last), guess| (first.min(guess), last.max(guess)))
    }
}

impl Index for Rsmi {
    fn search(&self, window: &Window, answer: &mut Answer) {
        if !self.network.bounds.meets(window) {
            return;
        }
        match &self.below {
            Below::Children(children) => {
                let (first, last) = self.span(window, children.len());
                for child in children[first..=last].iter().flatten() {
                    child.search(window, answer);
                }
            }
            Below::Blocks { entries, bounds, errors } => {
                let (first, last) = self.span(window, bounds.len());
                let blocks = entries.chunks(BLOCK).zip(bounds).take(last + errors[1] + 1);
                for (block, bounds) in blocks.skip(first.saturating_sub(errors[0])) {
                    if bounds.meets(window) {
                        answer.read(block, window);
                    }
                }
            }
        }
    }

    fn is_exact(&self) -> bool {
        false
    }
}
