//! Covariance functions. A kernel lists its parameters and computes a Gram matrix; `+` and `*` compose kernels.

mod algebra;
mod convolved;
mod coregion;
mod dot_product;
mod free;
mod periodic;
mod rational_quadratic;
mod stationary;
mod white;

use std::sync::Arc;

pub use algebra::SharedKernel;
pub use convolved::Convolved;
pub use coregion::Coregion;
pub use dot_product::{Linear, Polynomial};
pub use free::{Expansion, FreeKernel, TunedKernel};
pub use periodic::Periodic;
pub use rational_quadratic::RationalQuadratic;
pub use stationary::Stationary;
pub use white::White;

use crate::{Hyperparameter, Tensor, ops::broadcast};

/// A covariance function k(x, x′) with parameters θ. Batch axes of length one are broadcast.
pub trait Kernel: Send + Sync + 'static {
    /// The parameters, in the order of θ.
    fn parameters(&self) -> Vec<Hyperparameter>;

    /// k for all pairs: θ `[B, 1, P]`, `[B, n, d]`, `[B, m, d]` → `[B, n, m]`.
    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor;

    /// k(x, x): θ `[B, 1, P]`, `[B, n, d]` → `[B, n, 1]`. By default each point becomes a batch member of its own.
    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        let ([_, n, d], p) = (x.dims(), theta.dims()[2]);
        let batch = x.dims()[0].max(theta.dims()[0]);
        let points = broadcast(x, [batch, n, d]).reshape([batch * n, 1, d]);
        let theta = broadcast(theta, [batch, n, p]).reshape([batch * n, 1, p]);
        self.gram(theta, points.clone(), points).reshape([batch, n, 1])
    }

    /// This kernel in the form that models hold and that `+` and `*` compose.
    fn shared(self) -> SharedKernel
    where
        Self: Sized,
    {
        SharedKernel::new(Arc::new(self))
    }
}

/// The diagonal of a kernel whose variance is its last parameter.
fn last_parameter(theta: Tensor, x: &Tensor) -> Tensor {
    let ([batch, _, count], [points_batch, n, _]) = (theta.dims(), x.dims());
    broadcast(theta.narrow(2, count - 1, 1), [batch.max(points_batch), n, 1])
}
