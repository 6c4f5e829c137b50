//! The paper's choice of the nodes to retrain.

use crate::drift::watch::score::Score;
use crate::space::{Grid, Region};

/// The drifted nodes, a level at a time and by highest OP within a level, that are not under one
/// already chosen and that keep the chosen area within `max_area`.
pub fn select(grid: &Grid, scores: &[Score], max_area: f64) -> Vec<Score> {
    let mut drifted: Vec<&Score> = scores.iter().filter(|score| score.drifted).collect();
    let area = |score: &Score| grid.area(score.region());
    drifted.sort_by(|a, b| area(b).total_cmp(&area(a)).then(b.op.total_cmp(&a.op)));

    let (mut chosen, mut total): (Vec<Score>, f64) = (Vec::new(), 0.0);
    for score in drifted {
        let under = chosen.iter().any(|other| other.region().covers(score.region()));
        if !under && total + area(score) <= max_area {
            total += area(score);
            chosen.push(score.clone());
        }
    }
    chosen.sort_by_key(|score| *score.keys.start());
    chosen
}

/// The least watched nodes that hold these regions, none under another.
pub fn above(grid: &Grid, scores: &[Score], regions: &[Region]) -> Vec<Score> {
    let least = |region: &Region| scores.iter().rfind(|score| score.region().covers(*region));
    let marked =
        regions.iter().filter_map(least).map(|score| Score { drifted: true, ..score.clone() });
    let chosen = select(grid, &marked.collect::<Vec<Score>>(), 1.0);
    chosen.iter().filter_map(|score| least(&score.region())).cloned().collect()
}
