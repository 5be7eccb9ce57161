//! Bayesian model averaging: weighing all hypotheses about the target, and mixing those that count.
//!
//! Every hypothesis is first fitted at its mode, which is cheap, and enough to rank the transforms under one relation.
//! While the rows leave the hyperparameters open, the likeliest of each relation is then sampled, which gives its evidence.

use gp_tensor::Rows;
use gp_tensor::ops::Profile;
use gp_tensor::optim::in_parallel;

use super::TaskPrior;
use super::gp::TargetGp;
use super::hyperpriors::TargetPrior;
use super::hypothesis::{Hypothesis, Relation};
use crate::models::rows::{distinct_points, outcomes_differ};
use crate::models::target::fit_rows;
use crate::models::transforms::TransformedRows;
use crate::models::{Assumptions, Context, Mixture, WarpedProcess};
use crate::statistics::ranking;
use crate::{Error, Result};

/// All hypotheses are first tried on at most this many rows. Only those that count are then fitted on more.
const FIRST_ROWS: usize = 48;

/// The hypotheses of one relation.
type Family<'a> = Vec<Hypothesis<'a>>;

/// The processes that a target may be, whose rows have these `transforms`.
pub fn processes(
    prior: Option<&TaskPrior>,
    transforms: &[TransformedRows],
    context: &Context,
) -> Result<Mixture<WarpedProcess>> {
    let assumptions = context.assumptions;
    let rows = &transforms[0].rows;
    let mut families = at_modes(prior, &transforms.iter().collect::<Vec<_>>(), context)?;

    let are_all_equal = rows.len() > 1 && !outcomes_differ(rows);
    if are_all_equal {
        weigh_by_ties(&mut families, rows, prior, assumptions);
    }
    let is_sampled = !are_all_equal && leaves_open(rows, &families, assumptions);
    if is_sampled {
        families =
            in_parallel(context.compute, &contenders(families, assumptions), |family| with_evidence(family, context))?;
    }

    let processes = in_parallel(context.compute, &survivors(&families, assumptions), |&(probability, hypothesis)| {
        let count = if probability >= assumptions.likely { assumptions.samples } else { assumptions.samples / 4 };
        let hypothesis = if is_sampled { hypothesis.sampled(context)? } else { hypothesis.clone() };
        Ok::<_, Error>((probability, hypothesis.process(count, context)?))
    })?;
    Mixture::new(processes)
        .ok_or_else(|| gp_tensor::Error::NotFinite("the evidence of the target's rows".into()).into())
}

/// Each relation's hypotheses at their modes, starting with the likeliest that is usable.
fn at_modes<'a>(
    prior: Option<&TaskPrior>,
    transforms: &[&'a TransformedRows],
    context: &Context,
) -> Result<Vec<Family<'a>>> {
    let assumptions = context.assumptions;
    let linear = transforms[0];
    let related = prior.map(|prior| TargetPrior::related(prior, assumptions));
    let target_prior = |relation: Relation| match relation {
        _ if relation.prior(prior, assumptions) <= 0.0 => None,
        Relation::Alike | Relation::Opposite => related.clone(),
        Relation::Unrelated => Some(TargetPrior::unrelated(Profile::Matern52, context)),
        Relation::Smooth => Some(TargetPrior::unrelated(Profile::Rbf, context)),
        Relation::NoiseOnly => Some(TargetPrior::noise_only(context)),
    };
    let fit = |candidates: &[(Relation, Vec<&'a TransformedRows>)], chosen: &[usize]| {
        let x = context.compute.rows(&linear.rows.select(chosen).x, context.width());
        let families = in_parallel(context.compute, candidates, |(relation, transforms)| -> Result<_> {
            let Some(target_prior) = target_prior(*relation) else { return Ok(None) };
            let target_prior = target_prior.given_known_noise(&linear.rows);
            let gp = TargetGp::new(target_prior, Some(x.clone()), linear.known_noise.unwrap_or(0.0), assumptions);
            let gp = if *relation == Relation::Opposite { gp.upside_down() } else { gp };
            let mut family =
                Hypothesis::at_modes(*relation, relation.prior(prior, assumptions), &gp, transforms, chosen, context)?;
            family.sort_by(|a, b| b.log_weight.total_cmp(&a.log_weight));
            family.sort_by_key(|hypothesis| !hypothesis.transformed.is_usable);
            Ok(Some(family))
        });
        families.map(|families| on_scales_that_matter(families.into_iter().flatten().collect(), assumptions))
    };

    let chosen = rows_to_fit(&linear.rows, context);
    let first = spread_by_rank(&chosen, &linear.rows.y, FIRST_ROWS);
    let relations = [Relation::Alike, Relation::Opposite, Relation::Unrelated, Relation::NoiseOnly];
    let families = fit(&relations.map(|relation| (relation, transforms.to_vec())), &first)?;
    if first.len() == chosen.len() {
        return Ok(families);
    }
    let leader = leader(&families);
    let smooth = (leader[0].relation == Relation::Unrelated && can_tell_smoothness(chosen.len(), context))
        .then(|| (Relation::Smooth, best_transforms(leader)));
    let finalist = |family: Family<'a>| (family[0].relation, best_transforms(&family));
    let finalists: Vec<_> = contenders(families, assumptions).into_iter().map(finalist).chain(smooth).collect();
    fit(&finalists, &chosen).map(with_one_smoothness)
}

