//! Free kernels and the kernels tuned from them (Shilton et al.).

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::{Compute, Tensor};

/// The log-ratio kernel is infinite on the cube's faces, so its products are shrunk by this.
const LOG_RATIO_SHRINK: f64 = 0.9;
/// Monomials whose weight is computed: all those up to the highest degree that stays within this count.
const MONOMIALS: usize = 12_000;

/// A free kernel of the product ⟨x, x′, …⟩ = Σ_d x_d x′_d ⋯, with a scale ν.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FreeKernel {
    /// ⟨…⟩
    Linear,
    /// (⟨…⟩ + ν)^degree
    Polynomial(u32),
    /// sinh(ν⟨…⟩)
    Sinh,
    /// exp(ν⟨…⟩)
    Exponential,
    /// Π_d ln((1 + t_d) / (1 − t_d)), with t_d = 0.9 x_d x′_d ⋯
    LogRatio,
    /// exp(ν⟨…⟩ − ν/2 Σ‖x‖²)
    SquaredExponential,
}

impl FreeKernel {
    /// K_m at any number of points.
    pub fn evaluate(self, nu: f64, points: &[&[f64]]) -> f64 {
        let products = (0..points[0].len()).map(|d| points.iter().map(|point| point[d]).product::<f64>());
        let dot = || products.clone().sum::<f64>();
        match self {
            Self::Linear => dot(),
            Self::Polynomial(degree) => (dot() + nu).powi(degree as i32),
            Self::Sinh => (nu * dot()).sinh(),
            Self::Exponential => (nu * dot()).exp(),
            Self::LogRatio => products.map(|t| 2.0 * (LOG_RATIO_SHRINK * t).atanh()).product(),
            Self::SquaredExponential => {
                (nu * (dot() - 0.5 * points.iter().flat_map(|point| *point).map(|x| x * x).sum::<f64>())).exp()
            }
        }
    }

    /// τ² for the monomial with the given powers.
    fn coefficient(self, nu: f64, powers: &Monomial, width: usize) -> f64 {
        let degree: usize = powers.iter().map(|&(_, power)| power).sum();
        let log_factorial = |k: usize| libm::lgamma(k as f64 + 1.0);
        let shared: f64 = powers.iter().map(|&(_, power)| log_factorial(power)).sum();
        let exponential = || (degree as f64 * nu.ln() - shared).exp();
        match self {
            Self::Linear => f64::from(degree == 1),
            Self::Polynomial(top) => (top as usize).checked_sub(degree).map_or(0.0, |rest| {
                (log_factorial(top as usize) - log_factorial(rest) - shared).exp() * nu.powi(rest as i32)
            }),
            Self::Sinh => (degree % 2) as f64 * exponential(),
            Self::Exponential | Self::SquaredExponential => exponential(),
            Self::LogRatio => {
                let term = |power: usize| (power % 2) as f64 * 2.0 * LOG_RATIO_SHRINK.powi(power as i32) / power as f64;
                f64::from(powers.len() == width) * powers.iter().map(|&(_, power)| term(power)).product::<f64>()
            }
        }
    }

    fn envelope(self, nu: f64) -> f64 {
        if self == Self::SquaredExponential { nu } else { 0.0 }
    }

    /// The monomials with a weight, lowest degree first.
    fn monomials(self, width: usize) -> Vec<Monomial> {
        // Only odd powers of every coordinate occur in the log-ratio kernel.
        let (first, step): (Monomial, usize) =
            if self == Self::LogRatio { ((0..width).map(|d| (d, 1)).collect(), 2) } else { (Vec::new(), 1) };
        let mut all = vec![first.clone()];
        let mut layer = vec![(0, first)];
        for _ in 0..160 {
            let size: usize = layer.iter().map(|(last, _)| width - last).sum();
            if all.len() > 1 && all.len() + size > MONOMIALS {
                break;
            }
            let raise = |powers: &Monomial, d: usize| {
                let mut powers = powers.clone();
                match powers.iter_mut().find(|(coordinate, _)| *coordinate == d) {
                    Some((_, power)) => *power += step,
                    None => powers.push((d, step)),
                }
                (d, powers)
            };
            layer = layer.iter().flat_map(|(last, powers)| (*last..width).map(|d| raise(powers, d))).collect();
            all.extend(layer.iter().map(|(_, powers)| powers.clone()));
        }
        all
    }
}

/// Pairs of coordinate and positive power.
type Monomial = Vec<(usize, usize)>;

/// The weights of a tuned kernel, on the host. Adding several auxiliary tasks adds their kernels.
///
/// A free kernel is K_m(x, x′, …) = Σ_k τ_k² φ_k(x) φ_k(x′) ⋯ for any number m of arguments in \[−1, 1\]^d, where φ_k is
/// a monomial (times exp(−ν‖x‖²/2) for the squared exponential). Given a fit Σ αᵢ K₂(aᵢ, ·) to auxiliary data,
///
/// Kᴬ(x, x′) = Σᵢⱼ αᵢ αⱼ K₄(aᵢ, aⱼ, x, x′) = Σ_k τ_k² (Σᵢ αᵢ φ_k(aᵢ))² φ_k(x) φ_k(x′).
///
/// The second form costs nothing per auxiliary row and cannot lose definiteness to rounding, so it is the one used.
#[derive(Clone, Debug)]
pub struct Expansion {
    kernel: FreeKernel,
    width: usize,
    monomials: Vec<Monomial>,
    /// Per envelope, given by its bits: each monomial's weight, and its share of the mean of Kᴬ(a, a).
    weights: HashMap<u64, Vec<[f64; 2]>>,
}

