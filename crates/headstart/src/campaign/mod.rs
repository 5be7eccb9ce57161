//! A study fed from tables and answering in tables. The command line and the Python package both go through it.

mod best;
mod doubts;
mod predictions;
mod why;

use std::collections::BTreeSet;

use bo::{History, Options, Prediction, Prior, Result, Space, SpaceSpec, Study, Suggestion, refuse};
use headstart_support::names;
use headstart_tables::rows::{row_of, settings};
use headstart_tables::{Dataset, Line, ONLY_TASK, Table, name_key, read_points, with_retired_choices};
use serde_json::Value;

use crate::device::Device;
use crate::frame::Frame;
use crate::{given, scope};

/// The level of the intervals in a printed table and in the report.
pub(crate) const USUAL_LEVEL: f64 = 0.9;

/// What a campaign is opened with, beside its space and its data.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Setup {
    /// The target, unless the data hold only one task.
    pub task: Option<String>,
    /// The past tasks, in place of those in the data.
    pub prior: Option<Prior>,
    /// Pairs of a context column or a given parameter, and its level or value to answer for.
    pub context: Vec<(String, String)>,
    /// Where to compute.
    pub device: Device,
    /// The model, acquisition, seed and monitor.
    pub options: Options,
}

/// The optimization of one target task.
#[derive(Clone)]
pub struct Campaign {
    pub(crate) study: Study,
    pub(crate) setup: Setup,
    /// The level of the intervals that results have as further columns.
    interval: Option<f64>,
    /// Where the target's first trials stand, which are those that were read when it was opened.
    pub(crate) lines: Vec<Line>,
    /// Whether suggestions say what they are for.
    says_why: bool,
}

/// `space`, in which each objective that the `data` show to be a test is one. `None` if there is no such objective.
///
/// Past tasks alone may have labels for the first objective, whose target then has numbers.
fn with_tests(space: &Space, data: &Dataset, target: &str) -> Result<Option<Space>> {
    let of_past = data.task_names().flat_map(|task| data.labelled(task)).filter(|&objective| objective > 0);
    let tests: BTreeSet<usize> = data.labelled(target).into_iter().chain(of_past).collect();
    let name = |objective: usize| space.spec().objectives.get_index(objective).map(|(name, _)| name);
    let spec = tests.iter().filter_map(|&objective| name(objective)).fold(space.spec().clone(), SpaceSpec::pass);
    (!tests.is_empty()).then(|| spec.build()).transpose()
}

impl Campaign {
    /// Reads the target's trials from `tables`, and the past tasks too unless `setup` has a prior.
    pub fn open(space: Space, tables: &[Table], mut setup: Setup) -> Result<Self> {
        let monitor = setup.options.monitor.clone();
        let space = setup.prior.iter().try_fold(space, |space, prior| prior.with_its_choices(space))?;
        let space = with_retired_choices(space, tables, &*monitor)?;
        let mut data = Dataset::new(tables, &space, setup.task.as_deref().unwrap_or(ONLY_TASK), &*monitor)?;
        let named = data.target(setup.task.as_deref())?;
        let target =
            space.spec().costs.keys().find(|task| name_key(task) == name_key(&named)).cloned().unwrap_or(named);
        if let Some(space) = with_tests(&space, &data, &target)? {
            return Self::open(space, tables, setup);
        }
        let (History { trials, .. }, lines) = data.history_with_lines(&target)?;
        if trials.is_empty() && (setup.task.is_some() || data.task_names().len() > 0) {
            monitor.note(&format!(
                "the target `{target}` has no rows yet{}",
                names::did_you_mean(&target, data.task_names())
            ));
        }
        if let outside @ 1.. = trials.iter().filter(|trial| !space.admits(&trial.point)).count() {
            monitor.note(&format!("{outside} of the target's rows lie outside the space's bounds, steps or constraints; they still inform the model"));
        }
        let past = if setup.prior.is_some() { Vec::new() } else { data.past(&[&target], &*monitor)? };
        if let (Some(_), others @ 1..) = (&setup.prior, data.task_names().len() - usize::from(!trials.is_empty())) {
            monitor.note(&format!(
                "the past tasks come from the prior, so the {others} other task(s) in the data are not used"
            ));
        }
        for (column, level) in &mut setup.context {
            let known = setup.prior.iter().flat_map(|prior| &prior.outcomes()[0].tasks).flat_map(|task| &task.context);
            let (position, key) = (names::position(column, &space.spec().context), name_key(level));
            let spelled = known.into_iter().find(|known| name_key(known) == key).cloned();
            *level = position.map_or(level.clone(), |position| data.level(position, spelled.as_ref().unwrap_or(level)));
        }
        data.note_omissions(&*monitor);
        drop(data);

        setup.options = setup.device.apply(setup.options)?;
        let study = Study::new(space, target, setup.options.clone());
        let mut study = match setup.prior.take() {
            Some(prior) => study.with_prior(prior)?,
            None => study.with_past(past)?,
        };
        study.set_trials(trials)?;
        setup.context.iter().try_for_each(|(column, level)| given::fix(&mut study, column, level))?;
        Ok(Self { study, setup, interval: None, lines, says_why: false })
    }

