//! The best point of any differentiable score, by the search that climbs acquisitions.

use gp_tensor::Tensor;
use gp_tensor::optim::Lbfgs;

use super::pool::{Pool, Taken};
use crate::models::own_gp::Alignment;
use crate::search::{CLIMB, Search};
use crate::statistics::median;
use crate::{Options, Point, Result, Space, refuse};

/// The points that show how much a score varies.
const PROBES: usize = 128;
/// Here the maximum itself is wanted, so the climb goes on for longer than an acquisition's.
const FINE_CLIMB: Lbfgs = Lbfgs { evaluations: 100, tolerance: 1e-7, ..CLIMB };

/// The feasible point of a `space` with the highest `score`, and that score. The space's objectives play no part.
///
/// `score` maps points `[1, q, d]` in the space's units, with a choice as its position, to `[1, q, 1]`. It runs on the
/// device of `options`, and is climbed from many starts in one batch.
///
/// ```
/// use bo::{Options, SpaceSpec};
///
/// let space = SpaceSpec::from_bounds(&[[0.0, 5.0]; 2]).constraint("x0 + x1 <= 4").maximize("area").build()?;
/// let area = |x: bo::gp_tensor::Tensor| x.clone().narrow(2, 0, 1) * x.narrow(2, 1, 1);
/// let (point, highest) = bo::maximize(area, &space, &Options::default())?;
/// assert!((point.0[0] - 2.0).abs() < 0.02 && (highest - 4.0).abs() < 1e-3);
/// # Ok::<(), bo::Error>(())
/// ```
pub fn maximize(score: impl Fn(Tensor) -> Tensor + Sync, space: &Space, options: &Options) -> Result<(Point, f64)> {
    let to_units = Alignment::new(space, &[])?.to_units(&options.compute);
    let plain = |x: Tensor| score(to_units(x));
    let region = space.region();
    let search = Search {
        region: &region,
        compute: &options.compute,
        monitor: &*options.monitor,
        score: &plain,
        size: 1,
        optimiser: FINE_CLIMB,
    };

    let nothing = Taken::new(space, std::iter::empty(), false);
    let mut pool = Pool::of_region(region.clone(), &nothing, &[], options.seed);
    pool.remove(&nothing, "feasible setting")?;

    // The tolerance and the penalties on broken rules suit a score that varies by about 1.
    let mut probes = search.scores(&pool.points[..PROBES.min(pool.points.len())])?;
    probes.retain(|score| score.is_finite());
    let lead = probes.iter().copied().fold(f64::NEG_INFINITY, f64::max) - median(&probes);
    let factor = if lead.is_normal() { lead.recip() } else { 1.0 };
    let scaled = |x: Tensor| plain(x) * factor;

    let starts = if pool.complete { 0 } else { space.spec().acquisition.starts };
    let found = Search { score: &scaled, ..search }.best(&pool.points, None, starts, &|_| true)?;
    if !found.score.is_finite() {
        refuse!("the score's best value is {}; it must be a finite number somewhere, and nowhere +∞", found.score);
    }
    Ok((found.point, found.score / factor))
}