/// The `families` on their usable scales alone, unless the target may be noise there.
///
/// On its own scale, a function with a sharp peak passes for heavy-tailed noise. The other scales tell them apart.
fn on_scales_that_matter<'a>(families: Vec<Family<'a>>, assumptions: &Assumptions) -> Vec<Family<'a>> {
    let usable_part = |family: &Family<'a>| family.iter().filter(|own| own.transformed.is_usable).cloned().collect();
    let usable: Vec<Family> = families.iter().map(usable_part).collect();
    if may_be_noise(&usable, assumptions) { families } else { usable }
}

/// The likeliest usable transform of a `family`, and the likeliest of the others if there are any.
fn best_transforms<'a>(family: &Family<'a>) -> Vec<&'a TransformedRows> {
    let unusable = family.iter().map(|hypothesis| hypothesis.transformed).find(|own| !own.is_usable);
    [family[0].transformed].into_iter().chain(unusable).collect()
}

/// The `families`, with only the likelier of "unrelated" and "smooth". So many rows rarely leave that open.
fn with_one_smoothness(mut families: Vec<Family>) -> Vec<Family> {
    families.sort_by(|a, b| log_total(b).total_cmp(&log_total(a)));
    let likelier = families.iter().map(|family| family[0].relation).find(|relation| relation.is_on_its_own());
    families.retain(|family| !family[0].relation.is_on_its_own() || Some(family[0].relation) == likelier);
    families
}

/// Whether so many `rows` are asked how smooth the target is. Fewer would let a smooth fit be too sure between them.
fn can_tell_smoothness(rows: usize, context: &Context) -> bool {
    let is_chosen_by_user = context.kernel.is_some() || context.settings().kernel.is_some();
    rows > context.assumptions.most_sampled_rows && !is_chosen_by_user
}

/// The rows on which hyperparameters are fitted. They include the extremes, which decide between transforms.
fn rows_to_fit(rows: &Rows, context: &Context) -> Vec<usize> {
    let mut chosen = fit_rows(rows.len(), context);
    if chosen.len() < rows.len() {
        let order = ranking(&rows.y);
        chosen.extend([order[0], order[order.len() - 1]]);
        chosen.sort_unstable();
        chosen.dedup();
    }
    chosen
}

/// At most `count` of the `rows`, evenly spaced from the best outcome `y` to the worst.
fn spread_by_rank(rows: &[usize], y: &[f64], count: usize) -> Vec<usize> {
    if rows.len() <= count {
        return rows.into();
    }
    let order = ranking(&rows.iter().map(|&row| y[row]).collect::<Vec<_>>());
    (0..count).map(|step| rows[order[step * (rows.len() - 1) / (count - 1)]]).collect()
}

