//! Seeded random streams. Whole numbers are drawn here from ChaCha's raw words, so a seed gives
//! the same list on every platform and with every version of `rand`, whose own ranges and shuffles
//! may change between releases.

use rand::{Rng, SeedableRng};

pub type Random = rand_chacha::ChaCha8Rng;

/// One of a seed's independent streams.
pub fn stream(seed: u64, index: u64) -> Random {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    let mut rng = Random::from_seed(key);
    rng.set_stream(index);
    rng
}

/// Draws that only approximate an integral: the same data always give the same result. No user's
/// seed can reach this key.
pub fn for_integrals(index: u64) -> Random {
    stream(1 << 62, index)
}

/// Uniform on `0..bound`, by Lemire's (2019) exact method.
pub fn below(rng: &mut Random, bound: usize) -> usize {
    let bound = bound as u32;
    loop {
        let wide = u64::from(rng.next_u32()) * u64::from(bound);
        let low = wide as u32;
        if low >= bound || low >= bound.wrapping_neg() % bound {
            return (wide >> 32) as usize;
        }
    }
}

pub fn shuffle<T>(rng: &mut Random, values: &mut [T]) {
    for last in (1..values.len()).rev() {
        values.swap(last, below(rng, last + 1));
    }
}

/// True with probability `p`, to 32 bits.
pub fn chance(rng: &mut Random, p: f64) -> bool {
    f64::from(rng.next_u32()) < p * 4_294_967_296.0
}

/// Uniform, strictly between 0 and 1.
pub fn uniform(rng: &mut Random) -> f64 {
    ((rng.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// 64 independent bits, each set with probability `part / whole` exactly. Each bit compares a
/// random binary fraction with that one, digit by digit.
pub fn bits(rng: &mut Random, mut part: usize, whole: usize) -> u64 {
    let (mut set, mut undecided) = (0, u64::MAX);
    while undecided != 0 && part != 0 {
        let digits = rng.next_u64();
        part *= 2;
        if part >= whole {
            part -= whole;
            set |= undecided & !digits;
            undecided &= digits;
        } else {
            undecided &= !digits;
        }
    }
    set
}
