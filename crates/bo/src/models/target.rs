//! The last step of most models: fitting hyperparameters on the target's rows, and conditioning on them.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::Gp;
use gp_tensor::posterior::Conditioned;
use gp_tensor::{Batch, Compute, Rows, SharedPosterior, Tensor, initial_values, read};

use super::rows::inducing_order;
use super::{Context, Fitted, Task};
use crate::statistics::median;
use crate::{Result, Warp};

/// A model fitted to the target.
pub struct TargetFit<G> {
    pub gp: G,
    pub theta: Tensor,
    pub fitted: Fitted,
}

/// How to fit the target.
pub struct Plan {
    pub warp: Warp,
    pub restarts: usize,
    /// How many processes the prior evaluates, which multiplies the memory of dense work.
    pub members: usize,
}

impl Plan {
    pub fn new(warp: Warp, restarts: usize) -> Self {
        Self { warp, restarts, members: 1 }
    }

    /// Fits the model that `build` makes for the target's points `[1, n, d]`.
    pub fn fit<G: Gp>(self, rows: &Rows, context: &Context, build: impl FnOnce(Tensor) -> G) -> Result<TargetFit<G>> {
        let compute = context.compute;
        if rows.is_empty() {
            let x = compute.full([1, 1, context.width()], 0.0);
            let gp = build(x.clone());
            let theta = compute.row(&initial_values(&gp.parameters()));
            let fitted = Fitted::new(gp.prior(theta.clone())?, self.warp, read(gp.noise(theta.clone(), &x))?[0]);
            return Ok(TargetFit { gp, theta, fitted });
        }
        let rows = self.warp.apply(rows);
        let sample = rows.select(&fit_rows(rows.len(), context));
        compute.check_dense(self.members, sample.len())?;
        let data = Batch::new(&[&sample], compute);
        let gp = build(data.x.clone());
        // More rows leave fewer modes to get stuck in.
        let fitter = context.hyperparameter_fitter(if sample.len() > 64 { 1 } else { self.restarts });
        let theta = compute.row(&fitter.fit_batch(&gp, &data, &fitter.starts(&gp, 0))?[0].theta);

        let noise = read(gp.noise(theta.clone(), &data.x))?[0];
        let posterior = condition(gp.prior(theta.clone())?, &rows, self.members, context, |_| compute.row(&[noise]))?;
        let fitted = Fitted::new(posterior, self.warp, typical_noise(&rows, noise));
        Ok(TargetFit { gp, theta, fitted })
    }
}

/// The median of the known noise variances, if most are known.
pub fn typical_known_noise(rows: &Rows) -> Option<f64> {
    let known: Vec<f64> = rows.known_noise.iter().flatten().copied().collect();
    (2 * known.len() > rows.len()).then(|| median(&known))
}

/// The noise of a new measurement: the typical known one, or else the `learned` one.
pub fn typical_noise(rows: &Rows, learned: f64) -> f64 {
    typical_known_noise(rows).unwrap_or(learned)
}

/// Which of `count` rows to fit hyperparameters on.
pub fn fit_rows(count: usize, context: &Context) -> Vec<usize> {
    let most = context.settings().fit_rows;
    if count > most {
        context.monitor.note(&format!(
            "hyperparameters are fitted on {most} of {count} rows (`fit_rows`); all rows inform predictions"
        ));
    }
    subset(count, most, context.seed_for("fit rows"))
}

/// Whether [`condition`] takes so many `rows` as they are.
pub fn is_exact(rows: usize, members: usize, context: &Context) -> bool {
    rows <= context.settings().fit_rows.max(context.settings().exact_rows / members.isqrt())
}

/// `prior`, which evaluates `members` processes, given `rows`: exactly, or through inducing points if they are many.
pub fn condition(
    prior: SharedPosterior,
    rows: &Rows,
    members: usize,
    context: &Context,
    noise: impl Fn(&Tensor) -> Tensor,
) -> Result<SharedPosterior> {
    if rows.is_empty() {
        return Ok(prior);
    }
    let observations = Observations::new(rows, members, context)?;
    Ok(observations.condition(prior, noise(observations.x()))?)
}

/// Rows on a device, ready for any process to be conditioned on them.
pub struct Observations {
    data: Batch,
    /// Which of the given rows each of these is.
    order: Vec<usize>,
    /// If the rows are too many to take as they are: how many of the first serve as inducing points.
    inducing: Option<usize>,
}

impl Observations {
    /// One or more `rows`, for a prior that evaluates `members` processes.
    pub fn new(rows: &Rows, members: usize, context: &Context) -> Result<Self> {
        let inducing = (!is_exact(rows.len(), members, context)).then_some(context.settings().fit_rows);
        context.compute.check_dense(members, inducing.unwrap_or(rows.len()))?;
        if let Some(count) = inducing {
            context
                .monitor
                .note(&format!("{} rows are summarised by {count} inducing points (`exact_rows`)", rows.len()));
        }
        let order = inducing.map_or_else(|| (0..rows.len()).collect(), |count| inducing_order(rows, count));
        Ok(Self { data: Batch::new(&[&rows.select(&order)], context.compute), order, inducing })
    }

    /// The points, `[1, n, d]`.
    pub fn x(&self) -> &Tensor {
        &self.data.x
    }

    /// One of the `values` per given row, as `[1, n, 1]` in the order of the points.
    pub fn column(&self, values: &[f64]) -> Tensor {
        Compute::of(self.x()).rows(&self.order.iter().map(|&row| values[row]).collect::<Vec<_>>(), 1)
    }

    /// `prior` given the rows, with the `noise` variance `[B, n or 1, 1]` where none is known.
    pub fn condition(&self, prior: SharedPosterior, noise: Tensor) -> gp_tensor::Result<SharedPosterior> {
        Ok(Arc::new(match self.inducing {
            Some(count) => Conditioned::sparse(prior, self.x().clone().narrow(1, 0, count), &self.data, noise)?,
            None => Conditioned::on(prior, &self.data, noise)?,
        }))
    }
}

/// The warps that standardise some of the `past` tasks, each on its own.
pub fn standardising_each(past: &[Task]) -> Vec<Warp> {
    let measured = past.iter().filter(|task| !task.rows.is_empty());
    measured.take(256).map(|task| Warp::standardising(&task.rows.y)).collect()
}

/// Standardises the target, borrowing the scale of a typical past task where it has none.
pub fn standardising(target: &Rows, past: &[Task]) -> Warp {
    Warp::for_target(&target.y, || standardising_each(past))
}
