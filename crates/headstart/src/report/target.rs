//! The report on one target task.

use bo::models::Insight;
use bo::statistics::ranking;
use bo::{Error, Point, Prediction, Result, Space, Status, Study, Trial};

use super::{Chart, Mark, Page, Section, Series};
use crate::Campaign;
use crate::campaign::USUAL_LEVEL;

/// Rows that are each left out in turn, and tasks or choices shown in one chart.
const LEFT_OUT: usize = 30;
const SHOWN: usize = 30;

/// A chart's point at `x`: one outcome's predicted value, and the ends of its interval.
fn with_interval(x: f64, prediction: &Prediction, outcome: usize) -> Result<[f64; 4]> {
    let [low, high] = prediction.intervals(USUAL_LEVEL)?[outcome];
    Ok([x, prediction.outcomes[outcome].mean, low, high])
}

fn value(trial: &Trial, outcome: usize) -> Option<f64> {
    trial.measurement(outcome).map(|own| own.value)
}

pub fn of_campaign(campaign: &mut Campaign) -> Result<Page> {
    let (space, target) = (campaign.study.space().clone(), campaign.study.target().clone());
    let (model, past) = (campaign.study.model()?, campaign.study.prior()?.task_count());
    let count = |status: Status| target.trials.iter().filter(|trial| trial.status == status).count();
    let (pending, failed) = (count(Status::Pending), count(Status::Failed));
    let finished = target.trials.len() - pending - failed;
    let summary = format!(
        "{finished} finished trials, {pending} pending and {failed} failed. Model: {}, with {past} past tasks.",
        model.name()
    );

    let mut study = campaign.study.clone();
    let best: Vec<&Trial> = study.best()?.iter().map(|(row, _)| &target.trials[*row]).collect();
    let next = match campaign.suggest(4, None) {
        Err(error @ Error::Exhausted(_)) => Section::of_charts("Next suggestions", error.to_string(), Vec::new()),
        frame => {
            Section::of_table("Next suggestions", "Four settings to run side by side, with 90% intervals.", frame?)
        }
    };
    let mut sections = vec![next];
    if finished > 0 {
        let (text, table) = if space.has_score() {
            ("The feasible trial with the best expected score of the weighted objectives.", campaign.best()?)
        } else if space.has_front() {
            ("The feasible trials that no other beats on every objective, by posterior mean.", campaign.best()?)
        } else {
            let text =
                "The first is the feasible trial with the best posterior mean; the others have the best measurements.";
            let gains: Vec<f64> = target.trials.iter().map(|trial| trial.merit(&space).unwrap_or(f64::NAN)).collect();
            let others = ranking(&gains).into_iter().filter(|&row| !gains[row].is_nan()).map(|row| &target.trials[row]);
            (
                text,
                campaign
                    .measured_rows(best.iter().copied().chain(others.filter(|trial| !best.contains(trial))).take(5)),
            )
        };
        sections.push(Section::of_table("Best rows", text, table));
    }
    let mut overview = if finished > 0 { progress(&space, &target.trials) } else { Vec::new() };
    overview.extend(pareto_fronts(&space, &target.trials, &best));
    let (calibration, verdict) = calibration(&study)?.unzip();
    overview.extend(calibration.into_iter().chain(tasks(study.insight()?)));
    if !overview.is_empty() {
        sections.push(Section::of_charts("Progress and trust", verdict.unwrap_or_default(), overview));
    }
    let suggested = campaign.study.target().trials.last();
    if let Some(centre) = best.first().copied().or(suggested) {
        let held = if best.is_empty() { "a suggested setting" } else { "the best row" };
        let text =
            format!("The prediction and its 90% interval as one parameter varies, with the others held at {held}.");
        sections.push(Section::of_charts(
            "Each parameter's effect",
            text,
            effects(&mut study, &campaign.study.as_answered([&centre.point])[0])?,
        ));
    }
    Ok(Page { title: format!("headstart: {}", target.task), summary: vec![summary], sections })
}

fn progress(space: &Space, trials: &[Trial]) -> Vec<Chart> {
    let chart = |(index, objective): (usize, &bo::Outcome)| {
        let measured = || {
            trials
                .iter()
                .zip(1u32..)
                .filter_map(|(trial, number)| Some((trial, [f64::from(number), value(trial, index)?])))
        };
        let records = measured().filter(|(trial, _)| trial.merit(space).is_some()).scan(
            None,
            |best: &mut Option<f64>, (_, [number, value])| {
                let record = best.filter(|&best| objective.gain(best) >= objective.gain(value)).unwrap_or(value);
                Some([number, *best.insert(record)])
            },
        );
        let series = vec![
            Series::exact("trials", Mark::Dots, measured().map(|(_, point)| point)),
            Series::exact("best so far", Mark::Line, records),
        ];
        Chart::new("Progress", "trial", &objective.name, series)
    };
    space.objectives().iter().enumerate().map(chart).collect()
}

