//! The learner with one of its parts taken away, and the exact learner as a yardstick.

use anyhow::Result;
use bmtree::Learner;

use crate::cases::{Cases, for_range};
use crate::common::table;
use crate::plot::{Marks, Plot};
use crate::published;
use crate::report::{Claim, NOISE, beside, row};

/// In the paper's order, where the second to fifth are DD, noGAS, greedy and LMT.
const NAMES: [&str; 6] = ["mcts", "queries from data", "unguided", "greedy", "Z or C", "exact"];

pub fn run(cases: &Cases) -> Result<()> {
    table(
        "Variants of the learner: pages, of Z-order's",
        &[&["points/queries"], &NAMES[..]].concat(),
    );
    let mut plot = Plot::new("points/queries", "pages, of Z-order's", &NAMES);
    let mut claims = [
        "queries from the data do much worse than the real ones when those are skewed",
        "the search does worse without greedy guidance",
        "greedy choices alone do worse than the search",
        "Z and C patterns alone do worse than all patterns",
    ]
    .map(Claim::new);
    for case in cases.all() {
        let (name, grid) = (case.name(), &case.data.grid);
        let asked = case.workload.queries(&grid.space)?;
        let drawn = grid.space.queries_around(&grid.cells, asked.len(), 1);
        let learn = |queries, learner| grid.learn(queries, &for_range(learner));
        let curves = [
            learn(&asked, Learner::Mcts)?,
            learn(&drawn, Learner::Mcts)?,
            learn(&asked, Learner::Unguided)?,
            learn(&asked, Learner::Greedy)?,
            learn(&asked, Learner::ZOrC)?,
            learn(&asked, Learner::Exact)?,
        ];
        let unit = grid.pages(&grid.z_order(), &case.workload.test)?;
        let ratios = curves.iter().map(|curve| Ok(grid.pages(curve, &case.workload.test)? / unit));
        let ratios = ratios.collect::<Result<Vec<f64>>>()?;

        let paper = published::variants(case.data.name, case.queries);
        let cell = |(nth, ratio): (usize, &f64)| {
            beside(*ratio, paper.and_then(|paper| Some(paper.get(nth)? / 100.0)))
        };
        row([name.clone()].into_iter().chain(ratios.iter().enumerate().map(cell)));
        let checked = claims.iter_mut().zip(&ratios[1..]).skip(usize::from(case.queries != "SKE"));
        checked.for_each(|(claim, ratio)| claim.check(&name, *ratio > ratios[0] + NOISE));
        plot.add(&name, ratios);
    }
    claims.into_iter().for_each(Claim::print);
    plot.save("variants", Marks::Bars)
}
