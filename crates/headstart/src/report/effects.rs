//! Charts of what the parameters and the context do. Every setting in them keeps to the rules.

use bo::{Domain, Parameter, Point, Prediction, Result, Study};
use headstart_tables::rows::{describe, settings};
use headstart_tables::write_number;
use indexmap::IndexSet;
use rayon::prelude::*;

use super::chart::Scale;
use super::field::{Field, Side};
use super::{Chart, Mark, Series};
use crate::campaign::USUAL_LEVEL;

/// The values of a number along an effect's curve, and along a contour plot's side.
const CURVE_POINTS: usize = 49;
const GRID_POINTS: usize = 21;
/// A number with at most so many values is drawn at those alone.
const FEW_VALUES: usize = 8;
/// The most choices and context levels in one chart, and the most trials on a contour plot.
const CHOICES: usize = 30;
const LEVELS: usize = 10;
const TRIALS: usize = 300;

/// About `count` values of the `domain` in rising order, or its first choices.
pub fn values_of(domain: &Domain, count: usize) -> Vec<f64> {
    let mut values: Vec<f64> = match domain.choices() {
        Some(choices) => (0..choices.len().min(CHOICES).min(count + 1)).map(|position| position as f64).collect(),
        None => (0..count).map(|step| domain.quantile(step as f64 / (count - 1) as f64)).collect(),
    };
    values.dedup();
    values
}

/// A `value` of the `parameter` as people write it.
pub fn text_of(parameter: &Parameter, value: f64) -> String {
    parameter.levels().get(value as usize).map_or_else(|| write_number(value), |level| (*level).into())
}

/// One parameter as an axis.
struct Axis<'a> {
    position: usize,
    parameter: &'a Parameter,
    values: Vec<f64>,
}

impl<'a> Axis<'a> {
    fn new(study: &'a Study, position: usize, count: usize) -> Self {
        let parameter = &study.space().parameters()[position];
        Self { position, parameter, values: values_of(&parameter.domain, count) }
    }

    /// Where 0 stands on a log scale that has it, as to the model.
    fn zero_at(&self) -> Option<f64> {
        self.parameter.domain.above_zero().map(|smallest| smallest.log10() - 1.0)
    }

    fn place(&self, value: f64) -> f64 {
        if self.parameter.domain.is_log() { value.log10().max(self.zero_at().unwrap_or(f64::MIN)) } else { value }
    }

    fn names(&self) -> Option<Vec<String>> {
        self.parameter.domain.choices().map(|choices| choices[..self.values.len()].to_vec())
    }

    fn scale(&self) -> Scale {
        let of_a_number =
            if self.parameter.domain.is_log() { Scale::Log { zero_at: self.zero_at() } } else { Scale::Linear };
        self.names().map_or(of_a_number, Scale::Names)
    }

    fn is_continuous(&self) -> bool {
        self.names().is_none() && self.values.len() > FEW_VALUES
    }

    fn side(&self) -> Side {
        Side {
            places: self.values.iter().map(|&value| self.place(value)).collect(),
            is_continuous: self.is_continuous(),
        }
    }
}

/// A chart's point at `x`: one outcome's predicted value, and the ends of its interval.
fn with_interval(x: f64, prediction: &Prediction, outcome: usize) -> Result<[f64; 4]> {
    let [low, high] = prediction.intervals(USUAL_LEVEL)?[outcome];
    Ok([x, prediction.outcomes[outcome].mean, low, high])
}

/// The prediction for `centre` after each of the `changes`, where the rules allow it.
fn predicted(study: &mut Study, centre: &Point, changes: &[Vec<(usize, f64)>]) -> Result<Vec<Option<Prediction>>> {
    let space = study.space();
    let points: Vec<Option<Point>> = changes.par_iter().map(|changes| space.varied(centre, changes)).collect();
    let mut predictions = study.predict(&points.iter().flatten().cloned().collect::<Vec<_>>())?.into_iter();
    Ok(points.iter().map(|point| point.as_ref().and_then(|_| predictions.next())).collect())
}

/// Per outcome, its chart as the parameter at that `position` varies from `centre`.
pub fn of_parameter(study: &mut Study, centre: &Point, position: usize) -> Result<Vec<Chart>> {
    let changes: Vec<_> =
        Axis::new(study, position, CURVE_POINTS).values.iter().map(|&value| vec![(position, value)]).collect();
    let predictions = predicted(study, centre, &changes)?;
    let axis = Axis::new(study, position, CURVE_POINTS);
    let chart = |(outcome, name): (usize, &str)| {
        let feasible =
            axis.values.iter().zip(&predictions).filter_map(|(&value, prediction)| Some((value, prediction.as_ref()?)));
        let points = feasible.map(|(value, prediction)| with_interval(axis.place(value), prediction, outcome));
        let series = Series::new(
            "",
            if axis.is_continuous() { Mark::Line } else { Mark::Dots },
            points.collect::<Result<Vec<_>>>()?,
        );
        let chart = Chart::new(&axis.parameter.name, &axis.parameter.name, name, vec![series]);
        Ok(Chart { scales: [axis.scale(), Scale::Linear], categories: axis.names().unwrap_or_default(), ..chart })
    };
    study.space().outcome_names().into_iter().enumerate().map(chart).collect()
}

