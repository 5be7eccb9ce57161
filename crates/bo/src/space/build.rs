//! Checking a written space, and working out what follows from it.

use std::collections::HashSet;

use gp_tensor::Inputs;
use headstart_support::names;

use super::conditions::Conditions;
use super::objective::objective;
use super::region::Foothold;
use super::rules::compile::{self, Demand};
use super::task_descriptors::WrittenDescriptors;
use super::{Outcome, Parameter, RuleConstraint, Space, SpaceSpec};
use crate::trial::LARGEST;
use crate::{Result, refuse};

const MAX_PARAMETERS: usize = 200;
pub(crate) const MAX_OBJECTIVES: usize = 12;
/// The bound of a test that must pass, halfway between fail and pass.
const PASSING: f64 = 0.5;
const MAX_CONSTRAINTS: usize = 200;

fn check_counts(spec: &SpaceSpec) -> Result<()> {
    for (key, count, low, high) in [
        ("[parameters]", spec.parameters.len(), 1, MAX_PARAMETERS),
        ("[objectives]", spec.objectives.len(), 1, MAX_OBJECTIVES),
        ("`measured`", spec.measured.len(), 0, MAX_CONSTRAINTS),
        ("`constraints`", spec.constraints.len(), 0, MAX_CONSTRAINTS),
    ] {
        if !(low..=high).contains(&count) {
            refuse!("{key} has {count} entries, and must have from {low} to {high}");
        }
    }
    let mut described =
        spec.ranges.keys().chain(spec.targets.keys()).chain(spec.replicates.keys()).chain(spec.terms.keys());
    if let Some(name) = described.find(|name| !spec.objectives.contains_key(*name)) {
        let hint = names::did_you_mean(name, spec.objectives.keys());
        refuse!("`{name}` has a range, a target, a weight, a formula or replicates, and is no objective{hint}");
    }
    Ok(())
}

fn check_task_descriptors(spec: &SpaceSpec) -> Result<()> {
    match &spec.task_descriptors {
        Some(WrittenDescriptors::File(path)) => {
            refuse!("\"{path}\" has not been read; see `SpaceSpec::read_task_descriptors`")
        }
        Some(WrittenDescriptors::Table(table)) => table.check(),
        None => Ok(()),
    }
}

/// What models know of the `parameters`.
fn inputs(spec: &SpaceSpec, parameters: &[Parameter]) -> Result<Inputs> {
    let levels = parameters.iter().map(|own| own.domain.choices().map(|choices| choices.len() + own.retired.len()));
    let mut inputs = Inputs::mixed(levels.collect());
    for (k, (written, parameter)) in spec.parameters.values().zip(parameters).enumerate() {
        if let Some(period) = parameter.encoded_period() {
            inputs = inputs.with_period(k, period);
        }
        let Some(descriptors) = &written.descriptors else { continue };
        let place = format!("parameter `{}`: `descriptors`", parameter.name);
        let coordinates = descriptors.coordinates(parameter).map_err(|error| error.at(place))?;
        if !coordinates.is_empty() {
            inputs = inputs.with_descriptors(k, &coordinates);
        }
    }
    Ok(inputs)
}

impl Space {
    pub(super) fn new(spec: SpaceSpec) -> Result<Self> {
        check_counts(&spec)?;
        check_task_descriptors(&spec).map_err(|error| error.at("`task_descriptors`"))?;
        spec.model.validate()?;
        spec.acquisition.validate()?;

        let mut parameters = Vec::new();
        for (name, written) in &spec.parameters {
            parameters.push(written.parameter(name).map_err(|error| error.at(format_args!("parameter `{name}`")))?);
        }
        let mut space = Self {
            outcomes: spec.objectives.iter().map(|(name, goal)| objective(&spec, name, goal)).collect::<Result<_>>()?,
            conditions: Conditions::new(&parameters)?,
            inputs: inputs(&spec, &parameters)?,
            parameters,
            spec: spec.clone(),
            linear: Vec::new(),
            rules: Vec::new(),
            formulas: Vec::new(),
            foothold: Foothold::default(),
        };
        space.compile_formulas()?;
        for text in &spec.constraints {
            space.add_constraint(text).map_err(|error| error.at(format_args!("constraint \"{text}\"")))?;
        }
        for column in &spec.measured {
            space.modelled(column);
        }
        for (outcome, column) in &spec.noise {
            space.outcome_under_noise(outcome)?.error_column = Some(column.into());
        }
        for (outcome, &error) in &spec.standard_errors {
            if !(0.0..=LARGEST).contains(&error) {
                refuse!("[noise] gives `{outcome}` the standard error {error}, which must be finite and not negative");
            }
            space.outcome_under_noise(outcome)?.standard_error = Some(error);
        }
        space.check_names()?;
        space.check_combinations()?;
        space.foothold = Foothold::find(&space)?;
        space.check_formulas()?;
        Ok(space)
    }

