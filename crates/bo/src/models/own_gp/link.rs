//! How the latent function of a user's own GP stands for outcomes.

use gp_tensor::FittedGp;

use crate::statistics::median;
use crate::{Result, Warp, refuse};

/// A link that is not linear is tabulated at these multiples of the step. They span rates from 10⁻⁴ to 10¹⁰.
const KNOTS: std::ops::RangeInclusive<i32> = -72..=184;
const STEP: f64 = 0.125;

/// The warp from `sign` times the outcome of `model` to `sign` times its latent function, and the noise on that scale.
pub fn warp_and_noise(model: &FittedGp, sign: f64) -> Result<(Warp, f64)> {
    let values: Vec<f64> = KNOTS.map(|knot| f64::from(knot) * STEP).collect();
    let outcomes = model.predict_outcome_given(&values)?;
    let means = &outcomes.mean;
    let last = values.len() - 1;
    if means[0] >= means[last] || !means[last].is_finite() {
        refuse!("the likelihood's mean must be finite and rise with the latent function, or no point is better");
    }

    let slope = (means[last] - means[0]) / (values[last] - values[0]);
    let on_the_line = |knot: usize| means[0] + slope * (values[knot] - values[0]);
    // This allows for the rounding of f32.
    if (0..last).all(|knot| (means[knot] - on_the_line(knot)).abs() <= 1e-4 * slope + 1e-14 * means[knot].abs()) {
        let zero = values.partition_point(|&value| value < 0.0);
        return Ok((Warp::linear(sign * means[zero], slope), (outcomes.sd[zero] / slope).powi(2)));
    }

    // An outcome says as much about the latent function as a Gaussian one would, where the data typically are.
    let scale = model.outcome_scale();
    let typical = scale.scaled(median(&model.predict(&model.points())?.mean));
    let knot = values.partition_point(|&value| value < typical).min(last - 1);
    let slope = (means[knot + 1] - means[knot]) / STEP;
    let warp = Warp::through_points(means.iter().zip(&values).map(|(mean, value)| [sign * mean, sign * value]));
    Ok((warp, (outcomes.sd[knot] / slope).powi(2).min(crate::trial::LARGEST)))
}
