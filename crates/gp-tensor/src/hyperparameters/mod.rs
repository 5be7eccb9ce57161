//! Bounded hyperparameters and their priors.
//!
//! An optimiser moves *raw* values inside a box: the logarithm of a positive parameter, any other as it is.
//! A loss sees θ, the values themselves, as `[B, 1, P]`.

mod theta;
mod transform;

pub use theta::Unpack;
pub use transform::Transform;

/// A density over a parameter's value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Hyperprior {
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
pub struct Hyperparameter {
    initial: f64,
    bounds: [f64; 2],
    positive: bool,
    prior: Hyperprior,
}

impl Hyperparameter {
    /// A positive parameter with a flat prior, optimised on a log scale.
    pub fn positive(initial: f64, bounds: [f64; 2]) -> Self {
        assert!(0.0 < bounds[0] && bounds[0] <= bounds[1], "a positive parameter needs 0 < low ≤ high");
        Self { initial, bounds, positive: true, prior: Hyperprior::Flat }
    }

    /// A real parameter with a flat prior.
    pub fn real(initial: f64, bounds: [f64; 2]) -> Self {
        assert!(bounds[0] <= bounds[1], "a parameter needs low ≤ high");
        Self { initial, bounds, positive: false, prior: Hyperprior::Flat }
    }

    /// A parameter that stays at `value`.
    pub fn fixed(value: f64) -> Self {
        Self::real(value, [value; 2])
    }

    /// A real parameter with a normal prior, started at its mean.
    pub fn normal(mean: f64, deviation: f64) -> Self {
        Self { prior: Hyperprior::Normal(mean, deviation), ..Self::real(mean, [-1e4, 1e4]) }
    }

    /// A positive parameter with a log-normal prior, started at its mode.
    pub fn log_normal(mean: f64, deviation: f64, bounds: [f64; 2]) -> Self {
        let mode = (mean - deviation * deviation).exp();
        Self { prior: Hyperprior::LogNormal(mean, deviation), ..Self::positive(mode, bounds) }
    }

    /// [`Hyperparameter::log_normal`], given by its `mode`.
    pub fn around(mode: f64, deviation: f64, bounds: [f64; 2]) -> Self {
        Self::log_normal(mode.ln() + deviation * deviation, deviation, bounds)
    }

    /// A positive parameter with a gamma prior, started at its mean.
    pub fn gamma(shape: f64, rate: f64, bounds: [f64; 2]) -> Self {
        Self { prior: Hyperprior::Gamma(shape, rate), ..Self::positive(shape / rate, bounds) }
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
    pub fn prior(&self) -> Hyperprior {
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
}

/// The starting values of `parameters`.
pub fn initial_values(parameters: &[Hyperparameter]) -> Vec<f64> {
    parameters.iter().map(Hyperparameter::initial).collect()
}
