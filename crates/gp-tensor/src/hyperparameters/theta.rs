//! Taking θ apart.

use crate::Tensor;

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
        self.next += count;
        self.theta.clone().narrow(2, self.next - count, count)
    }

    /// The next values as a row-major matrix, `[B, rows, columns]`.
    pub fn matrix(&mut self, rows: usize, columns: usize) -> Tensor {
        let batch = self.theta.dims()[0];
        self.take(rows * columns).reshape([batch, rows, columns])
    }
}
