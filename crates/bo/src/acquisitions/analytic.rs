//! `ei`, `pi` and `ucb`, each times the probability of feasibility. Pending trials are believed to come back as
//! predicted.
//!
//! `ei` and `pi` are averaged over the members of an ensemble, each with its own incumbent.

use gp_tensor::ops::{log_mean_exp, log_normal_cdf};

use super::log_space::log_expected_improvement;
use super::{Acquisition, AcquisitionContext, Score, Scorer};
use crate::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Analytic {
    ExpectedImprovement,
    ProbabilityOfImprovement,
    UpperConfidenceBound,
}

/// β_t = 2 ln(d t² π² / 6δ) with δ = 0.1.
fn scheduled_beta(context: &AcquisitionContext) -> f64 {
    let trial = (context.count(context.observed) + context.count(context.pending) + 1) as f64;
    2.0 * (context.width as f64 * (trial * std::f64::consts::PI).powi(2) / 0.6).ln()
}

impl Acquisition for Analytic {
    fn name(&self) -> &str {
        match self {
            Self::ExpectedImprovement => "ei",
            Self::ProbabilityOfImprovement => "pi",
            Self::UpperConfidenceBound => "ucb",
        }
    }

    fn score(&self) -> Score {
        if *self == Self::UpperConfidenceBound { Score::Plain } else { Score::Logarithm }
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let (kind, believer, settings) = (*self, context.kriging_believer()?, context.settings);
        let constrained = believer.constrained(&believer.beliefs);
        if kind == Self::UpperConfidenceBound {
            let objective = believer.beliefs[0].posterior.clone();
            let width = if settings.schedule { scheduled_beta(context) } else { settings.beta }.sqrt();
            return Ok(Box::new(move |x| {
                let f = objective.project(x.clone());
                constrained(f.deviation() * width + f.mean, &x)
            }));
        }

        let members = match context.beliefs[0].posterior.ensemble() {
            Some(ensemble) => context.after_pending(ensemble.members())?,
            None => believer.beliefs[0].posterior.clone(),
        };
        let Some(incumbents) = believer.incumbents_of(&members)? else {
            let zero = context.compute.row(&[0.0]);
            return Ok(Box::new(move |x| constrained(zero.clone(), &x)));
        };
        let bars = incumbents + settings.xi;
        Ok(Box::new(move |x| {
            let f = members.project(x.clone());
            let scores = match kind {
                Self::ExpectedImprovement => log_expected_improvement(&f, bars.clone()),
                _ => log_normal_cdf((f.mean.clone() - bars.clone()) / f.deviation()),
            };
            constrained(log_mean_exp(scores, 0), &x)
        }))
    }
}
