//! Choosing the next trials.

use std::sync::Arc;

use gp_tensor::Tensor;
use gp_tensor::draws::derive_seed;

use super::round::{Round, pending};
use super::{Purpose, Study, Suggestion, learns_from};
use crate::accelerator::attempt;
use crate::acquisitions::{self, Acquisition, Score, batch_improvement};
use crate::statistics::ranking;
use crate::{Error, Point, Result, Status, refuse};

/// The most suggestions of one call.
const MAX_BATCH: usize = 1000;
/// The most points that are climbed together.
const MAX_JOINT_BATCH: usize = 32;
/// Without past tasks, points follow a design until there are this many results.
const FIRST_RESULTS: usize = 3;

/// A task, the point to run it at, and what that is for.
type Pick = (String, Point, Purpose);

impl Study {
    /// Suggests `count` distinct settings, each chosen with the others and the pending trials in mind, and records
    /// them as pending. A finite space may have fewer left; with none, the error is [`Error::Exhausted`].
    pub fn ask(&mut self, count: usize) -> Result<Vec<Suggestion>> {
        let picks = self.choose(count, None)?;
        self.hold(picks)
    }

    /// [`Study::ask`] among the untried `candidates` only. Their given parameters take the study's values.
    pub fn ask_among(&mut self, count: usize, candidates: &[Point]) -> Result<Vec<Suggestion>> {
        let mut candidates = self.with_given_values(candidates)?;
        if !self.given_values().is_empty() {
            candidates = self.as_given(&candidates);
        }
        let picks = self.choose(count, Some(&candidates))?;
        self.hold(picks)
    }

    /// [`Study::ask`], after which all points of the batch are climbed together on their joint expected improvement.
    pub fn ask_jointly(&mut self, count: usize) -> Result<Vec<Suggestion>> {
        if !self.allows_joint_batch(count) {
            refuse!(
                "a joint batch is for one objective without a weight, one task and at most {MAX_JOINT_BATCH} points"
            );
        }
        if self.space.fidelity().is_some() && self.acquisition()?.chooses_fidelity() {
            refuse!(
                "a joint batch does not weigh a fidelity's cost; name an acquisition such as `nei` to run it at the target"
            );
        }
        let picks = self.choose(count, None)?;
        let greedy: Vec<Point> = picks.iter().map(|(_, point, _)| point.clone()).collect();
        let batch = if self.is_informed()? { self.improve_jointly(greedy)? } else { greedy };
        self.hold(picks.into_iter().zip(batch).map(|((task, _, purpose), point)| (task, point, purpose)).collect())
    }

    fn allows_joint_batch(&self, count: usize) -> bool {
        self.space.objectives().len() == 1
            && !self.space.has_score()
            && self.space.spec().costs.len() <= 1
            && count <= MAX_JOINT_BATCH
    }

    /// Whether [`Study::ask_jointly`] would climb the acquisition's own value for a batch of `count`.
    pub(super) fn can_climb_jointly(&self, count: usize) -> Result<bool> {
        Ok(count > 1 && self.allows_joint_batch(count) && self.acquisition()?.is_batch_improvement())
    }

