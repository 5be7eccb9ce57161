//! `ei`, `pi` and `ucb`, each times the probability of feasibility. Pending trials are believed to come back as
//! predicted.

use gp_tensor::ops::log_normal_cdf;

use super::log_space::log_expected_gain;
use super::{Acquisition, Scorer, Situation};
use crate::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Analytic {
    ExpectedImprovement,
    ProbabilityOfImprovement,
    UpperConfidenceBound,
}

/// The best posterior mean among settings that are probably feasible, or `None` if none of those tried is.
fn incumbent(situation: &Situation) -> Result<Option<f64>> {
    let (tried, floor) = ([situation.observed, situation.pending].concat(), situation.beliefs[0].bounds[0]);
    if tried.is_empty() {
        return Ok(Some(situation.opening_value()?.max(floor)));
    }
    let means = situation.moments(0, &tried)?.into_iter().zip(situation.feasibility(&tried)?);
    Ok(means.filter(|&(_, feasibility)| feasibility >= 0.5).map(|([mean, _], _)| mean.max(floor)).reduce(f64::max))
}

/// β_t = 2 ln(d t² π² / 6δ) with δ = 0.1.
fn scheduled_beta(situation: &Situation) -> f64 {
    let trial = (situation.count(situation.observed) + situation.count(situation.pending) + 1) as f64;
    2.0 * (situation.width as f64 * (trial * std::f64::consts::PI).powi(2) / 0.6).ln()
}

impl Acquisition for Analytic {
    fn name(&self) -> &str {
        match self {
            Self::ExpectedImprovement => "ei",
            Self::ProbabilityOfImprovement => "pi",
            Self::UpperConfidenceBound => "ucb",
        }
    }

    fn prepare(&self, situation: &Situation) -> Result<Scorer> {
        let (kind, situation, settings) = (*self, situation.believing()?, situation.settings);
        let (objective, constrained) =
            (situation.beliefs[0].posterior.clone(), situation.constrained(&situation.beliefs));
        if kind == Self::UpperConfidenceBound {
            let width = if settings.schedule { scheduled_beta(&situation) } else { settings.beta }.sqrt();
            return Ok(Box::new(move |x| {
                let f = objective.project(x.clone());
                constrained(f.deviation() * width + f.mean, &x)
            }));
        }
        let Some(best) = incumbent(&situation)? else {
            let zero = situation.compute.row(&[0.0]);
            return Ok(Box::new(move |x| constrained(zero.clone(), &x)));
        };
        let best = situation.compute.row(&[best + settings.xi]);
        Ok(Box::new(move |x| {
            let f = objective.project(x.clone());
            let score = match kind {
                Self::ExpectedImprovement => log_expected_gain(&f, best.clone()),
                _ => log_normal_cdf((f.mean.clone() - best.clone()) / f.deviation()),
            };
            constrained(score, &x)
        }))
    }
}