fn pareto_fronts(space: &Space, trials: &[Trial], front: &[&Trial]) -> Vec<Chart> {
    let objectives = space.objectives();
    let pairs =
        (0..objectives.len()).flat_map(|first| (first + 1..objectives.len()).map(move |second| (first, second)));
    let chart = |(first, second): (usize, usize)| {
        let place = |trial: &Trial| Some([value(trial, first)?, value(trial, second)?]);
        let all = Series::exact("trials", Mark::Dots, trials.iter().filter_map(place));
        let front = Series::exact("front", Mark::Dots, front.iter().copied().filter_map(place));
        Chart::new("Pareto front", &objectives[first].name, &objectives[second].name, vec![all, front])
    };
    pairs.filter(|_| !front.is_empty()).map(chart).collect()
}

/// Each of some rows, predicted by a model that was refitted without it.
fn calibration(study: &Study) -> Result<Option<(Chart, String)>> {
    let (trials, mut study, mut points) = (&study.target().trials, study.clone(), Vec::new());
    let measured: Vec<(usize, f64)> =
        trials.iter().enumerate().filter_map(|(row, trial)| Some((row, value(trial, 0)?))).collect();
    if measured.len() < 3 {
        return Ok(None);
    }
    // Large targets are slow to refit, so fewer of their rows take a turn.
    let turns = if measured.len() > 200 { LEFT_OUT / 3 } else { LEFT_OUT };
    for &(row, observed) in measured.iter().step_by(measured.len().div_ceil(turns)) {
        study.set_trials([&trials[..row], &trials[row + 1..]].concat())?;
        let prediction = study.predict_with_noise(std::slice::from_ref(&trials[row].point))?.remove(0);
        points.push(with_interval(observed, &prediction, 0)?);
    }
    let inside = points.iter().filter(|[observed, _, low, high]| (low..=high).contains(&observed)).count();
    let verdict = format!(
        "Left out one at a time, {inside} of {} trials fell inside the 90% interval predicted for them.",
        points.len()
    );
    let ends = [f64::min, f64::max].map(|end| [points.iter().map(|point| point[0]).reduce(end).unwrap_or_default(); 2]);
    let series = vec![Series::new("", Mark::Dots, points), Series::exact("perfect", Mark::Line, ends)];
    Ok(Some((Chart::new("Leave-one-out calibration", "measured", "predicted", series), verdict)))
}

fn tasks(insight: &Insight) -> Vec<Chart> {
    let (weights, mut charts) = (insight.weights.iter().take(SHOWN), Vec::new());
    if weights.len() > 0 {
        let bars =
            weights.clone().zip(0u32..).map(|(own, position)| [f64::from(position), own.weight, 0.0, own.weight]);
        let chart = Chart::new("Which past tasks matter", "", "weight", vec![Series::new("", Mark::Dots, bars)]);
        charts.push(Chart { categories: weights.map(|own| own.task.clone()).collect(), ..chart });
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

/// A chart per objective and parameter that is active at `centre`.
fn effects(study: &mut Study, centre: &Point) -> Result<Vec<Chart>> {
    let (space, mut charts) = (study.space().clone(), Vec::new());
    let active = || space.parameters().iter().enumerate().filter(|(index, _)| centre.get(*index).is_some());
    // Varying one parameter may make another active, which is then in the middle of its range.
    let filled =
        space.parameters().iter().enumerate().map(|(k, own)| centre.get(k).unwrap_or(own.domain.quantile(0.5)));
    let centre = Point(filled.collect());
    for (outcome, objective) in space.objectives().iter().enumerate() {
        let first = charts.len();
        for (index, bo::Parameter { name, domain, .. }) in active() {
            let categories: Vec<String> = domain.choices().unwrap_or_default().iter().take(SHOWN).cloned().collect();
            let mut values: Vec<f64> = match categories.len() {
                0 => (0..=48).map(|step| domain.quantile(f64::from(step) / 48.0)).collect(),
                count => (0..count).map(|position| position as f64).collect(),
            };
            values.dedup();
            let points: Vec<Point> = values
                .iter()
                .map(|&value| Point([&centre.0[..index], &[value], &centre.0[index + 1..]].concat()))
                .collect();
            let place = |(&value, own): (&f64, bo::Prediction)| {
                with_interval(if domain.is_log() { value.log10() } else { value }, &own, outcome)
            };
            let mark = if categories.is_empty() && values.len() > 8 { Mark::Line } else { Mark::Dots };
            let series = Series::new(
                "",
                mark,
                values.iter().zip(study.predict(&points)?).map(place).collect::<Result<Vec<_>>>()?,
            );
            charts.push(Chart {
                log_x: domain.is_log(),
                categories,
                ..Chart::new(name, name, &objective.name, vec![series])
            });
        }
        let ends =
            || charts[first..].iter().flat_map(|chart| &chart.series[0].points).flat_map(|point| [point[2], point[3]]);
        let shared = [ends().fold(f64::MAX, f64::min), ends().fold(f64::MIN, f64::max)];
        charts[first..].iter_mut().for_each(|chart| chart.y_range = Some(shared));
    }
    Ok(charts)
}