    /// The study underneath.
    pub fn study(&mut self) -> &mut Study {
        &mut self.study
    }

    /// Fixes a context column's level, or a given parameter's value, for later results.
    pub fn set_context(&mut self, column: &str, level: &str) -> Result<()> {
        given::fix(&mut self.study, column, level)?;
        self.setup.context.retain(|(earlier, _)| names::fold(earlier) != names::fold(column));
        self.setup.context.push((column.into(), level.into()));
        Ok(())
    }

    /// Gives later results the columns `low_<name>` and `high_<name>` at that `level`, such as 0.9, or takes them away.
    pub fn set_interval(&mut self, level: Option<f64>) -> Result<()> {
        level.into_iter().try_for_each(Prediction::check_level)?;
        self.interval = level;
        Ok(())
    }

    /// Asks for suggestions, which the study then holds as pending.
    pub(crate) fn ask(&mut self, count: usize, candidates: Option<&Table>) -> Result<Vec<Suggestion>> {
        let (space, monitor) = (self.study.space(), &*self.setup.options.monitor);
        let is_fixed =
            |column: &&String| self.setup.context.iter().any(|(own, _)| names::fold(own) == names::fold(column));
        for column in space.spec().context.iter().filter(|column| !is_fixed(column)) {
            monitor.note(&format!(
                "suggestions are for an unseen `{column}`; fix its level with --context {column}=LEVEL"
            ));
        }
        given::note_values(&self.study, &self.setup.context, monitor);
        let Some(table) = candidates else {
            return self.study.ask(count).inspect_err(|error| scope::note_if_listed(&self.study, error, monitor));
        };
        let mut points = read_points(table, space, monitor)?;
        if !self.study.given_values().is_empty() {
            points = self.study.as_given(&points);
        }
        if let outside @ 1.. = points.iter().filter(|point| !space.bounds_hold(point)).count() {
            monitor.note(&format!("{outside} candidate(s) lie outside the space's bounds, and may still be chosen"));
        }
        points.retain(|point| space.satisfies(point));
        if points.len() < table.len() {
            monitor.note(&format!(
                "{} candidate(s) break the constraints or have a retired choice, and are left out",
                table.len() - points.len()
            ));
        }
        scope::release(&mut self.study, table, &points, monitor)?;
        self.study.ask_among(count, &points)
    }

    pub(crate) fn present(&mut self, suggestions: Vec<Suggestion>) -> Result<Frame> {
        let space = self.study.space();
        let chooses_task = space.spec().costs.len() > 1;
        let mut frame =
            Frame::new(space.parameter_names().into_iter().chain(chooses_task.then_some(space.task_column())));
        for Suggestion { point, task, .. } in &suggestions {
            let values = settings(space, point).into_iter().map(|(_, value)| value);
            frame.rows.push(values.chain(chooses_task.then(|| task.as_str().into())).collect());
        }
        let frame =
            self.with_predictions(frame, suggestions.iter().map(|suggestion| suggestion.prediction.clone()).collect())?;
        if self.says_why { self.with_reasons(frame, &suggestions) } else { Ok(frame) }
    }

    /// The next `count` settings, from among the `candidates` if there are any. They become pending.
    pub fn suggest(&mut self, count: usize, candidates: Option<&Table>) -> Result<Frame> {
        let suggestions = self.ask(count, candidates)?;
        self.present(suggestions)
    }

    /// Records the rows of `table`, completing the pending trials at their settings. If any is wrong, none is recorded.
    pub fn tell(&mut self, table: Table) -> Result<()> {
        let (space, target, tables) = (self.study.space().clone(), self.study.target().task.clone(), [table]);
        let mut data = Dataset::new(&tables, &space, &target, &bo::Silent)?;
        let runnable: Vec<&String> =
            space.spec().costs.keys().filter(|task| **task != target).chain([&target]).collect();
        if let Some(stranger) =
            data.task_names().find(|name| runnable.iter().all(|task| name_key(task) != name_key(name)))
        {
            refuse!("a row is of the task `{stranger}`, and the target is `{target}`");
        }
        let histories = runnable.into_iter().map(|task| data.history(task, true)).collect::<Result<Vec<_>>>()?;
        histories.into_iter().try_for_each(|History { task, trials }| {
            trials.into_iter().try_for_each(|trial| self.study.record(&task, trial))
        })
    }

    /// Every trial of the target as a row, and with `past_too` those of the past tasks that did not come as a prior.
    pub fn trials(&self, past_too: bool) -> Value {
        let tasks = self.study.past().iter().filter(|_| past_too).chain([self.study.target()]);
        let rows = tasks
            .flat_map(|History { task, trials }| trials.iter().map(|trial| row_of(self.study.space(), task, trial)));
        rows.map(|cells| Value::Object(cells.into_iter().collect())).collect()
    }
}
