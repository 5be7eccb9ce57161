//! Search spaces: parameters, outcomes and constraints, and the map between the user's units and a model's.

mod build;
mod conditions;
mod descriptors;
mod domain;
mod formula;
mod objection;
mod objective;
mod outcome;
mod parameter;
mod parameter_spec;
mod point;
mod polytope;
mod region;
mod rules;
mod spec;
mod task_descriptors;
mod variation;
mod written;

use gp_tensor::Inputs;
use headstart_support::names;

pub(crate) use build::MAX_OBJECTIVES;
pub use descriptors::DescriptorTable;
pub use domain::Domain;
pub(crate) use domain::round_at;
pub use outcome::Outcome;
pub use parameter::{Fidelity, Parameter};
pub use parameter_spec::ParameterSpec;
pub use point::{Point, Value};
pub(crate) use polytope::Linear;
pub(crate) use region::Region;
pub(crate) use rules::Comparison;
use rules::{Cell, Expression, Reads, Rule};
pub use spec::SpaceSpec;
pub(crate) use spec::unnamed_parameter;
pub use task_descriptors::TaskDescriptors;
pub(crate) use task_descriptors::{DescriptorColumn, task_id};

use crate::{Result, refuse};

/// A constraint on the parameters that is not a plain linear one.
#[derive(Clone, Debug)]
struct RuleConstraint {
    rule: Rule,
    /// What it reads, and what decides whether that is active.
    reads: Reads,
    text: String,
}

/// A checked description of what can be tried and what is wanted.
#[derive(Clone, Debug)]
pub struct Space {
    spec: SpaceSpec,
    parameters: Vec<Parameter>,
    /// The objectives, then the other modelled columns.
    outcomes: Vec<Outcome>,
    conditions: conditions::Conditions,
    pub(crate) linear: Vec<Linear>,
    rules: Vec<RuleConstraint>,
    /// Per objective, its formula.
    formulas: Vec<Option<Expression>>,
    foothold: region::Foothold,
    inputs: Inputs,
}

impl Space {
    /// Reads and checks a SPACE file's text.
    pub fn from_toml(text: &str) -> Result<Self> {
        SpaceSpec::from_toml(text)?.build()
    }

    /// The same space with further retired choices, each given after its parameter's position. Points keep their meaning.
    pub fn retiring(self, choices: impl IntoIterator<Item = (usize, String)>) -> Result<Self> {
        let mut spec = self.spec.clone();
        choices.into_iter().for_each(|(parameter, choice)| spec.parameters[parameter].retired.push(choice.into()));
        if spec == self.spec { Ok(self) } else { spec.build() }
    }

    /// The same space, whose task descriptors also have the tasks that only an `earlier` table has.
    pub(crate) fn describing_also(mut self, earlier: Option<&TaskDescriptors>) -> Result<Self> {
        let Some((table, earlier)) = self.spec.task_descriptors().zip(earlier) else { return Ok(self) };
        let completed = table.completed_by(earlier).map_err(|error| error.at("the prior's `task_descriptors`"))?;
        if let Some(completed) = completed {
            self.spec = self.spec.with_task_descriptors(completed);
        }
        Ok(self)
    }

    /// The space as it was written.
    pub fn spec(&self) -> &SpaceSpec {
        &self.spec
    }

    /// The column that names each row's task.
    pub fn task_column(&self) -> &str {
        self.spec.task.as_deref().unwrap_or("task")
    }

    /// The parameters.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The objectives, then the other columns that constraints bound, then the other `measured` ones.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// The objectives.
    pub fn objectives(&self) -> &[Outcome] {
        &self.outcomes[..self.spec.objectives.len()]
    }

    /// Whether the objectives make one score, as they do once any has a `weight`, an `acceptable` or an `ideal`.
    pub fn has_score(&self) -> bool {
        self.objectives().iter().any(|objective| objective.terms.are_weighted())
    }

    /// Whether the answer is a Pareto front: there are several objectives, and no score.
    pub fn has_front(&self) -> bool {
        self.objectives().len() > 1 && !self.has_score()
    }

    /// The parameters' names.
    pub fn parameter_names(&self) -> Vec<&str> {
        self.parameters.iter().map(|parameter| parameter.name.as_str()).collect()
    }

    /// The outcomes' names.
    pub fn outcome_names(&self) -> Vec<&str> {
        self.outcomes.iter().map(|outcome| outcome.name.as_str()).collect()
    }

