//! What a model is given to work with.

use gp_tensor::draws::derive_seed;
use gp_tensor::optim::Fitter;
use gp_tensor::{Compute, Monitor, SharedKernel};
use headstart_support::names;

use super::Assumptions;
use crate::Space;

/// What a model may use while it works.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The space, with the model's settings.
    pub space: &'a Space,
    /// The user's own kernel on encoded points, for a model with the ability `custom_kernel`.
    pub kernel: Option<&'a SharedKernel>,
    /// What `scaml`, and any model that uses [`adaptation`](super::adaptation), assumes before it sees data.
    pub assumptions: &'a Assumptions,
    /// Where tensors live.
    pub compute: &'a Compute,
    /// The source of all randomness.
    pub seed: u64,
    /// Per context column, the level to predict for, if it is known.
    pub levels: &'a [Option<String>],
    /// Hears notes and progress.
    pub monitor: &'a dyn Monitor,
    /// The file in which a long fit keeps its state, so that it can resume.
    pub checkpoint: Option<&'a std::path::Path>,
    /// The position of the outcome that a target is conditioned on.
    pub(crate) outcome: usize,
    /// Whether the belief will choose no point, so that the goals have no say in its scale.
    pub(crate) only_predicts: bool,
}

impl Context<'_> {
    /// The models' settings.
    pub fn settings(&self) -> &crate::ModelSettings {
        &self.space.spec().model
    }

    /// The number of coordinates of a point.
    pub fn width(&self) -> usize {
        self.space.parameters().len()
    }

    /// A fitter with that many starts, unless the settings give a number.
    pub fn hyperparameter_fitter(&self, restarts: usize) -> Fitter<'_> {
        let restarts = self.settings().restarts.unwrap_or(restarts);
        Fitter { restarts, seed: self.seed, monitor: self.monitor, ..Fitter::default() }
    }

    /// The outcome that a target is conditioned on, and whether more of it is better, as of an objective without a target.
    pub(crate) fn outcome(&self) -> (&crate::Outcome, bool) {
        let outcome = &self.space.outcomes()[self.outcome];
        (outcome, self.outcome < self.space.objectives().len() && outcome.target.is_none())
    }

    /// The same context with one seed for every study, for work whose draws only approximate what the rows determine.
    pub(crate) fn without_seed(&self) -> Self {
        Self { seed: 0, ..*self }
    }

    pub(crate) fn seed_for(&self, purpose: &str) -> u64 {
        derive_seed(self.seed, &names::fold(purpose))
    }
}
