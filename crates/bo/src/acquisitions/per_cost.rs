//! An expected gain per unit of a measured cost, such as EI per second (Snoek et al., arXiv:1206.2944).

use std::sync::Arc;

use super::{Acquisition, AcquisitionContext, Columns, Score, Scorer};
use crate::{Result, refuse};

pub struct PerCost {
    gain: Arc<dyn Acquisition>,
    column: String,
    name: String,
}

impl PerCost {
    pub fn new(gain: Arc<dyn Acquisition>, column: &str) -> Result<Self> {
        if gain.score() != Score::Logarithm {
            refuse!("`{}` is no expected gain, so it cannot be divided by `{column}`; `ei` and `nei` can", gain.name());
        }
        Ok(Self { name: format!("{}/{column}", gain.name()), column: column.into(), gain })
    }
}

impl Acquisition for PerCost {
    fn name(&self) -> &str {
        &self.name
    }

    fn objectives(&self) -> std::ops::RangeInclusive<usize> {
        self.gain.objectives()
    }

    fn weighs_objectives(&self) -> bool {
        self.gain.weighs_objectives()
    }

    fn stays_in_pool(&self) -> bool {
        self.gain.stays_in_pool()
    }

    fn prepare(&self, _: &AcquisitionContext) -> Result<Scorer> {
        refuse!("`{}` needs the measured columns of a study", self.name)
    }

    fn prepare_with_columns(&self, context: &AcquisitionContext, columns: &Columns) -> Result<Scorer> {
        let log_gain = self.gain.prepare_with_columns(context, columns)?;
        let cost = columns.get(&self.column)?;
        // Until a cost has been measured, all trials cost the same.
        let Some(least) = cost.measurements().iter().copied().reduce(f64::min) else { return Ok(log_gain) };
        if least <= 0.0 {
            refuse!("`{}` divides by `{}`, which must be positive, and a trial has {least}", self.name, self.column);
        }
        // A Gaussian belief reaches below zero, so no trial is taken to be cheaper than the cheapest so far.
        Ok(Box::new(move |x| log_gain(x.clone()) - cost.expectation(x, |cost| cost.clamp_min(least)).log()))
    }
}
