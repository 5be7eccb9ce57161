//! Sums, products and active dimensions.

use std::ops::{Add, Deref, Mul};
use std::sync::Arc;

use super::{Kernel, Linear, Periodic, Polynomial, RationalQuadratic, Stationary, White};
use crate::{Compute, Hyperparameter, Tensor, Unpack};

/// Any kernel, cheap to clone.
#[derive(Clone)]
pub struct SharedKernel {
    kernel: Arc<dyn Kernel>,
    count: usize,
}

impl SharedKernel {
    pub(super) fn new(kernel: Arc<dyn Kernel>) -> Self {
        Self { count: kernel.parameters().len(), kernel }
    }

    /// The number of parameters.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The kernel applied to the given coordinates of each point only.
    pub fn on(self, coordinates: impl IntoIterator<Item = usize>) -> Self {
        Active { kernel: self, coordinates: coordinates.into_iter().collect() }.shared()
    }
}

impl Deref for SharedKernel {
    type Target = dyn Kernel;

    fn deref(&self) -> &dyn Kernel {
        &*self.kernel
    }
}

impl<K: Kernel> From<K> for SharedKernel {
    fn from(kernel: K) -> Self {
        kernel.shared()
    }
}

struct Pair {
    parts: [SharedKernel; 2],
    combine: fn(Tensor, Tensor) -> Tensor,
}

impl Pair {
    fn both(&self, theta: Tensor, evaluate: impl Fn(&SharedKernel, Tensor) -> Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let [first, second] = self.parts.each_ref().map(|part| evaluate(part, theta.take(part.count)));
        (self.combine)(first, second)
    }
}

impl Kernel for Pair {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.parts.iter().flat_map(|part| part.parameters()).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.both(theta, |part, theta| part.gram(theta, left.clone(), right.clone()))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.both(theta, |part, theta| part.diagonal(theta, x.clone()))
    }
}

struct Active {
    kernel: SharedKernel,
    coordinates: Vec<usize>,
}

impl Active {
    fn pick(&self, x: Tensor) -> Tensor {
        let indices = Compute::of(&x).indices(&self.coordinates);
        x.select(2, indices)
    }
}

impl Kernel for Active {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.kernel.parameters()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.kernel.gram(theta, self.pick(left), self.pick(right))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.kernel.diagonal(theta, self.pick(x))
    }
}

macro_rules! operators {
    ($($kernel:ty),*) => {$(
        impl<K: Into<SharedKernel>> Add<K> for $kernel {
            type Output = SharedKernel;

            fn add(self, other: K) -> SharedKernel {
                Pair { parts: [self.into(), other.into()], combine: Tensor::add }.shared()
            }
        }

        impl<K: Into<SharedKernel>> Mul<K> for $kernel {
            type Output = SharedKernel;

            fn mul(self, other: K) -> SharedKernel {
                Pair { parts: [self.into(), other.into()], combine: Tensor::mul }.shared()
            }
        }
    )*};
}

operators!(SharedKernel, Stationary, RationalQuadratic, Periodic, Linear, Polynomial, White);
