//! Choosing a few past tasks from thousands.

use gp_tensor::draws::subset;
use gp_tensor::optim::in_parallel;
use gp_tensor::{Rows, SharedPosterior, read};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::past::PastGps;
use super::{Experience, Task};
use crate::Result;
use crate::statistics::{correlation, ranking};

/// Target rows on which the past tasks are judged.
const JUDGED_ROWS: usize = 64;

/// The posteriors of the tasks most worth using for `target`, as one batch, and those tasks in its order.
pub fn select<'t>(gps: &PastGps, past: &'t Experience, target: &Rows) -> Result<(SharedPosterior, Vec<&'t Task>)> {
    gps.stack(past, screen(gps, past, target)?)
}

/// At most `max_tasks` tasks, drawn without replacement in proportion to how well each predicts the target's rows.
///
/// Taking the best alone would overfit a few rows. With none the draw is uniform, and it sharpens as they arrive.
fn screen(gps: &PastGps, past: &Experience, target: &Rows) -> Result<Vec<usize>> {
    let (context, count) = (gps.context, past.tasks.len());
    let most = context.settings().max_tasks;
    if count <= most {
        return Ok((0..count).collect());
    }
    context.monitor.note(&format!("{count} past tasks are screened down to {most} (`max_tasks`)"));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(context.seed_for("screening"));
    let mut scores: Vec<f64> = (0..count).map(|_| -(-random.random::<f64>().ln()).ln()).collect();
    if target.len() >= 3 {
        let judged = target.select(&subset(target.len(), JUDGED_ROWS, context.seed));
        let (outcomes, x) = ((gps.warp)(&judged.y).apply(&judged).y, context.compute.rows(&judged.x, context.width()));
        // The log Bayes factor of a regression on the task's mean, under a unit-information prior.
        let (rows, shrinkage) = (outcomes.len() as f64, outcomes.len() as f64 / (outcomes.len() + 1) as f64);
        let evidence =
            |mean: &[f64]| -0.5 * (rows - 1.0) * (1.0 - shrinkage * correlation(mean, &outcomes).max(0.0).powi(2)).ln();
        let groups = gps.groups(&past.tasks, 0..count);
        let evidences = in_parallel(context.compute, &groups, |group| -> Result<_> {
            context.monitor.check()?;
            let means = read(gps.posterior(past, group)?.project(x.clone()).mean)?;
            Ok(means.chunks(outcomes.len()).map(evidence).collect::<Vec<_>>())
        })?;
        for (&index, evidence) in groups.iter().flat_map(|group| &group.tasks).zip(evidences.concat()) {
            scores[index] += evidence;
        }
    }
    let mut chosen = ranking(&scores)[..most].to_vec();
    chosen.sort_unstable();
    Ok(chosen)
}
