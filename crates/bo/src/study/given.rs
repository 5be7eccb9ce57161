//! Given parameters, such as the humidity or the day: they inform the model, and a study answers for one value of each.

use headstart_support::names;

use super::Study;
use crate::space::Region;
use crate::{Parameter, Point, Result, Trial, Value, refuse};

impl Study {
    /// Sets the value of a [given](Parameter::given) `parameter` that suggestions and the best trial are for.
    ///
    /// Until then it is that of the target's latest trial. Without any, it is the default or the middle of the range.
    pub fn set_given(&mut self, parameter: &str, value: impl Into<Value>) -> Result<()> {
        let position = self.space.position(parameter)?;
        let parameter = &self.space.parameters()[position];
        let name = &parameter.name;
        if !parameter.given {
            refuse!("`{name}` is chosen by the search; write `given = true` in the space to set its value yourself");
        }
        let number = match (value.into(), parameter.domain.choices()) {
            (Value::Number(number), None) => number,
            (Value::Choice(choice), Some(choices)) => match names::position(&choice, choices) {
                Some(level) => level as f64,
                None => refuse!("`{choice}` is not a choice of `{name}`{}", names::did_you_mean(&choice, choices)),
            },
            (Value::Choice(text), None) => refuse!("`{name}` is a number, and `{text}` is none"),
            (Value::Number(number), Some(_)) => refuse!("`{name}` is one of its choices, and not the number {number}"),
        };
        parameter.domain.check(number).map_err(|error| error.at(format_args!("`{name}` = {number}")))?;
        self.stated.insert(position, parameter.wrapped(number));
        Ok(())
    }

    /// The position of each given parameter, and the value that the study answers for.
    pub fn given_values(&self) -> Vec<(usize, f64)> {
        let given = (0..self.space.parameters().len()).filter(|&k| self.space.parameters()[k].given);
        given.map(|k| (k, self.given_value(k))).collect()
    }

    fn given_value(&self, k: usize) -> f64 {
        let parameter = &self.space.parameters()[k];
        let mut recorded = self.target.trials.iter().filter_map(|trial| trial.point.get(k));
        let latest = recorded.rfind(|&value| !parameter.is_retired(value));
        self.stated.get(&k).copied().or(latest).unwrap_or_else(|| parameter.usual_value())
    }

    /// The one value that the space allows a number, if no trial has run at it. People pin the day in this way.
    fn untried_pin(&self, k: usize) -> Option<(usize, f64)> {
        let Parameter { domain, given, .. } = &self.space.parameters()[k];
        let is_pinned = !given && domain.count() == Some(1) && domain.choices().is_none();
        let has_run_there = |trial: &Trial| trial.has_succeeded() && domain.contains(trial.point.0[k]);
        (is_pinned && !self.target.trials.iter().any(has_run_there)).then(|| (k, domain.bounds()[0]))
    }

    /// The same settings as the `points`, under the [given values](Study::given_values).
    pub fn as_given<'p>(&self, points: impl IntoIterator<Item = &'p Point>) -> Vec<Point> {
        self.moved(points, &self.given_values())
    }

    /// The settings that trials at these `points` stand for in an answer: under the given values, at the target fidelity,
    /// and at the value of any number that the space pins where no trial has run.
    pub fn as_answered<'p>(&self, points: impl IntoIterator<Item = &'p Point>) -> Vec<Point> {
        let mut values = self.given_values();
        values.extend((0..self.space.parameters().len()).filter_map(|k| self.untried_pin(k)));
        values.extend(self.space.fidelity().map(|(k, fidelity)| (k, fidelity.target)));
        self.moved(points, &values)
    }

    /// The `points` with these `values`, each of which comes after its parameter's position.
    fn moved<'p>(&self, points: impl IntoIterator<Item = &'p Point>, values: &[(usize, f64)]) -> Vec<Point> {
        let moved = |point: &Point| {
            let mut point = point.clone();
            values.iter().for_each(|&(k, value)| point.0[k] = value);
            if values.is_empty() { point } else { self.space.complete(&point) }
        };
        points.into_iter().map(moved).collect()
    }

    /// The `points`, with the study's value wherever a given parameter has none.
    pub fn with_given_values(&self, points: &[Point]) -> Result<Vec<Point>> {
        let values = self.given_values();
        let filled = |point: &Point| {
            let mut point = point.clone();
            for &(k, value) in &values {
                point.0.get_mut(k).filter(|entry| entry.is_nan()).into_iter().for_each(|entry| *entry = value);
            }
            self.space.checked(&point)
        };
        points.iter().map(filled).collect()
    }

    /// The feasible points that have the given values.
    pub(super) fn given_region(&self) -> Region<'_> {
        self.given_values().into_iter().fold(self.space.region(), |region, (k, value)| region.holding(k, value))
    }
}
