//! The last step of most models: fitting hyperparameters on the target's rows, and conditioning on them.

use std::sync::Arc;

use gp_tensor::draws::subset;
use gp_tensor::gps::Gp;
use gp_tensor::optim::Start;
use gp_tensor::posterior::Conditioned;
use gp_tensor::{Batch, Rows, SharedPosterior, Tensor, initial_values, read};

use super::rows::inducing_first;
use super::{Context, Fitted};
use crate::statistics::{median, ranking};
use crate::{Result, Warp};

/// Hyperparameters are fitted on the very rows that they then explain, as if this many degrees of freedom were spent.
const FITTED_SCALES: f64 = 6.0;

/// A model fitted to the target.
pub struct TargetFit<G> {
    pub gp: G,
    pub theta: Tensor,
    /// The rows that it was fitted on, if there were any.
    pub data: Option<Batch>,
    /// The log posterior density of the fit, with the outcomes in their own units.
    pub evidence: f64,
    pub fitted: Fitted,
}

/// How to fit the target.
pub struct Plan {
    /// The warps to choose from by marginal likelihood.
    pub warps: Vec<Warp>,
    pub restarts: usize,
    /// How many processes the prior evaluates, which multiplies the memory of dense work.
    pub members: usize,
}

impl Plan {
    pub fn new(warp: Warp, restarts: usize) -> Self {
        Self { warps: vec![warp], restarts, members: 1 }
    }

    /// Fits the model that `build` makes for the target's points `[1, n, d]`.
    pub fn fit<G: Gp>(
        mut self,
        rows: &Rows,
        context: &Context,
        build: impl FnOnce(Tensor) -> G,
    ) -> Result<TargetFit<G>> {
        let compute = context.compute;
        if rows.is_empty() {
            let x = compute.full([1, 1, context.width()], 0.0);
            let gp = build(x.clone());
            let theta = compute.row(&initial_values(&gp.parameters()));
            let fitted =
                Fitted::new(gp.prior(theta.clone())?, self.warps.remove(0), read(gp.noise(theta.clone(), &x))?[0]);
            return Ok(TargetFit { gp, theta, data: None, evidence: 0.0, fitted });
        }
        let sample = rows.select(&fit_rows(rows.len(), context));
        compute.check_dense(self.members, sample.len())?;
        let variants: Vec<Rows> = self.warps.iter().map(|warp| warp.apply(&sample)).collect();
        let data = Batch::new(&variants.iter().collect::<Vec<_>>(), compute);
        let x = data.x.clone().narrow(0, 0, 1);
        let gp = build(x.clone());
        // More rows leave fewer modes to get stuck in.
        let fitter = context.hyperparameter_fitter(if sample.len() > 64 { 1 } else { self.restarts });
        let starts: Vec<Start> = (0..variants.len()).flat_map(|member| fitter.starts(&gp, member)).collect();
        let fits = fitter.fit_batch(&gp, &data, &starts)?;
        let evidence: Vec<f64> =
            fits.iter().zip(&self.warps).map(|(fit, warp)| fit.log_posterior + warp.log_jacobian(&sample.y)).collect();
        let best = ranking(&evidence)[0];

        let (theta, warp) = (compute.row(&fits[best].theta), self.warps.swap_remove(best));
        let (noise, rows) = (read(gp.noise(theta.clone(), &x))?[0], warp.apply(rows));
        let posterior = condition(gp.prior(theta.clone())?, &rows, self.members, context, |_| compute.row(&[noise]))?;
        let inflation = 1.0 + FITTED_SCALES / (rows.len().max(2) - 1) as f64;
        let fitted = Fitted { inflation, ..Fitted::new(posterior, warp, typical_noise(&rows, noise)) };
        Ok(TargetFit {
            gp,
            theta,
            data: Some(Batch::new(&[&variants[best]], compute)),
            evidence: evidence[best],
            fitted,
        })
    }
}

/// The noise of a new measurement: the median of the known ones if most are known.
pub fn typical_noise(rows: &Rows, learned: f64) -> f64 {
    let known: Vec<f64> = rows.known_noise.iter().flatten().copied().collect();
    if 2 * known.len() > rows.len() { median(&known) } else { learned }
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

/// `prior`, which evaluates `members` processes, given `rows`: exactly, or through inducing points if they are many.
pub fn condition(
    prior: SharedPosterior,
    rows: &Rows,
    members: usize,
    context: &Context,
    noise: impl Fn(&Tensor) -> Tensor,
) -> Result<SharedPosterior> {
    let (compute, settings) = (context.compute, context.settings());
    if rows.is_empty() {
        return Ok(prior);
    }
    if rows.len() <= settings.fit_rows.max(settings.exact_rows / members.isqrt()) {
        compute.check_dense(members, rows.len())?;
        let data = Batch::new(&[rows], compute);
        return Ok(Arc::new(Conditioned::on(prior, &data, noise(&data.x))?));
    }
    let inducing = settings.fit_rows;
    compute.check_dense(members, inducing)?;
    context.monitor.note(&format!("{} rows are summarised by {inducing} inducing points (`exact_rows`)", rows.len()));
    let data = Batch::new(&[&inducing_first(rows, inducing)], compute);
    Ok(Arc::new(Conditioned::sparse(prior, data.x.clone().narrow(1, 0, inducing), &data, noise(&data.x))?))
}

/// Standardises the target, borrowing the scale of a typical past task where it has none.
pub fn standardising(target: &Rows, past: &[super::Task]) -> Warp {
    let measured = past.iter().filter(|task| !task.rows.is_empty());
    Warp::for_target(&target.y, || measured.take(256).map(|task| Warp::standardising(&task.rows.y)).collect())
}
