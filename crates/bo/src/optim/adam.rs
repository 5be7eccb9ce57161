//! Stochastic losses, minimised with burn's Adam.

use burn::optim::{AdamConfig, Optimizer};
use gp_tensor::{Compute, Hyperparameter, Tensor, Transform, read, value_and_gradient};

use crate::{Error, Monitor, Result, monitor};

/// Times the step size is cut to a third, each after the loss has stopped falling.
const CUTS: usize = 3;

/// A run of Adam with its stopping rule.
#[derive(Clone, Copy)]
pub struct Training<'a> {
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

impl Training<'_> {
    /// Minimises `loss` (θ `[1, 1, P]` → `[1, 1, 1]`) minus the log prior, from the parameters' initial values.
    pub fn minimize(
        &self,
        parameters: &[Hyperparameter],
        compute: &Compute,
        mut loss: impl FnMut(Tensor) -> Tensor,
    ) -> Result<Vec<f64>> {
        let row = |of: &dyn Fn(&Hyperparameter) -> f64| compute.row(&parameters.iter().map(of).collect::<Vec<_>>());
        let [low, high] = [0, 1].map(|side| row(&|parameter| parameter.raw_bounds()[side]));
        let mut raw = row(&|parameter| parameter.to_raw(parameter.initial()));
        // A short memory of squared gradients lets the step recover from the huge gradients at the start.
        let adam = AdamConfig::new().with_beta_2(0.99).with_epsilon(1e-8).build();
        let transform = Transform::new(parameters, compute);
        let (mut state, mut settled) = (None, raw.clone());
        let (mut best, mut idle, mut cuts) = (f64::INFINITY, 0, 0);
        for done in (0..self.steps).step_by(self.window) {
            self.monitor.progress(self.stage, done, self.steps);
            let mut losses = Vec::new();
            for _ in done..self.steps.min(done + self.window) {
                monitor::check(self.monitor)?;
                let (value, gradient) = value_and_gradient(raw.clone(), |raw| {
                    let (theta, penalty) = transform.apply(raw);
                    loss(theta) + penalty
                });
                (raw, state) = adam.step(self.rate / 3f64.powi(cuts as i32), raw, gradient, state);
                raw = raw.max_pair(low.clone()).min_pair(high.clone());
                losses.push(value);
            }
            let mean = crate::statistics::mean(&read(Tensor::cat(losses, 2))?);
            if mean.is_finite() {
                settled = raw.clone();
                idle = if mean < best - self.tolerance { 0 } else { idle + 1 };
                best = best.min(mean);
            } else {
                (raw, state, idle) = (settled.clone(), None, 2);
            }
            if idle == 2 {
                (idle, cuts) = (0, cuts + 1);
            }
            if cuts == CUTS {
                break;
            }
        }
        self.monitor.progress(self.stage, self.steps, self.steps);
        let theta = read(transform.apply(settled).0)?;
        if best > 1e20 || theta.iter().any(|value| !value.is_finite()) {
            return Err(Error::Numerical(gp_tensor::Error::Device(format!("{} found no finite loss", self.stage))));
        }
        Ok(theta)
    }
}
