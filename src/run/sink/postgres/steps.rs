//! A curve as a table of steps, which SQL can walk without knowing about trees or Z-order.
//!
//! A step says which bit of which dimension gives the key its next bit, and which step follows in
//! each half. Equal steps are stored once, so the Z-order below the leaves takes little room.

use std::collections::HashMap;

use crate::Curve;
use crate::curve::{Node, Tree};

/// Two numbers a step: `lower << 3 | dimension` and `upper << 6 | bit`, where `lower` and `upper`
/// count steps from 1, and 0 is a single cell. The root is the last step.
pub fn steps(curve: &Curve) -> Vec<i32> {
    let mut table = StepTable::default();
    table.add(curve.root());
    table.steps
}

#[derive(Default)]
struct StepTable {
    steps: Vec<i32>,
    numbers: HashMap<[i32; 2], i32>,
    /// The step of each leaf so far, which depends only on the bits that it has left.
    leaves: HashMap<u64, i32>,
}

impl StepTable {
    fn add(&mut self, node: Node) -> i32 {
        let Some(fork) = node.fork() else { return 0 };
        let is_leaf = matches!(node.tree, Tree::Leaf);
        if let Some(number) = self.leaves.get(&node.region.free).filter(|_| is_leaf) {
            return *number;
        }
        let lower = self.add(fork.halves[0]);
        let upper = if let Tree::Split(..) = node.tree { self.add(fork.halves[1]) } else { lower };
        let bit = (node.region.free & node.grid.masks()[fork.dim]).count_ones() - 1;
        let step = [lower << 3 | fork.dim as i32, upper << 6 | bit as i32];
        let number = *self.numbers.entry(step).or_insert_with(|| {
            self.steps.extend(step);
            (self.steps.len() / 2) as i32
        });
        if is_leaf {
            self.leaves.insert(node.region.free, number);
        }
        number
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dimension, Space};

    #[test]
    fn walking_the_steps_gives_every_key() {
        let dims = ["a", "b", "c"].map(|name| Dimension::linear(name, 0.0, 7.0));
        let space = Space::new(dims, 3).unwrap();
        for tree in [".", "zzz.", "Xyy.Zx.Y.zy."] {
            let curve = Curve::from_tree(space.clone(), tree).unwrap();
            let steps = steps(&curve);
            for cell in 0..512 {
                let at = [cell >> 6, cell >> 3 & 7, cell & 7];
                let (mut step, mut key) = (steps.len() / 2, 0);
                while step > 0 {
                    let [lower, upper] = [2, 1].map(|back| steps[2 * step - back] as usize);
                    let side = at[lower & 7] >> (upper & 63) & 1;
                    (step, key) = ([lower >> 3, upper >> 6][side], key << 1 | side as u64);
                }
                let cell = space.cell(&at.map(|value| value as f64)).unwrap();
                assert_eq!(key, curve.key(cell).get(), "{tree} at {at:?}");
            }
        }
    }
}
