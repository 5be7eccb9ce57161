//! One explanation of the target: its fit, its evidence, and its posterior.

use std::sync::Arc;

use gp_tensor::gps::Gp;
use gp_tensor::optim::Start;
use gp_tensor::{Batch, Compute, Hyperparameter, Rows, Transform, initial_values, read};

use super::hyperpriors::{self, TargetHyperpriors};
use super::readings::Reading;
use super::shared::SharedFunction;
use super::target::TargetGp;
use crate::Result;
use crate::models::Context;
use crate::models::fitted::{Component, Scales};
use crate::models::target::condition;
use crate::statistics::median;

/// From this many rows on, the scale is known well enough that predictions need only its likeliest value.
const SCALE_KNOWN: usize = 32;
/// The scale's quadrature nodes, in rough standard deviations of its logarithm. Its posterior has a long upper tail.
const NODES: std::ops::RangeInclusive<i32> = -3..=5;

/// How the target relates to the past tasks.
#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    Alike,
    Opposite,
    Unrelated,
}

impl Relation {
    fn prior(self) -> f64 {
        match self {
            Self::Alike => hyperpriors::ALIKE,
            Self::Opposite => hyperpriors::OPPOSITE,
            Self::Unrelated => hyperpriors::UNRELATED,
        }
    }

    /// The opposite of the past is the target turned upside down.
    fn sign(self) -> f64 {
        if self == Self::Opposite { -1.0 } else { 1.0 }
    }
}

/// A relation and a reading.
#[derive(Clone, Copy)]
pub struct Hypothesis<'a> {
    pub relation: Relation,
    pub reading: &'a Reading,
}

/// A hypothesis, fitted.
#[derive(Clone)]
pub struct Explanation<'a> {
    pub hypothesis: Hypothesis<'a>,
    gp: Arc<TargetGp>,
    theta: Vec<f64>,
    /// Pairs of a scale and its posterior probability.
    scales: Vec<[f64; 2]>,
    /// Its posterior probability, as a logarithm and up to a constant.
    pub log_weight: f64,
}

/// The hypotheses that share one GP: those that use the population, or those that do not.
pub struct Family {
    pub hyperpriors: TargetHyperpriors,
    pub population: Option<Arc<dyn SharedFunction>>,
}

pub fn log_sum_exp(values: &[f64]) -> f64 {
    let most = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    most + values.iter().map(|value| (value - most).exp()).sum::<f64>().ln()
}

impl Family {
    /// Fits those of the `hypotheses` that are its own on the `sample` of rows.
    pub fn fit<'a>(
        &self,
        hypotheses: &[Hypothesis<'a>],
        sample: &[usize],
        context: &Context,
    ) -> Result<Vec<Explanation<'a>>> {
        let is_own = |own: &&Hypothesis| (own.relation == Relation::Unrelated) == self.population.is_none();
        let hypotheses: Vec<Hypothesis> = hypotheses.iter().filter(is_own).copied().collect();
        if hypotheses.is_empty() {
            return Ok(Vec::new());
        }
        let signed = |own: &Hypothesis| {
            let mut rows = own.reading.rows.select(sample);
            rows.y.iter_mut().for_each(|y| *y *= own.relation.sign());
            rows
        };
        let variants: Vec<Rows> = hypotheses.iter().map(signed).collect();
        context.compute.check_dense(variants.len(), sample.len())?;
        let data = Batch::new(&variants.iter().collect::<Vec<_>>(), context.compute);
        let x = data.x.clone().narrow(0, 0, 1);
        let gp = Arc::new(TargetGp::new(self.hyperpriors.clone(), self.population.clone(), Some(x)));

        let mut fitter = context.hyperparameter_fitter(1);
        fitter.optimiser.tolerance = 0.05;
        let starts: Vec<Start> = (0..variants.len()).flat_map(|member| fitter.starts(&*gp, member)).collect();
        let fits = fitter.fit_batch(&*gp, &data, &starts)?;

