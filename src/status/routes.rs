//! What each path answers.

use super::http::{Code, Response};
use super::{Status, metrics, page, view};

const JSON: &str = "application/json";

pub fn answer(status: &Status, path: &str) -> Response {
    match path {
        "/" => Response::ok("text/html; charset=utf-8", page::html(None)),
        "/status.json" => Response::ok(JSON, status.show(view::json)),
        "/metrics" => {
            Response::ok("text/plain; version=0.0.4; charset=utf-8", status.show(metrics::render))
        }
        "/healthz" => match status.health().stall {
            None => Response::text(Code::Ok, "ok"),
            Some(reason) => Response::text(Code::Unavailable, &format!("stalled: {reason}")),
        },
        "/curve" => match status.board().curve {
            Some(curve) => Response::ok(JSON, curve.to_json() + "\n"),
            None => Response::text(Code::Unavailable, "no curve yet: no epoch has been written"),
        },
        _ => Response::text(
            Code::NotFound,
            "no such page; there are /, /metrics, /healthz, /curve and /status.json",
        ),
    }
}
