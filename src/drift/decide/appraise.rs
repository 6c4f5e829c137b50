//! Runs a job: from the queries that speak for the future, through a hearing, to a verdict.

use super::case::Case;
use super::evidence::LiveRecords;
use super::forecast::Forecast;
use super::generate::{Generator, within_reach};
use super::job::{Findings, Job, LEAST_QUERIES, Outlook, Verdict, Work};
use super::judge::{Judge, Ruling, Source};
use super::terms::LEAST_GAIN;
use crate::drift::events::Retrain;
use crate::drift::options::Options;
use crate::drift::watch::Lens;
use crate::drift::watch::score::Score;
use crate::learn::{self, Observed, mending};
use crate::space::Region;
use crate::{Curve, Error, ValueQuery};

/// The most sample points to train on.
const MOST_POINTS: usize = 32_768;

impl Job {
    pub fn run(&self, options: &Options) -> Verdict {
        let work = Work { job: self, options };
        work.appraise().unwrap_or_else(|error| work.decline(error.to_string()))
    }
}

impl Work<'_> {
    fn decline(&self, reason: String) -> Verdict {
        let (first, judged) = (Retrain::declined(reason), vec![self.curve.space().grid().whole()]);
        let findings = Some(Findings { rising: self.evidence.rising.dims, ..Findings::default() });
        Verdict { first, second: None, swap: None, promised: 0.0, judged, load: None, findings }
    }

    fn appraise(&self) -> Result<Verdict, Error> {
        let (space, evidence) = (self.curve.space(), &self.evidence);
        let lens = Lens { space, home: &evidence.home, rising: evidence.rising.dims };
        let forecast = self.history.forecast(&lens, self.load_age as f64);
        if forecast.queries.len() < LEAST_QUERIES || self.sample.is_empty() {
            let reason = "there are too few recent queries or records to learn from";
            return Ok(self.decline(reason.to_owned()));
        }
        let sample = &learn::thin(&self.sample, MOST_POINTS);
        let (records, grows, delay) = (self.records, self.grows, self.options.swap_after);
        let store = LiveRecords { sample, records, grows, delay };
        let latest = evidence.observed(&store, &forecast.queries, &self.options.training).lean();
        // The model that looks ahead counts the growth itself.
        let training = &self.training(self.grows && latest.rise.is_none(), latest.rise.is_some());
        let searches = self.has_news(&forecast);
        let far = match searches {
            true => learn::planned(space, latest, training, self.is_young),
            false => latest,
        };
        // The first curves serve all that is to come.
        let near = if self.is_young { far.clone() } else { far.looking(1.0) };
        let asked = |like: &Observed, queries: &[ValueQuery]| {
            like.asked(queries.iter().map(|query| query.sides(&evidence.home)).collect()).lean()
        };
        let past = forecast.past.as_ref().map(|past| [&far, &near].map(|like| asked(like, past)));
        let terms = self.terms(&forecast, near.novelty, within_reach(&near));
        let observed = (&near, past.as_ref().map(|past| &past[1]));
        let mut case = Case {
            work: self,
            judge: Judge::new(&self.curve, observed, self.simple(space, &near), training, terms),
            generator: Generator { in_force: &self.curve, far: &far, near: &near, training, terms },
            past: past.as_ref().map(|past| &past[0]),
            named: self.trigger.nodes.iter().map(Score::region).collect(),
            rulings: Vec::new(),
            is_wide: self.trigger.full,
            wants_scales: false,
        };
        if searches {
            case.search()?;
        }
        let taken = case.choose(searches)?;
        Ok(case.verdict(taken, &forecast, searches))
    }
}

