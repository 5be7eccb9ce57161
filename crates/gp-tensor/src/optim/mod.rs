//! Optimisers, and fitting a model's hyperparameters with them.

mod adam;
mod fit;
mod lbfgs;
mod parallel;
mod pretraining;
pub(crate) mod variational;

pub use adam::Adam;
pub use fit::{Fit, Fitter, Start};
pub use lbfgs::{Lbfgs, Minimum};
pub use parallel::in_parallel;
pub use pretraining::{Checkpoint, Pretraining};
