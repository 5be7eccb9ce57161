//! Any process, given observations: exactly, or through inducing points.

use std::sync::Arc;

use super::{Draw, POINTS_PER_CHUNK, Posterior, Projection, SharedPosterior};
use crate::kernels::FeatureSource;
use crate::ops::{broadcast, cholesky, invert_lower, row_dots, squared_norms, times_upper};
use crate::{Batch, Compute, Result, Tensor};

/// With L Lᵀ the covariance of the anchors and v(x) = k(x, anchors) L⁻ᵀ, this process has
/// mean m(x) + v(x) w and covariance k(x, x′) − v(x) v(x′)ᵀ + v(x) R Rᵀ v(x′)ᵀ.
pub struct Conditioned {
    prior: SharedPosterior,
    /// Where the anchors are, `[B or 1, n, d]`, and the prior there.
    points: Tensor,
    anchors: Projection,
    /// The variance of the noise on the anchors' values, `[B, n or 1, 1]`, if they were observed.
    noise: Option<Tensor>,
    /// L⁻ᵀ `[B, n, n]`. Inverting once makes every later projection a matrix product.
    whitener: Tensor,
    /// w `[B, n, S]`
    weights: Tensor,
    /// R `[B, n, n]`: the uncertainty left at inducing points. Exact conditioning has none.
    leftover: Option<Tensor>,
}

/// L⁻ᵀ for L Lᵀ = `covariance`.
fn whitener(covariance: Tensor) -> Result<Tensor> {
    Ok(invert_lower(cholesky(covariance)?).transpose())
}

impl Conditioned {
    /// Conditions each member on its task in `data`, with `learned_noise` `[B, n or 1, 1]` where none is known.
    pub fn on(prior: SharedPosterior, data: &Batch, learned_noise: Tensor) -> Result<Self> {
        let (Batch { x, y, mask, .. }, noise) = (data.clone(), data.noise(learned_noise));
        let (compute, [batch, n, _]) = (Compute::of(&x), x.dims());
        compute.check_dense(batch, n)?;
        let anchors = prior.project(x.clone());
        let covariance = prior.covariance(&anchors, &anchors) * mask.clone() * mask.clone().transpose();
        let diagonal = (noise.clone() - 1.0) * mask.clone() + 1.0;
        let whitener = whitener(covariance + compute.identity(n) * diagonal)? * mask;
        let weights = whitener.clone().transpose().matmul(y - anchors.mean.clone());
        Ok(Self { prior, points: x, anchors, noise: Some(noise), whitener, weights, leftover: None })
    }

    /// A process from [`Conditioned::on`], given the k rows of `data` as well. Neither may be padded.
    ///
    /// L gains k rows and keeps the others, so this costs n² k and not n³.
    pub(crate) fn extended(&self, data: &Batch, learned_noise: Tensor) -> Result<Self> {
        let compute = Compute::of(&data.x);
        let [batch, n, _] = self.whitener.dims();
        let added = data.x.dims()[1];
        compute.check_dense(batch, n + added)?;

        let noise = data.noise(learned_noise);
        let new = self.project(data.x.clone());
        let corner = whitener(self.covariance(&new, &new) + compute.identity(added) * noise.clone())?;
        let above = -self.whitener.clone().matmul(new.saved[0].clone().transpose()).matmul(corner.clone());
        let new_weights = corner.clone().transpose().matmul(data.y.clone() - new.mean);

        let upper_rows = Tensor::cat(vec![self.whitener.clone(), above], 2);
        let lower_rows = Tensor::cat(vec![compute.full([batch, added, n], 0.0), corner], 2);
        let points = Tensor::cat(vec![self.points.clone(), data.x.clone()], 1);
        let with_new_noise =
            |old| Tensor::cat(vec![broadcast(old, [batch, n, 1]), broadcast(noise, [batch, added, 1])], 1);
        Ok(Self {
            prior: self.prior.clone(),
            anchors: self.prior.project(points.clone()),
            points,
            noise: self.noise.clone().map(with_new_noise),
            whitener: Tensor::cat(vec![upper_rows, lower_rows], 1),
            weights: Tensor::cat(vec![self.weights.clone(), new_weights], 1),
            leftover: None,
        })
    }

    /// Turns a draw of the prior into one of this process, by Matheron's rule (Wilson et al., arXiv:2002.09309).
    ///
    /// The draw is moved by what the process would learn from its misses at the anchors.
    pub(crate) fn correct(&self, prior_draw: Draw, source: &mut FeatureSource) -> Draw {
        let [batch, n, _] = self.whitener.dims();
        let mut normals = || source.column(batch * n).reshape([batch, n, 1]);
        let mut drawn = prior_draw(self.points.clone()) - self.anchors.mean.clone();
        if let Some(noise) = self.noise.clone() {
            drawn = drawn + noise.sqrt() * normals();
        }
        let mut wanted = self.weights.clone();
        if let Some(leftover) = self.leftover.clone() {
            wanted = wanted + leftover.matmul(normals());
        }
        let whitened_miss = wanted - self.whitener.clone().transpose().matmul(drawn);
        let coefficients = self.whitener.clone().matmul(whitened_miss);

        let prior = self.prior.clone();
        let anchors = self.anchors.clone();
        Arc::new(move |x| {
            let cross = prior.covariance(&prior.project(x.clone()), &anchors);
            prior_draw(x) + cross.matmul(coefficients.clone())
        })
    }

