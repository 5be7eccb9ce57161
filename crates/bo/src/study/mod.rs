//! The ask/tell study: one target task, its trials, and the past that informs it.

mod ask;
mod averaging;
mod best;
mod confirmation;
mod curves;
mod design;
mod distribution;
mod explain;
mod failures;
mod gaps;
mod given;
mod held_notes;
mod hunch;
mod maximize;
mod notes;
mod pool;
mod predict;
mod proposal;
mod round;
mod score;
mod screening;
mod shared_setting;
mod side_tasks;
mod sources;
mod tabulated;
mod waves;

use std::collections::BTreeMap;
use std::sync::Arc;

use headstart_support::names;

pub use explain::{HeldOutRow, Importance, Lessons, Noise, NoiseBasis, Outlook, Skill, Suspect, Suspicion, Uncertain};
pub use maximize::maximize;
pub use predict::{Estimate, Prediction};
pub use proposal::propose;

use crate::acquisitions::{Desirability, Scorer};
use crate::models::{self, Experience, Fitted, Insight, Model, TargetBelief};
use crate::prior::task_of;
use crate::{History, Monitor, Options, Outcome, Point, Prior, Result, Space, Status, Trial, refuse};

/// A setting to try next.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Suggestion {
    /// The setting.
    pub point: Point,
    /// The task to run it on: the target, unless the space lists the costs of several.
    pub task: String,
    /// What the target is expected to give there.
    pub prediction: Prediction,
    /// What it is for.
    pub purpose: Purpose,
}

/// What a suggestion is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// It is a part of the first design, which no result has guided.
    Design,
    /// It fills a gap between the trials, since the results may be only noise.
    Gap,
    /// It repeats a setting, to measure the noise or to confirm a result.
    Repeat,
    /// The acquisition expects most of it.
    Gain,
}

/// The optimization of one target task.
#[derive(Clone)]
pub struct Study {
    space: Space,
    options: Options,
    target: History,
    past: Vec<History>,
    /// Fitted from `past` when first needed, unless it was given.
    prior: Option<Arc<Prior>>,
    /// Per context column, the level that suggestions and predictions are for.
    levels: Vec<Option<String>>,
    /// By their position, the given parameters whose value the user has stated.
    stated: BTreeMap<usize, f64>,
    /// The fidelity at which the target's learning curves are modelled, if not the target one.
    horizon: Option<f64>,
    /// Whether it is a refit that will choose no point.
    only_predicts: bool,
    /// Per outcome; emptied when a result arrives.
    beliefs: Vec<TargetBelief>,
    /// Their summaries with their insights, once those are asked for. Choosing points does not need them.
    explained: Vec<Fitted>,
    /// Per objective if they make a score, as of those beliefs.
    score: Option<Vec<Desirability>>,
    /// If a trial has failed in part, the log of the chance that one does not. A part that fails meets no bound.
    log_chance_of_whole_result: Option<Arc<Scorer>>,
}

/// Whether the `model` learns anything from the `past`.
fn learns_from(past: &Experience, model: &dyn Model) -> bool {
    !model.abilities().ignores_past && past.tasks.iter().any(|task| !task.rows.is_empty())
}

impl Study {
    /// A study of the task `target`, with no trials and no past.
    pub fn new(space: Space, target: impl Into<String>, options: Options) -> Self {
        let (levels, target) =
            (vec![None; space.spec().context.len()], History { task: target.into(), trials: Vec::new() });
        Self {
            space,
            options,
            target,
            past: Vec::new(),
            prior: None,
            levels,
            stated: BTreeMap::new(),
            horizon: None,
            only_predicts: false,
            beliefs: Vec::new(),
            explained: Vec::new(),
            score: None,
            log_chance_of_whole_result: None,
        }
    }

    /// The same study, informed by the `past` tasks. Their pending and failed trials teach nothing.
    pub fn with_past(self, past: Vec<History>) -> Result<Self> {
        if past.iter().any(|history| history.task == self.target.task) {
            refuse!("the target `{}` cannot also be a past task", self.target.task);
        }
        Ok(Self { past, prior: None, beliefs: Vec::new(), ..self })
    }

    /// The same study, informed by a fitted `prior`. Its model is used unless the options name another.
    ///
    /// Choices that the prior has and the space lacks become retired ones of the study's space.
    pub fn with_prior(self, prior: Prior) -> Result<Self> {
        if self.space.spec().costs.len() > 1 {
            refuse!(
                "with [costs], the tasks that can be run gain rows, so they must come from the table and not from a prior"
            );
        }
        let space = prior.with_its_choices(self.space)?;
        let prior = Some(Arc::new(prior.adapt(&space, &self.target.task, &self.options)?));
        Ok(Self { space, past: Vec::new(), prior, beliefs: Vec::new(), ..self })
    }

