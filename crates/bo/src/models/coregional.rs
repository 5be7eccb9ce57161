//! `icm`, `slfm`, `lmc` and `convolved`: one GP over all tasks.
//!
//! The target is the last task. It has its place in θ from the start, so its rows only continue the past tasks' fit.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::{Coupling, Gp, KroneckerIcm, MultiOutputGp};
use gp_tensor::ops::Profile;
use gp_tensor::optim::{Fitter, Start};
use gp_tensor::posterior::Mapped;
use gp_tensor::{Batch, Rows, SharedPosterior, Tensor, initial_values, read, side_by_side};

use super::rows::with_columns;
use super::target::{condition, fit_rows, is_exact, standardising, typical_noise};
use super::{Abilities, Context, Experience, Fitted, JointTasks, Model, Task, learned};
use crate::{Result, Warp, refuse};

/// Parameters grow with the tasks, and L-BFGS stops finding them.
const MAX_TASKS: usize = 64;
const EVALUATIONS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum MultiOutput {
    Icm,
    Slfm,
    Lmc,
    Convolved,
}

fn coded(rows: &Rows, warp: &Warp, task: usize) -> Rows {
    with_columns(&warp.apply(rows), |_| [task as f64])
}

fn past_rows(past: &[Task]) -> Rows {
    Rows::concat(
        past.iter().enumerate().map(|(task, Task { rows, .. })| coded(rows, &Warp::standardising(&rows.y), task)),
    )
}

/// One task of a joint posterior.
pub fn one_task(process: SharedPosterior, task: usize) -> SharedPosterior {
    let map = move |x: Tensor| side_by_side(vec![x.clone(), gp_tensor::Compute::of(&x).row(&[task as f64])]);
    Arc::new(Mapped { process, map })
}

fn refit(gp: &dyn Gp, rows: &Rows, theta: Vec<f64>, context: &Context) -> Result<Vec<f64>> {
    if rows.is_empty() {
        return Ok(theta);
    }
    let mut fitter: Fitter = context.hyperparameter_fitter(1);
    (fitter.optimiser.evaluations, fitter.optimiser.tolerance) = (EVALUATIONS, 1e-2);
    let mut starts = fitter.starts(gp, 0);
    starts[0] = Start { member: 0, theta };
    Ok(fitter.fit_batch(gp, &Batch::new(&[rows], context.compute), &starts)?.remove(0).theta)
}

impl MultiOutput {
    fn rank(self, context: &Context) -> usize {
        context.settings().rank.unwrap_or(if self == Self::Icm { 2 } else { 1 })
    }

    fn gp(self, past: usize, context: &Context) -> Result<MultiOutputGp> {
        if past > MAX_TASKS {
            refuse!(
                "`{}` takes at most {MAX_TASKS} past tasks, and there are {past}; use `scaml` or `begp`",
                self.name()
            );
        }
        let (settings, rank) = (context.settings(), self.rank(context));
        let coupling = match self {
            Self::Icm => Coupling::Linear { processes: 1, rank, diagonal: true },
            Self::Slfm => Coupling::Linear { processes: settings.processes, rank: 1, diagonal: false },
            Self::Lmc => Coupling::Linear { processes: settings.processes, rank, diagonal: true },
            Self::Convolved => Coupling::Convolved { processes: settings.processes },
        };
        let inputs = context.space.inputs();
        Ok(match context.kernel {
            Some(kernel) => MultiOutputGp::over(coupling, |_| kernel.clone(), &inputs, past + 1),
            None => MultiOutputGp::new(coupling, settings.profile(Profile::Matern52), &inputs, past + 1),
        })
    }
}

impl Model for MultiOutput {
    fn name(&self) -> &str {
        match self {
            Self::Icm => "icm",
            Self::Slfm => "slfm",
            Self::Lmc => "lmc",
            Self::Convolved => "convolved",
        }
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            joint_tasks: true,
            custom_kernel: *self != Self::Convolved,
            standardised_tasks: true,
            ..Abilities::default()
        }
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let (gp, rows, first) = (self.gp(past.len(), context)?, past_rows(past), &past[0].rows);
        let theta = initial_values(&gp.parameters());
        let shared_inputs =
            past.len() > 1 && rows.known_noise.is_empty() && past.iter().all(|task| task.rows.x == first.x);
        if *self == Self::Icm && shared_inputs && context.kernel.is_none() {
            let (profile, tasks) = (context.settings().profile(Profile::Matern52), past.len());
            let points = fit_rows(first.len(), context);
            let chosen: Vec<usize> =
                (0..tasks).flat_map(|task| points.iter().map(move |point| task * first.len() + point)).collect();
            let gp = KroneckerIcm::new(self.rank(context), profile, &context.space.inputs(), tasks + 1, tasks);
            return refit(&gp, &rows.select(&chosen), theta, context);
        }
        refit(&gp, &rows.select(&fit_rows(rows.len(), context)), theta, context)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let (code, compute, most) = (past.tasks.len(), context.compute, context.settings().fit_rows);
        let (gp, warp) = (self.gp(code, context)?, standardising(&target.rows, &past.tasks));
        let (past_rows, own_rows) = (past_rows(&past.tasks), coded(&target.rows, &warp, code));
        let mut theta = learned(&past.shared, gp.parameters().len())?.to_vec();
        if !own_rows.is_empty() {
            let own = own_rows.select(&subset(own_rows.len(), most / 2, context.seed));
            let others = past_rows.select(&subset(past_rows.len(), most - own.len(), context.seed));
            theta = refit(&gp, &Rows::concat([others, own]), theta, context)?;
        }
        let (noises, theta) = (theta[theta.len() - code - 1..].to_vec(), compute.row(&theta));
        let given = |process, rows: &Rows| condition(process, rows, 1, context, |x| gp.noise(theta.clone(), x));
        // A second step works on what the first left, and so on its rounding errors. It is only worth that to keep the
        // target's rows exact when the past needs inducing points.
        let posterior = if is_exact(past_rows.len() + own_rows.len(), 1, context) {
            given(gp.prior(theta.clone())?, &Rows::concat([&past_rows, &own_rows]))?
        } else {
            given(given(gp.prior(theta.clone())?, &past_rows)?, &own_rows)?
        };

        let correlations = read(gp.correlations(theta.clone(), &vec![0.0; context.width()]))?;
        let mut fitted = Fitted::new(one_task(posterior.clone(), code), warp, typical_noise(&own_rows, noises[code]));
        let names = past.tasks.iter().chain([target]).map(|task| task.name.clone());
        fitted.insight.correlations = names.zip(correlations.chunks(code + 1).map(<[f64]>::to_vec)).collect();
        fitted.joint = Some(JointTasks { posterior, noises });
        Ok(fitted.with_weights(past.tasks.iter().zip(correlations[code * (code + 1)..].iter().copied())))
    }
}
