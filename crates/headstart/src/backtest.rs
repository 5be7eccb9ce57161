//! Replaying a user's table, and saying in plain words what came of it.

use bo::{Options, Result, Space, models};
use bo_problems::{Contender, Protocol, Replay};
use headstart_support::names;
use serde_json::json;

use crate::campaign::read_past;
use crate::{Frame, Table};

/// The regret of the `models` and of random search after each trial, with a verdict. The seed is that of `options`.
pub fn backtest(
    space: &Space,
    tables: &[Table],
    models: &[String],
    mut protocol: Protocol,
    options: &Options,
) -> Result<Frame> {
    let (monitor, mut spec) = (&*options.monitor, space.spec().clone());
    if spec.objectives.len() > 1 {
        monitor.note(&format!("only the first objective, `{}`, is replayed", space.objectives()[0].name));
    }
    spec.objectives.truncate(1);
    spec.costs.clear();
    let noise = std::mem::take(&mut spec.noise);
    let kept = spec.clone().build()?;
    spec.noise =
        noise.into_iter().filter(|(outcome, _)| names::position(outcome, &kept.outcome_names()).is_some()).collect();
    let space = spec.build()?;

    let mut contenders = Vec::new();
    for name in models.iter().map(|name| names::fold(name)).chain(["random".into()]).collect::<indexmap::IndexSet<_>>()
    {
        let mut options = options.clone();
        options.model = (!["auto", "random"].contains(&name.as_str())).then(|| models::by_name(&name)).transpose()?;
        contenders.push(Contender { options: (name != "random").then_some(options), name });
    }
    protocol.seed = options.seed;
    let replays =
        bo_problems::backtest(&space, &read_past(&space, tables, &[], options)?, &contenders, &protocol, monitor)?;

    let (mut frame, mut summary) =
        (Frame::new(["model", "trial", "regret", "se", "seconds_per_suggestion"]), Vec::new());
    for Replay { name, regret, seconds, coverage, .. } in &replays {
        let rows = regret.by_trial().into_iter().zip(1usize..);
        frame.rows.extend(
            rows.map(|(own, trial)| vec![json!(name), json!(trial), json!(own.mean), json!(own.error), json!(seconds)]),
        );
        let overall = regret.overall();
        summary.push(json!({ "model": name, "mean_regret": overall.mean, "se": overall.error, "seconds_per_suggestion": seconds, "coverage_90": coverage }));
    }
    frame.extras.extend([("runs".into(), replays[0].regret.0.len().into()), ("summary".into(), summary.into())]);
    frame.verdict = verdict(&replays, &protocol);
    Ok(frame)
}

fn verdict(replays: &[Replay], protocol: &Protocol) -> Vec<String> {
    let (runs, budget) = (replays[0].regret.0.len(), protocol.budget);
    let mut lines = vec![format!(
        "{runs} runs of {budget} trials, each given up to {} rows of up to {} other tasks. Regret is 0 at a task's best row and 1 at its median.",
        protocol.source_rows, protocol.source_tasks
    )];
    for Replay { name, regret, seconds, coverage, .. } in replays {
        let overall = regret.overall();
        let cost = coverage.map(|own| {
            format!(
                ", {:.1} ms per suggestion; its 90% intervals hold {:.0}% of unseen rows",
                1e3 * seconds,
                100.0 * own
            )
        });
        lines.push(format!(
            "  {name}: mean regret {:.3} ± {:.3}{}",
            overall.mean,
            overall.error,
            cost.unwrap_or_default()
        ));
    }
    let named = |name: &str| replays.iter().find(|own| own.name == name);
    let transfers = replays.iter().filter(|own| own.name != "gp" && own.name != "random");
    let best = transfers.min_by(|a, b| a.regret.overall().mean.total_cmp(&b.regret.overall().mean));
    let Some((best, baseline)) = best.zip(named("gp").or(named("random"))).or(named("gp").zip(named("random"))) else {
        return lines;
    };
    let (lead, name, rival) = (best.regret.lead_over(&baseline.regret), &best.name, &baseline.name);
    let subject = if rival == "gp" { "transfer" } else { "the model" };
    lines.push(match best.regret.trials_to_match(&baseline.regret) {
        _ if runs < 3 || lead.mean.abs() <= 2.0 * lead.error => {
            format!("Verdict: no clear difference between `{name}` and `{rival}` ({:+.3} ± {:.3}); more --repeats may tell.", -lead.mean, lead.error)
        }
        _ if lead.mean < 0.0 => format!("Verdict: {subject} does not help here; `{rival}` does better than `{name}`."),
        Some(trials) if trials < budget => format!(
            "Verdict: {subject} saves {} of {budget} trials: `{name}` reaches in {trials} what `{rival}` reaches in {budget}.",
            budget - trials
        ),
        _ => format!("Verdict: {subject} helps early on, and `{rival}` has caught up with `{name}` by trial {budget}."),
    });
    lines
}
