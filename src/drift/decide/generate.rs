//! The generators of candidates. None of them decides anything.
//!
//! Each fits to the first three quarters of some queries, and leaves the last to the judge.

use rayon::prelude::*;

use super::judge::{Candidate, Source};
use super::parts::Parts;
use super::splice::Splice;
use super::terms::Terms;
use crate::curve::Tree;
use crate::learn::{Observed, Part, Problem};
use crate::space::Region;
use crate::{Curve, Error, Space, Training};

/// Where a dimension rises, a retrain may move this many times the records that queries still reach.
const WITHIN_REACH: f64 = 2.0;

/// The most records that may move without a re-key of periods that no query reaches.
pub fn within_reach(observed: &Observed) -> f64 {
    let Observed { live, rows, recent, rise: Some(rise), .. } = observed else {
        return f64::INFINITY;
    };
    let since = rise.now - observed.reach(rise);
    let reached = live.iter().filter(|point| point[rise.dim] >= since).count();
    let records = reached as f64 / live.len() as f64 * *rows as f64;
    WITHIN_REACH * records.max(recent.len() as f64)
}

#[derive(Clone, Copy)]
pub struct Generator<'a> {
    pub in_force: &'a Curve,
    /// What trees are fitted to, and what their parts are priced on.
    pub far: &'a Observed,
    pub near: &'a Observed,
    pub training: &'a Training,
    pub terms: Terms,
}

impl Candidate {
    /// One that differs everywhere.
    pub fn whole(source: Source, curve: Curve) -> Self {
        Self { source, grafts: vec![curve.space().grid().whole()], curve, potential: 0.0 }
    }
}

impl<'a> Generator<'a> {
    /// A whole new tree.
    pub fn whole(&self, source: Source, space: &Space) -> Result<Candidate, Error> {
        let tree = self.fit(space, &[space.grid().whole()], Part::Fitted)?;
        Ok(Candidate::whole(source, Curve::new(space.clone(), tree)))
    }

    /// A tree that is searched for in some places, and elsewhere is the one in force.
    fn fit(&self, space: &Space, places: &[Region], part: Part) -> Result<Tree, Error> {
        Problem::of(space, self.far, self.training).fit_places(self.in_force.tree(), places, part)
    }

    /// The paper's retrain, where nothing rises: new subtrees for those parts of some nodes that pay.
    pub fn subtrees(
        &self,
        parts: &mut Parts,
        source: Source,
        nodes: &[Region],
    ) -> Result<Candidate, Error> {
        let grafts = parts.best_or_whole(nodes)?;
        let curve = self.in_force.grafted(grafts.iter().map(|(region, tree)| (*region, tree)));
        // The named nodes get the benefit of the doubt. Wider ones must surely do better.
        let (gain, error) = parts.gain_of_whole(nodes)?;
        let potential = if source == Source::Named { gain + error } else { gain - error };
        let grafts = grafts.iter().map(|graft| graft.0).collect();
        Ok(Candidate { source, curve, grafts, potential })
    }

    /// A search in some places, on a space with the grid that is in force. It gives the parts of its
    /// tree that pay, and if it was a search everywhere, also the whole tree.
    pub fn searched(
        &self,
        source: Source,
        space: &Space,
        places: &[Region],
    ) -> Result<Vec<Candidate>, Error> {
        let tree = self.fit(space, places, Part::Fitted)?;
        let some = self.grafted(source, space, &tree, places)?;
        let all = Candidate::whole(source, Curve::new(space.clone(), tree));
        Ok([some].into_iter().chain((places == all.grafts).then_some(all)).collect())
    }

    /// The tree in force with another for the rows to come, and for those in `places` where that pays.
    pub fn grafted(
        &self,
        source: Source,
        space: &Space,
        tree: &Tree,
        places: &[Region],
    ) -> Result<Candidate, Error> {
        let problem = Problem::of(space, self.near, self.training);
        let mut base = Curve::new(space.clone(), self.in_force.tree().clone());
        let mut nodes = Vec::new();
        if let Some((rise, (dim, horizon))) = self.near.rise.zip(problem.horizon()) {
            let oldest = match rise.grows {
                true => 0,
                false => space.rulers()[dim].coordinate(2.0 * rise.oldest - rise.now),
            };
            let grafts = Splice { dim, horizon, oldest, tree }.grafts(&base);
            let spliced = base.grafted(grafts.iter().map(|(region, tree)| (*region, tree)));
            let cost = |curve: &Curve| problem.cost(curve.tree(), Part::HeldOut);
            let (with, without) = rayon::join(|| cost(&spliced), || cost(&base));
            if with < without {
                (base, nodes) = (spliced, grafts.iter().map(|graft| graft.0).collect());
            }
        }
        let terms = Terms { budget: self.terms.budget.min(self.terms.reach), ..self.terms };
        let grafts = Parts::of_tree(&base, &problem, terms, tree, places).best()?;
        nodes.retain(|node: &Region| !grafts.iter().any(|graft| graft.0.covers(*node)));
        nodes.extend(grafts.iter().map(|graft| graft.0));
        let curve = base.grafted(grafts.iter().map(|(region, tree)| (*region, tree)));
        Ok(Candidate { source, curve, grafts: nodes, potential: 0.0 })
    }

    /// A candidate that has proved itself, with its subtrees fitted to the latest queries too.
    pub fn refitted(&self, proven: &Candidate, places: &[Region]) -> Result<Candidate, Error> {
        let (curve, space) = (&proven.curve, proven.curve.space());
        let (grid, problem) = (space.grid(), Problem::of(space, self.far, self.training));
        let ahead = self.far.rise.map(|_| self.fit(space, places, Part::All)).transpose()?;
        let subtree = |node: &Region| match &ahead {
            Some(tree) => Ok((*node, tree.restrict(grid, grid.whole(), *node))),
            None => Ok((*node, problem.fit(*node, Part::All)?)),
        };
        // A node that was given Z-order has no records, or nothing to learn.
        let is_learned = |node: &&Region| *curve.root().find(**node).tree != Tree::Leaf;
        let nodes = Vec::from_iter(proven.grafts.iter().filter(is_learned).copied());
        let grafts = nodes.par_iter().map(subtree).collect::<Result<Vec<_>, Error>>()?;
        let curve = curve.grafted(grafts.iter().map(|(region, tree)| (*region, tree)));
        Ok(Candidate { curve, ..proven.clone() })
    }
}
