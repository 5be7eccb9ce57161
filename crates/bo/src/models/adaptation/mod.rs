//! Adapting to the target: from what the past teaches, as a [`TaskPrior`], to a belief given the target's rows.
//!
//! The target may be like the past tasks, their opposite, unrelated to them, or only noise, and its outcomes may need any
//! of several [transforms]. The belief is the mixture of these hypotheses, weighted by their evidence.
//! Within each, it averages over the hyperparameters that the rows leave open.
//!
//! `scaml` and `deep` differ only in how they learn the [`TaskPrior`]. `examples/transfer_model.rs` is a third such model.

mod averaging;
mod gp;
mod hyperpriors;
mod hypothesis;
pub(super) mod kernel;
mod opening;
mod task_prior;
mod task_weights;

pub use kernel::usual_kernel;
pub use task_prior::{KnownFunction, SharedFunction, TaskPrior};
pub use task_weights::task_weights;

use super::{Context, Mixture, TargetBelief, Task, transforms};
use crate::Result;

/// The belief about a `target`, given the `prior` that the `past` tasks taught, if they taught any.
///
/// It does not depend on the seed.
pub fn adapt(prior: Option<&TaskPrior>, past: &[Task], target: &Task, context: &Context) -> Result<TargetBelief> {
    let context = &context.without_seed();
    if target.rows.is_empty() {
        return Ok(Mixture::certain(opening::process(prior, past, context)?).into());
    }
    let transforms = transforms::with_unusable_tails(&target.rows, past, context);
    Ok(averaging::processes(prior, &transforms, context)?.into())
}
