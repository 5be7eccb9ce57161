//! `bench ablate`: the default model with each of its mechanisms turned off in turn, on the problem that it is meant for.

mod problems;

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use bo::Result;
use bo::models::Assumptions;
use bo_problems::Summary;
use serde_json::json;

use super::Lab;
use crate::Frame;
use problems::Problem;

/// A mechanism's name, the problem on which it is judged, and how it is turned off.
type Mechanism = (&'static str, Problem, fn(&mut Assumptions));

const MECHANISMS: [Mechanism; 15] = [
    ("sampling", Problem::NoisyPredictions, |off| off.most_sampled_rows = 0),
    ("only noise", Problem::HillOnNoise, |off| off.noise_only_odds = 0.0),
    ("ties", Problem::HillOnFlatFloor, |off| off.tie = 1.0),
    ("shared lengthscale factor", Problem::SmoothPredictions, |off| off.shared_lengthscale_log_sd = 0.0),
    ("smoothness", Problem::ManyRows, |off| off.smooth_odds = 0.0),
    ("wider scale with few rows", Problem::FewRows, |off| off.few_rows_scale_boost = 0.0),
    ("heavy-tailed noise", Problem::LuckyRows, |off| off.row_noise_log_sd = 0.0),
    ("tails", Problem::LongTail, |off| off.tail_votes[1..].fill(0.0)),
    ("outliers", Problem::DivergingRuns, |off| off.outlier_odds = 0.0),
    ("opposite", Problem::NegatedPast, |off| off.opposite = 0.0),
    ("wrong elsewhere", Problem::PastAtLocalOptimum, |off| off.wrong_elsewhere = 0.0),
    ("other levels", Problem::NoRows, |off| off.level_bandwidth = 0.0),
    ("lead bonus", Problem::ManySmallTasks, |off| off.lead_bonus = 0.0),
    ("resemblance", Problem::Transfer, |off| (off.resemblance.centre, off.resemblance.log_sd) = (0.0, 0.0)),
    ("finer target", Problem::Transfer, |off| off.target_lengthscale_ratio.centre = 1.0),
];

pub fn all(lab: &mut Lab) -> Result<()> {
    lab.frame = Frame::new(["mechanism", "problem", "figure", "with", "without", "gap", "se"]);
    let mut with_all = HashMap::new();
    for (name, problem, turn_off) in MECHANISMS {
        if lab.arguments.only.as_ref().is_some_and(|text| !name.contains(text)) {
            continue;
        }
        let with: &Vec<f64> = match with_all.entry(problem) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(problem.figures(lab.options, lab.arguments)?),
        };
        let mut options = lab.options.clone();
        turn_off(&mut options.assumptions);
        let without = problem.figures(&options, lab.arguments)?;

        let gap = Summary::of(without.iter().zip(with).map(|(without, with)| without - with));
        let [with, without] = [with, &without].map(|figures| bo::statistics::mean(figures));
        let (problem, figure) = problem.describe();
        lab.frame.rows.extend(json!([name, problem, figure, with, without, gap.mean, gap.error]).as_array().cloned());
        if gap.mean <= gap.error {
            lab.frame.verdict.push(format!("`{name}` gains no more than a standard error"));
        }
    }
    lab.frame.verdict.push("Lower figures are better, so a mechanism earns its gap.".into());
    Ok(())
}
