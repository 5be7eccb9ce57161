//! Search spaces: parameters, outcomes and constraints, and the map between the user's units and a model's.

mod constraint;
mod domain;
mod polytope;
mod region;
mod spec;
mod written;

use gp_tensor::Inputs;
use headstart_support::names;

pub use domain::Domain;
pub(crate) use polytope::Linear;
pub use spec::{ParameterSpec, SpaceSpec};

use crate::{Result, refuse};

const MAX_PARAMETERS: usize = 200;
const MAX_OBJECTIVES: usize = 4;
const MAX_CONSTRAINTS: usize = 200;

/// Something that a trial sets.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its column.
    pub name: String,
    /// Its values.
    pub domain: Domain,
}

/// Something that a trial measures: an objective, or a column that a constraint bounds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Its column.
    pub name: String,
    /// −1 for an objective to minimise, else 1. Models see sign × value, and maximise.
    pub sign: f64,
    /// The lowest and highest acceptable value, infinite where there is no bound.
    pub bounds: [f64; 2],
    /// The lowest and highest value that it can take at all, infinite where that is not known.
    pub range: [f64; 2],
    /// The column with its standard errors.
    pub error_column: Option<String>,
}

impl Outcome {
    /// The same two `ends` for sign × value, or the other way round.
    pub(crate) fn oriented(&self, ends: [f64; 2]) -> [f64; 2] {
        if self.sign > 0.0 { ends } else { [-ends[1], -ends[0]] }
    }

    /// The bounds on sign × value.
    pub(crate) fn oriented_bounds(&self) -> [f64; 2] {
        self.oriented(self.bounds)
    }

    /// Checks that `value` is one that it can take.
    pub fn check(&self, value: f64) -> Result<()> {
        let [min, max] = self.range;
        if value < min {
            refuse!("{value} is below the `min` of {min} that the space gives `{}`", self.name);
        }
        if value > max {
            refuse!("{value} is above the `max` of {max} that the space gives `{}`", self.name);
        }
        Ok(())
    }

    /// Whether a constraint bounds it.
    pub fn is_bounded(&self) -> bool {
        self.bounds.iter().any(|bound| bound.is_finite())
    }
}

/// One parameter's value.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Of a numeric parameter.
    Number(f64),
    /// Of a categorical one.
    Choice(String),
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Value {
    fn from(choice: &str) -> Self {
        Self::Choice(choice.into())
    }
}

/// A setting of all parameters, in the space's order and the user's units. A choice is stood for by its position.
#[derive(Clone, Debug, PartialEq)]
pub struct Point(pub Vec<f64>);

impl Point {
    /// Equal for points that are equal up to the rounding of a spreadsheet.
    pub fn key(&self) -> Vec<u64> {
        let cut = |value: f64| if value.fract() == 0.0 { value + 0.0 } else { domain::round_at(value, value, 12) };
        self.0.iter().map(|&value| cut(value).to_bits()).collect()
    }
}

/// A checked description of what can be tried and what is wanted.
#[derive(Clone, Debug)]
pub struct Space {
    spec: SpaceSpec,
    parameters: Vec<Parameter>,
    /// The objectives, then the other bounded columns.
    outcomes: Vec<Outcome>,
    pub(crate) linear: Vec<Linear>,
    /// A point well inside the linear constraints, with steps ignored.
    centre: Vec<f64>,
}

impl Space {
    /// Reads and checks a SPACE file's text.
    pub fn from_toml(text: &str) -> Result<Self> {
        SpaceSpec::from_toml(text)?.build()
    }

