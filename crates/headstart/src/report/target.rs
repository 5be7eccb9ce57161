//! The report on one target task: the answer and how far to trust it, and then each outcome.

use bo::statistics::ranking;
use bo::{Importance, Point, Result, Space, Study};

use super::profiler::{Profiler, SLIDERS};
use super::{Chart, Mark, Page, Section, Series, effects, trials};
use crate::explanation::SLIGHT;
use crate::{Campaign, Explanation, Frame};

/// Per outcome, the most bars of importance, curves of effects, and contour plots.
const BARS: usize = 15;
const EFFECTS: usize = 12;
const CONTOURS: usize = 2;
/// The rows that follow the best one.
const RUNNERS_UP: usize = 4;

impl Campaign {
    /// One offline HTML page with all that [`Campaign::explain`] says, and its charts.
    pub fn report(&mut self, count: usize, margin: f64) -> Result<String> {
        of_campaign(self, count, margin)?.render()
    }
}

/// The report, whose next plate has `count` trials. A gain counts from that `margin` on.
pub fn of_campaign(campaign: &mut Campaign, count: usize, margin: f64) -> Result<Page> {
    let explanation = campaign.explain(count, margin)?;
    let (space, target) = (&explanation.space, campaign.study.target().clone());
    let mut summary = vec![explanation.on_answer()];
    summary.extend(
        (0..space.objectives().len()).filter(|&k| !space.outcomes()[k].is_formula()).map(|k| explanation.on_skill(k)),
    );
    summary.extend(explanation.on_suspects().into_iter().chain(explanation.on_outlook()).chain([explanation.basis()]));

    let mut sections = answer(campaign, &explanation);
    if !explanation.next.rows.is_empty() {
        let text =
            "To run side by side, with 90% intervals, each one's chance of beating the best row, and what it is for.";
        sections.push(Section::of_table("Next suggestions", text, without_deviations(&explanation.next)));
    }
    let study = &mut campaign.study;
    let centre = explanation
        .centre
        .as_ref()
        .filter(|_| study.knows_nothing_of(space.first_measured()).is_ok_and(|nothing| !nothing));
    let held = if explanation.best_rows.is_empty() { "the first suggestion" } else { "the best row" };
    sections.extend(centre.map(|centre| profiler(study, &explanation, centre, held)).transpose()?.flatten());

    let mut effects = centre.map_or(Ok(Vec::new()), |centre| all_effects(study, &explanation, centre))?.into_iter();
    for (outcome, lessons) in explanation.lessons.iter().enumerate() {
        let name = &space.outcomes()[outcome].name;
        let mut charts = Vec::from_iter(
            lessons.importance.as_ref().map(|importance| bars(space, importance, &explanation.ranked(outcome))),
        );
        charts.extend(lessons.skill.as_ref().map(trials::calibration));
        charts.extend(trials::progress(space, &target.trials, outcome));
        let sentences = [explanation.on_skill(outcome)]
            .into_iter()
            .chain(explanation.on_noise(outcome))
            .chain(explanation.on_importance(outcome));
        sections.push(Section::of_charts(name, sentences.collect::<Vec<_>>().join(" "), charts));

        let Some(charts) = effects.next().filter(|_| study.knows_nothing_of(outcome).is_ok_and(|nothing| !nothing))
        else {
            continue;
        };
        let text = format!(
            "The prediction and its 90% interval as parameters vary from {held}. Others move only as the rules demand: in a mixture, they keep their proportions."
        );
        sections.push(Section::of_charts(&format!("{name}: each parameter's effect"), text, charts));
    }
    let past = trials::tasks(study.insight()?);
    if !(past.is_empty() && explanation.on_past().is_empty()) {
        sections.push(Section::of_charts("The past", explanation.on_past().join(" "), past));
    }
    Ok(Page { title: format!("headstart: {}", target.task), summary, sections })
}

/// `frame` without its columns `sd_*`, since it has intervals.
fn without_deviations(frame: &Frame) -> Frame {
    let kept: Vec<usize> =
        (0..frame.columns.len()).filter(|&k| k < frame.exact || !frame.columns[k].starts_with("sd_")).collect();
    let rows = frame.rows.iter().map(|row| kept.iter().map(|&k| row[k].clone()).collect()).collect();
    Frame { rows, exact: frame.exact, ..Frame::new(kept.iter().map(|&k| frame.columns[k].as_str())) }
}

