//! Scattering and gathering bits under a mask: PDEP and PEXT, and their portable twins.

/// One way to move bits. A mask is prepared once and used many times.
pub(crate) trait BitOps: Copy {
    type Mask: Copy + Send + Sync;

    fn prepare(self, mask: u64) -> Self::Mask;
    /// Spreads the low bits of `word` over the set bits of the mask.
    fn deposit(self, word: u64, mask: &Self::Mask) -> u64;
    /// Packs the bits of `word` under the mask into the low bits.
    fn extract(self, word: u64, mask: &Self::Mask) -> u64;
}

/// Six masked shifts, whatever the mask.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

/// A mask and, for each power of two, the bits that travel that far when it is packed.
#[derive(Clone, Copy)]
pub(crate) struct Moves {
    mask: u64,
    by: [u64; 6],
}

impl BitOps for Portable {
    type Mask = Moves;

    fn prepare(self, mask: u64) -> Moves {
        let mut by = [0; 6];
        for (rank, start) in (0..64_u32).filter(|bit| mask >> bit & 1 == 1).enumerate() {
            let distance = start - rank as u32;
            let mut at = start;
            for step in (0..6).filter(|step| distance >> step & 1 == 1) {
                by[step] |= 1 << at;
                at -= 1 << step;
            }
        }
        Moves { mask, by }
    }

    #[inline]
    fn deposit(self, mut word: u64, moves: &Moves) -> u64 {
        for (step, moved) in moves.by.iter().enumerate().rev() {
            word = (word & !moved) | ((word << (1 << step)) & moved);
        }
        word & moves.mask
    }

    #[inline]
    fn extract(self, word: u64, moves: &Moves) -> u64 {
        let mut word = word & moves.mask;
        for (step, moved) in moves.by.iter().enumerate() {
            word = (word & !moved) | ((word & moved) >> (1 << step));
        }
        word
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) use hardware::Bmi2;

#[cfg(target_arch = "x86_64")]
mod hardware {
    use std::arch::x86_64::{__cpuid, _pdep_u64, _pext_u64};
    use std::sync::LazyLock;

    /// Proof that this processor has PDEP and PEXT, and runs them fast.
    #[derive(Clone, Copy)]
    pub(crate) struct Bmi2(());

    impl Bmi2 {
        #[inline]
        pub(crate) fn detect() -> Option<Self> {
            static FAST: LazyLock<bool> =
                LazyLock::new(|| is_x86_feature_detected!("bmi2") && !microcoded());
            FAST.then_some(Self(()))
        }

        /// Runs `work` compiled for BMI2, so that the instructions are inlined into its loops.
        #[inline]
        pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
            #[target_feature(enable = "bmi2")]
            fn enabled<T>(work: impl FnOnce() -> T) -> T {
                work()
            }
            // SAFETY: a `Bmi2` exists only where `detect` found the feature.
            unsafe { enabled(work) }
        }
    }

    /// AMD before Zen 3 (family 0x19), and Hygon, take hundreds of cycles over these instructions.
    fn microcoded() -> bool {
        let vendor = __cpuid(0).ebx.to_le_bytes();
        let signature = __cpuid(1).eax;
        let family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff);
        matches!(&vendor, b"Auth" | b"Hygo") && family < 0x19
    }

    impl super::BitOps for Bmi2 {
        type Mask = u64;

        fn prepare(self, mask: u64) -> u64 {
            mask
        }

        #[inline(always)]
        fn deposit(self, word: u64, mask: &u64) -> u64 {
            // SAFETY: a `Bmi2` exists only where `detect` found the feature.
            unsafe { _pdep_u64(word, *mask) }
        }

        #[inline(always)]
        fn extract(self, word: u64, mask: &u64) -> u64 {
            // SAFETY: a `Bmi2` exists only where `detect` found the feature.
            unsafe { _pext_u64(word, *mask) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::mix;

    fn agrees_with_a_bit_loop(ops: impl BitOps) {
        for seed in 0..2000 {
            let word = mix(seed);
            let masks = [mix(word), mix(word) & mix(!word), mix(word) | mix(!word), 0, u64::MAX];
            for mask in masks {
                let (mut spread, mut packed) = (0, 0);
                for (rank, bit) in (0..64).filter(|bit| mask >> bit & 1 == 1).enumerate() {
                    spread |= (word >> rank & 1) << bit;
                    packed |= (word >> bit & 1) << rank;
                }
                assert_eq!(ops.deposit(word, &ops.prepare(mask)), spread);
                assert_eq!(ops.extract(word, &ops.prepare(mask)), packed);
            }
        }
    }

    #[test]
    fn both_twins_move_bits_as_a_loop_does() {
        agrees_with_a_bit_loop(Portable);
        #[cfg(target_arch = "x86_64")]
        if let Some(ops) = Bmi2::detect() {
            ops.run(|| agrees_with_a_bit_loop(ops));
        }
    }
}
