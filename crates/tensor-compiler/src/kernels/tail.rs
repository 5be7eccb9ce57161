//! log Φ(z) and log(φ(z) + z Φ(z)) with their slopes. Shading languages have no erfc, so both branches are series.

use cubecl::prelude::*;

use super::formula::Tail;

const LOG_TWO_PI: f32 = 1.837_877;

#[cube]
pub fn value_and_slope(z: f32, #[comptime] tail: Tail) -> (f32, f32) {
    let t = z.abs();
    let log_density = -0.5f32 * (z * z + LOG_TWO_PI);
    // Laplace's continued fraction: Φ(−t) = φ/(t + c).
    let mut c = 0.0f32;
    for step in 0..48u32 {
        c = (48 - step) as f32 / (t.max(1.5f32) + c);
    }
    // Φ = ½ + φ · (z + z³/3 + z⁵/15 + …) near zero.
    let mut series = 1.0f32;
    for step in 0..14u32 {
        series = 1.0f32 + series * z * z / (29 - 2 * step) as f32;
    }
    let density = log_density.exp();
    let probability = select(z < 1.5f32, 0.5f32 + density * z * series, 1.0f32 - density / (t + c));

    let is_far = z < -1.5f32;
    match tail {
        Tail::Probability => {
            (select(is_far, log_density - (t + c).ln(), probability.ln()), select(is_far, t + c, density / probability))
        }
        Tail::Improvement => (
            select(is_far, log_density + (c / (t + c)).ln(), (density + z * probability).ln()),
            select(is_far, 1.0f32 / c, probability / (density + z * probability)),
        ),
    }
}
