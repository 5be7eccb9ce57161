//! A kernel on tasks.

use super::{FeatureSource, Features, Kernel, made_for};
use crate::inputs::one_hot;
use crate::ops::cholesky;
use crate::{Compute, Hyperparameter, Inputs, Result, Tensor, defaults};

/// A learned covariance between tasks. Its one coordinate is the task's code t:
///
/// k(t, t′) = (A Aᵀ + diag v)_tt′
///
/// θ holds, per task, its row of A (`loading`) and then its v (`own_variance`).
#[derive(Clone, Debug)]
pub struct Coregion {
    /// The number of tasks.
    pub tasks: usize,
    /// The number of columns of A.
    pub rank: usize,
    /// Whether each task has a variance v of its own.
    pub diagonal: bool,
    /// Which latent process this belongs to. In the first, tasks are expected to agree; the others start small.
    pub process: usize,
}

impl Coregion {
    /// The covariance between tasks: θ `[B, 1, P]` → `[B, T, T]`.
    pub fn matrix(&self, theta: Tensor) -> Tensor {
        let batch = theta.dims()[0];
        let table = theta.reshape([batch, self.tasks, self.rank + usize::from(self.diagonal)]);
        let shared = (self.rank > 0).then(|| table.clone().narrow(2, 0, self.rank));
        let own = self.diagonal.then(|| Compute::of(&table).identity(self.tasks) * table.narrow(2, self.rank, 1));
        let terms = shared.map(|loadings| loadings.clone().matmul(loadings.transpose())).into_iter().chain(own);
        terms.reduce(Tensor::add).expect("a covariance between tasks needs a rank or a diagonal")
    }
}

impl Kernel for Coregion {
    fn parameters(&self) -> Vec<Hyperparameter> {
        let of_task = |task| {
            let loadings = (0..self.rank).map(move |column| defaults::loading(task, self.process * self.rank + column));
            loadings.chain(self.diagonal.then(defaults::own_variance))
        };
        (0..self.tasks).flat_map(of_task).collect()
    }

    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        one_hot(left, self.tasks).matmul(self.matrix(theta)).matmul(one_hot(right, self.tasks).transpose())
    }

    fn diagonal(&self, theta: Tensor, x: Tensor) -> Tensor {
        let tasks = one_hot(x, self.tasks);
        (tasks.clone().matmul(self.matrix(theta)) * tasks).sum_dim(2)
    }

    fn inputs(&self, width: usize) -> Result<Inputs> {
        made_for(self, Inputs::mixed(vec![Some(self.tasks)]), width)
    }

    fn random_features(&self, theta: Tensor, _: usize, source: &mut FeatureSource) -> Result<Features> {
        let tasks = self.tasks;
        let by_task = cholesky(self.matrix(theta))?.matmul(source.normals(tasks));
        Ok(Box::new(move |x| one_hot(x, tasks).matmul(by_task.clone())))
    }
}
