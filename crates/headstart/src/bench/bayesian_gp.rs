//! `bgp`: the fully Bayesian baseline of the BEGP paper (Atkinson et al., section 4).
//!
//! It is a GP on the target's rows alone. A GP is fitted to each past task, and the mean and the variance of those fits give
//! each hyperparameter a normal hyperprior, on a log scale if it is positive. The target's are sampled under that.

use std::sync::Arc;

use bo::gp_tensor::draws::normals;
use bo::gp_tensor::gps::{ExactGp, Gp};
use bo::gp_tensor::kernels::Stationary;
use bo::gp_tensor::ops::Profile;
use bo::gp_tensor::optim::Sampler;
use bo::gp_tensor::posterior::Ensemble;
use bo::gp_tensor::{Batch, Hyperparameter, Hyperprior};
use bo::models::{Context, Experience, Fitted, Model, Task};
use bo::statistics::{deviation, mean};
use bo::{Result, Warp};

/// A hyperprior's least deviation, for fits that all agree.
const LEAST_DEVIATION: f64 = 0.05;

pub struct BayesianGp;

/// One warp for all tasks, so that their hyperparameters are on one scale.
fn pooled_warp(past: &[Task]) -> Warp {
    Warp::standardising(&past.iter().flat_map(|task| &task.rows.y).copied().collect::<Vec<_>>())
}

fn kernel(context: &Context) -> Stationary {
    Stationary::new(Profile::Rbf, &context.space.inputs())
}

/// The hyperprior of a `usual` hyperparameter that had these `values` in the past.
fn from_fits(usual: Hyperparameter, values: impl Iterator<Item = f64>) -> Hyperparameter {
    let raw: Vec<f64> = values.map(|value| usual.to_raw(value)).collect();
    let (centre, spread) = (mean(&raw), deviation(&raw).max(LEAST_DEVIATION));
    match usual.prior() {
        Hyperprior::Normal(..) => Hyperparameter::normal(centre, spread),
        _ => Hyperparameter::log_normal(centre, spread, usual.raw_bounds().map(f64::exp)),
    }
}

/// That many draws of the `parameters`' hyperpriors, row-major.
fn prior_draws(parameters: &[Hyperparameter], count: usize, seed: u64) -> Vec<f64> {
    let draw = |(normal, parameter): (f64, &Hyperparameter)| match parameter.prior() {
        Hyperprior::Normal(centre, spread) | Hyperprior::LogNormal(centre, spread) => {
            parameter.from_raw(centre + spread * normal)
        }
        _ => parameter.initial(),
    };
    normals(count, parameters.len(), seed).into_iter().zip(parameters.iter().cycle()).map(draw).collect()
}

impl Model for BayesianGp {
    fn name(&self) -> &str {
        "bgp"
    }

    /// Each task's θ, one after another.
    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let (gp, warp, fitter) = (ExactGp::new(kernel(context)), pooled_warp(past), context.hyperparameter_fitter(2));
        let fit = |task: &Task| Ok(fitter.fit(&gp, &warp.apply(&task.rows), context.compute)?.0.theta);
        Ok(past.iter().map(fit).collect::<Result<Vec<_>>>()?.concat())
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let usual = ExactGp::new(kernel(context)).parameters();
        let (count, width) = (usual.len(), context.width());
        let hyperprior = |k: usize| from_fits(usual[k], past.shared.iter().skip(k).step_by(count).copied());
        let kernel = kernel(context).with_lengthscales(hyperprior).with_variance(hyperprior(width));
        let gp = ExactGp { kernel: kernel.into(), mean: hyperprior(count - 2), noise: hyperprior(count - 1) };

        let warp = pooled_warp(&past.tasks);
        let data = (!target.rows.is_empty()).then(|| Batch::new(&[&warp.apply(&target.rows)], context.compute));
        let mut sampler = Sampler::default();
        sampler.seed = context.seed;
        let thetas = match &data {
            Some(data) => sampler.sample(&gp, data)?.thetas.concat(),
            None => prior_draws(&gp.parameters(), sampler.chains, context.seed),
        };
        let noise = mean(&thetas.chunks(count).map(|theta| theta[count - 1]).collect::<Vec<_>>());
        let posterior =
            Ensemble::new(context.compute.tensor(thetas, [sampler.chains, 1, count]), move |theta| match &data {
                Some(data) => gp.posterior(theta, data),
                None => gp.prior(theta),
            })?;
        Ok(Fitted::new(Arc::new(posterior), warp, noise))
    }
}
