//! The inducing-point GP with the collapsed bound.

use std::sync::Arc;

use super::low_rank::LowRank;
use super::{Conditional, ExactGp, Gp};
use crate::posterior::Conditioned;
use crate::{Batch, Hyperparameter, Result, SharedPosterior, Tensor, Unpack};

/// A GP summarised at the first `inducing` rows of each task, so order the rows with that in mind.
///
/// With Q = K_xz K_zz⁻¹ K_zx and the noise N, Titsias's collapsed bound is
///
/// log p(y) ≥ log N(y | c, Q + N) − ½ tr N⁻¹(K − Q)
///
/// at a cost of n m² for n rows and m inducing points. Its θ is that of the exact GP.
#[derive(Clone)]
pub struct SparseGp {
    /// The GP to approximate.
    pub gp: ExactGp,
    /// The number of inducing points. No task may have fewer rows.
    pub inducing: usize,
}

impl Gp for SparseGp {
    fn parameters(&self) -> Vec<Hyperparameter> {
        self.gp.parameters()
    }

    fn log_likelihood(&self, theta: Tensor, data: &Batch) -> Tensor {
        let (prior, noise) = self.gp.unpack(&mut Unpack::new(theta));
        let noise = data.noise(noise);
        let conditional = Conditional::new(&prior, data.x.clone().narrow(1, 0, self.inducing), data.x.clone());
        let (features, failure) = conditional.whitened();

        let unexplained = conditional.prior.variance - features.clone().square().sum_dim(2);
        let trace = (unexplained * data.mask.clone() / noise.clone()).sum_dim(1);
        let nystrom = LowRank { features, noise, mask: data.mask.clone() };
        nystrom.log_density(data.y.clone() - prior.mean) - trace * 0.5 + failure
    }

    fn prior(&self, theta: Tensor) -> Result<SharedPosterior> {
        self.gp.prior(theta)
    }

    fn posterior(&self, theta: Tensor, data: &Batch) -> Result<SharedPosterior> {
        let (prior, noise) = self.gp.unpack(&mut Unpack::new(theta));
        Ok(Arc::new(Conditioned::sparse(Arc::new(prior), data.x.clone().narrow(1, 0, self.inducing), data, noise)?))
    }

    fn elements(&self, rows: usize) -> usize {
        rows * self.inducing
    }
}
