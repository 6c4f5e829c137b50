//! A `bmtree run` in a folder of its own.

use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};

use tempfile::TempDir;

pub use crate::waiting::{GIVE_UP, eventually};

/// Where the runs of one test keep their files and their state.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// One that holds these lines as `rows.jsonl`.
    pub fn with(rows: &[String]) -> Self {
        let folder = Self::new();
        std::fs::write(folder.path().join("rows.jsonl"), rows.concat()).unwrap();
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// `words` is split at its spaces. The user's own PGHOST, certificates and the like stay out.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
        command.env_clear().current_dir(self.path()).arg("run");
        if !words.contains("--workers") {
            command.args(["--workers", "2"]);
        }
        command.args(words.split_whitespace());
        command
    }

    pub fn start(&self, words: &str) -> Run {
        Run::start(&mut self.command(words))
    }

    /// Whether any file of the state has this text in it.
    pub fn state_holds(&self, text: &str) -> bool {
        let files = std::fs::read_dir(self.path().join("state")).into_iter().flatten();
        files
            .map(|file| std::fs::read(file.unwrap().path()).unwrap())
            .any(|bytes| bytes.windows(text.len()).any(|window| window == text.as_bytes()))
    }
}

/// It is killed when it is dropped.
pub struct Run {
    child: Child,
    messages: Option<JoinHandle<String>>,
}

impl Run {
    pub fn start(command: &mut Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let stderr = child.stderr.take().unwrap();
        Self { child, messages: Some(thread::spawn(|| std::io::read_to_string(stderr).unwrap())) }
    }

    pub fn send(&mut self, rows: &[String]) {
        let sent = self.child.stdin.as_mut().unwrap().write_all(rows.concat().as_bytes());
        assert!(sent.is_ok(), "it ended early: {}", self.end().1);
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits for something that the run is to bring about.
    pub fn until(&mut self, what: &str, mut done: impl FnMut() -> bool) {
        eventually(what, || {
            assert!(!self.has_ended(), "before {what}: {}", self.end().1);
            done().then_some(())
        });
    }

    /// Sends SIGTERM, and gives standard error.
    #[cfg(feature = "kafka")]
    pub fn stop(self) -> String {
        let kill = format!("kill {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        self.succeeds()
    }

    /// Ends the input, and gives standard error.
    pub fn succeeds(mut self) -> String {
        let (code, told) = self.end();
        assert_eq!(code, Some(0), "{told}");
        told
    }

    #[track_caller]
    pub fn fails(mut self, cause: &str) -> String {
        let (code, told) = self.end();
        assert!(code == Some(1) && told.contains(cause), "{code:?}, without {cause:?}: {told}");
        told
    }

    fn end(&mut self) -> (Option<i32>, String) {
        drop(self.child.stdin.take());
        let status = eventually("the run to end", || self.child.try_wait().unwrap());
        (status.code(), self.messages.take().unwrap().join().unwrap())
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
