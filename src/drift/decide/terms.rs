//! The one rule by which a new curve is taken or declined.

/// A new curve must save this share of the cost, however cheap its moves.
pub const LEAST_GAIN: f64 = 0.02;

/// What the future is expected to bring, and what a change costs.
#[derive(Clone, Copy)]
pub struct Terms {
    /// The queries expected of the latest load, and those expected of a kind that the long past had too.
    pub horizon: f64,
    pub lasting: f64,
    /// Where the load before the latest began and ended, as shares of the long past.
    pub earlier: [f64; 2],
    /// The queries that come before a curve can be taken back.
    pub reaction: f64,
    /// How many times the usual proof a curve for the latest load needs, since promises were broken.
    pub doubt: f64,
    /// The rows that may be put at risk.
    pub stake: f64,
    /// The curve in force was fitted to too little to have the benefit of the doubt.
    pub is_outgrown: bool,
    /// What one query counts for as evidence.
    pub novelty: f64,
    /// The price of one move, in rows.
    pub move_cost: f64,
    /// The most records that may move.
    pub budget: f64,
    /// The most that may move without a re-key of old periods, which no query reaches.
    pub reach: f64,
    /// Where records are moved by rewriting files: the rows of one, and of the store.
    pub files: Option<[f64; 2]>,
}

/// What a candidate would do, in rows a query.
#[derive(Clone, Copy, Default)]
pub struct Claim {
    /// What a query that came after those it was fitted to costs now, and would save.
    pub cost: f64,
    pub gain: f64,
    /// The standard error of that gain.
    pub error: f64,
    /// What a query of the long past would save, and what one would lose against the best simple layout: one of
    /// the load before, or of all before, whichever is worse.
    pub past_gain: f64,
    pub past_loss: f64,
    /// The records that are paid for.
    pub moved: f64,
    /// It has been fitted to all the queries that have come.
    pub is_learned: bool,
    /// It counts on the latest load to go on. A simple layout does not, nor does a curve for the long past.
    pub is_bet: bool,
}

impl Terms {
    /// The records that are paid for, when `moved` of those `within` a node change key. Files are
    /// rewritten whole, and those at the node's ends reach beyond it.
    pub fn paid_for(&self, moved: f64, within: f64) -> f64 {
        match self.files {
            Some([file, store]) if moved > 0.0 => (within + file).min(store).max(moved),
            _ => moved,
        }
    }

    /// The standard errors by which a gain must stand out. A curve that is fitted to many more queries
    /// than the one in force is the likelier to be better, so then any gain will do.
    fn errors(&self, claim: &Claim) -> f64 {
        match (self.is_outgrown, claim.is_learned) {
            (true, true) => 0.0,
            (true, false) => 1.0,
            (false, _) => 2.0,
        }
    }

    /// The rows that a claim surely saves, less what it risks and the price of its moves.
    pub fn worth(&self, claim: &Claim) -> f64 {
        let sure = claim.gain - claim.error * self.errors(claim).min(1.0);
        let loss =
            claim.past_loss.max(-claim.past_gain.min(0.0)) * self.reaction * self.doubt_of(claim);
        self.saves(sure, claim) - loss - self.move_cost * claim.moved
    }

    /// As much of a gain as the long past would have had too outlasts the load.
    fn saves(&self, gain: f64, claim: &Claim) -> f64 {
        let lasting = gain.min(claim.past_gain).max(0.0);
        let horizon = self.horizon / self.doubt_of(claim);
        gain * horizon + lasting * (self.lasting - horizon).max(0.0)
    }

    fn doubt_of(&self, claim: &Claim) -> f64 {
        if claim.is_bet { self.doubt } else { 1.0 }
    }

    /// Old periods are re-keyed only to halve the cost: then key ranges run through them, though no query asks for them.
    pub fn is_out_of_reach(&self, claim: &Claim) -> bool {
        claim.moved > self.reach && claim.gain < claim.cost / 2.0
    }

    /// Why a claim is or is not granted.
    pub fn rule(&self, claim: &Claim) -> Result<String, String> {
        let Claim { gain, moved, .. } = *claim;
        // Adding zero turns minus zero into zero.
        let percent = (1000.0 * gain / claim.cost.max(f64::MIN_POSITIVE)).trunc() / 10.0 + 0.0;
        let (saves, risk) = (self.saves(gain, claim), claim.past_loss * self.reaction);
        let mut sums = format!(
            "saves {saves:.0} rows over the next {:.0} queries, and moving {moved:.0} records costs {:.0}",
            saves / gain.max(f64::MIN_POSITIVE),
            moved * self.move_cost,
        );
        if risk >= 0.5 {
            sums += &format!("; it would lose {risk:.0} if the earlier queries came back");
        }
        let errors = self.errors(claim);
        let least = if errors == 0.0 { 0.0 } else { 100.0 * LEAST_GAIN };
        if percent < least || gain <= 0.0 {
            let least = 100.0 * LEAST_GAIN;
            Err(format!("the gain on held-out queries is {percent:.1}%, under {least:.0}%"))
        } else if gain < errors * claim.error {
            Err(format!("the gain of {percent:.1}% on held-out queries is within their noise"))
        } else if moved > self.budget {
            Err(format!("it would move {moved:.0} records, and the limit is {:.0}", self.budget))
        } else if self.is_out_of_reach(claim) {
            Err(format!("it would move {moved:.0} records, most of which no query reaches"))
        } else if self.worth(claim) <= 0.0 {
            Err(format!("it does not surely pay back: it {sums}"))
        } else if risk > 0.0 && risk + moved * self.move_cost > self.stake {
            Err(format!("it risks more than learning has won so far: it {sums}"))
        } else {
            Ok(format!("it gains {percent:.1}%: it {sums}"))
        }
    }
}
