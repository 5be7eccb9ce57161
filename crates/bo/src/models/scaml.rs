//! `scaml`: ScaML-GP for real tables, whose tasks differ in scale and have heavy tails.
//!
//! Each past task is reduced to the ranks of its outcomes. The target is an offset, plus the past tasks' GPs with
//! their weights integrated out, plus one GP on the rows of all of them, plus a GP of its own. The pooled GP matters
//! when the tasks agree and each has too few rows to show it. The target's outcomes are warped if that makes them
//! likelier.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::{Gp, Source, TransferGp};
use gp_tensor::posterior::FeatureProcess;
use gp_tensor::{Batch, Rows, SharedPosterior, Tensor, read};

use super::hyperpriors::ScaleUncertainty;
use super::past::PastGps;
use super::rows::{joined, with_columns};
use super::target::Plan;
use super::{Abilities, Context, Experience, Fitted, Model, Task, hyperpriors, learned, one_task, screening};
use crate::statistics::{deviation, mean, standard_error};
use crate::{Result, Warp};

/// Rows on which the pooled GP is fitted, and rows on which it is conditioned.
const POOLED_FIT_ROWS: usize = 256;
const POOLED_ROWS: usize = 320;

/// A target with more rows than this knows its own scale.
const BORROWING_ROWS: usize = 64;
/// The log odds that a target has the scale that all its past tasks share. They also offset the advantage of a warp
/// that was fitted to the very rows that judge it.
const COMMON_SCALE_ODDS: f64 = 4.0;

/// Tasks whose levels and scales differ by less than this many deviations count as having one.
const SAME_SCALE: f64 = 0.25;

pub struct Scaml;

fn past_gps<'a>(context: &'a Context) -> PastGps<'a> {
    PastGps { gp: hyperpriors::past_task(context), warp: Warp::rank_normal, restarts: 1, context }
}

/// At most `most` rows, as evenly from `tasks` as their sizes allow, each with its task's code, and on
/// the `common` scale or else on its task's own.
fn pooled_rows(tasks: &[&Task], most: usize, common: Option<&Warp>, context: &Context) -> Batch {
    let tasks: Vec<&Task> = subset(tasks.len(), most / 8, context.seed).into_iter().map(|index| tasks[index]).collect();
    let total = |share: usize| tasks.iter().map(|task| task.rows.len().min(share)).sum::<usize>();
    let share = (1..=most).take_while(|&share| total(share) <= most).last().unwrap_or(1);
    let rows = joined(tasks.iter().zip(0u32..).map(|(Task { name, rows, .. }, code)| {
        let sample = rows.select(&subset(rows.len(), share, context.seed_for(name)));
        with_columns(&common.map_or_else(|| Warp::convex(&rows.y).apply(&sample), |warp| warp.apply(&sample)), |_| {
            [f64::from(code)]
        })
    }));
    Batch::new(&[&rows], context.compute)
}

/// The pooled GP's belief about a task that it has not seen, and the correlation that it finds between tasks.
fn pooled_posterior(
    theta: &[f64],
    tasks: &[&Task],
    common: Option<&Warp>,
    context: &Context,
) -> Result<(SharedPosterior, f64)> {
    let (gp, compute) = (hyperpriors::pooled(context), context.compute);
    let theta = compute.row(learned(theta, gp.count())?);
    let pair = [vec![0.0; 2 * context.width() + 1], vec![1.0]].concat();
    let covariance = read(gp.prior(theta.clone())?.joint(compute.rows(&pair, context.width() + 1)).1)?;
    let posterior = gp.posterior(theta, &pooled_rows(tasks, POOLED_ROWS, common, context))?;
    Ok((one_task(posterior, tasks.len()), covariance[1] / covariance[0]))
}

/// A constant with a Gaussian prior.
fn offset(uncertainty: ScaleUncertainty) -> Source {
    let constant = |x: Tensor| {
        let zeros = x.without_autodiff().narrow(2, 0, 1).zeros_like();
        (zeros.clone(), zeros + 1.0)
    };
    Source { members: Arc::new(FeatureProcess(constant)), count: 1, weights: hyperpriors::scaml_offset(uncertainty) }
}

/// The warps that the target's outcomes may need.
fn target_warps(target: &Rows, tasks: &[&Task], context: &Context) -> Vec<Warp> {
    let plain = Warp::for_target(&target.y, || tasks.iter().map(|task| Warp::convex(&task.rows.y)).collect());
    // A hypervolume and a standard error both have their meaning on the outcome's own scale.
    let keeps_scale = context.space.objectives().len() > 1 || !target.known_noise.is_empty();
    if keeps_scale || target.len() < 3 || deviation(&target.y) == 0.0 {
        return vec![plain];
    }
    vec![plain, Warp::logarithmic(&target.y)]
}