    fn new(spec: SpaceSpec) -> Result<Self> {
        for (key, count, low, high) in [
            ("[parameters]", spec.parameters.len(), 1, MAX_PARAMETERS),
            ("[objectives]", spec.objectives.len(), 1, MAX_OBJECTIVES),
            ("`constraints`", spec.constraints.len(), 0, MAX_CONSTRAINTS),
        ] {
            if !(low..=high).contains(&count) {
                refuse!("{key} has {count} entries, and must have from {low} to {high}");
            }
        }
        spec.model.validate()?;
        spec.acquisition.validate()?;
        let mut space =
            Self { spec: spec.clone(), parameters: vec![], outcomes: vec![], linear: vec![], centre: vec![] };
        for (name, parameter) in &spec.parameters {
            let domain = parameter.domain().map_err(|error| error.at(format_args!("parameter `{name}`")))?;
            space.parameters.push(Parameter { name: name.trim().into(), domain });
        }
        for (name, direction) in &spec.objectives {
            let sign = match names::fold(direction).as_str() {
                "maximize" | "maximise" | "max" => 1.0,
                "minimize" | "minimise" | "min" => -1.0,
                _ => refuse!("objective `{name}` is \"{direction}\", and must be \"maximize\" or \"minimize\""),
            };
            space.add_outcome(name, sign);
        }
        for (name, &[min, max]) in &spec.ranges {
            let Some(position) = spec.objectives.get_index_of(name) else {
                refuse!(
                    "`{name}` has a range, and is no objective{}",
                    names::did_you_mean(name, spec.objectives.keys())
                );
            };
            if min.partial_cmp(&max).is_none_or(std::cmp::Ordering::is_ge) {
                refuse!("objective `{name}`: `min` ({min}) must be below `max` ({max})");
            }
            space.outcomes[position].range = [min, max];
        }
        for text in &spec.constraints {
            space.add_constraint(text).map_err(|error| error.at(format_args!("constraint \"{text}\"")))?;
        }
        for (outcome, column) in &spec.noise {
            let known = space.outcome_names();
            let Some(position) = names::position(outcome, &known) else {
                refuse!(
                    "[noise] names `{outcome}`, which is no objective or bounded column{}",
                    names::did_you_mean(outcome, known)
                );
            };
            space.outcomes[position].error_column = Some(column.clone());
        }
        space.check_names()?;
        space.centre = space.find_centre()?;
        Ok(space)
    }

    fn add_outcome(&mut self, name: &str, sign: f64) -> usize {
        let bounds = [f64::NEG_INFINITY, f64::INFINITY];
        self.outcomes.push(Outcome { name: name.trim().into(), sign, bounds, range: bounds, error_column: None });
        self.outcomes.len() - 1
    }

    fn add_constraint(&mut self, text: &str) -> Result<()> {
        let known = [self.parameter_names(), self.outcome_names()].concat();
        for constraint::Comparison { terms, bounds } in constraint::parse(text, &known)? {
            let position = |name: &str| self.parameters.iter().position(|parameter| parameter.name == name);
            if let Some((name, &coefficient)) = terms.iter().find(|(name, _)| position(name).is_none()) {
                if terms.len() > 1 {
                    let hint = names::did_you_mean(name, self.parameter_names());
                    refuse!(
                        "`{name}` is not a parameter, and a measured column can only be compared with a number{hint}"
                    );
                }
                let index = names::position(name, &self.outcome_names()).unwrap_or_else(|| self.add_outcome(name, 1.0));
                let ([a, b], [low, high]) = (bounds.map(|bound| bound / coefficient), &mut self.outcomes[index].bounds);
                (*low, *high) = (low.max(a.min(b)), high.min(a.max(b)));
                if low >= high {
                    refuse!(
                        "it leaves the measured column `{name}` no range; give a tolerance, as in \"1 <= {name} <= 2\""
                    );
                }
                continue;
            }
            let mut coefficients = vec![0.0; self.parameters.len()];
            for (index, parameter) in self.parameters.iter().enumerate() {
                coefficients[index] = terms.get(&parameter.name).copied().unwrap_or(0.0);
                if coefficients[index] != 0.0 && parameter.domain.choices().is_some() {
                    refuse!("`{}` is a choice, not a number", parameter.name);
                }
            }
            self.linear.push(Linear { coefficients, bounds, text: text.into() });
        }
        Ok(())
    }

