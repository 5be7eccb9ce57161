//! Fitting a free kernel to one auxiliary task: ridge regression or an SVM, tuned by leave-one-out error.
//!
//! The coefficients α come from ill-conditioned systems, so this always runs on the CPU in f64.

use super::FreeKernel;
use crate::draws::subset;
use crate::statistics::ranking;
use crate::{Compute, Result, Rows, ops, read};

/// Rows on which ν and λ are chosen, by ridge regression and by an SVM.
const TUNING_ROWS: [usize; 2] = [256, 96];
/// λ, relative to the mean of the Gram matrix's diagonal. Smaller ones fit as well, but with large α of alternating
/// sign, which put the tuned kernel's weight on monomials of high degree that explain nothing.
const PENALTIES: [f64; 4] = [0.01, 0.03, 0.1, 0.3];

/// The values of ν among which leave-one-out error chooses, in any dimension.
fn scales(kernel: FreeKernel, width: usize) -> Vec<f64> {
    let highest = match kernel {
        FreeKernel::Linear | FreeKernel::LogRatio => return vec![1.0],
        FreeKernel::Polynomial(_) => 4.0,
        // A lengthscale of a tenth of the cube's side.
        FreeKernel::SquaredExponential => 32.0,
        // Their diagonals then span a factor of e³² over the cube, which is all that f64 can factorise.
        FreeKernel::Sinh | FreeKernel::Exponential => 32.0 / width as f64,
    };
    // Below this, the kernel is linear over the whole cube.
    let lowest = 0.02 / width as f64;
    std::iter::successors(Some(highest), |nu| Some(nu / 2.0)).take_while(|&nu| nu >= lowest).collect()
}

/// The Gram matrix divided by the mean of its diagonal, and that mean.
fn gram(kernel: FreeKernel, nu: f64, rows: &Rows) -> (Vec<f64>, f64) {
    let n = rows.len();
    let entry = |i: usize, j: usize| kernel.evaluate(nu, &[rows.point(i), rows.point(j)]);
    let scale = ((0..n).map(|i| entry(i, i)).sum::<f64>() / n as f64).max(1e-100);
    ((0..n * n).map(|index| entry(index / n, index % n) / scale).collect(), scale)
}

/// α = (K + λI)⁻¹y and its mean squared leave-one-out error.
fn ridge(gram: &[f64], y: &[f64], penalty: f64) -> Result<(Vec<f64>, f64)> {
    let cpu = Compute::cpu();
    let identity = cpu.identity(y.len());
    let inverse =
        ops::solve_lower(ops::cholesky(cpu.rows(gram, y.len()) + identity.clone() * penalty)?, identity).transpose();
    let alpha = inverse.clone().matmul(inverse.clone().transpose().matmul(cpu.rows(y, 1)));
    let error = (alpha.clone() / inverse.square().sum_dim(2)).square().mean_dim(1);
    Ok((read(alpha)?, read(error)?[0]))
}

/// A hinge-loss SVM without an offset, trained by coordinate ascent on its dual.
#[derive(Clone)]
struct Svm<'a> {
    gram: &'a [f64],
    labels: &'a [f64],
    /// The bound 1/λ on each |α|.
    bound: f64,
    alpha: Vec<f64>,
    /// K α
    values: Vec<f64>,
}

impl Svm<'_> {
    fn set(&mut self, row: usize, alpha: f64) {
        let (change, n) = (alpha - self.alpha[row], self.alpha.len());
        if change != 0.0 {
            self.values.iter_mut().zip(&self.gram[row * n..]).for_each(|(value, entry)| *value += change * entry);
            self.alpha[row] = alpha;
        }
    }

    fn train(&mut self, sweeps: usize, without: Option<usize>) {
        let n = self.alpha.len();
        for _ in 0..sweeps {
            let mut largest: f64 = 0.0;
            for row in (0..n).filter(|&row| Some(row) != without) {
                let (label, curvature) = (self.labels[row], self.gram[row * n + row].max(1e-12));
                let alpha =
                    label * (label * (self.alpha[row] + (label - self.values[row]) / curvature)).clamp(0.0, self.bound);
                largest = largest.max((alpha - self.alpha[row]).abs() * curvature);
                self.set(row, alpha);
            }
            if largest < 1e-4 {
                break;
            }
        }
    }

    /// The mean hinge loss, capped at 2, of each row under the machine trained without it.
    fn leave_one_out(&self) -> f64 {
        let loss = |row: usize| {
            if self.alpha[row] == 0.0 {
                return 0.0;
            }
            let mut rest = self.clone();
            rest.set(row, 0.0);
            rest.train(10, Some(row));
            (1.0 - self.labels[row] * rest.values[row]).clamp(0.0, 2.0)
        };
        (0..self.alpha.len()).map(loss).sum::<f64>() / self.alpha.len() as f64
    }
}

fn svm<'a>(gram: &'a [f64], labels: &'a [f64], penalty: f64) -> Svm<'a> {
    let zeros = vec![0.0; labels.len()];
    let mut machine = Svm { gram, labels, bound: 1.0 / penalty, alpha: zeros.clone(), values: zeros };
    machine.train(300, None);
    machine
}

/// The function Σᵢ αᵢ K₂(aᵢ, ·) that a [`FreeKernel`] fits to rows at the points aᵢ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AuxiliaryFit {
    /// The kernel's scale ν.
    pub nu: f64,
    /// One coefficient per row.
    pub alpha: Vec<f64>,
}

impl AuxiliaryFit {
    /// Fits `rows`, which have points in \[−1, 1\] and standardised outcomes, or labels ±1 if `classify`.
    pub fn new(kernel: FreeKernel, rows: &Rows, classify: bool, seed: u64) -> Result<Self> {
        Compute::cpu().check_dense(1, rows.len())?;
        let sample = rows.select(&subset(rows.len(), TUNING_ROWS[usize::from(classify)], seed));
        let (mut choices, mut scores) = (Vec::new(), Vec::new());
        for nu in scales(kernel, rows.point(0).len()) {
            let (gram, _) = gram(kernel, nu, &sample);
            for penalty in PENALTIES {
                choices.push((nu, penalty));
                scores.push(-if classify {
                    svm(&gram, &sample.y, penalty).leave_one_out()
                } else {
                    ridge(&gram, &sample.y, penalty)?.1
                });
            }
        }
        let (nu, penalty) = choices[ranking(&scores)[0]];
        let (gram, scale) = gram(kernel, nu, rows);
        let alpha = if classify { svm(&gram, &rows.y, penalty).alpha } else { ridge(&gram, &rows.y, penalty)?.0 };
        Ok(Self { nu, alpha: alpha.into_iter().map(|alpha| alpha / scale).collect() })
    }
}
