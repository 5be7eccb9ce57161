//! A small known answer, which a device must give before it is trusted.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::gps::{ExactGp, Gp};
use crate::kernels::Stationary;
use crate::ops::cholesky_flagged;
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

/// What some drivers get wrong, each of size 1: log1p near 0, sin and cos far from it, and whether a NaN fails to factorise.
fn corner_cases(compute: &Compute) -> Result<Vec<f64>> {
    let (small, angles) = (compute.row(&[1e-7, -3e-5]), compute.row(&[100.5, -250.25]));
    let (_, has_failed) = cholesky_flagged(compute.rows(&[1.0, 0.0, 0.0, f64::NAN], 2));
    read(Tensor::cat(vec![small.clone().log1p() / small, angles.clone().sin(), angles.cos(), has_failed], 2))
}

/// Whether a GPU runs this crate's versions of those functions. With burn's own fusers, a warning has said that it does not.
fn has_own_functions() -> bool {
    #[cfg(feature = "wgpu")]
    return tensor_compiler::is_installed();
    #[cfg(not(feature = "wgpu"))]
    false
}

impl Compute {
    /// Starts this device, and checks that it gives a small GP's likelihood and gradient as the CPU does, and some functions
    /// in which drivers are known to cut corners.
    pub fn check(&self) -> Result<()> {
        self.agrees_on("a likelihood", answer)?;
        if has_own_functions() { self.agrees_on("log1p, sin, cos and NaN", corner_cases) } else { Ok(()) }
    }

    fn agrees_on(&self, what: &str, test: fn(&Self) -> Result<Vec<f64>>) -> Result<()> {
        // burn panics where a driver refuses to open a device.
        let attempt = catch_unwind(AssertUnwindSafe(|| test(self)));
        let given = attempt.unwrap_or_else(|_| Err(Error::Device("its driver could not start it".into())))?;

        let known = test(&Self::cpu())?;
        let largest = known.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let is_near = |(given, known): &(&f64, &f64)| (*given - *known).abs() <= TOLERANCE * largest;
        match given.iter().zip(&known).find(|pair| !is_near(pair)) {
            Some((given, known)) => Err(Error::Device(format!("in a test it gave {given:.6} for {known:.6} ({what})"))),
            None => Ok(()),
        }
    }
}
