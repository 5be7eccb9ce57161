//! From the beliefs, which are mixtures, to one score: an acquisition is prepared for each process and averaged.

use gp_tensor::Tensor;
use gp_tensor::draws::{derive_seed, sobol};
use gp_tensor::optim::in_parallel;

use super::round::Round;
use crate::acquisitions::{AcquisitionContext, Belief, Score, Scorer, closeness};
use crate::models::{Mixture, WarpedProcess};
use crate::{Outcome, Result};

/// The most recent pending trials are fantasized; older ones only stay unrepeated.
const FANTASIZED_PENDING: usize = 256;

/// The belief about the measurement itself.
fn measured(process: &WarpedProcess, outcome: &Outcome) -> Belief {
    let warp = process.warp();
    let bounds = outcome.oriented_bounds().map(|bound| warp.forward(bound));
    Belief { posterior: process.posterior.clone(), noise: process.noise(), bounds }
}

/// The belief about what is wanted of an outcome: more of it, or closeness to its target.
fn wanted(process: &WarpedProcess, outcome: &Outcome) -> Result<Belief> {
    let measured = measured(process, outcome);
    match outcome.target {
        Some(target) => closeness(measured, process.warp().forward(target)),
        None => Ok(measured),
    }
}

impl Round<'_> {
    /// The context with each outcome's likeliest process.
    pub fn acquisition_context<'s>(
        &'s self,
        pending: &'s [f64],
        pool: &'s [f64],
        seed: u64,
    ) -> Result<AcquisitionContext<'s>> {
        let space = &self.study.space;
        let width = space.parameters().len();
        Ok(AcquisitionContext {
            beliefs: self.beliefs_of(&self.processes.iter().map(Mixture::likeliest).collect::<Vec<_>>())?,
            objectives: space.objectives().len(),
            width,
            observed: &self.observed,
            pending: &pending[pending.len().saturating_sub(FANTASIZED_PENDING * width)..],
            pool,
            settings: &space.spec().acquisition,
            compute: &self.study.options.compute,
            seed,
        })
    }

    /// What an acquisition is told, given one of the `processes` per outcome.
    fn beliefs_of(&self, processes: &[&WarpedProcess]) -> Result<Vec<Belief>> {
        let space = &self.study.space;
        let each = processes.iter().zip(space.outcomes());
        let mut beliefs: Vec<Belief> =
            each.map(|(process, outcome)| wanted(process, outcome)).collect::<Result<_>>()?;
        // Bounds on an objective with a target are on the measurement, so they need a belief of their own.
        for (process, objective) in processes.iter().zip(space.objectives()) {
            if objective.target.is_some() && objective.is_bounded() {
                beliefs.push(measured(process, objective));
            }
        }
        Ok(beliefs)
    }

    /// The scorers that `prepare` gives for the objectives' processes, averaged as that kind of `score` is.
    ///
    /// `likeliest` holds each outcome's likeliest process. Each rival of an objective's takes its place in turn, which keeps
    /// the work linear in the number of objectives.
    pub fn averaged(
        &self,
        likeliest: AcquisitionContext,
        score: Score,
        prepare: impl Fn(&AcquisitionContext) -> Result<Scorer> + Sync,
    ) -> Result<Scorer> {
        if score == Score::Draw {
            return prepare(&self.with_one_draw(likeliest)?);
        }
        let mut contexts = vec![likeliest.clone()];
        let mut odds = vec![1.0];
        for (position, (processes, objective)) in self.processes.iter().zip(self.study.space.objectives()).enumerate() {
            let highest = processes.iter().map(|(probability, _)| probability).fold(0.0, f64::max);
            for (probability, rival) in processes.iter().skip(1) {
                let mut context = likeliest.clone();
                context.beliefs[position] = wanted(rival, objective)?;
                contexts.push(context);
                odds.push(probability / highest);
            }
        }
        let mut scorers = in_parallel(likeliest.compute, &contexts, prepare)?;
        if scorers.len() == 1 {
            return Ok(scorers.remove(0));
        }
        let total: f64 = odds.iter().sum();
        let probabilities: Vec<f64> = odds.iter().map(|odds| odds / total).collect();
        Ok(Box::new(move |x| {
            score.average(Tensor::cat(scorers.iter().map(|scorer| scorer(x.clone())).collect(), 2), &probabilities)
        }))
    }

    /// `context` with one process drawn for each outcome, and one member of that process's ensemble.
    fn with_one_draw<'c>(&self, context: AcquisitionContext<'c>) -> Result<AcquisitionContext<'c>> {
        let uniforms = sobol(1, 2 * self.processes.len(), derive_seed(context.seed, "member"));
        let mut members = Vec::new();
        for (processes, &[of_process, of_member]) in self.processes.iter().zip(uniforms.as_chunks().0) {
            let process = processes.draw(of_process);
            members.push(process.member((of_member * process.count() as f64) as usize)?);
        }
        Ok(AcquisitionContext { beliefs: self.beliefs_of(&members.iter().collect::<Vec<_>>())?, ..context })
    }
}
