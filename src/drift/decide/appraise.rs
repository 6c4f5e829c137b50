//! Runs a job: from the queries that speak for the future, through a retrain, to a verdict.

use super::job::{Job, LEAST_QUERIES, Verdict, Work, cells_of};
use crate::drift::events::Retrain;
use crate::drift::options::Options;
use crate::drift::watch::Lens;
use crate::{Error, Query, learn};

/// The most sample points to train on.
const MOST_POINTS: usize = 32_768;

impl Job {
    pub fn run(&self, options: &Options) -> Verdict {
        let work = Work { job: self, options };
        work.appraise().unwrap_or_else(|error| work.decline(error.to_string()))
    }
}

impl Work<'_> {
    fn appraise(&self) -> Result<Verdict, Error> {
        let (space, rising) = (self.curve.space(), self.findings().rising);
        let home = self.evidence.as_ref().map_or(space, |evidence| &evidence.home);
        let forecast = self.history.forecast(&Lens { space, home, rising }, self.load_age as f64);
        if forecast.queries.len() < LEAST_QUERIES || self.sample.is_empty() {
            return Ok(self
                .decline("there are too few recent queries or records to learn from".to_owned()));
        }
        let sample = learn::thin(&self.sample, MOST_POINTS);
        let regraft = || {
            let queries: Vec<Query> =
                forecast.queries.iter().map(|query| query.on(space, home)).collect();
            self.regraft(&forecast, &cells_of(&sample, space), &queries)
        };
        match &self.evidence {
            Some(evidence) => self.with_values(evidence, &forecast, &sample, regraft),
            None => regraft(),
        }
    }

    fn decline(&self, reason: String) -> Verdict {
        let (first, findings) = (Retrain::declined(reason), self.findings());
        let (judged, (second, swap, load)) =
            (vec![self.curve.space().grid().whole()], Default::default());
        Verdict { first, second, swap, moved: 0.0, judged, load, worth: 0.0, findings }
    }
}
