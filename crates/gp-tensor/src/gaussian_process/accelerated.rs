//! Fitting on the device that a chooser offers, with a way back.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::measurements::Measurements;
use super::{FittedGp, GaussianProcess};
use crate::devices::Job;
use crate::{Error, Result};

impl GaussianProcess {
    /// The kind of fit that the largest of the `data_sets` needs, if it is one that a GPU can gain on.
    fn job(&self, data_sets: &[Measurements]) -> Option<Job> {
        let rows = data_sets.iter().map(|data| data.y.len()).max()?;
        match self.inducing_points(rows) {
            Some(inducing) => Some(Job::Variational { rows, inducing: inducing.min(rows) }),
            None => self.settings.samples.map(|_| Job::Sampling { rows }),
        }
    }

    /// A model of each of the `data_sets`.
    pub(super) fn fit_all(&self, data_sets: &[Measurements]) -> Result<Vec<FittedGp>> {
        self.check_settings()?;
        let offer = self.chooser.as_ref().zip(self.job(data_sets));
        let offer = offer.and_then(|(chooser, job)| Some((chooser, chooser.choose(job, &*self.monitor)?)));
        let Some((chooser, compute)) = offer else { return self.fit_by(self, data_sets) };

        // burn panics where a device is lost.
        let learner = self.clone().on(compute);
        let reason = match catch_unwind(AssertUnwindSafe(|| self.fit_by(&learner, data_sets))) {
            Ok(Err(error @ (Error::Input(_) | Error::Interrupted))) => return Err(error),
            Ok(Err(error)) => error.to_string(),
            Ok(models) => return models,
            Err(_) => "its driver failed".into(),
        };
        chooser.hear_failure();
        self.monitor.note(&format!("continuing on the CPU, since the GPU could not fit the GP: {reason}"));
        self.fit_by(self, data_sets)
    }
}
