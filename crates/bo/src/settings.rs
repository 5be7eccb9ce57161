//! The settings of models and acquisitions, with their defaults. Hyperpriors are in `models/hyperpriors.rs`.

use gp_tensor::kernels::FreeKernel;
use gp_tensor::ops::Profile;
use serde::{Deserialize, Serialize};

use crate::{Result, refuse};

/// The `[model]` table of a space. Each model reads the settings that concern it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ModelSettings {
    /// The stationary kernel, if not the model's own choice.
    pub kernel: Option<KernelName>,
    /// Starts per fit of hyperparameters, if not the model's own choice.
    pub restarts: Option<usize>,
    /// Hyperparameters of a dense model are fitted on at most this many rows; all rows then inform predictions.
    pub fit_rows: usize,
    /// Past this many rows, predictions go through inducing points.
    pub exact_rows: usize,
    /// A past task with more rows than this gets an inducing-point GP.
    pub exact_task_rows: usize,
    /// The inducing points of such a task, and of `begp` on a large table. `scaml` takes twice as many, unless
    /// it can afford to be exact.
    pub inducing: usize,
    /// `scaml-paper`, `rgpe`: more past tasks are screened down to this many. `scaml` lists this many weights.
    pub max_tasks: usize,
    /// `begp`, `egp`: the length of a latent vector.
    pub latent: usize,
    /// `begp`, `egp`: categorical parameters to embed.
    pub embed: Vec<String>,
    /// `begp`, `egp`: past this many rows, training uses inducing points and minibatches.
    pub dense_rows: usize,
    /// `begp`, `egp`, `abrac`, `ablr`, `deep`: the most steps of Adam.
    pub steps: usize,
    /// `begp`, `egp`, `deep`: the rows of one step on a large past, if not as many as suit the device.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<usize>,
    /// `tuned-prior`: the free kernel.
    pub free_kernel: FreeKernelName,
    /// `tuned-prior`: the degree of the polynomial free kernel.
    pub degree: u32,
    /// `tuned-prior`: how past tasks are fitted.
    pub learner: Learner,
    /// `abrac`, `ablr`, `deep`: the number of basis functions.
    pub features: usize,
    /// `abrac`, `ablr`, `deep`: the width of the network's hidden layers.
    pub hidden: usize,
    /// `icm`, `lmc`: the rank of a covariance between tasks, if not the model's own choice.
    pub rank: Option<usize>,
    /// `slfm`, `lmc`, `convolved`: the number of latent processes.
    pub processes: usize,
}

impl Default for ModelSettings {
    fn default() -> Self {
        Self {
            kernel: None,
            restarts: None,
            fit_rows: 512,
            exact_rows: 2560,
            exact_task_rows: 600,
            inducing: 128,
            max_tasks: 64,
            latent: 2,
            embed: Vec::new(),
            dense_rows: 1000,
            steps: 4000,
            batch: None,
            free_kernel: FreeKernelName::SquaredExponential,
            degree: 3,
            learner: Learner::Auto,
            features: 20,
            hidden: 48,
            rank: None,
            processes: 2,
        }
    }
}

/// The `[acquisition]` table of a space.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AcquisitionSettings {
    /// `ucb` is μ + √β σ.
    pub beta: f64,
    /// `ucb`: let β grow with the number of trials, as Srinivas et al. do, in place of `beta`.
    pub schedule: bool,
    /// `ei`, `pi`: the margin by which to beat the best value, in standard deviations of the outcomes.
    pub xi: f64,
    /// Quasi-random draws of `nei`, `nehvi` and `mes`. `es`, `prob-best` and joint batches take a multiple.
    pub draws: usize,
    /// Points scored before climbing.
    pub pool: usize,
    /// How many of them are climbed from.
    pub starts: usize,
}

impl Default for AcquisitionSettings {
    fn default() -> Self {
        Self { beta: 9.0, schedule: false, xi: 0.0, draws: 32, pool: 1024, starts: 10 }
    }
}

/// A stationary kernel, by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum KernelName {
    /// Infinitely smooth.
    Rbf,
    /// Matérn ½.
    Matern12,
    /// Matérn 3⁄2.
    Matern32,
    /// Matérn 5⁄2.
    Matern52,
}

/// A [`FreeKernel`], by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum FreeKernelName {
    Linear,
    Polynomial,
    Sinh,
    Exponential,
    LogRatio,
    #[serde(alias = "se")]
    SquaredExponential,
}

/// How `tuned-prior` fits an auxiliary task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Learner {
    /// `Svm` for a task with exactly two distinct outcomes, `Ridge` otherwise.
    Auto,
    /// Kernel ridge regression.
    Ridge,
    /// A hinge-loss support vector machine on whether an outcome is above the task's mean.
    Svm,
}

fn check_range(key: &str, value: usize, low: usize, high: usize) -> Result<()> {
    if !(low..=high).contains(&value) {
        refuse!("`{key}` is {value}, and must be from {low} to {high}");
    }
    Ok(())
}

impl ModelSettings {
    pub(crate) fn profile(&self, default: Profile) -> Profile {
        self.kernel.map_or(default, |name| match name {
            KernelName::Rbf => Profile::Rbf,
            KernelName::Matern12 => Profile::Matern12,
            KernelName::Matern32 => Profile::Matern32,
            KernelName::Matern52 => Profile::Matern52,
        })
    }

    pub(crate) fn free(&self) -> FreeKernel {
        match self.free_kernel {
            FreeKernelName::Linear => FreeKernel::Linear,
            FreeKernelName::Polynomial => FreeKernel::Polynomial(self.degree),
            FreeKernelName::Sinh => FreeKernel::Sinh,
            FreeKernelName::Exponential => FreeKernel::Exponential,
            FreeKernelName::LogRatio => FreeKernel::LogRatio,
            FreeKernelName::SquaredExponential => FreeKernel::SquaredExponential,
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        const ROWS: usize = 10_000_000;
        [
            ("model.restarts", self.restarts.unwrap_or(1), 1, 64),
            ("model.fit_rows", self.fit_rows, 8, ROWS),
            ("model.exact_rows", self.exact_rows, 8, ROWS),
            ("model.exact_task_rows", self.exact_task_rows, 8, ROWS),
            ("model.inducing", self.inducing, 2, 1024),
            ("model.max_tasks", self.max_tasks, 1, 4096),
            ("model.latent", self.latent, 1, 32),
            ("model.dense_rows", self.dense_rows, 8, ROWS),
            ("model.steps", self.steps, 1, 1_000_000),
            ("model.batch", self.batch.unwrap_or(1), 1, 65_536),
            ("model.degree", self.degree as usize, 1, 12),
            ("model.features", self.features, 1, 256),
            ("model.hidden", self.hidden, 1, 1024),
            ("model.rank", self.rank.unwrap_or(1), 1, 64),
            ("model.processes", self.processes, 1, 16),
        ]
        .into_iter()
        .try_for_each(|(key, value, low, high)| check_range(key, value, low, high))
    }
}

impl AcquisitionSettings {
    pub(crate) fn validate(&self) -> Result<()> {
        for (key, value) in [("beta", self.beta), ("xi", self.xi)] {
            if !(0.0..=1e6).contains(&value) {
                refuse!("`acquisition.{key}` is {value}, and must be from 0 to 1000000");
            }
        }
        check_range("acquisition.draws", self.draws, 1, 4096)?;
        check_range("acquisition.pool", self.pool, 1, 65_536)?;
        check_range("acquisition.starts", self.starts, 1, 4096)
    }
}
