//! Stochastic losses, minimised with burn's Adam.

use burn::optim::{AdamConfig, Optimizer};

use crate::{Compute, Error, Hyperparameter, Monitor, Result, Tensor, Transform, read, value_and_gradient};

/// Times the step size is cut, each after the loss has stopped falling. The last cut ends the run.
const CUTS: i32 = 3;
/// What a cut divides the step size by.
const CUT: f64 = 3.0;
/// A run that has had no cut after this share of its most steps gets one, so that it does not end amid the noise of long steps.
const LATEST_FIRST_CUT: f64 = 0.8;
/// Windows in a row without progress, after which the loss has stopped falling.
const PATIENCE: usize = 2;
/// A loss above this comes from a factorisation that failed.
const FAILED: f64 = 1e20;

/// A run of Adam with its stopping rule.
#[derive(Clone, Copy)]
pub struct Adam<'a> {
    /// The name under which progress is reported.
    pub stage: &'a str,
    /// The first step size.
    pub rate: f64,
    /// The most steps.
    pub steps: usize,
    /// Steps over which the loss is averaged. The device is read once per window.
    pub window: usize,
    /// The loss has stopped falling after two windows in a row that do not beat the best by this much.
    pub tolerance: f64,
    /// Hears of progress, and can interrupt.
    pub monitor: &'a dyn Monitor,
}

/// One evaluation of a stochastic loss, for [`Adam::descend`].
pub(crate) struct Step<S> {
    /// `[1, 1, 1]`
    pub loss: Tensor,
    /// In the raw parameters, `[1, 1, P]`.
    pub gradient: Tensor,
    /// What is trained beside the parameters by a rule of its own, after this step.
    pub state: S,
}

impl Adam<'_> {
    /// Minimises `loss` (θ `[1, 1, P]` → `[1, 1, 1]`) minus the log hyperprior, from the parameters' initial values.
    pub fn minimize(
        &self,
        parameters: &[Hyperparameter],
        compute: &Compute,
        mut loss: impl FnMut(Tensor) -> Tensor,
    ) -> Result<Vec<f64>> {
        let transform = Transform::new(parameters, compute);
        let (theta, ()) = self.descend(parameters, compute, (), |raw, state, _| {
            let (loss, gradient) = value_and_gradient(raw, |raw| {
                let (theta, penalty) = transform.apply(raw);
                loss(theta) + penalty
            });
            Step { loss, gradient, state }
        })?;
        Ok(theta)
    }

    /// Follows the gradients of `evaluate`, and returns the last θ and state.
    ///
    /// `evaluate` gets the raw parameters `[1, 1, P]`, the state, and the share of the first step size that is left.
    pub(crate) fn descend<S: Clone>(
        &self,
        parameters: &[Hyperparameter],
        compute: &Compute,
        mut state: S,
        mut evaluate: impl FnMut(Tensor, S, f64) -> Step<S>,
    ) -> Result<(Vec<f64>, S)> {
        let row = |of: fn(&Hyperparameter) -> f64| compute.row(&parameters.iter().map(of).collect::<Vec<_>>());
        let low = row(|parameter| parameter.raw_bounds()[0]);
        let high = row(|parameter| parameter.raw_bounds()[1]);
        let mut raw = row(|parameter| parameter.to_raw(parameter.initial()));

        // A short memory of squared gradients lets the step recover from the huge gradients at the start.
        let adam = AdamConfig::new().with_beta_2(0.99).with_epsilon(1e-8).build();
        let mut moments = None;
        let mut checkpoint = (raw.clone(), state.clone());
        let mut best = f64::INFINITY;
        let mut idle_windows = 0;
        let mut cuts = 0;

        for done in (0..self.steps).step_by(self.window) {
            self.monitor.progress(self.stage, done, self.steps);
            let mut losses = Vec::new();
            for taken in done..self.steps.min(done + self.window) {
                self.monitor.check()?;
                let is_late = taken as f64 >= LATEST_FIRST_CUT * self.steps as f64;
                let decay = CUT.powi(-cuts.max(is_late.into()));
                let step = evaluate(raw.clone(), state, decay);
                (raw, moments) = adam.step(self.rate * decay, raw, step.gradient, moments);
                raw = raw.max_pair(low.clone()).min_pair(high.clone());
                state = step.state;
                losses.push(step.loss);
            }

            let losses = read(Tensor::cat(losses, 2))?;
            let mean = losses.iter().sum::<f64>() / losses.len() as f64;
            if mean.is_finite() {
                checkpoint = (raw.clone(), state.clone());
                idle_windows = if mean < best - self.tolerance { 0 } else { idle_windows + 1 };
                best = best.min(mean);
            } else {
                // The run diverged, so it goes back to the end of the last window with a smaller step.
                (raw, state) = checkpoint.clone();
                moments = None;
                idle_windows = PATIENCE;
            }

            if idle_windows == PATIENCE {
                idle_windows = 0;
                cuts += 1;
            }
            if cuts == CUTS {
                break;
            }
        }
        self.monitor.progress(self.stage, self.steps, self.steps);

        let theta: Vec<f64> = parameters.iter().zip(read(raw)?).map(|(own, raw)| own.from_raw(raw)).collect();
        if best > FAILED || theta.iter().any(|value| !value.is_finite()) {
            return Err(Error::NotFinite(format!("the loss in {}", self.stage)));
        }
        Ok((theta, state))
    }
}