    /// The `greedy` batch after its joint climb. Its last picks, which fill gaps, stay as they are.
    fn improve_jointly(&self, mut greedy: Vec<Point>) -> Result<Vec<Point>> {
        let round = Round::new(self, None, false)?;
        let region = greedy.iter().fold(round.region.clone(), |region, point| region.sharing(point));
        let gaps = greedy.split_off(greedy.len() - round.gap_count(greedy.len()));
        if greedy.is_empty() {
            return Ok(gaps);
        }
        let (size, seed, trials) = (greedy.len(), self.seed_of_pick(0), &self.target.trials);
        let pool = round.pool(&region, &round.taken(trials, &[]), seed)?;
        let (pending, encoded) = (self.space.encode(pending(trials)), self.space.encode(&pool.points));
        let context = round.acquisition_context(&pending, &encoded, seed)?;
        let improvement = round.averaged(context, Score::Logarithm, |own| batch_improvement(own, size))?;
        let score = |x: Tensor| round.steered(improvement(x.clone()), x);
        let (search, mut starts) = (round.search(&region, &score, size), greedy.clone());
        for (slot, other) in pool.points.iter().take(size.min(4)).enumerate() {
            starts.extend(
                greedy
                    .iter()
                    .enumerate()
                    .map(|(own, point)| if own == size - 1 - slot { other } else { point })
                    .cloned(),
            );
        }
        let batches = [greedy, search.climb(&starts)?].concat();
        let is_allowed = |batch: &&[Point]| {
            (0..size).all(|own| round.taken(trials, &[&batch[..own], &gaps].concat()).allows(&batch[own]))
        };
        let best = ranking(&search.scores(&batches)?)
            .into_iter()
            .map(|index| &batches[index * size..][..size])
            .find(is_allowed);
        Ok([best.unwrap_or(&batches[..size]), &gaps].concat())
    }

    fn acquisition(&self) -> Result<Arc<dyn Acquisition>> {
        let objectives = self.space.objectives().len();
        let automatic = || {
            acquisitions::by_name(match self.space.fidelity() {
                _ if self.space.has_score() => "nei",
                _ if objectives > 1 => "nehvi",
                // A learning curve is made cheap by stopping it early.
                Some(_) if !self.space.ties_rows() => "kg",
                // `nei` takes the tried settings for known, and under new given values they are not.
                _ if !self.given_values().is_empty() => "ei",
                _ => "nei",
            })
        };
        let acquisition = self.options.acquisition.clone().map_or_else(automatic, Ok)?;
        if self.space.has_score() {
            if !acquisition.weighs_objectives() {
                refuse!(
                    "the weighted objectives make one score, which `{}` cannot climb; `nei` can",
                    acquisition.name()
                );
            }
        } else if !acquisition.objectives().contains(&objectives) {
            refuse!("`{}` cannot handle {objectives} objective(s); `{}` can", acquisition.name(), automatic()?.name());
        }
        Ok(acquisition)
    }

    /// Whether the model knows enough to beat spreading points evenly.
    pub(super) fn is_informed(&mut self) -> Result<bool> {
        let model = self.model()?;
        let is_ready = model.abilities().needs_no_results
            || learns_from(&self.prior()?.outcomes()[self.space.first_measured()], &*model);
        Ok(is_ready || self.target.trials.iter().filter(|trial| trial.is_informative()).count() >= FIRST_RESULTS)
    }

    pub(super) fn seed_of_pick(&self, pick: usize) -> u64 {
        let side_trials =
            self.past.iter().filter(|own| self.space.spec().costs.contains_key(&own.task)).map(|own| own.trials.len());
        derive_seed(
            self.options.seed,
            &format!("pick {}", self.target.trials.len() + side_trials.sum::<usize>() + pick),
        )
    }

    /// The next picks, on the device that the accelerator offers if that works.
    fn choose(&mut self, count: usize, candidates: Option<&[Point]>) -> Result<Vec<Pick>> {
        let (starts, rows) = (self.space.spec().acquisition.starts, self.target.trials.len());
        let monitor = self.options.monitor.clone();
        if let Some(accelerator) = self.options.accelerator.clone().filter(|_| candidates.is_none())
            && let Some(compute) = accelerator.offer_for_search(starts, rows, &*monitor)
        {
            self.prior()?;
            let mut moved = Self { options: self.options.clone().on(compute), beliefs: Vec::new(), ..self.clone() };
            if let Some(picks) = attempt(&*accelerator, "choose points", &*monitor, || moved.choose_here(count, None)) {
                return picks;
            }
        }
        self.choose_here(count, candidates)
    }

