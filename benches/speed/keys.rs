//! Keys for a batch, against the fastest Z-order there is.

use std::hint::black_box;

use anyhow::{Result, ensure};
use bmtree::Curve;

use crate::common::{at_most, table, timed};
use crate::driver;

const BATCH: u64 = 16_384;
const ROUNDS: u64 = 2000;

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "bmi2")]
fn deposit(points: &[[u32; 2]], keys: &mut [u64]) {
    use std::arch::x86_64::_pdep_u64;
    for (key, [x, y]) in keys.iter_mut().zip(points) {
        *key = _pdep_u64((*x).into(), 0xaaaa_aaaa_aaaa_aaaa)
            | _pdep_u64((*y).into(), 0x5555_5555_5555_5555);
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

    let curve = driver::learned()?;
    let each = |work: &mut dyn FnMut()| {
        Ok(timed(|| (0..ROUNDS).for_each(|_| work())).1 * 1e9 / (BATCH * ROUNDS) as f64)
    };
    let [plain, learned] = crate::least([
        &mut || each(&mut || _ = morton(black_box(&points), black_box(&mut plain))),
        &mut || {
            each(&mut || {
                keys.clear();
                curve.keys(black_box(&cells), black_box(&mut keys));
            })
        },
    ])?;
    table("Keys for a batch", &["PDEP Morton, ns", "learned tree, ns", "ratio"]);
    println!("| {plain:.2} | {learned:.2} | {} |", at_most(learned / plain, 5.0));
    Ok(())
}
