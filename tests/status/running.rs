//! A `bmtree run` whose input stays open, and a client for its status port.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread::{self, JoinHandle};

pub use crate::waiting::{GIVE_UP, eventually};

pub const POINTS: u32 = 12_000;
pub const QUERIES: u32 = 2_400;
/// A window that [`drifting`] fills several times over, and a learner that is quick.
pub const SMALL: [&str; 6] = ["--window", "3000", "--query-window", "600", "--learner", "greedy"];

pub fn bmtree() -> Command {
    Command::new(env!("CARGO_BIN_EXE_bmtree"))
}

/// CSV in which both the points and the queries change half way. Its column `time` counts the rows.
pub fn drifting(dims: usize) -> String {
    let options = format!("--points {POINTS} --queries {QUERIES} --dims {dims} --drift mixed");
    let output = bmtree().arg("generate").args(options.split(' ')).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

pub struct Running {
    child: Child,
    pub address: String,
    messages: Option<JoinHandle<String>>,
}

pub struct Reply {
    pub code: u16,
    pub head: String,
    pub body: String,
}

impl Running {
    /// Reads standard input, and listens on a free port.
    pub fn start(options: &[&str]) -> Self {
        let mut command = bmtree();
        command.args(["run", "-"]).args(SMALL).args(options);
        Self::of(command)
    }

    /// The same, for a `run` that is given in full.
    pub fn of(mut command: Command) -> Self {
        command.args(["--listen", "0", "--workers", "1"]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut stderr, mut told) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        while !told.contains("listening on ") {
            assert!(stderr.read_line(&mut told).unwrap() > 0, "it ended with: {told}");
        }
        let address = told.rsplit_once("http://").unwrap().1.trim_end_matches(['/', '\n']).into();
        let messages = Some(thread::spawn(move || std::io::read_to_string(stderr).unwrap()));
        Self { child, address, messages }
    }

    pub fn send(&mut self, rows: &str) {
        self.child.stdin.as_mut().unwrap().write_all(rows.as_bytes()).unwrap();
    }

    /// Sends rows from another thread, for when nothing takes the feed and the run stops reading.
    pub fn send_unheeded(&mut self, rows: String) -> JoinHandle<impl Write + use<>> {
        let mut input = self.child.stdin.take().unwrap();
        thread::spawn(move || input.write_all(rows.as_bytes()).map(|()| input).unwrap())
    }

    pub fn feed(&mut self) -> ChildStdout {
        self.child.stdout.take().unwrap()
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(GIVE_UP)).unwrap();
        stream
    }

    pub fn ask(&self, request: &str) -> Reply {
        let (mut stream, mut reply) = (self.connect(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        Reply { code: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path} HTTP/1.1\r\nHost: {}\r\n\r\n", self.address))
    }

    /// Each series by its name and labels, less the prefix. It must follow its own HELP and TYPE.
    pub fn metrics(&self) -> BTreeMap<String, f64> {
        let (mut series, text) = (BTreeMap::new(), self.get("/metrics").body);
        for family in text.split("# HELP bmtree_").skip(1) {
            let (name, mut lines) = (family.split(' ').next().unwrap(), family.lines().skip(1));
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            assert_eq!(lines.next().unwrap(), format!("# TYPE bmtree_{name} {kind}"));
            for line in lines {
                let (id, value) = line.strip_prefix("bmtree_").unwrap().split_once(' ').unwrap();
                assert_eq!(id.split('{').next(), Some(name));
                let value: f64 = value.parse().unwrap();
                assert!(value.is_finite() && series.insert(id.into(), value).is_none(), "{line}");
            }
        }
        series
    }

    /// The metrics once this many points and queries have been written, and nothing is in flight.
    pub fn settled(&self, rows: u32) -> BTreeMap<String, f64> {
        eventually("the rows to be written", || {
            let now = self.metrics();
            let read = now[r#"rows_total{kind="point"}"#] + now[r#"rows_total{kind="query"}"#];
            (read == f64::from(rows) && now["epochs_in_flight"] == 0.0).then_some(now)
        })
    }

    /// Ends the input, and waits for the run to succeed. Gives the rest of standard error.
    pub fn finish(mut self) -> String {
        drop(self.child.stdin.take());
        let status = eventually("the run to end", || self.child.try_wait().unwrap());
        let told = self.messages.take().unwrap().join().unwrap();
        assert!(status.success(), "{told}");
        told
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
