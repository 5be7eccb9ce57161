//! A user's own [`GaussianProcess`] as the model of a study, and one that is already fitted as its belief.

mod alignment;
mod link;

use std::sync::Arc;

use gp_tensor::posterior::{Affine, Mapped};
use gp_tensor::{Compute, FittedGp, GaussianProcess, SharedPosterior, read};

pub(crate) use alignment::Alignment;

use super::gp::TargetOnly;
use super::{Abilities, Context, Experience, Fitted, Model, Task};
use crate::{Result, Space};

/// The `model` of one output as a process on the encoded points of a `space`, for the `outcome` at that position.
pub(crate) fn on_space(model: &FittedGp, space: &Space, outcome: usize) -> Result<Fitted> {
    let alignment = Alignment::new(space, model.coordinates())?;
    alignment.check(model.inputs())?;
    let sign = space.outcomes()[outcome].sign;
    let (warp, noise) = link::warp_and_noise(model, sign)?;

    let map = alignment.to_coordinates(model.input_scales(), model.compute());
    let [shift, scale] = [0.0, sign].map(|value| model.compute().row(&[value]));
    let oriented = move |process: SharedPosterior| -> gp_tensor::Result<SharedPosterior> {
        let process = Arc::new(Mapped { process, map: map.clone() });
        Ok(if sign > 0.0 { process } else { Arc::new(Affine { process, shift: shift.clone(), scale: scale.clone() }) })
    };
    let posterior = model.posterior();
    let posterior = match posterior.ensemble() {
        Some(ensemble) => Arc::new(ensemble.map(oriented)?),
        None => oriented(posterior.clone())?,
    };
    Ok(Fitted::new(posterior, warp, noise))
}

fn abilities() -> Abilities {
    Abilities { independent_tasks: true, without_past: true, ignores_past: true, ..Abilities::default() }
}

/// A GP that is fitted to the target's rows, in their own units, whenever a result arrives.
pub(crate) struct OwnGp(pub GaussianProcess);

impl Model for OwnGp {
    fn name(&self) -> &str {
        "own-gp"
    }

    fn abilities(&self) -> Abilities {
        abilities()
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        if !past.tasks.is_empty() {
            context.monitor.note("a GP of your own is fitted to the target alone; its kernel can also go into `scaml`");
        }
        // A fit needs a row, and without one the predictions are placeholders anyway.
        if target.rows.is_empty() {
            return TargetOnly.condition(past, target, context);
        }
        let cpu = Compute::cpu();
        let to_units = Alignment::new(context.space, self.0.coordinates())?.to_units(&cpu);
        let x = read(to_units(cpu.rows(&target.rows.x, context.width())))?;
        let x: Vec<&[f64]> = x.chunks(context.width()).collect();
        let y: Vec<f64> = target.rows.y.iter().map(|oriented| context.outcome().0.sign * oriented).collect();

        let gp = self.0.clone().on(context.compute.clone());
        let model = if target.rows.known_noise.is_empty() {
            gp.fit(&x, &y)?
        } else {
            let variances: Vec<f64> = target.rows.known_noise.iter().map(|noise| noise.unwrap_or(f64::NAN)).collect();
            gp.fit_with_noise(&x, &y, &variances)?
        };
        model.warnings().iter().for_each(|warning| context.monitor.note(warning));
        on_space(&model, context.space, context.outcome)
    }
}

/// Per outcome, a process that was fitted elsewhere. The target's rows do not change it.
pub(crate) struct AlreadyFitted(pub Vec<Fitted>);

impl Model for AlreadyFitted {
    fn name(&self) -> &str {
        "fitted-gp"
    }

    fn abilities(&self) -> Abilities {
        Abilities { needs_no_results: true, ..abilities() }
    }

    fn condition(&self, _: &Experience, _: &Task, context: &Context) -> Result<Fitted> {
        Ok(self.0[context.outcome].clone())
    }
}
