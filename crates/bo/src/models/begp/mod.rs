//! `begp` and `egp`: one GP over the parameters and a latent vector for every task and context level.

mod levels;
mod training;

use std::sync::Arc;

use gp_tensor::posterior::Mapped;
use gp_tensor::{Batch, Rows, initial_values, side_by_side};

use super::target::typical_noise;
use super::{Abilities, Context, Experience, Fitted, LevelEmbedding, Model, Task, learned};
use crate::Result;
use levels::Levels;
use training::Trainer;

pub struct Embedding {
    /// Whether the latents are uncertain (`begp`) or point estimates (`egp`).
    pub bayesian: bool,
}

/// How many draws of the latents a prediction mixes. Each costs a factorisation of that many `rows`.
fn draws_for(rows: usize) -> usize {
    match rows {
        ..=100 => 32,
        101..=400 => 16,
        _ => 8,
    }
}

/// Where each level lies under `theta`.
fn embeddings(levels: &Levels, trainer: &Trainer, theta: &[f64]) -> Vec<LevelEmbedding> {
    let embedding = |(index, (feature, level)): (usize, &(String, String))| {
        let (mean, sd) = theta[trainer.slot(theta.len(), index)].split_at(trainer.dense.latent);
        LevelEmbedding { feature: feature.clone(), level: level.clone(), mean: mean.into(), sd: sd.into() }
    };
    levels.names.iter().enumerate().map(embedding).collect()
}

impl Model for Embedding {
    fn name(&self) -> &str {
        if self.bayesian { "begp" } else { "egp" }
    }

    fn abilities(&self) -> Abilities {
        Abilities { context: true, without_past: true, custom_kernel: true, minibatches: true, ..Abilities::default() }
    }

    fn learn_shared(&self, past: &[Task], context: &Context) -> Result<Vec<f64>> {
        let mut levels = Levels::new(past, context)?;
        let rows = levels.add(past);
        Trainer::new(&levels, self.bayesian, rows.len(), context).learn(&rows)
    }

    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let compute = context.compute;
        let own_task = std::slice::from_ref(target);
        let mut levels = Levels::new(if past.tasks.is_empty() { own_task } else { &past.tasks }, context)?;

        let past_rows = levels.add(&past.tasks);
        let first_new = levels.names.len();
        let stored = Trainer::new(&levels, self.bayesian, past_rows.len(), context).parameters().len();

        let own_rows = levels.add(own_task);
        let wanted_levels = context.levels.iter().map(|level| level.as_deref().unwrap_or("(unseen)"));
        let wanted = levels.codes(&target.name, wanted_levels);
        let all_rows = || Rows::concat([past_rows.clone(), own_rows.clone()]);
        let row_count = past_rows.len() + own_rows.len();

        // What was learned from the past is kept, unless there is none or the target makes the table too large for it.
        let afresh = past_rows.is_empty() || own_rows.len() > context.settings().dense_rows;
        let trainer = Trainer::new(&levels, self.bayesian, if afresh { row_count } else { past_rows.len() }, context);
        let mut theta = initial_values(&trainer.parameters());
        if !afresh {
            theta[..stored].copy_from_slice(learned(&past.shared, stored)?);
            if !own_rows.is_empty() {
                theta = trainer.resume(theta, &past_rows, &own_rows, wanted[0] as usize, first_new)?;
            }
        } else if row_count > 0 {
            theta = trainer.learn(&all_rows())?;
        }

        let batch = |rows: &Rows| (!rows.is_empty()).then(|| Batch::new(&[rows], compute));
        let normals = |rows: usize| trainer.fixed_normals(draws_for(rows));
        let process = match &trainer.sparse {
            Some(sparse) => {
                // After training afresh, the summary already holds the target's rows.
                let further = batch(&own_rows).filter(|_| !afresh);
                sparse.posterior(compute.row(&theta), further.as_ref(), normals(own_rows.len()))?
            }
            None => trainer.dense.posterior(compute.row(&theta), batch(&all_rows()).as_ref(), normals(row_count))?,
        };

        let wanted = compute.row(&wanted);
        let posterior = Mapped { process, map: move |x| side_by_side(vec![x, wanted.clone()]) };
        let noise = typical_noise(&own_rows, theta[trainer.noise_position()]);
        let mut fitted = Fitted::new(Arc::new(posterior), levels.warp.clone(), noise);
        fitted.insight.embeddings = embeddings(&levels, &trainer, &theta);
        Ok(fitted)
    }
}
