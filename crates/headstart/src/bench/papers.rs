//! The experiments of the papers that the models come from.

use bo::Result;
use bo::statistics::mean;
use bo_problems::{Accuracy, Family, Function, Scenario};

use super::{Comparison, Lab, tuned_kernel};

/// Tighineanu et al., figures 2 and 3. Every model uses the paper's UCB, except `auto`, which runs as it is.
pub fn scaml(lab: &mut Lab) -> Result<()> {
    const MODELS: [&str; 5] = ["scaml-paper/ucb", "gp/ucb", "rgpe/ucb", "ablr/ucb", "auto"];
    const RUNS: u64 = 4;
    let families =
        [("branin", Family::Branin, 32), ("hartmann3", Family::Hartmann3, 32), ("hartmann6", Family::Hartmann6, 128)];
    for ((name, family, rows), tasks) in families.into_iter().flat_map(|family| [(family, 8), (family, 32)]) {
        lab.regret(&format!("{name} with {tasks} tasks"), &MODELS, (RUNS, 15), |_, seed| {
            Scenario::draw(family, tasks, rows, seed)
        })?;
    }
    let trials = lab.budget(15);
    for (name, family, rows) in [families[0], families[2]] {
        for (against, at) in [("past tasks", vec![2, 8, 32]), ("rows per task", vec![rows / 8, rows / 2, 2 * rows])] {
            let problem = format!("{name} by {against}");
            let comparison = Comparison {
                problem: &problem,
                models: &MODELS,
                figures: &["mean regret"],
                against,
                at: at.clone(),
                runs: RUNS,
            };
            lab.compare(comparison, |_, options, seed| {
                let run = |&amount: &usize| {
                    let (tasks, rows) = if against == "past tasks" { (amount, rows) } else { (8, amount) };
                    Ok(mean(&Scenario::draw(family, tasks, rows, seed).optimise(options.clone(), trials)?))
                };
                Ok(vec![at.iter().map(run).collect::<Result<_>>()?])
            })?;
        }
    }
    Ok(())
}

fn accuracy(
    lab: &mut Lab,
    problem: &str,
    models: &[&str],
    runs: u64,
    scenario: impl Fn(u64) -> Scenario + Sync,
) -> Result<()> {
    const ROWS: [usize; 6] = [0, 1, 2, 3, 5, 10];
    let figures: [fn(&Accuracy) -> f64; 4] = [|own| own.nlpd, |own| own.rmse, |own| own.mae, |own| own.coverage];
    let comparison = Comparison {
        problem,
        models,
        figures: &["nlpd", "rmse", "mae", "coverage"],
        against: "target rows",
        at: ROWS.into(),
        runs,
    };
    let results = lab.compare(comparison, |_, options, seed| {
        let accuracies = scenario(seed).accuracy(options, &ROWS)?;
        Ok(figures.iter().map(|figure| accuracies.iter().map(figure).collect()).collect())
    })?;
    lab.conclude(&format!("{problem}, median NLPD with 10 target rows"), &results);
    Ok(())
}

/// Atkinson et al., figures 2 and 6, with regret as a share of the function's range.
pub fn begp(lab: &mut Lab) -> Result<()> {
    const MODELS: [&str; 4] = ["begp/ei", "egp/ei", "bgp/ei", "gp/ei"];
    let trials = lab.budget(8);
    for (problem, family) in [("toy", Family::Toy), ("forrester", Family::Forrester)] {
        accuracy(lab, problem, &MODELS, 20, |seed| Scenario::draw(family, 5, 5, seed))?;
        let figures = &["regret / range", "best value"];
        let comparison =
            Comparison { problem, models: &MODELS, figures, against: "trials", at: (1..=trials).collect(), runs: 20 };
        let results = lab.compare(comparison, |_, options, seed| {
            let scenario = Scenario::draw(family, 5, 5, seed);
            let (regret, low, high) =
                (scenario.optimise(options, trials)?, scenario.target.minimum(), -scenario.target.negated().minimum());
            Ok(vec![
                regret.iter().map(|own| own / (high - low)).collect(),
                regret.iter().map(|own| own + low).collect(),
            ])
        })?;
        let first = |(label, curves): (String, bo_problems::Curves)| {
            (label, bo_problems::Curves(curves.0.iter().map(|run| vec![run[0]]).collect()))
        };
        lab.conclude(
            &format!("{problem}, median regret / range of the zero-shot pick"),
            &results.into_iter().map(first).collect::<Vec<_>>(),
        );
    }
    Ok(())
}

/// Shilton et al., figure 1: the one past task is the target negated. Four times its rows show whether they are the limit.
pub fn tuned_prior(lab: &mut Lab) -> Result<()> {
    const WITH_MORE_ROWS: &str = "tuned-prior/ei with 200 rows";
    const MODELS: [&str; 7] =
        ["tuned-prior/ei", "tuned-prior/ucb", "gp/ei", "gp/ucb", "scaml/ei", "scaml/ucb", WITH_MORE_ROWS];
    const ROWS: [usize; 2] = [50, 200];
    for (name, function) in Function::rugged() {
        lab.regret(name, &MODELS, (10, 30), |label, seed| {
            let rows = ROWS[usize::from(label == WITH_MORE_ROWS)];
            Scenario::new(function.clone(), &[function.negated()], rows, 0.0, seed)
        })?;
        let comparison = Comparison {
            problem: name,
            models: &["tuned-prior"],
            figures: &["auxiliary R²", "error of the cut"],
            against: "auxiliary rows",
            at: ROWS.into(),
            runs: 10,
        };
        lab.compare(comparison, |_, _, seed| {
            let [few, many] = ROWS.map(|rows| tuned_kernel::fit_and_cut_error(&function, rows, seed));
            Ok(few?.into_iter().zip(many?).map(|(few, many)| vec![few, many]).collect())
        })?;
    }
    Ok(())
}

pub fn abrac(lab: &mut Lab) -> Result<()> {
    const MODELS: [&str; 3] = ["abrac", "ablr", "gp"];
    for (name, family) in [("quadratic", Family::Quadratic), ("forrester", Family::Forrester)] {
        accuracy(lab, name, &MODELS, 10, |seed| Scenario::draw(family, 20, 30, seed))?;
        lab.regret(name, &MODELS, (10, 10), |_, seed| Scenario::draw(family, 20, 30, seed))?;
    }
    Ok(())
}