    pub(crate) fn position(&self, name: &str) -> Result<usize> {
        let known = self.parameter_names();
        match names::position(name, &known) {
            Some(position) => Ok(position),
            None => refuse!("there is no parameter `{name}`{}", names::did_you_mean(name, known)),
        }
    }

    pub(crate) fn domains(&self) -> impl Iterator<Item = &Domain> + Clone {
        self.parameters.iter().map(|parameter| &parameter.domain)
    }

    /// Each parameter's highest value less its lowest.
    pub(crate) fn ranges(&self) -> Vec<f64> {
        self.domains().map(Domain::bounds).map(|[low, high]| high - low).collect()
    }

    /// The position of the parameter that is a fidelity, if one is, and its terms.
    pub fn fidelity(&self) -> Option<(usize, Fidelity)> {
        self.parameters.iter().enumerate().find_map(|(k, parameter)| Some((k, parameter.fidelity?)))
    }

    /// The same setting at the target fidelity, if there is one.
    pub fn at_target_fidelity(&self, point: &Point) -> Point {
        let mut point = point.clone();
        self.fidelity().into_iter().for_each(|(k, fidelity)| point.0[k] = fidelity.target);
        point
    }

    /// The point with the given values. Inactive parameters, and those with a default, may be left out.
    pub fn point<'a>(&self, values: impl IntoIterator<Item = (&'a str, Value)>) -> Result<Point> {
        let mut point = Point(vec![Point::EMPTY; self.parameters.len()]);
        for (name, value) in values {
            let index = self.position(name)?;
            let levels = self.parameters[index].levels();
            point.0[index] = match value {
                Value::Number(number) if levels.is_empty() => number,
                Value::Choice(choice) if !levels.is_empty() => match names::position(&choice, &levels) {
                    Some(position) => position as f64,
                    None => refuse!("`{choice}` is not a choice of `{name}`{}", names::did_you_mean(&choice, levels)),
                },
                value => refuse!("{value:?} is the wrong kind of value for `{name}`"),
            };
        }
        self.checked(&point)
    }

    /// The name and value of each parameter that has one at `point`.
    pub fn values(&self, point: &Point) -> Vec<(&str, Value)> {
        let each = self.parameters.iter().zip(self.complete(point).0).filter(|(_, number)| !number.is_nan());
        each.map(|(own, number)| (own.name.as_str(), own.level(number).cloned().map_or(number.into(), Value::Choice)))
            .collect()
    }

    /// Checks that a model can use `point`. It may lie outside the bounds and off the steps.
    pub fn check(&self, point: &Point) -> Result<()> {
        self.checked(point).map(drop)
    }

    /// [`Space::complete`] of a point that passes [`Space::check`].
    pub(crate) fn checked(&self, point: &Point) -> Result<Point> {
        let point = self.checked_as_past(point)?;
        self.lacking(&point).try_for_each(|k| self.check_value(k, Point::EMPTY))?;
        Ok(point)
    }

    /// The same for a past task's point, in which a parameter may be unknown.
    pub(crate) fn checked_as_past(&self, point: &Point) -> Result<Point> {
        if point.0.len() != self.parameters.len() {
            refuse!("a point has {} values, and the space has {} parameters", point.0.len(), self.parameters.len());
        }
        let point = self.complete(point);
        (0..point.0.len()).try_for_each(|k| point.get(k).map_or(Ok(()), |value| self.check_value(k, value)))?;
        Ok(point)
    }

    fn check_value(&self, parameter: usize, value: f64) -> Result<()> {
        let parameter = &self.parameters[parameter];
        parameter.check(value).map_err(|error| error.at(format_args!("parameter `{}`", parameter.name)))
    }

    /// The active parameters that have no value at the complete `point`.
    fn lacking(&self, point: &Point) -> impl Iterator<Item = usize> {
        let activity = if point.0.iter().any(|value| value.is_nan()) { self.activity(point) } else { Vec::new() };
        (0..activity.len()).filter(move |&k| activity[k] && point.get(k).is_none())
    }

    /// Whether `point` is on the parameters' values and satisfies the constraints on them.
    pub fn contains(&self, point: &Point) -> bool {
        self.domains_hold(point) && self.satisfies(point)
    }

    fn domains_hold(&self, point: &Point) -> bool {
        self.chosen_values(&self.complete(point)).all(|(domain, value)| domain.contains(value))
    }

    /// The values that are chosen at `point`, each with its domain. The bounds of a given parameter are only its scale.
    fn chosen_values<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = (&'a Domain, f64)> {
        let chosen = self.parameters.iter().enumerate().filter(|(_, parameter)| !parameter.given);
        chosen.filter_map(|(k, parameter)| Some((&parameter.domain, point.get(k)?)))
    }

    /// Equal for the points at which one trial may be suggested and then recorded.
    ///
    /// A given parameter may turn out otherwise than expected, and a learning curve passes through several fidelities.
    pub fn trial_key(&self, point: &Point) -> Vec<u64> {
        let is_free = |parameter: &Parameter| parameter.given || (parameter.fidelity.is_some() && self.ties_rows());
        let kept = |(parameter, &value): (&Parameter, &f64)| if is_free(parameter) { Point::EMPTY } else { value };
        Point(self.parameters.iter().zip(&point.0).map(kept).collect()).key()
    }

    /// Whether it names a `trial` column, which ties the rows of a learning curve together.
    pub fn ties_rows(&self) -> bool {
        self.spec.trial.is_some()
    }

    /// Whether `point` has every active parameter and no retired choice, and satisfies the constraints on parameters.
    pub fn satisfies(&self, point: &Point) -> bool {
        let point = self.complete(point);
        self.lacking(&point).next().is_none()
            && !self.parameters.iter().zip(&point.0).any(|(parameter, &value)| parameter.is_retired(value))
            && self.linear.iter().all(|constraint| constraint.holds(&point.0))
            && self.meets_rules(&point)
    }

    /// Whether no value that is chosen at `point` is beyond its parameter's bounds.
    pub fn bounds_hold(&self, point: &Point) -> bool {
        let is_within = |[low, high]: [f64; 2], value: f64| (low..=high).contains(&value);
        self.chosen_values(point).all(|(domain, value)| is_within(domain.bounds(), value))
    }

    fn meets_rules(&self, point: &Point) -> bool {
        let cells = || point.0.iter().copied().map(Cell::at).collect::<Vec<_>>();
        let cells = if self.rules.is_empty() { Vec::new() } else { cells() };
        self.rules.iter().all(|constraint| constraint.rule.verdict(&cells).holds())
    }

    /// Whether a constraint other than a linear one depends on `parameter`.
    fn is_ruled(&self, parameter: usize) -> bool {
        self.is_counted(parameter) || self.rules.iter().any(|own| own.reads.valued.contains(&parameter))
    }

    /// Whether `parameter` may take any of its values, whatever the others are.
    pub(crate) fn is_free(&self, parameter: usize) -> bool {
        let is_summed = self.linear.iter().any(|constraint| constraint.coefficients[parameter] != 0.0);
        let is_conditional = self.parameters[parameter].when.is_some() || self.conditions.reads(parameter);
        !(is_summed || is_conditional || self.is_ruled(parameter))
    }

    /// Whether a constraint's `nonzero` counts `parameter`.
    pub(crate) fn is_counted(&self, parameter: usize) -> bool {
        self.rules.iter().any(|own| own.reads.counted.contains(&parameter))
    }

    /// The comparisons that keep the rules true as `point` moves along the parameters with some `freedom`.
    pub(crate) fn comparisons_at(&self, point: &Point, freedom: &[f64]) -> Vec<&Comparison> {
        self.rules.iter().flat_map(|own| own.rule.branch(&point.0, freedom).comparisons).collect()
    }

    /// What the coordinates of an encoded point mean.
    pub fn inputs(&self) -> Inputs {
        self.inputs.clone()
    }

    /// `points` as a model sees them, row-major. An empty number is in the middle of its range, and an empty choice is −1.
    pub fn encode<'a>(&self, points: impl IntoIterator<Item = &'a Point>) -> Vec<f64> {
        let values = points.into_iter().flat_map(|point| self.complete(point).0);
        self.parameters.iter().cycle().zip(values).map(|(parameter, value)| parameter.encode(value)).collect()
    }

    /// The values that one encoded point stands for.
    pub(crate) fn decode(&self, x: &[f64]) -> Vec<f64> {
        self.parameters.iter().zip(x).map(|(parameter, &unit)| parameter.decode(unit)).collect()
    }
}
