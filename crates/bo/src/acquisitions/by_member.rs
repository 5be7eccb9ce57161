//! Fantasies that draw the hyperparameters too: each draw comes from one member of an ensemble.

use std::sync::Arc;

use gp_tensor::ops::broadcast;
use gp_tensor::posterior::{Conditioned, Ensemble};
use gp_tensor::{Posterior, Projection, SharedPosterior, Tensor};

use crate::Result;

/// K members with R fantasies each, seen as one process with S ≤ K · R fantasies.
///
/// Its means and variances are `[1, q, S]`. Its covariance is the members' average.
struct ByMember {
    members: Conditioned,
    draws: usize,
}

/// `[K, q, R]` → `[1, q, draws]`, member by member.
fn along_draws(values: Tensor, draws: usize) -> Tensor {
    let [members, points, each] = values.dims();
    let all = values.swap_dims(0, 1).reshape([1, points, members * each]);
    if members * each == draws { all } else { all.narrow(2, 0, draws) }
}

impl Posterior for ByMember {
    fn project(&self, x: Tensor) -> Projection {
        let members = self.members.project(x);
        let variance = broadcast(members.variance.clone(), members.mean.dims());
        Projection {
            mean: along_draws(members.mean.clone(), self.draws),
            variance: along_draws(variance, self.draws),
            saved: vec![],
            inner: vec![members],
        }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.members.covariance(&left.inner[0], &right.inner[0]).mean_dim(0)
    }
}

/// [`Conditioned::fantasize`] at `x` `[1, n, d]`, with the S draws of `normals` `[1, n, S]` dealt out to the members.
pub fn fantasize(ensemble: &Ensemble, x: Tensor, normals: Tensor) -> Result<(SharedPosterior, Tensor)> {
    let [_, points, draws] = normals.dims();
    let each = draws.div_ceil(ensemble.count());
    // Spare draws only fill the batch, and are dropped again.
    let wanted = ensemble.count() * each;
    let normals = Tensor::cat(vec![normals; wanted.div_ceil(draws)], 2).narrow(2, 0, wanted);
    let normals = normals.reshape([points, ensemble.count(), each]).swap_dims(0, 1);

    let (members, values) = Conditioned::fantasize(ensemble.members().clone(), x, normals)?;
    Ok((Arc::new(ByMember { members, draws }), along_draws(values, draws)))
}
