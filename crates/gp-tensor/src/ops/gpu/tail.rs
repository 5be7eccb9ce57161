//! log Φ(z) and log(φ(z) + z Φ(z)) with their slopes. Shading languages have no erfc, so both branches are series.

use cubecl::prelude::*;

use crate::ops::backend::Tail;

const LOG_TWO_PI: f32 = crate::LOG_TWO_PI as f32;

#[cube(launch)]
pub fn value_and_slope(input: &Tensor<f32>, value: &mut Tensor<f32>, slope: &mut Tensor<f32>, #[comptime] tail: Tail) {
    let index = ABSOLUTE_POS;
    if index >= input.shape(0) * input.shape(1) * input.shape(2) {
        terminate!();
    }
    let z = input[index];
    let (t, log_density) = (z.abs(), -0.5f32 * (z * z + LOG_TWO_PI));
    // Laplace's continued fraction, as on the CPU: Φ(−t) = φ/(t + c).
    let mut c = 0.0f32;
    for step in 0..48u32 {
        c = (48 - step) as f32 / (t.max(1.5f32) + c);
    }
    if z < -1.5f32 {
        if comptime!(tail == Tail::Probability) {
            value[index] = log_density - (t + c).ln();
            slope[index] = t + c;
        } else {
            value[index] = log_density + (c / (t + c)).ln();
            slope[index] = 1.0f32 / c;
        }
    } else {
        let density = log_density.exp();
        let mut probability = 1.0f32 - density / (t + c);
        if z < 1.5f32 {
            // Φ = ½ + φ · (z + z³/3 + z⁵/15 + …)
            let mut series = 1.0f32;
            for step in 0..14u32 {
                series = 1.0f32 + series * z * z / (29 - 2 * step) as f32;
            }
            probability = 0.5f32 + density * z * series;
        }
        if comptime!(tail == Tail::Probability) {
            value[index] = probability.ln();
            slope[index] = density / probability;
        } else {
            value[index] = (density + z * probability).ln();
            slope[index] = probability / (density + z * probability);
        }
    }
}
