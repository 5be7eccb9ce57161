//! Using a prior in a study whose space, target or options are not those that it was fitted with.

use headstart_support::names;

use super::{Prior, signature};
use crate::models::Task;
use crate::space::round_at;
use crate::{Options, Outcome, Parameter, Point, Result, Space, refuse};

const ANOTHER_SPACE: &str = "the prior was fitted on another space";

/// Checks that rows of the `old` space can be carried into the `new` one, which may have further parameters and choices.
fn check_parameters(old: &Space, new: &Space) -> Result<()> {
    for parameter in old.parameters() {
        let Some(now) = new.parameters().iter().find(|own| own.name == parameter.name) else {
            let [old, new] = [old, new].map(|space| names::list(space.parameter_names()));
            refuse!("{ANOTHER_SPACE}: its parameters are {old}, not {new}");
        };
        let are_choices = parameter.domain.choices().and(now.domain.choices()).is_some();
        if !are_choices && parameter.domain.unscaled() != now.domain.unscaled() {
            refuse!("{ANOTHER_SPACE}: `{}` had other bounds, steps or choices", parameter.name);
        }
    }
    Ok(())
}

/// Each of the `new` space's outcomes' position in the `old` one. A bounded column may have none.
fn outcome_positions(old: &Space, new: &Space) -> Result<Vec<Option<usize>>> {
    let position = |wanted: &Outcome| match old.outcomes().iter().position(|own| own.name == wanted.name) {
        Some(position) if old.outcomes()[position].sign == wanted.sign => Ok(Some(position)),
        _ if wanted.is_formula() => Ok(None),
        Some(_) => refuse!("{ANOTHER_SPACE}: `{}` was optimised in the other direction", wanted.name),
        None if !new.objectives().contains(wanted) => Ok(None),
        None => refuse!("{ANOTHER_SPACE}: it holds {}, not `{}`", names::list(old.outcome_names()), wanted.name),
    };
    new.outcomes().iter().map(position).collect()
}

/// How a model would see the parameters differently in the `new` space, if it would.
fn change(old: &Space, new: &Space) -> Option<String> {
    if let Some(added) = new.parameters().iter().find(|own| !old.parameter_names().contains(&own.name.as_str())) {
        let value = if added.default.is_some() { "at its default" } else { "unknown" };
        return Some(format!("it was fitted on a space without `{}`, which is {value} in its rows", added.name));
    }
    let as_modelled = |own: &Parameter| Parameter { per_batch: false, given: false, guess: None, ..own.clone() };
    let mut pairs = old.parameters().iter().zip(new.parameters());
    if let Some((_, changed)) = pairs.find(|(old, new)| as_modelled(old) != as_modelled(new)) {
        return Some(format!("it was fitted on a space in which `{}` was written otherwise", changed.name));
    }
    (old.inputs() != new.inputs()).then(|| "it was fitted with other descriptors".into())
}

/// The points `x`, encoded for the `old` space, as the `new` one encodes them.
fn recoded(x: &[f64], old: &Space, new: &Space) -> Vec<f64> {
    let sources: Vec<Option<usize>> =
        new.parameters().iter().map(|own| old.parameters().iter().position(|old| old.name == own.name)).collect();
    let levels: Vec<Vec<&str>> = new.parameters().iter().map(Parameter::levels).collect();
    let carried = |(source, levels): (&Option<usize>, &Vec<&str>), values: &[f64]| {
        let source = source.filter(|&source| !values[source].is_nan())?;
        let (parameter, value) = (&old.parameters()[source], values[source]);
        if let Some(level) = parameter.level(value) {
            return names::position(level, levels).map(|position| position as f64);
        }
        // Conditions compare numbers exactly, so the rounding of their encoding is taken off again.
        Some(round_at(value, parameter.domain.slope(value).max(value.abs()), 12))
    };
    let point = |x: &[f64]| {
        let values = old.decode(x);
        Point(sources.iter().zip(&levels).map(|own| carried(own, &values).unwrap_or(Point::EMPTY)).collect())
    };
    new.encode(&x.chunks(old.parameters().len()).map(point).collect::<Vec<_>>())
}

/// Gives `task` the standard error `new` of a space's `[noise]`, wherever it had the `old` one or none.
fn replace_standard_error(task: &mut Task, old: Option<f64>, new: Option<f64>) {
    let [old, new] = [old, new].map(|error| error.map(|error| error * error));
    let replaced = |row: usize| task.rows.noise(row).filter(|&noise| Some(noise) != old).or(new);
    let noises: Vec<Option<f64>> = (0..task.rows.len()).map(replaced).collect();
    task.rows.known_noise = if noises.iter().any(Option::is_some) { noises } else { Vec::new() };
}

