//! The rows of a target that a replay may try.

use std::collections::HashSet;

use bo::{History, Point, Space, Trial, Value};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::Protocol;
use crate::split::measured;

/// With given parameters, one row in so many can be tried, and at least this many for each trial of the budget.
const NEAREST_OF: usize = 4;

/// The name and the value of each given parameter.
pub type GivenValues = Vec<(String, Value)>;

/// The different settings of the `target` in random order, and the given values under which they are tried.
pub fn draw(space: &Space, target: &History, protocol: &Protocol, random: &mut impl Rng) -> (Vec<Trial>, GivenValues) {
    let can_be_tried = |point: &Point| space.satisfies(point) && space.at_target_fidelity(point) == *point;
    let mut rows: Vec<&Trial> = measured(target).filter(|trial| can_be_tried(&trial.point)).collect();
    rows.shuffle(random);
    let given = keep_nearest_given(space, &mut rows, protocol.budget);

    let completed = rows.into_iter().cloned().map(|mut trial| {
        trial.point = space.complete(&trial.point);
        trial
    });
    let mut seen = HashSet::new();
    let distinct = completed.filter(|trial| seen.insert(space.trial_key(&trial.point)));
    (distinct.take(protocol.candidates).collect(), given)
}

/// Keeps the `rows` whose given values are nearest to the first one's, and returns those. No search may choose them.
fn keep_nearest_given(space: &Space, rows: &mut Vec<&Trial>, budget: usize) -> GivenValues {
    let given: Vec<usize> = (0..space.parameters().len()).filter(|&k| space.parameters()[k].given).collect();
    let Some(anchor) = rows.first().map(|trial| trial.point.clone()).filter(|_| !given.is_empty()) else {
        return Vec::new();
    };
    let centre = space.encode([&anchor]);
    let distance = |trial: &Trial| {
        let x = space.encode([&trial.point]);
        given.iter().map(|&k| (x[k] - centre[k]).powi(2).min(1.0)).sum::<f64>()
    };
    let mut distances: Vec<f64> = rows.iter().map(|trial| distance(trial)).collect();
    distances.sort_by(f64::total_cmp);
    let wanted = (rows.len() / NEAREST_OF).max(NEAREST_OF * budget).min(rows.len());
    let values = space
        .values(&anchor)
        .into_iter()
        .filter(|(name, _)| given.iter().any(|&k| space.parameters()[k].name == *name));
    let values = values.map(|(name, value)| (name.to_owned(), value)).collect();

    // A rule may read a given value, and so bar another row's setting under these.
    let is_allowed = |trial: &Trial| {
        let mut point = trial.point.clone();
        given.iter().for_each(|&k| point.0[k] = anchor.0[k]);
        space.satisfies(&point)
    };
    rows.retain(|trial| distance(trial) <= distances[wanted - 1] && is_allowed(trial));
    values
}
