//! The plan and the cuts, on files that are only lists of keys.

use rand::RngExt;

use super::*;
use crate::table::delta::Cutter;
use crate::testing;

#[derive(Default)]
struct Model {
    files: Files,
    keys: BTreeMap<String, Vec<u64>>,
    written: u64,
}

impl Model {
    fn append(&mut self, mut keys: Vec<u64>) {
        keys.sort_unstable();
        let (path, rows) = (format!("new {}", self.keys.len()), keys.len() as u64);
        self.files.insert(path.clone(), Placed::unplaced(rows, rows, &keys));
        self.keys.insert(path, keys);
    }

    /// Does all that the plan asks for. A byte is a row.
    fn maintain(&mut self, policy: &Policy, mut budget: u64) {
        for _ in 0..50 {
            let Some(rewrite) = next(&self.files, policy, budget) else { return };
            budget = budget.checked_sub(rewrite.bytes(&self.files)).expect("it is over the budget");
            let mut cutter = Cutter::new(&rewrite, policy.file_rows);
            let keys = rewrite.inputs.iter().flat_map(|path| &self.keys[path]);
            let mut ranked = Vec::from_iter(keys.map(|key| cutter.rank(*key)));
            ranked.sort_unstable();
            self.files.retain(|path, _| !rewrite.inputs.contains(path));
            let mut rest = &ranked[..];
            for mut piece in cutter.cut(ranked.iter().copied()) {
                let own = rest.split_off(..piece.rows as usize).unwrap();
                piece.take(own.iter().copied());
                let path = format!("cut {}", self.keys.len());
                self.written += piece.rows;
                self.keys.insert(path.clone(), own.iter().map(|rank| Cutter::key(*rank)).collect());
                self.files.insert(path, piece.placed(own.len() as u64));
            }
        }
        panic!("the plan does not end");
    }

    fn all_keys(&self) -> Vec<u64> {
        let mut keys = Vec::from_iter(self.files.keys().flat_map(|path| &self.keys[path]).copied());
        keys.sort_unstable();
        keys
    }
}

#[test]
fn rewrites_end_keep_every_row_and_write_each_a_few_times() {
    for seed in 0..60 {
        let (rng, mut model, mut all) =
            (&mut testing::rng(seed), Model::default(), Vec::<u64>::new());
        let (fan_in, ratio) = [(16, 1.0), (4, 0.25)][seed as usize % 2];
        let policy = Policy { file_rows: 200, fan_in, ratio };
        for step in 0..120 {
            // Keys that are spread, that rise, and that are few.
            let (first, width) = [(0, 1 << 40), (step << 30, 1 << 31), (0, 7)][seed as usize % 3];
            let keys = Vec::from_iter(
                (0..rng.random_range(1..120)).map(|_| first + rng.random_range(0..width)),
            );
            all.extend(&keys);
            model.append(keys);
            model.maintain(
                &policy,
                if seed % 5 == 0 { rng.random_range(0..2000) } else { u64::MAX },
            );
        }
        let each = model.written as f64 / all.len() as f64;
        assert!(each < if fan_in == 16 { 5.0 } else { 12.0 }, "seed {seed}: {each} writes a row");

        model.maintain(&Policy { fan_in: 2, ratio: 1.0 / 16.0, ..policy }, u64::MAX);
        all.sort_unstable();
        assert_eq!(model.all_keys(), all);
        let settled = settled(&model.files);
        assert!(
            settled.array_windows().all(|[one, next]| one.1.range()[1] <= next.1.range()[0]),
            "seed {seed}"
        );
        assert!(model.files.values().all(|file| file.rows <= 400 && file.tier != Tier::Unplaced));
        assert!(
            model.files.len() <= 2 * all.len() / 200,
            "seed {seed}: {} files",
            model.files.len()
        );
    }
}
