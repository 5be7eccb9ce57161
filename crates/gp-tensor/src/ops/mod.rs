//! The fused, batched, differentiable ops. Everything else in this crate is ordinary burn code on top of them.
//!
//! Each runs on the CPU (faer and SIMD, f64 or f32) and on GPUs (CubeCL, f32), and has a twin in [`plain`] unless
//! that is a one-liner.
//! A batch axis of length one is broadcast. Matrices to factorise must be symmetric; their gradient is held in the
//! upper triangle.

mod autodiff;
mod backend;
mod cpu;
#[cfg(feature = "wgpu")]
pub(crate) mod gpu;
mod inducing;
pub mod plain;
mod special;

use burn::backend::Dispatch;
use burn::tensor::DType;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::deprecated::stretch;
use crate::{Compute, Error, Result, Tensor, read};
use backend::{FusedOps, Metric, Tail};
pub use special::{log_gamma, log_mean_exp};
pub(crate) use special::{square_root, sum_over_batch};

/// The log-density of a batch member whose covariance could not be factorised. Its gradient is zero.
pub const FAILED_LOG_DENSITY: f64 = -1e30;

/// A stationary kernel as a function of the scaled distance r.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Profile {
    /// exp(−r²/2)
    Rbf,
    /// exp(−r)
    Matern12,
    /// (1 + √3 r) exp(−√3 r)
    Matern32,
    /// (1 + √5 r + 5r²/3) exp(−√5 r)
    Matern52,
    /// r² itself, from which other kernels are built.
    SquaredDistance,
}

/// The lower Cholesky factors of `matrix`: `[B, n, n]` → `[B, n, n]`.
///
/// A member that fails gets growing jitter on its own diagonal. If that does not help, the error names it.
pub fn cholesky(matrix: Tensor) -> Result<Tensor> {
    let size = matrix.dims()[1];
    let (factor, failed) = cholesky_flagged(matrix);
    match read(failed)?.iter().position(|&flag| flag != 0.0) {
        Some(member) => Err(Error::NotPositiveDefinite { member, size }),
        None => Ok(factor),
    }
}

/// [`cholesky`] without its read-back, for use inside a loss.
///
/// Returns the factors and flags `[B, 1, 1]`. A failed member has flag 1 and the identity as its factor.
pub fn cholesky_flagged(matrix: Tensor) -> (Tensor, Tensor) {
    assert_eq!(matrix.dims()[1], matrix.dims()[2], "only square matrices have a Cholesky factor");
    let (factor, failed) = Dispatch::cholesky(matrix.into_dispatch());
    (Tensor::from_dispatch(factor), Tensor::from_dispatch(failed))
}

/// L⁻¹ R for lower-triangular L: `[B, n, n]`, `[B, n, m]` → `[B, n, m]`.
pub fn solve_lower(factor: Tensor, right: Tensor) -> Tensor {
    solve(factor, right, false)
}

/// L⁻ᵀ R for lower-triangular L: `[B, n, n]`, `[B, n, m]` → `[B, n, m]`.
pub fn solve_lower_transposed(factor: Tensor, right: Tensor) -> Tensor {
    solve(factor, right, true)
}

/// L⁻¹ for lower-triangular L: `[B, n, n]` → `[B, n, n]`.
pub fn invert_lower(factor: Tensor) -> Tensor {
    Tensor::from_dispatch(Dispatch::invert_lower(factor.into_dispatch()))
}

/// The diagonal of each matrix: `[B, n, n]` → `[B, n, 1]`.
pub fn diagonal(matrix: Tensor) -> Tensor {
    let [batch, n, _] = matrix.dims();
    matrix.reshape([batch, n * n, 1]).slice_dim(1, burn::tensor::Slice::new(0, None, n as isize + 1))
}

fn solve(factor: Tensor, right: Tensor, transposed: bool) -> Tensor {
    let ([_, n, m], batch) = (right.dims(), common_batch(&[&factor, &right]));
    let (factor, right) = (broadcast(factor, [batch, n, n]), broadcast(right, [batch, n, m]));
    Tensor::from_dispatch(Dispatch::solve(factor.into_dispatch(), right.into_dispatch(), transposed))
}

