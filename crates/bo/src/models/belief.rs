//! A model's belief about the target: a mixture of Gaussian processes, each on its own scale.

use std::borrow::Cow;

use gp_tensor::SharedPosterior;
use gp_tensor::posterior::Ensemble;

use super::outliers::UsualRange;
use super::{Fitted, Mixture};
use crate::Warp;
use crate::statistics::mean;

/// How a process's values stand for outcomes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutcomeScale {
    /// Between oriented outcomes and the process's values.
    pub warp: Warp,
    /// Outcomes beyond this are outliers.
    pub usual_range: UsualRange,
}

impl OutcomeScale {
    /// A scale on which the outcomes beyond the `usual_range` are outliers.
    pub fn new(warp: Warp, usual_range: UsualRange) -> Self {
        Self { warp, usual_range }
    }
}

impl From<Warp> for OutcomeScale {
    fn from(warp: Warp) -> Self {
        Self::new(warp, UsualRange::EVERYTHING)
    }
}

/// One member of a belief: a Gaussian process on a warped scale.
#[derive(Clone)]
#[non_exhaustive]
pub struct WarpedProcess {
    /// Over encoded points. It is an [`Ensemble`] if its hyperparameters are uncertain.
    pub posterior: SharedPosterior,
    /// The variance of a new measurement's noise: one for each member of the ensemble, or one for all.
    pub noises: Vec<f64>,
    /// Its scale. A target without rows may turn out to have any of several.
    pub scales: Mixture<OutcomeScale>,
    /// Whether it says that no parameter has an effect. With its probability, a pick fills a gap between the trials.
    pub is_noise_only: bool,
}

impl WarpedProcess {
    /// A process on one `scale`, whose measurements have that `noise` variance.
    pub fn new(posterior: SharedPosterior, scale: impl Into<OutcomeScale>, noise: f64) -> Self {
        Self { posterior, noises: vec![noise], scales: Mixture::certain(scale.into()), is_noise_only: false }
    }

    /// Its warp, or a typical one if it has several.
    pub(crate) fn warp(&self) -> Cow<'_, Warp> {
        match self.scales.iter().len() {
            1 => Cow::Borrowed(&self.scales.likeliest().warp),
            _ => Cow::Owned(Warp::typical(self.scales.iter().map(|(_, scale)| &scale.warp))),
        }
    }

    /// The mean noise variance.
    pub(crate) fn noise(&self) -> f64 {
        mean(&self.noises)
    }

    /// The number of processes in its ensemble.
    pub(crate) fn count(&self) -> usize {
        self.posterior.ensemble().map_or(1, Ensemble::count)
    }

    /// Those processes, as a batch.
    pub(crate) fn members(&self) -> &SharedPosterior {
        self.posterior.ensemble().map_or(&self.posterior, Ensemble::members)
    }

    /// The one at `position`, counted cyclically.
    pub(crate) fn member(&self, position: usize) -> crate::Result<Self> {
        let Some(ensemble) = self.posterior.ensemble() else { return Ok(self.clone()) };
        let noise = self.noises.iter().cycle().nth(position % ensemble.count());
        Ok(Self { posterior: ensemble.member(position)?, noises: noise.into_iter().copied().collect(), ..self.clone() })
    }
}

/// What a model believes about one outcome of the target. The same belief picks and reports.
#[derive(Clone)]
pub struct TargetBelief {
    pub(crate) processes: Mixture<WarpedProcess>,
    /// The likeliest process with an effect, and what the model tells about the tasks.
    pub(crate) summary: Fitted,
}

impl TargetBelief {
    /// The processes that the target may be.
    pub fn processes(&self) -> &Mixture<WarpedProcess> {
        &self.processes
    }

    /// The probability that the results are only noise.
    pub fn noise_only_probability(&self) -> f64 {
        self.processes.expectation(|process| process.is_noise_only.into())
    }

    /// The same belief about a target without rows, which may have any of these `scales`.
    pub(crate) fn on_any_of(self, scales: Mixture<OutcomeScale>) -> Self {
        let rescaled = |process: &WarpedProcess| Ok(WarpedProcess { scales: scales.clone(), ..process.clone() });
        let Ok(processes) = self.processes.try_map::<_, std::convert::Infallible>(rescaled);
        Self { processes, ..self }
    }
}

/// The `processes` in which the parameters have an effect, or all of them if there is none.
pub(crate) fn with_an_effect(processes: &Mixture<WarpedProcess>) -> Mixture<WarpedProcess> {
    processes.given(|process| !process.is_noise_only).unwrap_or_else(|| processes.clone())
}

impl From<Mixture<WarpedProcess>> for TargetBelief {
    fn from(processes: Mixture<WarpedProcess>) -> Self {
        let likeliest = with_an_effect(&processes).likeliest().clone();
        let summary = Fitted::new(likeliest.posterior.clone(), likeliest.warp().into_owned(), likeliest.noise());
        Self { processes, summary }
    }
}

impl From<Fitted> for TargetBelief {
    fn from(fitted: Fitted) -> Self {
        let process = WarpedProcess::new(fitted.posterior.clone(), fitted.warp.clone(), fitted.noise);
        Self { processes: Mixture::certain(process), summary: fitted }
    }
}

impl From<TargetBelief> for Fitted {
    fn from(belief: TargetBelief) -> Self {
        belief.summary
    }
}
