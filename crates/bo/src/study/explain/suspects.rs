//! Rows that look mistyped or wild.
//!
//! A wrong result bends the model toward itself, so it is judged by a model that is refitted without it. That takes time, and
//! so only rows that stand out get a refit.

use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};

use crate::models::outliers::extremes;
use crate::statistics::{deviation, median, ranking};
use crate::study::distribution::Distribution;
use crate::{Result, Study};

/// Fewer results cannot tell which of them is wrong.
const FEWEST_RESULTS: usize = 6;
/// The rows that one refit leaves out, and the most refits per outcome.
const ROWS_PER_REFIT: usize = 2;
const REFITS: usize = 4;
/// A row stands out if its residual is so many times the median one, or it lies that share of the others' range beyond them.
const STANDING_OUT: f64 = 5.0;
const GAP: f64 = 0.4;
/// A result is wild if as extreme a one would occur in so few tables, and it is off by so many of the others' deviations.
const WILD: Evidence = Evidence { chance: 1e-4, miss: 1.5 };
/// Less is enough if moving its decimal point brings it inside the central interval of that level.
const SLIPPED: Evidence = Evidence { chance: 0.05, miss: 0.5 };
const FITTING_LEVEL: f64 = 0.99;
const SHIFTS: [i32; 6] = [-1, 1, -2, 2, -3, 3];

struct Evidence {
    chance: f64,
    miss: f64,
}

/// A row that should be checked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suspect {
    /// Its position among the target's trials.
    pub trial: usize,
    /// What is odd about it.
    pub suspicion: Suspicion,
}

/// What is odd about a row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Suspicion {
    /// A result is far from what the other rows predict.
    Result {
        /// The outcome's position.
        outcome: usize,
        /// The 90% interval that they predict.
        expected: [f64; 2],
        /// The same digits with the decimal point elsewhere, if that would fit.
        meant: Option<f64>,
    },
    /// A value lies further outside its bounds than they are apart, and hardly any other row's does.
    Setting {
        /// The parameter's position.
        parameter: usize,
    },
}

impl Study {
    /// The target's rows that look mistyped or wild.
    pub fn suspects(&mut self) -> Result<Vec<Suspect>> {
        self.condition()?;
        let mut suspects = self.odd_settings();
        for (position, outcome) in self.space.outcomes().iter().enumerate() {
            if !(outcome.is_formula() || outcome.is_pass_fail) {
                suspects.extend(self.odd_results(position)?);
            }
        }
        suspects.sort_by_key(|suspect| suspect.trial);
        Ok(suspects)
    }

    fn odd_settings(&self) -> Vec<Suspect> {
        let trials = &self.target.trials;
        let mut suspects = Vec::new();
        for (k, parameter) in self.space.parameters().iter().enumerate() {
            let has_a_range = parameter.domain.choices().is_none() && parameter.domain.count() != Some(1);
            let is_far = |row: &usize| {
                trials[*row].point.get(k).is_some_and(|value| (parameter.domain.encode(value) - 0.5).abs() > 1.5)
            };
            let far: Vec<usize> =
                (0..trials.len()).filter(|_| has_a_range && !parameter.given).filter(is_far).collect();
            // Many such rows are from before the bounds were tightened.
            if far.len() * FEWEST_RESULTS <= trials.len() {
                suspects.extend(
                    far.into_iter().map(|trial| Suspect { trial, suspicion: Suspicion::Setting { parameter: k } }),
                );
            }
        }
        suspects
    }

    fn odd_results(&self, outcome: usize) -> Result<Vec<Suspect>> {
        let mut suspects: Vec<Suspect> = Vec::new();
        let mut results = self.results(outcome);
        let mut refitted: Option<Self> = None;
        for _ in 0..REFITS {
            let judged = self.standing_out(refitted.as_ref().unwrap_or(self), outcome, &results)?;
            if judged.is_empty() {
                break;
            }
            let is_left_out =
                |row: usize| judged.iter().any(|(own, _)| *own == row) || suspects.iter().any(|own| own.trial == row);
            // On a scale that the goals hold linear, the sound results of a long tail would look wild.
            let study = Self { only_predicts: true, ..self.without(is_left_out) }.conditioned()?;
            let others: Vec<f64> =
                results.iter().filter(|(row, _)| !is_left_out(*row)).map(|(_, value)| *value).collect();
            let x = self.space.encode(&self.points_of(judged.iter().map(|(row, _)| *row)));

            let before = suspects.len();
            for (&(trial, value), expected) in judged.iter().zip(study.distributions(outcome, &x, true)?) {
                suspects
                    .extend(judge(outcome, value, &expected, &others).map(|suspicion| Suspect { trial, suspicion }));
            }
            if suspects.len() == before {
                break;
            }
            results.retain(|(row, _)| suspects.iter().all(|suspect| suspect.trial != *row));
            refitted = Some(study);
        }
        Ok(suspects)
    }

    /// Those of the `results` that stand out most under the belief of the `fitted` study.
    fn standing_out(&self, fitted: &Self, outcome: usize, results: &[(usize, f64)]) -> Result<Vec<(usize, f64)>> {
        if results.len() < FEWEST_RESULTS {
            return Ok(Vec::new());
        }
        let sign = self.space.outcomes()[outcome].sign;
        let values: Vec<f64> = results.iter().map(|(_, value)| *value).collect();
        let order = ranking(&values);
        let is_apart = |&end: &usize| {
            let others: Vec<f64> = (0..values.len()).filter(|&row| row != end).map(|row| values[row]).collect();
            let [low, high] = extremes(&others);
            (low - values[end]).max(values[end] - high) > GAP * (high - low)
        };
        let mut chosen: Vec<usize> = [order[0], order[order.len() - 1]].into_iter().filter(is_apart).collect();

        let process = fitted.beliefs[outcome].processes.likeliest();
        let x = self.space.encode(&self.points_of(results.iter().map(|(row, _)| *row)));
        let moments =
            marginals(&*process.posterior, &x, self.space.parameters().len(), POINTS_PER_CHUNK, &self.options.compute)?;
        let warp = process.warp();
        let residuals: Vec<f64> =
            values.iter().zip(moments).map(|(value, [mean, _])| (warp.forward(sign * value) - mean).abs()).collect();
        let bar = STANDING_OUT * median(&residuals);
        let large: Vec<usize> =
            ranking(&residuals).into_iter().filter(|row| residuals[*row] > bar && !chosen.contains(row)).collect();
        chosen.extend(large);
        Ok(chosen.into_iter().take(ROWS_PER_REFIT).map(|row| results[row]).collect())
    }
}

/// What is odd about the `outcome`'s `value`, if anything is, given what the `others` lead to be `expected`.
fn judge(outcome: usize, value: f64, expected: &Distribution, others: &[f64]) -> Option<Suspicion> {
    let chance = 2.0 * expected.tail(value) * others.len() as f64;
    let miss = (value - expected.moments()[0]).abs();
    let is_shown = |evidence: Evidence| chance < evidence.chance && miss > evidence.miss * deviation(others);
    let [low, high] = expected.interval(FITTING_LEVEL);
    let shifted = SHIFTS.iter().filter_map(|shift| format!("{value}e{shift}").parse::<f64>().ok());
    let meant = shifted.into_iter().find(|shifted| (low..=high).contains(shifted));
    let is_odd = is_shown(if meant.is_some() { SLIPPED } else { WILD }) && deviation(others) > 0.0;
    is_odd.then(|| Suspicion::Result { outcome, expected: expected.interval(0.9), meant })
}