/// If the past tasks have one level and scale: the warp of all their rows, and how much they differ from it.
fn common_scale(tasks: &[&Task]) -> Option<(Warp, ScaleUncertainty)> {
    let outcomes: Vec<f64> = tasks.iter().flat_map(|task| task.rows.y.iter().take(BORROWING_ROWS)).copied().collect();
    let warp = Warp::convex(&outcomes);
    let warped: Vec<Vec<f64>> =
        tasks.iter().map(|task| task.rows.y.iter().map(|&y| warp.forward(y)).collect()).collect();
    // How much the tasks' means of something differ, beyond what sampling their rows explains.
    let excess = |of: fn(f64) -> f64| {
        let values = warped.iter().map(|own| own.iter().copied().map(of).collect::<Vec<_>>());
        let (means, sampling): (Vec<f64>, Vec<f64>) =
            values.map(|own| (mean(&own), standard_error(&own).powi(2))).unzip();
        (deviation(&means).powi(2) - mean(&sampling)).max(0.0).sqrt()
    };
    let (offset, scale) = (excess(|value| value), excess(f64::abs));
    (tasks.len() >= 3 && offset.max(scale) < SAME_SCALE)
        .then_some((warp, ScaleUncertainty { offset: offset + 0.05, scale: scale + 0.1 }))
}

/// How much each member's mean varies over the space. A task that is all noise counts for nothing, whatever its weight.
fn signals(members: &SharedPosterior, context: &Context) -> Result<Vec<f64>> {
    let points = context.space.sample(32, context.seed);
    let means = members.project(context.compute.rows(&context.space.encode(&points), context.width())).mean;
    Ok(read(means)?.chunks(points.len()).map(deviation).collect())
}

impl Model for Scaml {
    fn name(&self) -> &str {
        "scaml"
    }

    fn abilities(&self) -> Abilities {
        Abilities { independent_tasks: true, custom_kernel: true, ..Abilities::default() }
    }

    fn learn_each(&self, past: &[Task], context: &Context) -> Result<Vec<Vec<f64>>> {
        past_gps(context).learn(past)
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let (gp, mut fitter) = (hyperpriors::pooled(context), context.hyperparameter_fitter(1));
        fitter.optimiser.tolerance = 0.1;
        let data = pooled_rows(&past.iter().collect::<Vec<_>>(), POOLED_FIT_ROWS, None, context);
        Ok(fitter.fit_batch(&gp, &data, &fitter.starts(&gp, 0))?.remove(0).theta)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (members, tasks) = screening::select(&past_gps(context), past, &target.rows)?;
        let (count, signals) = (tasks.len(), signals(&members, context)?);
        let fit_with = |warps: Vec<Warp>, common: Option<&Warp>, uncertainty: ScaleUncertainty| {
            let (pooled, agreement) = pooled_posterior(&past.shared, &tasks, common, context)?;
            let [each, together] = hyperpriors::scaml_weights(agreement, uncertainty);
            let mut sources = vec![
                Source { members: members.clone(), count, weights: each },
                Source { members: pooled, count: 1, weights: together },
            ];
            sources.extend((!target.rows.is_empty()).then(|| offset(uncertainty)));
            let plan = Plan { warps, restarts: 1, members: count };
            plan.fit(&target.rows, context, |x| {
                TransferGp::new(sources, hyperpriors::scaml_residual(context, agreement), x)
            })
        };
        let mut fit = fit_with(target_warps(&target.rows, &tasks, context), None, hyperpriors::OWN_SCALE)?;
        // Suggestions must not depend on the units of a past task, so only what is reported may borrow their scale.
        if let Some((warp, uncertainty)) =
            (1..=BORROWING_ROWS).contains(&target.rows.len()).then(|| common_scale(&tasks)).flatten()
        {
            let borrowed = fit_with(vec![warp.clone()], Some(&warp), uncertainty)?;
            if borrowed.evidence + COMMON_SCALE_ODDS > fit.evidence {
                fit.fitted.reported = Some(Box::new(borrowed.fitted));
            }
        }
        let weights = fit.gp.member_weights(fit.theta, fit.data.as_ref())?;
        let through_pool = weights[1][0] / count as f64;
        Ok(fit.fitted.with_weights(
            tasks.into_iter().zip(weights[0].iter().zip(signals).map(|(own, signal)| (own + through_pool) * signal)),
        ))
    }
}
