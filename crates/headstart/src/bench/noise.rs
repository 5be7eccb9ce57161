//! `bench noise`: answers and their intervals when results are noisy or flat, and how steady predictions are.

use bo::statistics::{deviation, mean};
use bo::{Compute, Options, Point, Result};
use bo_problems::{Answer, Family, Past, Scenario, trials_to_find_hill};

use super::{Comparison, Lab};

const MODELS: [&str; 1] = ["auto"];
const PASTS: [(&str, Past); 3] = [("no", Past::None), ("a helpful", Past::Helpful), ("a useless", Past::Useless)];

pub fn all(lab: &mut Lab) -> Result<()> {
    campaigns(lab)?;
    pure_noise(lab)?;
    hills(lab)?;
    steadiness(lab)
}

/// 8 random points, and then 6 batches of 4.
fn campaign(noise: f64, past: Past, options: Options, seed: u64) -> Result<Answer> {
    Scenario::noisy(noise, past, seed).answer(options, 8, 6, 4)
}

fn campaigns(lab: &mut Lab) -> Result<()> {
    const NOISE_PERCENT: [usize; 3] = [0, 20, 60];
    for (name, past) in PASTS {
        let comparison = Comparison {
            problem: &format!("campaigns with {name} past"),
            models: &MODELS,
            figures: &["regret", "coverage"],
            against: "noise in %",
            at: NOISE_PERCENT.into(),
            runs: 48,
        };
        lab.compare(comparison, |_, options, seed| {
            let run = |&percent: &usize| campaign(percent as f64 / 100.0, past, options.clone(), seed);
            let answers: Vec<Answer> = NOISE_PERCENT.iter().map(run).collect::<Result<_>>()?;
            let regrets = answers.iter().map(|answer| answer.regret).collect();
            let coverages = answers.iter().map(|answer| answer.is_covered.into()).collect();
            Ok(vec![regrets, coverages])
        })?;
    }
    Ok(())
}

fn pure_noise(lab: &mut Lab) -> Result<()> {
    const ROWS: [usize; 3] = [12, 20, 100];
    for (name, past) in PASTS {
        let comparison = Comparison {
            problem: &format!("pure noise with {name} past"),
            models: &MODELS,
            figures: &["coverage"],
            against: "rows",
            at: ROWS.into(),
            runs: 100,
        };
        lab.compare(comparison, |_, options, seed| {
            let scenario = Scenario::pure_noise(past, seed);
            let coverage = |&rows: &usize| Ok(scenario.answer(options.clone(), rows, 0, 0)?.is_covered.into());
            Ok(vec![ROWS.iter().map(coverage).collect::<Result<_>>()?])
        })?;
    }
    Ok(())
}

fn hills(lab: &mut Lab) -> Result<()> {
    let trials = lab.budget(40);
    for (problem, floor_noise) in [("a hill on a flat floor", 0.0), ("a hill on a floor of noise", 0.4)] {
        let comparison =
            Comparison { problem, models: &MODELS, figures: &["found"], against: "trials", at: vec![trials], runs: 20 };
        lab.compare(comparison, |_, options, seed| {
            Ok(vec![vec![trials_to_find_hill(options, floor_noise, trials, seed)?.is_some().into()]])
        })?;
    }
    Ok(())
}

/// How far predictions move from those on the CPU, with another seed and on the chosen device. The figure is the root
/// mean square over 200 points, in deviations of the outcome.
fn steadiness(lab: &mut Lab) -> Result<()> {
    const TARGET_ROWS: [usize; 3] = [0, 5, 20];
    for past_rows in [300, 600] {
        let comparison = Comparison {
            problem: &format!("steadiness with 3 past tasks of {past_rows} rows"),
            models: &MODELS,
            figures: &["difference"],
            against: "target rows",
            at: TARGET_ROWS.into(),
            runs: 4,
        };
        lab.compare(comparison, |_, options, seed| {
            let scenario = Scenario::draw(Family::Hartmann6, 3, past_rows, seed);
            let mut reseeded = scenario.clone();
            reseeded.seed = !seed;
            let mut studies = [scenario.study(options.clone().on(Compute::cpu()))?, reseeded.study(options)?];

            let held_out = scenario.observe(&scenario.target, 200, "held out");
            let points: Vec<Point> = held_out.into_iter().map(|trial| trial.point).collect();
            let spread = deviation(&points.iter().map(|point| scenario.target.at(&point.0)).collect::<Vec<_>>());
            let mut differences = Vec::new();
            for rows in TARGET_ROWS {
                let [first, second] = studies.each_mut().map(|study| {
                    study.set_trials(scenario.observe(&scenario.target, rows, "target"))?;
                    study.predict(&points)
                });
                let pairs = first?.into_iter().zip(second?);
                let squares: Vec<f64> = pairs.map(|(a, b)| (a.outcomes[0].mean - b.outcomes[0].mean).powi(2)).collect();
                differences.push(mean(&squares).sqrt() / spread);
            }
            Ok(vec![differences])
        })?;
    }
    Ok(())
}
