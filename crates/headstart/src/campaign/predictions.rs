//! Predictions as the columns of a table.

use bo::{Outcome, Point, Prediction, Result, Study};
use headstart_tables::rows::setting_values;
use headstart_tables::{Table, read_points};
use indexmap::IndexMap;
use rayon::prelude::*;
use serde_json::Value;

use super::Campaign;
use crate::frame::Frame;
use crate::given;

/// The column of the score that weighted objectives make.
const DESIRABILITY: &str = "desirability";
/// Points that are predicted before their cells are written. A prediction holds a whole mixture, and its cells a few numbers.
const BLOCK: usize = 16_384;

/// The cells of each of the `predictions` of a `study`, with intervals at that `level` if there is one.
fn cells(study: &mut Study, predictions: Vec<Prediction>, level: Option<f64>) -> Result<Vec<Vec<Value>>> {
    let outcomes = study.space().outcomes().to_vec();
    let is_unknown: Vec<bool> = (0..outcomes.len()).map(|k| study.knows_nothing_of(k)).collect::<Result<_>>()?;
    let is_bounded = outcomes.iter().any(Outcome::is_bounded);
    let is_feasibility_unknown =
        outcomes.iter().zip(&is_unknown).any(|(outcome, &unknown)| unknown && outcome.is_bounded());
    let is_score_unknown = is_unknown[..study.space().objectives().len()].contains(&true);
    // A placeholder would pass for a prediction, so its cell stays empty.
    let cell = |value: f64, is_unknown: bool| if is_unknown { Value::Null } else { value.into() };
    let pair = |(pair, &unknown): ([f64; 2], &bool)| pair.map(|value| cell(value, unknown));

    let row = |prediction: Prediction| {
        let moments = prediction.outcomes.iter().map(|estimate| [estimate.mean, estimate.sd]);
        let mut row: Vec<Value> = moments.zip(&is_unknown).flat_map(pair).collect();
        row.extend(is_bounded.then(|| cell(prediction.feasibility, is_feasibility_unknown)));
        row.extend(prediction.desirability.map(|score| cell(score, is_score_unknown)));
        if let Some(level) = level {
            row.extend(prediction.intervals(level)?.into_iter().zip(&is_unknown).flat_map(pair));
        }
        Ok(row)
    };
    predictions.into_par_iter().with_min_len(64).map(row).collect()
}

/// The cells of the predictions at the `points`.
fn cells_at(
    study: &mut Study,
    points: &[Point],
    with_noise: bool,
    level: Option<f64>,
    monitor: &dyn bo::Monitor,
) -> Result<Vec<Vec<Value>>> {
    let mut rows = Vec::with_capacity(points.len());
    for block in points.chunks(BLOCK) {
        let predictions = if with_noise { study.predict_with_noise(block) } else { study.predict(block) }?;
        rows.extend(cells(study, predictions, level)?);
        monitor.progress("predicting", rows.len(), points.len());
    }
    Ok(rows)
}

impl Campaign {
    /// The names of the columns that predictions fill.
    fn prediction_columns(&self) -> Vec<String> {
        let outcomes = self.study.space().outcomes();
        let pairs = |prefixes: [&'static str; 2]| {
            outcomes.iter().flat_map(move |outcome| prefixes.map(|prefix| format!("{prefix}_{}", outcome.name)))
        };
        let feasibility = outcomes.iter().any(bo::Outcome::is_bounded).then(|| "p_feasible".into());
        let intervals = pairs(["low", "high"]).filter(|_| self.interval.is_some());
        let score = self.study.space().has_score().then(|| DESIRABILITY.into());
        pairs(["predicted", "sd"]).chain(feasibility).chain(score).chain(intervals).collect()
    }

    /// Appends each row's predictions as further columns, and adds what JSON tells about the model.
    pub(crate) fn with_predictions(&mut self, frame: Frame, predictions: Vec<Prediction>) -> Result<Frame> {
        let cells = cells(&mut self.study, predictions, self.interval)?;
        self.with_cells(frame, cells)
    }

