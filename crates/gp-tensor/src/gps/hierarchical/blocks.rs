//! Tasks as the blocks of a block-diagonal covariance.
//!
//! Given g at the inducing points, the tasks are independent (the PITC approximation of Quiñonero-Candela and
//! Rasmussen). So what they say about g is a sum with one term per task.

use std::collections::BTreeMap;

use super::{KernelAt, Levels, OFFSET_VARIANCE};
use crate::gps::inducing_nugget;
use crate::ops::{cholesky, invert_lower, solve_lower, solve_lower_transposed, squared_norms};
use crate::{Batch, Compute, Result, Rows, Tensor};

/// Rows that are worked on at once. Their features then fit in the cache.
const ROWS_AT_ONCE: usize = 512;

/// The model at its hyperparameters, with inducing points Z.
pub(super) struct Basis {
    pub levels: Levels,
    /// Z, `[1, m, d]`.
    pub inducing: Tensor,
    /// L⁻ᵀ `[1, m, m]` for L Lᵀ = k_g(Z, Z).
    pub whitener: Tensor,
}

/// L⁻ᵀ for L Lᵀ = `among` `[1, m, m]`, a covariance between inducing points.
pub(super) fn whitener(among: Tensor) -> Result<Tensor> {
    Ok(invert_lower(cholesky(inducing_nugget(&among) + among)?).transpose())
}

/// k(x, Z) `[1, B · n, m]` for x `[B, n, d]`: one large matrix multiplies faster than many small ones.
fn flat_gram(kernel: &KernelAt, x: &Tensor, inducing: &Tensor) -> Tensor {
    let [tasks, n, width] = x.dims();
    kernel.gram(&x.clone().reshape([1, tasks * n, width]), inducing)
}

/// How a task's values t at some points were seen: y = H t + N(0, I).
enum Observation {
    /// H is diagonal, `[B, n, 1]`: one over each row's noise deviation, and 0 on padding.
    Rows(Tensor),
    /// H is `[1, m, m]`, and sums up a large task's rows at the inducing points.
    Summary(Tensor),
}

impl Observation {
    /// H `values`, for values `[B, n, k]`.
    fn of(&self, values: Tensor) -> Tensor {
        match self {
            Self::Rows(scale) => values * scale.clone(),
            Self::Summary(matrix) => matrix.clone().matmul(values),
        }
    }

    /// Hᵀ `values`, for values `[B, n, k]`.
    fn transposed(&self, values: Tensor) -> Tensor {
        match self {
            Self::Rows(_) => self.of(values),
            Self::Summary(matrix) => matrix.clone().transpose().matmul(values),
        }
    }
}

/// A batch of tasks, whitened by the covariance L Lᵀ of all that the inducing values u leave open.
///
/// Then `outcomes` = `features` · u + N(0, I).
pub(super) struct Block {
    /// `[B, n, d]`
    x: Tensor,
    observation: Observation,
    /// L, `[B, n, n]`.
    factor: Tensor,
    /// `[B, n, m]`
    features: Tensor,
    /// `[B, n, 1]`
    outcomes: Tensor,
}

/// What rows say about whitened values u: the log-likelihood is bᵀu − ½ uᵀΛu.
#[derive(Clone)]
pub(super) struct Information {
    /// Λ, `[1, m, m]`.
    pub precision: Tensor,
    /// b, `[1, m, 1]`.
    pub shift: Tensor,
}

impl Information {
    pub fn none(m: usize, compute: &Compute) -> Self {
        Self { precision: compute.full([1, m, m], 0.0), shift: compute.full([1, m, 1], 0.0) }
    }

    /// Of `outcomes` `[B, n, 1]` = `features` `[B, n, m]` · u + N(0, I).
    fn of(features: Tensor, outcomes: Tensor) -> Self {
        let [tasks, n, m] = features.dims();
        let features = features.reshape([1, tasks * n, m]);
        let transposed = features.clone().transpose();
        let shift = transposed.clone().matmul(outcomes.reshape([1, tasks * n, 1]));
        Self { precision: transposed.matmul(features), shift }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { precision: self.precision + other.precision, shift: self.shift + other.shift }
    }
}

/// The rows to which a task may be padded in a batch. One with over `exact_rows` rows has no like.
pub(super) fn size_class(task: &Rows, exact_rows: usize) -> usize {
    if task.len() > exact_rows { usize::MAX } else { task.len().next_multiple_of(8) }
}

