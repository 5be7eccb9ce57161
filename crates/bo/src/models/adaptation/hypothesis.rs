//! One hypothesis about the target: its mode, its samples, and the process that they give.

use std::sync::Arc;

use gp_tensor::draws::derive_seed;
use gp_tensor::gps::Gp;
use gp_tensor::optim::{Sampler, Samples, Start};
use gp_tensor::posterior::Ensemble;
use gp_tensor::{Batch, Hyperparameter, Rows, Tensor};

use super::TaskPrior;
use super::gp::TargetGp;
use crate::Result;
use crate::models::rows::replicate_variance;
use crate::models::target::Observations;
use crate::models::transforms::TransformedRows;
use crate::models::{Assumptions, Context, Mixture, WarpedProcess};
use crate::statistics::{median, ranking};

/// A fit of the mode ends once its steps gain less than this. The last digits would not change any weight.
const MODE_TOLERANCE: f64 = 0.05;

/// How the target relates to the past tasks.
#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    Alike,
    Opposite,
    Unrelated,
    /// Unrelated, and infinitely differentiable.
    Smooth,
    /// No parameter has any effect.
    NoiseOnly,
}

impl Relation {
    /// Whether the parameters have an effect of which the past knows nothing.
    pub fn is_on_its_own(self) -> bool {
        matches!(self, Self::Unrelated | Self::Smooth)
    }

    /// Its prior probability, given the `prior` that the past taught, if any.
    pub fn prior(self, prior: Option<&TaskPrior>, assumptions: &Assumptions) -> f64 {
        let Assumptions { opposite, unrelated, noise_only_odds, .. } = *assumptions;
        // Without a past that shows an effect, the target can only be on its own.
        let past_tells = prior.map_or(0.0, |prior| 1.0 - prior.past_is_noise);
        let on_its_own = 1.0 - past_tells * (1.0 - unrelated);
        match self {
            Self::Alike => past_tells * (1.0 - opposite - unrelated),
            Self::Opposite => past_tells * opposite,
            Self::Unrelated => on_its_own / (1.0 + noise_only_odds),
            Self::Smooth => Self::Unrelated.prior(prior, assumptions) * assumptions.smooth_odds,
            Self::NoiseOnly => on_its_own * noise_only_odds / (1.0 + noise_only_odds),
        }
    }
}

/// A relation and a transform, fitted on some of the target's rows.
#[derive(Clone)]
pub struct Hypothesis<'a> {
    pub relation: Relation,
    pub transformed: &'a TransformedRows,
    /// Its posterior probability, as a logarithm and up to a constant.
    pub log_weight: f64,
    /// The GP with the rows' noise factors held at their mode, and the rows that it was fitted on.
    gp: TargetGp,
    data: Batch,
    /// Per row of the target, the factor on its noise variance.
    row_noises: Vec<f64>,
    mode: Vec<f64>,
    /// The log-likelihood at the mode, less what the hyperpriors charge for that mode's distance from theirs.
    score_at_mode: f64,
    samples: Option<Samples>,
}

/// The log density of the `parameters`' hyperpriors at `theta`, less that at their starts.
fn log_prior_ratio(parameters: &[Hyperparameter], theta: &[f64]) -> f64 {
    let ratio = |(parameter, &value): (&Hyperparameter, &f64)| {
        let log_density = |value: f64| parameter.raw_log_density(parameter.to_raw(value));
        log_density(value) - log_density(parameter.initial())
    };
    parameters.iter().zip(theta).map(ratio).sum()
}