impl Prior {
    /// `space`, with the choices that only this prior has as retired ones, and the tasks that only this prior describes.
    pub fn with_its_choices(&self, space: Space) -> Result<Space> {
        let own = self.spec.clone().build()?;
        let mut retired = Vec::new();
        for (k, parameter) in space.parameters().iter().enumerate().filter(|(_, own)| own.domain.choices().is_some()) {
            let levels = parameter.levels();
            let known = own.parameters().iter().filter(|own| own.name == parameter.name).flat_map(Parameter::levels);
            retired.extend(known.filter(|own| names::position(own, &levels).is_none()).map(|own| (k, own.to_owned())));
        }
        space.retiring(retired)?.describing_also(self.spec.task_descriptors())
    }

    /// This prior for a study of `target`: refitted from its rows if it holds that task, or if the space or the model has
    /// changed. The `space` has all its choices.
    pub(crate) fn adapt(mut self, space: &Space, target: &str, options: &Options) -> Result<Self> {
        if let Some((shard, _)) = self.shard {
            refuse!("the prior is shard {}/{} of a fit; merge the shards first", shard.index, shard.count);
        }
        let own = self.spec.clone().build()?;
        check_parameters(&own, space)?;
        if self.spec.context != space.spec().context {
            refuse!("{ANOTHER_SPACE}: its context columns are [{}]", names::list(&self.spec.context));
        }
        let positions = outcome_positions(&own, space)?;
        for (outcome, _) in space
            .outcomes()
            .iter()
            .zip(&positions)
            .filter(|(outcome, position)| position.is_none() && !outcome.is_formula())
        {
            options
                .monitor
                .note(&format!("the prior holds no `{}`, so that is learned from the target alone", outcome.name));
        }
        let learned = |position: &Option<usize>| position.map(|old| std::mem::take(&mut self.learned[old]));
        self.learned = positions.iter().map(learned).map(Option::unwrap_or_default).collect();
        let taken = |position: &Option<usize>| {
            let take = |own: usize| (std::mem::take(&mut self.outcomes[own]), self.archives[own].take());
            position.map(take).unwrap_or_default()
        };
        (self.outcomes, self.archives) = positions.iter().map(taken).unzip();

        let change = change(&own, space);
        let errors = |(position, outcome): (&Option<usize>, &Outcome)| {
            let new = outcome.standard_error;
            (position.map_or(new, |position| own.outcomes()[position].standard_error), new)
        };
        let standard_errors: Vec<_> = positions.iter().zip(space.outcomes()).map(errors).collect();
        let reason = if let Some(change) = &change {
            change.clone()
        } else if self.holds(target)? {
            format!("it holds the target `{target}`, whose rows would count twice")
        } else if options.model.as_ref().is_some_and(|model| model.name() != self.model) {
            format!("it was fitted for `{}`", self.model)
        } else if self.resolve_model(options).is_ok_and(|model| model.revision() != self.revision) {
            format!("it was fitted by another revision of `{}`; a new fit would spare this work", self.model)
        } else if self.kernel != signature::of(options, space)? {
            "it was fitted with another kernel".into()
        } else if self.spec.model != space.spec().model {
            "it was fitted with other [model] settings".into()
        } else if standard_errors.iter().any(|(old, new)| old != new) {
            "it was fitted with another standard error under [noise]".into()
        } else {
            let is_sample_enough = self.resolve_model(options).is_ok_and(|model| model.abilities().sampled_past);
            let adapted = Self { spec: space.spec().clone(), ..self };
            return if is_sample_enough { Ok(adapted) } else { adapted.whole() };
        };

        options.monitor.note(&format!("refitting the prior from its rows: {reason}"));
        let model = options.model.clone().map_or_else(|| self.resolve_model(options), Ok)?;
        let pruner = self.pruner.clone();
        let mut tasks = self.into_tasks()?;
        tasks.iter_mut().for_each(|tasks| tasks.retain(|task| !is_named(task, target)));
        for (tasks, (old, new)) in tasks.iter_mut().zip(standard_errors) {
            tasks.iter_mut().for_each(|task| replace_standard_error(task, old, new));
        }
        if change.is_some() {
            tasks.iter_mut().flatten().for_each(|task| task.rows.x = recoded(&task.rows.x, &own, space));
        }
        Ok(Self { pruner, ..Self::learn(space, tasks, &Options { model: Some(model), ..options.clone() }, None)? })
    }

    /// Whether it has a task of that `name`.
    fn holds(&self, name: &str) -> Result<bool> {
        for archive in self.archives.iter().flatten() {
            if archive.holds(name)? {
                return Ok(true);
            }
        }
        Ok(self.outcomes.iter().flat_map(|past| &past.tasks).any(|task| is_named(task, name)))
    }
}

fn is_named(task: &Task, name: &str) -> bool {
    names::fold(&task.name) == names::fold(name)
}
