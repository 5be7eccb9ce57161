//! `scaml-paper`: ScaML-GP with the settings of its paper (Tighineanu et al., appendix C).

use std::sync::Arc;

use gp_tensor::gps::{Source, TransferGp};
use gp_tensor::posterior::Affine;

use super::past::PastGps;
use super::target::Plan;
use super::{Abilities, Context, Experience, Fitted, Model, Task, hyperpriors, screening};
use crate::statistics::{deviation, mean};
use crate::{Result, Warp};

const RESTARTS: usize = 5;

pub struct ScamlPaper;

fn past_gps<'a>(context: &'a Context) -> PastGps<'a> {
    PastGps { gp: hyperpriors::paper_past_task(context), warp: Warp::standardising, restarts: RESTARTS, context }
}

impl Model for ScamlPaper {
    fn name(&self) -> &str {
        "scaml-paper"
    }

    fn abilities(&self) -> Abilities {
        Abilities { independent_tasks: true, custom_kernel: true, batched_each_task: true, ..Abilities::default() }
    }

    fn learn_each(&self, past: &[Task], context: &Context) -> Result<Vec<Vec<f64>>> {
        past_gps(context).learn(past)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (process, tasks) = screening::select(&past_gps(context), past, &target.rows)?;
        let outcomes: Vec<f64> = tasks.iter().copied().chain([target]).flat_map(|task| &task.rows.y).copied().collect();
        let (pooled, count) = (Warp::standardising(&outcomes), tasks.len());
        // The paper weights the tasks about the outcome's zero. A far zero would tie the weights' sum to 1 more
        // tightly than an optimiser can follow, so it is brought to within ten deviations.
        let zero = pooled.forward(0.0).clamp(-10.0, 10.0);
        let column = |of: &dyn Fn(&[f64]) -> f64| {
            context.compute.tensor(tasks.iter().map(|task| of(&task.rows.y)).collect::<Vec<_>>(), [count, 1, 1])
        };
        let shift = column(&|y| pooled.forward(mean(y)) - zero);
        let scale = column(&|y| pooled.forward(mean(y) + deviation(y)) - pooled.forward(mean(y)));
        let source = Source {
            members: Arc::new(Affine { process, shift, scale }),
            count,
            weights: hyperpriors::paper_weights(count),
        };

        let plan = Plan { members: count, ..Plan::new(pooled, RESTARTS) };
        let fit = plan.fit(&target.rows, context, |x| {
            TransferGp::new(vec![source], hyperpriors::paper_residual(context, zero), x)
        })?;
        let weights = fit.gp.member_weights(fit.theta, None)?.remove(0);
        Ok(fit.fitted.with_weights(tasks.into_iter().zip(weights)))
    }
}