        let mut explanations = Vec::new();
        for (member, (hypothesis, fit)) in hypotheses.into_iter().zip(fits).enumerate() {
            let (scales, evidence) = integrate_scale(&gp, &fit.theta, &data.select(&[member]))?;
            let Hypothesis { relation, reading } = hypothesis;
            let slopes: Vec<f64> = sample.iter().map(|&row| reading.log_slopes[row]).collect();
            // One row is spent on the offset, which is measured on the scale of a typical row.
            let jacobian = slopes.iter().sum::<f64>() - median(&slopes);
            let log_weight = relation.prior().ln() + reading.log_prior + evidence + jacobian;
            explanations.push(Explanation { hypothesis, gp: gp.clone(), theta: fit.theta, scales, log_weight });
        }
        Ok(explanations)
    }
}

/// Integrates over the scale, with the rest of θ at `theta`. Gives the scales with their probabilities, and the log
/// evidence.
///
/// The evidence pays for how far θ has moved from the hyperpriors' mode.
fn integrate_scale(gp: &TargetGp, theta: &[f64], data: &Batch) -> Result<(Vec<[f64; 2]>, f64)> {
    let (compute, rows) = (Compute::of(&data.x), data.x.dims()[1]);
    let (parameters, position) = (gp.parameters(), gp.scale_position());
    let nodes = if rows < SCALE_KNOWN { NODES } else { 0..=0 };
    let step = (2.0 * (rows - 1) as f64 + 1.0).sqrt().recip();
    let scales: Vec<f64> = nodes.map(|node| theta[position] * (step * f64::from(node)).exp()).collect();

    let raw = |theta: &[f64]| -> Vec<f64> {
        parameters.iter().zip(theta).map(|(parameter, &value)| Hyperparameter::to_raw(parameter, value)).collect()
    };
    let at_scale = |&scale: &f64| raw(&[&theta[..position], &[scale], &theta[position + 1..]].concat());
    let transform = Transform::new(&parameters, &compute);
    let all: Vec<f64> = scales.iter().flat_map(at_scale).collect();
    let (thetas, penalty) = transform.apply(compute.tensor(all, [scales.len(), 1, theta.len()]));
    let (_, least_penalty) = transform.apply(compute.row(&raw(&initial_values(&parameters))));
    let densities = read(gp.log_likelihood(thetas, data) - penalty + least_penalty)?;

    let evidence = log_sum_exp(&densities);
    let probabilities = densities.iter().map(|density| (density - evidence).exp());
    Ok((scales.into_iter().zip(probabilities).map(Into::into).collect(), evidence))
}

impl Explanation<'_> {
    /// The process given all rows. It was fitted on the `sample` of them.
    pub fn component(&self, sample: &[usize], context: &Context) -> Result<Component> {
        let (compute, Hypothesis { relation, reading }) = (context.compute, self.hypothesis);
        let (noise, factors) = self.gp.noises(&self.theta);
        let mut rows = reading.rows.clone();
        for (&row, &factor) in sample.iter().zip(factors).filter(|&(_, &factor)| factor > 1.0) {
            rows.known_noise.resize(rows.len(), None);
            rows.known_noise[row].get_or_insert(noise * factor);
        }

        let likeliest = self.theta[self.gp.scale_position()];
        let column = |values: Vec<f64>| compute.tensor(values.clone(), [values.len(), 1, 1]);
        let noise_at = |scale: f64| noise * (scale / likeliest).powi(2);
        let given_rows = |scales: &[f64]| {
            let signed = column(scales.iter().map(|scale| relation.sign() * scale).collect());
            let noises = column(scales.iter().copied().map(noise_at).collect());
            condition(self.gp.process(compute.row(&self.theta), signed), &rows, 1, context, |_| noises.clone())
        };
        let measured = |learned: f64| reading.known_noise.unwrap_or(learned);

        let (values, weights): (Vec<f64>, Vec<f64>) = self.scales.iter().map(|&own| <(f64, f64)>::from(own)).unzip();
        let central = values.iter().zip(&weights).map(|(scale, weight)| weight * scale.ln()).sum::<f64>().exp();
        let scales = (rows.len() < SCALE_KNOWN).then(|| -> Result<_> {
            let noises = values.iter().map(|&scale| measured(noise_at(scale))).collect();
            Ok(Scales { posterior: given_rows(&values)?, weights, noises })
        });
        Ok(Component {
            weight: self.log_weight.exp(),
            posterior: given_rows(&[central])?,
            warp: reading.warp.clone(),
            noise: measured(noise_at(central)),
            scales: scales.transpose()?,
        })
    }
}
