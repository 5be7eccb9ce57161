//! A Gaussian process on one data set in its own units: describe it, fit it, and predict.

mod accelerated;
mod assignments;
mod conditioning;
mod exact;
mod file;
mod fit;
mod fitted;
mod format_1;
mod function_draw;
mod joint;
mod lookup;
mod measurements;
mod outputs;
mod periodogram;
mod points;
mod predict;
mod problem;
mod scaling;
mod starts;
mod state;
mod summary;
mod warnings;

use std::sync::Arc;

use assignments::Assignment;
pub use fitted::FittedGp;
pub use function_draw::FunctionDraw;
pub use points::{Row, Table};
pub use predict::{Gradients, Predictions};
pub use scaling::Scale;

use crate::devices::Chooser;
use crate::error::refuse;
use crate::gps::{LatentGp, VariationalGp};
use crate::likelihoods::Gaussian;
use crate::means::Constant;
use crate::{Compute, Inputs, Likelihood, Mean, Monitor, Result, SharedKernel, Silent};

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
    coordinates: Vec<Coordinate>,
    settings: Settings,
    compute: Compute,
    chooser: Option<Arc<dyn Chooser>>,
    monitor: Arc<dyn Monitor>,
}

/// What one coordinate of the points is called. A name converts into one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coordinate {
    /// Its name.
    pub name: String,
    /// If it is a category, the name of each code from 0 on.
    pub levels: Vec<String>,
}

impl Coordinate {
    /// A category whose codes 0, 1, … stand for those `levels`.
    pub fn with_levels(name: &str, levels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { name: name.into(), levels: levels.into_iter().map(Into::into).collect() }
    }
}

impl From<&str> for Coordinate {
    fn from(name: &str) -> Self {
        Self { name: name.into(), levels: Vec::new() }
    }
}

#[derive(Clone)]
struct Settings {
    scales: bool,
    has_hyperpriors: bool,
    samples: Option<usize>,
    output_rank: Option<usize>,
    inducing_points: Option<usize>,
    batch_size: Option<usize>,
    steps: Option<usize>,
    learning_rate: f64,
    restarts: usize,
    seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            scales: true,
            has_hyperpriors: true,
            samples: None,
            output_rank: None,
            inducing_points: None,
            batch_size: None,
            steps: None,
            learning_rate: 0.05,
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
            coordinates: Vec::new(),
            settings: Settings::default(),
            compute: Compute::cpu(),
            chooser: None,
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

    /// Names the points' `coordinates`, for summaries, and so that a search space can be matched to them.
    pub fn with_coordinates(self, coordinates: impl IntoIterator<Item = impl Into<Coordinate>>) -> Self {
        Self { coordinates: coordinates.into_iter().map(Into::into).collect(), ..self }
    }

    /// Fully Bayesian: predictions average over `count` samples of the hyperparameters, in place of their mode.
    ///
    /// It needs exact inference. [`FittedGp::r_hat`] tells whether the [sampler](crate::optim::Sampler) has converged.
    pub fn with_hyperparameter_samples(mut self, count: usize) -> Self {
        self.settings.samples = Some(count);
        self
    }

    /// The number of functions that several outputs share. By default it is one less than the outputs, and at most 4.
    pub fn with_output_rank(mut self, rank: usize) -> Self {
        self.settings.output_rank = Some(rank);
        self
    }

    /// As a sparse variational GP with at most `count` learned inducing points.
    ///
    /// Without this, Gaussian noise gets exact inference up to 4,096 rows, and anything else up to 256 inducing points.
    pub fn with_inducing_points(mut self, count: usize) -> Self {
        self.settings.inducing_points = Some(count);
        self
    }

    /// A variational GP with more `rows` than this trains in minibatches of that size.
    ///
    /// The default is 1,024, and on a GPU a quarter of the rows, from 1,024 up to 32,768.
    pub fn with_batch_size(mut self, rows: usize) -> Self {
        self.settings.batch_size = Some(rows);
        self
    }

    /// Stops after at most `steps`, in place of 200 evaluations of L-BFGS or 5,000 minibatches.
    pub fn with_steps(mut self, steps: usize) -> Self {
        self.settings.steps = Some(steps);
        self
    }

    /// Adam's first step size on minibatches. The default is 0.05.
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

    /// Lets the `chooser` move a large variational fit, or the sampling of hyperparameters, to another device.
    pub fn with_chooser(self, chooser: Arc<dyn Chooser>) -> Self {
        Self { chooser: Some(chooser), ..self }
    }

    /// What [`GaussianProcess::with_coordinates`] was given, if anything.
    pub fn coordinates(&self) -> &[Coordinate] {
        &self.coordinates
    }

    /// The model for points of `width` coordinates and that many `outputs`.
    fn model_for(&self, width: usize, outputs: usize) -> Result<VariationalGp> {
        if outputs == 1 {
            return Ok(self.model.clone());
        }
        if let Some(rank) = self.settings.output_rank.filter(|&rank| rank > outputs) {
            refuse!("the rank of the outputs' covariance is {rank}, and there are only {outputs} outputs");
        }
        outputs::of_several(&self.model, width, outputs::between(outputs, self.settings.output_rank))
    }

    /// What the coordinates are, if the kernel and the mean can read `width` of them.
    fn inputs(&self, width: usize) -> Result<Inputs> {
        if !self.coordinates.is_empty() && self.coordinates.len() != width {
            refuse!("{} coordinate(s) are named, and the points have {width}", self.coordinates.len());
        }
        self.model.latent.mean.check(width)?;
        self.model.latent.kernel.inputs(width)
    }
}
