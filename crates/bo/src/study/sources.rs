//! Sources: the ways to get a result, each at its cost. A side task is one, and so is the target at any of its fidelities.

use gp_tensor::{Compute, Tensor};

use super::Study;
use crate::History;
use crate::acquisitions::{FidelityAxis, Score};

/// A task on which trials can be run.
#[derive(Clone)]
pub(super) struct Source<'a> {
    pub history: &'a History,
    cost: Cost,
}

/// What one trial costs.
#[derive(Clone)]
enum Cost {
    /// All trials that could be chosen cost the same.
    Irrelevant,
    Fixed(f64),
    ByFidelity(FidelityAxis),
}

impl Source<'_> {
    /// Its fidelity, if that is chosen along with the setting.
    pub fn fidelity(&self) -> Option<&FidelityAxis> {
        match &self.cost {
            Cost::ByFidelity(fidelity) => Some(fidelity),
            _ => None,
        }
    }

    /// A function from the `gain` `[1, q, 1]` of trials at x `[1, q, d]`, which is that kind of `score`, to their gain per
    /// unit of cost.
    pub fn per_cost(&self, score: Score) -> impl Fn(Tensor, Tensor) -> Tensor + use<> {
        let cost = self.cost.clone();
        move |gain, x| match &cost {
            Cost::Irrelevant => gain,
            Cost::Fixed(cost) => score.per_cost(gain, Compute::of(&x).row(&[*cost])),
            Cost::ByFidelity(fidelity) => score.per_cost(gain, fidelity.cost(x)),
        }
    }
}

impl Study {
    /// The target, as the only source.
    pub(super) fn target_source(&self, chooses_fidelity: bool) -> Source<'_> {
        let fidelity = FidelityAxis::of(&self.space).filter(|_| chooses_fidelity);
        Source { history: &self.target, cost: fidelity.map_or(Cost::Irrelevant, Cost::ByFidelity) }
    }

    /// The tasks under `[costs]`, cheapest first.
    pub(super) fn task_sources(&self) -> Vec<Source<'_>> {
        let costs = &self.space.spec().costs;
        let histories = self.past.iter().chain([&self.target]);
        let mut tasks: Vec<_> = histories.filter_map(|history| Some((history, *costs.get(&history.task)?))).collect();
        tasks.sort_by(|a, b| a.1.total_cmp(&b.1));
        tasks.into_iter().map(|(history, cost)| Source { history, cost: Cost::Fixed(cost) }).collect()
    }
}
