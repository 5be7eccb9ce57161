//! `abrac` and `ablr`: Bayesian linear regression on features that a network learned from the past tasks.

use std::sync::Arc;

use gp_tensor::gps::{BasisNetwork, Gp, LinearHead};
use gp_tensor::optim::Adam;
use gp_tensor::posterior::{FeatureProcess, Mapped, Sum};
use gp_tensor::{Batch, Hyperparameter, Rows, SharedPosterior, Tensor, initial_values, read};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::target::{standardising, typical_noise};
use super::{Abilities, Context, Experience, Fitted, Model, Task, hyperpriors, learned};
use crate::statistics::mean;
use crate::{Result, Warp};

const MINIBATCH: usize = 128;
/// With fewer rows than this the target has no scale of its own, and the past heads' mean carries the prediction.
const ENOUGH_ROWS: usize = 3;

pub struct Basis {
    /// Nested dropout and a precision per feature (`abrac`), or neither (`ablr`).
    pub adaptive: bool,
}

fn network(tasks: usize, context: &Context) -> BasisNetwork {
    let settings = context.settings();
    BasisNetwork { inputs: context.space.inputs(), hidden: settings.hidden, features: settings.features, tasks }
}

impl Model for Basis {
    fn name(&self) -> &str {
        if self.adaptive { "abrac" } else { "ablr" }
    }

    fn abilities(&self) -> Abilities {
        Abilities { standardised_tasks: true, ..Abilities::default() }
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let (network, mut random) = (network(past.len(), context), Xoshiro256PlusPlus::seed_from_u64(context.seed));
        let tasks: Vec<Rows> = past.iter().map(|task| Warp::standardising(&task.rows.y).apply(&task.rows)).collect();
        // A window should show every head a few rows before the loss is judged.
        let (steps, window) = (context.settings().steps, 50.max(past.len() / 16));
        let training = Adam {
            stage: "training the network",
            rate: 0.01,
            steps,
            window,
            tolerance: 1e-3,
            monitor: context.monitor,
        };
        let weights = training.minimize(&network.parameters(context.seed), context.compute, |theta| {
            let (mut rows, mut owners, mut kept) = (Rows::default(), Vec::new(), Vec::new());
            for _ in 0..MINIBATCH {
                let task = random.random_range(0..tasks.len());
                let row = random.random_range(0..tasks[task].len());
                rows.x.extend(tasks[task].point(row));
                rows.y.push(tasks[task].y[row]);
                owners.push(task);
                kept.push(if self.adaptive { random.random_range(1..=network.features) } else { network.features });
            }
            network.loss(theta, &Batch::new(&[&rows], context.compute), &owners, &kept)
        })?;
        Ok(weights)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (network, compute) = (network(past.tasks.len(), context), context.compute);
        let weights = learned(&past.shared, network.parameters(0).len())?;
        let (count, theta) = (network.features, compute.row(weights));
        let heads = &weights[weights.len() - network.tasks * count..];
        let over_heads = |of: fn(f64) -> f64| -> Vec<f64> {
            (0..count)
                .map(|k| mean(&heads[k..].iter().step_by(count).map(|&weight| of(weight)).collect::<Vec<_>>()))
                .collect()
        };
        // The last feature is a constant: the target's offset.
        let features = move |x: Tensor| {
            let features = network.evaluate(theta.clone(), x).0;
            gp_tensor::side_by_side(vec![features.clone(), gp_tensor::Compute::of(&features).row(&[1.0])])
        };
        let trust = f64::from(target.rows.len() < ENOUGH_ROWS);
        let average = compute.rows(&[over_heads(|weight| weight), vec![0.0]].concat(), 1) * trust;
        let mut squares = [over_heads(|weight| weight * weight), vec![1.0]].concat();
        if target.rows.is_empty() {
            // The target is then on a past task's scale, and differs from the heads' mean as the heads do.
            let means = over_heads(|weight| weight).into_iter().chain([1.0]);
            squares.iter_mut().zip(means).for_each(|(square, mean)| *square -= mean * mean);
        }
        let variances: Vec<Hyperparameter> = if self.adaptive {
            squares.iter().copied().map(hyperpriors::head_variance).collect()
        } else {
            vec![hyperpriors::head_variance(mean(&squares))]
        };

        let (head, warp) = (LinearHead { variances }, standardising(&target.rows, &past.tasks));
        let mut rows = warp.apply(&target.rows);
        let (fitted_theta, own): (Vec<f64>, SharedPosterior) = if rows.is_empty() {
            let theta = initial_values(&head.parameters());
            (theta.clone(), head.prior(compute.row(&theta))?)
        } else {
            let at_rows = features(compute.rows(&rows.x, context.width()));
            rows.y = read(compute.rows(&rows.y, 1) - at_rows.clone().matmul(average.clone()))?;
            rows.x = read(at_rows)?;
            let (fit, posterior) = context.hyperparameter_fitter(1).fit(&head, &rows, compute)?;
            (fit.theta, posterior)
        };
        let shared = FeatureProcess(move |features: Tensor| {
            let mean = features.matmul(average.clone());
            (mean.clone(), mean.zeros_like())
        });
        let posterior = Mapped { process: Arc::new(Sum(vec![own, Arc::new(shared)])), map: features };
        let mut fitted =
            Fitted::new(Arc::new(posterior), warp, typical_noise(&rows, fitted_theta[head.variances.len()]));
        fitted.insight.feature_variances = (0..count).map(|k| fitted_theta[k % head.variances.len()]).collect();
        Ok(fitted)
    }
}
