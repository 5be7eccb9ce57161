//! The noise of one measurement, and what that figure rests on.

use std::collections::HashSet;

use gp_tensor::draws::normal_quantile;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};

use super::{Uncertain, quantile};
use crate::models::{Mixture, WarpedProcess};
use crate::statistics::median;
use crate::{Result, Study};

/// Each process stands in the mixture by so many values.
const VALUES: usize = 64;
/// Repeats measure the noise from this many on.
const FEWEST_REPEATS: usize = 2;
/// The rows have pinned the noise down if its interval spans at most this factor, or ends below that share of their spread.
const PINNED_SPAN: f64 = 3.0;
const NEGLIGIBLE: f64 = 0.02;

/// What an estimate of the noise rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseBasis {
    /// The space or the table gives standard errors.
    Given,
    /// Settings have been repeated.
    Replicates,
    /// The results scatter around a smooth function.
    Scatter,
    /// The rows leave it open, so it is mostly what the model assumes.
    Assumed,
}

/// The noise of one measurement.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// Its standard deviation, in the outcome's units, around a middling result.
    pub deviation: Uncertain,
    /// What that rests on.
    pub basis: NoiseBasis,
}

impl Study {
    /// That of the `outcome` at that position, unless it has none or nothing is known of it.
    pub(super) fn noise(&mut self, outcome: usize) -> Result<Option<Noise>> {
        let described = self.space.outcomes()[outcome].clone();
        let (rows, values): (Vec<usize>, Vec<f64>) = self.results(outcome).into_iter().unzip();
        let stated = rows
            .iter()
            .filter_map(|&row| self.target.trials[row].measurement(outcome)?.error.or(described.standard_error));
        let stated: Vec<f64> =
            if rows.is_empty() { Vec::from_iter(described.standard_error) } else { stated.collect() };
        if 2 * stated.len() > rows.len() {
            let [low, estimate, high] = [0.05, 0.5, 0.95].map(|share| quantile(&stated, share));
            let basis = if described.replicate_columns.is_empty() { NoiseBasis::Given } else { NoiseBasis::Replicates };
            return Ok(Some(Noise { deviation: Uncertain { estimate, low, high }, basis }));
        }
        if described.is_pass_fail || described.is_formula() || (rows.len() < 2 && !self.has_past(outcome)?) {
            return Ok(None);
        }

        let points = self.points_of(rows);
        let x = self.space.encode(&points);
        let middle = (!values.is_empty()).then(|| described.sign * median(&values));
        let by_process =
            self.beliefs[outcome].processes.try_map(|process| self.noise_deviations(process, &x, middle))?;
        let [low, estimate, high] = [0.05, 0.5, 0.95].map(|share| mixture_quantile(&by_process, share));

        let settings: HashSet<Vec<u64>> = points.iter().map(|point| point.key()).collect();
        let is_pinned = high <= PINNED_SPAN * low || high <= NEGLIGIBLE * crate::statistics::deviation(&values);
        let basis = match points.len() - settings.len() {
            FEWEST_REPEATS.. => NoiseBasis::Replicates,
            _ if is_pinned && points.len() >= super::FEWEST_RESULTS => NoiseBasis::Scatter,
            _ => NoiseBasis::Assumed,
        };
        Ok(Some(Noise { deviation: Uncertain { estimate, low, high }, basis }))
    }

    /// Equally likely noise deviations under a `process` that has seen the points `x`, around the oriented outcome `middle`.
    fn noise_deviations(&self, process: &WarpedProcess, x: &[f64], middle: Option<f64>) -> Result<Vec<f64>> {
        let warp = process.warp();
        let centre = middle.map_or(0.0, |middle| warp.forward(middle));
        let in_units = |deviation: f64| 0.5 * (warp.inverse(centre + deviation) - warp.inverse(centre - deviation));
        if process.count() > 1 {
            return Ok(process.noises.iter().cycle().take(VALUES).map(|noise| in_units(noise.sqrt())).collect());
        }
        // A single estimate is as unsure as a deviation from so many residuals. The function takes up the others.
        let width = self.space.parameters().len();
        let moments = marginals(&*process.posterior, x, width, POINTS_PER_CHUNK, &self.options.compute)?;
        let residuals: f64 = moments.iter().map(|[_, variance]| (1.0 - variance / process.noise()).max(0.0)).sum();
        let log_deviation = (2.0 * residuals.max(1.0)).sqrt().recip();
        let factor = |value: usize| (log_deviation * normal_quantile((value as f64 + 0.5) / VALUES as f64)).exp();
        Ok((0..VALUES).map(|value| in_units(process.noise().sqrt() * factor(value))).collect())
    }
}

/// The value with that `share` below it, where each member of the mixture is some equally likely values.
fn mixture_quantile(members: &Mixture<Vec<f64>>, share: f64) -> f64 {
    let weighted = members
        .iter()
        .flat_map(|(probability, values)| values.iter().map(move |&value| (value, probability / values.len() as f64)));
    let mut weighted: Vec<(f64, f64)> = weighted.collect();
    weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut below = 0.0;
    let reaches = |(_, weight): &&(f64, f64)| {
        below += weight;
        below >= share
    };
    weighted.iter().find(reaches).map_or(0.0, |(value, _)| *value)
}
