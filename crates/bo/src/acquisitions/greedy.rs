//! The posterior mean itself, whose highest point is the model's own optimum.

use super::desirability::smooth_score;
use super::{Acquisition, AcquisitionContext, Columns, Score, Scorer};
use crate::Result;

/// Any shortfall of the log chance of meeting the bounds, below that of a half, counts this many times over.
const CAUTION: f64 = 30.0;

/// The mean of the objective at this position, or the score of all the means if the objectives make one.
pub(crate) struct Greedy(pub usize);

/// `score` where the measured bounds more likely hold than not, and far less elsewhere.
fn where_feasible(context: &AcquisitionContext, score: Scorer) -> Scorer {
    let constrained = context.constrained(&context.beliefs);
    let zero = context.compute.row(&[0.0]);
    Box::new(move |x| score(x.clone()) + (constrained(zero.clone(), &x) - 0.5f64.ln()).clamp_max(0.0) * CAUTION)
}

impl Acquisition for Greedy {
    fn name(&self) -> &str {
        "greedy"
    }

    fn score(&self) -> Score {
        Score::Plain
    }

    fn prepare(&self, context: &AcquisitionContext) -> Result<Scorer> {
        let objective = context.beliefs[self.0].posterior.clone();
        Ok(where_feasible(context, Box::new(move |x| objective.project(x).mean)))
    }

    fn prepare_with_columns(&self, context: &AcquisitionContext, columns: &Columns) -> Result<Scorer> {
        let Some(desirabilities) = columns.score.clone() else { return self.prepare(context) };
        let beliefs = context.beliefs.clone();
        let score = move |x: gp_tensor::Tensor| {
            smooth_score(&desirabilities, beliefs.iter().map(|belief| belief.posterior.project(x.clone()).mean))
        };
        Ok(where_feasible(context, Box::new(score)))
    }
}
