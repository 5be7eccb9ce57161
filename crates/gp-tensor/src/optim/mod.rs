//! Optimisers, fitting a model's hyperparameters with them, and sampling those from their posterior.

mod adam;
mod fit;
mod lbfgs;
mod parallel;
mod pretraining;
mod sampling;
pub(crate) mod variational;

pub use adam::Adam;
pub use fit::{Fit, Fitter, Start};
pub use lbfgs::{Lbfgs, Minimum};
pub use parallel::in_parallel;
pub use pretraining::{Checkpoint, Pretraining};
pub use sampling::{Sampler, Samples, r_hat};