    /// Draws the values at `x` `[B, n, d]` from standard `normals` `[B, n, S]`, and conditions on each draw.
    ///
    /// Returns the process, which has S means, and the draws `[B, n, S]`. Zeros give the kriging believer.
    pub fn fantasize(prior: SharedPosterior, x: Tensor, normals: Tensor) -> Result<(Self, Tensor)> {
        let anchors = prior.project(x.clone());
        let root = super::covariance_root(prior.covariance(&anchors, &anchors))?;
        let draws = anchors.mean.clone() + root.clone().matmul(normals.clone());
        let whitener = invert_lower(root).transpose();
        Ok((Self { prior, points: x, anchors, noise: None, whitener, weights: normals, leftover: None }, draws))
    }

    /// Conditions on `data` through the `inducing` points `[B, m, d]`, as the collapsed bound's optimum does.
    ///
    /// Rows are streamed, so time is linear and memory constant in their number.
    pub fn sparse(prior: SharedPosterior, inducing: Tensor, data: &Batch, learned_noise: Tensor) -> Result<Self> {
        let (compute, m, n) = (Compute::of(&inducing), inducing.dims()[1], data.x.dims()[1]);
        let unobserved = Self::variational(prior, inducing, compute.full([1, m, 1], 0.0), compute.identity(m))?;
        let scale = data.mask.clone() / data.noise(learned_noise).sqrt();
        let (mut precision, mut projected) = (compute.identity(m), compute.full([1, m, 1], 0.0));
        for start in (0..n).step_by(POINTS_PER_CHUNK) {
            let part = |tensor: &Tensor| tensor.clone().narrow(1, start, (n - start).min(POINTS_PER_CHUNK));
            let rows = unobserved.prior.project(part(&data.x));
            let scaled = unobserved.whiten(&rows) * part(&scale);
            precision = precision + scaled.clone().transpose().matmul(scaled.clone());
            projected = projected + scaled.transpose().matmul((part(&data.y) - rows.mean) * part(&scale));
        }
        let leftover = whitener(precision)?;
        let weights = leftover.clone().matmul(leftover.clone().transpose().matmul(projected));
        Ok(Self { weights, leftover: Some(leftover), ..unobserved })
    }

    /// The process whose whitened values at `inducing` `[B, m, d]` are N(`mean`, `root` `root`ᵀ).
    pub fn variational(prior: SharedPosterior, inducing: Tensor, mean: Tensor, root: Tensor) -> Result<Self> {
        let nugget = crate::gps::inducing_nugget_on(&Compute::of(&inducing));
        Self::variational_with(nugget, prior, inducing, mean, root)
    }

    /// [`Conditioned::variational`] for values that were whitened with that `nugget` on the diagonal of K_zz.
    pub(crate) fn variational_with(
        nugget: f64,
        prior: SharedPosterior,
        inducing: Tensor,
        mean: Tensor,
        root: Tensor,
    ) -> Result<Self> {
        let nugget = Compute::of(&inducing).identity(inducing.dims()[1]) * nugget;
        let anchors = prior.project(inducing.clone());
        let whitener = whitener(prior.covariance(&anchors, &anchors) + nugget)?;
        Ok(Self { prior, points: inducing, anchors, noise: None, whitener, weights: mean, leftover: Some(root) })
    }

    /// v(x), `[B, q, n]`.
    fn whiten(&self, points: &Projection) -> Tensor {
        times_upper(self.prior.covariance(points, &self.anchors), self.whitener.clone())
    }

    /// For exact conditioning: K⁻¹(y − m) `[B, n, S]` and the diagonal of K⁻¹ `[B, n, 1]`, where K includes the noise.
    ///
    /// Their ratio is each row's leave-one-out error, and the diagonal is that error's precision.
    pub fn leave_one_out(&self) -> (Tensor, Tensor) {
        (self.whitener.clone().matmul(self.weights.clone()), self.whitener.clone().square().sum_dim(2))
    }
}

impl Posterior for Conditioned {
    fn project(&self, x: Tensor) -> Projection {
        let prior = self.prior.project(x);
        let whitened = self.whiten(&prior);
        let mean = prior.mean.clone() + whitened.clone().matmul(self.weights.clone());
        let mut variance = prior.variance.clone() - squared_norms(whitened.clone());
        let mut saved = vec![whitened.clone()];
        if let Some(leftover) = &self.leftover {
            saved.push(whitened.matmul(leftover.clone()));
            variance = variance + squared_norms(saved[1].clone());
        }
        Projection { mean, variance, saved, inner: vec![prior] }
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let product = |part: usize| left.saved[part].clone().matmul(right.saved[part].clone().transpose());
        let covariance = self.prior.covariance(&left.inner[0], &right.inner[0]) - product(0);
        if self.leftover.is_some() { covariance + product(1) } else { covariance }
    }

    fn paired_covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        let product = |part: usize| row_dots(left.saved[part].clone(), right.saved[part].clone());
        let covariance = self.prior.paired_covariance(&left.inner[0], &right.inner[0]) - product(0);
        if self.leftover.is_some() { covariance + product(1) } else { covariance }
    }
}
