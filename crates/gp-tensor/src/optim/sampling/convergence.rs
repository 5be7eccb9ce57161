//! Whether independent runs of the sampler agree.

use super::Samples;
use crate::Hyperparameter;
use crate::statistics::{deviation, mean};

/// Gelman and Rubin's R̂ between two or more independent `runs` of equal size, for the worst of the `parameters`.
///
/// It is the spread of all samples over that within a run, on the raw scale. It is near 1 once the runs agree, and above
/// about 1.1 they do not.
pub fn r_hat(runs: &[Samples], parameters: &[Hyperparameter]) -> f64 {
    let of_parameter = |(position, parameter): (usize, &Hyperparameter)| {
        let raw_values = |run: &Samples| run.thetas.iter().map(|theta| parameter.to_raw(theta[position])).collect();
        let runs: Vec<Vec<f64>> = runs.iter().map(raw_values).collect();
        let size = runs[0].len() as f64;
        let within = mean(&runs.iter().map(|run| deviation(run).powi(2)).collect::<Vec<_>>());
        let between = deviation(&runs.iter().map(|run| mean(run)).collect::<Vec<_>>()).powi(2);
        // A fixed hyperparameter has neither spread, and runs that each collapsed to a point have only the second.
        ((size - 1.0) / size + between / within.max(1e-30)).sqrt()
    };
    parameters.iter().enumerate().map(of_parameter).fold(1.0, f64::max)
}
