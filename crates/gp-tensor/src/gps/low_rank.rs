//! The Gaussian density when the covariance is diagonal plus low rank.

use crate::ops::{FAILED_LOG_DENSITY, cholesky_flagged, solve_lower};
use crate::{Compute, LOG_TWO_PI, Tensor};

/// The covariance F Fᵀ + N of n rows, where N is diagonal.
pub(super) struct LowRank {
    /// F, `[B, n, r]`.
    pub features: Tensor,
    /// The diagonal of N, `[B, n or 1, 1]`.
    pub noise: Tensor,
    /// `[B, n, 1]`: 1 on real rows and 0 on padding.
    pub mask: Tensor,
}

impl LowRank {
    /// log N(`residual` | 0, F Fᵀ + N) `[B, 1, 1]`, by Woodbury's identity at a cost linear in the rows.
    pub fn log_density(self, residual: Tensor) -> Tensor {
        let Self { features, noise, mask } = self;
        let identity = Compute::of(&features).identity(features.dims()[2]);
        let weighted = (features.clone() * (mask.clone() / noise.clone())).transpose();

        // The weights' posterior has the precision I + Fᵀ N⁻¹ F = L Lᵀ.
        let (factor, failed) = cholesky_flagged(weighted.clone().matmul(features) + identity.clone());
        let log_diagonal = (factor.clone() * identity).sum_dim(2).log();
        let whitened = solve_lower(factor, weighted.matmul(residual.clone()));

        let under_noise_alone = (residual.square() / noise.clone() + noise.log() + LOG_TWO_PI) * mask * -0.5;
        let correction = whitened.square() * 0.5 - log_diagonal;
        under_noise_alone.sum_dim(1) + correction.sum_dim(1) + failed * FAILED_LOG_DENSITY
    }
}
