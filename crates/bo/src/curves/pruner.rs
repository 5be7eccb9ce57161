//! Stopping trials that will not win.
//!
//! A trial is worth continuing while its chance of ending best, per step left, beats a fresh trial's. That chance follows
//! from its rank so far, by a Gaussian copula between early and final ranks. Their correlation is learned from the past
//! tasks' curves, and then from the target's own.

use std::f64::consts::FRAC_PI_2;

use gp_tensor::draws::{normal_cdf, normal_quantile};
use serde::{Deserialize, Serialize};

use super::{Curve, Report, value_at};

/// A run is cut into this many stages, which are shorter early on. Stage k is around the share (k / 10)² of the run.
const STAGES: usize = 9;
/// The most curves of one task that are compared in pairs.
const COMPARED: usize = 64;
/// What the past says counts as this many of the target's own curves, and a random walk as this many of the past's pairs.
const PAST_WORTH: f64 = 4.0;
const WALK_WORTH: f64 = 10.0;
const HIGHEST_CORRELATION: f64 = 0.99;
/// A trial that goes on may still be stopped later, so it is expected to use this share of its steps left.
const USED_SHARE: f64 = 0.5;

/// Says when to stop a trial. It holds how well early values ranked the final ones in past tasks, which has no unit.
///
/// ```
/// use bo::{Curve, Pruner, Report};
///
/// let reports = |level: f64, steps: u32| -> Vec<Report> {
///     (1..=steps).map(f64::from).map(|step| Report { step, value: level - 1.0 / step }).collect()
/// };
/// let finished: Vec<Curve> = (0..8).map(f64::from).map(|end| Curve { reports: reports(end, 10), end: Some(end) }).collect();
/// assert!(Pruner::default().should_stop(&finished, &reports(2.5, 2)));
/// assert!(!Pruner::default().should_stop(&finished, &reports(7.5, 2)));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pruner([Agreement; STAGES]);

/// Pairs of curves with different ends, by how they stood at an earlier step. Counts add up exactly over shards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Agreement {
    alike: u64,
    reversed: u64,
    tied: u64,
}

impl Agreement {
    /// Among curves that are each given as an earlier value and an end.
    fn among(curves: &[(f64, f64)]) -> Self {
        let mut agreement = Self::default();
        for (position, a) in curves.iter().enumerate() {
            for b in curves[..position].iter().filter(|b| b.1 != a.1) {
                match (a.0 > b.0) == (a.1 > b.1) {
                    _ if a.0 == b.0 => agreement.tied += 1,
                    true => agreement.alike += 1,
                    false => agreement.reversed += 1,
                }
            }
        }
        agreement
    }

    fn add(&mut self, other: Self) {
        self.alike = self.alike.saturating_add(other.alike);
        self.reversed = self.reversed.saturating_add(other.reversed);
        self.tied = self.tied.saturating_add(other.tied);
    }

    /// Kendall's τ of these pairs, beside a `prior` τ that is `worth` so many.
    fn tau(self, prior: f64, worth: f64) -> f64 {
        let [alike, reversed, tied] = [self.alike, self.reversed, self.tied].map(|count| count as f64);
        (alike - reversed + worth * prior) / (alike + reversed + tied + worth)
    }
}

/// The trials of a task that ran their course.
struct FullRuns<'a> {
    /// At most [`COMPARED`] of them.
    curves: Vec<&'a Curve>,
    longest: &'a [Report],
}

impl<'a> FullRuns<'a> {
    fn among(curves: &'a [Curve]) -> Option<Self> {
        let all: Vec<&Curve> = curves.iter().filter(|curve| curve.end.is_some() && !curve.reports.is_empty()).collect();
        let last_step = |curve: &&&Curve| curve.reports[curve.reports.len() - 1].step;
        let longest = &all.iter().max_by(|a, b| last_step(a).total_cmp(&last_step(b)))?.reports;
        Some(Self { longest, curves: all.iter().copied().step_by(all.len().div_ceil(COMPARED)).collect() })
    }

