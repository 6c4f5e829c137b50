//! The Hilbert curve in any number of dimensions, as a baseline. The benchmarks include this file,
//! so it uses nothing else of the crate.

/// The key of the cell at `axes`, which are used up as working space.
///
/// Skilling's method: undo each level's rotation and reflection, then read the bits as a Gray code.
pub fn key(axes: &mut [u64], bits: u32) -> u64 {
    let mut gray = 0;
    for level in (0..bits).rev() {
        let below = (1 << level) - 1;
        for dim in 0..axes.len() {
            let bit = axes[dim] >> level & 1;
            gray = gray << 1 | bit;
            let reflect = bit.wrapping_neg();
            let exchange = (axes[0] ^ axes[dim]) & below & !reflect;
            axes[0] ^= exchange | (below & reflect);
            axes[dim] ^= exchange;
        }
    }
    [1, 2, 4, 8, 16, 32].iter().fold(gray, |key, shift| key ^ key >> shift)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_visits_every_cell_once_by_unit_steps() {
        for (dims, bits) in [(1, 5), (2, 4), (3, 3), (5, 2)] {
            let keyed = |number: u64| {
                let axes: Vec<u64> =
                    (0..dims).map(|dim| (number >> (dim * bits)) % (1 << bits)).collect();
                (super::key(&mut axes.clone(), bits), axes)
            };
            let mut cells: Vec<(u64, Vec<u64>)> = (0..1 << (dims * bits)).map(keyed).collect();
            cells.sort();
            assert!(cells.iter().zip(0..).all(|(cell, nth)| cell.0 == nth));
            for [(_, a), (_, b)] in cells.array_windows() {
                assert_eq!(a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).sum::<u64>(), 1);
            }
        }
    }
}
