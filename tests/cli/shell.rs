//! Running `bmtree` in a folder of its own.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::consumer::Consumer;

use crate::waiting::{GIVE_UP, eventually};

/// A window that [`Shell::churn`] fills many times over, a quick learner, and a curve that changes.
pub const RESTLESS: &str = "--dims x,y --id id --window 1500 --query-window 300 --learner greedy \
                            --move-cost 0 --review-every 4 --partitions 4";

pub struct Shell(tempfile::TempDir);

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().map_or(0, |metadata| metadata.len())
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
        command.args(words.split_whitespace()).current_dir(self.path(""));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.env("BMTREE_SECRET", "open sesame");
        command
    }

    /// The standard output and standard error of a command that must end with `status`.
    pub fn expect(&self, status: i32, words: &str) -> (String, String) {
        let output = self.command(words).output().unwrap();
        let [out, told] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "bmtree {words}\n{told}");
        (out, told)
    }

    pub fn ok(&self, words: &str) -> String {
        self.expect(0, words).0
    }

    #[track_caller]
    pub fn fails(&self, status: i32, words: &str, with: &str) {
        let (_, told) = self.expect(status, words);
        assert!(told.contains(with) && !told.contains("a fault in"), "bmtree {words}\n{told}");
    }

    pub fn start(&self, words: &str) -> Running {
        Running::of(self.command(words).stdin(Stdio::piped()))
    }

    /// Writes points that replace each other, deletes, bad rows, and thin queries that turn.
    pub fn churn(&self, name: &str, rows: u32) -> String {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(rows.into());
        let mut text = "id,x,y,note,op,x_min,x_max,y_min,y_max\n".to_owned();
        for row in 0..rows {
            let act = row / 2500;
            let id = rng.random_range(0..3000);
            let [x, y] = [(); 2].map(|()| rng.random_range(0..[1000, 400, 700][act as usize % 3]));
            let (wide, high) = if act % 2 == 0 { (300, 8) } else { (8, 300) };
            text += &match rng.random_range(0..200) {
                0 => format!("p{id},{x},n/a,,,,,,\n"),
                1..20 => format!("p{id},,,,delete,,,,\n"),
                20..55 => format!(",,,,,{x},{},{y},{}\n", x + wide, y + high),
                _ => format!("p{id},{x},{y},row {row},,,,,\n"),
            };
        }
        self.write(name, &text);
        text
    }
}

pub fn wait_for(what: &str, mut is_so: impl FnMut() -> bool) {
    eventually(what, || is_so().then_some(()));
}

/// A command in the background. It is killed when dropped.
pub struct Running(pub Child);

impl Running {
    pub fn of(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub fn send(&mut self, text: &str) {
        self.0.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn has_ended(&mut self) -> bool {
        self.0.try_wait().unwrap().is_some()
    }

    /// The feed on standard output, as it comes.
    pub fn tail(&mut self) -> Tail {
        let (sender, lines) = std::sync::mpsc::channel();
        let out = BufReader::new(self.0.stdout.take().unwrap());
        std::thread::spawn(move || {
            out.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Tail { lines, consumer: Consumer::default() }
    }

    /// Waits for it to end by itself, and gives its status and standard error.
    pub fn wait(mut self) -> (Option<i32>, String) {
        wait_for("the run to end", || self.has_ended());
        let told = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        (self.0.wait().unwrap().code(), told)
    }

    /// Ends its input, and gives the standard error of a run that succeeds.
    #[track_caller]
    pub fn finish(mut self) -> String {
        drop(self.0.stdin.take());
        let (status, told) = self.wait();
        assert_eq!(status, Some(0), "{told}");
        told
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Tail {
    lines: std::sync::mpsc::Receiver<String>,
    pub consumer: Consumer,
}

impl Tail {
    /// Reads until a commit counts this many points.
    pub fn until(&mut self, points: u64) {
        while self.consumer.points < points {
            self.consumer.apply(&self.lines.recv_timeout(GIVE_UP).expect("the feed stalls"));
        }
    }
}