    /// The share of a full run that is done at `step`. Steps may be counted from 0 or from 1.
    fn share_done(&self, step: f64) -> f64 {
        let (first, last) = (self.longest[0].step.min(step), self.longest[self.longest.len() - 1].step);
        let origin = if first > 0.0 { 0.0 } else { first - 1.0 };
        (step - origin) / (last - origin)
    }

    /// Each curve's value at `step`, and its end.
    fn at(&self, step: f64) -> Vec<(f64, f64)> {
        self.curves
            .iter()
            .filter_map(|curve| value_at(&curve.reports, step).map(diverged_last).zip(curve.end))
            .collect()
    }
}

fn stage(share_done: f64) -> usize {
    ((share_done.sqrt() * (STAGES + 1) as f64).round() as usize).clamp(1, STAGES) - 1
}

fn diverged_last(value: f64) -> f64 {
    if value.is_finite() { value } else { f64::NEG_INFINITY }
}

impl Pruner {
    /// Learns from the curves of one more past `task`.
    pub fn learn(&mut self, task: &[Curve]) {
        let Some(runs) = FullRuns::among(task) else { return };
        let mut steps: Vec<f64> =
            runs.longest.iter().map(|report| report.step).filter(|&step| runs.share_done(step) < 1.0).collect();
        steps.dedup_by_key(|step| stage(runs.share_done(*step)));
        for step in steps {
            // Hopeless trials are easy to rank. A search soon stops running them, so only the better half counts.
            let mut contenders = runs.at(step);
            contenders.sort_by(|a, b| b.0.total_cmp(&a.0));
            contenders.truncate(contenders.len().div_ceil(2).max(2));
            self.0[stage(runs.share_done(step))].add(Agreement::among(&contenders));
        }
    }

    /// Adds what an `other` pruner has learned.
    pub fn absorb(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(agreement, other)| agreement.add(other));
    }

    /// Whether to stop the trial with these `reports` so far, given the `finished` curves of its task. More is better.
    ///
    /// Until one trial has run its course, only one that has diverged is stopped.
    pub fn should_stop(&self, finished: &[Curve], reports: &[Report]) -> bool {
        let Some(&Report { step, value }) = reports.last() else { return false };
        if !value.is_finite() {
            return true;
        }
        let Some(runs) = FullRuns::among(finished).filter(|runs| runs.share_done(step) < 1.0) else { return false };

        // A trial that was stopped before this step is taken to be behind.
        let (mut trials, mut ahead) = (1.0, 0.5);
        for curve in finished.iter().filter(|curve| curve.reports.first().is_some_and(|first| first.step <= step)) {
            let other = value_at(&curve.reports, step).or(curve.end).map_or(f64::NEG_INFINITY, diverged_last);
            ahead += f64::from(other > value) + 0.5 * f64::from(other == value);
            trials += 1.0;
        }
        if trials == 1.0 {
            return false;
        }
        let fresh_chance = 1.0 / trials;
        let standing = normal_quantile(1.0 - ahead / trials);
        let winning = normal_quantile(1.0 - fresh_chance);
        let correlation = self.correlation(&runs, step);
        let chance = normal_cdf((correlation * standing - winning) / (1.0 - correlation * correlation).sqrt());
        chance < fresh_chance * USED_SHARE * (1.0 - runs.share_done(step))
    }

    /// The correlation between the normal scores of the values at `step` and those of the ends.
    fn correlation(&self, runs: &FullRuns, step: f64) -> f64 {
        let share_done = runs.share_done(step);
        let of_a_random_walk = share_done.sqrt().asin() / FRAC_PI_2;
        let in_the_past = self.0[stage(share_done)].tau(of_a_random_walk, WALK_WORTH);
        // n curves make n (n − 1) / 2 pairs, and tell about as much as n − 1 independent ones.
        let curves = runs.at(step);
        let tau = Agreement::among(&curves).tau(in_the_past, PAST_WORTH * curves.len().max(1) as f64 / 2.0);
        (FRAC_PI_2 * tau).sin().clamp(0.0, HIGHEST_CORRELATION)
    }
}
