//! `ei`, `pi` and `ucb`, each times the probability of feasibility. Pending trials are believed to come back as
//! predicted.

use gp_tensor::ops::log_normal_cdf;

use super::log_space::log_expected_improvement;
use super::{Acquisition, AcquisitionContext, Scorer};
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

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let (kind, context, settings) = (*self, context.kriging_believer()?, context.settings);
        let (objective, constrained) = (context.beliefs[0].posterior.clone(), context.constrained(&context.beliefs));
        if kind == Self::UpperConfidenceBound {
            let width = if settings.schedule { scheduled_beta(&context) } else { settings.beta }.sqrt();
            return Ok(Box::new(move |x| {
                let f = objective.project(x.clone());
                constrained(f.deviation() * width + f.mean, &x)
            }));
        }
        let Some(best) = context.incumbent()? else {
            let zero = context.compute.row(&[0.0]);
            return Ok(Box::new(move |x| constrained(zero.clone(), &x)));
        };
        let best = context.compute.row(&[best + settings.xi]);
        Ok(Box::new(move |x| {
            let f = objective.project(x.clone());
            let score = match kind {
                Self::ExpectedImprovement => log_expected_improvement(&f, best.clone()),
                _ => log_normal_cdf((f.mean.clone() - best.clone()) / f.deviation()),
            };
            constrained(score, &x)
        }))
    }
}
