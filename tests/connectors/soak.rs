//! A hundred kills, with other options, workers and inputs after each.
//!
//! `BMTREE_SOAK` multiplies the rows, and seeds the choices. `scripts/soak` runs it long.

use std::io::Write;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::consumer::Consumer;
use crate::process::{Folder, eventually};
use crate::stream::{self, line};

const KILLS: u32 = 100;
const TUNING: [&[&str]; 10] = [
    &[
        "--window 600 --slide 60",
        "--window 900 --slide 150 --query-window 400",
        "--window 2000 --slide 100",
    ],
    &["--threshold 0.01", "--threshold 0.05 --review-every 3"],
    &["--move-cost 0", "--move-cost 0 --max-moved 0.5", "--move-cost 1"],
    &["--learner greedy --depth 6", "--learner zc --depth 5", "--rollouts 1 --depth 4"],
    &["--cost range", "--cost pages", ""],
    &["--swap-after 1", "--swap-after 3", "--seed 7", "--frozen"],
    &["", "--partitions 3", "--partitions 3", "--partitions 8"],
    &["", "--retain 1000000000"],
    &["--workers 1", "--workers 2", "--workers 3"],
    &["--checkpoint-every 1ms", "--checkpoint-every 30ms", "--checkpoint-every 1h"],
];

pub struct Soak {
    pub folder: Folder,
    pub rows: Vec<String>,
    scale: u64,
    rng: Xoshiro256PlusPlus,
    /// The inputs in the order of their rows, and the file that the latest rows went to.
    inputs: Vec<String>,
    file: String,
}

impl Soak {
    /// `progress` gives a number that changes whenever an epoch reaches `out`.
    pub fn run(out: &str, mut progress: impl FnMut(&Folder) -> u64) -> Self {
        let scale = std::env::var("BMTREE_SOAK").map_or(1, |scale| scale.parse().unwrap());
        let (folder, rng) = (Folder::new(), Xoshiro256PlusPlus::seed_from_u64(scale));
        std::fs::create_dir(folder.path().join("in")).unwrap();
        let mut soak = Self {
            folder,
            rows: Vec::new(),
            scale,
            rng,
            inputs: vec!["in".into()],
            file: "in/0".into(),
        };
        let (mut kills, mut tuning) = (0, TUNING.map(|choices| choices[0]));
        while kills < KILLS {
            soak.add_rows(kills > KILLS / 2);
            for _ in 0..soak.rng.random_range(0..4) {
                let nth = soak.rng.random_range(0..TUNING.len());
                tuning[nth] = TUNING[nth].choose(&mut soak.rng).unwrap();
            }
            // Followed inputs are taken as they come, so several would lose their order.
            let follow = if soak.inputs.len() == 1 && soak.rng.random() { "--follow" } else { "" };
            let before = progress(&soak.folder);
            let mut run =
                soak.folder.start(&format!("{} {} {follow}", soak.words(out), tuning.join(" ")));
            if soak.rng.random_bool(0.8) {
                eventually("an epoch", || {
                    (run.has_ended() || progress(&soak.folder) > before).then_some(())
                });
            }
            std::thread::sleep(Duration::from_micros(soak.rng.random_range(0..20_000)));
            match run.has_ended() {
                true => drop(run.succeeds()),
                false => kills += 1,
            }
        }
        soak.folder.start(&format!("{} --frozen --partitions 5", soak.words(out))).succeeds();
        soak
    }

    fn words(&self, out: &str) -> String {
        format!("{} --dims x,y --id id --state state --out {out}", self.inputs.join(" "))
    }

    /// Rows go to the latest file, or to a new one: in the folder at first, and later beside it.
    fn add_rows(&mut self, beside: bool) {
        let (name, path) = (format!("{:09}", self.rows.len()), self.folder.path().to_owned());
        match self.rng.random_range(0..6) {
            0 if beside => {
                self.inputs.push(name.clone());
                self.file = name;
            }
            0 => self.file = format!("in/{name}"),
            _ => {}
        }
        let file = std::fs::File::options().create(true).append(true).open(path.join(&self.file));
        let from = self.rows.len();
        for _ in 0..self.rng.random_range(50..400) * self.scale {
            let row = self.row();
            self.rows.push(line(row));
        }
        file.unwrap().write_all(self.rows[from..].concat().as_bytes()).unwrap();
    }

    /// Points that replace each other, deletes, and thin boxes that turn now and then.
    fn row(&mut self) -> serde_json::Value {
        let (nth, rng) = (self.rows.len() as u64, &mut self.rng);
        let (act, id) = (nth / 2500, format!("p{}", rng.random_range(0..2000 * self.scale)));
        let [x, y] = [(); 2].map(|()| rng.random_range(0..[1000, 400, 7000][act as usize % 3]));
        let (wide, high) = if act % 2 == 0 { (300, 8) } else { (8, 300) };
        match rng.random_range(0..20) {
            0 => json!({"op": "delete", "id": id}),
            1..6 => json!({"x_min": x, "x_max": x + wide, "y_min": y, "y_max": y + high}),
            _ => json!({"id": id, "x": x, "y": y, "nth": nth}),
        }
    }
}

#[test]
fn into_a_file() {
    let size = |folder: &Folder| folder.path().join("feed").metadata().map_or(0, |file| file.len());
    let Soak { folder, rows, .. } = Soak::run("feed", size);
    let feed = Consumer::of(&std::fs::read_to_string(folder.path().join("feed")).unwrap());
    assert!(feed.points == stream::counts(&rows).0 && feed.lines("curve").len() > 3);
    let held =
        feed.records.into_iter().map(|(id, record)| (id, (record.key, record.row))).collect();
    stream::assert_same(&held, &stream::live(&rows, &feed.curve.unwrap()));
}
