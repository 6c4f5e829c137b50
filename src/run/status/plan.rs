//! `POST /plan`: a query row in, its key ranges out, and the query counted for the run.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::StatusCode;
use hyper::header::{self, HeaderMap};
use sha2::{Digest, Sha256};

use super::http::{self, JSON, Request, Response};
use super::{NO_CURVE, Status, lock};
use crate::read::rows::Row;
use crate::read::source::Layout;
use crate::read::source::asked::{self, Asker};
use crate::{Curve, Key};

const LONGEST_BODY: usize = 16 * 1024;
/// The plans that may be made in a second, and at once after a pause.
const RATE: f64 = 2_000.0;
const BURST: f64 = 10_000.0;
/// The time that a plan takes grows with its ranges, so this many of them count as one plan.
const RANGES_A_PLAN: usize = 16;
/// That of the most ranges that a curve ever plans.
const HIGHEST_COST: usize = 1024;

pub struct Planner {
    layout: Layout,
    asker: Asker,
    /// Digests are compared, so the time that it takes tells nothing of the token.
    token_digest: Option<[u8; 32]>,
    allowance: Mutex<Allowance>,
}

/// Why a request gets no plan.
pub struct Refusal(StatusCode, String);

fn refuse<T>(code: StatusCode, reason: impl ToString) -> Result<T, Refusal> {
    Err(Refusal(code, reason.to_string()))
}

impl From<Refusal> for Response {
    fn from(Refusal(code, reason): Refusal) -> Self {
        let advice = match code {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, "1"))
            }
            _ => None,
        };
        advice.into_iter().fold(http::text(code, &reason), http::with)
    }
}

impl Planner {
    /// Rows are read as the run's `layout` says. With a token, every request must carry it.
    pub fn new(layout: Layout, asker: Asker, token: Option<&[u8]>) -> Self {
        let allowance = Mutex::new(Allowance { plans: BURST, at: Instant::now() });
        Self {
            layout,
            asker,
            token_digest: token.map(|token| Sha256::digest(token).into()),
            allowance,
        }
    }

    pub fn has_token(&self) -> bool {
        self.token_digest.is_some()
    }

    pub(super) async fn answer(
        self: &Arc<Self>,
        request: Request,
        status: &Status,
    ) -> Result<Response, Refusal> {
        self.admit(request.headers())?;
        let most = most_ranges(request.uri().query())?;
        let row = match Limited::new(request.into_body(), LONGEST_BODY).collect().await {
            Ok(body) => body.to_bytes(),
            Err(error) if error.is::<LengthLimitError>() => {
                let reason = format!("a query row may have {} KiB", LONGEST_BODY / 1024);
                return refuse(StatusCode::PAYLOAD_TOO_LARGE, reason);
            }
            Err(error) => return refuse(StatusCode::BAD_REQUEST, error),
        };
        let Some((curve, version)) = status.curve() else {
            return refuse(StatusCode::SERVICE_UNAVAILABLE, NO_CURVE);
        };
        let cost = most.div_ceil(RANGES_A_PLAN).min(HIGHEST_COST) as f64;
        if !lock(&self.allowance).take(cost, Instant::now()) {
            let reason =
                "too many plans; to plan without limit, fetch /curve and use `bmtree plan`";
            return refuse(StatusCode::TOO_MANY_REQUESTS, reason);
        }
        let planner = Arc::clone(self);
        let planned = tokio::task::spawn_blocking(move || planner.plan(&row, &curve, most)).await;
        let ranges = planned
            .or_else(|error| refuse(StatusCode::INTERNAL_SERVER_ERROR, error))?
            .or_else(|error| refuse(StatusCode::BAD_REQUEST, error))?;
        Ok(http::ok(JSON, format!("{{\"version\":{version},\"ranges\":[{ranges}]}}\n")))
    }

    fn admit(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        if http::is_from_another_origin(headers) {
            return refuse(StatusCode::FORBIDDEN, "a page from another origin may not ask");
        }
        let given = headers.get(header::AUTHORIZATION).and_then(|value| {
            let (scheme, token) = value.to_str().ok()?.split_once(' ')?;
            scheme.eq_ignore_ascii_case("bearer").then(|| Sha256::digest(token.trim()).into())
        });
        if self.has_token() && given != self.token_digest {
            let reason = "send the run's token in the header Authorization: Bearer TOKEN";
            return refuse(StatusCode::UNAUTHORIZED, reason);
        }
        Ok(())
    }

    /// Counts the query, and gives its ranges as the items of a JSON array.
    fn plan(&self, json: &[u8], curve: &Curve, most: usize) -> anyhow::Result<String> {
        let rows = asked::read(json, &self.layout, curve.space())?;
        let query = rows.get(0);
        let ranges = match query {
            Row::Query { min, max } => curve.ranges(curve.space().rect(min, max)?, most),
            // Only the store knows how far the nearest neighbours are.
            _ => vec![Key(0)..=curve.last_key()],
        };
        self.asker.ask(query);
        let ranges = ranges.iter().map(|range| format!("[{},{}]", range.start(), range.end()));
        Ok(ranges.collect::<Vec<String>>().join(","))
    }
}

/// What `?ranges=K` asks for.
fn most_ranges(query: Option<&str>) -> Result<usize, Refusal> {
    let Some(query) = query.filter(|query| !query.is_empty()) else { return Ok(1) };
    match query.strip_prefix("ranges=").map(str::parse::<u32>) {
        Some(Ok(most @ 1..)) => Ok(most as usize),
        _ => refuse(StatusCode::BAD_REQUEST, "the one parameter is ranges, a whole number from 1"),
    }
}

/// The plans that could be made at some moment. It grows back at `RATE`, up to `BURST`.
struct Allowance {
    plans: f64,
    at: Instant,
}

impl Allowance {
    fn take(&mut self, plans: f64, now: Instant) -> bool {
        let grown = BURST.min(self.plans + RATE * (now - self.at).as_secs_f64());
        let is_enough = grown >= plans;
        *self = Self { plans: if is_enough { grown - plans } else { grown }, at: now };
        is_enough
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_long_pause_earns_one_burst_and_then_plans_come_at_the_rate() {
        let start = Instant::now();
        let mut allowance = Allowance { plans: 0.0, at: start };
        let mut granted = |seconds: u64| {
            let now = start + Duration::from_secs(seconds);
            (0..50_000).filter(|_| allowance.take(1.0, now)).count()
        };
        assert_eq!([granted(3600), granted(3600), granted(3602)], [10_000, 0, 4_000]);
    }
}
