//! Posteriors made of other posteriors.

use super::{Posterior, Projection, SharedPosterior};
use crate::ops::{row_dots, squared_norms};
use crate::{Compute, Tensor};

fn project_each(parts: &[SharedPosterior], x: Tensor, join: impl Fn(Vec<Tensor>) -> Tensor) -> Projection {
    let inner: Vec<Projection> = parts.iter().map(|part| part.project(x.clone())).collect();
    let mean = join(inner.iter().map(|part| part.mean.clone()).collect());
    let variance = join(inner.iter().map(|part| part.variance.clone()).collect());
    Projection { mean, variance, saved: vec![], inner }
}

fn covariance_each(parts: &[SharedPosterior], left: &Projection, right: &Projection) -> Vec<Tensor> {
    parts.iter().enumerate().map(|(i, part)| part.covariance(&left.inner[i], &right.inner[i])).collect()
}

/// The sum of independent processes.
pub struct Sum(pub Vec<SharedPosterior>);

fn add(terms: Vec<Tensor>) -> Tensor {
    terms.into_iter().reduce(Tensor::add).expect("a sum has at least one term")
}

impl Posterior for Sum {
    fn project(&self, x: Tensor) -> Projection {
        project_each(&self.0, x, add)
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        add(covariance_each(&self.0, left, right))
    }
}

/// Several batches of processes as one batch. All are evaluated at the same points, `[1, q, d]`.
pub struct Stack(pub Vec<SharedPosterior>);

fn stack(mut parts: Vec<Tensor>) -> Tensor {
    if parts.len() == 1 { parts.remove(0) } else { Tensor::cat(parts, 0) }
}

impl Posterior for Stack {
    fn project(&self, x: Tensor) -> Projection {
        project_each(&self.0, x, stack)
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        stack(covariance_each(&self.0, left, right))
    }
}

/// A process evaluated at transformed points: f(map(x)).
pub struct Mapped<F> {
    /// The process f.
    pub process: SharedPosterior,
    /// `[B, q, d]` → `[B′, q, d′]`
    pub map: F,
}

impl<F: Fn(Tensor) -> Tensor + Send + Sync> Posterior for Mapped<F> {
    fn project(&self, x: Tensor) -> Projection {
        self.process.project((self.map)(x))
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.process.covariance(left, right)
    }
}

/// shift + scale · f, with `shift` and `scale` `[B, 1, 1]`.
pub struct Affine {
    /// The process f.
    pub process: SharedPosterior,
    /// Added last.
    pub shift: Tensor,
    /// Multiplies f.
    pub scale: Tensor,
}

impl Posterior for Affine {
    fn project(&self, x: Tensor) -> Projection {
        let inner = self.process.project(x);
        let mean = inner.mean.clone() * self.scale.clone() + self.shift.clone();
        Projection {
            mean,
            variance: inner.variance.clone() * self.scale.clone().square(),
            saved: vec![],
            inner: vec![inner],
        }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.process.covariance(&left.inner[0], &right.inner[0]) * self.scale.clone().square()
    }
}

/// One process from a batch of M, with mean Σ a_m μ_m and covariance Σ b_m Σ_m, and more if the a_m are uncertain.
pub struct Mixture {
    members: SharedPosterior,
    /// a and b, `[1, 1, M]` each.
    mean_weights: Tensor,
    covariance_weights: Tensor,
    /// A square root of the covariance of a, `[1, M, M]`.
    weight_root: Option<Tensor>,
}

impl Mixture {
    /// Σ w_m f_m for independent members.
    pub fn weighted_sum(members: SharedPosterior, weights: &[f64], compute: &Compute) -> Self {
        let mean_weights = compute.row(weights);
        Self { members, covariance_weights: mean_weights.clone().square(), mean_weights, weight_root: None }
    }