/// Gives the `charts` one range of y, so that their effects can be compared.
pub fn on_one_scale(charts: &mut [Chart]) {
    let ends = || charts.iter().flat_map(|chart| &chart.series[0].points).flat_map(|point| [point[2], point[3]]);
    let shared = [ends().fold(f64::MAX, f64::min), ends().fold(f64::MIN, f64::max)];
    charts.iter_mut().for_each(|chart| chart.y_range = Some(shared));
}

/// The contours of an `outcome` as a `pair` of parameters varies from `centre`, with the trials on them.
pub fn of_pair(study: &mut Study, centre: &Point, mut pair: [usize; 2], outcome: usize) -> Result<Option<Chart>> {
    // Names have more room along the side.
    pair.sort_by_key(|&k| study.space().parameters()[k].domain.choices().map(<[String]>::len));
    let [across, up] = pair.map(|k| Axis::new(study, k, GRID_POINTS).values);
    let changes: Vec<_> =
        up.iter().flat_map(|&y| across.iter().map(move |&x| vec![(pair[0], x), (pair[1], y)])).collect();
    let mean =
        |prediction: Option<Prediction>| prediction.map_or(f64::NAN, |prediction| prediction.outcomes[outcome].mean);
    let means: Vec<f64> = predicted(study, centre, &changes)?.into_iter().map(mean).collect();

    let (space, axes) = (study.space(), pair.map(|k| Axis::new(study, k, GRID_POINTS)));
    let field = Field::new(&axes[0].side(), &axes[1].side(), &means);
    let name = &space.outcomes()[outcome].name;
    let dot = |trial: &bo::Trial| {
        let shown = |axis: &Axis| {
            trial
                .point
                .get(axis.position)
                .filter(|value| (axis.values[0]..=axis.values[axis.values.len() - 1]).contains(value))
        };
        let place = [axes[0].place(shown(&axes[0])?), axes[1].place(shown(&axes[1])?)];
        Some((
            place,
            format!(
                "{name} = {}: {}",
                write_number(trial.measurement(outcome)?.value),
                describe(&settings(space, &trial.point))
            ),
        ))
    };
    let (places, hovers): (Vec<[f64; 2]>, Vec<String>) =
        study.target().trials.iter().rev().filter_map(dot).take(TRIALS).unzip();
    let [x_name, y_name] = [&axes[0].parameter.name, &axes[1].parameter.name];
    let chart = Chart::new(
        format!("{x_name} and {y_name}"),
        x_name,
        y_name,
        vec![Series { hovers, ..Series::exact("", Mark::Dots, places) }],
    );
    Ok((!field.patches.is_empty()).then(|| Chart {
        scales: [axes[0].scale(), axes[1].scale()],
        field: Some(field),
        ..chart
    }))
}

/// Per context column and outcome, the prediction at `centre` under each level, if the model uses those.
pub fn of_context(study: &mut Study, centre: &Point) -> Result<Vec<Vec<Chart>>> {
    let (space, prior) = (study.space().clone(), study.prior()?);
    let columns = if study.model()?.abilities().context { &space.spec().context[..] } else { &[] };
    let mut charts = Vec::new();
    for (k, column) in columns.iter().enumerate() {
        let of_target = study.target().trials.iter().filter_map(|trial| trial.context.get(k));
        let of_past =
            prior.outcomes()[0].tasks.iter().flat_map(|task| task.context.iter().skip(k).step_by(columns.len()));
        let levels: IndexSet<&String> = of_target.chain(of_past).filter(|level| !level.is_empty()).collect();
        let levels: Vec<String> = levels.into_iter().take(LEVELS).cloned().collect();
        let under = |level: &String| {
            let mut study = study.clone();
            study.set_context(column, level)?;
            Ok(study.predict(std::slice::from_ref(centre))?.remove(0))
        };
        let predictions: Vec<Prediction> = levels.iter().map(under).collect::<Result<_>>()?;
        let chart = |(outcome, name): (usize, &str)| {
            let points = predictions
                .iter()
                .zip(0u32..)
                .map(|(prediction, level)| with_interval(level.into(), prediction, outcome));
            let series = Series::new("", Mark::Dots, points.collect::<Result<Vec<_>>>()?);
            Ok(Chart { categories: levels.clone(), ..Chart::new(column, column, name, vec![series]) })
        };
        if !levels.is_empty() {
            charts.push(space.outcome_names().into_iter().enumerate().map(chart).collect::<Result<_>>()?);
        }
    }
    Ok(charts)
}
