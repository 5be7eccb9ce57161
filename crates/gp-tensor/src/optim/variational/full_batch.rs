//! Variational inference when all rows fit in one batch.
//!
//! The best q(v) is the prior times one Gaussian *site* per row. A natural-gradient step moves each site towards the
//! slope and curvature of its row's expected log-density (Khan and Lin, arXiv:1703.04265). L-BFGS climbs the
//! hyperparameters, and at each of its trial points the sites are first brought to their optimum.

use super::{Objective, Terms, inverse_root};
use crate::gps::InducingValues;
use crate::gradient::value_and_gradients;
use crate::ops::{Accuracy, FAILED_LOG_DENSITY, sum_over_batch};
use crate::optim::Fitter;
use crate::{Batch, Compute, Error, Hyperparameter, Marginals, Result, Tensor, Transform, read, value_and_gradient};

/// The most natural-gradient steps at one θ, rejected ones included.
const SITE_STEPS: usize = 60;
/// The sites have converged when a whole step would change the ELBO by less than this share of L-BFGS's tolerance.
const SITE_TOLERANCE: f64 = 0.1;

/// Per latent function and row, the factor exp(`linear` · f − ½ `precision` · f²), `[L, n, 1]` each.
#[derive(Clone)]
struct Sites {
    linear: Tensor,
    precision: Tensor,
}

impl Sites {
    /// Sites that leave q at the prior.
    fn flat(latents: usize, data: &Batch) -> Self {
        let zeros = Compute::of(&data.y).full([latents, data.y.dims()[1], 1], 0.0);
        Self { linear: zeros.clone(), precision: zeros }
    }

    /// These sites, moved a `share` of the way to `target`.
    fn towards(&self, target: &Self, share: f64) -> Self {
        let mix = |from: &Tensor, to: &Tensor| from.clone() * (1.0 - share) + to.clone() * share;
        Self { linear: mix(&self.linear, &target.linear), precision: mix(&self.precision, &target.precision) }
    }
}

/// The ELBO at one θ, as a function of the sites.
struct Bound<'a> {
    terms: Terms<'a>,
    /// A, `[L, n, m]`.
    whitened: Tensor,
}

/// A [`Bound`] at given sites.
struct Evaluation {
    q: InducingValues,
    /// The inverse of q's covariance, `[L, m, m]`.
    precision: Tensor,
    f: Marginals,
    /// `[1, 1, 1]`
    elbo: Tensor,
}

impl<'a> Bound<'a> {
    fn new(terms: Terms<'a>) -> Self {
        Self { whitened: terms.conditional.whitened().0, terms }
    }

    fn evaluate(&self, sites: &Sites) -> Evaluation {
        let conditional = &self.terms.conditional;
        let transposed = self.whitened.clone().transpose();
        let identity = Compute::of(&transposed).identity(transposed.dims()[1]);

        let precision = transposed.clone().matmul(self.whitened.clone() * sites.precision.clone()) + identity;
        let (root, failure) = inverse_root(precision.clone());
        let centred = sites.linear.clone() - sites.precision.clone() * conditional.prior.mean.clone();
        let mean = root.clone().matmul(root.clone().transpose().matmul(transposed.matmul(centred)));
        let q = InducingValues { points: self.terms.points.clone(), mean, root };

        let approximation = conditional.given(q.mean.clone(), q.covariance(), Accuracy::Full);
        let failure = sum_over_batch(failure + approximation.failure);
        let elbo = self.terms.expectation(&approximation.f) - q.kl_divergence() + failure;
        Evaluation { q, precision, f: approximation.f, elbo }
    }

    /// Where a natural-gradient step of length one takes the sites from the marginals `f`.
    fn target(&self, f: &Marginals) -> Sites {
        let expectation = |[mean, variance]: [Tensor; 2]| self.terms.expectation(&Marginals { mean, variance });
        let (_, [in_mean, in_variance]) = value_and_gradients([f.mean.clone(), f.variance.clone()], expectation);
        let precision = in_variance * -2.0;
        Sites { linear: in_mean + precision.clone() * f.mean.clone(), precision }
    }

    /// The ELBO at `sites`, with NaN counted as a failure, and the marginals there.
    fn score(&self, sites: &Sites) -> Result<(f64, Marginals)> {
        let Evaluation { elbo, f, .. } = self.evaluate(sites);
        Ok((read(elbo)?[0].max(f64::MIN), f))
    }

