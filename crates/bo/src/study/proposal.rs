//! The next points from a user's own fitted GP. A study does the work, with that GP as its belief.

use std::sync::Arc;

use gp_tensor::FittedGp;
use gp_tensor::posterior::{POINTS_PER_CHUNK, marginals};
use headstart_support::names;

use super::Study;
use crate::models::Fitted;
use crate::models::own_gp::{Alignment, AlreadyFitted, on_space};
use crate::{Options, Point, Result, Space, Status, Trial, refuse};

/// The next `count` points of a `space`, by the acquisition of `options` on fitted `models`, with the `pending` in mind.
///
/// The models' outputs are the space's outcomes, in order. Their coordinates are its parameters, by
/// [name](gp_tensor::GaussianProcess::with_coordinates) or else in order, with a choice as its position. The search runs on
/// the models' device. It climbs from many starts at once, and under `nei` it then climbs the whole batch together.
///
/// ```
/// use bo::gp_tensor::{GaussianProcess, kernels::Stationary};
/// use bo::{Options, SpaceSpec};
///
/// let celsius = [20.0, 40.0, 60.0, 80.0, 100.0];
/// let model = GaussianProcess::new(Stationary::matern52(1)).fit(&celsius, &[12.0, 45.0, 70.0, 66.0, 30.0])?;
/// let space = SpaceSpec::from_bounds(&[[20.0, 100.0]]).maximize("percent").build()?;
/// let next = bo::propose(&[model], &space, &[], 1, &Options::named("auto", "ei")?)?;
/// assert!((60.0..80.0).contains(&next[0].0[0]));
/// # Ok::<(), bo::Error>(())
/// ```
pub fn propose(
    models: &[FittedGp],
    space: &Space,
    pending: &[Point],
    count: usize,
    options: &Options,
) -> Result<Vec<Point>> {
    let outputs = models.iter().flat_map(|model| (0..model.outputs()).map(|position| model.output(position)));
    let outputs: Vec<FittedGp> = outputs.collect::<gp_tensor::Result<_>>()?;
    if outputs.len() != space.outcomes().len() {
        refuse!("the GP has {} output(s), and the space needs {}", outputs.len(), names::list(space.outcome_names()));
    }
    let compute = outputs[0].compute();
    if outputs.iter().any(|output| {
        output.compute().device() != compute.device() || output.compute().is_double() != compute.is_double()
    }) {
        refuse!("the GPs are on different devices");
    }
    let on_outcome = |(outcome, output)| on_space(output, space, outcome);
    let processes: Vec<Fitted> = outputs.iter().enumerate().map(on_outcome).collect::<Result<_>>()?;

    let mut trials = seen_trials(&outputs[0], &processes, space)?;
    for (position, point) in pending.iter().enumerate() {
        let point = space.checked(point).map_err(|error| error.at(format_args!("pending point {position}")))?;
        trials.push(Trial::new(point, Status::Pending));
    }
    let mut options = options.clone().on(compute.clone());
    options.model = Some(Arc::new(AlreadyFitted(processes)));
    let mut study = Study::new(space.clone(), "target", options);
    study.set_trials(trials)?;

    let suggestions = if study.can_climb_jointly(count)? { study.ask_jointly(count)? } else { study.ask(count)? };
    Ok(suggestions.into_iter().map(|suggestion| suggestion.point).collect())
}

/// The points of the `space` that the first `model` has seen, each with what the `processes` make of it.
///
/// They are what a new point has to improve on.
fn seen_trials(model: &FittedGp, processes: &[Fitted], space: &Space) -> Result<Vec<Trial>> {
    let alignment = Alignment::new(space, model.coordinates())?;
    let points: Vec<Point> =
        model.points().outer_iter().filter_map(|row| alignment.point(row.iter().copied())).collect();
    let encoded = space.encode(&points);
    let mut values = vec![Vec::new(); points.len()];
    for (process, outcome) in processes.iter().zip(space.outcomes()) {
        let moments =
            marginals(&*process.posterior, &encoded, space.parameters().len(), POINTS_PER_CHUNK, model.compute())?;
        let [min, max] = outcome.range;
        for (values, [mean, _]) in values.iter_mut().zip(moments) {
            values.push((outcome.sign * process.warp.inverse(mean)).clamp(min, max));
        }
    }
    Ok(points.into_iter().zip(values).map(|(point, values)| Trial::new(point, Status::of(&values))).collect())
}