    /// The space.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The target's name and trials.
    pub fn target(&self) -> &History {
        &self.target
    }

    /// The past tasks, unless they came as a prior.
    pub fn past(&self) -> &[History] {
        &self.past
    }

    /// Fixes a context column's level for suggestions and predictions, and for the trials that follow.
    pub fn set_context(&mut self, column: &str, level: &str) -> Result<()> {
        let columns = &self.space.spec().context;
        let Some(position) = names::position(column, columns) else {
            refuse!(
                "`{column}` is not among the space's context columns [{}]{}",
                names::list(columns),
                names::did_you_mean(column, columns)
            );
        };
        if self.levels[position].replace(level.into()).as_deref() != Some(level) {
            self.beliefs.clear();
        }
        Ok(())
    }

    /// Reports the outcomes at `point` in the order of [`Space::outcomes`]. NaN or infinity marks a failed trial.
    ///
    /// Those that are a formula may be left out. A test is 1 for a pass, and 0 for a fail.
    pub fn tell(&mut self, point: &Point, outcomes: &[f64]) -> Result<()> {
        let mut values = outcomes.to_vec();
        let all = self.space.outcomes();
        let formulas: Vec<usize> = (0..all.len()).filter(|&position| all[position].is_formula()).collect();
        if values.len() + formulas.len() == all.len() {
            formulas.into_iter().for_each(|position| values.insert(position, 0.0));
        }
        self.record(&self.target.task.clone(), self.trial(point.clone(), Status::of(&values)))
    }

    /// Adds a trial of the target or of another task that can be run, in place of a pending one at its point.
    ///
    /// If an earlier trial has its [name](Trial::name), it continues that one's learning curve.
    pub fn record(&mut self, task: &str, trial: Trial) -> Result<()> {
        let trial = trial.checked(&self.space)?;
        let space = self.space.clone();
        let trials = self.trials_mut(task, trial.is_informative())?;
        if let Some(earlier) = trials.iter_mut().find(|earlier| earlier.name.is_some() && earlier.name == trial.name)
            && (earlier.status != Status::Pending || !earlier.reports.is_empty())
        {
            return earlier.join(trial, &space).map(drop);
        }
        // Pending trials may differ in a given value alone, so an exact match comes first.
        let pending_by = |key: &dyn Fn(&Point) -> Vec<u64>| {
            let wanted = key(&trial.point);
            trials.iter().position(|earlier| earlier.status == Status::Pending && key(&earlier.point) == wanted)
        };
        match pending_by(&Point::key).or_else(|| pending_by(&|point| space.trial_key(point))) {
            Some(position) => trials[position] = trial,
            None => trials.push(trial),
        }
        Ok(())
    }

    /// Replaces all the target's trials.
    pub fn set_trials(&mut self, trials: Vec<Trial>) -> Result<()> {
        let trials: Vec<Trial> = trials.into_iter().map(|trial| trial.checked(&self.space)).collect::<Result<_>>()?;
        let is_informative = |trial: &&Trial| trial.is_informative();
        if !trials.iter().filter(is_informative).eq(self.target.trials.iter().filter(is_informative)) {
            self.beliefs.clear();
        }
        self.target.trials = trials;
        Ok(())
    }

    fn trial(&self, point: Point, status: Status) -> Trial {
        let context = self.levels.iter().map(|level| level.clone().unwrap_or_default()).collect();
        Trial { context, ..Trial::new(point, status) }
    }

    /// A task's trials, about to change. If they gain a `result`, what was fitted on them is dropped.
    fn trials_mut(&mut self, task: &str, result: bool) -> Result<&mut Vec<Trial>> {
        if result {
            self.beliefs.clear();
        }
        if task == self.target.task {
            return Ok(&mut self.target.trials);
        }
        if !self.space.spec().costs.contains_key(task) {
            refuse!("`{task}` is neither the target `{}` nor listed under [costs]", self.target.task);
        }
        self.add_side_tasks()?;
        self.prior.take_if(|_| result);
        Ok(self
            .past
            .iter_mut()
            .find(|history| history.task == task)
            .map_or(&mut self.target.trials, |history| &mut history.trials))
    }

    /// The past tasks as fitted, which can be saved to spare later studies that work.
    pub fn prior(&mut self) -> Result<Arc<Prior>> {
        if let Some(prior) = &self.prior {
            return Ok(prior.clone());
        }
        self.add_side_tasks()?;
        let prior = Arc::new(Prior::fit(&self.space, &self.past, &self.options)?);
        Ok(self.prior.insert(prior).clone())
    }

    /// The model in use, with `auto` resolved.
    pub fn model(&mut self) -> Result<Arc<dyn Model>> {
        self.prior()?.resolve_model(&self.options)
    }

    /// Per outcome, the belief about the target given its results so far.
    pub fn beliefs(&mut self) -> Result<&[TargetBelief]> {
        self.condition()?;
        Ok(&self.beliefs)
    }

