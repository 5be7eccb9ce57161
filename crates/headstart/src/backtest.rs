//! Replaying a user's table, and saying in plain words what came of it.

use std::time::Instant;

use bo::{History, Options, Result, Space, models};
use bo_problems::{Protocol, Replay, Strategy};
use headstart_support::names;
use headstart_tables::with_retired_choices;
use serde_json::json;

use crate::fitting::read_past;
use crate::{Frame, Table};

/// `auto` without the past tasks, against which transfer is judged.
const NO_PAST: &str = "auto-no-past";
/// `auto` with every learning curve run to its end, against which early stopping is judged.
const NO_STOPPING: &str = "auto-no-stopping";
const PAST_MEAN: &str = "past-mean";
const RANDOM: &str = "random";
/// The most tasks that are looked up for a note.
const NAMED_TASKS: usize = 256;

/// How much past each run gets.
#[derive(Clone, Copy, PartialEq)]
enum Past {
    AsInProtocol,
    /// See [`Protocol::with_whole_past`].
    Whole,
}

/// The regret of the `models` and of the baselines after each trial, with a verdict. The seed is that of `options`.
pub fn backtest(
    space: &Space,
    tables: &[Table],
    models: &[String],
    protocol: Protocol,
    options: &Options,
) -> Result<Frame> {
    backtest_with(space, tables, models, protocol, Past::AsInProtocol, options)
}

/// [`backtest`] with as much past as a suggestion would use, in place of the protocol's.
pub fn backtest_on_whole_past(
    space: &Space,
    tables: &[Table],
    models: &[String],
    protocol: Protocol,
    options: &Options,
) -> Result<Frame> {
    backtest_with(space, tables, models, protocol, Past::Whole, options)
}

/// The `models`, then the baselines.
fn strategies(models: &[String], has_curves: bool, options: &Options) -> Result<Vec<(String, Strategy)>> {
    let mut wanted: indexmap::IndexSet<String> = models.iter().map(|name| names::fold(name)).collect();
    if wanted.contains("auto") {
        wanted.insert(NO_PAST.into());
        wanted.extend(has_curves.then(|| NO_STOPPING.into()));
    }
    wanted.extend([PAST_MEAN.into(), RANDOM.into()]);
    let with = |model| {
        let mut options = options.clone();
        options.model = model;
        options
    };
    let strategy = |name: String| {
        let strategy = match name.as_str() {
            RANDOM => Strategy::Random,
            PAST_MEAN => Strategy::PastMean,
            NO_PAST => Strategy::WithoutPast(with(None)),
            NO_STOPPING => Strategy::WithoutStopping(with(None)),
            "auto" => Strategy::WithPast(with(None)),
            model => Strategy::WithPast(with(Some(models::by_name(model)?))),
        };
        Ok((name, strategy))
    };
    wanted.into_iter().map(strategy).collect()
}

/// What past each run is given, in words.
fn describe_past(protocol: &Protocol, tasks: &[History]) -> String {
    let others = protocol.source_tasks.min(tasks.len().saturating_sub(1));
    match protocol.source_rows {
        usize::MAX if others + 1 == tasks.len() => format!("all rows of the {others} other task(s)"),
        rows => format!("up to {rows} rows of up to {others} other task(s)"),
    }
}

/// What a replay of these `tasks` does that the user may not expect.
fn notes(space: &Space, tasks: &[History], has_curves: bool) -> Vec<String> {
    let mut notes = Vec::new();
    if has_curves {
        notes.push("learning curves are replayed by cost, and `trial` counts full trials' worth; only whole curves can be tried".into());
    } else if let Some((k, fidelity)) = space.fidelity() {
        notes.push(format!(
            "only rows with `{}` = {} can be tried; the past has all fidelities. If the rows are learning curves, name their `trial` column in the space",
            space.parameters()[k].name,
            fidelity.target
        ));
    }
    let given =
        names::list(space.parameters().iter().filter(|parameter| parameter.given).map(|parameter| &parameter.name));
    if !given.is_empty() {
        notes.push(format!(
            "each run holds {given} as in one of the target's rows, and only the rows nearest to that can be tried"
        ));
    }
    if let Some(table) = space.spec().task_descriptors() {
        let named = tasks.iter().take(NAMED_TASKS).map(|history| &history.task);
        let undescribed = names::list(named.filter(|task| !table.describes(task)));
        if !undescribed.is_empty() {
            notes.push(format!("`task_descriptors` has no row for {undescribed}, which are modelled without them"));
        }
    }
    notes
}

