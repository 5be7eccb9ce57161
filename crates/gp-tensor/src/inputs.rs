//! What the coordinates of a point mean.

use crate::{Compute, Tensor};

/// The coordinates of a point: continuous ones, scaled to about [0, 1], and categories, coded 0, 1, 2, ….
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inputs {
    levels: Vec<Option<usize>>,
}

impl Inputs {
    /// `width` continuous coordinates.
    pub fn continuous(width: usize) -> Self {
        Self { levels: vec![None; width] }
    }

    /// Per coordinate, its number of categories, or `None` if it is continuous.
    pub fn mixed(levels: Vec<Option<usize>>) -> Self {
        Self { levels }
    }

    /// The number of coordinates.
    pub fn width(&self) -> usize {
        self.levels.len()
    }

    /// Per coordinate, its number of categories.
    pub fn levels(&self) -> &[Option<usize>] {
        &self.levels
    }

    /// Per coordinate, whether it is a category.
    pub fn categorical(&self) -> Vec<bool> {
        self.levels.iter().map(Option::is_some).collect()
    }

    /// The width of [`Inputs::centred`].
    pub fn centred_width(&self) -> usize {
        self.levels.iter().map(|levels| levels.unwrap_or(1)).sum()
    }

    /// For models without a notion of category: continuous coordinates in [−1, 1], categories one-hot.
    /// `[B, n, width]` → `[B, n, centred_width]`.
    pub fn centred(&self, x: Tensor) -> Tensor {
        if self.levels.iter().all(Option::is_none) {
            return x * 2.0 - 1.0;
        }
        let columns = self.levels.iter().enumerate().map(|(k, levels)| match levels {
            Some(levels) => one_hot(x.clone().narrow(2, k, 1), *levels),
            None => x.clone().narrow(2, k, 1) * 2.0 - 1.0,
        });
        Tensor::cat(columns.collect(), 2)
    }
}

/// Whole-number codes `[B, n, 1]` → indicators `[B, n, levels]`.
pub(crate) fn one_hot(codes: Tensor, levels: usize) -> Tensor {
    let all = Compute::of(&codes).row(&(0..levels).map(|level| level as f64).collect::<Vec<_>>());
    (-(codes.without_autodiff() - all).abs() + 1.0).clamp_min(0.0)
}

/// Joins tensors `[B or 1, n or 1, ·]` along their last axis.
pub fn side_by_side(parts: Vec<Tensor>) -> Tensor {
    let [batch, n] = [0, 1].map(|axis| parts.iter().map(|part| part.dims()[axis]).max().unwrap_or(1));
    let columns = parts.into_iter().map(|part| {
        let width = part.dims()[2];
        crate::ops::broadcast(part, [batch, n, width])
    });
    Tensor::cat(columns.collect(), 2)
}
