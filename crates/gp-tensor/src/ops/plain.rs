//! Each fused op in ordinary tensor code, differentiated by burn: slow, but easy to read and to test against.

use super::Profile;
use crate::{Compute, LOG_TWO_PI, Tensor};

/// [`super::cholesky`] by outer products, without jitter.
pub fn cholesky(matrix: Tensor) -> Tensor {
    let n = matrix.dims()[1];
    let mut rest = matrix;
    let mut columns = Vec::new();
    for j in 0..n {
        let column = rest.clone().narrow(2, j, 1);
        let column = column.clone() / column.narrow(1, j, 1).sqrt();
        rest = rest - column.clone() * column.clone().transpose();
        columns.push(column);
    }
    Tensor::cat(columns, 2).tril(0)
}

/// [`super::solve_lower`] by forward substitution.
pub fn solve_lower(factor: Tensor, right: Tensor) -> Tensor {
    let mut rest = right;
    let mut rows = Vec::new();
    for i in 0..factor.dims()[1] {
        let column = factor.clone().narrow(2, i, 1);
        let row = rest.clone().narrow(1, i, 1) / column.clone().narrow(1, i, 1);
        rest = rest - column * row.clone();
        rows.push(row);
    }
    Tensor::cat(rows, 1)
}

/// [`super::solve_lower_transposed`]: reversing rows and columns makes Lᵀ lower-triangular.
pub fn solve_lower_transposed(factor: Tensor, right: Tensor) -> Tensor {
    solve_lower(factor.transpose().flip([1, 2]), right.flip([1])).flip([1])
}

/// [`super::invert_lower`].
pub fn invert_lower(factor: Tensor) -> Tensor {
    let identity = Compute::of(&factor).identity(factor.dims()[1]);
    solve_lower(factor, identity)
}

/// [`super::gaussian_log_density`] without padding.
pub fn gaussian_log_density(covariance: Tensor, noise: Tensor, residual: Tensor) -> Tensor {
    let identity = Compute::of(&covariance).identity(covariance.dims()[1]);
    let factor = cholesky(covariance + identity.clone() * noise);
    let log_diagonal = (factor.clone() * identity).sum_dim(2).log();
    -((solve_lower(factor, residual).square() + LOG_TWO_PI) * 0.5 + log_diagonal).sum_dim(1)
}

/// [`super::stationary_gram`], one coordinate at a time.
pub fn stationary_gram(left: Tensor, right: Tensor, scales: Tensor, profile: Profile, categorical: &[bool]) -> Tensor {
    let terms = categorical.iter().enumerate().map(|(k, &categorical)| {
        let difference = left.clone().narrow(2, k, 1) - right.clone().narrow(2, k, 1).transpose();
        let difference = if categorical { difference.detach().abs().clamp_max(1.0) } else { difference };
        (difference / scales.clone().narrow(2, k, 1)).square()
    });
    let squared = terms.reduce(Tensor::add).expect("points have at least one coordinate");
    let distance = |stretch: f64| (squared.clone() * stretch).clamp_min(1e-30).sqrt();
    let correlation = match profile {
        Profile::Rbf => (squared * -0.5).exp(),
        Profile::Matern12 => (-distance(1.0)).exp(),
        Profile::Matern32 => (distance(3.0) + 1.0) * (-distance(3.0)).exp(),
        Profile::Matern52 => (distance(5.0) + distance(5.0).square() * (1.0 / 3.0) + 1.0) * (-distance(5.0)).exp(),
        Profile::SquaredDistance => squared,
    };
    correlation * scales.narrow(2, categorical.len(), 1)
}

/// The mean and the variance of [`super::inducing_moments`].
pub fn inducing_moments(among: Tensor, cross: Tensor, mean: Tensor, change: Tensor) -> (Tensor, Tensor) {
    let whitened = solve_lower(cholesky(among), cross.transpose()).transpose();
    (whitened.clone().matmul(mean), (whitened.clone().matmul(change) * whitened).sum_dim(2))
}

fn normal_cdf(z: Tensor) -> Tensor {
    ((z * std::f64::consts::FRAC_1_SQRT_2).erf() + 1.0) * 0.5
}

/// [`super::log_normal_cdf`], which loses its digits below z = −5.
pub fn log_normal_cdf(z: Tensor) -> Tensor {
    normal_cdf(z).log()
}

/// [`super::log_improvement`], which loses its digits below z = −5.
pub fn log_improvement(z: Tensor) -> Tensor {
    (((z.clone().square() + LOG_TWO_PI) * -0.5).exp() + z.clone() * normal_cdf(z)).log()
}
