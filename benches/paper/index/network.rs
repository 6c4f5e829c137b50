//! A perceptron with one hidden layer, from a point to its place in an order.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Entry;
use crate::cases::{Point, Window};

const HIDDEN: usize = 32;
/// The steps of gradient descent for each point, and for a whole network at most.
const PASSES: usize = 10;
const MOST_STEPS: usize = 1_000_000;
const RATE: f32 = 0.05;

type Layer = [f32; HIDDEN];

pub struct Network {
    /// The box of its points, which it sees as -1 to 1.
    pub bounds: Window,
    /// The weights of x, of y and of a constant.
    inner: [Layer; 3],
    outer: Layer,
    bias: f32,
}

impl Network {
    /// Learns each entry's place among `entries`, by stochastic gradient descent on squared error.
    pub fn fit(entries: &[Entry]) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut layer = |reach: f32| std::array::from_fn(|_| rng.random_range(-reach..reach));
        let mut network = Self {
            bounds: Window::around(entries.iter().map(|entry| entry.point)),
            inner: [layer(1.0), layer(1.0), layer(1.0)],
            outer: layer(0.1),
            bias: 0.5,
        };
        let steps = (PASSES * entries.len()).min(MOST_STEPS);
        for step in 0..steps {
            let place = rng.random_range(0..entries.len());
            let rate = RATE * (1.0 - step as f32 / steps as f32);
            network.learn(entries[place].point, place as f32 / entries.len() as f32, rate);
        }
        network
    }

    /// Which of `parts` equal parts of the order a point seems to be in.
    pub fn part(&self, point: Point, parts: usize) -> usize {
        ((self.output(&self.hidden(self.input(point))) * parts as f32) as usize).min(parts - 1)
    }

    fn input(&self, point: Point) -> [f32; 3] {
        let Window { min, max } = self.bounds;
        let [x, y] = [0, 1].map(|dim| (point[dim] - min[dim]) / (max[dim] - min[dim]).max(1.0));
        [2.0 * x as f32 - 1.0, 2.0 * y as f32 - 1.0, 1.0]
    }

    fn hidden(&self, [x, y, _]: [f32; 3]) -> Layer {
        let [by_x, by_y, constant] = &self.inner;
        std::array::from_fn(|unit| (by_x[unit] * x + by_y[unit] * y + constant[unit]).max(0.0))
    }

    fn output(&self, hidden: &Layer) -> f32 {
        self.bias + hidden.iter().zip(&self.outer).map(|(unit, weight)| unit * weight).sum::<f32>()
    }

    fn learn(&mut self, point: Point, target: f32, rate: f32) {
        let input = self.input(point);
        let hidden = self.hidden(input);
        let step = rate * (target - self.output(&hidden));
        for (weights, value) in self.inner.iter_mut().zip(input) {
            for ((weight, outer), unit) in weights.iter_mut().zip(self.outer).zip(hidden) {
                *weight += if unit > 0.0 { step * outer * value } else { 0.0 };
            }
        }
        self.outer.iter_mut().zip(hidden).for_each(|(weight, unit)| *weight += step * unit);
        self.bias += step;
    }
}