    /// The moments of Σ w_m f_m for M = `count` independent members with exchangeable Gaussian weights.
    ///
    /// The weights' sum has the mean `total` and the variance `total_variance`. Each is an equal share of that sum, plus
    /// a draw with the variance `spread` / M, less the mean of those draws. With bars for means over the members, the
    /// mean is `total` · μ̄, and the covariance
    ///
    /// `spread` · Cov_m μ_m + `total_variance` · μ̄ μ̄ᵀ + (`total`² + `total_variance` + (M − 1) `spread`) Σ̄ / M.
    pub fn exchangeable(
        members: SharedPosterior,
        count: usize,
        [total, spread, total_variance]: [f64; 3],
        compute: &Compute,
    ) -> Self {
        let share = 1.0 / count as f64;
        let mean_square_weight = (total * total + total_variance + (count - 1) as f64 * spread) * share * share;
        let centring = compute.identity(count) - share;
        Self {
            members,
            mean_weights: compute.full([1, 1, count], total * share),
            covariance_weights: compute.full([1, 1, count], mean_square_weight),
            weight_root: Some((centring * spread.sqrt() + share * total_variance.sqrt()) * share.sqrt()),
        }
    }

    /// The moments of a process that is any one of `count` members with equal probability.
    pub fn any_of(members: SharedPosterior, count: usize, compute: &Compute) -> Self {
        let covariance_weights = compute.full([1, 1, count], 1.0 / count as f64);
        Self { covariance_weights, ..Self::exchangeable(members, count, [1.0, 1.0, 0.0], compute) }
    }
}

/// Σ w_m t_m: `[K, 1, M]`, `[M, q, p]` → `[K, q, p]`.
pub(crate) fn weigh(weights: Tensor, members: Tensor) -> Tensor {
    let ([count, q, p], sets) = (members.dims(), weights.dims()[0]);
    weights.matmul(members.reshape([1, count, q * p])).reshape([sets, q, p])
}

impl Posterior for Mixture {
    fn project(&self, x: Tensor) -> Projection {
        let members = self.members.project(x);
        let mean = weigh(self.mean_weights.clone(), members.mean.clone());
        let mut variance = weigh(self.covariance_weights.clone(), members.variance.clone());
        let mut saved = Vec::new();
        if let Some(root) = &self.weight_root {
            saved.push(members.mean.clone().swap_dims(0, 2).matmul(root.clone()));
            variance = variance + squared_norms(saved[0].clone());
        }
        Projection { mean, variance, saved, inner: vec![members] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let within = weigh(self.covariance_weights.clone(), self.members.covariance(&left.inner[0], &right.inner[0]));
        match self.weight_root {
            Some(_) => within + left.saved[0].clone().matmul(right.saved[0].clone().transpose()),
            None => within,
        }
    }

    fn paired_covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let within = self.members.paired_covariance(&left.inner[0], &right.inner[0]);
        let within = weigh(self.covariance_weights.clone(), within);
        match self.weight_root {
            Some(_) => within + row_dots(left.saved[0].clone(), right.saved[0].clone()),
            None => within,
        }
    }
}

/// A process whose average over some reference points is known to be as expected.
///
/// With bars for that average and μ for the mean, it is f(x) − (f̄ − μ̄). That suits standardised outcomes.
pub struct Centred {
    process: SharedPosterior,
    reference: Projection,
    /// Var f̄, `[1, 1, 1]`.
    variance: Tensor,
}

impl Centred {
    /// Centres one `process` on the `reference` points `[1, n, d]`.
    pub fn new(process: SharedPosterior, reference: Tensor) -> Self {
        let reference = process.project(reference);
        let variance = process.covariance(&reference, &reference).mean_dim(2).mean_dim(1);
        Self { process, reference, variance }
    }
}

impl Posterior for Centred {
    fn project(&self, x: Tensor) -> Projection {
        let inner = self.process.project(x);
        // Each side of a covariance loses Cov(f(x), f̄), and gets half of Var f̄ back.
        let lost = self.process.covariance(&inner, &self.reference).mean_dim(2) - self.variance.clone() * 0.5;
        let variance = inner.variance.clone() - lost.clone() * 2.0;
        Projection { mean: inner.mean.clone(), variance, saved: vec![lost], inner: vec![inner] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let covariance = self.process.covariance(&left.inner[0], &right.inner[0]);
        covariance - left.saved[0].clone() - right.saved[0].clone().transpose()
    }
}
