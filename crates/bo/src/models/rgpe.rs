//! `rgpe`: the ranking-weighted ensemble of GPs (Feurer et al.).
//!
//! A model's weight is the probability that it ranks the target's rows best. The target's own GP competes with its
//! leave-one-out predictions.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::Gp;
use gp_tensor::posterior::{Conditioned, Mixture, Stack};
use gp_tensor::{Batch, SharedPosterior, draws, read};

use super::past::PastGps;
use super::target::{Plan, standardising};
use super::{Abilities, Context, Experience, Fitted, Model, Task, hyperpriors, screening};
use crate::statistics::median;
use crate::{Result, Warp};

const DRAWS: usize = 128;
const RANKED_ROWS: usize = 48;

pub struct Rgpe;

fn past_gps<'a>(context: &'a Context) -> PastGps<'a> {
    PastGps { gp: hyperpriors::past_task(context), warp: Warp::standardising, restarts: 1, context }
}

/// Ordered pairs of rows with different outcomes for which `lower` is wrong.
fn misranked(y: &[f64], lower: impl Fn(usize, usize) -> bool) -> f64 {
    let pairs = (0..y.len()).flat_map(|j| (0..y.len()).map(move |k| (j, k)));
    pairs.filter(|&(j, k)| y[j] != y[k] && lower(j, k) != (y[j] < y[k])).count() as f64
}

/// Per past task and then for the target's `own` process, its ranking loss in each draw.
fn ranking_losses(
    members: &SharedPosterior,
    own: &Conditioned,
    data: &Batch,
    context: &Context,
) -> Result<Vec<Vec<f64>>> {
    let (y, (slopes, precisions)) = (read(data.y.clone())?, own.leave_one_out());
    let normals = context.compute.rows(&draws::normals(DRAWS, y.len(), context.seed), y.len()).transpose();
    let by_draw = |draws: gp_tensor::Tensor| read(draws.transpose());
    let left_out = by_draw(data.y.clone() - slopes / precisions.clone() + normals.clone() / precisions.sqrt())?;
    let past = by_draw(members.sample(data.x.clone(), normals)?)?;
    let of_past = |draws: &[f64]| draws.chunks(y.len()).map(|f| misranked(&y, |j, k| f[j] < f[k])).collect();
    let of_own = left_out.chunks(y.len()).map(|f| misranked(&y, |j, k| f[j] < y[k])).collect();
    Ok(past.chunks(DRAWS * y.len()).map(of_past).chain([of_own]).collect())
}

/// How often each model has the least loss. The target's, which is last, wins ties.
fn weights(losses: &[Vec<f64>]) -> Vec<f64> {
    let own = losses.len() - 1;
    let mut sorted = losses[own].clone();
    sorted.sort_by(f64::total_cmp);
    // Many poor models would each win now and then, and dilute the good ones.
    let rivals: Vec<usize> = (0..own).filter(|&model| median(&losses[model]) <= sorted[DRAWS * 95 / 100]).collect();
    let mut weights = vec![0.0; losses.len()];
    for (draw, &own_loss) in losses[own].iter().enumerate() {
        let least = rivals.iter().fold(own_loss, |least, &model| least.min(losses[model][draw]));
        let winners = if least == own_loss {
            vec![own]
        } else {
            rivals.iter().copied().filter(|&m| losses[m][draw] == least).collect()
        };
        winners.iter().for_each(|&model| weights[model] += 1.0 / (winners.len() * DRAWS) as f64);
    }
    weights
}

impl Model for Rgpe {
    fn name(&self) -> &str {
        "rgpe"
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            independent_tasks: true,
            custom_kernel: true,
            batched_each_task: true,
            standardised_tasks: true,
            ..Abilities::default()
        }
    }

    fn learn_each(&self, past: &[Task], context: &Context) -> Result<Vec<Vec<f64>>> {
        past_gps(context).learn(past)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (members, tasks) = screening::select(&past_gps(context), past, &target.rows)?;
        let own = Plan::new(standardising(&target.rows, &past.tasks), 2)
            .fit(&target.rows, context, |_| hyperpriors::target_only(context))?;
        let weights = if target.rows.len() < 3 {
            vec![1.0 / (tasks.len() + 1) as f64; tasks.len() + 1]
        } else {
            // The extremes stay in, so that a sample of mostly equal outcomes still has an order.
            let order = crate::statistics::ranking(&target.rows.y);
            let inner =
                subset(order.len() - 2, RANKED_ROWS - 2, context.seed).into_iter().map(|position| order[position + 1]);
            let ranked = target.rows.select(&inner.chain([order[0], order[order.len() - 1]]).collect::<Vec<_>>());
            let data = Batch::new(&[&own.fitted.warp.apply(&ranked)], context.compute);
            let process = Conditioned::on(own.gp.prior(own.theta.clone())?, &data, own.gp.noise(own.theta, &data.x))?;
            weights(&ranking_losses(&members, &process, &data, context)?)
        };
        let all = Arc::new(Stack(vec![members, own.fitted.posterior.clone()]));
        let posterior = Arc::new(Mixture::weighted_sum(all, &weights, context.compute));
        Ok(Fitted::new(posterior, own.fitted.warp, own.fitted.noise).with_weights(tasks.into_iter().zip(weights)))
    }
}
