//! How a study or a fit runs.

use std::sync::Arc;

use gp_tensor::{Compute, GaussianProcess, Monitor, SharedKernel, Silent};
use headstart_support::names;

use crate::accelerator::{Accelerator, Stage, accelerated};
use crate::acquisitions::Acquisition;
use crate::models::{self, Assumptions, Context, Learned, Model, Task};
use crate::{Result, Space, refuse};

/// How a study or a fit runs. Start from `Options::default()` and set what differs.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The model; `None` is `auto`.
    pub model: Option<Arc<dyn Model>>,
    /// The acquisition; `None` is `auto`.
    pub acquisition: Option<Arc<dyn Acquisition>>,
    /// The kernel on encoded points, in place of the model's own; see [`Options::with_kernel`].
    pub kernel: Option<SharedKernel>,
    /// What `scaml` and `deep` assume before they see data.
    pub assumptions: Assumptions,
    /// Where tensors live.
    pub compute: Compute,
    /// Offers another device for learning from a large past, or for a large search.
    pub accelerator: Option<Arc<dyn Accelerator>>,
    /// The same trials and seed give the same suggestions.
    pub seed: u64,
    /// Whether a setting that has been tried may be suggested again.
    pub replicates: bool,
    /// Hears notes and progress.
    pub monitor: Arc<dyn Monitor>,
    /// A file in which `deep` keeps its state while it trains, and from which it resumes. Remove it when the fit is done.
    pub checkpoint: Option<std::path::PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            model: None,
            acquisition: None,
            kernel: None,
            assumptions: Assumptions::default(),
            compute: Compute::cpu(),
            accelerator: None,
            seed: 0,
            replicates: false,
            monitor: Arc::new(Silent),
            checkpoint: None,
        }
    }
}

impl Options {
    /// The defaults, with a built-in model and acquisition by name. Either may be `auto`.
    pub fn named(model: &str, acquisition: &str) -> Result<Self> {
        let chosen = |name| Some(name).filter(|name: &&str| names::fold(name) != "auto");
        Ok(Self {
            model: chosen(model).map(models::by_name).transpose()?,
            acquisition: chosen(acquisition).map(crate::acquisitions::by_name).transpose()?,
            ..Self::default()
        })
    }

    /// The same options with a kernel of your own, wherever the model has one on the parameters.
    ///
    /// It sees each parameter in the space's order: a number scaled to \[0, 1\], a choice as its position.
    ///
    /// ```
    /// use bo::gp_tensor::kernels::{Linear, Stationary};
    ///
    /// let options = bo::Options::default().with_kernel(Stationary::rbf(2) + Linear);
    /// ```
    pub fn with_kernel(self, kernel: impl Into<SharedKernel>) -> Self {
        Self { kernel: Some(kernel.into()), ..self }
    }

    /// The same options with a whole GP of your own as the model, for each outcome. It runs on the options' device.
    ///
    /// It is fitted to the target's rows alone, and sees them as [`propose`](crate::propose) says: in their own units.
    ///
    /// ```
    /// use bo::gp_tensor::{GaussianProcess, kernels::Stationary, likelihoods::StudentT};
    ///
    /// let gp = GaussianProcess::new(Stationary::rbf(2)).with_likelihood(StudentT).set("lengthscale[0]", 15.0);
    /// let options = bo::Options::default().with_gp(gp);
    /// ```
    pub fn with_gp(self, gp: GaussianProcess) -> Self {
        Self { model: Some(Arc::new(models::own_gp::OwnGp(gp))), ..self }
    }

    /// The same options with an acquisition of your own.
    pub fn with_acquisition(self, acquisition: impl Acquisition + 'static) -> Self {
        Self { acquisition: Some(Arc::new(acquisition)), ..self }
    }

    /// The same options with another seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The same options on another device.
    pub fn on(self, compute: Compute) -> Self {
        Self { compute, ..self }
    }

    /// Checks that `model` can use the kernel on `space`, if there is one.
    pub(crate) fn check_kernel(&self, model: &dyn Model, space: &Space) -> Result<()> {
        let Some(kernel) = &self.kernel else { return Ok(()) };
        if !model.abilities().custom_kernel {
            refuse!("`{}` has no kernel that `{}` could replace", model.name(), kernel.describe());
        }
        if !space.spec().model.embed.is_empty() {
            refuse!("with `embed`, some parameters are replaced by latent vectors, so the kernel cannot be your own");
        }
        self.check_kernel_inputs(space)
    }

    /// Checks that the kernel, if there is one, can read the points of `space`.
    pub(crate) fn check_kernel_inputs(&self, space: &Space) -> Result<()> {
        let Some(kernel) = &self.kernel else { return Ok(()) };
        let (expected, actual) = (kernel.inputs(space.parameters().len())?, space.inputs());
        for ((parameter, expected), actual) in space.parameters().iter().zip(expected.levels()).zip(actual.levels()) {
            if let Some(levels) = expected.filter(|&levels| actual.is_none_or(|choices| choices > levels)) {
                refuse!("the kernel reads `{}` as one of {levels} choices, which it is not", parameter.name);
            }
        }
        Ok(())
    }

    /// What the `model` learns from each of the `tasks`.
    pub(crate) fn learn_each(&self, model: &dyn Model, tasks: &[Task], context: &Context) -> Result<Vec<Vec<f64>>> {
        let stage = (model, Stage::of_each(tasks, context));
        accelerated(self.accelerator.as_deref(), stage, context, |context| model.learn_each(tasks, context))
    }

    /// What `learn` makes of all tasks of the `model`, which have that many `rows`.
    pub(crate) fn learn_together(
        &self,
        model: &dyn Model,
        rows: usize,
        context: &Context,
        learn: impl Fn(&Context) -> Result<Learned>,
    ) -> Result<Learned> {
        accelerated(self.accelerator.as_deref(), (model, Stage::AllTasks(rows as f64)), context, learn)
    }

    pub(crate) fn context<'a>(&'a self, space: &'a Space, levels: &'a [Option<String>]) -> Context<'a> {
        Context {
            space,
            kernel: self.kernel.as_ref(),
            assumptions: &self.assumptions,
            compute: &self.compute,
            seed: self.seed,
            levels,
            monitor: &*self.monitor,
            checkpoint: self.checkpoint.as_deref(),
            outcome: 0,
            only_predicts: false,
        }
    }
}
