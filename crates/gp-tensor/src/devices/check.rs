//! A small known answer, which a device must give before it is trusted.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::gps::{ExactGp, Gp};
use crate::kernels::Stationary;
use crate::{Batch, Compute, Error, Result, Rows, Tensor, draws, initial_values, read, value_and_gradient};

/// More rows than one tile has, so that the kernels' blocks must work together.
const ROWS: usize = 48;
const WIDTH: usize = 3;
/// Relative to the largest number. f32 is within a tenth of this; TF32 or f16 in its place is not.
const TOLERANCE: f64 = 2e-4;

/// The log-likelihoods of two small tasks, each followed by its gradient.
fn answer(compute: &Compute) -> Result<Vec<f64>> {
    let tasks = [0, 1].map(|seed| Rows::new(draws::sobol(ROWS, WIDTH, seed), draws::normals(ROWS, 1, seed + 2)));
    let (gp, data) = (ExactGp::new(Stationary::matern52(WIDTH)), Batch::new(&tasks.each_ref(), compute));
    let theta = compute.tensor(initial_values(&gp.parameters()).repeat(2), [2, 1, gp.count()]);
    let (value, gradient) = value_and_gradient(theta, |theta| gp.log_likelihood(theta, &data));
    read(Tensor::cat(vec![value, gradient], 2))
}

impl Compute {
    /// Starts this device, and checks that it gives a small GP's likelihood and gradient as the CPU does.
    pub fn check(&self) -> Result<()> {
        // burn panics where a driver refuses to open a device.
        let attempt = catch_unwind(AssertUnwindSafe(|| answer(self)));
        let own = attempt.unwrap_or_else(|_| Err(Error::Device("its driver could not start it".into())))?;

        let known = answer(&Self::cpu())?;
        let largest = known.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let is_near = |(own, known): &(&f64, &f64)| (*own - *known).abs() <= TOLERANCE * largest;
        match own.iter().zip(&known).find(|pair| !is_near(pair)) {
            Some((own, known)) => Err(Error::Device(format!("in a test it gave {own:.6} for {known:.6}"))),
            None => Ok(()),
        }
    }
}
