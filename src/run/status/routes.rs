//! What each path answers.

use std::sync::Arc;

use hyper::{Method, StatusCode, header};

use super::http::{self, JSON, Request, Response, ok, text};
use super::plan::Planner;
use super::{Status, metrics, page, view};

pub struct Site {
    pub status: Status,
    /// With it, `/plan` is a route.
    pub planner: Option<Arc<Planner>>,
    /// Whether a request must be addressed to this machine.
    pub is_local: bool,
}

impl Site {
    pub async fn answer(&self, request: Request) -> Response {
        if self.is_local && !http::is_for_this_machine(request.headers()) {
            return text(StatusCode::FORBIDDEN, "ask for localhost, or for a loopback address");
        }
        let only = |methods, line| {
            http::with(text(StatusCode::METHOD_NOT_ALLOWED, line), (header::ALLOW, methods))
        };
        match (request.method(), request.uri().path(), &self.planner) {
            (&Method::POST, "/plan", Some(planner)) => {
                planner.answer(request, &self.status).await.unwrap_or_else(Response::from)
            }
            (_, "/plan", Some(_)) => only("POST", "POST a query row to /plan"),
            (&Method::GET | &Method::HEAD, path, _) => read(&self.status, path),
            (_, "/plan", None) => only("GET, HEAD", "/plan needs a run with --accept-queries"),
            _ => only("GET, HEAD", "the status is read-only"),
        }
    }
}

fn read(status: &Status, path: &str) -> Response {
    match path {
        "/" => ok("text/html; charset=utf-8", page::html(None)),
        "/status.json" => ok(JSON, status.show(view::json)),
        "/metrics" => ok("text/plain; version=0.0.4; charset=utf-8", status.show(metrics::render)),
        "/healthz" => match status.health().stall {
            None => text(StatusCode::OK, "ok"),
            Some(reason) => text(StatusCode::SERVICE_UNAVAILABLE, &format!("stalled: {reason}")),
        },
        "/curve" => match status.curve() {
            Some((curve, _)) => ok(JSON, curve.to_json() + "\n"),
            None => text(StatusCode::SERVICE_UNAVAILABLE, super::NO_CURVE),
        },
        _ => text(
            StatusCode::NOT_FOUND,
            "no such page; there are /, /metrics, /healthz, /curve and /status.json",
        ),
    }
}
