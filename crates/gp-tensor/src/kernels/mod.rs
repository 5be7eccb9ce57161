//! Covariance functions. A kernel lists its parameters and computes a Gram matrix; `+` and `*` compose kernels.

mod algebra;
mod auxiliary;
mod convolved;
mod coregion;
mod deep;
mod dot_product;
mod free;
mod periodic;
mod random_features;
mod rational_quadratic;
mod spectral_mixture;
mod stationary;
mod tanimoto;
mod white;

use std::sync::Arc;

pub use algebra::SharedKernel;
pub use auxiliary::AuxiliaryFit;
pub use convolved::Convolved;
pub use coregion::Coregion;
pub use deep::Deep;
pub use dot_product::{Linear, Polynomial};
pub use free::{Expansion, FreeKernel, TunedKernel};
pub use periodic::Periodic;
pub use random_features::{FeatureSource, Features};
pub use rational_quadratic::RationalQuadratic;
pub use spectral_mixture::SpectralMixture;
pub use stationary::Stationary;
pub use tanimoto::Tanimoto;
pub use white::White;

use crate::error::refuse;
use crate::ops::broadcast;
use crate::{Hyperparameter, Inputs, Result, Tensor, Theta, labels};

/// A covariance function k(x, x′) with hyperparameters θ. Batch axes of length one are broadcast.
///
/// Two methods make a kernel; gradients, batching and the GPU follow from them.
///
/// ```
/// use gp_tensor::kernels::Stationary;
/// use gp_tensor::{Hyperparameter, Kernel, Tensor};
///
/// /// k(x, x′) = cos(ω (x − x′))
/// struct Cosine;
///
/// impl Kernel for Cosine {
///     fn parameters(&self) -> Vec<Hyperparameter> {
///         vec![Hyperparameter::around(15.0, 1.0, [0.1, 100.0]).named("frequency")]
///     }
///
///     fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
///         let frequency = self.by_name(theta).get("frequency");
///         ((left - right.transpose()) * frequency).cos()
///     }
/// }
///
/// let kernel = Cosine.shared() * Stationary::rbf(1);
/// assert_eq!(kernel.labels(), ["cosine.frequency", "rbf.lengthscale", "rbf.variance"]);
/// ```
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
        // burn cannot broadcast an empty tensor, which is the θ of a kernel without parameters.
        let theta = if p == 0 { theta } else { broadcast(theta, [batch, n, p]).reshape([batch * n, 1, p]) };
        self.gram(theta, points.clone(), points).reshape([batch, n, 1])
    }

    /// θ `[B, 1, P]` under the names that [`Kernel::parameters`] gives.
    fn by_name(&self, theta: Tensor) -> Theta {
        Theta::new(theta, &self.parameters())
    }

    /// What a summary calls it. By default, the name of its type in snake case.
    fn describe(&self) -> String {
        labels::of_type::<Self>()
    }

    /// Per parameter, the path by which users know it: the kernel that it belongs to, a dot, and its name.
    fn labels(&self) -> Vec<String> {
        labels::under(&self.describe(), labels::of_parameters(&self.parameters()))
    }

    /// Which of `width` coordinates it reads as categories, or why it cannot read such points.
    fn inputs(&self, width: usize) -> Result<Inputs> {
        Ok(Inputs::continuous(width))
    }

    /// Its random features at θ `[1, 1, P]` on points of `width` coordinates. Only the drawing of functions needs them.
    fn random_features(&self, _theta: Tensor, _width: usize, _source: &mut FeatureSource) -> Result<Features> {
        refuse!("the kernel `{}` has no random features; draw at given points instead", self.describe())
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

/// [`Kernel::inputs`] of a `kernel` that was made for the coordinates `own`.
fn made_for(kernel: &dyn Kernel, own: Inputs, width: usize) -> Result<Inputs> {
    if own.width() != width {
        let (name, expected) = (kernel.describe(), own.width());
        refuse!("the kernel `{name}` is made for {expected} coordinate(s), and the points have {width}");
    }
    Ok(own)
}