    /// The best sites, by natural-gradient steps from `sites` that are halved until the ELBO rises.
    fn optimise(&self, mut sites: Sites, flat: &Sites, tolerance: f64) -> Result<Sites> {
        let (mut elbo, mut f) = self.score(&sites)?;
        if elbo < 0.5 * FAILED_LOG_DENSITY {
            // An outlier's site has negative precision, which under another θ can outweigh the prior's.
            sites = flat.clone();
            (elbo, f) = self.score(&sites)?;
        }

        let mut target = self.target(&f);
        let mut length: f64 = 1.0;
        for _ in 0..SITE_STEPS {
            let trial = sites.towards(&target, length);
            let (trial_elbo, trial_f) = self.score(&trial)?;
            let gain = trial_elbo - elbo;
            if gain > 0.0 {
                (sites, elbo) = (trial, trial_elbo);
            }
            if gain.abs() <= tolerance * length {
                break;
            }
            if gain > 0.0 {
                target = self.target(&trial_f);
                length = (1.5 * length).min(1.0);
            } else {
                length *= 0.5;
            }
        }
        Ok(sites)
    }
}

/// The best parameters found, and q there.
pub struct Fit {
    pub theta: Vec<f64>,
    pub q: InducingValues,
    /// The inverse of q's covariance, `[L, m, m]`.
    pub precision: Tensor,
}

/// The best evaluation of a climb so far.
struct Best {
    loss: f64,
    raw: Tensor,
    sites: Sites,
}

/// Climbs from the parameters' values `start`. The loss is infinite if no evaluation succeeded.
fn climb(objective: &Objective, data: &Batch, start: &[f64], fitter: &Fitter) -> Result<Best> {
    let compute = Compute::of(&data.x);
    let transform = Transform::new(&objective.parameters, &compute);
    let bounds: Vec<[f64; 2]> = objective.parameters.iter().map(Hyperparameter::raw_bounds).collect();
    let start: Vec<f64> = objective.parameters.iter().zip(start).map(|(own, &value)| own.to_raw(value)).collect();

    let flat = Sites::flat(objective.gp.latents().len(), data);
    let mut best = Best { loss: f64::INFINITY, raw: compute.row(&start), sites: flat.clone() };
    fitter.optimiser.minimize(&[start], &bounds, |_, raw| {
        fitter.monitor.check()?;
        let raw = compute.row(&raw);
        let bound = Bound::new(objective.terms(transform.apply(raw.clone()).0, data));
        let sites = bound.optimise(best.sites.clone(), &flat, SITE_TOLERANCE * fitter.optimiser.tolerance)?;

        // The sites are held, and not q: q then follows θ as its optimum would, so a small error in them stays small.
        let (loss, gradient) = value_and_gradient(raw.clone(), |raw| {
            let (theta, penalty) = transform.apply(raw);
            penalty - Bound::new(objective.terms(theta, data)).evaluate(&sites).elbo
        });
        let row = read(Tensor::cat(vec![loss, gradient], 2))?;
        if row[0] < best.loss.min(-0.5 * FAILED_LOG_DENSITY) {
            best = Best { loss: row[0], raw, sites };
        }
        Ok(row)
    })?;
    Ok(best)
}

/// Maximises the ELBO of `data` plus the log hyperprior, from each of the fitter's starts.
pub fn fit(objective: &Objective, data: &Batch, fitter: &Fitter) -> Result<Fit> {
    let starts = fitter.starting_values(&objective.parameters);
    let climbs = starts.iter().map(|start| climb(objective, data, start, fitter)).collect::<Result<Vec<_>>>()?;
    let best = climbs.into_iter().filter(|own| own.loss.is_finite()).min_by(|a, b| a.loss.total_cmp(&b.loss));
    let best = best.ok_or_else(|| Error::NotFinite("the ELBO at the starting hyperparameters".into()))?;

    let theta: Vec<f64> =
        objective.parameters.iter().zip(read(best.raw)?).map(|(own, raw)| own.from_raw(raw)).collect();
    let bound = Bound::new(objective.terms(Compute::of(&data.x).row(&theta), data));
    let Evaluation { q, precision, .. } = bound.evaluate(&best.sites);
    Ok(Fit { theta, q, precision })
}

/// The best q for `data` at the parameters `theta`.
pub fn at(objective: &Objective, data: &Batch, theta: Vec<f64>, fitter: &Fitter) -> Result<Fit> {
    fitter.monitor.check()?;
    let bound = Bound::new(objective.terms(Compute::of(&data.x).row(&theta), data));
    let flat = Sites::flat(objective.gp.latents().len(), data);
    // Minibatches will refine q, so a nat is near enough.
    let sites = bound.optimise(flat.clone(), &flat, 1.0)?;
    let Evaluation { q, precision, .. } = bound.evaluate(&sites);
    Ok(Fit { theta, q, precision })
}
