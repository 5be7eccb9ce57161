//! One GP at several samples of its hyperparameters.

use std::sync::Arc;

use super::{Mixture, Posterior, Projection, SharedPosterior};
use crate::{Compute, Result, Tensor};

type Build = dyn Fn(Tensor) -> Result<SharedPosterior> + Send + Sync;

/// K equally likely processes, one per sample of θ.
///
/// As a [`Posterior`] it is the one Gaussian process that has their mixture's mean and covariance, so it goes wherever a
/// single process does. Code that can do better finds the members through [`Posterior::ensemble`].
#[derive(Clone)]
pub struct Ensemble {
    /// `[K, 1, P]`
    theta: Tensor,
    build: Arc<Build>,
    members: SharedPosterior,
    moments: SharedPosterior,
}

impl Ensemble {
    /// The processes that `build` makes of `theta` `[K, 1, P]`. It must take a batch of any size.
    pub fn new(
        theta: Tensor,
        build: impl Fn(Tensor) -> Result<SharedPosterior> + Send + Sync + 'static,
    ) -> Result<Self> {
        Ok(Self::of_members(build(theta.clone())?, theta, Arc::new(build)))
    }

    /// The same from `members` that are already built.
    pub(crate) fn of_members(members: SharedPosterior, theta: Tensor, build: Arc<Build>) -> Self {
        let moments = match theta.dims()[0] {
            1 => members.clone(),
            count => Arc::new(Mixture::any_of(members.clone(), count, &Compute::of(&theta))),
        };
        Self { theta, build, members, moments }
    }

    /// K, the number of members.
    pub fn count(&self) -> usize {
        self.theta.dims()[0]
    }

    /// All members, as a batch of K processes.
    pub fn members(&self) -> &SharedPosterior {
        &self.members
    }

    /// The member at `position` alone, which is built anew. Positions count on cyclically.
    pub fn member(&self, position: usize) -> Result<SharedPosterior> {
        match self.count() {
            1 => Ok(self.members.clone()),
            count => (self.build)(self.theta.clone().narrow(0, position % count, 1)),
        }
    }

    /// The ensemble of what `change` makes of each member. It is given batches of any size.
    pub fn map(
        &self,
        change: impl Fn(SharedPosterior) -> Result<SharedPosterior> + Send + Sync + 'static,
    ) -> Result<Self> {
        let members = change(self.members.clone())?;
        let build = self.build.clone();
        Ok(Self::of_members(members, self.theta.clone(), Arc::new(move |theta| change(build(theta)?))))
    }
}

impl Posterior for Ensemble {
    fn project(&self, x: Tensor) -> Projection {
        self.moments.project(x)
    }

    fn covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.moments.covariance(left, right)
    }

    fn paired_covariance(&self, left: &Projection, right: &Projection) -> Tensor {
        self.moments.paired_covariance(left, right)
    }

    fn ensemble(&self) -> Option<&Ensemble> {
        Some(self)
    }
}
