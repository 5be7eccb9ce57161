//! The fused ops as steps of a [`Program`].

use std::collections::HashMap;

use super::kernels::formula::{Finish, Term};
use super::program::{Cholesky, Program, Solve, Step};
use super::view::{Dims, View};
use crate::LOG_TWO_PI;
use crate::ops::FAILED_LOG_DENSITY;
use crate::ops::backend::{Metric, Tail};

/// One of this crate's own ops, with its arguments that are not tensors.
#[derive(Debug)]
pub enum Call {
    /// Row-major words from the host.
    Constant(Vec<u32>, Dims),
    /// An n × n matrix with one value below its diagonal, one on it, and zeros above.
    LowerBands {
        n: usize,
        below: f32,
        on: f32,
    },
    Cholesky,
    Solve {
        transposed: bool,
    },
    InvertLower,
    LogDensity {
        differentiate: bool,
    },
    Gram(Metric),
    GramGradient(Metric),
    NormalTail(Tail),
}

/// The Gram matrices that a program has, by their left points, right points and scales. Their backward passes need them.
pub type Grams = HashMap<([View; 3], Metric), Gram>;

#[derive(Clone, Copy)]
pub struct Gram {
    /// `[B, 1, d]`: 1/ℓ², negated for a category.
    weights: View,
    /// `[B, n, m]`
    entries: View,
}

impl Call {
    /// Adds its steps to the `program`, and returns its results. `inputs` and results are as in `FusedOps`.
    pub fn lower(&self, inputs: &[View], program: &mut Program, grams: &mut Grams) -> Vec<View> {
        match (self, inputs) {
            (Self::Constant(words, dims), []) => vec![program.constant(words.iter().copied(), *dims)],
            (&Self::LowerBands { n, below, on }, []) => vec![program.bands(n, below, on, 0.0)],
            (Self::Cholesky, &[matrix]) => program.cholesky(matrix),
            (&Self::Solve { transposed }, &[factor, right]) => vec![program.solve(factor, right, transposed)],
            (Self::InvertLower, &[factor]) => {
                let rows = program.number(factor.dims[1] as f32);
                vec![program.invert_lower(factor, rows)]
            }
            (&Self::LogDensity { differentiate }, &[covariance, noise, residual, lengths]) => {
                let factorised = program.factorise(covariance, noise, lengths);
                program.log_density(factorised, residual, lengths, differentiate)
            }
            (Self::Gram(metric), &[left, right, scales]) => {
                vec![program.gram([left, right, scales], metric, grams).entries]
            }
            (Self::GramGradient(metric), &[left, right, scales, upstream]) => {
                let gram = program.gram([left, right, scales], metric, grams);
                program.gram_gradient([left, right, scales], metric, gram, upstream)
            }
            (&Self::NormalTail(tail), &[z]) => {
                let unused = program.number(0.0);
                [Finish::Tail(tail), Finish::TailSlope(tail)].map(|finish| program.map(finish, z, unused)).into()
            }
            _ => unreachable!("{self:?} is registered with its own number of inputs"),
        }
    }
}

struct Factorised {
    /// L, `[B, n, n]`.
    factor: View,
    /// `[B, 1, 1]` each: the rows that count, which are none for a failed member, and Σ log Lᵢᵢ.
    counted: View,
    log_diagonal: View,
}

impl Program {
    fn factorise(&mut self, matrix: View, noise: View, lengths: View) -> Factorised {
        let (factor, summary) = (self.result(matrix.dims), self.result([matrix.dims[0], 1, 2]));
        let rungs = self.number(0.0);
        self.steps.push(Step::Cholesky(Cholesky { matrix, noise, lengths, rungs, factor, summary }));
        Factorised { factor, counted: summary.narrowed(2, 0, 1), log_diagonal: summary.narrowed(2, 1, 1) }
    }

    /// The factors and the failure flags.
    fn cholesky(&mut self, matrix: View) -> Vec<View> {
        let [zero, one, rows] = [0.0, 1.0, matrix.dims[1] as f32].map(|value| self.number(value));
        let Factorised { factor, counted, .. } = self.factorise(matrix, zero, rows);
        let has_failed = self.map(Finish::Less, counted, rows);
        vec![factor, self.combine(Term::Masked, [zero, has_failed, one])]
    }

    /// L⁻¹ R on each member's first `lengths` rows.
    fn substitute(&mut self, factor: View, right: View, lengths: View, is_triangular: bool) -> View {
        let out = self.result([factor.dims[0], right.dims[1], right.dims[2]]);
        self.steps.push(Step::Solve(Solve { factor, right, lengths, out, is_triangular }));
        out
    }

    fn solve(&mut self, factor: View, right: View, transposed: bool) -> View {
        let rows = self.number(factor.dims[1] as f32);
        if !transposed {
            return self.substitute(factor, right, rows, false);
        }
        // Lᵀ is lower-triangular once rows and columns are counted from the end.
        self.substitute(factor.transposed().flipped(1).flipped(2), right.flipped(1), rows, false).flipped(1)
    }

    /// L⁻¹, with zeros from each member's row `lengths` on.
    fn invert_lower(&mut self, factor: View, lengths: View) -> View {
        let identity = self.bands(factor.dims[1], 0.0, 1.0, 0.0);
        self.substitute(factor, identity, lengths, true)
    }