/// Weighs the hypotheses by the chance that all `rows` have the same outcome. No density can, since each is infinite there.
fn weigh_by_ties(families: &mut [Family], rows: &Rows, prior: Option<&TaskPrior>, assumptions: &Assumptions) {
    let ties = distinct_points((0..rows.len()).map(|row| rows.point(row))).len() - 1;
    for hypothesis in families.iter_mut().flatten() {
        let chance_of_a_tie = if hypothesis.relation == Relation::NoiseOnly { 1.0 } else { assumptions.tie };
        hypothesis.log_weight = hypothesis.relation.prior(prior, assumptions).ln() + ties as f64 * chance_of_a_tie.ln();
    }
}

/// The logarithm of the sum of the `hypotheses`' weights.
fn log_total<'h, 'a: 'h>(hypotheses: impl IntoIterator<Item = &'h Hypothesis<'a>> + Clone) -> f64 {
    let log_weights = || hypotheses.clone().into_iter().map(|hypothesis| hypothesis.log_weight);
    let highest = log_weights().fold(f64::NEG_INFINITY, f64::max);
    highest + log_weights().map(|log_weight| (log_weight - highest).exp()).sum::<f64>().ln()
}

/// The likeliest of the `families`.
fn leader<'f, 'a>(families: &'f [Family<'a>]) -> &'f Family<'a> {
    &families[ranking(&families.iter().map(log_total).collect::<Vec<_>>())[0]]
}

/// Whether `family`, one of the `families` at their modes, might count once each has paid for its hyperparameters.
///
/// A mode overstates the evidence by about half a nat per hyperparameter, and the leader may have that many more.
fn might_count(family: &Family, families: &[Family], assumptions: &Assumptions) -> bool {
    let more_hyperparameters =
        leader(families)[0].free_hyperparameters().saturating_sub(family[0].free_hyperparameters());
    let log_probability = log_total(family) - log_total(families.iter().flatten());
    log_probability + 0.5 * more_hyperparameters as f64 >= assumptions.negligible.ln()
}

/// The `families` that might count. "Unrelated" always does.
fn contenders<'a>(families: Vec<Family<'a>>, assumptions: &Assumptions) -> Vec<Family<'a>> {
    let counts =
        |family: &&Family| family[0].relation == Relation::Unrelated || might_count(family, &families, assumptions);
    families.iter().filter(counts).cloned().collect()
}

/// Whether the `rows` are too few for their hyperparameters, or leave it open whether there is any effect at all.
fn leaves_open(rows: &Rows, families: &[Family], assumptions: &Assumptions) -> bool {
    let hyperparameters = families.iter().map(|family| family[0].free_hyperparameters()).max().unwrap_or(0);
    let are_few = rows.len() < assumptions.rows_per_hyperparameter * hyperparameters;
    rows.len() <= assumptions.most_sampled_rows && (are_few || may_be_noise(families, assumptions))
}

fn may_be_noise(families: &[Family], assumptions: &Assumptions) -> bool {
    let is_noise = |family: &&Family| family[0].relation == Relation::NoiseOnly;
    families.iter().filter(is_noise).any(|family| might_count(family, families, assumptions))
}

/// `family` with its likeliest hypothesis sampled. The other transforms are charged the same Occam factor.
fn with_evidence<'a>(family: &Family<'a>, context: &Context) -> Result<Family<'a>> {
    let mut family = family.clone();
    family[0] = family[0].sampled(context)?;
    let log_occam_factor = family[0].log_occam_factor();
    family.iter_mut().for_each(|hypothesis| hypothesis.log_weight += log_occam_factor);
    Ok(family)
}

/// The likeliest hypothesis of each relation that counts, after the probability of its whole family.
fn survivors<'f, 'a>(families: &'f [Family<'a>], assumptions: &Assumptions) -> Vec<(f64, &'f Hypothesis<'a>)> {
    let total = log_total(families.iter().flatten());
    let mut survivors = Vec::new();
    for family in families {
        let reserve = if family[0].relation.is_on_its_own() { assumptions.wrong_elsewhere } else { 0.0 };
        let probability = (log_total(family) - total).exp() + reserve;
        if probability >= assumptions.negligible {
            survivors.push((probability, &family[0]));
        }
    }
    survivors
}
