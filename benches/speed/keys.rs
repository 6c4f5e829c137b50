//! Keys for a batch, against the fastest Z-order there is.

use std::hint::black_box;

use anyhow::{Result, ensure};
use bmtree::Curve;

use crate::common::{at_most, table, timed};
use crate::driver;

const BATCH: u64 = 16_384;
const ROUNDS: u64 = 500;

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "bmi2")]
fn deposit(points: &[[u32; 2]], keys: &mut [u64]) {
    use std::arch::x86_64::_pdep_u64;
    for (key, [x, y]) in keys.iter_mut().zip(points) {
        *key = _pdep_u64((*x).into(), 0xaaaa_aaaa_aaaa_aaaa)
            | _pdep_u64((*y).into(), 0x5555_5555_5555_5555);
    }
}

/// The way to a Morton key where PDEP is slow, as on AMD before Zen 3.
fn shift(points: &[[u32; 2]], keys: &mut [u64]) {
    let spread = |at: u32| {
        let step = |word: u64, by: u32| (word | word << by) & (u64::MAX / ((1 << by) + 1));
        [16, 8, 4, 2, 1].into_iter().fold(at.into(), step)
    };
    for (key, [x, y]) in keys.iter_mut().zip(points) {
        *key = spread(*x) << 1 | spread(*y);
    }
}

/// Tells whether the processor has PDEP.
fn morton(points: &[[u32; 2]], keys: &mut [u64]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("bmi2") {
        // SAFETY: `deposit` needs only BMI2, which has just been detected. `keys` below checks its
        // results against the library's Z-order.
        unsafe { deposit(points, keys) };
        return true;
    }
    false
}

pub fn keys() -> Result<()> {
    let points: Vec<[u32; 2]> =
        (0..BATCH).map(|nth| driver::point(nth).map(|at| at as u32)).collect();
    let (cells, mut plain, mut keys) = (driver::cells(BATCH), vec![0; BATCH as usize], Vec::new());
    if !morton(&points, &mut plain) {
        println!("(skipped: this processor has no PDEP to compare with)");
        return Ok(());
    }
    Curve::z_order(driver::space()).keys(&cells, &mut keys);
    ensure!(keys.iter().map(|key| key.get()).eq(plain.iter().copied()), "the Z-orders differ");

    let mut shifted = plain.clone();
    shift(&points, &mut shifted);
    ensure!(shifted == plain, "the Morton keys differ");

    let curve = driver::learned()?;
    let each = |work: &mut dyn FnMut()| {
        Ok(timed(|| (0..ROUNDS).for_each(|_| work())).1 * 1e9 / (BATCH * ROUNDS) as f64)
    };
    let [plain, shifted, learned] = crate::least([
        &mut || each(&mut || _ = morton(black_box(&points), black_box(&mut plain))),
        &mut || each(&mut || shift(black_box(&points), black_box(&mut shifted))),
        &mut || {
            each(&mut || {
                keys.clear();
                curve.keys(black_box(&cells), black_box(&mut keys));
            })
        },
    ])?;
    table("Keys for a batch", &["key", "ns", "the learned tree against it"]);
    println!("| learned tree | {learned:.2} | |");
    println!("| Morton by PDEP | {plain:.2} | {} |", at_most(learned / plain, 5.0));
    println!("| Morton by shifts | {shifted:.2} | {:.1} |", learned / shifted);
    Ok(())
}
