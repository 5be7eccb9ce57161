//! Leaving it to the program's user, or to measurements, on which device a large fit runs.

use crate::{Compute, Monitor};

/// A fit that may be large enough to gain from a GPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Job {
    /// Training a sparse variational GP.
    Variational {
        /// The rows of its data.
        rows: usize,
        /// Its inducing points.
        inducing: usize,
    },
    /// Sampling the hyperparameters of an exact GP.
    Sampling {
        /// The rows of its data.
        rows: usize,
    },
}

/// Offers another device to a [`GaussianProcess`](crate::GaussianProcess) for its fit.
///
/// What is learned there is plain numbers, so the fitted model stays on the GP's own device. If the offered one fails,
/// the fit is done again on that too.
pub trait Chooser: Send + Sync {
    /// The device for this `job`, if one would gain.
    fn choose(&self, job: Job, monitor: &dyn Monitor) -> Option<Compute>;

    /// Hears that the device which it chose has failed.
    fn hear_failure(&self) {}
}
