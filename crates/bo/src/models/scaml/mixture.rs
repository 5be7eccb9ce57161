//! Weighing all explanations of the target, and mixing those that count.

use gp_tensor::optim::in_parallel;

use super::explanation::{Explanation, Family, Hypothesis, Relation, log_sum_exp};
use super::hyperpriors;
use super::readings::Reading;
use super::shared::Relatives;
use crate::Result;
use crate::models::target::fit_rows;
use crate::models::{Context, Fitted};
use crate::statistics::ranking;

/// All explanations are first tried on at most this many rows. Only those that count are then fitted on more.
const FIRST_ROWS: usize = 48;
/// A relation's second reading counts from this probability on.
const RIVAL_READING: f64 = 0.2;
/// A relation that is less likely than this is dropped, which spares its cost in every evaluation.
const NEGLIGIBLE: f64 = 0.015;

/// The explanations that count, likeliest first, with their log probabilities as `log_weight`.
///
/// A relation keeps its likeliest reading and any close rival. They take over the probability of its other readings.
fn prune(mut explanations: Vec<Explanation>) -> Vec<Explanation> {
    let log_weights = |own: &[Explanation]| own.iter().map(|own| own.log_weight).collect::<Vec<_>>();
    explanations.sort_by(|a, b| b.log_weight.total_cmp(&a.log_weight));
    let total = log_sum_exp(&log_weights(&explanations));

    let mut kept = Vec::new();
    for relation in [Relation::Alike, Relation::Opposite, Relation::Unrelated] {
        let mut own: Vec<Explanation> =
            explanations.iter().filter(|own| own.hypothesis.relation == relation).cloned().collect();
        let fixed_share = if relation == Relation::Unrelated { hyperpriors::WRONG_ELSEWHERE } else { 0.0 };
        let share = (log_sum_exp(&log_weights(&own)) - total).exp() + fixed_share;
        if own.is_empty() || share < NEGLIGIBLE {
            continue;
        }
        let has_rival = own.get(1).is_some_and(|rival| rival.log_weight - total > RIVAL_READING.ln());
        own.truncate(1 + usize::from(has_rival));
        let shift = share.ln() - log_sum_exp(&log_weights(&own));
        own.iter_mut().for_each(|own| own.log_weight += shift);
        kept.extend(own);
    }
    kept.sort_by(|a, b| b.log_weight.total_cmp(&a.log_weight));
    kept
}

/// At most `count` of the `rows`, evenly spaced from the best outcome `y` to the worst.
fn spread_by_rank(rows: &[usize], y: &[f64], count: usize) -> Vec<usize> {
    if rows.len() <= count {
        return rows.into();
    }
    let order = ranking(&rows.iter().map(|&row| y[row]).collect::<Vec<_>>());
    (0..count).map(|step| rows[order[step * (rows.len() - 1) / (count - 1)]]).collect()
}

/// The belief about a target with rows, of which there are these `readings`.
pub fn belief(relatives: Option<Relatives>, readings: &[Reading], context: &Context) -> Result<Fitted> {
    let mut families = vec![Family { hyperpriors: hyperpriors::unrelated(context), population: None }];
    let mut relations = vec![Relation::Unrelated];
    if let Some(Relatives { shared, hyperpriors, .. }) = relatives {
        families.insert(0, Family { hyperpriors, population: Some(shared) });
        relations.extend([Relation::Alike, Relation::Opposite]);
    }
    let rows = &readings[0].rows;
    families.iter_mut().for_each(|family| family.hyperpriors.expect_noise_of(rows));

    let with_each_reading = |relation| readings.iter().map(move |reading| Hypothesis { relation, reading });
    let hypotheses: Vec<Hypothesis> = relations.into_iter().flat_map(with_each_reading).collect();
    let mut sample = fit_rows(rows.len(), context);
    if sample.len() < rows.len() {
        // The extremes decide between readings.
        let order = ranking(&rows.y);
        sample.extend([order[0], order[order.len() - 1]]);
        sample.sort_unstable();
        sample.dedup();
    }
    let first = spread_by_rank(&sample, &rows.y, FIRST_ROWS);
    let mut explanations = weigh(&families, &hypotheses, &first, context)?;
    if first.len() < sample.len() {
        let finalists: Vec<Hypothesis> = explanations.iter().map(|own| own.hypothesis).collect();
        explanations = weigh(&families, &finalists, &sample, context)?;
    }
    Ok(Fitted::mixture(in_parallel(context.compute, &explanations, |own| own.component(&sample, context))?))
}

/// The `hypotheses` that count, given the `sample` of rows.
fn weigh<'a>(
    families: &[Family],
    hypotheses: &[Hypothesis<'a>],
    sample: &[usize],
    context: &Context,
) -> Result<Vec<Explanation<'a>>> {
    let fitted = in_parallel(context.compute, families, |family| family.fit(hypotheses, sample, context))?;
    Ok(prune(fitted.concat()))
}
