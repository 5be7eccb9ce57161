//! Optimisers, and fitting a model's hyperparameters with them.

mod adam;
mod fit;
mod lbfgs;

pub use adam::Training;
pub(crate) use fit::in_parallel;
pub use fit::{Fit, Fitter, Start};
pub use lbfgs::{Lbfgs, Minimum};
