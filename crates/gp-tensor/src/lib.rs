//! Gaussian processes as differentiable tensor programs on [burn], for the CPU and GPUs.
//!
//! Every [`Tensor`] has three axes, and the first is a batch of tasks, restarts or draws. A model gives a
//! log-likelihood and a [`Posterior`]; burn differentiates both. Fitting is the job of the `bo` crate.
//!
//! ```
//! use gp_tensor::{Batch, Compute, Rows, initial_values, read, value_and_gradient};
//! use gp_tensor::kernels::{Linear, Stationary};
//! use gp_tensor::gps::{ExactGp, Gp};
//!
//! let compute = Compute::cpu();
//! let data = Batch::new(&[&Rows::new(vec![0.1, 0.5, 0.9], vec![-1.0, 0.2, 0.8])], &compute);
//! let gp = ExactGp::new(Stationary::matern52(1) + Linear);
//! let theta = compute.row(&initial_values(&gp.parameters()));
//!
//! let (_, gradient) = value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data));
//! assert_eq!(read(gradient)?.len(), 5);
//!
//! let prediction = gp.posterior(theta, &data)?.project(compute.rows(&[0.5], 1));
//! assert!((read(prediction.mean)?[0] - 0.2).abs() < 0.05);
//! # Ok::<(), gp_tensor::Error>(())
//! ```
//!
//! As in burn, a tensor of the wrong shape is a programming error and panics. Numerical trouble is an [`Error`].

mod batch;
mod compute;
pub mod defaults;
mod deprecated;
pub mod devices;
pub mod draws;
mod error;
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

pub use batch::{Batch, Rows};
pub use burn;
pub use compute::Compute;
#[doc(hidden)]
#[allow(deprecated)]
pub use deprecated::{Parameter, Prior, models};
pub use error::{Error, Result};
pub use gradient::value_and_gradient;
pub use hyperparameters::{Hyperparameter, Hyperprior, Theta, Transform, Unit, Unpack, initial_values};
pub use inputs::{Inputs, side_by_side};
pub use kernels::{Kernel, SharedKernel};
pub use likelihoods::Likelihood;
pub use marginals::Marginals;
pub use means::Mean;
pub use monitor::{Monitor, Silent};
pub use network::Network;
pub use posterior::{Posterior, Projection, SharedPosterior};
pub use readback::{read, read_backs};

/// A batch of matrices, `[batch, rows, columns]`.
pub type Tensor = burn::Tensor<3>;

/// ln 2π
pub const LOG_TWO_PI: f64 = 1.837_877_066_409_345_3;
