//! Charts of the trials themselves, and of the past tasks.

use bo::models::Insight;
use bo::{Skill, Space, Trial};
use headstart_tables::rows::{describe, settings};

use super::{Chart, Mark, Series};

/// The most tasks in one chart.
const SHOWN: usize = 30;
/// With more objectives, each is plotted against the first alone.
const MOST_PAIRED: usize = 4;

fn value(trial: &Trial, outcome: usize) -> Option<f64> {
    trial.measurement(outcome).map(|measured| measured.value)
}

/// A trial's name and setting.
fn recipe(space: &Space, trial: &Trial) -> String {
    let name = space.spec().trial.iter().zip(&trial.name).map(|(column, name)| (column.clone(), name.as_str().into()));
    describe(&name.chain(settings(space, &trial.point)).collect())
}

/// The results of the `outcome` at that position in their order, and for an objective the best so far.
pub fn progress(space: &Space, trials: &[Trial], outcome: usize) -> Option<Chart> {
    let described = &space.outcomes()[outcome];
    let numbered = trials
        .iter()
        .zip(1u32..)
        .filter_map(|(trial, number)| Some((trial, [f64::from(number), value(trial, outcome)?])));
    let measured: Vec<(&Trial, [f64; 2])> = numbered.collect();
    let feasible = measured.iter().filter(|(trial, _)| trial.merit(space).is_some());
    let records = feasible.scan(None, |best: &mut Option<f64>, &(_, [number, value])| {
        let record = best.filter(|&best| described.gain(best) >= described.gain(value)).unwrap_or(value);
        Some([number, *best.insert(record)])
    });
    let mut series = vec![Series::exact("trials", Mark::Dots, measured.iter().map(|(_, point)| *point))];
    series.extend((outcome < space.objectives().len()).then(|| Series::exact("best so far", Mark::Line, records)));
    (!measured.is_empty()).then(|| Chart::new("Progress", "trial", &described.name, series))
}

/// The trials by pairs of objectives. Those of the `front` show their recipe under the pointer.
pub fn pareto_fronts(space: &Space, trials: &[Trial], front: &[usize]) -> Vec<Chart> {
    let objectives = space.objectives();
    let firsts = if objectives.len() > MOST_PAIRED { 1 } else { objectives.len() };
    let pairs = (0..firsts).flat_map(|first| (first + 1..objectives.len()).map(move |second| (first, second)));
    let chart = |(first, second): (usize, usize)| {
        let place = |trial: &Trial| Some([value(trial, first)?, value(trial, second)?]);
        let best = front.iter().filter_map(|&row| Some((place(&trials[row])?, recipe(space, &trials[row]))));
        let (places, hovers): (Vec<[f64; 2]>, Vec<String>) = best.unzip();
        let (title, label) = if space.has_front() { ("Pareto front", "front") } else { ("Trade-off", "best") };
        let series = vec![
            Series::exact("trials", Mark::Dots, trials.iter().filter_map(place)),
            Series { hovers, ..Series::exact(label, Mark::Dots, places) },
        ];
        Chart::new(title, &objectives[first].name, &objectives[second].name, series)
    };
    pairs.filter(|_| !front.is_empty()).map(chart).collect()
}

/// Each row's result, and its prediction from the others.
pub fn calibration(skill: &Skill) -> Chart {
    let measured = || skill.rows.iter().map(|row| row.measured);
    let ends = [measured().fold(f64::MAX, f64::min), measured().fold(f64::MIN, f64::max)].map(|end| [end; 2]);
    let points = skill.rows.iter().map(|row| [row.measured, row.predicted, row.interval[0], row.interval[1]]);
    let series = vec![Series::new("", Mark::Dots, points), Series::exact("perfect", Mark::Line, ends)];
    Chart::new("Leave-one-out calibration", "measured", "predicted", series)
}

/// The past tasks' weights, and a map of each embedded column.
pub fn tasks(insight: &Insight) -> Vec<Chart> {
    let (weights, mut charts) = (insight.weights.iter().take(SHOWN), Vec::new());
    if weights.len() > 0 {
        let bars = weights.clone().zip(0u32..).map(|(own, position)| [f64::from(position), own.weight]);
        let chart = Chart::new(
            "Which past tasks matter",
            "",
            "weight",
            vec![Series {
                hovers: weights.clone().map(|own| own.task.clone()).collect(),
                ..Series::exact("", Mark::Bars, bars)
            }],
        );
        charts.push(Chart {
            categories: weights.map(|own| own.task.clone()).collect(),
            y_range: Some([0.0; 2]),
            ..chart
        });
    }
    for feature in insight.embeddings.iter().map(|own| &own.feature).collect::<indexmap::IndexSet<_>>() {
        let levels: Vec<_> = insight.embeddings.iter().filter(|own| own.feature == *feature).collect();
        let last = levels[0].mean.len().min(2) - 1;
        let points = levels
            .iter()
            .map(|own| [own.mean[0], own.mean[last], own.mean[last] - own.sd[last], own.mean[last] + own.sd[last]]);
        let across = levels.iter().filter(|_| levels.len() <= 4 * SHOWN).map(|own| own.level.clone());
        let chart = Chart::new(
            format!("Map of {feature}"),
            "latent 1",
            &format!("latent {} ± sd", last + 1),
            vec![Series::new("", Mark::Dots, points)],
        );
        charts.push(Chart { labels: across.collect(), ..chart });
    }
    charts
}
