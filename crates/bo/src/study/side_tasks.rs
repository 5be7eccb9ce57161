//! Multi-task optimization (Swersky et al.): choosing the task as well as the point, by information about the
//! target's optimum per unit of cost.

use std::sync::Arc;

use gp_tensor::posterior::Conditioned;
use gp_tensor::side_by_side;
use headstart_support::names;

use super::Study;
use super::round::{Round, pending};
use crate::acquisitions::{EntropySearch, Score};
use crate::models::one_task;
use crate::{Error, History, Point, Result, refuse};

/// Results that every task gets first, since how it relates to the others cannot be learned from fewer.
const FIRST_RESULTS: usize = 3;

impl Study {
    /// Gives every task that can be run a history, even before its first trial.
    pub(super) fn add_side_tasks(&mut self) -> Result<()> {
        let costs = &self.space.spec().costs;
        if !costs.is_empty() && !costs.contains_key(&self.target.task) {
            refuse!(
                "[costs] must list the target `{}`{}",
                self.target.task,
                names::did_you_mean(&self.target.task, costs.keys())
            );
        }
        for task in costs.keys().filter(|&task| *task != self.target.task) {
            if self.past.iter().all(|history| history.task != *task) {
                self.past.push(History { task: task.clone(), trials: Vec::new() });
            }
        }
        Ok(())
    }

    /// Whether several tasks can be run, after checking that the study is able to choose among them.
    pub(super) fn chooses_task(&mut self) -> Result<bool> {
        if self.space.spec().costs.len() < 2 {
            return Ok(false);
        }
        if let Some(model) = self.options.model.as_ref().filter(|model| !model.abilities().joint_tasks) {
            refuse!(
                "[costs] needs a joint model of the tasks (`icm`, `slfm`, `lmc` or `convolved`), not `{}`",
                model.name()
            );
        }
        if self.space.objectives().len() > 1
            || self.options.acquisition.as_ref().is_some_and(|named| !named.chooses_task())
        {
            refuse!("[costs] works with one objective and the acquisition `es`");
        }
        Ok(true)
    }
}

impl Round<'_> {
    /// The next task and point, after this batch's earlier picks of `tasks` and `points`.
    pub(super) fn pick_with_task(&self, tasks: &[String], points: &[Point], seed: u64) -> Result<(String, Point)> {
        let Study { space, options, target, prior, beliefs, .. } = self.study;
        let (Some(prior), Some(joint)) = (prior, &beliefs[0].summary.joint) else {
            refuse!("the model has no joint posterior of the tasks")
        };
        let (compute, width, known) = (&options.compute, space.parameters().len(), &prior.outcomes()[0].tasks);
        let code = |task: &str| known.iter().position(|own| own.name == task).unwrap_or(known.len());
        let picks_on = |history: &History| -> Vec<Point> {
            tasks
                .iter()
                .zip(points)
                .filter(|(task, _)| **task == history.task)
                .map(|(_, point)| point.clone())
                .collect()
        };
        let sources = self.study.task_sources();

        let coded = |x: Vec<f64>, task: &str| {
            x.chunks(width).flat_map(|x| x.iter().copied().chain([code(task) as f64])).collect::<Vec<_>>()
        };
        let under_way = sources
            .iter()
            .map(|source| source.history)
            .flat_map(|history| coded(space.encode(pending(&history.trials).chain(&picks_on(history))), &history.task));
        let (under_way, mut posterior): (Vec<f64>, _) = (under_way.collect(), joint.posterior.clone());
        if !under_way.is_empty() {
            let zeros = compute.full([1, under_way.len() / (width + 1), 1], 0.0);
            posterior = Arc::new(Conditioned::fantasize(posterior, compute.rows(&under_way, width + 1), zeros)?.0);
        }
        let everywhere = space.encode(&self.pool(&self.region, &self.taken(&[], &[]), seed)?.points);
        let mut context = self.acquisition_context(&[], &everywhere, seed)?;
        context.beliefs[0].posterior = one_task(posterior.clone(), known.len());
        let representers = coded(EntropySearch::representers(&context)?, &target.task);
        let information = EntropySearch::information(&context, posterior, compute.rows(&representers, width + 1))?;
        let constrained = context.constrained(&context.beliefs);

        let mut best: Option<(f64, &str, Point)> = None;
        for source in &sources {
            let History { task, trials } = source.history;
            let picks = &picks_on(source.history);
            let taken = self.taken(trials, picks);
            let pool = match self.pool(&self.region, &taken, seed) {
                Err(Error::Exhausted(_)) => continue,
                pool => pool?,
            };
            let tried = space.encode(trials.iter().map(|trial| &trial.point).chain(picks));
            if tried.len() < FIRST_RESULTS * width {
                return Ok((task.clone(), pool.spread(&tried, seed)));
            }
            let (column, noise) = (compute.row(&[code(task) as f64]), joint.noises[code(task)]);
            let per_cost = source.per_cost(Score::Logarithm);
            let score = |x: gp_tensor::Tensor| {
                let gain = constrained(information(side_by_side(vec![x.clone(), column.clone()]), noise), &x);
                per_cost(gain, x)
            };
            let (point, score) = self.maximise(&score, &pool, true, &taken)?;
            if best.as_ref().is_none_or(|best| score > best.0) {
                best = Some((score, task, point));
            }
        }
        best.map(|(_, task, point)| (task.into(), point)).ok_or(Error::Exhausted("feasible setting of every task"))
    }
}