impl Expansion {
    /// The zero kernel on `width` coordinates.
    pub fn new(kernel: FreeKernel, width: usize) -> Self {
        Self { kernel, width, monomials: kernel.monomials(width), weights: HashMap::new() }
    }

    /// Adds Kᴬ for the row-major `points` and their `alpha`. If `normalise`, it is first scaled to a mean variance of 1
    /// over those points. Returns that mean variance before scaling, which is 0 if the kernel vanishes.
    pub fn add(&mut self, nu: f64, points: &[f64], alpha: &[f64], normalise: bool) -> f64 {
        let envelope = self.kernel.envelope(nu);
        let stride = 1 + self.monomials.iter().flatten().map(|&(_, power)| power).max().unwrap_or(0);
        let mut sums = vec![[0.0; 2]; self.monomials.len()];
        for (point, alpha) in points.chunks(self.width).zip(alpha) {
            let powers =
                point.iter().flat_map(|&x| std::iter::successors(Some(1.0), move |p| Some(p * x)).take(stride));
            // Flushing tiny powers to zero avoids slow subnormal arithmetic.
            let powers: Vec<f64> = powers.map(|power: f64| if power.abs() < 1e-60 { 0.0 } else { power }).collect();
            let damping = (-0.5 * envelope * point.iter().map(|x| x * x).sum::<f64>()).exp();
            for (monomial, [weighted, squares]) in self.monomials.iter().zip(&mut sums) {
                let feature =
                    monomial.iter().fold(damping, |product, &(d, power)| product * powers[d * stride + power]);
                *weighted += alpha * feature;
                *squares += feature * feature / (points.len() / self.width) as f64;
            }
        }
        for (monomial, [weighted, squares]) in self.monomials.iter().zip(&mut sums) {
            *weighted = self.kernel.coefficient(nu, monomial, self.width) * *weighted * *weighted;
            *squares *= *weighted;
        }
        let variance: f64 = sums.iter().map(|[_, share]| share).sum();
        if variance > 1e-200 {
            let scale = if normalise { 1.0 / variance } else { 1.0 };
            let totals = self.weights.entry(envelope.to_bits()).or_insert_with(|| vec![[0.0; 2]; sums.len()]);
            totals.iter_mut().flatten().zip(sums.iter().flatten()).for_each(|(total, part)| *total += scale * part);
            return variance;
        }
        0.0
    }

    /// The kernel of the `terms` features that carry the most variance, or `None` if it is zero.
    pub fn kernel(&self, terms: usize, compute: &Compute) -> Option<TunedKernel> {
        let mut kept: Vec<(u64, usize, [f64; 2])> = (self.weights.iter())
            .flat_map(|(&envelope, weights)| weights.iter().enumerate().map(move |(k, &pair)| (envelope, k, pair)))
            .collect();
        kept.sort_by(|a, b| b.2[1].total_cmp(&a.2[1]).then((a.0, a.1).cmp(&(b.0, b.1))));
        let largest = kept.first()?.2[1];
        kept.truncate(terms.min(kept.partition_point(|term| term.2[1] > 1e-16 * largest)));

        let monomials: Vec<&Monomial> = kept.iter().map(|term| &self.monomials[term.1]).collect();
        let slot = |position: usize| {
            let column = |powers: &&Monomial| powers.get(position).map_or(0, |&(d, power)| power * self.width + d);
            compute.indices(&monomials.iter().map(column).collect::<Vec<_>>())
        };
        let row = |of: fn(&(u64, usize, [f64; 2])) -> f64| compute.row(&kept.iter().map(of).collect::<Vec<_>>());
        Some(TunedKernel {
            highest_power: monomials.iter().copied().flatten().map(|&(_, power)| power).max().unwrap_or(0),
            slots: (0..monomials.iter().map(|powers| powers.len()).max().unwrap_or(0).max(1)).map(slot).collect(),
            log_amplitudes: row(|term| 0.5 * term.2[0].ln()),
            envelopes: row(|term| -0.5 * f64::from_bits(term.0)),
        })
    }
}

/// The tuned kernel as an inner product of F features ψ, the strongest terms of an [`Expansion`]:
///
/// Kᴬ(x, x′) = Σ_k ψ_k(x) ψ_k(x′), with ψ_k(x) = τ_k |Σᵢ αᵢ φ_k(aᵢ)| φ_k(x)
#[derive(Clone, Debug)]
pub struct TunedKernel {
    highest_power: usize,
    /// Per factor of a monomial, its column in the table of powers.
    slots: Vec<burn::Tensor<1, burn::tensor::Int>>,
    /// `[1, 1, F]` each.
    log_amplitudes: Tensor,
    envelopes: Tensor,
}

impl TunedKernel {
    /// `[B, n, d]` in [−1, 1] → `[B, n, F]`.
    pub fn features(&self, x: Tensor) -> Tensor {
        // Powers by repeated doubling, which keeps the gradient finite at zero.
        let (mut table, mut power, mut count) = (x.clone().without_autodiff().ones_like(), x.clone(), 1);
        while count <= self.highest_power {
            table = Tensor::cat(vec![table.clone(), table * power.clone().repeat_dim(2, count)], 2);
            (power, count) = (power.square(), 2 * count);
        }
        let amplitudes = (x.square().sum_dim(2) * self.envelopes.clone() + self.log_amplitudes.clone()).exp();
        self.slots.iter().fold(amplitudes, |product, slot| product * table.clone().select(2, slot.clone()))
    }
}
