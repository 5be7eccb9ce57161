//! The backward passes of the fused ops, for any backend.

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::CheckpointStrategy};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind, broadcast_shape};
use burn::backend::{Autodiff, AutodiffBackend, Backend, TensorMetadata, tensor::FloatTensor};

use super::backend::{FusedOps, Metric, Tail};

/// Maps an output's gradient to the gradients of the inputs that are flagged as wanted.
type Pullback<B, const N: usize> = Box<dyn FnOnce(FloatTensor<B>, [bool; N]) -> [Option<FloatTensor<B>>; N] + Send>;

struct Step<B: Backend, const N: usize>(Pullback<B, N>);

impl<B: Backend, const N: usize> std::fmt::Debug for Step<B, N> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("fused op")
    }
}

impl<B: Backend, const N: usize> Backward<B, N> for Step<B, N> {
    type State = ();

    fn backward(self, ops: Ops<(), N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let wanted = ops.parents.each_ref().map(Option::is_some);
        let pulled = (self.0)(gradients.consume::<B>(&ops.node), wanted);
        for (parent, gradient) in ops.parents.into_iter().zip(pulled) {
            if let (Some(parent), Some(gradient)) = (parent, gradient) {
                gradients.register::<B>(parent.id, gradient);
            }
        }
    }
}

/// Puts `output` on the tape as a function of `inputs`.
fn record<B: Backend, C: CheckpointStrategy, const N: usize>(
    inputs: [&FloatTensor<Autodiff<B, C>>; N],
    output: FloatTensor<B>,
    pullback: impl FnOnce(FloatTensor<B>, [bool; N]) -> [Option<FloatTensor<B>>; N] + Send + 'static,
) -> FloatTensor<Autodiff<B, C>> {
    let step = Step::<B, N>(Box::new(pullback));
    match step.prepare::<C>(inputs.map(|input| input.node())).compute_bound().stateful() {
        OpsKind::Tracked(prepared) => prepared.finish((), output),
        OpsKind::UnTracked(prepared) => prepared.finish(output),
    }
}

