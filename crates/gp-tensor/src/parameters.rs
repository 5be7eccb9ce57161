//! Bounded hyperparameters and their priors.
//!
//! An optimiser moves *raw* values inside a box: the logarithm of a positive parameter, any other as it is.
//! A loss sees θ, the values themselves, as `[B, 1, P]`.

use crate::{Compute, LOG_TWO_PI, Tensor};

/// A density over a parameter's value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Prior {
    /// No preference inside the bounds.
    Flat,
    /// (mean, deviation), for a real parameter.
    Normal(f64, f64),
    /// (mean, deviation) of the logarithm, for a positive parameter.
    LogNormal(f64, f64),
    /// (shape, rate), for a positive parameter.
    Gamma(f64, f64),
}

/// One hyperparameter: where it starts, where it may go, and what is believed about it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameter {
    initial: f64,
    bounds: [f64; 2],
    positive: bool,
    prior: Prior,
}

impl Parameter {
    /// A positive parameter with a flat prior, optimised on a log scale.
    pub fn positive(initial: f64, bounds: [f64; 2]) -> Self {
        assert!(0.0 < bounds[0] && bounds[0] <= bounds[1], "a positive parameter needs 0 < low ≤ high");
        Self { initial, bounds, positive: true, prior: Prior::Flat }
    }

    /// A real parameter with a flat prior.
    pub fn real(initial: f64, bounds: [f64; 2]) -> Self {
        assert!(bounds[0] <= bounds[1], "a parameter needs low ≤ high");
        Self { initial, bounds, positive: false, prior: Prior::Flat }
    }

    /// A parameter that stays at `value`.
    pub fn fixed(value: f64) -> Self {
        Self::real(value, [value; 2])
    }

    /// A real parameter with a normal prior, started at its mean.
    pub fn normal(mean: f64, deviation: f64) -> Self {
        Self { prior: Prior::Normal(mean, deviation), ..Self::real(mean, [-1e4, 1e4]) }
    }

    /// A positive parameter with a log-normal prior, started at its mode.
    pub fn log_normal(mean: f64, deviation: f64, bounds: [f64; 2]) -> Self {
        let mode = (mean - deviation * deviation).exp();
        Self { prior: Prior::LogNormal(mean, deviation), ..Self::positive(mode, bounds) }
    }

    /// [`Parameter::log_normal`], given by its `mode`.
    pub fn around(mode: f64, deviation: f64, bounds: [f64; 2]) -> Self {
        Self::log_normal(mode.ln() + deviation * deviation, deviation, bounds)
    }

    /// A positive parameter with a gamma prior, started at its mean.
    pub fn gamma(shape: f64, rate: f64, bounds: [f64; 2]) -> Self {
        Self { prior: Prior::Gamma(shape, rate), ..Self::positive(shape / rate, bounds) }
    }

    /// The same parameter, started elsewhere.
    pub fn starting_at(self, initial: f64) -> Self {
        Self { initial, ..self }
    }

    /// The same parameter in other bounds.
    pub fn within(self, bounds: [f64; 2]) -> Self {
        Self { bounds, ..self }
    }

    /// The starting value, inside the bounds.
    pub fn initial(&self) -> f64 {
        self.initial.clamp(self.bounds[0], self.bounds[1])
    }

    /// The prior.
    pub fn prior(&self) -> Prior {
        self.prior
    }

    /// The raw form of `value`, which is first brought inside the bounds.
    pub fn to_raw(&self, value: f64) -> f64 {
        let value = value.clamp(self.bounds[0], self.bounds[1]);
        if self.positive { value.ln() } else { value }
    }

    /// The value that `raw` stands for.
    pub fn from_raw(&self, raw: f64) -> f64 {
        if self.positive { raw.exp() } else { raw }
    }

    /// The optimiser's box.
    pub fn raw_bounds(&self) -> [f64; 2] {
        self.bounds.map(|bound| self.to_raw(bound))
    }

