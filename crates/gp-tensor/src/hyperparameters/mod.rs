//! Named, bounded hyperparameters and their hyperpriors.
//!
//! An optimiser moves *raw* values inside a box: the logarithm of a positive parameter, any other as it is.
//! A loss sees θ, the values themselves, as `[B, 1, P]`.

mod density;
mod theta;
mod transform;
mod unit;

pub use theta::{Theta, Unpack};
pub use transform::Transform;
pub use unit::Unit;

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
    /// (shape, scale), for a positive parameter. It all but rules out values far below its mode, and allows large ones.
    InverseGamma(f64, f64),
}

/// What a default hyperparameter stands for, so that a fit can take its floor and its start from the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Lengthscale,
    Noise,
    Frequency,
}

/// One hyperparameter: its name, where it starts, where it may go, and what is believed about it.
///
/// Its numbers are on the scale that models work on: inputs in the unit cube, and standardised outcomes.
///
/// ```
/// use gp_tensor::{Hyperparameter, Unit};
///
/// let frequency = Hyperparameter::around(15.0, 1.0, [0.1, 100.0]).named("frequency").in_unit(Unit::PerInput(0));
/// assert_eq!(frequency.name(), "frequency");
/// assert!((frequency.initial() - 15.0).abs() < 1e-12);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Hyperparameter {
    name: &'static str,
    unit: Unit,
    /// Of several outputs, the one whose units it is in.
    output: usize,
    role: Option<Role>,
    initial: f64,
    bounds: [f64; 2],
    positive: bool,
    prior: Hyperprior,
}

/// Two hyperparameters are equal if they are fitted alike, whatever they are called.
impl PartialEq for Hyperparameter {
    fn eq(&self, other: &Self) -> bool {
        let fitted_by = |own: &Self| (own.initial, own.bounds, own.positive, own.prior);
        fitted_by(self) == fitted_by(other)
    }
}

impl Hyperparameter {
    /// A positive parameter with a flat prior, optimised on a log scale.
    pub fn positive(initial: f64, bounds: [f64; 2]) -> Self {
        assert!(0.0 < bounds[0] && bounds[0] <= bounds[1], "a positive parameter needs 0 < low ≤ high");
        Self { positive: true, ..Self::real(initial, bounds) }
    }

    /// A real parameter with a flat prior.
    pub fn real(initial: f64, bounds: [f64; 2]) -> Self {
        assert!(bounds[0] <= bounds[1], "a parameter needs low ≤ high");
        Self {
            name: "parameter",
            unit: Unit::None,
            output: 0,
            role: None,
            initial,
            bounds,
            positive: false,
            prior: Hyperprior::Flat,
        }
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

    /// A positive parameter with an inverse-gamma prior, started at its `mode`.
    pub fn inverse_gamma(shape: f64, mode: f64, bounds: [f64; 2]) -> Self {
        Self { prior: Hyperprior::InverseGamma(shape, mode * (shape + 1.0)), ..Self::positive(mode, bounds) }
    }

    /// The same parameter under a name. Neighbours that share a name are the entries of one vector.
    pub fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// The same parameter with a unit, so that users read and set it on the scale of their own data.
    pub fn in_unit(self, unit: Unit) -> Self {
        Self { unit, ..self }
    }

    /// Its name within its kernel, mean or likelihood.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it is measured in.
    pub fn unit(&self) -> Unit {
        self.unit
    }

    /// Whether its bounds leave it no room.
    pub fn is_fixed(&self) -> bool {
        self.bounds[0] == self.bounds[1]
    }

    /// The same parameter, started elsewhere.
    pub fn starting_at(self, initial: f64) -> Self {
        Self { initial, ..self }
    }

    /// The same parameter, started at `initial` with its bounds widened to leave room around that. A fixed one stays
    /// fixed, there.
    pub(crate) fn widened_to_start_at(self, initial: f64) -> Self {
        /// The factor by which a positive parameter can move either way.
        const ROOM: f64 = 10.0;
        if self.is_fixed() {
            return Self { initial, bounds: [initial; 2], ..self };
        }
        let room = if self.positive { ROOM } else { 1.0 };
        let [low, high] = self.bounds;
        let low = if initial <= low { initial / room } else { low };
        let high = if initial >= high { initial * room } else { high };
        Self { initial, bounds: [low, high], ..self }
    }

    /// The same parameter with its lower bound at `floor`, if that is lower.
    pub(crate) fn lowered_to(self, floor: f64) -> Self {
        Self { bounds: [self.bounds[0].min(floor), self.bounds[1]], ..self }
    }

    /// The same parameter under another hyperprior.
    pub(crate) fn with_prior(self, prior: Hyperprior) -> Self {
        Self { prior, ..self }
    }

    pub(crate) fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }

    pub(crate) fn role(&self) -> Option<Role> {
        self.role
    }

    pub(crate) fn of_output(self, output: usize) -> Self {
        Self { output, ..self }
    }

    pub(crate) fn output(&self) -> usize {
        self.output
    }

    /// The same parameter, held at `value`.
    pub(crate) fn fixed_at(self, value: f64) -> Self {
        Self { initial: value, bounds: [value; 2], prior: Hyperprior::Flat, ..self }
    }

    /// Whether it is optimised on a log scale.
    pub(crate) fn is_positive(&self) -> bool {
        self.positive
    }

    /// The same parameter in other bounds, which no fit widens.
    pub fn within(self, bounds: [f64; 2]) -> Self {
        Self { bounds, role: None, ..self }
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
