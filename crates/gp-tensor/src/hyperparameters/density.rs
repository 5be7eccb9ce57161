//! A hyperprior as a density, on the host: over a hyperparameter's value, and over its raw form.

use super::{Hyperparameter, Hyperprior};
use crate::draws::{normal_cdf, normal_quantile};
use crate::error::refuse;
use crate::{LOG_TWO_PI, Result};

/// The cells into which the raw range is cut, for a hyperprior whose quantiles have no closed form.
const CELLS: usize = 4096;

/// −log hyperprior = `quadratic` · raw² + `linear` · raw + `rate` · value + `scale` / value + `constant`.
///
/// Every hyperprior has this form.
#[derive(Default)]
pub(super) struct Penalty {
    pub quadratic: f64,
    pub linear: f64,
    pub rate: f64,
    pub scale: f64,
    pub constant: f64,
}

impl Penalty {
    fn normal(mean: f64, deviation: f64) -> Self {
        let quadratic = 0.5 / (deviation * deviation);
        let constant = quadratic * mean * mean + deviation.ln() + 0.5 * LOG_TWO_PI;
        Self { quadratic, linear: -2.0 * quadratic * mean, constant, ..Self::default() }
    }

    pub fn of(parameter: &Hyperparameter) -> Self {
        match parameter.prior {
            Hyperprior::Flat => Self::default(),
            Hyperprior::Normal(mean, deviation) => Self::normal(mean, deviation),
            Hyperprior::LogNormal(mean, deviation) => {
                // The density of the value is that of its logarithm, divided by the value.
                let of_logarithm = Self::normal(mean, deviation);
                Self { linear: of_logarithm.linear + 1.0, ..of_logarithm }
            }
            Hyperprior::Gamma(shape, rate) => {
                let constant = libm::lgamma(shape) - shape * rate.ln();
                Self { linear: 1.0 - shape, rate, constant, ..Self::default() }
            }
            Hyperprior::InverseGamma(shape, scale) => {
                let constant = libm::lgamma(shape) - shape * scale.ln();
                Self { linear: 1.0 + shape, scale, constant, ..Self::default() }
            }
        }
    }

    /// The same for the density of the raw form. That of a logarithm is the value's, times the value.
    pub fn of_raw(parameter: &Hyperparameter) -> Self {
        let of_value = Self::of(parameter);
        Self { linear: of_value.linear - f64::from(parameter.positive), ..of_value }
    }
}

impl Hyperparameter {
    /// The logarithm of the hyperprior's density over the raw form, at `raw`. The bounds do not renormalise it.
    pub fn raw_log_density(&self, raw: f64) -> f64 {
        let Penalty { quadratic, linear, rate, scale, constant } = Penalty::of_raw(self);
        let of_value = if self.positive { rate * raw.exp() + scale * (-raw).exp() } else { 0.0 };
        -((quadratic * raw + linear) * raw + of_value + constant)
    }

    /// The slope of [`Hyperparameter::raw_log_density`].
    pub(crate) fn raw_log_density_slope(&self, raw: f64) -> f64 {
        let Penalty { quadratic, linear, rate, scale, .. } = Penalty::of_raw(self);
        let of_value = if self.positive { rate * raw.exp() - scale * (-raw).exp() } else { 0.0 };
        -(2.0 * quadratic * raw + linear + of_value)
    }

    /// The quantile function of the hyperprior within its bounds: from a level in (0, 1) to a raw value.
    pub(crate) fn raw_quantiles(&self) -> Result<Box<dyn Fn(f64) -> f64>> {
        let [low, high] = self.raw_bounds();
        if let Hyperprior::Normal(mean, deviation) | Hyperprior::LogNormal(mean, deviation) = self.prior {
            let [least, most] = [low, high].map(|bound| normal_cdf((bound - mean) / deviation));
            // Far out in a tail the two levels are lost in rounding, and the cells below take over.
            if most - least > 1e-6 {
                let quantile = move |level: f64| mean + deviation * normal_quantile(least + level * (most - least));
                return Ok(Box::new(move |level| quantile(level).clamp(low, high)));
            }
        }
        if !(high - low).is_finite() {
            refuse!("`{}` cannot be sampled: it needs finite bounds, or a normal hyperprior", self.name);
        }

        let width = (high - low) / CELLS as f64;
        let log_densities: Vec<f64> =
            (0..CELLS).map(|cell| self.raw_log_density(low + width * (cell as f64 + 0.5))).collect();
        let highest = log_densities.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut mass_below = vec![0.0];
        for (cell, log_density) in log_densities.iter().enumerate() {
            mass_below.push(mass_below[cell] + (log_density - highest).exp());
        }
        Ok(Box::new(move |level| {
            let mass = level * mass_below[CELLS];
            let cell = mass_below.partition_point(|&below| below < mass).clamp(1, CELLS) - 1;
            let share = (mass - mass_below[cell]) / (mass_below[cell + 1] - mass_below[cell]);
            low + width * (cell as f64 + share)
        }))
    }
}
