//! The points through which the past's rows inform the shared function.
//!
//! They are chosen from the rows alone, and in f64 on the host's processor. So every seed and every device has the same ones.

use gp_tensor::draws::subset;
use gp_tensor::gps::HierarchicalGp;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};
use gp_tensor::{Compute, Rows, Silent, initial_values};

use crate::Result;
use crate::models::Context;
use crate::models::rows::{distinct_points, squared_distance};
use crate::statistics::ranking;

/// Rows from which each inducing point is chosen.
const CANDIDATES_PER_POINT: usize = 32;
/// Up to this many times the usual number of inducing points, every distinct setting can be one, which is exact.
const EXACT_FACTOR: usize = 4;
/// That is done while the rows times the settings squared stay below this: about a second's work.
const EXACT_WORK: f64 = 5e9;

/// The inducing points, row-major, for a past of that many `rows`. The `tasks` are some or all of it, and the `sample` is
/// a few rows of those.
pub fn choose(gp: &HierarchicalGp, tasks: &[Rows], sample: &[Rows], rows: f64, context: &Context) -> Result<Vec<f64>> {
    let count = 2 * context.settings().inducing;
    let settings = distinct_points(points_of(tasks));
    let is_cheap = settings.len() <= EXACT_FACTOR * count && rows * (settings.len() as f64).powi(2) <= EXACT_WORK;
    if settings.len() <= count || is_cheap {
        return Ok(settings.concat());
    }
    context.monitor.note(&format!("all past rows count, through {count} inducing points (twice `inducing`)"));
    let candidates = at_most(&settings, CANDIDATES_PER_POINT * count);

    // A first look at the sample shows where the shared function is high. Fitted hyperparameters would differ by device.
    let cpu = Compute::cpu();
    let first_points = cpu.rows(&at_most(&distinct_points(points_of(sample)), count).concat(), context.width());
    let first_look = gp.condition(&initial_values(&gp.parameters()), sample, first_points, usize::MAX, &Silent)?;
    let moments = marginals(&first_look, &candidates.concat(), context.width(), POINTS_PER_CHUNK, &cpu)?;
    let best_first = ranking(&moments.iter().map(|[mean, _]| *mean).collect::<Vec<_>>());
    Ok(denser_at_the_top(&best_first.into_iter().map(|index| candidates[index]).collect::<Vec<_>>(), count).concat())
}

fn points_of(tasks: &[Rows]) -> impl Iterator<Item = &[f64]> {
    tasks.iter().flat_map(|task| (0..task.len()).map(|row| task.point(row)))
}

fn at_most<'a>(points: &[&'a [f64]], most: usize) -> Vec<&'a [f64]> {
    subset(points.len(), most, 0).into_iter().map(|index| points[index]).collect()
}

/// `count` of the candidates, which come `best_first`: ever denser toward the best, where the search will need detail.
///
/// The candidates are cut into bands that widen with their rank. Each band gives its point that is farthest from those
/// already chosen.
fn denser_at_the_top<'a>(best_first: &[&'a [f64]], count: usize) -> Vec<&'a [f64]> {
    let spare = (best_first.len() - count) as f64;
    let band_start = |band: usize| band + (spare * (band as f64 / count as f64).powi(2)) as usize;
    let mut chosen: Vec<&[f64]> = Vec::new();
    for band in 0..count {
        let members = &best_first[band_start(band)..band_start(band + 1)];
        let clearance =
            |point: &&[f64]| chosen.iter().map(|other| squared_distance(point, other)).fold(f64::MAX, f64::min);
        chosen.push(members[ranking(&members.iter().map(clearance).collect::<Vec<_>>())[0]]);
    }
    chosen
}
