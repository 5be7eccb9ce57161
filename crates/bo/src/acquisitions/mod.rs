//! Acquisitions: how promising a point is, as a differentiable tensor program on any model's posterior.
//!
//! Most scores are logarithms (see [`Score`]), and the log probability of meeting a constraint is added to them all.
//! To add an acquisition, implement [`Acquisition`] and list it in [`all`]; from another crate, pass it in
//! [`crate::Options`].

mod analytic;
mod by_member;
mod chance;
mod closeness;
mod columns;
mod context;
mod desirability;
mod entropy;
mod fantasies;
mod fidelity;
mod gaps;
mod greedy;
mod hypervolume;
mod joint;
mod knowledge_gradient;
mod log_space;
mod noisy;
mod per_cost;
mod rays;
mod reference;
mod sampling;
mod score;

use std::sync::Arc;

use gp_tensor::Tensor;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::deprecated::Situation;
pub(crate) use chance::chance;
pub(crate) use closeness::closeness;
pub use columns::{Column, Columns};
pub use context::{AcquisitionContext, Belief};
pub(crate) use desirability::{Desirability, Ramp, Shape};
pub(crate) use entropy::EntropySearch;
pub use fantasies::{Fantasies, NoisyIncumbents};
pub use fidelity::FidelityAxis;
pub(crate) use gaps::GapFilling;
pub(crate) use greedy::Greedy;
pub use hypervolume::pareto_front;
pub use joint::batch_improvement;
pub(crate) use knowledge_gradient::gain_in_answer;
pub use log_space::{log_expected_improvement, log_probability_within};
pub use score::Score;

use crate::Result;

/// Every built-in acquisition.
pub fn all() -> Vec<Arc<dyn Acquisition>> {
    vec![
        Arc::new(analytic::Analytic::ExpectedImprovement),
        Arc::new(noisy::NoisyImprovement),
        Arc::new(analytic::Analytic::ProbabilityOfImprovement),
        Arc::new(analytic::Analytic::UpperConfidenceBound),
        Arc::new(entropy::EntropySearch),
        Arc::new(entropy::MaxValueEntropy),
        Arc::new(sampling::Thompson),
        Arc::new(sampling::ProbabilityOfBest),
        Arc::new(hypervolume::NoisyHypervolume),
        Arc::new(knowledge_gradient::KnowledgeGradient),
    ]
}

/// The built-in acquisition of that name. `ei/seconds` is `ei` per unit of the measured column `seconds`.
pub fn by_name(name: &str) -> Result<Arc<dyn Acquisition>> {
    if let Some((gain, column)) = name.split_once('/') {
        return Ok(Arc::new(per_cost::PerCost::new(by_name(gain.trim())?, column.trim())?));
    }
    crate::registry::find("acquisition", name, &all(), |acquisition| acquisition.name())
}

/// Scores points `[1, q, d]` as `[1, q, 1]`; more is better.
pub type Scorer = Box<dyn Fn(Tensor) -> Tensor + Send + Sync>;

/// A rule for choosing the next point.
///
/// The built-in ones use nothing but the public methods of [`AcquisitionContext`] and the functions of this module.
///
/// ```
/// use bo::acquisitions::{Acquisition, AcquisitionContext, Scorer};
///
/// /// The feasible point about which the model knows least.
/// struct Uncertainty;
///
/// impl Acquisition for Uncertainty {
///     fn name(&self) -> &str {
///         "uncertainty"
///     }
///
///     fn prepare(&self, context: &AcquisitionContext) -> bo::Result<Scorer> {
///         let context = context.kriging_believer()?;
///         let objective = context.beliefs[0].posterior.clone();
///         let constrained = context.constrained(&context.beliefs);
///         Ok(Box::new(move |x| constrained(objective.project(x.clone()).deviation().log(), &x)))
///     }
/// }
///
/// let options = bo::Options::default().with_acquisition(Uncertainty);
/// ```
pub trait Acquisition: Send + Sync {
    /// Its name on the command line.
    fn name(&self) -> &str;

    /// How many objectives it can handle.
    fn objectives(&self) -> std::ops::RangeInclusive<usize> {
        1..=1
    }

    /// Whether [`Acquisition::prepare_with_columns`] climbs the score that weighted objectives make.
    fn weighs_objectives(&self) -> bool {
        false
    }

    /// What kind of number its score is.
    fn score(&self) -> Score {
        Score::Logarithm
    }

    /// Whether a point's score is relative to the finite set [`AcquisitionContext::pool`]. Nothing else is then searched.
    fn stays_in_pool(&self) -> bool {
        false
    }

    /// Does the work that does not depend on the point.
    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer>;

    /// What a study calls. It is [`Acquisition::prepare`] for one that reads measured `columns` in their own units.
    fn prepare_with_columns(&self, context: &AcquisitionContext, _columns: &Columns) -> Result<Scorer> {
        self.prepare(context)
    }

    /// Whether [`batch_improvement`] is its value for a whole batch, so that [`propose`](crate::propose) climbs that.
    fn is_batch_improvement(&self) -> bool {
        false
    }

    /// Whether it can tell what a cheap trial is worth. Otherwise a space's fidelity stays at its target.
    fn chooses_fidelity(&self) -> bool {
        false
    }

    /// Whether it is entropy search, by which a study chooses among the tasks under `[costs]`.
    fn chooses_task(&self) -> bool {
        false
    }

    /// [`Acquisition::prepare`] in a space with a `fidelity` that it chooses. The study divides the score by the cost.
    fn prepare_with_fidelity(&self, context: &AcquisitionContext, _fidelity: &FidelityAxis) -> Result<Scorer> {
        self.prepare(context)
    }
}
