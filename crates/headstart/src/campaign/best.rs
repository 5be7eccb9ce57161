//! A campaign's answer as a table, and the notes on rows that it passes over.

use bo::{History, Prediction, Result, Status, Trial, refuse};
use headstart_tables::rows::{exact_text, measured, settings};
use indexmap::IndexMap;

use super::Campaign;
use crate::frame::Frame;
use crate::given;

/// The column that counts the runs of a best setting, if any has several.
const REPLICATES: &str = "replicates";

impl Campaign {
    /// The measured, feasible row with the best posterior mean or score, or the Pareto set.
    pub fn best(&mut self) -> Result<Frame> {
        let (frame, _) = self.answer()?;
        self.note_suspects().map(|()| frame)
    }

    /// That table, and the positions of its rows among the target's trials.
    pub(crate) fn answer(&mut self) -> Result<(Frame, Vec<usize>)> {
        let History { task, trials } = self.study.target().clone();
        if !trials.iter().any(Trial::is_measured) {
            refuse!("the target `{task}` has no finished trial yet");
        }
        let (rows, predictions): (Vec<usize>, Vec<Prediction>) = self.study.best()?.into_iter().unzip();
        let (space, monitor) = (self.study.space(), self.setup.options.monitor.clone());
        given::note_values(&self.study, &self.setup.context, &*monitor);
        let settings =
            self.study.as_answered(trials.iter().filter(|trial| trial.is_measured()).map(|trial| &trial.point));
        if !settings.iter().any(|setting| space.admits(setting)) {
            monitor
                .note("no finished trial of the target lies within the space's bounds, steps, choices and constraints");
        } else if rows.is_empty() {
            monitor.note("no finished trial of the target is likely to meet the constraints");
        } else if predictions[0].desirability == Some(0.0) {
            monitor.note(
                "no finished trial is acceptable on every objective, so the answer is the one that comes nearest",
            );
        }
        self.note_barred(&rows)?;

        let (best, counts): (Vec<Trial>, Vec<usize>) = rows.iter().map(|&row| self.as_answered(row)).unzip();
        let mut frame = self.with_predictions(self.measured_rows(best.iter()), predictions)?;
        if counts.iter().any(|&count| count > 1) {
            let runs = if let [count] = counts[..] { format!("its {count} runs") } else { "their runs".into() };
            monitor.note(&format!(
                "a best setting was run more than once, and the measured columns show the mean of {runs}"
            ));
            frame.columns.push(REPLICATES.into());
            frame.rows.iter_mut().zip(counts).for_each(|(row, count)| row.push(count.into()));
        }
        Ok((frame, rows))
    }

    /// Names the rows that measured better than the `best` ones and could not be the answer, with the reason.
    fn note_barred(&mut self, best: &[usize]) -> Result<()> {
        let mut by_reason = IndexMap::<String, Vec<usize>>::new();
        for (row, reason) in self.study.barred(best)? {
            by_reason.entry(reason).or_default().push(row);
        }
        for (reason, rows) in by_reason {
            let verdict = if best.is_empty() {
                "cannot be the answer"
            } else {
                "measured better than the answer, but cannot be it"
            };
            self.setup.options.monitor.note(&format!("{}: {verdict}, since {reason}", self.places(&rows)));
        }
        Ok(())
    }

    /// The mean and the number of the runs of the trial at that `row`, or else the other setting that it stands for, at
    /// which nothing has been measured.
    fn as_answered(&self, row: usize) -> (Trial, usize) {
        let (space, trial) = (self.study.space(), &self.study.target().trials[row]);
        let setting = self.study.as_answered([&trial.point]).remove(0);
        let as_run = settings(space, &trial.point).into_iter().zip(settings(space, &setting));
        let differences: Vec<String> = as_run
            .filter(|(run, answered)| run != answered)
            .map(|((name, value), _)| format!("`{name}` = {}", exact_text(&value)))
            .collect();
        if differences.is_empty() {
            return self.study.with_replicates(row);
        }
        let wanted =
            if space.at_target_fidelity(&trial.point) == setting { "the target fidelity" } else { "the values shown" };
        self.setup.options.monitor.note(&format!(
            "a best setting has only been run with {}; its row is a prediction for {wanted}",
            differences.join(" and ")
        ));
        let mut predicted = Trial::new(setting, Status::Pending);
        predicted.name = trial.name.clone();
        (predicted, 0)
    }

    /// The names, parameters and outcomes of `trials`.
    pub(crate) fn measured_rows<'a>(&self, trials: impl Iterator<Item = &'a Trial>) -> Frame {
        let space = self.study.space();
        let names = space.spec().trial.as_deref();
        let mut frame = Frame::new(names.into_iter().chain(space.parameter_names()).chain(space.outcome_names()));
        for trial in trials {
            let name = names.map(|_| name_cell(trial.name.as_deref()));
            let outcomes = space.outcomes().iter().enumerate();
            let outcomes = outcomes
                .map(|(position, outcome)| trial.measurement(position).map(|own| measured(outcome, own.value)).into());
            let setting = settings(space, &trial.point).into_iter().map(|(_, value)| value);
            frame.rows.push(name.into_iter().chain(setting).chain(outcomes).collect());
        }
        Frame { exact: frame.columns.len(), ..frame }
    }
}

/// A trial's `name` as a number, if it is plainly one.
fn name_cell(name: Option<&str>) -> serde_json::Value {
    let number = name.and_then(|name| name.parse::<u64>().ok().filter(|number| number.to_string() == name));
    number.map_or(name.into(), Into::into)
}
