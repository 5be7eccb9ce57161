//! `nei` (Letham et al.): constrained expected improvement, averaged over draws of the true values at the observed
//! and pending points.

use gp_tensor::Tensor;

use super::log_space::{log_expected_gain, log_mean_exp};
use super::{Acquisition, Belief, Scorer, Situation};
use crate::Result;

/// Observed points whose true values are drawn. The others, which cannot be the best, are integrated out exactly.
const BASELINE: usize = 48;

pub struct NoisyImprovement;

/// The beliefs given each draw, and each draw's best feasible value `[1, 1, S]` unless no draw has one.
pub(super) fn baseline(situation: &Situation, draws: usize) -> Result<(Vec<Belief>, Option<Tensor>)> {
    let points = [&situation.contenders(situation.observed, BASELINE)?, situation.pending].concat();
    let (imagined, bound) = (situation.imagine(&points, draws)?, situation.beliefs[0].bounds[0]);
    let mut bests: Vec<Option<f64>> =
        imagined.feasible.iter().map(|values| values.iter().map(|value| value[0]).reduce(f64::max)).collect();
    if points.is_empty() {
        bests = vec![Some(situation.opening_value()?)];
    }
    // In a draw with nothing feasible, any feasible point is an improvement.
    let floor = bests.iter().flatten().copied().reduce(f64::min).map(|worst| worst - 2.0);
    let bests = floor.map(|floor| bests.iter().map(|best| best.unwrap_or(floor).max(bound)).collect::<Vec<_>>());
    Ok((imagined.beliefs, bests.map(|bests| situation.compute.row(&bests))))
}

impl Acquisition for NoisyImprovement {
    fn name(&self) -> &str {
        "nei"
    }

    fn prepare(&self, situation: &Situation) -> Result<Scorer> {
        let (beliefs, bests) = baseline(situation, situation.settings.draws)?;
        let (constrained, zero) = (situation.constrained(&beliefs), situation.compute.row(&[0.0]));
        Ok(Box::new(move |x| {
            let gain = |best| log_expected_gain(&beliefs[0].posterior.project(x.clone()), best);
            log_mean_exp(constrained(bests.clone().map_or(zero.clone(), gain), &x), 2)
        }))
    }
}