    fn add_constraint(&mut self, text: &str) -> Result<()> {
        for demand in compile::constraint(text, &self.parameters, &self.outcome_names())? {
            match demand {
                Demand::Linear(linear) => self.linear.push(linear),
                Demand::Measured { column, bounds } => match self.modelled(&column).terms.formula.clone() {
                    Some(formula) => self.bound_formula(&formula, bounds)?,
                    None => self.bound(&column, bounds)?,
                },
                Demand::Passes(column) => {
                    self.modelled(&column).make_pass_fail()?;
                    self.bound(&column, [PASSING, f64::INFINITY])?;
                }
                Demand::Rule(rule) => {
                    let reads = self.conditions.with_ancestors(rule.reads());
                    self.rules.push(RuleConstraint { rule, reads, text: text.into() });
                }
            }
        }
        Ok(())
    }

    /// The outcome of the measured `column`, which is added if it is none yet.
    fn modelled(&mut self, column: &str) -> &mut Outcome {
        let position = names::position(column, &self.outcome_names()).unwrap_or(self.outcomes.len());
        if position == self.outcomes.len() {
            self.outcomes.push(Outcome::new(column));
        }
        &mut self.outcomes[position]
    }

    /// Bounds on a `formula` are rules on the parameters, which every suggestion meets.
    fn bound_formula(&mut self, formula: &str, bounds: [f64; 2]) -> Result<()> {
        let mut finite = [">=", "<="].into_iter().zip(bounds).filter(|(_, bound)| bound.is_finite());
        finite.try_for_each(|(relation, bound)| self.add_constraint(&format!("{formula} {relation} {bound}")))
    }

    /// Narrows the acceptable values of the measured `column`.
    fn bound(&mut self, column: &str, bounds: [f64; 2]) -> Result<()> {
        let [low, high] = &mut self.modelled(column).bounds;
        *low = low.max(bounds[0]);
        *high = high.min(bounds[1]);
        if low >= high {
            refuse!(
                "it leaves the measured column `{column}` no range; give a tolerance, as in \"1 <= {column} <= 2\""
            );
        }
        Ok(())
    }

    /// The `outcome` that an entry of `[noise]` names.
    fn outcome_under_noise(&mut self, outcome: &str) -> Result<&mut Outcome> {
        let known = self.outcome_names();
        let Some(position) = names::position(outcome, &known) else {
            let hint = names::did_you_mean(outcome, known);
            refuse!("[noise] names `{outcome}`, which is no objective or bounded column{hint}");
        };
        if !self.outcomes[position].replicate_columns.is_empty() {
            refuse!("[noise] names `{outcome}`, whose standard errors already come from its replicate `columns`");
        }
        let named = &mut self.outcomes[position];
        if named.is_pass_fail || named.is_formula() {
            refuse!("[noise] names `{outcome}`, and neither a test nor a formula has a standard error");
        }
        if named.error_column.is_some() || named.standard_error.is_some() {
            refuse!("[noise] names `{outcome}` twice");
        }
        Ok(named)
    }

