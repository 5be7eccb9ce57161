//! The picks of the belief's "only noise" member, which fill the gaps between the trials.

use gp_tensor::draws::{derive_seed, sobol};

use super::round::Round;
use crate::acquisitions::GapFilling;
use crate::space::Region;
use crate::{Point, Result};

/// Its multiples, less their whole parts, are spread evenly over [0, 1) however few of them are taken.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

impl<'a> Round<'a> {
    /// How many of the next `count` picks fill a gap. Each does with the probability that all measured objectives are only noise.
    pub(super) fn gap_count(&self, count: usize) -> usize {
        let objectives = self.study.beliefs.iter().zip(self.study.space.objectives());
        let measured = objectives.filter(|(_, objective)| !objective.is_formula());
        let probability =
            measured.map(|(belief, _)| belief.noise_only_probability()).reduce(|a, b| a * b).unwrap_or(0.0);
        let offset = sobol(1, 1, derive_seed(self.study.options.seed, "gaps"))[0];
        let first = self.study.target.trials.len();
        (first..first + count).filter(|&trial| (offset + trial as f64 * GOLDEN_RATIO).fract() < probability).count()
    }

    /// The point of `region` that best fills a gap between the trials and this batch's `picks`.
    pub(super) fn fill_gap(&self, region: &Region<'a>, picks: &[Point]) -> Result<Point> {
        let space = &self.study.space;
        let tried = space.encode(self.study.target.trials.iter().map(|trial| &trial.point).chain(picks));
        let gap_filling = GapFilling { tried, categorical: space.inputs().categorical() };
        // Without favourites, the pool is an even sample of the region.
        let round = Self { favourites: Vec::new(), hunch: None, ..self.clone() };
        Ok(round.pick(&gap_filling, region, picks, false)?.0)
    }
}