/// The best rows, and the model's optimum.
fn answer(campaign: &Campaign, explanation: &Explanation) -> Vec<Section> {
    let (space, all, best) = (&explanation.space, &campaign.study.target().trials, &explanation.best_rows);
    let mut sections = Vec::new();
    if !best.is_empty() {
        let (text, others) = match space.objectives().len() {
            1 => {
                let gains: Vec<f64> = all.iter().map(|trial| trial.merit(space).unwrap_or(f64::NAN)).collect();
                let others = ranking(&gains)
                    .into_iter()
                    .filter(|&row| !gains[row].is_nan() && all[row].point != all[best[0]].point);
                (
                    "The first is the feasible trial with the best posterior mean; the others have the best measurements.",
                    others.take(RUNNERS_UP).collect(),
                )
            }
            _ if space.has_score() => {
                ("The feasible trial with the best expected score of the weighted objectives.", Vec::new())
            }
            _ => (
                "The feasible trials that no other beats on every objective, by posterior mean. Rest the pointer on one for its recipe.",
                Vec::new(),
            ),
        };
        let rows: Vec<_> = best
            .iter()
            .map(|&row| campaign.study.with_replicates(row).0)
            .chain(others.iter().map(|&row| all[row].clone()))
            .collect();
        let charts = trials::pareto_fronts(space, all, best);
        sections.push(Section { charts, ..Section::of_table("Best rows", text, campaign.measured_rows(rows.iter())) });
    }
    if !explanation.optima.rows.is_empty() {
        let text =
            "Where the posterior mean is best, whether or not that has been tried. Run it before you rely on it.";
        sections.push(Section::of_table("The model's optimum", text, explanation.best_and_optima()));
    }
    sections
}

/// The parameters that can vary at `centre`, in the given `order` and then in the space's.
fn varying(space: &Space, centre: &Point, order: Vec<usize>) -> Vec<usize> {
    let all: indexmap::IndexSet<usize> = order.into_iter().chain(0..centre.0.len()).collect();
    all.into_iter().filter(|&k| centre.get(k).is_some() && space.parameters()[k].domain.count() != Some(1)).collect()
}

fn profiler(study: &mut Study, explanation: &Explanation, centre: &Point, held: &str) -> Result<Option<Section>> {
    let importances: Vec<&Importance> =
        explanation.lessons.iter().filter_map(|lessons| lessons.importance.as_ref()).collect();
    let weights: Vec<f64> =
        (0..centre.0.len()).map(|k| importances.iter().map(|importance| importance.totals[k].estimate).sum()).collect();
    let mut parameters = varying(&explanation.space, centre, ranking(&weights));
    parameters.truncate(SLIDERS);
    let which = if importances.is_empty() { "the first parameters" } else { "the parameters that matter most" };
    let text = format!("Move {which}. The others stay as in {held}, unless a rule moves them.");
    let profiler = (!parameters.is_empty()).then(|| Profiler::new(study, centre, &parameters)).transpose()?;
    Ok(profiler
        .map(|profiler| Section { profiler: Some(profiler), ..Section::of_charts("Profiler", text, Vec::new()) }))
}

fn bars(space: &Space, importance: &Importance, ranked: &[usize]) -> Chart {
    let shown = &ranked[..ranked.len().min(BARS)];
    let names: Vec<String> = shown.iter().map(|&k| space.parameters()[k].name.clone()).collect();
    let points = shown
        .iter()
        .map(|&k| importance.totals[k])
        .zip(0u32..)
        .map(|(total, bar)| [bar.into(), total.estimate, total.low, total.high]);
    let series = Series { hovers: names.clone(), ..Series::new("", Mark::Bars, points) };
    Chart {
        categories: names,
        y_range: Some([0.0; 2]),
        ..Chart::new("Importance", "", "share of the variance", vec![series])
    }
}

/// Per outcome, the effects of its leading parameters and of the context, and the contours of its strongest pairs.
fn all_effects(study: &mut Study, explanation: &Explanation, centre: &Point) -> Result<Vec<Vec<Chart>>> {
    let space = &explanation.space;
    let of_context = effects::of_context(study, centre)?;
    let mut of_parameter = vec![None; centre.0.len()];
    let mut by_outcome = Vec::new();
    for (outcome, lessons) in explanation.lessons.iter().enumerate() {
        let parameters = varying(space, centre, explanation.ranked(outcome));
        let mut charts = Vec::new();
        for &k in parameters.iter().take(EFFECTS) {
            if of_parameter[k].is_none() {
                of_parameter[k] = Some(effects::of_parameter(study, centre, k)?);
            }
            charts.extend(of_parameter[k].iter().map(|charts| charts[outcome].clone()));
        }
        charts.extend(of_context.iter().map(|charts| charts[outcome].clone()));
        effects::on_one_scale(&mut charts);

        if let Some(importance) = &lessons.importance {
            // Where no pair interacts, that of the two leading parameters still shows where the good settings lie.
            let strong =
                importance.interactions.iter().filter(|(_, share)| share.estimate >= SLIGHT).map(|(pair, _)| *pair);
            let mut pairs: Vec<[usize; 2]> =
                strong.filter(|pair| pair.iter().all(|k| parameters.contains(k))).take(CONTOURS).collect();
            if pairs.is_empty() {
                pairs.extend(parameters.first_chunk::<2>());
            }
            for pair in pairs {
                charts.extend(effects::of_pair(study, centre, pair, outcome)?);
            }
        }
        by_outcome.push(charts);
    }
    Ok(by_outcome)
}
