//! Trials, in the user's units.

use headstart_support::names;

use crate::{Point, Report, Result, Space, refuse};

/// One measured value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    /// The value.
    pub value: f64,
    /// Its standard error, if that is known.
    pub error: Option<f64>,
}

/// How far a trial has come.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Status {
    /// Under way. Suggestions keep clear of it.
    Pending,
    /// It gave no result. Suggestions learn to avoid such settings.
    Failed,
    /// One entry per outcome of the space; `None` where that outcome was not measured.
    Measured(Vec<Option<Measurement>>),
    /// It was stopped early. It is never the best, and its [reports](Trial::reports) tell how it would have ended.
    Pruned,
}

impl Status {
    /// A result with one value per outcome. If any is NaN or infinite, the trial failed.
    pub fn of(values: &[f64]) -> Self {
        if values.iter().all(|value| value.is_finite()) {
            Self::Measured(values.iter().map(|&value| Some(Measurement { value, error: None })).collect())
        } else {
            Self::Failed
        }
    }
}

/// A setting and what came of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The setting.
    pub point: Point,
    /// What came of it.
    pub status: Status,
    /// Its level of each of the space's context columns. Missing levels are unknown.
    pub context: Vec<String>,
    /// Whether an outcome that it lacks went wrong. Its others inform their models, and otherwise it counts as failed.
    pub failed_in_part: bool,
    /// Its learning curve, by rising step. Where a space [ties rows](Space::ties_rows), a step is a value of its fidelity.
    pub reports: Vec<Report>,
    /// Its entry in the space's `trial` column. A later result under the same name continues its curve.
    pub name: Option<String>,
}

impl Trial {
    /// A trial without context.
    pub fn new(point: Point, status: Status) -> Self {
        Self { point, status, context: Vec::new(), failed_in_part: false, reports: Vec::new(), name: None }
    }

    /// The measurement of one outcome.
    pub fn measurement(&self, outcome: usize) -> Option<Measurement> {
        match &self.status {
            Status::Measured(values) => values[outcome],
            _ => None,
        }
    }

    /// Whether the trial has a result.
    pub fn is_measured(&self) -> bool {
        matches!(self.status, Status::Measured(_))
    }

    /// Whether a model of the first objective can learn from the trial: it has a result, or it was pruned.
    pub fn is_informative(&self) -> bool {
        self.is_measured() || self.status == Status::Pruned
    }

    /// Whether the trial has a result, and no part of it failed.
    pub fn has_succeeded(&self) -> bool {
        self.is_measured() && !self.failed_in_part
    }

    /// Whether every measurement lies within its outcome's bounds.
    fn is_within_bounds(&self, space: &Space) -> bool {
        let mut outcomes = space.outcomes().iter().map(|outcome| outcome.bounds).enumerate();
        outcomes.all(|(index, [low, high])| self.measurement(index).is_none_or(|own| (low..=high).contains(&own.value)))
    }

    /// The first objective's [gain](crate::Outcome::gain), unless it is missing or the trial breaks a constraint.
    pub fn merit(&self, space: &Space) -> Option<f64> {
        let measurement =
            self.measurement(0).filter(|_| space.satisfies_as_recorded(&self.point) && self.is_within_bounds(space));
        measurement.map(|own| space.outcomes()[0].gain(own.value))
    }

    /// This trial of a task that is being run, with its point [complete](Space::complete) and its formulas worked out.
    pub(crate) fn checked(mut self, space: &Space) -> Result<Self> {
        self.check_outcomes(space)?;
        self.point = space.checked(&self.point)?;
        if let Status::Measured(values) = &mut self.status {
            for (position, _) in space.outcomes().iter().enumerate().filter(|(_, outcome)| outcome.is_formula()) {
                values[position] =
                    space.formula_at(position, &self.point).map(|value| Measurement { value, error: None });
            }
        }
        Ok(self)
    }

    /// Checks a past task's trial, in which a parameter may be unknown.
    pub(crate) fn check_as_past(&self, space: &Space) -> Result<()> {
        space.checked_as_past(&self.point).and_then(|_| self.check_outcomes(space))
    }

    fn check_outcomes(&self, space: &Space) -> Result<()> {
        Report::check_all(&self.reports)?;
        let Status::Measured(values) = &self.status else { return Ok(()) };
        if values.len() != space.outcomes().len() {
            refuse!("a trial has {} outcomes, and the space has {}", values.len(), names::list(space.outcome_names()));
        }
        for (measurement, outcome) in values.iter().zip(space.outcomes()).filter(|(_, outcome)| !outcome.is_formula()) {
            measurement.iter().try_for_each(|own| own.check().and_then(|()| outcome.check(own.value)))?;
        }
        Ok(())
    }
}

/// The largest size of any number in a space or a trial. Its square is still far from overflowing.
pub(crate) const LARGEST: f64 = 1e100;

/// Refuses a `number` that is larger than that, or is none.
pub(crate) fn check_size(number: f64) -> Result<()> {
    if !(..=LARGEST).contains(&number.abs()) {
        refuse!("{number:e} is not a usable number: the limit is {LARGEST:e} in size");
    }
    Ok(())
}

impl Measurement {
    /// Checks that a model can use this.
    pub fn check(&self) -> Result<()> {
        if !(..=LARGEST).contains(&self.value.abs()) {
            refuse!("an outcome must be at most {LARGEST:e} in size");
        }
        if self.error.is_some_and(|error| !(0.0..=LARGEST).contains(&error)) {
            refuse!("a standard error must be from 0 to {LARGEST:e}");
        }
        Ok(())
    }
}

/// The trials of one task.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    /// The task's name.
    pub task: String,
    /// Its trials.
    pub trials: Vec<Trial>,
}