    /// The value and, if `differentiate`, its gradients in the covariance, the noise and the residual.
    fn log_density(&mut self, own: Factorised, residual: View, lengths: View, differentiate: bool) -> Vec<View> {
        let Factorised { factor, counted, log_diagonal } = own;
        let constants = [-1.0, -0.5, -0.5 * LOG_TWO_PI as f32, FAILED_LOG_DENSITY as f32];
        let [minus_one, minus_half, per_row, failure] = constants.map(|value| self.number(value));

        // With z = L⁻¹r, the value is −½ zᵀz − Σ log Lᵢᵢ − ½ n log 2π.
        let z = self.substitute(factor, residual, counted, false);
        let squares = self.dot(z.along(1), z.along(1));
        let value = self.combine(Term::ProductMinus, [squares, minus_half, log_diagonal]);
        let value = self.combine(Term::ProductPlus, [counted, per_row, value]);
        let rows = self.number(factor.dims[1] as f32);
        let lengths = self.map(Finish::Smaller, lengths, rows);
        let has_failed = self.map(Finish::Less, counted, lengths);
        let value = self.combine(Term::Masked, [value, has_failed, failure]);
        if !differentiate {
            return vec![value];
        }

        // With α = K⁻¹r, the gradient in r is −α, and that in K is ½ (ααᵀ − K⁻¹), folded into the upper triangle.
        let inverse_factor = self.invert_lower(factor, counted);
        let in_residual = self.finished_dot(inverse_factor.transposed().along(2), z.along(1), Finish::Times, minus_one);
        let inverse = self.product(inverse_factor.transposed(), inverse_factor, true);
        let folding = self.bands(factor.dims[1], 0.0, 0.5, 1.0);
        let terms = [in_residual, in_residual.transposed(), inverse].map(Into::into);
        let in_covariance = self.fold(Term::ProductMinus, terms, Finish::Times, folding);
        vec![value, in_covariance, in_covariance.diagonal(), in_residual]
    }

    /// finish(r², d) for all pairs: `[B, n, m]`.
    fn pairs(&mut self, left: View, right: View, weights: View, finish: Finish, d: View) -> View {
        self.fold(Term::Distance, [left.along(2), right.transposed().along(1), weights.along(2)], finish, d)
    }

    fn gram(&mut self, arguments: [View; 3], metric: &Metric, grams: &mut Grams) -> Gram {
        let [left, right, scales] = arguments;
        *grams.entry((arguments, metric.clone())).or_insert_with(|| {
            let d = left.dims[2];
            let (lengthscales, variance) = (scales.narrowed(2, 0, d), scales.narrowed(2, d, 1));
            let signs = metric.categorical.iter().map(|&categorical| if categorical { -1f32 } else { 1.0 }.to_bits());
            let signs = self.constant(signs, [1, 1, d]);
            let weights = self.finished_dot(lengthscales, lengthscales, Finish::Into, signs);
            Gram { weights, entries: self.pairs(left, right, weights, Finish::Profile(metric.profile), variance) }
        })
    }

    /// The gradients in the left points, the right points and the scales.
    ///
    /// With S = upstream · ∂profile/∂r², that in a left point is 2σ² Σⱼ Sᵢⱼ δᵢⱼ / ℓ², and that in ℓ is
    /// −2σ² Σᵢⱼ Sᵢⱼ δᵢⱼ² / ℓ³.
    fn gram_gradient(&mut self, arguments: [View; 3], metric: &Metric, gram: Gram, upstream: View) -> Vec<View> {
        let [left, right, scales] = arguments;
        let ([members, n, m], d) = (upstream.dims, left.dims[2]);
        let (lengthscales, variance) = (scales.narrowed(2, 0, d), scales.narrowed(2, d, 1));
        let [zero, two, minus_two, tiny] = [0.0, 2.0, -2.0, 1e-30].map(|value| self.number(value));
        let slopes = self.pairs(left, right, gram.weights, Finish::ProfileSlope(metric.profile), upstream);

        // A category has no gradient, so its negative weight counts as zero.
        let twice_variance = self.times(variance, two);
        let gain = self.finished_dot(gram.weights, twice_variance, Finish::Larger, zero);
        let against = |own: View, other: View, slopes: View| [own.into(), other.along(1), slopes.along(2)];
        let in_left = self.fold(Term::Pull, against(left, right, slopes), Finish::Times, gain);
        let in_right = self.fold(Term::Pull, against(right, left, slopes.transposed()), Finish::Times, gain);

        let spreads = self.fold(Term::Spread, against(left, right, slopes), Finish::Keep, gram.weights);
        let per_length = self.finished_dot(variance, minus_two, Finish::Over, lengthscales);
        let in_lengthscales = self.fold_one(Term::Product, spreads.along(1), Finish::Times, per_length);

        let [upstream, entries] = [upstream, gram.entries].map(|all| self.reshape(all, [members, 1, n * m]).along(2));
        let variance = self.map(Finish::Larger, variance, tiny);
        let in_variance = self.finished_dot(upstream, entries, Finish::Over, variance);
        vec![in_left, in_right, self.join(&[in_lengthscales, in_variance], 2)]
    }
}
