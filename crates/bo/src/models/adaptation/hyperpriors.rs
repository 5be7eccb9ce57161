//! The target's prior under each relation to the past. All variances are relative to its scale.

use std::sync::Arc;

use gp_tensor::kernels::Stationary;
use gp_tensor::ops::Profile;
use gp_tensor::{Hyperparameter, Rows, SharedKernel};

use super::kernel::{VARIANCES, kernel_without_past};
use super::{SharedFunction, TaskPrior};
use crate::models::{Assumptions, Context, Spread};
use crate::statistics::median;

const NOISE_RATIOS: [f64; 2] = [1e-6, 1e2];
const FACTORS: [f64; 2] = [1e-3, 1e3];

/// The parts of the target's GP, and their hyperpriors.
#[derive(Clone)]
pub struct TargetPrior {
    /// What it shares with the past tasks, if it is related to them.
    pub shared: Option<Arc<dyn SharedFunction>>,
    /// The kernel of what it shares with no other task, and the hyperpriors of that kernel.
    pub kernel: SharedKernel,
    pub kernel_hyperpriors: Vec<Hyperparameter>,
    /// A factor on all that kernel's lengthscales.
    pub stretch: Hyperparameter,
    /// The variance of the weights on the past tasks' deviations, times their number.
    pub resemblance: Hyperparameter,
    /// The noise variance.
    pub noise: Hyperparameter,
    /// About the variance of all but the noise: 1, or 0 if there is only noise.
    pub signal_variance: f64,
}

impl TargetPrior {
    /// For a target that is like the past tasks, or their opposite.
    pub fn related(prior: &TaskPrior, assumptions: &Assumptions) -> Self {
        Self {
            shared: Some(prior.shared.clone()),
            kernel: prior.kernel.clone(),
            kernel_hyperpriors: prior.hyperpriors.clone(),
            stretch: Hyperparameter::fixed(1.0),
            resemblance: assumptions.resemblance.by_median(VARIANCES),
            noise: assumptions.target_noise_ratio.times(prior.past_noise).by_median(NOISE_RATIOS),
            signal_variance: 1.0,
        }
    }

    /// For a target that the past says nothing about. The user's kernel replaces that `profile`.
    pub fn unrelated(profile: Profile, context: &Context) -> Self {
        let kernel = kernel_without_past(profile, Spread::new(1.0, 0.0), context);
        // A distance in the user's own kernel may be a period, which must not be stretched.
        let stretch_log_sd = if context.kernel.is_some() { 0.0 } else { context.assumptions.shared_lengthscale_log_sd };
        Self {
            shared: None,
            kernel_hyperpriors: kernel.parameters(),
            kernel,
            stretch: Spread::new(1.0, stretch_log_sd).by_median(FACTORS),
            resemblance: Hyperparameter::fixed(0.0),
            noise: context.assumptions.noise_ratio.by_median(NOISE_RATIOS),
            signal_variance: 1.0,
        }
    }

    /// For a target on which no parameter has any effect.
    pub fn noise_only(context: &Context) -> Self {
        let kernel: SharedKernel = Stationary::new(Profile::SquaredDistance, &context.space.inputs())
            .with_lengthscales(|_| Hyperparameter::fixed(1.0))
            .with_variance(Hyperparameter::fixed(0.0))
            .into();
        Self {
            shared: None,
            kernel_hyperpriors: kernel.parameters(),
            kernel,
            stretch: Hyperparameter::fixed(1.0),
            resemblance: Hyperparameter::fixed(0.0),
            noise: Hyperparameter::fixed(1.0),
            signal_variance: 0.0,
        }
    }

    /// Where some of the `rows` have a standard error, the others are single results, and so no less noisy.
    pub fn given_known_noise(self, rows: &Rows) -> Self {
        let known = median(&rows.known_noise.iter().flatten().copied().collect::<Vec<_>>());
        if self.noise.is_fixed() || known <= NOISE_RATIOS[0] {
            return self;
        }
        let least = known.min(NOISE_RATIOS[1]);
        Self { noise: self.noise.within([least, NOISE_RATIOS[1]]), ..self }
    }
}

/// The target's scale over the deviation of its outcomes, of which there are that many `rows`.
///
/// One row has no deviation, and the past tasks' stands in for it.
pub fn scale(rows: usize, assumptions: &Assumptions) -> Hyperparameter {
    let spread = match rows {
        ..=1 => assumptions.borrowed_scale,
        _ => assumptions.scale.times(1.0 + assumptions.few_rows_scale_boost / (rows - 1) as f64),
    };
    spread.by_median(FACTORS)
}

/// The factor on one row's noise variance.
///
/// Its density falls from 1 on, so its mode stays at 1 unless the row is off by nearly two deviations.
pub fn row_noise(assumptions: &Assumptions) -> Hyperparameter {
    let log_sd = assumptions.row_noise_log_sd;
    Spread::new((-log_sd * log_sd).exp(), log_sd).by_median([1.0, FACTORS[1]])
}