    /// [`Campaign::with_predictions`] from each row's `cells`.
    fn with_cells(&mut self, mut frame: Frame, cells: Vec<Vec<Value>>) -> Result<Frame> {
        frame.exact = frame.columns.len();
        frame.columns.extend(self.prediction_columns());
        for (row, cells) in frame.rows.iter_mut().zip(cells) {
            row.reserve_exact(cells.len());
            row.extend(cells);
        }
        frame.extras.insert("task".into(), self.study.target().task.clone().into());
        frame.extras.insert("model".into(), self.study.model()?.name().into());
        if let Ok(Value::Object(insight)) = serde_json::to_value(self.study.insight()?) {
            frame.extras.extend(insight);
        }
        Ok(frame)
    }

    /// The columns of `at`, and the predictions there. A row's own context levels come before the campaign's.
    pub fn predict(&mut self, at: &Table, with_noise: bool) -> Result<Frame> {
        let (space, monitor) = (self.study.space().clone(), self.setup.options.monitor.clone());
        let written = read_points(at, &space, &*monitor)?;
        let points = self.study.with_given_values(&written)?;
        if points != written {
            given::note_values(&self.study, &self.setup.context, &*monitor);
        }
        drop(written);
        self.note_broken_rules(at, &points);

        let context = space.spec().context.iter().map(|name| Ok(at.find(name)?.map(|column| (name, column))));
        let context: Vec<(&String, usize)> = context.filter_map(Result::transpose).collect::<Result<_>>()?;
        let mut groups = IndexMap::<Vec<(&String, &str)>, Vec<usize>>::new();
        for row in 0..at.len() {
            let levels = context.iter().map(|&(name, column)| (name, at.cell(row, column)));
            groups.entry(levels.filter(|(_, level)| !level.is_empty()).collect()).or_default().push(row);
        }
        self.study.prior()?;
        let mut cells = vec![Vec::new(); at.len()];
        for (levels, rows) in groups {
            let mut elsewhere = (!levels.is_empty()).then(|| self.study.clone());
            let study = elsewhere.as_mut().unwrap_or(&mut self.study);
            levels.into_iter().try_for_each(|(column, level)| study.set_context(column, level))?;
            let points: Vec<Point> = rows.iter().map(|&row| points[row].clone()).collect();
            let of_group = cells_at(study, &points, with_noise, self.interval, &*monitor)?;
            rows.into_iter().zip(of_group).for_each(|(row, of_row)| cells[row] = of_row);
        }

        // Predictions from an earlier call are replaced, not repeated.
        let filled = self.prediction_columns();
        let is_stale = |name: &String| name == "p_feasible" || filled.contains(name);
        let kept: Vec<usize> = (0..at.header().len()).filter(|&column| !is_stale(&at.header()[column])).collect();
        let parameters = space.parameter_names().into_iter().map(|name| at.find(name)).collect::<Result<Vec<_>>>()?;
        let echo = |(row, point): (usize, &Point)| {
            let mut values = setting_values(&space, point);
            let cell = |&column: &usize| match parameters.iter().position(|&found| found == Some(column)) {
                Some(parameter) => values[parameter].take(),
                None => at.cell(row, column).into(),
            };
            kept.iter().map(cell).collect()
        };
        let columns = kept.iter().map(|&column| at.header()[column].as_str());
        let frame = Frame { rows: points.par_iter().enumerate().map(echo).collect(), ..Frame::new(columns) };
        self.with_cells(frame, cells)
    }

    /// [`Campaign::predict`] for settings that need no reading. The frame has only the predictions.
    ///
    /// There is none if a point is no setting of the space. A table of them then gets the note or the error that names the row.
    pub fn predict_settings(&mut self, points: &[Point], with_noise: bool) -> Result<Option<Frame>> {
        let space = self.study.space();
        if !points.par_iter().all(|point| space.check(point).is_ok() && space.broken_rule(point).is_none()) {
            return Ok(None);
        }
        let rows = cells_at(&mut self.study, points, with_noise, self.interval, &*self.setup.options.monitor)?;
        Ok(Some(Frame { rows, ..Frame::new(self.prediction_columns()) }))
    }
}
