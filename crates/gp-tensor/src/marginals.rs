//! Independent Gaussians, and expectations under them by Gauss–Hermite quadrature or, over several at once, by
//! quasi-Monte Carlo.

use std::sync::LazyLock;

use crate::draws::normals;
use crate::ops::{cholesky_flagged, log_mean_exp, solve_lower};
use crate::{Compute, Tensor};

/// For the expectation of a log-density, which is smooth. GPyTorch and GPflow use as many nodes.
static COARSE: LazyLock<GaussHermite> = LazyLock::new(|| GaussHermite::new(20));
/// For the expectation of a density, which can be much narrower than the Gaussian.
static FINE: LazyLock<GaussHermite> = LazyLock::new(|| GaussHermite::new(200));

/// Over several variables, the pairs of nodes in place of those two rules, beside one pair for each variable.
const COARSE_PAIRS: usize = 16;
const FINE_PAIRS: usize = 512;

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
    /// The standard deviations. Rounding can leave a variance at zero, where its root has no gradient.
    fn deviation(&self) -> Tensor {
        self.variance.clone().clamp_min(1e-12).sqrt()
    }

    /// The variable's value at each node, `[B, n, Q]`.
    fn at_nodes(&self, rule: &GaussHermite) -> Tensor {
        self.mean.clone() + self.deviation() * Compute::of(&self.mean).row(&rule.nodes)
    }

    /// The values `[L, n, Q]` of the L independent variables along the batch axis, at equally weighted nodes.
    ///
    /// The nodes come in opposite pairs and are whitened, so their mean is exact for polynomials up to the third degree.
    fn at_joint_nodes(&self, pairs: usize) -> Tensor {
        let variables = self.mean.dims()[0];
        let pairs = pairs + variables;
        let half = Compute::of(&self.mean).rows(&normals(pairs, variables, 0), variables).transpose();
        let (root, _) = cholesky_flagged(half.clone().matmul(half.clone().transpose()) * (pairs as f64).recip());
        let half = solve_lower(root, half).swap_dims(0, 1);
        self.mean.clone() + self.deviation() * Tensor::cat(vec![half.clone(), -half], 2)
    }

    /// [`Marginals::at_joint_nodes`] for the expectation of a log-density.
    pub(crate) fn at_coarse_joint_nodes(&self) -> Tensor {
        self.at_joint_nodes(COARSE_PAIRS)
    }

    /// [`Marginals::at_joint_nodes`] for the expectation of a density.
    pub(crate) fn at_fine_joint_nodes(&self) -> Tensor {
        self.at_joint_nodes(FINE_PAIRS)
    }

    /// `count` members of the batch, from the `first`.
    pub(crate) fn narrow(&self, first: usize, count: usize) -> Self {
        let [mean, variance] = [&self.mean, &self.variance].map(|tensor| tensor.clone().narrow(0, first, count));
        Self { mean, variance }
    }

    /// The moments `[1, n, 1]` of a variable that is any member of the batch with equal probability.
    pub(crate) fn mixed(self) -> Self {
        let mean = self.mean.clone().mean_dim(0);
        let between = (self.mean - mean.clone()).square().mean_dim(0);
        Self { mean, variance: self.variance.mean_dim(0) + between }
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
