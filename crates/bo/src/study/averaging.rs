//! From the beliefs, which are mixtures, to one score: an acquisition is prepared for each process and averaged.

use gp_tensor::Tensor;
use gp_tensor::draws::{derive_seed, sobol};
use gp_tensor::optim::in_parallel;

use super::round::Round;
use crate::acquisitions::{AcquisitionContext, Belief, Desirability, Score, Scorer, chance, closeness};
use crate::models::{Mixture, WarpedProcess};
use crate::{Outcome, Result, Space};

/// The most recent pending trials are fantasized; older ones only stay unrepeated.
const FANTASIZED_PENDING: usize = 256;
/// The most cases beside that of the likeliest processes. Each takes a scorer of its own.
const MOST_RIVALS: usize = 4;

/// An objective's position, and a process other than its likeliest.
type Rival<'a> = (usize, &'a WarpedProcess);

/// The belief about the measurement itself.
fn measured(process: &WarpedProcess, outcome: &Outcome) -> Belief {
    let warp = process.warp();
    let bounds = outcome.oriented_bounds().map(|bound| warp.forward(bound));
    Belief { posterior: process.posterior.clone(), noise: process.noise(), bounds }
}

/// The belief about what is wanted of an objective: more of it, a pass, or closeness to its target.
///
/// In a score, its desirability says what is wanted, and its bounds have a belief of their own.
fn wanted(process: &WarpedProcess, objective: &Outcome, space: &Space) -> Result<Belief> {
    let measured = measured(process, objective);
    match objective.ideal_window() {
        _ if objective.is_pass_fail => Ok(chance(measured)),
        _ if space.has_score() => Ok(Belief { bounds: [f64::NEG_INFINITY, f64::INFINITY], ..measured }),
        Some(window) => closeness(measured, window.map(|end| process.warp().forward(end))),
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
        let mut beliefs = Vec::new();
        let mut of_bounds = Vec::new();
        for (position, (process, outcome)) in processes.iter().zip(space.outcomes()).enumerate() {
            if position >= space.objectives().len() {
                beliefs.push(measured(process, outcome));
                continue;
            }
            let wanted = wanted(process, outcome, space)?;
            // Bounds are on the measurement, so they need a belief of their own unless that is what is wanted.
            let has_lost_bounds = outcome.is_bounded() && wanted.bounds.iter().all(|bound| bound.is_infinite());
            of_bounds.extend(has_lost_bounds.then(|| measured(process, outcome)));
            beliefs.push(wanted);
        }
        Ok([beliefs, of_bounds].concat())
    }

    /// The objectives' desirabilities, if they make a score, in the units of what is wanted of these `processes`.
    pub fn score_for(&self, processes: &[&WarpedProcess]) -> Option<Vec<Desirability>> {
        let each = self.study.score.as_ref()?.iter().zip(processes).zip(self.study.space.objectives());
        let in_model_units = each.map(|((desirability, process), objective)| match objective.is_pass_fail {
            true => desirability.clone(),
            false => desirability.mapped(|value| process.warp().forward(objective.sign * value)),
        });
        Some(in_model_units.collect())
    }

    /// The scorers that `prepare` gives for the objectives' processes, averaged as that kind of `score` is.
    ///
    /// `likeliest` holds each outcome's likeliest process. Each rival of an objective's takes its place in turn.
    pub fn averaged(
        &self,
        likeliest: AcquisitionContext,
        score: Score,
        prepare: impl Fn(&AcquisitionContext) -> Result<Scorer> + Sync,
    ) -> Result<Scorer> {
        self.averaged_by_process(likeliest, score, |context, _| prepare(context))
    }

    /// [`Round::averaged`], where `prepare` is also told each outcome's process.
    pub fn averaged_by_process(
        &self,
        likeliest: AcquisitionContext,
        score: Score,
        prepare: impl Fn(&AcquisitionContext, &[&WarpedProcess]) -> Result<Scorer> + Sync,
    ) -> Result<Scorer> {
        if score == Score::Draw {
            let members = self.one_draw(likeliest.seed)?;
            let members: Vec<&WarpedProcess> = members.iter().collect();
            return prepare(&AcquisitionContext { beliefs: self.beliefs_of(&members)?, ..likeliest }, &members);
        }
        let space = &self.study.space;
        let mut cases = vec![(likeliest.clone(), self.processes.iter().map(Mixture::likeliest).collect::<Vec<_>>())];
        let mut odds = vec![1.0];
        for (case_odds, rivals) in self.rivals() {
            let (mut context, mut processes) = cases[0].clone();
            for (position, rival) in rivals {
                context.beliefs[position] = wanted(rival, &space.objectives()[position], space)?;
                processes[position] = rival;
            }
            cases.push((context, processes));
            odds.push(case_odds);
        }
        let mut scorers = in_parallel(likeliest.compute, &cases, |(context, processes)| prepare(context, processes))?;
        if scorers.len() == 1 {
            return Ok(scorers.remove(0));
        }
        let total: f64 = odds.iter().sum();
        let probabilities: Vec<f64> = odds.iter().map(|odds| odds / total).collect();
        Ok(Box::new(move |x| {
            score.average(Tensor::cat(scorers.iter().map(|scorer| scorer(x.clone())).collect(), 2), &probabilities)
        }))
    }

    /// The likeliest cases in which rivals replace the objectives' likeliest processes, each after its odds.
    ///
    /// Unlikely rivals of different objectives share a case. They stand for a past that is wrong, and so is wrong for all.
    fn rivals(&self) -> Vec<(f64, Vec<Rival<'_>>)> {
        let (mut cases, mut unlikely) = (Vec::new(), Vec::<(f64, Vec<Rival>)>::new());
        for (position, processes) in self.processes[..self.study.space.objectives().len()].iter().enumerate() {
            let highest = processes.iter().map(|(probability, _)| probability).fold(0.0, f64::max);
            for (probability, rival) in processes.iter().skip(1) {
                let odds = probability / highest;
                let has_room =
                    |(_, rivals): &&mut (f64, Vec<Rival>)| rivals.iter().all(|&(other, _)| other != position);
                if probability >= self.study.options.assumptions.likely {
                    cases.push((odds, vec![(position, rival)]));
                } else if let Some((case_odds, rivals)) = unlikely.iter_mut().find(has_room) {
                    *case_odds = case_odds.max(odds);
                    rivals.push((position, rival));
                } else {
                    unlikely.push((odds, vec![(position, rival)]));
                }
            }
        }
        cases.extend(unlikely);
        cases.sort_by(|a, b| b.0.total_cmp(&a.0));
        cases.truncate(MOST_RIVALS);
        cases
    }

    /// For each outcome, one member of one process's ensemble.
    fn one_draw(&self, seed: u64) -> Result<Vec<WarpedProcess>> {
        let uniforms = sobol(1, 2 * self.processes.len(), derive_seed(seed, "member"));
        let mut members = Vec::new();
        for (processes, &[of_process, of_member]) in self.processes.iter().zip(uniforms.as_chunks().0) {
            let process = processes.draw(of_process);
            members.push(process.member((of_member * process.count() as f64) as usize)?);
        }
        Ok(members)
    }
}