    /// [a, b, c, d] such that −log prior = a·raw² + b·raw + c·value + d.
    fn penalty_terms(&self) -> [f64; 4] {
        let quadratic = |mean: f64, deviation: f64, slope: f64| {
            let a = 0.5 / (deviation * deviation);
            [a, slope - 2.0 * a * mean, 0.0, a * mean * mean + deviation.ln() + 0.5 * LOG_TWO_PI]
        };
        match self.prior {
            Prior::Flat => [0.0; 4],
            Prior::Normal(mean, deviation) => quadratic(mean, deviation, 0.0),
            Prior::LogNormal(mean, deviation) => quadratic(mean, deviation, 1.0),
            Prior::Gamma(shape, rate) => [0.0, 1.0 - shape, rate, libm::lgamma(shape) - shape * rate.ln()],
        }
    }
}

/// The starting values of `parameters`.
pub fn initial_values(parameters: &[Parameter]) -> Vec<f64> {
    parameters.iter().map(Parameter::initial).collect()
}

/// A list of parameters on a device: turns raw values into θ and scores them under the priors.
#[derive(Clone, Debug)]
pub struct Transform {
    /// `[1, 1, P]` each: 1 for a positive parameter, and its complement.
    positive: Tensor,
    real: Tensor,
    /// `[1, 1, P]` each: a, b and c of the penalty.
    terms: [Tensor; 3],
    has_gamma: bool,
    constant: f64,
}

impl Transform {
    /// Uploads the constants of `parameters`.
    pub fn new(parameters: &[Parameter], compute: &Compute) -> Self {
        let row = |of: &dyn Fn(&Parameter) -> f64| compute.row(&parameters.iter().map(of).collect::<Vec<_>>());
        Self {
            positive: row(&|parameter| f64::from(parameter.positive)),
            real: row(&|parameter| f64::from(!parameter.positive)),
            terms: std::array::from_fn(|term| row(&|parameter| parameter.penalty_terms()[term])),
            has_gamma: parameters.iter().any(|parameter| matches!(parameter.prior, Prior::Gamma(..))),
            constant: parameters.iter().map(|parameter| parameter.penalty_terms()[3]).sum(),
        }
    }

    /// θ `[B, 1, P]` and −log prior `[B, 1, 1]`, less [`Transform::constant`], from `raw` `[B, 1, P]`.
    pub fn apply(&self, raw: Tensor) -> (Tensor, Tensor) {
        // A real parameter passes through exp as exp(0) = 1, which the last term takes back.
        let exponent = raw.clone() * self.positive.clone();
        let theta = exponent.clone().exp() + (raw.clone() - exponent) - self.real.clone();
        let [a, b, c] = self.terms.clone();
        let mut penalty = (raw.clone() * a + b) * raw;
        if self.has_gamma {
            penalty = penalty + theta.clone() * c;
        }
        (theta, penalty.sum_dim(2))
    }

    /// The priors' normalising constants, which no optimiser needs.
    pub fn constant(&self) -> f64 {
        self.constant
    }
}

/// Hands out consecutive parts of θ `[B, 1, P]`, in the order in which their parameters were listed.
#[derive(Debug)]
pub struct Unpack {
    theta: Tensor,
    next: usize,
}

impl Unpack {
    /// Starts at the first parameter.
    pub fn new(theta: Tensor) -> Self {
        Self { theta, next: 0 }
    }

    /// The next `count` values, `[B, 1, count]`.
    pub fn take(&mut self, count: usize) -> Tensor {
        self.next += count;
        self.theta.clone().narrow(2, self.next - count, count)
    }

    /// The next values as a row-major matrix, `[B, rows, columns]`.
    pub fn matrix(&mut self, rows: usize, columns: usize) -> Tensor {
        let batch = self.theta.dims()[0];
        self.take(rows * columns).reshape([batch, rows, columns])
    }
}