impl Case<'_> {
    fn verdict(
        &self,
        taken: Option<(Ruling, f64)>,
        forecast: &Forecast,
        searched: bool,
    ) -> Verdict {
        let (work, far) = (self.work, self.generator.far);
        let (taken, promised) = taken.unzip();
        let whole = vec![work.curve.space().grid().whole()];
        let nodes = taken.as_ref().map(|Ruling { candidate, .. }| {
            let is_rescaled = candidate.curve.space() != work.curve.space();
            if is_rescaled { whole.clone() } else { candidate.grafts.clone() }
        });
        let is_named = |node: &Region| self.named.iter().any(|named| named.covers(*node));
        let is_beyond = taken.as_ref().zip(nodes.as_ref()).is_some_and(|(taken, nodes)| {
            taken.candidate.source != Source::Named && !nodes.iter().all(is_named)
        });
        let first = match self.rulings.first().filter(|_| searched) {
            Some(first) => {
                let why = first.outcome.clone().err();
                let why = why.unwrap_or_else(|| "a wider retrain pays much more".to_owned());
                Ruling { outcome: Err(why), ..first.clone() }.answer()
            }
            None => Retrain::declined(
                "the queries since the last search are too few, or too much alike, for another"
                    .to_owned(),
            ),
        };
        let (first, second) = match (&taken, &nodes) {
            (Some(taken), Some(nodes)) if is_beyond => {
                (first, Some((work.escalation(nodes), taken.answer())))
            }
            _ => (taken.as_ref().map_or(first, Ruling::answer), None),
        };

        // What is left may prove itself, and pay, if the load goes on.
        let gained =
            taken.as_ref().map_or(0.0, |it| it.claim.gain / it.claim.cost.max(f64::MIN_POSITIVE));
        let is_left = |it: &&Ruling| {
            let at_best = it.candidate.potential.max(it.claim.gain - it.claim.error);
            at_best > (gained + 2.0 * LEAST_GAIN) * it.claim.cost
                && !self.judge.terms.is_out_of_reach(&it.claim)
        };
        let left =
            Vec::from_iter(self.rulings.iter().filter(is_left).map(|it| it.candidate.source));
        let is_wide = self.is_wide || is_beyond;
        let next = taken.as_ref().map_or(&work.curve, |it| &it.candidate.curve);
        let findings = searched.then(|| {
            let rising = work.evidence.rising.dims;
            let is_scale = |it: &Source| matches!(it, Source::Patched | Source::Rescaled);
            Findings {
                rising,
                expiry: mending::expiry(next, [far, self.generator.near], self.generator.training),
                wanting: self.wants_scales && left.iter().any(is_scale)
                    || mending::is_outrun(next.space(), far),
                cramped: mending::cramped_share(next.space(), &far.recent, rising),
            }
        });
        let is_narrow = left.iter().all(|source| *source == Source::Named);
        let load = Outlook {
            lasted: forecast.lasted as u64,
            deferred: !left.is_empty(),
            nodes: if is_narrow { self.named.clone() } else { whole.clone() },
        };
        let cells =
            |curve: &Curve| Vec::from_iter(work.sample.iter().map(|it| it.cell(curve.space())));
        let curve = taken.map(|it| it.candidate.curve.fitted_to(&cells(&it.candidate.curve)));
        Verdict {
            first,
            second,
            swap: curve.zip(nodes),
            promised: promised.unwrap_or(0.0),
            judged: if is_wide { whole } else { self.named.clone() },
            load: Some(load),
            findings,
        }
    }
}

impl Ruling {
    fn answer(&self) -> Retrain {
        let how = match self.candidate.source {
            Source::Named | Source::Wider => String::new(),
            Source::Patched => "with more cells where records pile up, ".to_owned(),
            Source::Rescaled => "with new scales, ".to_owned(),
            Source::Past => "fitted to all the queries so far, ".to_owned(),
            Source::Before => "back on the curve before, ".to_owned(),
            Source::Simple(plain) => format!("in {}, ", plain.name(self.candidate.curve.space())),
        };
        Retrain {
            applied: self.outcome.is_ok(),
            reason: self.outcome.clone().map_or_else(|why| why, |why| how + &why),
            cost_before: self.claim.cost,
            cost_after: self.claim.cost - self.claim.gain,
            moved: self.claim.moved as u64,
        }
    }
}