    fn choose_here(&mut self, count: usize, candidates: Option<&[Point]>) -> Result<Vec<Pick>> {
        if !(1..=MAX_BATCH).contains(&count) {
            refuse!("{count} suggestions were asked for; the number must be from 1 to {MAX_BATCH}");
        }
        let acquisition = self.acquisition()?;
        let chooses_fidelity = acquisition.chooses_fidelity();
        if let Some((k, fidelity)) = self.space.fidelity().filter(|_| !chooses_fidelity && !self.space.ties_rows()) {
            self.options.monitor.note(&format!(
                "`{}` does not weigh costs as `kg` does for one objective, so `{}` stays at its target of {}",
                acquisition.name(),
                self.space.parameters()[k].name,
                fidelity.target
            ));
        }
        let chooses_task = self.chooses_task()?;
        let acquisition = self.is_informed()?.then_some(&*acquisition);
        self.condition()?;

        let round = Round::new(self, candidates, chooses_fidelity)?;
        let mut region = round.region_of_batch(acquisition, count)?;
        let needs_design = acquisition.is_none() && count > 1 && !chooses_task;
        let mut design = if needs_design { round.first_design(&region, count)? } else { Vec::new() }.into_iter();
        let (mut tasks, mut points) = (Vec::new(), Vec::new());
        let mut wave = None;
        // The gaps come last, so that they are those between the other picks too.
        let first_gap = count - round.gap_count(count);
        for pick in 0..count {
            self.options.monitor.progress("choosing points", pick, count);
            let on_target = |point| (self.target.task.clone(), point);
            let next = match acquisition {
                _ if chooses_task => round.pick_with_task(&tasks, &points, self.seed_of_pick(pick)),
                Some(_) if pick >= first_gap => round.fill_gap(&region, &points).map(on_target),
                Some(acquisition) => round
                    .next_of_batch(acquisition, &region, &points, first_gap, &mut wave)
                    .and_then(|point| round.pick_or_confirmation(point, &region, &points))
                    .map(on_target),
                None => design.next().map_or_else(|| round.spread(&region, &points), Ok).map(on_target),
            };
            if pick > 0 && matches!(next, Err(Error::Exhausted(_))) {
                let shares = self.space.parameters().iter().any(|parameter| parameter.per_batch);
                let place = if shares { " at any one `per_batch` setting" } else { "" };
                let note = format!("only {pick} untried setting(s) were left{place}, of the {count} asked for");
                self.options.monitor.note(&note);
                break;
            }
            let (task, point) = next?;
            region = region.sharing(&point);
            tasks.push(task);
            points.push(point);
        }
        self.options.monitor.progress("choosing points", count, count);
        let purpose = |pick: usize| match acquisition {
            _ if chooses_task => Purpose::Gain,
            _ if self
                .target
                .trials
                .iter()
                .map(|trial| &trial.point)
                .chain(&points[..pick])
                .any(|point| *point == points[pick]) =>
            {
                Purpose::Repeat
            }
            Some(_) if pick >= first_gap => Purpose::Gap,
            Some(_) => Purpose::Gain,
            None => Purpose::Design,
        };
        Ok(tasks.into_iter().enumerate().map(|(pick, task)| (task, points[pick].clone(), purpose(pick))).collect())
    }

    /// Predicts at `picks`, and holds them as pending.
    fn hold(&mut self, picks: Vec<Pick>) -> Result<Vec<Suggestion>> {
        let predictions = self.predict(&picks.iter().map(|(_, point, _)| point.clone()).collect::<Vec<_>>())?;
        let mut suggestions = Vec::new();
        for ((task, point, purpose), prediction) in picks.into_iter().zip(predictions) {
            let trial = self.trial(point.clone(), Status::Pending);
            self.trials_mut(&task, false)?.push(trial);
            suggestions.push(Suggestion { point, task, prediction, purpose });
        }
        Ok(suggestions)
    }
}