    fn check_names(&self) -> Result<()> {
        let errors = self.outcomes.iter().filter_map(|outcome| outcome.error_column.as_deref());
        let others = self.spec.context.iter().map(String::as_str).chain(errors).chain(self.spec.task.as_deref());
        let mut seen = std::collections::HashSet::new();
        for name in [self.parameter_names(), self.outcome_names(), others.collect()].concat() {
            if name.trim().is_empty() {
                refuse!("a column's name is empty");
            }
            if !seen.insert(name.trim()) {
                refuse!("the column `{name}` is given two roles");
            }
        }
        if self.spec.task.is_none() && seen.contains("task") {
            refuse!("the column `task` names each row's task; to give it another role, set `task` to another column");
        }
        if let Some((task, cost)) = self.spec.costs.iter().find(|(_, cost)| !(cost.is_finite() && **cost > 0.0)) {
            refuse!("the cost of `{task}` is {cost}, and must be positive");
        }
        for name in &self.spec.model.embed {
            if self.parameters[self.position(name).map_err(|error| error.at("`model.embed`"))?]
                .domain
                .choices()
                .is_none()
            {
                refuse!("`model.embed` names `{name}`, which has no choices");
            }
        }
        Ok(())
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

    /// The objectives, then the other columns that constraints bound.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// The objectives.
    pub fn objectives(&self) -> &[Outcome] {
        &self.outcomes[..self.spec.objectives.len()]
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

    /// The point with the given value for every parameter.
    pub fn point<'a>(&self, values: impl IntoIterator<Item = (&'a str, Value)>) -> Result<Point> {
        let mut point = Point(vec![f64::NAN; self.parameters.len()]);
        for (name, value) in values {
            let index = self.position(name)?;
            point.0[index] = match (value, self.parameters[index].domain.choices()) {
                (Value::Number(number), None) => number,
                (Value::Choice(choice), Some(choices)) => match names::position(&choice, choices) {
                    Some(position) => position as f64,
                    None => refuse!("`{choice}` is not a choice of `{name}`{}", names::did_you_mean(&choice, choices)),
                },
                (value, _) => refuse!("{value:?} is the wrong kind of value for `{name}`"),
            };
        }
        self.check(&point).map(|()| point)
    }

    /// Each parameter's name and value at `point`.
    pub fn values(&self, point: &Point) -> Vec<(&str, Value)> {
        let value = |domain: &Domain, number: f64| match domain.choices() {
            Some(choices) => Value::Choice(choices[number as usize].clone()),
            None => Value::Number(number),
        };
        self.parameters
            .iter()
            .zip(&point.0)
            .map(|(own, &number)| (own.name.as_str(), value(&own.domain, number)))
            .collect()
    }

    /// Checks that a model can use `point`. It may lie outside the bounds and off the steps.
    pub fn check(&self, point: &Point) -> Result<()> {
        if point.0.len() != self.parameters.len() {
            refuse!("a point has {} values, and the space has {} parameters", point.0.len(), self.parameters.len());
        }
        self.parameters.iter().zip(&point.0).try_for_each(|(Parameter { name, domain }, &value)| {
            domain.check(value).map_err(|error| error.at(format_args!("parameter `{name}`")))
        })
    }

    /// What the coordinates of an encoded point mean.
    pub fn inputs(&self) -> Inputs {
        Inputs::mixed(self.domains().map(|domain| domain.choices().map(<[String]>::len)).collect())
    }

    /// `points` as a model sees them, row-major.
    pub fn encode<'a>(&self, points: impl IntoIterator<Item = &'a Point>) -> Vec<f64> {
        let coordinates = points.into_iter().flat_map(|point| self.domains().zip(&point.0));
        coordinates.map(|(domain, &value)| domain.encode(value)).collect()
    }
}
