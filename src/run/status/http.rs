//! What all responses have in common, and where a request says that it comes from.

use std::net::IpAddr;

use hyper::StatusCode;
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::page::POLICY;

pub const JSON: &str = "application/json";

pub type Request = hyper::Request<hyper::body::Incoming>;
pub type Response = hyper::Response<String>;

pub fn ok(content_type: &'static str, body: String) -> Response {
    let policy = format!("{}; frame-ancestors 'none'", *POLICY);
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_LENGTH, &body.len().to_string()),
        (header::CONTENT_SECURITY_POLICY, &policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    headers.into_iter().fold(Response::new(body), with)
}

pub fn text(code: StatusCode, line: &str) -> Response {
    let mut response = ok("text/plain; charset=utf-8", format!("{line}\n"));
    *response.status_mut() = code;
    response
}

/// Adds a header. Its value is ours, never a client's.
pub fn with(mut response: Response, (name, value): (HeaderName, &str)) -> Response {
    response.headers_mut().extend(HeaderValue::from_str(value).map(|value| (name, value)));
    response
}

/// A web site can point its own name at 127.0.0.1, and would then be let in by the browser. But its
/// requests still carry that name.
pub fn is_for_this_machine(headers: &HeaderMap) -> bool {
    headers.get_all(header::HOST).iter().all(|host| host.to_str().is_ok_and(is_this_machine))
}

/// Any port will do, since a tunnel may have changed it.
fn is_this_machine(host: &str) -> bool {
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    };
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

/// A browser names the page's origin in every POST, and no script can change that. Other clients
/// name none.
pub fn is_from_another_origin(headers: &HeaderMap) -> bool {
    let is_ours = |origin: &HeaderValue| {
        let site = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        site.zip(headers.get(header::HOST)).is_some_and(|((_, site), host)| host == site)
    };
    !headers.get_all(header::ORIGIN).iter().all(is_ours)
}

#[cfg(test)]
mod tests {
    use super::is_this_machine;

    #[test]
    fn only_names_of_this_machine_pass() {
        for host in ["localhost", "LocalHost:80", "127.0.0.1:9100", "[::1]", "[::1]:9100"] {
            assert!(is_this_machine(host), "{host}");
        }
        for host in ["", "site.test", "localhost.site.test:80", "127.0.0.1.site.test", "[::2]:1"] {
            assert!(!is_this_machine(host), "{host}");
        }
    }
}
