//! The user's guesses, as a belief about where the optimum lies.
//!
//! The acquisition is multiplied by that belief's density, raised to a power that falls as results arrive (Hvarfner et al.,
//! arXiv:2204.11051). The model is left alone, so a wrong guess never bends a prediction.

use gp_tensor::{Compute, Tensor};

use super::Study;
use crate::{Point, Status};

/// The density is Cauchy's, whose long tails bound the cost of a wrong guess. This is its width, as a share of a range.
const WIDTH: f64 = 0.15;
/// Another choice than the guessed one counts as this many widths away.
const OTHER_CHOICE: f64 = 2.0;
/// The power before any result, and the number of results at which it has halved.
const FIRST_POWER: f64 = 2.0;
const HALVED_AT: f64 = 3.0;

#[derive(Clone)]
pub(super) struct Hunch {
    /// The guessed values, and a usual one for each other parameter.
    pub setting: Point,
    /// That setting encoded, `[1, 1, d]`.
    centre: Tensor,
    /// `[1, 1, d]` each: 1 for a guessed number, and 1 for a guessed choice.
    is_number: Tensor,
    is_choice: Tensor,
    power: f64,
}

impl Hunch {
    /// That of the `study`'s space after its results so far, if any parameter has a guess.
    pub fn of(study: &Study) -> Option<Self> {
        let parameters = study.space.parameters();
        parameters.iter().find(|parameter| parameter.guess.is_some())?;
        let compute: &Compute = &study.options.compute;

        let values: Vec<f64> =
            parameters.iter().map(|parameter| parameter.guess.unwrap_or_else(|| parameter.usual_value())).collect();
        let centre: Vec<f64> =
            parameters.iter().zip(&values).map(|(parameter, &value)| parameter.encode(value)).collect();
        let guessed = |is_choice: bool| {
            let is_such = |parameter: &crate::Parameter| {
                f64::from(parameter.guess.is_some() && parameter.domain.choices().is_some() == is_choice)
            };
            compute.row(&parameters.iter().map(is_such).collect::<Vec<_>>())
        };
        let results = study.target.trials.iter().filter(|trial| trial.status != Status::Pending).count();
        Some(Self {
            setting: Point(values),
            centre: compute.row(&centre),
            is_number: guessed(false),
            is_choice: guessed(true),
            power: FIRST_POWER / (1.0 + (results as f64 / HALVED_AT).powi(2)),
        })
    }

    /// What to add to a log score: x `[1, q, d]` → `[1, q, 1]`. It is 0 at the guess, and negative elsewhere.
    pub fn log_weight(&self, x: Tensor) -> Tensor {
        let difference = x - self.centre.clone();
        let differs = difference.clone().without_autodiff().abs().clamp_max(1.0);
        let widths = difference * self.is_number.clone() / WIDTH + differs * self.is_choice.clone() * OTHER_CHOICE;
        (widths.square() + 1.0).log().sum_dim(2) * -self.power
    }
}