/// The positions of `tasks` in batches of like size. A task with over `exact_rows` rows is alone in its batch.
pub(super) fn batches(tasks: &[Rows], exact_rows: usize) -> Vec<Vec<usize>> {
    let mut by_size = BTreeMap::<usize, Vec<usize>>::new();
    for (index, rows) in tasks.iter().enumerate() {
        by_size.entry(size_class(rows, exact_rows)).or_default().push(index);
    }
    let split = |(size, members): (usize, Vec<usize>)| {
        members.chunks((ROWS_AT_ONCE / size).max(1)).map(<[usize]>::to_vec).collect::<Vec<_>>()
    };
    by_size.into_iter().rev().flat_map(split).collect()
}

impl Basis {
    /// One of the [`batches`] as a block.
    pub fn block(&self, tasks: &[&Rows], exact_rows: usize) -> Result<Block> {
        if tasks[0].len() > exact_rows {
            let (observation, y) = self.summarise(tasks[0])?;
            return self.whiten(self.inducing.clone(), observation, y);
        }
        let data = Batch::new(tasks, &Compute::of(&self.inducing));
        let observation = Observation::Rows(data.mask.clone() / self.levels.noise_of(&data).sqrt());
        let y = observation.of(data.y);
        self.whiten(data.x, observation, y)
    }

    fn whiten(&self, x: Tensor, observation: Observation, y: Tensor) -> Result<Block> {
        let Levels { shared, own, .. } = &self.levels;
        let ([tasks, n, _], m) = (x.dims(), self.inducing.dims()[1]);
        let compute = Compute::of(&x);
        compute.check_dense(tasks, n)?;

        let features = flat_gram(shared, &x, &self.inducing).matmul(self.whitener.clone()).reshape([tasks, n, m]);
        let missed = shared.gram(&x, &x) - features.clone().matmul(features.clone().transpose());
        let open = missed + own.gram(&x, &x) + OFFSET_VARIANCE;
        let factor = cholesky(observation.of(observation.of(open).transpose()) + compute.identity(n))?;

        let features = solve_lower(factor.clone(), observation.of(features));
        let outcomes = solve_lower(factor.clone(), y);
        Ok(Block { x, observation, factor, features, outcomes })
    }

    /// A large task's rows as m observations `[1, m, 1]` of its values at the inducing points.
    ///
    /// What those values do not explain of a row counts as its noise (FITC). The rows are streamed.
    fn summarise(&self, rows: &Rows) -> Result<(Observation, Tensor)> {
        let Levels { shared, own, .. } = &self.levels;
        let (compute, m) = (Compute::of(&self.inducing), self.inducing.dims()[1]);
        let cross = |x: &Tensor| shared.gram(x, &self.inducing) + own.gram(x, &self.inducing) + OFFSET_VARIANCE;
        let whitener = whitener(cross(&self.inducing))?;

        let mut sum = Information::none(m, &compute);
        for start in (0..rows.len()).step_by(ROWS_AT_ONCE) {
            let part: Vec<usize> = (start..rows.len().min(start + ROWS_AT_ONCE)).collect();
            let data = Batch::new(&[&rows.select(&part)], &compute);
            let features = cross(&data.x).matmul(whitener.clone());
            let variance = shared.diagonal(&data.x) + own.diagonal(&data.x) + OFFSET_VARIANCE;
            let missed = (variance - squared_norms(features.clone())).clamp_min(0.0);
            let scale = (missed + self.levels.noise_of(&data)).sqrt().recip();
            sum = sum.plus(Information::of(features * scale.clone(), data.y * scale));
        }

        let root = cholesky(sum.precision + inducing_nugget(&self.inducing))?;
        let matrix = whitener.matmul(root.clone()).transpose();
        Ok((Observation::Summary(matrix), solve_lower(root, sum.shift)))
    }
}

impl Block {
    /// What these tasks say about g's whitened inducing values.
    pub fn information(&self) -> Information {
        Information::of(self.features.clone(), self.outcomes.clone())
    }

    /// Each task's E hₘ(Z), `[B, m, 1]`, given the `mean` `[1, m, 1]` of g's whitened inducing values.
    pub fn deviations(&self, basis: &Basis, mean: &Tensor) -> Tensor {
        let [tasks, n, m] = self.features.dims();
        let expected = self.features.clone().reshape([1, tasks * n, m]).matmul(mean.clone()).reshape([tasks, n, 1]);
        let weights = solve_lower_transposed(self.factor.clone(), self.outcomes.clone() - expected);
        let cross = flat_gram(&basis.levels.own, &self.x, &basis.inducing).reshape([tasks, n, m]);
        cross.transpose().matmul(self.observation.transposed(weights))
    }
}