impl<B: FusedOps, C: CheckpointStrategy> FusedOps for Autodiff<B, C> {
    fn cholesky(matrix: FloatTensor<Self>) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let (factor, failed) = B::cholesky(matrix.primitive().clone());
        // With S = L⁻ᵀ Φ(Lᵀ L̄) L⁻¹, where Φ takes the lower triangle and halves the diagonal, Ā = Φ(S + Sᵀ)ᵀ.
        let output = record::<B, C, 1>([&matrix], factor.clone(), move |upstream, _| {
            let inner = B::lower(B::float_matmul(B::float_transpose(factor.clone()), upstream), 0.5);
            let half = B::solve(factor.clone(), inner, true);
            let whole = B::solve(factor, B::float_transpose(half), true);
            [Some(B::float_transpose(B::lower(B::float_add(B::float_transpose(whole.clone()), whole), 0.5)))]
        });
        (output, Self::from_inner(failed))
    }

    fn solve(factor: FloatTensor<Self>, right: FloatTensor<Self>, transposed: bool) -> FloatTensor<Self> {
        let triangle = factor.primitive().clone();
        let solution = B::solve(triangle.clone(), right.primitive().clone(), transposed);
        record::<B, C, 2>([&factor, &right], solution.clone(), move |upstream, [in_factor, _]| {
            let in_right = B::solve(triangle, upstream, !transposed);
            let in_factor = in_factor.then(|| {
                let (rows, columns) =
                    if transposed { (solution, in_right.clone()) } else { (in_right.clone(), solution) };
                B::float_neg(B::lower(B::float_matmul(rows, B::float_transpose(columns)), 1.0))
            });
            [in_factor, Some(in_right)]
        })
    }

    fn log_density(
        covariance: FloatTensor<Self>,
        noise: FloatTensor<Self>,
        residual: FloatTensor<Self>,
        lengths: FloatTensor<Self>,
        _: bool,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        let inputs = [&covariance, &noise, &residual];
        let tracked = inputs.iter().any(|input| input.is_tracked());
        let [matrix, diagonal, vector] = inputs.map(|input| input.primitive().clone());
        let (value, in_matrix, in_diagonal, in_vector) =
            B::log_density(matrix, diagonal, vector, lengths.primitive().clone(), tracked);
        let output = record::<B, C, 3>(inputs, value, move |upstream, _| {
            [in_matrix, in_diagonal, in_vector].map(|gradient| Some(B::float_mul(gradient, upstream.clone())))
        });
        // The gradients belong to the tape alone, which lets it scale them in place.
        (output, lengths.clone(), lengths.clone(), lengths)
    }

    fn gram(
        left: FloatTensor<Self>,
        right: FloatTensor<Self>,
        scales: FloatTensor<Self>,
        metric: Metric,
    ) -> FloatTensor<Self> {
        let inputs = [&left, &right, &scales];
        let [left, right, scales] = inputs.map(|input| input.primitive().clone());
        let gram = B::gram(left.clone(), right.clone(), scales.clone(), metric.clone());
        record::<B, C, 3>(inputs, gram, move |upstream, wanted| {
            let shapes = [left.shape(), right.shape(), scales.shape()];
            let pulled = B::gram_gradient(left, right, scales, upstream, metric, wanted[0] || wanted[1]);
            let pulled: [_; 3] = pulled.into();
            std::array::from_fn(|i| wanted[i].then(|| broadcast_shape::<B>(pulled[i].clone(), &shapes[i])))
        })
    }

    fn gram_gradient(
        left: FloatTensor<Self>,
        right: FloatTensor<Self>,
        scales: FloatTensor<Self>,
        upstream: FloatTensor<Self>,
        metric: Metric,
        in_points: bool,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        let [left, right, scales, upstream] = [left, right, scales, upstream].map(Self::inner);
        let pulled: [_; 3] = B::gram_gradient(left, right, scales, upstream, metric, in_points).into();
        pulled.map(Self::from_inner).into()
    }

    fn inducing_moments(
        among: FloatTensor<Self>,
        whitener: FloatTensor<Self>,
        cross: FloatTensor<Self>,
        mean: FloatTensor<Self>,
        change: FloatTensor<Self>,
    ) -> (FloatTensor<Self>, FloatTensor<Self>, FloatTensor<Self>) {
        let inputs = [&among, &cross, &mean, &change];
        let [among, cross, mean, change] = inputs.map(|input| input.primitive().clone());
        let inverse = whitener.primitive().clone();
        let (moments, whitened, product) =
            B::inducing_moments(among, inverse.clone(), cross, mean.clone(), change.clone());
        let output = record::<B, C, 4>(inputs, moments, move |upstream, _| {
            let pulled: [_; 4] =
                B::inducing_moments_gradient(inverse, mean, change, whitened, product, upstream).into();
            pulled.map(Some)
        });
        // What the backward pass needs belongs to the tape alone.
        (output, whitener.clone(), whitener)
    }

    fn row_dots(left: FloatTensor<Self>, right: FloatTensor<Self>) -> FloatTensor<Self> {
        let inputs = [&left, &right];
        let [left, right] = inputs.map(|input| input.primitive().clone());
        record::<B, C, 2>(inputs, B::row_dots(left.clone(), right.clone()), move |upstream, [in_left, in_right]| {
            [in_left.then(|| B::float_mul(right, upstream.clone())), in_right.then(|| B::float_mul(left, upstream))]
        })
    }

    fn add_scaled(base: FloatTensor<Self>, factor: FloatTensor<Self>, term: FloatTensor<Self>) -> FloatTensor<Self> {
        let inputs = [&base, &factor, &term];
        let [base, factor, term] = inputs.map(|input| input.primitive().clone());
        let shapes = [base.shape(), factor.shape(), term.shape()];
        let sum = B::add_scaled(base, factor.clone(), term.clone());
        record::<B, C, 3>(inputs, sum, move |upstream, [in_base, in_factor, in_term]| {
            let in_factor = in_factor.then(|| B::inner_products(upstream.clone(), term));
            let in_term = in_term.then(|| B::float_mul(upstream.clone(), factor));
            let mut pulled = [in_base.then_some(upstream), in_factor, in_term];
            std::array::from_fn(|i| pulled[i].take().map(|gradient| broadcast_shape::<B>(gradient, &shapes[i])))
        })
    }

    fn times_triangle(left: FloatTensor<Self>, triangle: FloatTensor<Self>, is_upper: bool) -> FloatTensor<Self> {
        let inputs = [&left, &triangle];
        let [left, triangle] = inputs.map(|input| input.primitive().clone());
        let product = B::times_triangle(left.clone(), triangle.clone(), is_upper);
        record::<B, C, 2>(inputs, product, move |upstream, [in_left, in_triangle]| {
            let (left_shape, triangle_shape) = (left.shape(), triangle.shape());
            let in_left = in_left.then(|| B::times_triangle(upstream.clone(), B::float_transpose(triangle), !is_upper));
            let in_triangle = in_triangle.then(|| B::float_matmul(B::float_transpose(left), upstream));
            [
                in_left.map(|gradient| broadcast_shape::<B>(gradient, &left_shape)),
                in_triangle.map(|gradient| broadcast_shape::<B>(gradient, &triangle_shape)),
            ]
        })
    }

    fn exp_of_negative(exponents: FloatTensor<Self>) -> FloatTensor<Self> {
        let value = B::exp_of_negative(exponents.primitive().clone());
        record::<B, C, 1>([&exponents], value.clone(), move |upstream, _| [Some(B::float_mul(upstream, value))])
    }

    fn normal_tail(z: FloatTensor<Self>, tail: Tail) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let (value, slope) = B::normal_tail(z.primitive().clone(), tail);
        let kept = slope.clone();
        let output = record::<B, C, 1>([&z], value, move |upstream, _| [Some(B::float_mul(upstream, kept))]);
        (output, Self::from_inner(slope))
    }
}