/// log N(residual | 0, covariance + diag noise): `[B, n, n]`, `[B, n or 1, 1]`, `[B, n, 1]` → `[B, 1, 1]`.
///
/// With `lengths` `[B, 1, 1]`, a member's rows past its length are padding and change neither value nor gradient.
/// A member that cannot be factorised gives [`FAILED_LOG_DENSITY`], so that a line search backs away from it.
pub fn gaussian_log_density(covariance: Tensor, noise: Tensor, residual: Tensor, lengths: Option<Tensor>) -> Tensor {
    let (n, batch) = (residual.dims()[1], common_batch(&[&covariance, &noise, &residual]));
    let lengths = lengths.unwrap_or_else(|| Compute::of(&residual).full([batch, 1, 1], n as f64));
    let (value, ..) = Dispatch::log_density(
        broadcast(covariance, [batch, n, n]).into_dispatch(),
        broadcast(noise, [batch, n, 1]).into_dispatch(),
        broadcast(residual, [batch, n, 1]).into_dispatch(),
        broadcast(lengths, [batch, 1, 1]).into_dispatch(),
        false,
    );
    Tensor::from_dispatch(value)
}

/// variance · profile(r) for all pairs: `[B, n, d]`, `[B, m, d]` → `[B, n, m]`.
///
/// `scales` `[B, 1, d + 1]` holds the lengthscales ℓ, then the variance. r² = Σ (δ/ℓ)², where δ is the difference of a
/// coordinate. A `categorical` coordinate holds whole-number codes, and δ is 1 where they differ.
pub fn stationary_gram(left: Tensor, right: Tensor, scales: Tensor, profile: Profile, categorical: &[bool]) -> Tensor {
    let width = categorical.len();
    let widths = [left.dims()[2], right.dims()[2], scales.dims()[2] - 1];
    assert_eq!(widths, [width; 3], "points and lengthscales need one entry per coordinate");
    common_batch(&[&left, &right, &scales]);
    let metric = Metric { profile, categorical: categorical.into() };
    Tensor::from_dispatch(Dispatch::gram(left.into_dispatch(), right.into_dispatch(), scales.into_dispatch(), metric))
}

/// What [`inducing_moments`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InducingMoments {
    /// A w, `[B, n, 1]`.
    pub mean: Tensor,
    /// diag(A C Aᵀ), `[B, n, 1]`.
    pub variance: Tensor,
    /// L⁻¹ `[B, m, m]`, without a gradient.
    pub whitener: Tensor,
    /// `[B, 1, 1]`: the flags of [`cholesky_flagged`].
    pub failed: Tensor,
}

/// What whitened inducing values N(w, I + C) add to the prior's mean and variance at n points.
///
/// `among` `[B, m, m]` is K_zz = L Lᵀ, and `cross` `[B, n, m]` is K_xz, which gives A = K_xz L⁻ᵀ. `mean` is w
/// `[B, m, 1]`, and `change` is the symmetric C `[B, m, m]`.
pub fn inducing_moments(among: Tensor, cross: Tensor, mean: Tensor, change: Tensor) -> InducingMoments {
    inducing_moments_to(Accuracy::Full, among, cross, mean, change)
}

/// How accurate a result has to be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accuracy {
    /// As the tensors' precision allows. A line search needs that.
    Full,
    /// Well within what the inducing points leave unexplained. That does for a step on a minibatch.
    Rough,
}

/// The most tr K_zz⁻¹ × the mean of diag K_zz at which products in f32 are [roughly](Accuracy::Rough) right.
///
/// Their rounding grows with that number, and the variance that inducing points leave unexplained falls with it. Here the
/// first is about 10⁻⁶ of the prior's variance, and the second about 10⁻⁴.
const MOST_CONDITION_FOR_F32: f64 = 1e6;

/// Whether products with the `whitener` L⁻¹ of the matrix `among` can be in f32.
fn is_well_conditioned(among: &Tensor, whitener: &Tensor) -> bool {
    let inverse_trace = squared_norms(whitener.clone()).sum_dim(1);
    let condition = inverse_trace * diagonal(among.clone().without_autodiff()).mean_dim(1);
    read(condition).is_ok_and(|each| each.iter().all(|&own| own <= MOST_CONDITION_FOR_F32))
}

