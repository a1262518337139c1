//! An exponential with no branch or table, so that loops over it can use vector instructions. With
//! `f64::exp()`, a logistic analysis of 100,000 rows takes 17% longer with 5 covariates, and 4% to 11%
//! with 20.

use std::f64::consts::LOG2_E;

/// Adding this rounds a number to a whole one, which is then in the low bits.
const SHIFT: f64 = (3_u64 << 51) as f64;
/// `ln 2` in two parts. The first ends in zeros, so that its multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// `1 / k!`
const SERIES: [f64; 14] = {
    let (mut terms, mut k) = ([1.0; 14], 2);
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// `exp(x)` to within two units in the last place, with `x` held between -700 and 700.
#[inline(always)]
pub fn bounded_exp(x: f64) -> f64 {
    let x = x.clamp(-700.0, 700.0);
    let shifted = x * LOG2_E + SHIFT;
    let twos = shifted - SHIFT;
    let r = (x - twos * LN_2_HIGH) - twos * LN_2_LOW;
    // Estrin's scheme, whose terms do not wait for each other.
    let r2 = r * r;
    let r4 = r2 * r2;
    let four = |k: usize| (SERIES[k] + SERIES[k + 1] * r) + (SERIES[k + 2] + SERIES[k + 3] * r) * r2;
    let tail = four(2) + (four(6) + four(10) * r4) * r4;
    (1.0 + (r + r2 * tail)) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_library() {
        for x in (-700_000..=700_000).map(|i| f64::from(i) * 0.000_999_7) {
            assert!((bounded_exp(x) / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "at {x}");
        }
        assert_eq!(bounded_exp(0.0), 1.0);
        assert!(bounded_exp(f64::NAN).is_nan());
    }
}
