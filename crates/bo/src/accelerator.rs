//! Learning from the past, or searching, on a faster device, with a way back.

use gp_tensor::{Compute, Monitor, devices};

use crate::models::{Context, Model, Task};
use crate::{Error, Result};

/// A stage of learning from the past, and its size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stage {
    /// Fitting each task on its own. Its size is the sum of their rows cubed.
    EachTask(f64),
    /// Learning from all tasks together. Its size is their rows.
    AllTasks(f64),
}

impl Stage {
    pub(crate) fn of_each(tasks: &[Task], context: &Context) -> Self {
        let dense_rows = |task: &Task| task.rows.len().min(context.settings().exact_task_rows) as f64;
        Self::EachTask(tasks.iter().map(|task| dense_rows(task).powi(3)).sum())
    }
}

/// Offers another device for learning from a large past, or for a search from very many starts.
///
/// What is learned there is plain numbers, so the rest of a study stays on [`Options::compute`](crate::Options). If the
/// device fails, the stage is done again on that too.
pub trait Accelerator: Send + Sync {
    /// The device for this `stage` of the `model` of that name, if one would gain.
    fn offer(&self, model: &str, stage: Stage, monitor: &dyn Monitor) -> Option<Compute>;

    /// [`Accelerator::offer`] with the model itself, whose [abilities](Model::abilities) say which stages suit a GPU.
    fn offer_for(&self, model: &dyn Model, stage: Stage, monitor: &dyn Monitor) -> Option<Compute> {
        self.offer(model.name(), stage, monitor)
    }

    /// The device for choosing points by climbs from that many `starts`, given that many `rows` of the target.
    fn offer_for_search(&self, _starts: usize, _rows: usize, _monitor: &dyn Monitor) -> Option<Compute> {
        None
    }

    /// Hears that the device which it offered has failed.
    fn withdraw(&self) {}
}

/// The result of `learn`, on the device that the `accelerator` offers if that works.
pub(crate) fn accelerated<T>(
    accelerator: Option<&dyn Accelerator>,
    (model, stage): (&dyn Model, Stage),
    context: &Context,
    learn: impl Fn(&Context) -> Result<T>,
) -> Result<T> {
    let offer = accelerator.and_then(|own| Some((own, own.offer_for(model, stage, context.monitor)?)));
    let Some((accelerator, compute)) = offer else { return learn(context) };

    let on_device = || learn(&Context { compute: &compute, ..*context });
    attempt(accelerator, "learn from the past", context.monitor, on_device).unwrap_or_else(|| learn(context))
}

/// The result of `work` on the device that the `accelerator` has offered for that `purpose`, unless the device fails.
pub(crate) fn attempt<T>(
    accelerator: &dyn Accelerator,
    purpose: &str,
    monitor: &dyn Monitor,
    work: impl FnOnce() -> Result<T>,
) -> Option<Result<T>> {
    let device_fault = |error: &Error| match error {
        Error::Numerical(cause) | Error::TooLarge(cause) => Some(cause.to_string()),
        _ => None,
    };
    let result = devices::attempt(purpose, monitor, device_fault, work);
    if result.is_none() {
        accelerator.withdraw();
    }
    result
}
