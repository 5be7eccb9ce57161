//! Fitting on the device that a chooser offers, with a way back.

use super::measurements::Measurements;
use super::{FittedGp, GaussianProcess};
use crate::devices::{Job, attempt};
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

        let learner = self.clone().on(compute);
        let device_fault = |error: &Error| match error {
            Error::Input(_) | Error::Interrupted => None,
            _ => Some(error.to_string()),
        };
        attempt("fit the GP", &*self.monitor, device_fault, || self.fit_by(&learner, data_sets)).unwrap_or_else(|| {
            chooser.hear_failure();
            self.fit_by(self, data_sets)
        })
    }
}
