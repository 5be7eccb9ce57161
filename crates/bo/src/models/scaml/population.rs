//! The population of the past tasks: its model, its stored arrays, and the prior that it gives a new task.

use gp_tensor::gps::{HierarchicalGp, Population, PopulationState};
use gp_tensor::{Hyperparameter, Unit};

use super::likeness::DescribedPopulation;
use crate::models::adaptation::kernel::{KernelRecipe, LENGTHSCALES, VARIANCES};
use crate::models::adaptation::{TaskPrior, usual_kernel};
use crate::models::{ArrayLayout, Context, Learned, Spread};
use crate::{Error, Result};

const RATIOS: [f64; 2] = [0.05, 20.0];
const NOISES: [f64; 2] = [1e-3, 10.0];

/// The model of the past tasks' normal scores, whose variance of 1 it divides between its three parts.
///
/// The past says nothing about a parameter that it never varied or did not record. What it says about the others is then
/// taken to hold at every value of these `unvaried` ones.
pub fn model(unvaried: &[bool], context: &Context) -> HierarchicalGp {
    let assumptions = context.assumptions;
    let recipe = KernelRecipe {
        variance: assumptions.shared_variance,
        number_lengthscale: assumptions.past_number_lengthscale,
        hyperprior: Spread::by_mode,
        is_constant_along: &|parameter| unvaried[parameter],
    };
    HierarchicalGp {
        kernel: recipe.kernel(context),
        lengthscale_ratio: assumptions.deviation_lengthscale_ratio.by_mode(RATIOS),
        own_variance: assumptions.deviation_variance.by_mode(VARIANCES),
        noise: assumptions.past_noise.by_mode(NOISES),
    }
}

fn unsuitable() -> Error {
    Error::Input("the prior's fitted values do not suit its model; fit it again".into())
}

/// The stored arrays, for m `inducing` points and T `deviations`. docs/stored-files.md says what each holds.
fn layouts(inducing: usize, deviations: usize, context: &Context) -> Vec<ArrayLayout> {
    let width = context.width();
    vec![
        ArrayLayout::new("sizes", [2]),
        ArrayLayout::new("theta", [model(&vec![false; width], context).parameters().len()]),
        ArrayLayout::new("unvaried", [width]),
        ArrayLayout::new("noise_only", [1]),
        ArrayLayout::new("known_share", [1]),
        ArrayLayout::new("inducing_points", [inducing, width]),
        ArrayLayout::new("mean_weights", [inducing]),
        ArrayLayout::new("explained_root", [inducing, inducing]),
        ArrayLayout::new("deviation_weights", [inducing, deviations]),
        ArrayLayout::new("deviation_tasks", [deviations]),
    ]
}

/// The arrays whose concatenation is `values`, as the methods of a model without names pass them on.
pub fn named(values: &[f64], context: &Context) -> Result<Learned> {
    if values.is_empty() {
        return Ok(Learned::default());
    }
    let &[inducing, deviations] = values.first_chunk().ok_or_else(unsuitable)?;
    Learned::split(values, layouts(inducing as usize, deviations as usize, context)).ok_or_else(unsuitable)
}

/// The arrays of a `population` that never saw the `unvaried` parameters change, and whose tasks are `noise_only`
/// with that probability. Its deviations are those of the tasks with these `ids`.
pub fn store(population: &Population, ids: &[u64], unvaried: &[bool], noise_only: f64) -> Result<Learned> {
    let state = population.state()?;
    let (inducing, deviations) = (state.mean_weights.len(), population.examples());
    Ok(Learned::default()
        .with("sizes", [2], vec![inducing as f64, deviations as f64])
        .with("theta", [state.theta.len()], state.theta)
        .with("unvaried", [unvaried.len()], unvaried.iter().copied().map(f64::from).collect())
        .with("noise_only", [1], vec![noise_only])
        .with("known_share", [1], vec![state.known_share])
        .with("inducing_points", [inducing, unvaried.len()], state.inducing_points)
        .with("mean_weights", [inducing], state.mean_weights)
        .with("explained_root", [inducing, inducing], state.explained_root)
        .with("deviation_weights", [inducing, deviations], state.deviation_weights)
        .with("deviation_tasks", [deviations], ids.iter().map(|&id| id as f64).collect()))
}

/// The prior of the `target` of that name, from what [`store`] gave, if anything was `learned`.
pub fn task_prior(learned: &Learned, target: &str, context: &Context) -> Result<Option<TaskPrior>> {
    if learned.is_empty() {
        return Ok(None);
    }
    let share = |name: &str| match learned.get(name)? {
        &[share] if (0.0..=1.0).contains(&share) => Ok(share),
        _ => Err(unsuitable()),
    };
    let mut state = PopulationState::default();
    state.theta = learned.get("theta")?.into();
    state.known_share = share("known_share")?;
    state.inducing_points = learned.get("inducing_points")?.into();
    state.mean_weights = learned.get("mean_weights")?.into();
    state.explained_root = learned.get("explained_root")?.into();
    state.deviation_weights = learned.get("deviation_weights")?.into();
    let unvaried: Vec<bool> = learned.get("unvaried")?.iter().map(|&flag| flag != 0.0).collect();
    if unvaried.len() != context.width() {
        return Err(unsuitable());
    }
    let population = model(&unvaried, context).population(&state, context.width(), context.compute);
    let population = population.filter(|population| population.noise() > 0.0).ok_or_else(unsuitable)?;

    let kernel = usual_kernel(context.assumptions.deviation_variance, context);
    let hyperpriors = target_hyperpriors(kernel.parameters(), &population, &unvaried, context)?;
    let noise = population.noise();
    let ids: Vec<u64> = learned.get("deviation_tasks")?.iter().map(|&id| id as u64).collect();
    if ids.len() != population.examples() {
        return Err(unsuitable());
    }
    let described = DescribedPopulation::new(population, &ids, &state.inducing_points, target, context)?;
    let mut prior = TaskPrior::new(described, kernel, noise);
    prior.hyperpriors = hyperpriors;
    prior.past_is_noise = share("noise_only")?;
    Ok(Some(prior))
}

/// The `usual` hyperpriors of a new task's own deviation, moved to what the `population`'s deviations have shown.
fn target_hyperpriors(
    usual: Vec<Hyperparameter>,
    population: &Population,
    unvaried: &[bool],
    context: &Context,
) -> Result<Vec<Hyperparameter>> {
    let assumptions = context.assumptions;
    // The effect of a parameter that the past never varied is all the target's own, and as large as any other's.
    let unseen_variance = unvaried.iter().filter(|&&flag| flag).count() as f64 / unvaried.len() as f64;

    let moved = |(usual, past): (Hyperparameter, f64)| match usual.unit() {
        _ if usual.is_fixed() => usual,
        Unit::Input(parameter) if unvaried[parameter] => usual,
        Unit::Input(_) if past > 0.0 => assumptions.target_lengthscale_ratio.times(past).by_median(LENGTHSCALES),
        Unit::OutcomeSquared if past > 0.0 => {
            assumptions.target_variance_ratio.times(past + unseen_variance).by_median(VARIANCES)
        }
        _ => usual.starting_at(past),
    };
    Ok(usual.into_iter().zip(population.own_theta()?).map(moved).collect())
}
