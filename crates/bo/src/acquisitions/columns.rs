//! The beliefs about measured columns in their own units, for an acquisition that weighs them against each other.

use gp_tensor::{Compute, Marginals, SharedPosterior, Tensor};
use headstart_support::names;

use super::Desirability;
use crate::models::{TargetBelief, WarpedProcess};
use crate::{Outcome, Result, Space, Trial, refuse};

/// A warp is tabulated at this many steps on each side of 0, and continued straight beyond them.
const STEPS: usize = 384;
const STEPS_PER_UNIT: f64 = 16.0;

/// Every outcome of a space: its objectives, the columns that its constraints bound, and those under `measured`.
pub struct Columns<'a> {
    pub(crate) space: &'a Space,
    pub(crate) beliefs: &'a [TargetBelief],
    pub(crate) trials: &'a [Trial],
    pub(crate) compute: &'a Compute,
    /// If the objectives make a score, their desirabilities in the units of the acquisition's beliefs.
    pub(crate) score: Option<Vec<Desirability>>,
}

/// What is believed about one column.
#[derive(Clone)]
pub struct Column {
    parts: Vec<Part>,
    measurements: Vec<f64>,
}

/// One process of the belief.
#[derive(Clone)]
struct Part {
    probability: f64,
    members: SharedPosterior,
    /// Per step of the process's values, the column's value at its start and the change along it: `[1, 2 STEPS, 2]`.
    table: Tensor,
}

impl Columns<'_> {
    /// The column of that `name`.
    pub fn get(&self, name: &str) -> Result<Column> {
        let known = self.space.outcome_names();
        let Some(position) = names::position(name, &known) else {
            let hint = names::did_you_mean(name, known);
            refuse!(
                "the acquisition reads `{name}`, which is not modelled{hint}; add measured = [\"{name}\"] to the space"
            );
        };
        let outcome = &self.space.outcomes()[position];
        let part = |(probability, process): (f64, &WarpedProcess)| Part {
            probability,
            members: process.members().clone(),
            table: self.compute.rows(&table(process, outcome), 2),
        };
        Ok(Column {
            parts: self.beliefs[position].processes().iter().map(part).collect(),
            measurements: self.trials.iter().filter_map(|trial| Some(trial.measurement(position)?.value)).collect(),
        })
    }
}

/// The rows of [`Part::table`]. As in a prediction, an outlier counts as just beyond the usual values.
fn table(process: &WarpedProcess, outcome: &Outcome) -> Vec<f64> {
    let warp = process.warp();
    let usual = process.scales.likeliest().usual_range;
    let [min, max] = outcome.range;
    let at = |step: usize| {
        let oriented = warp.inverse((step as f64 - STEPS as f64) / STEPS_PER_UNIT).clamp(usual.low, usual.high);
        (outcome.sign * oriented).clamp(min, max)
    };
    (0..2 * STEPS).flat_map(|step| [at(step), at(step + 1) - at(step)]).collect()
}

impl Part {
    /// The column's values for those of the process, `[K, q, Q]` each.
    fn in_units(&self, values: Tensor) -> Tensor {
        let shape = values.dims();
        let position = values * STEPS_PER_UNIT + STEPS as f64;
        let step = position.clone().without_autodiff().clamp(0.0, (2 * STEPS - 1) as f64).floor();
        let rows = self.table.clone().select(1, step.clone().reshape([shape.iter().product::<usize>()]).int());
        let [start, change] = [0, 1].map(|column| rows.clone().narrow(2, column, 1).reshape(shape));
        (position - step) * change + start
    }
}

impl Column {
    /// The values that the target's trials have measured.
    pub fn measurements(&self) -> &[f64] {
        &self.measurements
    }

    /// The expected value at the encoded points `x` `[1, q, d]`, as `[1, q, 1]`.
    pub fn mean(&self, x: Tensor) -> Tensor {
        self.expectation(x, |value| value)
    }

    /// E g(value) there, for a function `g` that works on each entry of a tensor. The value is without noise.
    pub fn expectation(&self, x: Tensor, g: impl Fn(Tensor) -> Tensor) -> Tensor {
        let terms = self.parts.iter().map(|part| {
            let f = part.members.project(x.clone());
            let by_member = Marginals { mean: f.mean, variance: f.variance }.expectation(|f| g(part.in_units(f)));
            by_member.mean_dim(0) * part.probability
        });
        terms.reduce(Tensor::add).expect("a belief has a process")
    }
}
