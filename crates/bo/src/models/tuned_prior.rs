//! `tuned-prior`: a GP whose kernel favours the features that explain the past tasks (Shilton et al.).
//!
//! It borrows their structure and not their values, so they may be negated, rescaled, or pass/fail labels.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::{Source, TransferGp};
use gp_tensor::kernels::{AuxiliaryFit, Expansion};
use gp_tensor::posterior::FeatureProcess;
use gp_tensor::{Rows, Tensor, read};
use rayon::prelude::*;

use super::target::{Plan, standardising};
use super::{Abilities, Context, Experience, Fitted, Model, Task, gp::TargetOnly, hyperpriors, learned};
use crate::settings::Learner;
use crate::{Result, Warp};

/// Features kept of the tuned kernel's expansion.
const TERMS: usize = 512;

pub struct TunedPrior;

/// A task's rows in [−1, 1] with standardised outcomes. Its size is capped, as its fit is dense.
fn centred(task: &Task, context: &Context) -> Result<Rows> {
    let rows = task.rows.select(&subset(task.rows.len(), context.settings().exact_rows, 0));
    let x = read(context.space.inputs().centred(context.compute.rows(&rows.x, context.width())))?;
    Ok(Rows::new(x, Warp::standardising(&rows.y).apply(&rows).y))
}

impl Model for TunedPrior {
    fn name(&self) -> &str {
        "tuned-prior"
    }

    fn abilities(&self) -> Abilities {
        Abilities { independent_tasks: true, custom_kernel: true, standardised_tasks: true, ..Abilities::default() }
    }

    /// Per task: ν, then α.
    fn learn_each(&self, past: &[Task], context: &Context) -> Result<Vec<Vec<f64>>> {
        let settings = context.settings();
        let learn = |task: &Task| {
            context.monitor.check()?;
            let mut rows = centred(task, context)?;
            if rows.len() < task.rows.len() {
                context.monitor.note(&format!(
                    "`tuned-prior` uses {} rows of task `{}` (`exact_rows`)",
                    rows.len(),
                    task.name
                ));
            }
            let other = rows.y.iter().find(|&&y| y != rows.y[0]);
            let Some(&other) = other else { return Ok([vec![1.0], vec![0.0; rows.len()]].concat()) };
            let is_binary = rows.y.iter().all(|&y| y == rows.y[0] || y == other);
            let classify = settings.learner == Learner::Svm || (settings.learner == Learner::Auto && is_binary);
            if classify {
                rows.y.iter_mut().for_each(|y| *y = y.signum());
            }
            let AuxiliaryFit { nu, alpha, .. } = AuxiliaryFit::new(settings.free(), &rows, classify, context.seed)?;
            Ok([vec![nu], alpha].concat())
        };
        past.par_iter().map(learn).collect()
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (inputs, most) = (context.space.inputs(), context.settings().max_tasks);
        if past.tasks.len() > most {
            context.monitor.note(&format!("`tuned-prior` adds the kernels of {most} random past tasks (`max_tasks`)"));
        }
        let (mut expansion, mut useful) = (Expansion::new(context.settings().free(), inputs.centred_width()), 0);
        for index in subset(past.tasks.len(), most, context.seed) {
            let rows = centred(&past.tasks[index], context)?;
            let fit = learned(&past.each[index], 1 + rows.len())?;
            useful += usize::from(expansion.add(fit[0], &rows.x, &fit[1..], true) > 0.0);
        }
        let Some(kernel) = expansion.kernel(TERMS, context.compute) else {
            context
                .monitor
                .note("the tuned kernel vanishes, as the past tasks show no structure: using the base kernel");
            return TargetOnly.condition(past, target, context);
        };
        // The paper normalises this kernel, whose variance would otherwise swing by orders of magnitude across the
        // cube.
        let is_normalised = context.settings().free() == gp_tensor::kernels::FreeKernel::SquaredExponential;
        let process = FeatureProcess(move |x: Tensor| {
            let mut features = kernel.features(inputs.centred(x)) * (useful as f64).sqrt().recip();
            if is_normalised {
                features = features.clone() / (features.square().sum_dim(2) + 1e-12).sqrt();
            }
            (features.clone().without_autodiff().narrow(2, 0, 1).zeros_like(), features)
        });
        let source = Source { members: Arc::new(process), count: 1, weights: hyperpriors::tuned_amplitude() };
        let plan = Plan::new(standardising(&target.rows, &past.tasks), 2);
        Ok(plan
            .fit(&target.rows, context, |x| TransferGp::new(vec![source], hyperpriors::tuned_residual(context), x))?
            .fitted)
    }
}
