//! `nei` (Letham et al.): constrained expected improvement, averaged over draws of the true values at the observed
//! and pending points.

use gp_tensor::ops::log_mean_exp;

use super::log_space::log_expected_improvement;
use super::{Acquisition, AcquisitionContext, Columns, NoisyIncumbents, Scorer, desirability};
use crate::Result;

pub struct NoisyImprovement;

impl Acquisition for NoisyImprovement {
    fn name(&self) -> &str {
        "nei"
    }

    fn is_batch_improvement(&self) -> bool {
        true
    }

    fn weighs_objectives(&self) -> bool {
        true
    }

    fn prepare_with_columns(&self, context: &AcquisitionContext, columns: &Columns) -> Result<Scorer> {
        match &columns.score {
            Some(desirabilities) => desirability::improvement(context, desirabilities),
            None => self.prepare(context),
        }
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let NoisyIncumbents { beliefs, values: bests } = context.noisy_incumbents(context.settings.draws)?;
        let (constrained, zero) = (context.constrained(&beliefs), context.compute.row(&[0.0]));
        Ok(Box::new(move |x| {
            let gain = |best| log_expected_improvement(&beliefs[0].posterior.project(x.clone()), best);
            log_mean_exp(constrained(bests.clone().map_or(zero.clone(), gain), &x), 2)
        }))
    }
}
