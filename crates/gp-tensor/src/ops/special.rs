//! Special functions in ordinary tensor code, which burn differentiates.

use crate::{LOG_TWO_PI, Tensor};

/// log mean exp along `axis`.
pub fn log_mean_exp(values: Tensor, axis: usize) -> Tensor {
    if values.dims()[axis] == 1 {
        return values;
    }
    let peak = values.clone().without_autodiff().max_dim(axis);
    super::exp_of_negative(values - peak.clone()).mean_dim(axis).log() + peak
}

/// The sum over the batch: `[B, n, m]` → `[1, n, m]`. A batch of one adds nothing to the autodiff graph.
pub(crate) fn sum_over_batch(values: Tensor) -> Tensor {
    if values.dims()[0] == 1 { values } else { values.sum_dim(0) }
}

/// √x, elementwise, for positive x.
///
/// The backward pass of burn's own takes a general power, which is slow on the CPU. One Newton step from the exact root
/// has the same value and the same gradient.
pub(crate) fn square_root(x: Tensor) -> Tensor {
    let root = x.clone().without_autodiff().sqrt();
    (x / root.clone() + root) * 0.5
}

/// log Γ(x), elementwise, for positive x.
pub fn log_gamma(x: Tensor) -> Tensor {
    /// From this argument on, Stirling's series below is right to 13 digits.
    const SHIFT: u8 = 8;
    /// The series' coefficients of 1/z, 1/z³, 1/z⁵, ….
    const STIRLING: [f64; 6] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0, -691.0 / 360360.0];

    let z = x.clone() + f64::from(SHIFT);
    let inverse = z.clone().recip();
    let inverse_square = inverse.clone().square();
    let series = STIRLING.iter().rev().fold(z.zeros_like(), |sum, &term| sum * inverse_square.clone() + term);
    let of_z = (z.clone() - 0.5) * z.clone().log() - z + 0.5 * LOG_TWO_PI + series * inverse;

    // Γ(x) = Γ(x + 8) / (x (x + 1) ⋯ (x + 7)). The factors go in pairs, since all eight would overflow f32.
    let pairs = (0..SHIFT).step_by(2).map(|k| (x.clone() + f64::from(k)) * (x.clone() + f64::from(k + 1)));
    pairs.fold(of_z, |value, pair| value - pair.log())
}