    fn check_names(&self) -> Result<()> {
        let errors = self.outcomes.iter().filter_map(|outcome| outcome.error_column.as_deref());
        // An objective may be named after one of its own replicates.
        let replicates = self.outcomes.iter().flat_map(|outcome| {
            let own = outcome.replicate_columns.iter().position(|column| *column == outcome.name);
            outcome.replicate_columns.iter().enumerate().filter(move |(k, _)| Some(*k) != own).map(|(_, column)| column)
        });
        let others = self
            .spec
            .context
            .iter()
            .chain(replicates)
            .chain(&self.spec.task)
            .chain(&self.spec.status)
            .chain(&self.spec.trial)
            .map(String::as_str)
            .chain(errors);
        let mut seen = HashSet::new();
        for name in [self.parameter_names(), self.outcome_names(), others.collect()].concat() {
            if name.trim().is_empty() {
                refuse!("a column's name is empty");
            }
            if !seen.insert(name.trim()) {
                refuse!("the column `{name}` is given two roles");
            }
        }
        if let Some(name) = self.spec.aliases.keys().find(|name| !seen.contains(name.as_str()) && *name != "task") {
            refuse!("[aliases] names `{name}`, which is no column of the space{}", names::did_you_mean(name, &seen));
        }
        if let Some(alias) = self.spec.aliases.values().flatten().find(|alias| !seen.insert(alias.trim())) {
            refuse!("the column `{alias}` is given two roles");
        }
        if self.spec.task.is_none() && seen.contains("task") {
            refuse!("the column `task` names each row's task; to give it another role, set `task` to another column");
        }
        if let Some((task, cost)) = self.spec.costs.iter().find(|(_, cost)| !(cost.is_finite() && **cost > 0.0)) {
            refuse!("the cost of `{task}` is {cost}, and must be positive");
        }
        for name in &self.spec.model.embed {
            let position = self.position(name).map_err(|error| error.at("`model.embed`"))?;
            if self.parameters[position].domain.choices().is_none() {
                refuse!("`model.embed` names `{name}`, which has no choices");
            }
            if self.spec.parameters[position].descriptors.is_some() {
                refuse!(
                    "`model.embed` names `{name}`, whose learned vectors would replace its `descriptors`; keep one"
                );
            }
        }
        Ok(())
    }

    /// Refuses the features that have no meaning together.
    fn check_combinations(&self) -> Result<()> {
        let named = |is: fn(&Parameter) -> bool| -> Vec<&str> {
            self.parameters.iter().filter(|own| is(own)).map(|own| own.name.as_str()).collect()
        };
        let fidelities = named(|own| own.fidelity.is_some());
        if fidelities.len() > 1 {
            refuse!("{} each have a `fidelity`, and a trial's cost can follow only one", names::list(&fidelities));
        }
        if let Some((k, _)) = self.fidelity() {
            let Parameter { name, when, .. } = &self.parameters[k];
            if when.is_some() {
                refuse!("the fidelity `{name}` has a `when`, and every trial needs a cost");
            }
            if self.conditions.reads(k) || self.is_ruled(k) || self.linear.iter().any(|own| own.coefficients[k] != 0.0)
            {
                refuse!(
                    "a constraint or a `when` reads the fidelity `{name}`; a cheap trial stands for the same setting at the target fidelity, so it must be allowed at each"
                );
            }
        }
        if self.spec.costs.len() > 1 {
            if let Some(name) = fidelities.first() {
                refuse!("[costs] and the fidelity `{name}` both set a trial's cost; keep one");
            }
            if let Some(objective) = self.objectives().iter().find(|own| own.target.is_some()) {
                refuse!("[costs] needs an objective to maximise or minimise, and `{}` has a `target`", objective.name);
            }
            if self.has_score() || self.outcomes.iter().any(|outcome| outcome.is_pass_fail || outcome.is_formula()) {
                refuse!("[costs] relates the tasks by one measured number, so it takes no weight, formula or test");
            }
            if let Some(name) = named(|own| own.per_batch).first() {
                refuse!(
                    "with [costs], a batch is spread over several tasks, so it cannot share `{name}` (`per_batch`)"
                );
            }
        }
        Ok(())
    }
}
