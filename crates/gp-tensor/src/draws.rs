//! Seeded random and quasi-random numbers, made on the host so that every device sees the same ones.

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::LOG_TWO_PI;

/// `count` scrambled Sobol points in (0, 1)^`width`, row-major.
pub fn sobol(count: usize, width: usize, seed: u64) -> Vec<f64> {
    const PERIOD: usize = 1 << 16;
    const DIMENSIONS: usize = sobol_burley::NUM_DIMENSIONS as usize;
    let seed = (seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32;
    let mut values = Vec::with_capacity(count * width);
    for point in 0..count {
        for first in (0..width).step_by(4) {
            // Past the sequence's length or width, an independently scrambled copy takes over.
            let copy = (point / PERIOD * 7919 + first / DIMENSIONS) as u32;
            let seed = seed.wrapping_add(copy.wrapping_mul(0x9E37_79B9));
            let four = sobol_burley::sample_4d((point % PERIOD) as u32, (first % DIMENSIONS / 4) as u32, seed);
            values.extend(four.iter().take(width - first).map(|&value| f64::from(value) + 0.5f64.powi(25)));
        }
    }
    values
}

/// `count` quasi-random standard normal vectors of `width` entries, row-major.
pub fn normals(count: usize, width: usize, seed: u64) -> Vec<f64> {
    sobol(count, width, seed).into_iter().map(normal_quantile).collect()
}

/// Φ(z).
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * std::f64::consts::FRAC_1_SQRT_2)
}

/// Φ⁻¹(p) for 0 < p < 1, to about nine digits.
pub fn normal_quantile(p: f64) -> f64 {
    let tail = p.min(1.0 - p);
    // Abramowitz and Stegun 26.2.23 gives three digits, and a Halley step triples them.
    let t = (-2.0 * tail.ln()).sqrt();
    let z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    let newton = (normal_cdf(z) - tail) * (0.5 * (z * z + LOG_TWO_PI)).exp();
    let z = z - newton / (1.0 + 0.5 * z * newton);
    if p < 0.5 { z } else { -z }
}

/// A seed for one use of `seed`, the same on every machine and in every release.
pub fn derive_seed(seed: u64, purpose: &str) -> u64 {
    // FNV-1a, with a final fold so that the low bits depend on the high ones.
    let bytes = seed.to_le_bytes().into_iter().chain(purpose.bytes());
    let hash =
        bytes.fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    hash ^ (hash >> 29)
}

/// The positions of at most `most` of `count` items, drawn at random and in rising order.
pub fn subset(count: usize, most: usize, seed: u64) -> Vec<usize> {
    if count <= most {
        return (0..count).collect();
    }
    let mut chosen = rand::seq::index::sample(&mut Xoshiro256PlusPlus::seed_from_u64(seed), count, most).into_vec();
    chosen.sort_unstable();
    chosen
}
