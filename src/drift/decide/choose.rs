//! Which candidate is taken: the best that the judge grants, unless a simple layout does as well. A few
//! changes are [forced](Forced).

use super::case::Case;
use super::generate::Generator;
use super::judge::{Candidate, Ruling, Source};
use crate::learn::mending;
use crate::{Curve, Error, Training};

/// The share of the cost that a curve usually gains by being fitted to several times as many queries.
const USUAL_GAIN: f64 = 0.05;

/// The changes that are made without a proven gain.
#[derive(Clone, Copy)]
enum Forced {
    Outgrown,
    ScaleRunsOut,
    ScaleIsSpent,
}

impl Forced {
    fn reason(self) -> &'static str {
        match self {
            Self::Outgrown => {
                "it is fitted to several times as many queries, which are too much alike to tell against it"
            }
            Self::ScaleRunsOut => {
                "it lays out cells for the rows to come, before their scale runs out"
            }
            Self::ScaleIsSpent => {
                "it lays a new scale, since the old one has no cells left for the rows to come"
            }
        }
    }
}

impl Case<'_> {
    /// The ruling whose curve is taken, and the share of the rows read that it promises to save.
    pub fn choose(&mut self, searched: bool) -> Result<Option<(Ruling, f64)>, Error> {
        let (work, generator) = (self.work, self.generator);
        // Where a dimension rises, the curve before is still that of the older periods.
        let before = work.ledger.regretted().filter(|_| generator.far.rise.is_none());
        let before = before.filter(|it| work.may_rescale() || it.space() == work.curve.space());
        self.hear(before.map(|curve| Candidate::whole(Source::Before, curve.clone())));
        let is_settled = self.best().is_none() && work.ledger.is_ahead();
        let taken = if is_settled { None } else { self.against_simple()? };
        let taken = taken.or_else(|| self.outgrown());
        let taken = searched.then(|| self.for_scale(taken.as_ref())).flatten().or(taken);
        let Some(mut taken) = taken else { return Ok(None) };
        let promised = self.judge.promise(&taken.candidate.curve);
        taken.candidate = self.refitted(taken.candidate)?;
        Ok(Some((taken, promised)))
    }

    /// A candidate was learned quickly and without the latest queries. Now it gets a full search on all.
    fn refitted(&self, proven: Candidate) -> Result<Candidate, Error> {
        let (work, generator) = (self.work, self.generator);
        let (far, whole) = (generator.far, [work.curve.space().grid().whole()]);
        let (far, places) = match proven.source {
            _ if proven.grafts.is_empty() => return Ok(proven),
            Source::Before | Source::Simple(_) => return Ok(proven),
            Source::Past => (self.past.unwrap_or(far).clone(), &whole[..]),
            Source::Named => (far.clone(), &self.named[..]),
            _ => (far.clone(), &whole[..]),
        };
        let (far, training) =
            (&far.in_full(), &work.training(work.grows && far.rise.is_none(), true));
        let refitted = Generator { far, training, ..generator }.refitted(&proven, places)?;
        let fits = self.judge.moved(&refitted) <= self.judge.terms.budget;
        // A tree that looks ahead had its full search already, and another is not always as good.
        let is_worse =
            far.rise.is_some() && self.judge.lead(&refitted.curve, &proven.curve).0 < 0.0;
        Ok(if fits && !is_worse { refitted } else { proven })
    }

    /// The best ruling, if its curve reads less than the best simple layout would. Otherwise that layout, if the
    /// rule grants it. Failing that, the curve need only read less than the one in force.
    fn against_simple(&mut self) -> Result<Option<Ruling>, Error> {
        let (work, generator, learned) = (self.work, self.generator, self.best().cloned());
        let is_first = |it: &&Ruling| work.is_young && it.candidate.source == Source::Rescaled;
        let on = learned.as_ref().or(self.rulings.iter().find(is_first));
        let space = on.map_or(&work.curve, |it| &it.candidate.curve).space().clone();
        let Some((plain, simple)) = self.judge.best_of(&work.simple(&space, generator.near)) else {
            return Ok(learned);
        };
        if learned.as_ref().is_some_and(|it| self.judge.is_ahead(&it.candidate.curve, &simple)) {
            return Ok(learned);
        }
        let mut heard = std::mem::take(&mut self.rulings);
        let rises = generator.near.rise.is_some();
        let (source, whole) = (Source::Simple(plain), [space.grid().whole()]);
        if rises && !work.is_young && space == *work.curve.space() {
            let training = &Training { cost: self.judge.read(), ..generator.training.clone() };
            self.hear([Generator { training, ..generator }.grafted(
                source,
                &space,
                simple.tree(),
                &whole,
            )?]);
        }
        self.hear([Candidate::whole(source, simple)]);
        let taken = self.best().cloned();
        for ruling in heard.iter_mut().filter(|it| it.outcome.is_ok()) {
            let name = plain.name(&space);
            ruling.outcome = Err(format!("it does not surely read less than {name} would"));
        }
        self.rulings.splice(..0, heard);
        Ok(taken
            .or_else(|| learned.filter(|it| self.judge.is_ahead(&it.candidate.curve, &work.curve))))
    }

    /// A few people's queries cannot tell two curves apart, but one that is fitted to several times as many
    /// is the better as a rule. So warm-up takes it if the usual gain would pay, and nothing speaks against it.
    fn outgrown(&self) -> Option<Ruling> {
        let (work, judge, near) = (self.work, &self.judge, self.generator.near);
        let may = judge.terms.is_outgrown && near.rise.is_none() && self.past.is_none();
        let learned = self.rulings.iter().filter(|it| may && it.claim.is_learned);
        let ruling = learned.max_by(|a, b| a.claim.gain.total_cmp(&b.claim.gain))?;
        let simple = judge.best_of(&work.simple(work.curve.space(), near))?.1;
        let (lead, error) = judge.lead(&ruling.candidate.curve, &simple);
        let is_fair = lead + (1.0 - near.novelty) * error > 0.0;
        (is_fair && judge.terms.rule(&judge.presumed(ruling, USUAL_GAIN)).is_ok())
            .then(|| Ruling { outcome: Ok(Forced::Outgrown.reason().to_owned()), ..ruling.clone() })
    }

    /// The change that is needed if a rising dimension would outrun the scale that is `taken`.
    fn for_scale(&self, taken: Option<&Ruling>) -> Option<Ruling> {
        let (work, Generator { far, near, .. }) = (self.work, self.generator);
        let force = |candidate: Candidate, why: Forced| {
            let moved = self.judge.moved(&candidate);
            let ruling = self.judge.hear(candidate);
            (moved <= self.judge.terms.budget)
                .then(|| Ruling { outcome: Ok(why.reason().to_owned()), ..ruling })
        };
        let space = work.curve.space();
        let extended = taken.is_none().then(|| mending::extended(space, near, work.pins()));
        let extended = extended.flatten().and_then(|space| {
            let curve = Curve::new(space, work.curve.tree().clone());
            let kept = Candidate { grafts: Vec::new(), ..Candidate::whole(Source::Wider, curve) };
            force(kept, Forced::ScaleRunsOut)
        });
        let next = extended.as_ref().or(taken).map_or(&work.curve, |it| &it.candidate.curve);
        let mut heard = self.rulings.iter().map(|ruling| &ruling.candidate);
        let rescaled = heard.find(|it| it.source == Source::Rescaled);
        let spent = rescaled.filter(|_| mending::is_spent(next.space(), far)).and_then(|learned| {
            let simple = self.judge.best_of(&work.simple(learned.curve.space(), near));
            let simple = simple.filter(|it| !self.judge.is_ahead(&learned.curve, &it.1));
            let simple = simple.map(|(plain, it)| Candidate::whole(Source::Simple(plain), it));
            force(simple.unwrap_or_else(|| learned.clone()), Forced::ScaleIsSpent)
        });
        spent.or(extended)
    }
}
