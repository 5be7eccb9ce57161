//! log Φ(z) and log(φ(z) + z Φ(z)) with their slopes, without branches or calls so that they vectorise.
//!
//! With t = |z| and Laplace's continued fraction c = 1/(t + 2/(t + 3/…)),
//!
//! Φ(−t) = φ/(t + c)    and    φ − t Φ(−t) = c Φ(−t).
//!
//! Neither form subtracts, so nothing cancels. c comes from a Chebyshev series in (t − k)/(t + k), which covers all t ≥ 0.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};
use std::sync::LazyLock;

use super::real::Real;
use super::rows::Vectorised;
use crate::LOG_TWO_PI;
use crate::ops::backend::Tail;

/// Several vectors at a time, since each term of the series waits for the one before.
const LANES: usize = 32;
/// k, and the terms that bring the series to 14 digits.
const CENTRE: f64 = 4.0;
const TERMS: usize = 26;

/// c at `t`, slowly.
fn fraction(t: f64) -> f64 {
    if t < 2.0 {
        return (-0.5 * (t * t + LOG_TWO_PI)).exp() / (0.5 * libm::erfc(t * FRAC_1_SQRT_2)) - t;
    }
    (1..=200).rev().fold(0.0, |rest, k| f64::from(k) / (t + rest))
}

/// The Chebyshev coefficients of c (t + k), which tends to 1.
static SERIES: LazyLock<[f64; TERMS]> = LazyLock::new(|| {
    let angles: [f64; TERMS] = from_fn(|node| PI * (node as f64 + 0.5) / TERMS as f64);
    let values = angles.map(|angle| {
        let t = CENTRE / (0.5 * angle).tan().powi(2);
        fraction(t) * (t + CENTRE)
    });
    from_fn(|degree| {
        let sum: f64 = angles.iter().zip(values).map(|(angle, value)| value * (degree as f64 * angle).cos()).sum();
        sum * if degree == 0 { 1.0 } else { 2.0 } / TERMS as f64
    })
});

/// c at each |`z`|, by Clenshaw's recurrence.
#[inline(always)]
fn fractions(z: &[f64; LANES], series: &[f64; TERMS]) -> [f64; LANES] {
    let (mut inverse, mut twice) = ([0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        inverse[lane] = 1.0 / (z[lane].abs() + CENTRE);
        twice[lane] = 2.0 - 4.0 * CENTRE * inverse[lane];
    }
    let (mut last, mut before) = ([0.0; LANES], [0.0; LANES]);
    for &coefficient in series[1..].iter().rev() {
        for lane in 0..LANES {
            let next = twice[lane].mul_add(last[lane], coefficient - before[lane]);
            before[lane] = last[lane];
            last[lane] = next;
        }
    }
    for lane in 0..LANES {
        last[lane] = (0.5 * twice[lane]).mul_add(last[lane], series[0] - before[lane]) * inverse[lane];
    }
    last
}

/// The logarithm of a positive `x` = 2ᵉ m, where m is within a factor √2 of 1 and log m = 2 artanh((m − 1)/(m + 1)).
#[inline(always)]
fn log(x: f64) -> f64 {
    const MANTISSA: u64 = (1 << 52) - 1;
    // A whole number in the mantissa of this power of two becomes a float by one subtraction.
    const CARRIER: f64 = (1u64 << 52) as f64;
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(CARRIER.to_bits() | shifted >> 52) - (CARRIER + 1023.0);
    let mantissa = f64::from_bits((shifted & MANTISSA) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let mut series: f64 = 0.0;
    for odd in [21.0, 19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(ratio * ratio, 2.0 / odd);
    }
    ratio.mul_add(series, exponent * LN_2)
}

/// The value and the slope at `z`, whose continued fraction is `c`.
#[inline(always)]
fn value_and_slope(z: f64, c: f64, tail: Tail) -> (f64, f64) {
    let log_density = -0.5 * (z * z + LOG_TWO_PI);
    let density = (-log_density).decay();
    let mills_ratio = 1.0 / (z.abs() + c);
    let probability = 1.0 - density * mills_ratio;
    // The function and its derivative. Below zero, both are in units of φ.
    let (above, below) = match tail {
        Tail::Probability => ([probability, density], [mills_ratio, 1.0]),
        Tail::Improvement => ([z + density * mills_ratio * c, probability], [mills_ratio * c, mills_ratio]),
    };
    let is_above = z >= 0.0;
    let function = if is_above { above[0] } else { below[0] };
    let derivative = if is_above { above[1] } else { below[1] };
    (log(function) + if is_above { 0.0 } else { log_density }, derivative / function)
}

/// Fills the `values` and the `slopes` at each `z`.
pub struct Tails<'a, T> {
    pub z: &'a [T],
    pub tail: Tail,
    pub values: &'a mut [T],
    pub slopes: &'a mut [T],
}

impl<T: Real> Tails<'_, T> {
    #[inline(always)]
    fn fill(self, tail: Tail) {
        let series = &*SERIES;
        let outputs = self.values.chunks_mut(LANES).zip(self.slopes.chunks_mut(LANES));
        for (entries, (values, slopes)) in self.z.chunks(LANES).zip(outputs) {
            let mut z = [0.0; LANES];
            for (z, entry) in z.iter_mut().zip(entries) {
                *z = entry.wide();
            }
            let c = fractions(&z, series);
            let (mut all_values, mut all_slopes) = ([T::ZERO; LANES], [T::ZERO; LANES]);
            for lane in 0..LANES {
                let (value, slope) = value_and_slope(z[lane], c[lane], tail);
                all_values[lane] = T::of(value);
                all_slopes[lane] = T::of(slope);
            }
            values.copy_from_slice(&all_values[..entries.len()]);
            slopes.copy_from_slice(&all_slopes[..entries.len()]);
        }
    }
}

impl<T: Real> Vectorised for Tails<'_, T> {
    #[inline(always)]
    fn run(self) {
        // As a constant, the kind leaves no branch in the loop.
        match self.tail {
            Tail::Probability => self.fill(Tail::Probability),
            Tail::Improvement => self.fill(Tail::Improvement),
        }
    }
}
