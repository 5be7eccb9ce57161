//! Independent Gaussians, and expectations under them by Gauss–Hermite quadrature.

use std::sync::LazyLock;

use crate::ops::log_mean_exp;
use crate::{Compute, Tensor};

/// For the expectation of a log-density, which is smooth. GPyTorch and GPflow use as many nodes.
static COARSE: LazyLock<GaussHermite> = LazyLock::new(|| GaussHermite::new(20));
/// For the expectation of a density, which can be much narrower than the Gaussian.
static FINE: LazyLock<GaussHermite> = LazyLock::new(|| GaussHermite::new(200));

/// Nodes and weights such that E g(z) ≈ Σ weight · g(node), for a standard normal z.
struct GaussHermite {
    nodes: Vec<f64>,
    weights: Vec<f64>,
}

impl GaussHermite {
    /// By Golub and Welsch's method: the nodes are the eigenvalues of the polynomials' recurrence.
    fn new(count: usize) -> Self {
        let entry = |i: usize, j: usize| if i.abs_diff(j) == 1 { (i.max(j) as f64).sqrt() } else { 0.0 };
        let recurrence = faer::Mat::from_fn(count, count, entry);
        let eigen = recurrence.self_adjoint_eigen(faer::Side::Lower).expect("a small tridiagonal matrix converges");

        // A weight below this is lost in the rounding of the eigenvectors.
        let pairs = (0..count).map(|k| (eigen.S()[k], eigen.U()[(0, k)].powi(2)));
        let (nodes, weights) = pairs.filter(|&(_, weight)| weight > 1e-24).unzip();
        Self { nodes, weights }
    }
}

/// The mean and variance of one variable per row, `[B, n, 1]` each.
///
/// ```
/// use gp_tensor::{Compute, Marginals, read};
///
/// let cpu = Compute::cpu();
/// let f = Marginals { mean: cpu.row(&[1.0]), variance: cpu.row(&[0.5]) };
/// assert!((read(f.expectation(|f| f.square()))?[0] - 1.5).abs() < 1e-12);
/// # Ok::<(), gp_tensor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Marginals {
    /// The means.
    pub mean: Tensor,
    /// The variances.
    pub variance: Tensor,
}

impl Marginals {
    /// The variable's value at each node, `[B, n, Q]`.
    fn at_nodes(&self, rule: &GaussHermite) -> Tensor {
        // Rounding can leave a variance at zero, where its root has no gradient.
        let deviation = self.variance.clone().clamp_min(1e-12).sqrt();
        self.mean.clone() + deviation * Compute::of(&self.mean).row(&rule.nodes)
    }

    /// E g(f) `[B, n, 1]` for Gaussian f. `g` maps `[B, n, Q]` values of f to as many results.
    pub fn expectation(&self, g: impl FnOnce(Tensor) -> Tensor) -> Tensor {
        let weights = Compute::of(&self.mean).rows(&COARSE.weights, 1);
        g(self.at_nodes(&COARSE)).matmul(weights)
    }

    /// log E exp g(f), `[B, n, 1]`, without leaving the log scale.
    pub(crate) fn log_expectation_of_exp(&self, g: impl FnOnce(Tensor) -> Tensor) -> Tensor {
        let count = FINE.weights.len() as f64;
        let log_weights: Vec<f64> = FINE.weights.iter().map(|weight| (count * weight).ln()).collect();
        log_mean_exp(g(self.at_nodes(&FINE)) + Compute::of(&self.mean).row(&log_weights), 2)
    }
}
