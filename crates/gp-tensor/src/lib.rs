//! Gaussian processes as differentiable tensor programs on [burn], for the CPU and GPUs.
//!
//! A [`GaussianProcess`] is a [kernel](kernels), a [mean](means) and a [likelihood](likelihoods). It fits data in their
//! own units:
//!
//! ```
//! use gp_tensor::GaussianProcess;
//! use gp_tensor::kernels::{Linear, Stationary};
//!
//! let x = [0.0, 10.0, 20.0, 30.0, 40.0, 50.0];
//! let y = [1.2, 3.1, 3.9, 6.2, 8.1, 8.8];
//! let model = GaussianProcess::new(Stationary::matern52(1) + Linear).fit(&x, &y)?;
//! println!("{model}");
//!
//! let prediction = model.predict(&[25.0])?;
//! assert!((prediction.mean[0] - 5.1).abs() < 2.0 * prediction.sd[0]);
//! # Ok::<(), gp_tensor::Error>(())
//! ```
//!
//! Your own [`Kernel`], [`Mean`] or [`Likelihood`] is one tensor expression, and a burn module goes in as a
//! [`Network`]. Underneath, each of the [`gps`] gives a loss and a [`Posterior`], burn differentiates both, and
//! [`optim`] fits many of them at once. Every [`Tensor`] has three axes, and the first is a batch of tasks, restarts or
//! draws.
//!
//! As in burn, a tensor of the wrong shape is a programming error and panics. Bad data and numerical trouble are an
//! [`Error`].

mod batch;
mod compute;
pub mod defaults;
mod deprecated;
pub mod devices;
pub mod draws;
mod error;
mod gaussian_process;
pub mod gps;
mod gradient;
mod hyperparameters;
mod inputs;
pub mod kernels;
mod labels;
pub mod likelihoods;
mod marginals;
pub mod means;
mod memory;
mod monitor;
mod network;
pub mod ops;
pub mod optim;
pub mod posterior;
mod readback;
pub mod statistics;

pub use batch::{Batch, Rows};
pub use burn;
pub use compute::Compute;
#[doc(hidden)]
#[allow(deprecated)]
pub use deprecated::{Parameter, Prior, models};
pub use error::{Error, Result};
pub use gaussian_process::{
    Coordinate, FittedGp, FunctionDraw, GaussianProcess, Gradients, Predictions, Row, Scale, Table,
};
pub use gradient::value_and_gradient;
pub use hyperparameters::{Hyperparameter, Hyperprior, Theta, Transform, Unit, Unpack, initial_values};
pub use inputs::{Inputs, side_by_side};
pub use kernels::{Kernel, SharedKernel};
pub use likelihoods::Likelihood;
pub use marginals::Marginals;
pub use means::Mean;
pub use monitor::{Monitor, Silent};
pub use ndarray;
pub use network::Network;
pub use posterior::{Posterior, Projection, SharedPosterior};
pub use readback::{read, read_backs};

/// A batch of matrices, `[batch, rows, columns]`.
pub type Tensor = burn::Tensor<3>;

/// ln 2π
pub const LOG_TWO_PI: f64 = 1.837_877_066_409_345_3;