/// [`inducing_moments`] to that `accuracy`. K_zz is always factorised in the tensors' own precision.
pub(crate) fn inducing_moments_to(
    accuracy: Accuracy,
    among: Tensor,
    cross: Tensor,
    mean: Tensor,
    change: Tensor,
) -> InducingMoments {
    let [_, n, m] = cross.dims();
    let batch = common_batch(&[&among, &cross, &mean, &change]);
    let (factor, failed) = cholesky_flagged(among.clone().without_autodiff());
    let whitener = invert_lower(factor);

    let precision = cross.dtype();
    let is_narrowed = accuracy == Accuracy::Rough && precision == DType::F64 && is_well_conditioned(&among, &whitener);
    let operand = |tensor: Tensor, shape: [usize; 3]| {
        broadcast(if is_narrowed { tensor.cast(DType::F32) } else { tensor }, shape).into_dispatch()
    };
    let (moments, ..) = Dispatch::inducing_moments(
        operand(among, [batch, m, m]),
        operand(whitener.clone(), [batch, m, m]),
        operand(cross, [batch, n, m]),
        operand(mean, [batch, m, 1]),
        operand(change, [batch, m, m]),
    );
    let moments = Tensor::from_dispatch(moments);
    let moments = if is_narrowed { moments.cast(precision) } else { moments };
    InducingMoments { mean: moments.clone().narrow(2, 0, 1), variance: moments.narrow(2, 1, 1), whitener, failed }
}

/// The dot product of each row of `left` with the same row of `right`: `[B, n, m]` each → `[B, n, 1]`.
pub fn row_dots(left: Tensor, right: Tensor) -> Tensor {
    assert_eq!(left.dims(), right.dims(), "both sides need the same shape");
    Tensor::from_dispatch(Dispatch::row_dots(left.into_dispatch(), right.into_dispatch()))
}

/// The squared length of each row: `[B, n, m]` → `[B, n, 1]`.
pub fn squared_norms(rows: Tensor) -> Tensor {
    row_dots(rows.clone(), rows)
}

/// `base` `[B, n, m]` plus a `factor` `[B, 1, 1]` times a `term`, which is `[B, n, m]` or `[B, 1, 1]`.
///
/// The factor's gradient is a sum over all entries, which burn's own backward pass takes slowly on the CPU.
pub fn add_scaled(base: Tensor, factor: Tensor, term: Tensor) -> Tensor {
    assert_eq!(factor.dims()[1..], [1, 1], "the factor is one number per member");
    assert!([&base.dims()[1..], &[1, 1]].contains(&&term.dims()[1..]), "the term is a whole matrix, or one number");
    common_batch(&[&base, &factor, &term]);
    Tensor::from_dispatch(Dispatch::add_scaled(base.into_dispatch(), factor.into_dispatch(), term.into_dispatch()))
}

/// `left` `[B, q, n]` times `upper` `[B, n, n]`, which is zero below its diagonal. That halves the work.
pub fn times_upper(left: Tensor, upper: Tensor) -> Tensor {
    assert_eq!(upper.dims()[1..], [left.dims()[2]; 2], "the triangle needs a row and a column per column");
    common_batch(&[&left, &upper]);
    Tensor::from_dispatch(Dispatch::times_triangle(left.into_dispatch(), upper.into_dispatch(), true))
}

/// exp x, elementwise, for shares of a whole: x is at most about 0, and shares under 10⁻⁵² (10⁻¹³ in f32) may be rounded up.
pub fn exp_of_negative(exponents: Tensor) -> Tensor {
    Tensor::from_dispatch(Dispatch::exp_of_negative(exponents.into_dispatch()))
}

/// log Φ(z), elementwise, accurate with its gradient far into the lower tail.
pub fn log_normal_cdf(z: Tensor) -> Tensor {
    Tensor::from_dispatch(Dispatch::normal_tail(z.into_dispatch(), Tail::Probability).0)
}

/// log(φ(z) + z Φ(z)), elementwise: the log expected improvement of N(z, 1) over zero.
pub fn log_improvement(z: Tensor) -> Tensor {
    Tensor::from_dispatch(Dispatch::normal_tail(z.into_dispatch(), Tail::Improvement).0)
}

fn common_batch(tensors: &[&Tensor]) -> usize {
    let batch = tensors.iter().map(|tensor| tensor.dims()[0]).max().unwrap_or(1);
    assert!(tensors.iter().all(|tensor| [1, batch].contains(&tensor.dims()[0])), "batch sizes must be equal or 1");
    batch
}

/// Broadcasts to `shape`, adding nothing to the autodiff graph if the shape is already right.
pub fn broadcast(tensor: Tensor, shape: [usize; 3]) -> Tensor {
    if tensor.dims() == shape { tensor } else { tensor.expand(shape) }
}
