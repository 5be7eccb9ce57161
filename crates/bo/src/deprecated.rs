//! The names of earlier releases, kept so that programs written against them still compile.
#![allow(deprecated, missing_docs)]

use std::path::Path;

use crate::acquisitions::AcquisitionContext;
use crate::models::{Context, Mixture, TargetBelief, WarpedProcess};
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

#[deprecated(note = "renamed to `AcquisitionContext`")]
pub type Situation<'a> = AcquisitionContext<'a>;

impl AcquisitionContext<'_> {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `kriging_believer`")]
    pub fn believing(&self) -> Result<Self> {
        self.kriging_believer()
    }
}

impl TargetBelief {
    /// The processes to report from and the factor on their variances, for a model that still sets those fields.
    pub(crate) fn as_reported(&self) -> (Mixture<WarpedProcess>, f64) {
        match self.summary.reported.as_deref() {
            Some(reported) => (Self::from(reported.clone()).processes, reported.inflation),
            None => (self.processes.clone(), self.summary.inflation),
        }
    }
}

impl Context<'_> {
    #[doc(hidden)]
    #[deprecated(note = "use `hyperparameter_fitter`")]
    pub fn fitter(&self, restarts: usize) -> optim::Fitter<'_> {
        self.hyperparameter_fitter(restarts).into()
    }
}

/// The optimisers of [`gp_tensor::optim`], with this crate's errors.
#[deprecated(note = "moved to `gp_tensor::optim`, where `Training` is `Adam`")]
pub mod optim {
    use gp_tensor::gps::Gp;
    use gp_tensor::optim as current;
    pub use gp_tensor::optim::{Fit, Minimum, Start};
    use gp_tensor::{Batch, Compute, Hyperparameter, Monitor, Rows, SharedPosterior, Tensor};

    use crate::Result;

    #[derive(Clone, Copy, Debug)]
    pub struct Lbfgs {
        pub evaluations: usize,
        pub tolerance: f64,
        pub longest_step: f64,
    }

    impl Lbfgs {
        fn current(self) -> current::Lbfgs {
            let Self { evaluations, tolerance, longest_step } = self;
            current::Lbfgs { evaluations, tolerance, longest_step }
        }

        pub fn minimize(
            &self,
            starts: &[Vec<f64>],
            bounds: &[[f64; 2]],
            evaluate: impl FnMut(&[usize], Vec<f64>) -> Result<Vec<f64>>,
        ) -> Result<Vec<Minimum>> {
            self.current().minimize(starts, bounds, evaluate)
        }
    }

    #[derive(Clone, Copy)]
    pub struct Fitter<'a> {
        pub restarts: usize,
        pub seed: u64,
        pub optimiser: Lbfgs,
        pub monitor: &'a dyn Monitor,
    }

    impl<'a> From<current::Fitter<'a>> for Fitter<'a> {
        fn from(current::Fitter { restarts, seed, optimiser, monitor }: current::Fitter<'a>) -> Self {
            let current::Lbfgs { evaluations, tolerance, longest_step } = optimiser;
            Self { restarts, seed, optimiser: Lbfgs { evaluations, tolerance, longest_step }, monitor }
        }
    }

    impl Default for Fitter<'_> {
        fn default() -> Self {
            current::Fitter::default().into()
        }
    }

    impl Fitter<'_> {
        fn current(&self) -> current::Fitter<'_> {
            let Self { restarts, seed, optimiser, monitor } = *self;
            current::Fitter { restarts, seed, optimiser: optimiser.current(), monitor }
        }

        pub fn fit(&self, gp: &dyn Gp, rows: &Rows, compute: &Compute) -> Result<(Fit, SharedPosterior)> {
            Ok(self.current().fit(gp, rows, compute)?)
        }

        pub fn starts(&self, gp: &dyn Gp, member: usize) -> Vec<Start> {
            self.current().starts(gp, member)
        }

        pub fn fit_batch(&self, gp: &dyn Gp, data: &Batch, starts: &[Start]) -> Result<Vec<Fit>> {
            Ok(self.current().fit_batch(gp, data, starts)?)
        }
    }

    #[derive(Clone, Copy)]
    pub struct Training<'a> {
        pub stage: &'a str,
        pub rate: f64,
        pub steps: usize,
        pub window: usize,
        pub tolerance: f64,
        pub monitor: &'a dyn Monitor,
    }

    impl Training<'_> {
        pub fn minimize(
            &self,
            parameters: &[Hyperparameter],
            compute: &Compute,
            loss: impl FnMut(Tensor) -> Tensor,
        ) -> Result<Vec<f64>> {
            let Self { stage, rate, steps, window, tolerance, monitor } = *self;
            Ok(current::Adam { stage, rate, steps, window, tolerance, monitor }.minimize(parameters, compute, loss)?)
        }
    }
}
