//! Whether more trials are worth it: the chance that some beat the best one, from joint draws of their true values.

use crate::statistics::mean;
use crate::{Point, Result, Study, refuse};

const DRAWS: usize = 512;
/// The most rows of a front that a new trial has to beat.
const RIVALS: usize = 64;

/// What some further trials are expected to bring.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outlook {
    /// The chance that one of them is feasible, and truly better than the best row by more than the margin.
    ///
    /// For a front, it is better if no row of that matches it on every objective.
    pub chance: f64,
    /// The same for each on its own.
    pub chances: Vec<f64>,
    /// By how much the best of them is expected to be better, in the objective's units or the score's, unless there is a front.
    pub expected_gain: Option<f64>,
}

impl Study {
    /// The outlook of trials at the `points`, if the target has a result for them to beat by that `margin`.
    pub fn outlook(&mut self, points: &[Point], margin: f64) -> Result<Option<Outlook>> {
        if !(0.0..f64::INFINITY).contains(&margin) {
            refuse!("the margin is {margin}, and must be 0 or a positive number");
        }
        let best: Vec<usize> = self.best()?.into_iter().map(|(row, _)| row).take(RIVALS).collect();
        let has_results =
            self.results(self.space.first_measured()).len() > usize::from(!self.has_past(self.space.first_measured())?);
        if points.is_empty() || !has_results {
            return Ok(None);
        }
        let rivals = self.as_answered(&self.points_of(best));
        let settings = [self.as_answered(&self.with_given_values(points)?), rivals.clone()].concat();
        let outcomes = 0..self.space.outcomes().len();
        let draws: Vec<Vec<Vec<f64>>> =
            outcomes.map(|outcome| self.joint_draws(outcome, &settings, DRAWS)).collect::<Result<_>>()?;

        let (mut of_any, mut of_each, mut gains) = (Vec::new(), vec![0.0; points.len()], Vec::new());
        for draw in 0..DRAWS {
            let values = |setting: usize| draws.iter().map(|outcome| outcome[draw][setting]).collect::<Vec<_>>();
            let bars: Vec<Vec<f64>> =
                (points.len()..settings.len()).map(|rival| self.gains_of(&values(rival))).collect();
            let (mut of_none, mut gain) = (1.0, 0.0f64);
            for (point, total) in
                of_each.iter_mut().enumerate().filter(|(point, _)| !rivals.contains(&settings[*point]))
            {
                let values = values(point);
                let lead = lead(&self.gains_of(&values), &bars);
                let feasibility = self.feasibility_of(&values);
                let chance = if lead > margin { feasibility } else { 0.0 };
                *total += chance / DRAWS as f64;
                of_none *= 1.0 - chance;
                gain = gain.max(feasibility * lead);
            }
            of_any.push(1.0 - of_none);
            gains.push(gain);
        }
        let has_a_unit = !self.space.has_front() && !rivals.is_empty();
        Ok(Some(Outlook { chance: mean(&of_any), chances: of_each, expected_gain: has_a_unit.then(|| mean(&gains)) }))
    }

    /// The chance that a trial with these true `values` meets the bounds. A test's value is its chance of a pass.
    fn feasibility_of(&self, values: &[f64]) -> f64 {
        let bounded = self.space.outcomes().iter().zip(values).filter(|(outcome, _)| outcome.is_bounded());
        bounded
            .map(|(outcome, &value)| {
                if outcome.is_pass_fail {
                    value
                } else {
                    f64::from((outcome.bounds[0]..=outcome.bounds[1]).contains(&value))
                }
            })
            .product()
    }
}

/// By how much `gains` could fall in every entry before one of the `bars` matches them in all.
fn lead(gains: &[f64], bars: &[Vec<f64>]) -> f64 {
    let over = |bar: &Vec<f64>| gains.iter().zip(bar).map(|(gain, bar)| gain - bar).fold(f64::MIN, f64::max);
    bars.iter().map(over).fold(f64::MAX, f64::min)
}
