//! Sums, products and active dimensions.

use std::ops::{Add, Deref, Mul};
use std::sync::Arc;

use burn::module::Module;

use super::{Deep, FeatureSource, Features, Kernel, Linear, Periodic, Polynomial, RationalQuadratic};
use super::{SpectralMixture, Stationary, Tanimoto, White};
use crate::error::refuse;
use crate::{Compute, Hyperparameter, Inputs, Result, Tensor, Unit, Unpack, labels};

/// Any kernel, cheap to clone. `+`, `*` and [`SharedKernel::on`] give one.
///
/// ```
/// use gp_tensor::Kernel;
/// use gp_tensor::kernels::{Linear, Stationary};
///
/// let kernel = Stationary::rbf(1).shared().on([0]) * Linear.shared().on([1]) + Stationary::matern52(2);
/// assert_eq!(kernel.describe(), "rbf[0] * linear[1] + matern52");
/// ```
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

impl std::fmt::Debug for SharedKernel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.describe())
    }
}

impl<K: Kernel> From<K> for SharedKernel {
    fn from(kernel: K) -> Self {
        kernel.shared()
    }
}

/// A kernel's description as part of a larger one: in brackets if it holds any of the `looser` operators.
fn bracketed(kernel: &SharedKernel, looser: &[char]) -> String {
    let text = kernel.describe();
    if text.contains(looser) { format!("({text})") } else { text }
}

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Sum,
    Product,
}

impl Operator {
    fn apply(self, first: Tensor, second: Tensor) -> Tensor {
        match self {
            Self::Sum => first + second,
            Self::Product => first * second,
        }
    }
}

struct Pair {
    parts: [SharedKernel; 2],
    operator: Operator,
}

impl Pair {
    fn both(&self, theta: Tensor, evaluate: impl Fn(&SharedKernel, Tensor) -> Tensor) -> Tensor {
        let mut theta = Unpack::new(theta);
        let [first, second] = self.parts.each_ref().map(|part| evaluate(part, theta.take(part.count)));
        self.operator.apply(first, second)
    }
}

impl Kernel for Pair {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let [first, mut second] = self.parts.each_ref().map(|part| part.parameters());
        // Only one factor of a product can carry the outcome's units.
        if self.operator == Operator::Product && first.iter().any(|own| own.unit().is_amplitude()) {
            for amplitude in second.iter_mut().filter(|own| own.unit().is_amplitude()) {
                *amplitude = amplitude.in_unit(Unit::None);
            }
        }
        [first, second].concat()
    }

    fn describe(&self) -> String {
        match self.operator {
            Operator::Sum => self.parts.each_ref().map(|part| part.describe()).join(" + "),
            Operator::Product => self.parts.each_ref().map(|part| bracketed(part, &['+'])).join(" * "),
        }
    }

    fn labels(&self) -> Vec<String> {
        labels::joined(self.parts[0].labels(), self.parts[1].labels())
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        Ok(self.parts[0].inputs(width)?.also_read_as(&self.parts[1].inputs(width)?, 0..width))
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.both(theta, |part, theta| part.gram(theta, left.clone(), right.clone()))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.both(theta, |part, theta| part.diagonal(theta, x.clone()))
    }

    fn random_features(&self, theta: Tensor, width: usize, source: &mut FeatureSource) -> Result<Features> {
        let mut theta = Unpack::new(theta);
        let mut features_of = |part: &SharedKernel| part.random_features(theta.take(part.count), width, source);
        let first = features_of(&self.parts[0])?;
        let second = features_of(&self.parts[1])?;
        let operator = self.operator;
        Ok(Box::new(move |x| operator.apply(first(x.clone()), second(x))))
    }
}

#[derive(Clone)]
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
        let moved = |own: Hyperparameter| own.in_unit(own.unit().moved(|k| self.coordinates.get(k).copied()));
        self.kernel.parameters().into_iter().map(moved).collect()
    }

    fn describe(&self) -> String {
        format!("{}{:?}", bracketed(&self.kernel, &['+', '*']), self.coordinates)
    }

    fn labels(&self) -> Vec<String> {
        self.kernel.labels()
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        if self.coordinates.is_empty() || self.coordinates.iter().any(|&k| k >= width) {
            refuse!("the kernel `{}` must pick among the points' {width} coordinate(s), from 0", self.describe());
        }
        let picked = self.kernel.inputs(self.coordinates.len())?;
        Ok(Inputs::continuous(width).also_read_as(&picked, self.coordinates.iter().copied()))
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        self.kernel.gram(theta, self.pick(left), self.pick(right))
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        self.kernel.diagonal(theta, self.pick(x))
    }

    fn random_features(&self, theta: Tensor, _: usize, source: &mut FeatureSource) -> Result<Features> {
        let features = self.kernel.random_features(theta, self.coordinates.len(), source)?;
        let active = self.clone();
        Ok(Box::new(move |x| features(active.pick(x))))
    }
}

macro_rules! operators {
    ($($kernel:ty $(where $module:ident)?),*) => {$(
        impl<K: Into<SharedKernel> $(, $module: Module + Sync + 'static)?> Add<K> for $kernel {
            type Output = SharedKernel;

            fn add(self, other: K) -> SharedKernel {
                Pair { parts: [self.into(), other.into()], operator: Operator::Sum }.shared()
            }
        }

        impl<K: Into<SharedKernel> $(, $module: Module + Sync + 'static)?> Mul<K> for $kernel {
            type Output = SharedKernel;

            fn mul(self, other: K) -> SharedKernel {
                Pair { parts: [self.into(), other.into()], operator: Operator::Product }.shared()
            }
        }
    )*};
}

operators!(SharedKernel, Stationary, RationalQuadratic, Periodic, Linear, Polynomial, White, Deep<M> where M);
operators!(SpectralMixture, Tanimoto);
