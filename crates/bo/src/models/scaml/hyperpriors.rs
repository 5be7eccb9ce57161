//! What `scaml` believes before it sees data. Outcomes are standardised.

use std::collections::BTreeMap;

use gp_tensor::gps::{HierarchicalGp, Population};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::Profile;
use gp_tensor::{Hyperparameter, Rows, SharedKernel, Unit};

use crate::Result;
use crate::models::Context;
use crate::statistics::{deviation, median};

/// How likely the target is to follow the past tasks, to be their opposite, and to have nothing to do with them.
pub const ALIKE: f64 = 0.965;
pub const OPPOSITE: f64 = 0.005;
pub const UNRELATED: f64 = 0.03;
/// The chance that the past is wrong about the untried part of the space, whatever the rows say.
///
/// Trials go where the past points, and may all agree with it there. So its rivals keep a fixed share of the weight, as
/// in Herbster and Warmuth's tracking of the best expert.
pub const WRONG_ELSEWHERE: f64 = 0.02;

/// The share of a new task's deviation that is expected to be a mix of the past tasks' deviations.
const RESEMBLANCE: f64 = 0.5;
/// The usual lengthscale of a number and of a choice, in a space of one parameter. Two choices are as far apart as the
/// two ends of a number's range.
const NUMBER_LENGTH: f64 = 0.25;
const CHOICE_LENGTH: f64 = 0.6;

const LENGTHS: [f64; 2] = [0.025, 1e3];
const VARIANCES: [f64; 2] = [1e-4, 1e2];

/// The user's kernel, or else Matérn 5⁄2, where `number` gives a number's lengthscale from its usual value.
///
/// Lengthscales grow with the root of their count, which keeps the distance between two random points steady.
fn kernel(context: &Context, variance: Hyperparameter, number: fn(f64) -> Hyperparameter) -> SharedKernel {
    let inputs = context.space.inputs();
    let (categorical, growth) = (inputs.categorical(), (inputs.width() as f64).sqrt());
    let choice = Hyperparameter::around(CHOICE_LENGTH * growth, 1.0, LENGTHS);
    let built_in = Stationary::new(context.settings().profile(Profile::Matern52), &inputs)
        .with_lengthscales(|k| if categorical[k] { choice } else { number(NUMBER_LENGTH * growth) })
        .with_variance(variance);
    context.kernel.cloned().unwrap_or_else(|| built_in.into())
}

/// The model of the past tasks' normal scores, whose variance of 1 it divides between its three parts.
pub fn past(context: &Context) -> HierarchicalGp {
    let shared_variance = Hyperparameter::around(0.5, 1.0, VARIANCES);
    HierarchicalGp {
        kernel: kernel(context, shared_variance, |usual| Hyperparameter::around(usual, 1.0, LENGTHS)),
        // Tasks tend to share the broad trends, and to differ in the details.
        lengthscale_ratio: Hyperparameter::around(0.6, 0.5, [0.05, 20.0]),
        own_variance: Hyperparameter::around(0.3, 1.0, VARIANCES),
        noise: Hyperparameter::around(0.08, 1.0, [1e-3, 10.0]),
    }
}

/// The hyperpriors of the target's GP, relative to its scale.
#[derive(Clone)]
pub struct TargetHyperpriors {
    /// The kernel of what the target shares with no other task.
    pub kernel: SharedKernel,
    /// That kernel's hyperparameters.
    pub own: Vec<Hyperparameter>,
    /// The variance of the weights on the past tasks' deviations, times their number.
    pub resemblance: Hyperparameter,
    /// The noise variance.
    pub noise: Hyperparameter,
}

impl TargetHyperpriors {
    /// Takes in what the `rows` say of their noise directly.
    ///
    /// Replicates show it. And where some rows have a standard error, the others are single results, so no less noisy.
    pub fn expect_noise_of(&mut self, rows: &Rows) {
        let known: Vec<f64> = rows.known_noise.iter().flatten().copied().collect();
        let (known, usual) = (median(&known), self.noise.initial());
        if known > usual {
            self.noise = Hyperparameter::around(3.0 * known, 1.0, [known.min(1e2), 1e2]);
        } else if let Some(variance) = replicate_variance(rows).filter(|&variance| variance > usual) {
            self.noise = noise(variance, 1.0);
        }
    }
}

/// The pooled variance among rows at the same point, if there are any.
fn replicate_variance(rows: &Rows) -> Option<f64> {
    let mut by_point = BTreeMap::<Vec<u64>, Vec<f64>>::new();
    for (row, &y) in rows.y.iter().enumerate() {
        by_point.entry(rows.point(row).iter().map(|x| x.to_bits()).collect()).or_default().push(y);
    }
    let squares: f64 = by_point.values().map(|y| deviation(y).powi(2) * (y.len() - 1) as f64).sum();
    (rows.len() > by_point.len()).then(|| squares / (rows.len() - by_point.len()) as f64)
}

/// A target's noise variance, which is that `uncertain` on a log scale.
fn noise(usual: f64, uncertain: f64) -> Hyperparameter {
    Hyperparameter::around(usual, uncertain, [1e-5, 1e2])
}

/// For a target that the past says nothing about.
///
/// A very short lengthscale would explain any odd result as a real spike, so the hyperprior is steep on that side.
pub fn unrelated(context: &Context) -> TargetHyperpriors {
    let kernel =
        kernel(context, Hyperparameter::fixed(1.0), |usual| Hyperparameter::inverse_gamma(1.0, usual, LENGTHS));
    let own = kernel.parameters();
    TargetHyperpriors { kernel, own, resemblance: Hyperparameter::fixed(0.0), noise: noise(0.003, 2.0) }
}

/// For a new task of the `population`. Its hyperparameters start as the past's, and give way as its rows arrive.
pub fn related(population: &Population, context: &Context) -> Result<TargetHyperpriors> {
    // What the past tasks' deviations are expected to cover is taken off the variance of the target's own.
    let own_share = 1.0 - RESEMBLANCE * population.known_share();
    let around = |(parameter, past): (Hyperparameter, f64)| match parameter.unit() {
        _ if parameter.is_fixed() => parameter,
        Unit::Input(_) if past > 0.0 => Hyperparameter::around(past, 0.6, LENGTHS),
        Unit::OutcomeSquared if past > 0.0 => Hyperparameter::around(own_share * past, 1.0, VARIANCES),
        _ => parameter.starting_at(past),
    };
    let kernel = past(context).kernel;
    let own = kernel.parameters().into_iter().zip(population.own_theta()?).map(around).collect();

    let resemblance = Hyperparameter::around(RESEMBLANCE, 1.0, VARIANCES);
    // Ranks add noise of their own to the past tasks, which the target does not have.
    Ok(TargetHyperpriors { kernel, own, resemblance, noise: noise(0.5 * population.noise(), 1.5) })
}

/// The target's scale over the deviation of its `rows` outcomes. A few rows tend to show less spread than there is.
///
/// One row has no deviation, and the past tasks' stands in for it.
pub fn scale(rows: usize) -> Hyperparameter {
    let (usual, uncertain) = if rows < 2 { (1.0, 0.6) } else { (1.0 + 4.0 / (rows - 1) as f64, 1.5) };
    Hyperparameter::around(usual, uncertain, [1e-3, 1e3]).starting_at(1.0)
}

/// The factor on one row's noise variance, which gives the noise heavy tails.
///
/// Its density falls from 1 on, so it stays 1 unless the row is off by nearly two deviations.
pub fn row_noise() -> Hyperparameter {
    Hyperparameter::log_normal(0.0, 3.0, [1.0, 1e3]).starting_at(1.0)
}
