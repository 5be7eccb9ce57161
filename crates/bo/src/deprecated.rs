//! The names of earlier releases, kept so that programs written against them still compile.
#![allow(deprecated, missing_docs)]

use std::path::Path;

use crate::{Error, Result};

#[deprecated(note = "this is not part of Bayesian optimization; see the crate `tempfile`")]
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    headstart_support::files::write_atomically(path, bytes).map_err(Error::file(path))
}

#[deprecated(note = "this goes with `write_atomically`")]
pub fn remove_drafts(path: &Path) {
    headstart_support::files::remove_drafts(path)
}

pub mod names {
    pub use gp_tensor::draws::derive_seed;
    pub use headstart_support::names::{did_you_mean, fold, list, position};
}
