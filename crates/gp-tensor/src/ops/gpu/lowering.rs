//! The fused ops as steps of a [`Program`].

use tensor_compiler::{self as compiler, Call, Factorised, Finish, Jitters, Program, Term, View};

use crate::LOG_TWO_PI;
use crate::ops::backend::{Metric, SINGLE_JITTERS, Tail};
use crate::ops::{FAILED_LOG_DENSITY, Profile};

/// One of this crate's own ops, with its arguments that are not tensors.
#[derive(Debug, PartialEq)]
pub enum Op {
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

/// The inputs and results are those of `FusedOps`.
impl Call for Op {
    fn lower(&self, inputs: &[View], program: &mut Program) -> Vec<View> {
        match (self, inputs) {
            (&Self::LowerBands { n, below, on }, []) => vec![program.bands(n, below, on, 0.0)],
            (Self::Cholesky, &[matrix]) => cholesky(program, matrix),
            (&Self::Solve { transposed }, &[factor, right]) => vec![program.solve(factor, right, transposed)],
            (Self::InvertLower, &[factor]) => {
                let rows = program.number(factor.dims[1] as f32);
                vec![program.invert_lower(factor, rows)]
            }
            (&Self::LogDensity { differentiate }, &[covariance, noise, residual, lengths]) => {
                let factorised = program.factorise(covariance, noise, lengths, jitters());
                log_density(program, factorised, residual, lengths, differentiate)
            }
            (Self::Gram(metric), &[left, right, scales]) => vec![gram(program, [left, right, scales], metric).entries],
            (Self::GramGradient(metric), &[left, right, scales, upstream]) => {
                gram_gradient(program, [left, right, scales], metric, upstream)
            }
            (&Self::NormalTail(tail), &[z]) => {
                let unused = program.number(0.0);
                let tail = match tail {
                    Tail::Probability => compiler::Tail::Probability,
                    Tail::Improvement => compiler::Tail::Improvement,
                };
                [Finish::Tail(tail), Finish::TailSlope(tail)].map(|finish| program.map(finish, z, unused)).into()
            }
            _ => unreachable!("{self:?} is queued with its own number of inputs"),
        }
    }
}

fn jitters() -> Jitters {
    Jitters::new(SINGLE_JITTERS.map(|share| share as f32))
}

fn profile(metric: &Metric) -> compiler::Profile {
    match metric.profile {
        Profile::Rbf => compiler::Profile::Rbf,
        Profile::Matern12 => compiler::Profile::Matern12,
        Profile::Matern32 => compiler::Profile::Matern32,
        Profile::Matern52 => compiler::Profile::Matern52,
        Profile::SquaredDistance => compiler::Profile::SquaredDistance,
    }
}

/// The factors and the failure flags.
fn cholesky(program: &mut Program, matrix: View) -> Vec<View> {
    let [zero, one, rows] = [0.0, 1.0, matrix.dims[1] as f32].map(|value| program.number(value));
    let Factorised { factor, counted, .. } = program.factorise(matrix, zero, rows, jitters());
    let has_failed = program.map(Finish::Less, counted, rows);
    vec![factor, program.combine(Term::Masked, [zero, has_failed, one])]
}

/// The value and, if `differentiate`, its gradients in the covariance, the noise and the residual.
fn log_density(
    program: &mut Program,
    own: Factorised,
    residual: View,
    lengths: View,
    differentiate: bool,
) -> Vec<View> {
    let Factorised { factor, counted, log_diagonal } = own;
    let constants = [-1.0, -0.5, -0.5 * LOG_TWO_PI as f32, FAILED_LOG_DENSITY as f32];
    let [minus_one, minus_half, per_row, failure] = constants.map(|value| program.number(value));

    // With z = L⁻¹r, the value is −½ zᵀz − Σ log Lᵢᵢ − ½ n log 2π.
    let z = program.substitute(factor, residual, counted, false);
    let squares = program.dot(z.along(1), z.along(1));
    let value = program.combine(Term::ProductMinus, [squares, minus_half, log_diagonal]);
    let value = program.combine(Term::ProductPlus, [counted, per_row, value]);
    let rows = program.number(factor.dims[1] as f32);
    let lengths = program.map(Finish::Smaller, lengths, rows);
    let has_failed = program.map(Finish::Less, counted, lengths);
    let value = program.combine(Term::Masked, [value, has_failed, failure]);
    if !differentiate {
        return vec![value];
    }

    // With α = K⁻¹r, the gradient in r is −α, and that in K is ½ (ααᵀ − K⁻¹), folded into the upper triangle.
    let inverse_factor = program.invert_lower(factor, counted);
    let in_residual = program.finished_dot(inverse_factor.transposed().along(2), z.along(1), Finish::Times, minus_one);
    let inverse = program.product(inverse_factor.transposed(), inverse_factor, true);
    let folding = program.bands(factor.dims[1], 0.0, 0.5, 1.0);
    let terms = [in_residual, in_residual.transposed(), inverse].map(Into::into);
    let in_covariance = program.fold(Term::ProductMinus, terms, Finish::Times, folding);
    vec![value, in_covariance, in_covariance.diagonal(), in_residual]
}

/// finish(r², d) for all pairs: `[B, n, m]`.
fn pairs(program: &mut Program, left: View, right: View, weights: View, finish: Finish, d: View) -> View {
    program.fold(Term::Distance, [left.along(2), right.transposed().along(1), weights.along(2)], finish, d)
}

struct Gram {
    /// `[B, 1, d]`: 1/ℓ², negated for a category.
    weights: View,
    /// `[B, n, m]`
    entries: View,
}

fn gram(program: &mut Program, [left, right, scales]: [View; 3], metric: &Metric) -> Gram {
    let d = left.dims[2];
    let (lengthscales, variance) = (scales.narrowed(2, 0, d), scales.narrowed(2, d, 1));
    let signs: Vec<f32> = metric.categorical.iter().map(|&categorical| if categorical { -1.0 } else { 1.0 }).collect();
    let signs = program.numbers(&signs);
    let weights = program.finished_dot(lengthscales, lengthscales, Finish::Into, signs);
    Gram { weights, entries: pairs(program, left, right, weights, Finish::Profile(profile(metric)), variance) }
}

/// The gradients in the left points, the right points and the scales.
///
/// With S = upstream · ∂profile/∂r², that in a left point is 2σ² Σⱼ Sᵢⱼ δᵢⱼ / ℓ², and that in ℓ is
/// −2σ² Σᵢⱼ Sᵢⱼ δᵢⱼ² / ℓ³.
fn gram_gradient(program: &mut Program, arguments: [View; 3], metric: &Metric, upstream: View) -> Vec<View> {
    // If the forward pass is in the same program, its steps are used again.
    let gram = gram(program, arguments, metric);
    let [left, right, scales] = arguments;
    let ([members, n, m], d) = (upstream.dims, left.dims[2]);
    let (lengthscales, variance) = (scales.narrowed(2, 0, d), scales.narrowed(2, d, 1));
    let [zero, two, minus_two, tiny] = [0.0, 2.0, -2.0, 1e-30].map(|value| program.number(value));
    let slopes = pairs(program, left, right, gram.weights, Finish::ProfileSlope(profile(metric)), upstream);

    // A category has no gradient, so its negative weight counts as zero.
    let twice_variance = program.times(variance, two);
    let gain = program.finished_dot(gram.weights, twice_variance, Finish::Larger, zero);
    let against = |own: View, other: View, slopes: View| [own.into(), other.along(1), slopes.along(2)];
    let in_left = program.fold(Term::Pull, against(left, right, slopes), Finish::Times, gain);
    let in_right = program.fold(Term::Pull, against(right, left, slopes.transposed()), Finish::Times, gain);

    let spreads = program.fold(Term::Spread, against(left, right, slopes), Finish::Keep, gram.weights);
    let per_length = program.finished_dot(variance, minus_two, Finish::Over, lengthscales);
    let in_lengthscales = program.fold_one(Term::Product, spreads.along(1), Finish::Times, per_length);

    let [upstream, entries] = [upstream, gram.entries].map(|all| program.reshape(all, [members, 1, n * m]).along(2));
    let variance = program.map(Finish::Larger, variance, tiny);
    let in_variance = program.finished_dot(upstream, entries, Finish::Over, variance);
    vec![in_left, in_right, program.join(&[in_lengthscales, in_variance], 2)]
}
