//! `headstart bench`: published experiments, and a comparison of devices.

mod ablate;
mod backends;
mod bayesian_gp;
mod noise;
mod papers;
mod robustness;
mod tuned_kernel;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bo::models::Model;
use bo::{Options, Result, refuse};
use bo_problems::{Curves, Scenario};
use rayon::prelude::*;
use serde_json::json;

use crate::Frame;
use crate::cli::{Bench, Experiment};
use crate::report::{Chart, Page, Section, curves};

/// Runs seeds in parallel, and gathers their figures into one table.
struct Lab<'a> {
    arguments: &'a Bench,
    options: &'a Options,
    frame: Frame,
    charts: Vec<Chart>,
}

pub fn run(arguments: &Bench, options: &Options) -> Result<(Frame, Page)> {
    let frame = Frame::new(["problem", "figure", "against", "model", "at", "mean", "se", "median"]);
    let mut lab = Lab { arguments, options, frame, charts: Vec::new() };
    match arguments.experiment {
        Experiment::Ablate => ablate::all(&mut lab)?,
        Experiment::Backends => {
            (lab.frame, lab.charts) = backends::compare(arguments.only.as_deref(), &*options.monitor)?;
        }
        Experiment::Scaml => papers::scaml(&mut lab)?,
        Experiment::Begp => papers::begp(&mut lab)?,
        Experiment::TunedPrior => papers::tuned_prior(&mut lab)?,
        Experiment::Abrac => papers::abrac(&mut lab)?,
        Experiment::Misleading => robustness::misleading(&mut lab)?,
        Experiment::Noise => noise::all(&mut lab)?,
        Experiment::Screening => robustness::screening(&mut lab)?,
        Experiment::SideTask => robustness::side_task(&mut lab)?,
    }
    if lab.frame.rows.is_empty() {
        refuse!("--only and --models leave nothing of this experiment to run");
    }
    let name = clap::ValueEnum::to_possible_value(&arguments.experiment)
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default();
    let charts = match arguments.experiment {
        Experiment::Backends => Section::of_charts("Speed", "Above 1, a device beats the CPU in f64.", lab.charts),
        _ => Section::of_charts("Curves", "The mean over runs, with one standard error.", lab.charts),
    };
    let sections = vec![charts, Section::of_table("Figures", "", lab.frame.clone())];
    Ok((lab.frame.clone(), Page { title: format!("headstart bench {name}"), summary: lab.frame.verdict, sections }))
}

/// The options for a built-in `model`, or for a baseline that only a benchmark needs.
fn options_for(model: &str, acquisition: &str) -> Result<Options> {
    let baseline: Arc<dyn Model> = Arc::new(bayesian_gp::BayesianGp);
    if model != baseline.name() {
        return Options::named(model, acquisition);
    }
    let mut options = Options::named("auto", acquisition)?;
    options.model = Some(baseline);
    Ok(options)
}

/// One comparison of models: the figures that a run gives, each at the same values of something.
struct Comparison<'a> {
    problem: &'a str,
    /// Each is `model` or `model/acquisition`, which a remark may follow after a space.
    models: &'a [&'a str],
    figures: &'a [&'a str],
    against: &'a str,
    at: Vec<usize>,
    /// Unless the user asks for another number.
    runs: u64,
}

impl Lab<'_> {
    fn budget(&self, usual: usize) -> usize {
        self.arguments.budget.map_or(usual, usize::from)
    }

    /// `run` gets a model's label, its options and a seed, and gives per figure its values. Returns each model's first
    /// figure.
    fn compare(
        &mut self,
        own: Comparison,
        run: impl Fn(&str, Options, u64) -> Result<Vec<Vec<f64>>> + Sync,
    ) -> Result<Vec<(String, Curves)>> {
        let Bench { only, models: wanted, runs, .. } = self.arguments;
        let name = |label: &str| label.split(['/', ' ']).next().unwrap_or(label).to_owned();
        let models: Vec<&str> =
            own.models.iter().copied().filter(|label| wanted.is_empty() || wanted.contains(&name(label))).collect();
        if models.is_empty() || only.as_ref().is_some_and(|text| !own.problem.contains(text)) {
            return Ok(Vec::new());
        }
        let runs = runs.unwrap_or(own.runs);
        let (jobs, done) = (
            models.iter().flat_map(|&label| (0..runs).map(move |run| (label, run))).collect::<Vec<_>>(),
            AtomicUsize::new(0),
        );
        let results = jobs.par_iter().with_max_len(1).map(|&(label, seed)| {
            let acquisition = label
                .split(' ')
                .next()
                .and_then(|spec| spec.split_once('/'))
                .map_or("auto", |(_, acquisition)| acquisition);
            let mut options = options_for(&name(label), acquisition)?.on(self.options.compute.clone());
            options.monitor = Arc::new(bo::Silent);
            let result = run(label, options, self.options.seed.wrapping_add(seed));
            self.options.monitor.progress(own.problem, done.fetch_add(1, Ordering::Relaxed) + 1, jobs.len());
            result
        });
        let results = results.collect::<Result<Vec<_>>>()?;
        let curves_of = |model: usize, figure: usize| {
            Curves(
                results.chunks(runs as usize).nth(model).into_iter().flatten().map(|run| run[figure].clone()).collect(),
            )
        };
        for (index, figure) in own.figures.iter().enumerate() {
            let first = self.frame.rows.len();
            for (model, label) in models.iter().enumerate() {
                for (at, summary) in own.at.iter().zip(curves_of(model, index).by_trial()) {
                    let row = json!([
                        own.problem,
                        figure,
                        own.against,
                        label,
                        at,
                        summary.mean,
                        summary.error,
                        summary.median
                    ]);
                    self.frame.rows.extend(row.as_array().cloned());
                }
            }
            self.charts.push(Chart::new(
                own.problem,
                own.against,
                figure,
                curves(self.frame.rows[first..].iter().map(|row| &row[3..])),
            ));
        }
        Ok(models.iter().enumerate().map(|(model, &label)| (label.into(), curves_of(model, 0))).collect())
    }

    /// Simple regret by trial, with a line of the verdict on where each model ends.
    fn regret(
        &mut self,
        problem: &str,
        models: &[&str],
        (runs, trials): (u64, usize),
        scenario: impl Fn(&str, u64) -> Scenario + Sync,
    ) -> Result<Vec<(String, Curves)>> {
        let trials = self.budget(trials);
        let comparison =
            Comparison { problem, models, figures: &["regret"], against: "trials", at: (1..=trials).collect(), runs };
        let results = self
            .compare(comparison, |label, options, seed| Ok(vec![scenario(label, seed).optimise(options, trials)?]))?;
        self.conclude(&format!("{problem}, median regret after {trials} trials"), &results);
        Ok(results)
    }

    fn conclude(&mut self, subject: &str, results: &[(String, Curves)]) {
        let ends = results.iter().filter_map(|(label, own)| {
            Some(format!("{label} {}", crate::frame::rounded(own.by_trial().last()?.median)))
        });
        self.frame
            .verdict
            .extend((!results.is_empty()).then(|| format!("{subject}: {}", ends.collect::<Vec<_>>().join(", "))));
    }
}