fn backtest_with(
    space: &Space,
    tables: &[Table],
    models: &[String],
    mut protocol: Protocol,
    past: Past,
    options: &Options,
) -> Result<Frame> {
    let (monitor, replayed) = (&*options.monitor, space.first_measured());
    let Some(objective) = space.objectives().get(replayed) else {
        bo::refuse!("every objective is a formula, so the table has none to replay");
    };
    if space.objectives().len() > 1 {
        let kind = if replayed > 0 { "measured objective" } else { "objective" };
        monitor.note(&format!("only the first {kind}, `{}`, is replayed", objective.name));
    }
    let mut spec = space.spec().clone().with_only_objective(replayed);
    spec.costs.clear();
    let noise = std::mem::take(&mut spec.noise);
    let standard_errors = std::mem::take(&mut spec.standard_errors);
    let kept = spec.clone().build()?;
    let is_kept = |outcome: &str| names::position(outcome, &kept.outcome_names()).is_some();
    spec.noise = noise.into_iter().filter(|(outcome, _)| is_kept(outcome)).collect();
    spec.standard_errors = standard_errors.into_iter().filter(|(outcome, _)| is_kept(outcome)).collect();
    let space = with_retired_choices(spec.build()?, tables, monitor)?;
    let tasks = read_past(&space, tables, &[], options)?;
    let has_curves = tasks.iter().flat_map(|history| &history.trials).any(|trial| trial.reports.len() > 1);
    notes(&space, &tasks, has_curves).iter().for_each(|note| monitor.note(note));
    let strategies = strategies(models, has_curves, options)?;
    protocol.seed = options.seed;
    if past == Past::Whole {
        protocol = protocol.with_whole_past(&tasks);
        monitor.note(&format!(
            "each run gets {}, which keeps `auto` to about a minute on two cores; --source-rows and --source-tasks set the past",
            describe_past(&protocol, &tasks)
        ));
    }
    let start = Instant::now();
    let replays = bo_problems::replay(&space, &tasks, &strategies, &protocol, monitor)?;
    let heading = format!(
        "{} runs of {} trials in {:.0} s, each given {}. Regret is 0 at a task's best row and 1 at its median.",
        replays[0].regret.0.len(),
        protocol.budget,
        start.elapsed().as_secs_f64().ceil(),
        describe_past(&protocol, &tasks)
    );

    let (mut frame, mut summary) =
        (Frame::new(["model", "trial", "regret", "se", "seconds_per_suggestion"]), Vec::new());
    for Replay { name, regret, seconds, coverage, .. } in &replays {
        let rows = regret.by_trial().into_iter().zip(1usize..);
        frame.rows.extend(
            rows.map(|(own, trial)| vec![json!(name), json!(trial), json!(own.mean), json!(own.error), json!(seconds)]),
        );
        let overall = regret.overall();
        let by_run: Vec<f64> = regret.0.iter().map(|run| bo::statistics::mean(run)).collect();
        summary.push(json!({
            "model": name,
            "mean_regret": overall.mean,
            "se": overall.error,
            "seconds_per_suggestion": seconds,
            "coverage_90": coverage,
            "mean_regret_by_run": by_run,
        }));
    }
    if let Some((_, fidelity)) = space.fidelity().filter(|_| has_curves && space.ties_rows()) {
        frame.columns.push("cost".into());
        let costs = (1..=protocol.budget).cycle().map(|trials| trials as f64 * (fidelity.fixed_cost + fidelity.target));
        frame.rows.iter_mut().zip(costs).for_each(|(row, cost)| row.push(json!(cost)));
    }
    frame.extras.extend([("runs".into(), replays[0].regret.0.len().into()), ("summary".into(), summary.into())]);
    frame.verdict = [heading].into_iter().chain(replays.iter().map(summary_line)).collect();
    frame.verdict.extend(verdict(&replays, protocol.budget));
    Ok(frame)
}

fn summary_line(Replay { name, regret, seconds, coverage, .. }: &Replay) -> String {
    let overall = regret.overall();
    let cost = coverage.map(|own| {
        format!(", {:.1} ms per suggestion; its 90% intervals hold {:.0}% of unseen rows", 1e3 * seconds, 100.0 * own)
    });
    format!("  {name}: mean regret {:.3} ± {:.3}{}", overall.mean, overall.error, cost.unwrap_or_default())
}

/// Compares `auto` with itself without the past, so that the gap is transfer alone.
///
/// If `auto` did not run, the best model that did is compared with one that ignores the past, or else with random search.
fn verdict(replays: &[Replay], budget: usize) -> Option<String> {
    let named = |name: &str| replays.iter().find(|own| own.name == name);
    let ignores_past =
        |replay: &&Replay| models::by_name(&replay.name).is_ok_and(|model| model.abilities().ignores_past);
    let is_baseline = |replay: &&Replay| [NO_PAST, NO_STOPPING, PAST_MEAN, RANDOM].contains(&replay.name.as_str());
    let transfers = replays.iter().filter(|replay| !is_baseline(replay) && !ignores_past(replay));
    let best = transfers.min_by(|a, b| a.regret.overall().mean.total_cmp(&b.regret.overall().mean));
    let afresh = named(NO_PAST).or(replays.iter().find(ignores_past));
    let (model, baseline) = named("auto").or(best).zip(afresh.or(named(RANDOM))).or(afresh.zip(named(RANDOM)))?;

    let (lead, name, rival) = (model.regret.lead_over(&baseline.regret), &model.name, &baseline.name);
    let subject = if rival == RANDOM { "the model" } else { "transfer" };
    Some(match model.regret.trials_to_match(&baseline.regret) {
        _ if model.regret.0.len() < 3 || lead.mean.abs() <= 2.0 * lead.error => {
            format!(
                "Verdict: no clear difference between `{name}` and `{rival}` ({:+.3} ± {:.3}); more --repeats may tell.",
                -lead.mean, lead.error
            )
        }
        _ if lead.mean < 0.0 => format!("Verdict: {subject} does not help here; `{rival}` does better than `{name}`."),
        Some(trials) if trials < budget => format!(
            "Verdict: {subject} saves {} of {budget} trials: `{name}` reaches in {trials} what `{rival}` reaches in {budget}.",
            budget - trials
        ),
        _ => format!("Verdict: {subject} helps early on, and `{rival}` has caught up with `{name}` by trial {budget}."),
    })
}
