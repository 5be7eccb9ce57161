//! What a user must be told about a fit before trusting it.

use super::{FittedGp, lookup};
use crate::Hyperparameter;

/// Above this R̂, the sampler's runs do not agree.
const HIGHEST_R_HAT: f64 = 1.1;

/// The positions of the free `parameters` that are on a bound in every one of the `thetas`.
pub fn on_bounds(parameters: &[Hyperparameter], thetas: &[Vec<f64>]) -> Vec<usize> {
    let is_on_a_bound = |position: usize, theta: &[f64]| {
        let parameter = &parameters[position];
        let raw = parameter.to_raw(theta[position]);
        // The tolerance allows for a round trip through f32.
        !parameter.is_fixed() && parameter.raw_bounds().iter().any(|bound| (raw - bound).abs() <= 1e-5 * bound.abs())
    };
    (0..parameters.len()).filter(|&position| thetas.iter().all(|theta| is_on_a_bound(position, theta))).collect()
}

/// One warning for each kind of trouble that any of the `models` of one fit has.
pub fn about(models: &[FittedGp]) -> Vec<String> {
    let how_often = |has_trouble: &dyn Fn(&FittedGp) -> bool| match models.len() {
        1 => String::new(),
        all => format!(" in {} of {all} fits", models.iter().filter(|model| has_trouble(model)).count()),
    };
    let mut warnings = Vec::new();
    for name in lookup::distinct(models.iter().flat_map(FittedGp::on_bounds)) {
        let how_often = how_often(&|model| model.on_bounds().contains(&name));
        warnings.push(format!("`{name}` ended on a bound{how_often}, so the data may favour a value beyond it"));
    }

    let highest = models.iter().filter_map(FittedGp::r_hat).fold(1.0, f64::max);
    if highest > HIGHEST_R_HAT {
        let how_often = how_often(&|model| model.r_hat() > Some(HIGHEST_R_HAT));
        warnings.push(format!(
            "the samples of the hyperparameters have not converged{how_often}: R-hat reaches {highest:.2}, and should \
             be under {HIGHEST_R_HAT}; more samples run more chains"
        ));
    }
    warnings
}
