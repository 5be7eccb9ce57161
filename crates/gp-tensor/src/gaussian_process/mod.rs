//! A Gaussian process on one data set in its own units: describe it, fit it, and predict.

mod file;
mod fit;
mod fitted;
mod lookup;
mod points;
mod scaling;
mod summary;

use std::sync::Arc;

pub use fitted::{FittedGp, Predictions};
pub use points::{Row, Table};

use crate::gps::{LatentGp, VariationalGp};
use crate::likelihoods::Gaussian;
use crate::means::Constant;
use crate::{Compute, Inputs, Likelihood, Mean, Monitor, Result, SharedKernel, Silent, labels};

/// A GP to be fitted: f ~ GP(m, k), and each outcome y ~ p(y | f(x)).
///
/// Continuous coordinates are scaled to the unit cube, and real outcomes are standardised. Predictions, and
/// hyperparameters that have a [`Unit`](crate::Unit), come back in the data's own units.
///
/// ```
/// use gp_tensor::{GaussianProcess, kernels::Stationary};
///
/// let celsius = [20.0, 35.0, 50.0, 65.0, 80.0, 95.0];
/// let percent = [12.0, 31.0, 58.0, 71.0, 64.0, 40.0];
/// let model = GaussianProcess::new(Stationary::matern52(1)).fix("noise", 4.0).fit(&celsius, &percent)?;
///
/// assert!((model.predict(&[57.0])?.mean[0] - 67.0).abs() < 3.0);
/// assert!(model.get("lengthscale")?[0] > 15.0);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
///
/// A hyperparameter is known by its path, such as `kernel.matern52.lengthscale`, `mean.constant` or `likelihood.noise`.
/// Any parts of the path that leave no doubt will do, and `lengthscale[1]` is one entry of a vector.
#[derive(Clone)]
pub struct GaussianProcess {
    model: VariationalGp,
    assignments: Vec<Assignment>,
    settings: Settings,
    compute: Compute,
    monitor: Arc<dyn Monitor>,
}

/// A value that the user gave a hyperparameter, in the data's units.
#[derive(Clone)]
struct Assignment {
    name: String,
    value: f64,
    is_fixed: bool,
}

#[derive(Clone)]
struct Settings {
    scales: bool,
    inducing_points: Option<usize>,
    batch_size: usize,
    steps: Option<usize>,
    learning_rate: f64,
    restarts: usize,
    seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            scales: true,
            inducing_points: None,
            batch_size: 1024,
            steps: None,
            learning_rate: 0.02,
            restarts: 1,
            seed: 0,
        }
    }
}

impl GaussianProcess {
    /// A GP with this kernel, a constant mean and Gaussian noise, on the CPU.
    pub fn new(kernel: impl Into<SharedKernel>) -> Self {
        Self {
            model: VariationalGp::new(LatentGp::new(kernel, Constant), Gaussian),
            assignments: Vec::new(),
            settings: Settings::default(),
            compute: Compute::cpu(),
            monitor: Arc::new(Silent),
        }
    }

    /// With another mean function.
    pub fn with_mean(mut self, mean: impl Mean) -> Self {
        self.model.latent.mean = Arc::new(mean);
        self
    }

    /// With another likelihood. Unless it is Gaussian, inference is variational.
    pub fn with_likelihood(mut self, likelihood: impl Likelihood) -> Self {
        self.model.likelihood = Arc::new(likelihood);
        self
    }

    /// Starts the fit of the hyperparameter `name` at `value`. A wrong name is an error of [`GaussianProcess::fit`].
    pub fn set(mut self, name: &str, value: f64) -> Self {
        self.assignments.push(Assignment { name: name.into(), value, is_fixed: false });
        self
    }

    /// Holds the hyperparameter `name` at `value`. With all of them fixed, a fit only conditions on the data.
    pub fn fix(mut self, name: &str, value: f64) -> Self {
        self.assignments.push(Assignment { name: name.into(), value, is_fixed: true });
        self
    }

    /// As a sparse variational GP with at most `count` learned inducing points.
    ///
    /// Without this, Gaussian noise gets exact inference up to 4,096 rows, and anything else up to 256 inducing points.
    pub fn with_inducing_points(mut self, count: usize) -> Self {
        self.settings.inducing_points = Some(count);
        self
    }

    /// A variational GP with more `rows` than this trains in minibatches of that size. The default is 1,024.
    pub fn with_batch_size(mut self, rows: usize) -> Self {
        self.settings.batch_size = rows;
        self
    }

    /// Stops after at most `steps`, in place of 200 evaluations of L-BFGS or 5,000 minibatches.
    pub fn with_steps(mut self, steps: usize) -> Self {
        self.settings.steps = Some(steps);
        self
    }

    /// Adam's first step size on minibatches. The default is 0.02.
    pub fn with_learning_rate(mut self, rate: f64) -> Self {
        self.settings.learning_rate = rate;
        self
    }

    /// Keeps the best of `starts` fits: from the starting values, then from random draws around them.
    pub fn with_restarts(mut self, starts: usize) -> Self {
        self.settings.restarts = starts;
        self
    }

    /// Seeds the restarts, the first inducing points and the minibatches.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Gives the kernel, the mean and the likelihood the data as they are.
    pub fn without_scaling(mut self) -> Self {
        self.settings.scales = false;
        self
    }

    /// Tells `monitor` of notes and progress, and lets it interrupt.
    pub fn with_monitor(self, monitor: Arc<dyn Monitor>) -> Self {
        Self { monitor, ..self }
    }

    /// On another device.
    pub fn on(self, compute: Compute) -> Self {
        Self { compute, ..self }
    }

    /// Each hyperparameter's path, in the order of θ.
    fn labels(&self) -> Vec<String> {
        let of_likelihood = labels::of_parameters(&self.model.likelihood.parameters());
        [self.model.latent.labels(), labels::under("likelihood", of_likelihood)].concat()
    }

    /// What the coordinates are, if the kernel and the mean can read `width` of them.
    fn inputs(&self, width: usize) -> Result<Inputs> {
        self.model.latent.mean.check(width)?;
        self.model.latent.kernel.inputs(width)
    }
}
