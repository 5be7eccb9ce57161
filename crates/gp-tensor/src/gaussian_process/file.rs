//! Saving and loading a fitted model. docs/stored-files.md describes the file.
//!
//! A kernel, a mean or a likelihood may be the user's own code, so the file holds numbers and the names of those parts.
//! It is loaded into a [`GaussianProcess`] that is built in the same way.

use std::path::Path;

use headstart_support::files::write_atomically;
use serde::{Deserialize, Serialize};

use super::fitted::{Evidence, State};
use super::{FittedGp, GaussianProcess};
use crate::error::refuse;
use crate::{Error, Result};

const FORMAT: u64 = 1;

/// What every format version keeps.
#[derive(Deserialize)]
struct Version {
    gp_tensor_format: u64,
}

#[derive(Serialize, Deserialize)]
struct File {
    gp_tensor_format: u64,
    structure: Structure,
    state: State,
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
    fn of(gp: &GaussianProcess) -> Self {
        Self {
            kernel: gp.model.latent.kernel.describe(),
            mean: gp.model.latent.mean.describe(),
            likelihood: gp.model.likelihood.describe(),
            hyperparameters: gp.labels().chunk_by(String::eq).map(|run| (run[0].clone(), run.len())).collect(),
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
    /// Whether the lengths agree with each other and with a model of that many `parameters`.
    fn is_consistent(&self, parameters: usize) -> bool {
        let width = self.scaling.coordinates.len();
        let shapes_agree = match &self.evidence {
            Evidence::Rows { x, y } => !x.is_empty() && x.len() == width * y.len(),
            Evidence::Inducing { points, mean, root } => {
                !points.is_empty() && points.len() == width * mean.len() && root.len() == mean.len().pow(2)
            }
        };
        let mut scales = self.scaling.coordinates.iter().chain([&self.scaling.outcome]);
        shapes_agree && self.theta.len() == parameters && scales.all(|scale| scale.length > 0.0)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("this is not a saved Gaussian process, or it is damaged ({cause})"))
}

fn file_error(path: &Path, error: std::io::Error) -> Error {
    Error::File { path: path.into(), reason: error.to_string() }
}

impl FittedGp {
    /// The model as JSON. With exact inference that includes the data.
    pub fn to_json(&self) -> String {
        let file = File { gp_tensor_format: FORMAT, structure: Structure::of(&self.gp), state: self.state.clone() };
        serde_json::to_string(&file).expect("numbers and strings can always be written")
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
        let File { structure, state, .. } = serde_json::from_str(json).map_err(damaged)?;
        structure.check_against(&Structure::of(self))?;
        if !state.is_consistent(self.model.parameters().len()) {
            return Err(damaged("its lengths contradict each other"));
        }
        FittedGp::new(self.clone(), state)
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
