//! The intrinsic coregionalisation model on shared inputs.

use super::{Coupling, Gp, MultiOutputGp};
use crate::kernels::{Coregion, Stationary};
use crate::ops::{self, Profile};
use crate::{Batch, Compute, Hyperparameter, Inputs, Result, SharedKernel, SharedPosterior, Tensor, read};

/// The intrinsic coregionalisation model's likelihood when tasks share their inputs: T n³ in place of (T n)³.
///
/// Scaled by each task's noise, the covariance is B̃ ⊗ K + I. Rotating the tasks by the eigenvectors U of B̃ leaves
/// independent GPs with covariances C_tt K + I, where C = Uᵀ B̃ U. U is held constant, so C's off-diagonal entries are
/// zero but have gradients; they enter through the first-order term ½ Σ_{s≠t} C_st α_sᵀ K α_t.
///
/// It is the same model and θ as [`MultiOutputGp`] with one linear process. The small B̃ is diagonalised on the host.
///
/// Its data are one table of the first `observed` tasks in order, each on the same points, with no known noise.
pub struct KroneckerIcm {
    dense: MultiOutputGp,
    between: Coregion,
    within: SharedKernel,
    width: usize,
    observed: usize,
}

impl KroneckerIcm {
    /// A model of `tasks` tasks, of which the first `observed` have rows.
    pub fn new(rank: usize, profile: Profile, inputs: &Inputs, tasks: usize, observed: usize) -> Self {
        let dense = MultiOutputGp::new(Coupling::Linear { processes: 1, rank, diagonal: true }, profile, inputs, tasks);
        let between = Coregion { tasks, rank, diagonal: true, process: 0 };
        Self { dense, between, within: Stationary::new(profile, inputs).into(), width: inputs.width(), observed }
    }

    fn one_log_likelihood(&self, theta: Tensor, data: &Batch) -> Option<Tensor> {
        let (compute, width, tasks) = (Compute::of(&theta), self.width, self.observed);
        let (n, split) = (data.x.dims()[1] / tasks, self.between.tasks * (self.between.rank + 1));
        let [shape, means, noises] = self.dense.unpack(theta);
        let x = data.x.clone().narrow(1, 0, n).narrow(2, 0, width);
        let within = self.within.gram(shape.clone().narrow(2, split, self.within.count()), x.clone(), x);

        let deviations = noises.narrow(1, 0, tasks).sqrt();
        let between = self.between.matrix(shape.narrow(2, 0, split)).narrow(1, 0, tasks).narrow(2, 0, tasks);
        let between = between / deviations.clone() / deviations.clone().transpose();
        let entries = read(between.clone()).ok()?;
        let eigen =
            faer::MatRef::from_row_major_slice(&entries, tasks, tasks).self_adjoint_eigen(faer::Side::Lower).ok()?;
        let rotation: Vec<f64> = (0..tasks * tasks).map(|entry| eigen.U()[(entry % tasks, entry / tasks)]).collect();
        let rotation = compute.rows(&rotation, tasks);

        let scaled = (data.y.clone().reshape([1, tasks, n]) - means.narrow(1, 0, tasks)) / deviations.clone();
        let residuals = rotation.clone().matmul(scaled).reshape([tasks, n, 1]);
        let rotated = rotation.clone().matmul(between).matmul(rotation.transpose());
        let diagonal = rotated.clone() * compute.identity(tasks);
        let covariances = diagonal.clone().sum_dim(2).reshape([tasks, 1, 1]) * within.clone();

        let factors = ops::cholesky(covariances.clone().without_autodiff() + compute.identity(n)).ok()?;
        let whitened = ops::solve_lower(factors.clone(), residuals.clone().without_autodiff());
        let alpha = ops::solve_lower_transposed(factors, whitened).reshape([1, tasks, n]);
        let overlap = alpha.clone().matmul(within.without_autodiff()).matmul(alpha.transpose());
        let independent = ops::gaussian_log_density(covariances, compute.full([1, 1, 1], 1.0), residuals, None);
        let per_task = ((rotated - diagonal) * overlap).sum_dim(2) * 0.5 - deviations.log() * n as f64;
        Some(independent.sum_dim(0) + per_task.sum_dim(1))
    }
}

impl Gp for KroneckerIcm {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.dense.parameters()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let failed = || Compute::of(&theta).full([1, 1, 1], ops::FAILED_LOG_DENSITY);
        let members = (0..theta.dims()[0]).map(|member| theta.clone().narrow(0, member, 1));
        Tensor::cat(members.map(|theta| self.one_log_likelihood(theta, data).unwrap_or_else(failed)).collect(), 0)
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        self.dense.prior(theta)
    }

    fn noise(&self, theta: Tensor, x: &Tensor) -> Tensor {
        self.dense.noise(theta, x)
    }

    fn elements(&self, rows: usize) -> usize {
        rows * rows / self.observed
    }
}
