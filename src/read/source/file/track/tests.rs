//! Whatever is done to followed files, and whenever the reader is replaced, each row comes once.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rand::RngExt;

use super::*;
use crate::read::rows::Row;
use crate::read::source::merge::{Input, Inputs, Next};
use crate::read::source::{Bookmark, Layout, file};
use crate::testing;

struct Follower {
    inputs: Inputs,
}

impl Follower {
    fn start(name: &Path, mut bookmark: Bookmark) -> Self {
        let layout = Layout { dims: vec!["x".into()], ..Layout::default() };
        let tracking = Tracking { resumable: true, follow: true, accept_gaps: false };
        let input = Input::of_path(name.to_str().unwrap(), file::rows(&layout), tracking);
        input.tracker.as_ref().unwrap().resume(&mut bookmark.files).unwrap();
        let inputs = Inputs::new(vec![input], false, Arc::new(|_| {}), Arc::default());
        Self { inputs: inputs.streaming(vec![bookmark]) }
    }

    /// Takes rows until there are `count` in all.
    fn take(&mut self, taken: &mut Vec<u64>, count: usize) {
        let began = Instant::now();
        while taken.len() < count {
            assert!(began.elapsed() < Duration::from_secs(60), "only {taken:?}");
            match self.inputs.peek(Duration::from_millis(50)).unwrap() {
                Next::Row(Row::Point { values, .. }, _) => taken.push(values[0] as u64),
                Next::Idle => continue,
                _ => panic!("a row that is no point, or the end"),
            }
            self.inputs.advance();
        }
    }
}

/// A log that keeps its older generations as `log.1`, `log.2.gz` and so on.
struct Log {
    folder: PathBuf,
    generations: usize,
    rows: u64,
}

impl Log {
    fn path(&self, suffix: impl std::fmt::Display) -> PathBuf {
        self.folder.join(format!("log{suffix}"))
    }

    /// Each row is written in two halves.
    fn write(&mut self, count: u64) {
        let mut file = fs::File::options().create(true).append(true).open(self.path("")).unwrap();
        for row in self.rows..self.rows + count {
            file.write_all(b"{\"x\":")
                .and_then(|()| file.write_all(format!("{row}}}\n").as_bytes()))
                .unwrap();
        }
        self.rows += count;
    }

    fn rotate(&mut self, by_copy: bool) {
        for nth in (2..=self.generations).rev() {
            fs::rename(self.path(format!(".{nth}.gz")), self.path(format!(".{}.gz", nth + 1)))
                .unwrap();
        }
        if self.generations > 0 {
            fs::rename(self.path(".1"), self.path(".2")).unwrap();
            let packed = fs::File::create(self.path(".2.gz")).unwrap();
            let mut packer = flate2::write::GzEncoder::new(packed, Default::default());
            packer.write_all(&fs::read(self.path(".2")).unwrap()).unwrap();
            let modified = self.path(".2").metadata().unwrap().modified().unwrap();
            packer.finish().unwrap().set_modified(modified).unwrap();
            fs::remove_file(self.path(".2")).unwrap();
        }
        match by_copy {
            true => fs::copy(self.path(""), self.path(".1")).map(drop).unwrap(),
            false => fs::rename(self.path(""), self.path(".1")).unwrap(),
        }
        fs::write(self.path(""), "").unwrap();
        self.generations += 1;
    }
}

#[test]
fn each_row_comes_once_through_growth_rotation_and_restarts() {
    let trial = |seed: u64| {
        let (rng, folder) = (&mut testing::rng(seed), tempfile::tempdir().unwrap());
        let mut log = Log { folder: folder.path().to_owned(), generations: 0, rows: 0 };
        let name = if seed.is_multiple_of(2) { log.path("") } else { folder.path().to_owned() };
        log.write(3);
        let (mut follower, mut taken) = (Follower::start(&name, Bookmark::default()), Vec::new());
        follower.take(&mut taken, 1);
        for _ in 0..12 {
            let stopped = rng.random_bool(0.4).then(|| follower.inputs.bookmarks().remove(0));
            for _ in 0..rng.random_range(0..3) {
                let before = log.rows;
                log.write(rng.random_range(1..5));
                // While a reader is up, each generation lasts until it has been looked at.
                while stopped.is_none() && !taken.iter().any(|row| *row >= before) {
                    let count = taken.len() + 1;
                    follower.take(&mut taken, count);
                }
                log.rotate(rng.random());
            }
            log.write(rng.random_range(1..5));
            if let Some(bookmark) = stopped {
                follower = Follower::start(&name, bookmark);
            }
            follower.take(&mut taken, log.rows as usize - rng.random_range(0..3));
        }
        log.write(1);
        follower.take(&mut taken, log.rows as usize);
        assert!(
            matches!(follower.inputs.peek(Duration::from_millis(200)).unwrap(), Next::Idle),
            "seed {seed}"
        );
        taken.sort_unstable();
        assert!(taken.iter().copied().eq(0..log.rows), "seed {seed}: {taken:?}");
    };
    std::thread::scope(|scope| (0..16).for_each(|seed| drop(scope.spawn(move || trial(seed)))));
}

#[test]
fn files_of_any_format_are_taken_from_a_folder_once_they_are_written() {
    let folder = tempfile::tempdir().unwrap();
    let (mut follower, mut taken) =
        (Follower::start(folder.path(), Bookmark::default()), Vec::new());
    let parquet = include_bytes!("../../../../../tests/fixtures/input/typed.parquet");
    let zstd = zstd::encode_all(&b"x\n7\n8\n"[..], 1).unwrap();
    for (nth, (bytes, rows)) in
        [(&b"[{\"x\":1},\n {\"x\":2}]"[..], 2), (&zstd, 2), (parquet, 1)].into_iter().enumerate()
    {
        let mut file = fs::File::create(folder.path().join(nth.to_string())).unwrap();
        for piece in bytes.chunks(bytes.len().div_ceil(3)) {
            file.write_all(piece).unwrap();
            follower.inputs.peek(Duration::from_millis(80)).unwrap();
        }
        let count = taken.len() + rows;
        follower.take(&mut taken, count);
    }
    assert_eq!(taken[..4], [1, 2, 7, 8]);
}
