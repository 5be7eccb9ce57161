//! Saving and loading a fitted model. docs/stored-files.md describes the file.
//!
//! A kernel, a mean or a likelihood may be the user's own code, so the file holds numbers and the names of those parts.
//! It is loaded into a [`GaussianProcess`] that is built in the same way.

use std::path::Path;
use std::sync::Arc;

use headstart_support::files::write_atomically;
use serde::{Deserialize, Serialize};

use super::state::{Inducing, State};
use super::{FittedGp, GaussianProcess, format_1};
use crate::error::refuse;
use crate::gps::VariationalGp;
use crate::{Error, Result};

const FORMAT: u64 = 2;

/// What every format version keeps.
#[derive(Deserialize)]
struct Version {
    gp_tensor_format: u64,
}

#[derive(Serialize, Deserialize)]
struct File<S> {
    gp_tensor_format: u64,
    structure: Structure,
    state: S,
}

/// What must be the same in the model that saves and the one that loads.
#[derive(PartialEq, Serialize, Deserialize)]
struct Structure {
    kernel: String,
    mean: String,
    likelihood: String,
    /// Each path in the order of θ, with its number of values.
    hyperparameters: Vec<(String, usize)>,
}

impl Structure {
    fn of(model: &VariationalGp) -> Self {
        Self {
            kernel: model.latent.kernel.describe(),
            mean: model.latent.mean.describe(),
            likelihood: model.likelihood.describe(),
            hyperparameters: model.labels().chunk_by(String::eq).map(|run| (run[0].clone(), run.len())).collect(),
        }
    }

    fn check_against(&self, own: &Self) -> Result<()> {
        let parts = [
            ("kernel", &self.kernel, &own.kernel),
            ("mean", &self.mean, &own.mean),
            ("likelihood", &self.likelihood, &own.likelihood),
        ];
        if let Some((part, saved, own)) = parts.iter().find(|(_, saved, own)| saved != own) {
            refuse!("the saved model's {part} is `{saved}`, and this one's is `{own}`");
        }
        let is_lacking = |entry: &&(String, usize)| !own.hyperparameters.contains(entry);
        if let Some((name, count)) = self.hyperparameters.iter().find(is_lacking) {
            refuse!("the saved model has {count} value(s) of `{name}`, and this one does not");
        }
        if self != own {
            refuse!("this model has hyperparameters that the saved one lacks");
        }
        Ok(())
    }
}

impl State {
    /// Whether the lengths agree with each other and with the `model`.
    fn is_consistent(&self, model: &VariationalGp) -> bool {
        let Self { scaling, learned, observations, .. } = self;
        let width = scaling.model_width();
        let parameters = model.parameters().len();
        let latents = model.latents().len();

        let is_sound = |Inducing { points, mean, root, .. }: &Inducing| {
            let count = points.len() / width;
            count > 0
                && [points.len(), mean.len(), root.len()] == [count * width, latents * count, latents * count * count]
        };
        let has_evidence = match &learned.inducing {
            Some(inducing) => is_sound(inducing) && learned.thetas.len() == 1,
            None => !observations.is_empty(),
        };
        let has_rows = observations.x.len() == width * observations.len()
            && [0, observations.len()].contains(&observations.known_noise.len())
            && (0..observations.len()).all(|row| scaling.output_of(observations, row) < scaling.outcomes.len());
        let has_thetas = !learned.thetas.is_empty()
            && learned.thetas.iter().all(|theta| theta.len() == parameters)
            && self.on_bounds.iter().all(|&position| position < parameters);
        let has_scales = scaling.coordinates.iter().chain(&scaling.outcomes).all(|scale| scale.length > 0.0);
        has_evidence && has_rows && has_thetas && has_scales
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("this is not a saved Gaussian process, or it is damaged ({cause})"))
}

fn file_error(path: &Path, error: std::io::Error) -> Error {
    Error::File { path: path.into(), reason: error.to_string() }
}

impl FittedGp {
    /// The model as JSON. It has all outputs, and with exact inference it includes the data.
    pub fn to_json(&self) -> String {
        let structure = Structure::of(&self.model);
        let json = match format_1::State::of(&self.state) {
            Some(state) => serde_json::to_string(&File { gp_tensor_format: 1, structure, state }),
            None => serde_json::to_string(&File { gp_tensor_format: FORMAT, structure, state: &*self.state }),
        };
        json.expect("numbers and strings can always be written")
    }

    /// Writes [`FittedGp::to_json`] to a file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        write_atomically(path, self.to_json().as_bytes()).map_err(|error| file_error(path, error))
    }
}

impl GaussianProcess {
    /// The fitted model in `json`, on this one's device. It must have this one's kernel, mean and likelihood.
    pub fn from_json(&self, json: &str) -> Result<FittedGp> {
        let Version { gp_tensor_format: format } = serde_json::from_str(json).map_err(damaged)?;
        if format > FORMAT {
            refuse!("the saved model has format {format}, newer than the {FORMAT} that this release reads");
        }
        let (structure, state): (Structure, State) = if format < FORMAT {
            let file: File<format_1::State> = serde_json::from_str(json).map_err(damaged)?;
            (file.structure, file.state.into())
        } else {
            let file: File<State> = serde_json::from_str(json).map_err(damaged)?;
            (file.structure, file.state)
        };

        let [width, outputs] = [&state.scaling.coordinates, &state.scaling.outcomes].map(Vec::len);
        if width == 0 || outputs == 0 {
            return Err(damaged("it has no coordinate or no output"));
        }
        let model = self.model_for(width, outputs)?;
        structure.check_against(&Structure::of(&model))?;
        if !state.is_consistent(&model) {
            return Err(damaged("its lengths contradict each other"));
        }
        self.inputs(width)?;
        FittedGp::new(self.clone(), model, Arc::new(state))
    }

    /// [`GaussianProcess::from_json`] of the file that [`FittedGp::save`] wrote.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<FittedGp> {
        let path = path.as_ref();
        let json = std::fs::read_to_string(path).map_err(|error| file_error(path, error))?;
        self.from_json(&json).map_err(|error| match error {
            Error::Input(text) => Error::Input(format!("{}: {text}", path.display())),
            other => other,
        })
    }
}
