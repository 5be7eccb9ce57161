//! Functions that a GPU's own versions get wrong, as series that need only its arithmetic.
//!
//! CubeCL's `log1p` is log(1 + x). WGSL allows `sin` and `cos` an error of 2⁻¹¹ within ±π, and any error beyond.

use cubecl::prelude::*;

/// π in parts. The first two have so few digits that their products with a whole number up to 4,096 are exact.
const PI_HIGH: f32 = 3.140625;
const PI_MIDDLE: f32 = 4059.0 / 4_194_304.0;
const PI_LOW: f32 = (std::f64::consts::PI - PI_HIGH as f64 - PI_MIDDLE as f64) as f32;
const INVERSE_PI: f32 = std::f32::consts::FRAC_1_PI;

/// log(1 + x), which near 0 is 2 artanh(x / (2 + x)).
#[cube]
pub fn log1p(x: f32) -> f32 {
    let ratio = x / (2.0f32 + x);
    let mut series = 0.0f32;
    #[unroll]
    for step in 0..8u32 {
        series = series * ratio * ratio + 2.0f32 / (15 - 2 * step) as f32;
    }
    select(x > -0.5f32 && x < 1.0f32, ratio * series, (1.0f32 + x).ln())
}

/// sin x if `lowest_power` is 1, and cos x if it is 0: Taylor's series around the nearest multiple of π.
#[cube]
pub fn sinusoid(x: f32, #[comptime] lowest_power: u32) -> f32 {
    let half_turns = (x * INVERSE_PI + 0.5f32).floor();
    let rest = x - half_turns * PI_HIGH - half_turns * PI_MIDDLE - half_turns * PI_LOW;
    // Past 2²⁴ an angle has no digit of its phase left, and the series must still stay within ±1.
    let angle = rest.clamp(-2.0f32, 2.0f32);
    let mut series = 1.0f32;
    #[unroll]
    for step in 0..7u32 {
        let power = 14 - 2 * step + lowest_power;
        series = 1.0f32 - series * angle * angle / (power * (power - 1)) as f32;
    }
    if comptime!(lowest_power == 1) {
        series *= angle;
    }
    let is_odd = half_turns - 2.0f32 * (0.5f32 * half_turns).floor() > 0.5f32;
    select(is_odd, -series, series)
}