    /// Whether no trial of the target and no past task that the model uses has measured the `outcome` at that position.
    ///
    /// Its predictions are then placeholders.
    pub fn knows_nothing_of(&mut self, outcome: usize) -> Result<bool> {
        if self.space.outcomes()[outcome].is_formula() {
            return Ok(false);
        }
        let has_past = learns_from(&self.prior()?.outcomes()[outcome], &*self.model()?);
        Ok(!has_past && crate::curves::as_modelled(&self.space, &self.target.trials, outcome, None).is_empty())
    }

    /// Per outcome, the likeliest process of that belief, with what the model tells about the tasks.
    pub fn fitted(&mut self) -> Result<&[Fitted]> {
        self.condition()?;
        if self.explained.is_empty() {
            let (prior, model) = (self.prior()?, self.model()?);
            let context = self.options.context(&self.space, &self.levels);
            let explained = |(outcome, belief): (usize, &TargetBelief)| {
                let mut fitted = belief.summary.clone();
                let Outcome { is_pass_fail, terms, .. } = &self.space.outcomes()[outcome];
                if !is_pass_fail && terms.formula.is_none() {
                    fitted.insight = model.explain(&prior.experience_for(&*model, outcome), &fitted, &context)?;
                }
                Ok(fitted)
            };
            self.explained = self.beliefs.iter().enumerate().map(explained).collect::<Result<_>>()?;
        }
        Ok(&self.explained)
    }

    /// Brings the beliefs up to date with the target's results.
    fn condition(&mut self) -> Result<()> {
        if self.beliefs.is_empty() {
            self.options.assumptions.validate()?;
            let (prior, model) = (self.prior()?, self.model()?);
            if !self.levels.is_empty() && !model.abilities().context {
                self.options.monitor.note(&format!("`{}` does not use the context columns; `begp` does", model.name()));
            }
            let past = &prior.outcomes()[self.space.first_measured()].tasks;
            let mut notes = notes::on_context(&self.space, &self.levels, past, &self.target.trials);
            if !past.is_empty() {
                notes.extend(notes::on_descriptors(&self.space, &*model, &self.target.task));
            }
            notes.iter().for_each(|note| self.options.monitor.note(note));
            let belief = |outcome: usize, monitor: &dyn Monitor| self.belief_about(outcome, &prior, &*model, monitor);
            self.beliefs = held_notes::with_ordered_notes(prior.outcomes().len(), &self.options, belief)?;
            self.explained.clear();
            self.update_derived()?;
        }
        Ok(())
    }

    /// Works out what follows from new beliefs.
    fn update_derived(&mut self) -> Result<()> {
        self.score = self.desirabilities();
        let is_bounded = self.space.outcomes().iter().any(Outcome::is_bounded);
        let measured: Vec<&Trial> =
            self.target.trials.iter().filter(|trial| is_bounded && trial.is_measured()).collect();
        self.log_chance_of_whole_result =
            failures::log_chance_of_success(&self.space, &measured, &self.options)?.map(Arc::new);
        Ok(())
    }

    fn belief_about(
        &self,
        outcome: usize,
        prior: &Prior,
        model: &dyn Model,
        monitor: &dyn Monitor,
    ) -> Result<TargetBelief> {
        if self.space.outcomes()[outcome].is_formula() {
            return Ok(models::formula::belief(&self.space, outcome));
        }
        let name = &self.space.outcomes()[outcome].name;
        let context = self.options.context(&self.space, &self.levels);
        let context = models::Context { outcome, monitor, only_predicts: self.only_predicts, ..context };
        let past = &*prior.experience_for(model, outcome);
        let target = task_of(&self.space, &self.target, outcome, self.horizon, monitor);
        if self.space.outcomes()[outcome].is_pass_fail {
            let past = if model.abilities().ignores_past { &[][..] } else { &past.tasks };
            return models::classifier::belief(&self.space, past, &target, &self.options);
        }

        let stand_in = (past.tasks.is_empty() && !model.abilities().without_past).then(models::without_past);
        if let Some(stand_in) = &stand_in {
            monitor.note(&format!("no past task has measured `{name}`: using `{}` for it", stand_in.name()));
        }
        let belief = stand_in.as_deref().unwrap_or(model).belief(past, prior.learned(outcome), &target, &context)?;
        let is_from_the_rows = !model.abilities().needs_no_results;
        if is_from_the_rows && let Some(note) = notes::on_belief(name, &belief, &target, learns_from(past, model)) {
            monitor.note(&note);
        }
        Ok(belief)
    }

    /// What the model of the first measured outcome can tell about the tasks.
    pub fn insight(&mut self) -> Result<&Insight> {
        let outcome = self.space.first_measured();
        Ok(&self.fitted()?[outcome].insight)
    }
}
