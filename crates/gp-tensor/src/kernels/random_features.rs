//! Random features (Rahimi and Recht, 2007), from which functions are drawn that can be evaluated anywhere.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Distribution, StandardNormal, StandardUniform};

use crate::inputs::one_hot;
use crate::{Compute, Tensor};

/// F independent random functions ψ with mean zero and E ψ(x) ψ(x′) = k(x, x′): `[1, n, d]` → `[1, n, F]`.
///
/// So the features of a sum of kernels are the sum of theirs, and those of a product their product.
pub type Features = Box<dyn Fn(Tensor) -> Tensor + Send + Sync>;

/// The random numbers from which a kernel makes its [`Features`]. No two calls give the same ones.
pub struct FeatureSource {
    count: usize,
    compute: Compute,
    random: Xoshiro256PlusPlus,
}

impl FeatureSource {
    /// For `count` features.
    pub fn new(count: usize, seed: u64, compute: &Compute) -> Self {
        Self { count, compute: compute.clone(), random: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    /// Standard normals, `[1, rows, F]`.
    pub fn normals(&mut self, rows: usize) -> Tensor {
        self.draw([rows, self.count], StandardNormal)
    }

    /// One draw of any `distribution` per feature, `[1, 1, F]`.
    pub(crate) fn per_feature(&mut self, distribution: impl Distribution<f64>) -> Tensor {
        self.draw([1, self.count], distribution)
    }

    /// Standard normals, `[1, rows, 1]`.
    pub(crate) fn column(&mut self, rows: usize) -> Tensor {
        self.draw([rows, 1], StandardNormal)
    }

    /// Weights `[1, F, 1]` that sum the features to one function with the kernel's covariance.
    pub(crate) fn weights(&mut self) -> Tensor {
        self.column(self.count) * (self.count as f64).sqrt().recip()
    }

    fn draw(&mut self, [rows, columns]: [usize; 2], distribution: impl Distribution<f64>) -> Tensor {
        let values: Vec<f64> = (0..rows * columns).map(|_| self.random.sample(&distribution)).collect();
        self.compute.tensor(values, [1, rows, columns])
    }

    /// √2 σ cos(ω·x + b), the features of an RBF kernel on coordinates with those `levels`.
    ///
    /// `scales` `[1, 1, d + 1]` holds the lengthscales, then σ². Other kernels are mixtures of RBF kernels, and give each
    /// feature a factor on its inverse squared lengthscales, `precisions` `[1, 1, F]`.
    pub(super) fn fourier(&mut self, scales: Tensor, levels: &[Option<usize>], precisions: Option<Tensor>) -> Features {
        let columns = |levels: &Option<usize>| levels.map_or(1, |count| count + 1);
        let owners: Vec<usize> = levels.iter().enumerate().flat_map(|(k, levels)| vec![k; columns(levels)]).collect();
        let lengthscales = scales.clone().select(2, self.compute.indices(&owners)).transpose();
        let mut frequencies = self.normals(owners.len()) / lengthscales;
        if let Some(precisions) = precisions {
            frequencies = frequencies * precisions.sqrt();
        }
        let phases = self.per_feature(StandardUniform) * TAU;
        let amplitude = (scales.narrow(2, levels.len(), 1) * 2.0).sqrt();

        let levels = levels.to_vec();
        Box::new(move |x| (embedded(x, &levels).matmul(frequencies.clone()) + phases.clone()).cos() * amplitude.clone())
    }
}

/// `x` `[1, n, d]` with each category, and the code −1, at a corner of a simplex whose edges have length 1.
fn embedded(x: Tensor, levels: &[Option<usize>]) -> Tensor {
    if levels.iter().all(Option::is_none) {
        return x;
    }
    let columns = levels.iter().enumerate().map(|(k, levels)| match levels {
        Some(count) => one_hot(x.clone().narrow(2, k, 1) + 1.0, count + 1) * FRAC_1_SQRT_2,
        None => x.clone().narrow(2, k, 1),
    });
    Tensor::cat(columns.collect(), 2)
}