impl<'a> Hypothesis<'a> {
    /// The `relation` with that `probability` under each of the `transforms`, at the mode of its `gp` given the `chosen` rows.
    pub fn at_modes(
        relation: Relation,
        probability: f64,
        gp: &TargetGp,
        transforms: &[&'a TransformedRows],
        chosen: &[usize],
        context: &Context,
    ) -> Result<Vec<Self>> {
        let rows: Vec<Rows> = transforms.iter().map(|transformed| transformed.rows.select(chosen)).collect();
        context.compute.check_dense(rows.len(), chosen.len())?;
        let data = Batch::new(&rows.iter().collect::<Vec<_>>(), context.compute);

        let mut fitter = context.hyperparameter_fitter(1);
        fitter.optimiser.tolerance = MODE_TOLERANCE;
        let mut starts: Vec<Start> = (0..rows.len()).flat_map(|member| fitter.starts(gp, member)).collect();
        for start in &mut starts {
            // Repeats show the noise directly, and its mode there may be out of reach from any other start.
            if let Some(variance) = replicate_variance(&rows[start.member]) {
                start.theta[gp.noise_position()] = variance;
            }
        }
        let fits = fitter.fit_batch_of_raw_values(gp, &data, &starts)?;

        let parameters = gp.parameters();
        let log_prior_at_start: f64 =
            parameters.iter().map(|parameter| parameter.raw_log_density(parameter.to_raw(parameter.initial()))).sum();
        let mut hypotheses = Vec::new();
        for (member, (&transformed, fit)) in transforms.iter().zip(fits).enumerate() {
            let (mode, factors) = gp.split(&fit.theta);
            let mut row_noises = vec![1.0; transformed.rows.len()];
            chosen.iter().zip(factors).for_each(|(&row, &factor)| row_noises[row] = factor);

            let log_slopes: Vec<f64> = chosen.iter().map(|&row| transformed.log_slopes[row]).collect();
            // Integrating out the offset removes one degree of freedom, which has the slope of a typical row.
            let log_jacobian = log_slopes.iter().sum::<f64>() - median(&log_slopes);
            let log_prior = probability.ln() + transformed.log_prior;
            let score = fit.log_posterior - log_prior_at_start;
            hypotheses.push(Self {
                relation,
                transformed,
                log_weight: log_prior + score + log_jacobian,
                gp: gp.holding_row_noises(factors, context.compute),
                data: data.select(&[member]),
                row_noises,
                mode: mode.into(),
                score_at_mode: score - log_prior_ratio(&parameters[mode.len()..], factors),
                samples: None,
            });
        }
        Ok(hypotheses)
    }

    /// The number of hyperparameters that the rows have to settle.
    pub fn free_hyperparameters(&self) -> usize {
        self.gp.parameters().iter().filter(|parameter| !parameter.is_fixed()).count()
    }

    /// The same hypothesis with samples of its hyperparameters.
    pub fn sampled(&self, context: &Context) -> Result<Self> {
        if self.samples.is_some() {
            return Ok(self.clone());
        }
        let mut sampler = Sampler::default();
        sampler.chains = context.assumptions.chains;
        // A suggestion averages over the samples, so it needs far less accuracy of each than a study of them would.
        sampler.prior_draws = 8 * sampler.chains;
        sampler.moves = 1;
        sampler.final_moves = 2;
        sampler.leapfrog_steps = 3;
        // Each new row gets new draws, so that their errors do not pile up over a campaign.
        sampler.seed = derive_seed(context.seed, &format!("{} {}", context.outcome, self.row_noises.len()));
        sampler.monitor = context.monitor;
        Ok(Self { samples: Some(sampler.sample(&self.gp, &self.data)?), ..self.clone() })
    }

    /// The log of the Occam factor: how far the evidence lies below the score at the mode. It is 0 without samples.
    pub fn log_occam_factor(&self) -> f64 {
        self.samples.as_ref().map_or(0.0, |samples| samples.log_evidence - self.score_at_mode)
    }

    /// At most `count` values of θ: the mode, or samples that are evenly spread from the least noisy to the noisiest.
    fn thetas(&self, count: usize) -> Vec<&[f64]> {
        let Some(Samples { thetas, .. }) = &self.samples else { return vec![&self.mode] };
        let order = ranking(&thetas.iter().map(|theta| self.gp.noise_at(theta)).collect::<Vec<_>>());
        let count = count.clamp(1, thetas.len());
        let mut chosen: Vec<usize> = (0..count).map(|step| order[(2 * step + 1) * order.len() / (2 * count)]).collect();
        // An acquisition with few draws takes the first members, which should not all be noisy.
        chosen.sort_unstable();
        chosen.into_iter().map(|chain| &thetas[chain][..]).collect()
    }

    /// The process given all the target's rows, with at most `count` members.
    pub fn process(&self, count: usize, context: &Context) -> Result<WarpedProcess> {
        let TransformedRows { scale, rows, known_noise, .. } = self.transformed;
        let thetas = self.thetas(count);
        let noises = thetas.iter().map(|theta| known_noise.unwrap_or_else(|| self.gp.noise_at(theta))).collect();

        let observations = Observations::new(rows, 1, context)?;
        let row_noises = observations.column(&self.row_noises);
        let gp = self.gp.clone();
        let given_rows = move |theta: Tensor| {
            let noise = gp.noise(theta.clone(), observations.x()) * row_noises.clone();
            observations.condition(gp.prior(theta)?, noise)
        };
        let theta = context.compute.tensor(thetas.concat(), [thetas.len(), 1, self.mode.len()]);
        Ok(WarpedProcess {
            posterior: Arc::new(Ensemble::new(theta, given_rows)?),
            noises,
            scales: Mixture::certain(scale.clone()),
            is_noise_only: self.relation == Relation::NoiseOnly,
        })
    }
}
