//! `scaml`: ScaML-GP for real tables, whose tasks differ in scale and have heavy tails.
//!
//! Each past task is reduced to the ranks of its outcomes. The target is an offset, plus the past tasks' GPs with
//! their weights integrated out, plus one GP on all their rows together, plus a GP of its own. The pooled GP matters
//! when each task has too few rows to show what they all share.

use std::sync::Arc;

use gp_tensor::models::{Gp, Source, TransferGp, Weights};
use gp_tensor::posterior::{Conditioned, FeatureProcess};
use gp_tensor::{Batch, Parameter, Rows, SharedPosterior, Tensor};

use super::past::PastGps;
use super::rows::{joined, subset};
use super::target::Plan;
use super::{Abilities, Context, Experience, Fitted, Model, Task, learned};
use crate::priors::knob;
use crate::statistics::deviation;
use crate::{Result, Warp, priors};

/// Rows on which the pooled GP is fitted, and rows on which it is conditioned.
const POOLED_FIT_ROWS: usize = 256;
const POOLED_ROWS: usize = 512;

pub struct Scaml;

fn past_gps<'a>(context: &'a Context) -> PastGps<'a> {
    let warp = if knob("pw", 1.0) == 1.0 { Warp::rank_normal } else { Warp::standardising };
    PastGps { gp: priors::past_task(context), warp, restarts: 1, context }
}

/// At most `most` rows, as evenly from `tasks` as their sizes allow, each on its task's warped scale.
fn pooled_rows(tasks: &[&Task], most: usize, context: &Context) -> Rows {
    let tasks: Vec<&Task> = subset(tasks.len(), most / 4, context.seed).into_iter().map(|index| tasks[index]).collect();
    let total = |share: usize| tasks.iter().map(|task| task.rows.len().min(share)).sum::<usize>();
    let share = (1..=most).take_while(|&share| total(share) <= most).last().unwrap_or(1);
    joined(tasks.iter().map(|Task { name, rows, .. }| {
        let sample = rows.select(&subset(rows.len(), share, context.seed_for(name)));
        Rows { known_noise: Vec::new(), ..(past_gps(context).warp)(&rows.y).apply(&sample) }
    }))
}

fn pooled_posterior(theta: &[f64], tasks: &[&Task], context: &Context) -> Result<SharedPosterior> {
    let (gp, compute) = (priors::pooled(context), context.compute);
    let (theta, data) =
        (compute.row(learned(theta, gp.count())?), Batch::new(&[&pooled_rows(tasks, POOLED_ROWS, context)], compute));
    Ok(Arc::new(Conditioned::on(gp.prior(theta.clone())?, &data, gp.noise(theta, &data.x))?))
}

/// A constant with a Gaussian prior. Chosen rows are better than typical ones, so their mean says little about it.
fn offset() -> Source {
    let constant = |x: Tensor| {
        let zeros = x.without_autodiff().narrow(2, 0, 1).zeros_like();
        (zeros.clone(), zeros + 1.0)
    };
    Source {
        members: Arc::new(FeatureProcess(constant)),
        count: 1,
        weights: Weights::Each(Parameter::fixed(priors::OFFSET)),
    }
}

/// The warps that the target's outcomes may need, with their log prior odds.
fn target_warps(target: &Rows, tasks: &[&Task], context: &Context) -> Vec<(Warp, f64)> {
    let typical = || Warp::typical(&tasks.iter().map(|task| Warp::rank_normal(&task.rows.y)).collect::<Vec<_>>());
    let plain = (Warp::for_target(&target.y, typical), 0.0);
    // A hypervolume and a standard error both have their meaning on the outcome's own scale.
    let keeps_scale = context.space.objectives().len() > 1 || !target.known_noise.is_empty();
    if keeps_scale || target.len() < 3 || deviation(&target.y) == 0.0 {
        return vec![plain];
    }
    match knob("tw", 2.0) as usize {
        0 => vec![plain],
        1 => vec![(Warp::rank_normal(&target.y), 0.0)],
        2 => vec![plain, (Warp::logarithmic(&target.y, knob("soft", 1.0)), knob("odds", 0.0))],
        3 => vec![(Warp::logarithmic(&target.y, knob("soft", 1.0)), 0.0)],
        4 => vec![
            plain,
            (Warp::logarithmic(&target.y, 2.0), knob("odds", 0.0)),
            (Warp::logarithmic(&target.y, 0.3), knob("odds", 0.0)),
        ],
        _ => vec![
            plain,
            (Warp::logarithmic(&target.y, knob("soft", 1.0)), knob("odds", 0.0)),
            (Warp::logarithmic(&target.y, -1.0), knob("odds2", -1.0)),
        ],
    }
}

impl Model for Scaml {
    fn name(&self) -> &str {
        "scaml"
    }

    fn abilities(&self) -> Abilities {
        Abilities { independent_tasks: true, ..Abilities::default() }
    }

    fn learn_each(&self, past: &[Task], context: &Context) -> Result<Vec<Vec<f64>>> {
        past_gps(context).learn(past)
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let (gp, fitter) = (priors::pooled(context), context.fitter(1));
        let data =
            Batch::new(&[&pooled_rows(&past.iter().collect::<Vec<_>>(), POOLED_FIT_ROWS, context)], context.compute);
        Ok(fitter.fit_batch(&gp, &data, &fitter.starts(&gp, 0))?.remove(0).theta)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (members, tasks) = past_gps(context).select(past, &target.rows)?;
        let (count, pooled) = (tasks.len(), pooled_posterior(&past.shared, &tasks, context)?);
        let sources = vec![
            Source { members, count, weights: priors::scaml_weights() },
            Source { members: pooled, count: 1, weights: priors::pooled_weight() },
            offset(),
        ];
        let plan = Plan {
            warps: target_warps(&target.rows, &tasks, context),
            restarts: knob("rs", 1.0) as usize,
            members: count,
        };
        let fit = plan.fit(&target.rows, context, |x| TransferGp::new(sources, priors::scaml_residual(context), x))?;
        let weights = fit.gp.member_weights(fit.theta, fit.data.as_ref())?;
        let through_pool = weights[1][0] / count as f64;
        Ok(fit.fitted.with_weights(tasks.into_iter().zip(weights[0].iter().map(|own| own + through_pool))))
    }
}
