//! Experiments on this project's own claims.

use bo::{Result, Status, Study, Trial};
use bo_problems::{Curves, Family, Function, Scenario};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{Comparison, Lab};

/// The median regret after the last trial of the model with that `label`, if it ran.
fn final_median(results: &[(String, Curves)], label: &str) -> Option<f64> {
    let (_, curves) = results.iter().find(|(name, _)| name == label)?;
    Some(curves.by_trial().last()?.median)
}

/// Noise-free targets whose four past tasks of 30 rows are useless or worse.
pub fn misleading(lab: &mut Lab) -> Result<()> {
    const WITHOUT_PAST: &str = "auto without a past";
    let rugged = Function::rugged().map(|(name, function)| (name, Some(function)));
    let mut are_harmless = Vec::new();
    for (name, fixed) in [("branin", None)].into_iter().chain(rugged) {
        let scenario = |kind: &str, seed: u64| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut draw = || fixed.clone().unwrap_or_else(|| Family::Branin.draw(&mut random));
            let spoil = |function: Function| match kind {
                "negated" => function.negated(),
                "elsewhere" => Function::new(2, move |x| function.at(&[x[0] + 0.3, x[1] - 0.3])),
                _ => Function::new(2, move |x| (1e5 * function.at(x)).sin()),
            };
            let target = draw();
            let past: Vec<Function> = (0..if kind == "no past" { 0 } else { 4 }).map(|_| spoil(draw())).collect();
            Scenario::new(target, &past, 30, 0.0, seed)
        };
        let mut run = |kind: &str, models: &[&str]| {
            lab.regret(&format!("{name}, {kind}"), models, (20, 25), |_, seed| scenario(kind, seed))
        };
        let afresh = final_median(&run("no past", &[WITHOUT_PAST, "gp"])?, WITHOUT_PAST);
        for kind in ["noise", "negated", "elsewhere"] {
            let misled = final_median(&run(kind, &["auto"])?, "auto");
            are_harmless.extend(misled.zip(afresh).map(|(misled, afresh)| misled <= 2.0 * afresh));
        }
    }
    if !are_harmless.is_empty() {
        let (harmless, all) = (are_harmless.iter().filter(|&&is_harmless| is_harmless).count(), are_harmless.len());
        lab.frame
            .verdict
            .push(format!("{harmless} of {all} misleading pasts at most double the regret without a past"));
    }
    Ok(())
}

/// 512 past tasks of 32 rows, of which all are related or only one in eight. `scaml` always uses them all.
pub fn screening(lab: &mut Lab) -> Result<()> {
    const TASKS: usize = 512;
    for (problem, related_every) in [("all related", 1), ("one in eight related", 8)] {
        lab.regret(problem, &["rgpe screened", "rgpe with all tasks", "scaml"], (12, 10), |label, seed| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut draw = |index: usize| {
                let (function, turn) = (Family::Hartmann3.draw(&mut random), index % related_every);
                // Each of the other tasks is the same landscape, mirrored along some of its axes.
                Function::new(3, move |x| {
                    function.at(&[0, 1, 2].map(|k| if turn >> k & 1 == 1 { 1.0 - x[k] } else { x[k] }))
                })
            };
            let mut scenario = Scenario::new(
                draw(0),
                &(0..TASKS).map(&mut draw).collect::<Vec<_>>(),
                32,
                Family::Hartmann3.noise(),
                seed,
            );
            if label.ends_with("all tasks") {
                scenario.spec.model.max_tasks = TASKS;
            }
            scenario
        })?;
    }
    Ok(())
}

/// A plant at cost 20 beside a biased simulator at cost 1. The figure is the regret of the setting that the model
/// would recommend, out of those tried on either task, once a given cost has been spent.
pub fn side_task(lab: &mut Lab) -> Result<()> {
    const COSTS: [(&str, f64); 2] = [("plant", 20.0), ("simulator", 1.0)];
    let at: Vec<usize> = (4..=lab.budget(20).max(4)).step_by(2).map(|trials| 20 * trials).collect();
    let models = ["auto with the simulator", "auto alone"];
    let comparison = Comparison {
        problem: "hartmann3",
        models: &models,
        figures: &["regret"],
        against: "cost",
        at: at.clone(),
        runs: 12,
    };
    let results = lab.compare(comparison, |label, options, seed| {
        let Scenario { mut spec, target: plant, .. } = Scenario::draw(Family::Hartmann3, 0, 0, seed);
        let simulator = |x: &[f64]| 0.8 * plant.at(&[x[0], x[1] + 0.03, x[2] - 0.02]) + 0.3 * x[0] + 1.0;
        spec.costs.extend(COSTS.iter().filter(|_| label == models[0]).map(|&(task, cost)| (task.to_owned(), cost)));
        let (mut study, minimum) = (Study::new(spec.build()?, "plant", options.with_seed(seed)), plant.minimum());
        let (mut spent, mut tried, mut regrets) = (0.0, Vec::new(), Vec::new());
        while regrets.len() < at.len() {
            let bo::Suggestion { task, point, .. } = study.ask(1)?.remove(0);
            spent += COSTS[usize::from(task != "plant")].1;
            while regrets.len() < at.len() && spent > at[regrets.len()] as f64 {
                let gains: Vec<f64> = study.predict(&tried)?.iter().map(|own| -own.outcomes[0].mean).collect();
                regrets.push(plant.at(&tried[bo::statistics::ranking(&gains)[0]].0) - minimum);
            }
            let value = if task == "plant" { plant.at(&point.0) } else { simulator(&point.0) };
            study.record(&task, Trial::new(point.clone(), Status::of(&[value])))?;
            tried.push(point);
        }
        Ok(vec![regrets])
    })?;
    lab.conclude(&format!("median regret at a cost of {}", at[at.len() - 1]), &results);
    Ok(())
}
