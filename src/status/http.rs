//! Just enough HTTP/1.1 for a read-only server: one GET or HEAD in, and one response out.

use std::io::{self, Read, Write};
use std::net::IpAddr;

use super::page::POLICY;

/// Browsers send a host's cookies to all its ports, so a head can be long through no fault.
const LONGEST_HEAD: usize = 32 * 1024;
const MOST_HEADERS: usize = 100;

#[derive(Clone, Copy)]
pub enum Code {
    Ok,
    BadRequest,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    HeadTooLarge,
    Unavailable,
}

impl Code {
    fn line(self) -> &'static str {
        match self {
            Code::Ok => "200 OK",
            Code::BadRequest => "400 Bad Request",
            Code::Forbidden => "403 Forbidden",
            Code::NotFound => "404 Not Found",
            Code::MethodNotAllowed => "405 Method Not Allowed",
            Code::HeadTooLarge => "431 Request Header Fields Too Large",
            Code::Unavailable => "503 Service Unavailable",
        }
    }
}

pub struct Response {
    code: Code,
    content_type: &'static str,
    body: String,
}

impl Response {
    pub fn ok(content_type: &'static str, body: String) -> Self {
        Self { code: Code::Ok, content_type, body }
    }

    pub fn text(code: Code, line: &str) -> Self {
        Self { code, content_type: "text/plain; charset=utf-8", body: format!("{line}\n") }
    }

    fn send(&self, with_body: bool, to: &mut impl Write) -> io::Result<()> {
        let message = format!(
            "HTTP/1.1 {}\r\n\
             Content-Type: {}\r\n\
             Content-Length: {}\r\n\
             Content-Security-Policy: {}; frame-ancestors 'none'\r\n\
             X-Content-Type-Options: nosniff\r\n\
             Cache-Control: no-store\r\n\
             Allow: GET, HEAD\r\n\
             Connection: close\r\n\r\n{}",
            self.code.line(),
            self.content_type,
            self.body.len(),
            *POLICY,
            if with_body { &self.body } else { "" },
        );
        to.write_all(message.as_bytes())
    }
}

/// Reads a request and answers it. With `local`, it must be addressed to this machine.
pub fn exchange(
    client: &mut (impl Read + Write),
    local: bool,
    answer: impl Fn(&str) -> Response,
) -> io::Result<()> {
    let (mut head, mut filled) = (vec![0; LONGEST_HEAD], 0);
    let refusal = loop {
        match client.read(&mut head[filled..])? {
            0 => return Ok(()),
            more => filled += more,
        }
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&head[..filled]) {
            Ok(httparse::Status::Complete(_)) => {
                let response = respond(&request, local, answer);
                return response.send(request.method != Some("HEAD"), client);
            }
            Ok(httparse::Status::Partial) if filled < LONGEST_HEAD => {}
            Ok(httparse::Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
                break Response::text(Code::HeadTooLarge, "the request is too long");
            }
            Err(error) => break Response::text(Code::BadRequest, &error.to_string()),
        }
    };
    refusal.send(true, client)
}

fn respond(
    request: &httparse::Request,
    local: bool,
    answer: impl Fn(&str) -> Response,
) -> Response {
    let mut hosts = request.headers.iter().filter(|each| each.name.eq_ignore_ascii_case("host"));
    // A web site can point its own name at 127.0.0.1, and would then be let in by the browser.
    if local && !hosts.all(|host| str::from_utf8(host.value).is_ok_and(is_this_machine)) {
        return Response::text(Code::Forbidden, "ask for localhost, or for a loopback address");
    }
    if !matches!(request.method, Some("GET" | "HEAD")) {
        return Response::text(Code::MethodNotAllowed, "the status is read-only");
    }
    let target = request.path.unwrap_or_default();
    answer(target.split_once('?').map_or(target, |(path, _)| path))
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
