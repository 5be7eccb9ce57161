//! Taking θ apart, by name or in order.

use std::ops::Range;

use headstart_support::names::list;

use super::Hyperparameter;
use crate::{Compute, Tensor};

/// The values of one kernel's, mean's or likelihood's hyperparameters, by name.
///
/// ```
/// use gp_tensor::kernels::Stationary;
/// use gp_tensor::{Compute, Kernel, read};
///
/// let theta = Stationary::rbf(2).by_name(Compute::cpu().row(&[0.3, 0.5, 2.0]));
/// assert_eq!(read(theta.get("lengthscale"))?, [0.3, 0.5]);
/// assert_eq!(read(theta.get("variance"))?, [2.0]);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Theta {
    /// The whole model's θ, `[B, 1, P]`.
    whole: Tensor,
    /// Each name, and where its values lie in θ.
    spans: Vec<(&'static str, Range<usize>)>,
}

impl Theta {
    /// Names `values` `[B, 1, P]` after the P `parameters`.
    pub fn new(values: Tensor, parameters: &[Hyperparameter]) -> Self {
        Unpack::new(values).named(parameters)
    }

    /// The values called `name`, `[B, 1, their number]`.
    ///
    /// # Panics
    /// If no hyperparameter has that name, which is a mistake in the code that declares them.
    #[track_caller]
    pub fn get(&self, name: &str) -> Tensor {
        let Some((_, span)) = self.spans.iter().find(|(own, _)| *own == name) else {
            panic!("no hyperparameter is named `{name}` among [{}]", list(self.spans.iter().map(|(own, _)| own)));
        };
        self.whole.clone().narrow(2, span.start, span.len())
    }
}

/// Hands out consecutive parts of θ `[B, 1, P]`, in the order in which their parameters were listed.
#[derive(Debug)]
pub struct Unpack {
    theta: Tensor,
    next: usize,
}

impl Unpack {
    /// Starts at the first parameter.
    pub fn new(theta: Tensor) -> Self {
        Self { theta, next: 0 }
    }

    /// The next `count` values, `[B, 1, count]`.
    pub fn take(&mut self, count: usize) -> Tensor {
        if count == 0 {
            return Compute::of(&self.theta).full([self.theta.dims()[0], 1, 0], 0.0);
        }
        self.next += count;
        self.theta.clone().narrow(2, self.next - count, count)
    }

    /// The next values, which are those of `parameters`.
    pub fn named(&mut self, parameters: &[Hyperparameter]) -> Theta {
        let mut spans = Vec::new();
        for vector in parameters.chunk_by(|a, b| a.name() == b.name()) {
            spans.push((vector[0].name(), self.next..self.next + vector.len()));
            self.next += vector.len();
        }
        Theta { whole: self.theta.clone(), spans }
    }

    /// The next values as a row-major matrix, `[B, rows, columns]`.
    pub fn matrix(&mut self, rows: usize, columns: usize) -> Tensor {
        let batch = self.theta.dims()[0];
        self.take(rows * columns).reshape([batch, rows, columns])
    }
}
