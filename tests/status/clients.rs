//! What the port does with clients that are slow, mistaken or many, and with a mistaken option.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use crate::running::{POINTS, QUERIES, Running, bmtree, drifting};

#[test]
fn slow_clients_hold_up_neither_the_feed_nor_other_clients() {
    let mut run = Running::start(&["--dims", "x,y", "--frozen", "--out", "/dev/null"]);
    // Silent, stuck in the middle of a request, and never reading the answer.
    let openings = ["", "GET /metrics HTT", "GET /status.json HTTP/1.1\r\n\r\n"];
    let linger = |opening: &&str| {
        let mut client = run.connect();
        client.write_all(opening.as_bytes()).unwrap();
        client
    };
    let mut slow: Vec<TcpStream> = openings.iter().cycle().take(120).map(linger).collect();

    assert_eq!(run.get("/healthz").code, 200);
    // There was no room for them all, and it is the oldest that have gone.
    slow[0].set_nonblocking(true).unwrap();
    assert_eq!(slow[0].read(&mut [0]).unwrap(), 0);

    run.send(&drifting(2));
    assert_eq!(run.settled(POINTS + QUERIES)["live_records"], f64::from(POINTS));
    run.finish();
}

#[test]
fn only_well_formed_reads_addressed_to_this_machine_are_answered() {
    let run = Running::start(&["--dims", "x,y"]);
    assert!(run.address.starts_with("127.0.0.1:"));
    let long = format!("GET / HTTP/1.1\r\nCookie: {}\r\n\r\n", "a".repeat(40_000));
    for (request, code) in [
        ("GET /healthz?verbose HTTP/1.1\r\nHost: localhost:1\r\n\r\n", 200),
        ("GET /healthz HTTP/1.0\r\n\r\n", 200),
        ("GET /status.json HTTP/1.1\r\n\r\n", 200),
        ("GET /nowhere HTTP/1.1\r\n\r\n", 404),
        ("POST /curve HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}", 405),
        ("GET /curve HTTP/1.1\r\nHost: site.test\r\n\r\n", 403),
        ("hello\r\n\r\n", 400),
        (&long, 431),
    ] {
        assert_eq!(run.ask(request).code, code, "{request:.60}");
    }

    let (page, head) = (run.get("/"), run.ask("HEAD / HTTP/1.1\r\n\r\n"));
    assert_eq!((&head.head, head.body.as_str()), (&page.head, ""));
    assert!(page.head.contains(&format!("Content-Length: {}\r\n", page.body.len())));
    assert!(page.head.contains("Content-Security-Policy: default-src 'none';"));
}

#[test]
fn a_port_in_use_or_a_report_with_nowhere_to_go_is_told_before_any_work() {
    let (taken, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
    let port = format!(":{}", taken.local_addr().unwrap().port());
    let report = folder.path().join("missing/report.html");
    for (option, value, complaint) in [
        ("--listen", port.as_str(), "error: cannot listen on :"),
        ("--report", report.to_str().unwrap(), "error: cannot write the report "),
    ] {
        let output = bmtree().args(["demo", option, value]).stdin(Stdio::null()).output().unwrap();
        let told = String::from_utf8(output.stderr).unwrap();
        assert!(told.starts_with(complaint), "{told}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    }
}
