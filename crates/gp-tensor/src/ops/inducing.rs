//! [`super::inducing_moments`] and its backward pass from any backend's matrix products.
//!
//! With W = L⁻¹, A = K_xz Wᵀ and P = A (C W), the moments are A w and diag(P K_zx). Given their gradients g and h,
//!
//! w̄ = Aᵀg,    C̄ = Aᵀ diag(h) A,    K̄_xz = g wᵀW + 2 diag(h) P,    K̄_zz = −Wᵀ Φ(w w̄ᵀ + 2 C C̄) W,
//!
//! where Φ takes the lower triangle and halves the diagonal. That is one product as large as the data, where burn's own
//! backward pass would take four.

use burn::backend::{Backend, tensor::FloatTensor};
use burn::tensor::Slice;

pub fn moments<B: Backend>(
    whitener: FloatTensor<B>,
    cross: FloatTensor<B>,
    mean: FloatTensor<B>,
    change: FloatTensor<B>,
) -> (FloatTensor<B>, FloatTensor<B>, FloatTensor<B>) {
    let whitened = B::float_matmul(cross.clone(), B::float_transpose(whitener.clone()));
    let product = B::float_matmul(whitened.clone(), B::float_matmul(change, whitener));
    let means = B::float_matmul(whitened.clone(), mean);
    let variances = B::float_sum_dim(B::float_mul(product.clone(), cross), 2);
    (B::float_cat(vec![means, variances], 2), whitened, product)
}

/// The gradients in K_zz, K_xz, w and C, given the function `phi`.
pub fn gradient<B: Backend>(
    whitener: FloatTensor<B>,
    mean: FloatTensor<B>,
    change: FloatTensor<B>,
    whitened: FloatTensor<B>,
    product: FloatTensor<B>,
    upstream: FloatTensor<B>,
    phi: impl Fn(FloatTensor<B>) -> FloatTensor<B>,
) -> [FloatTensor<B>; 4] {
    let column = |k: usize| B::float_slice(upstream.clone(), &[Slice::full(), Slice::full(), Slice::from(k..k + 1)]);
    let twice = |tensor| B::float_mul_scalar(tensor, 2f32.into());
    let (in_means, in_variances) = (column(0), column(1));

    let in_mean = B::float_matmul(B::float_transpose(whitened.clone()), in_means.clone());
    let in_change = B::float_matmul(B::float_transpose(whitened.clone()), B::float_mul(whitened, in_variances.clone()));

    let through_means = B::float_mul(in_means, B::float_matmul(B::float_transpose(mean.clone()), whitener.clone()));
    let in_cross = B::float_add(through_means, B::float_mul(product, twice(in_variances)));

    let outer = B::float_mul(mean, B::float_transpose(in_mean.clone()));
    let inner = phi(B::float_add(outer, twice(B::float_matmul(change, in_change.clone()))));
    let in_among = B::float_matmul(B::float_transpose(whitener.clone()), B::float_matmul(inner, whitener));
    [B::float_neg(in_among), in_cross, in_mean, in_change]
}
