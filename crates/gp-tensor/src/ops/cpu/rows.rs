//! Loops over whole rows, in the SIMD instructions that pulp finds at run time. burn's own are scalar in f64.

use super::real::Real;

/// In eight independent sums, which the compiler can vectorise.
#[inline(always)]
pub fn dot<T: Real>(left: &[T], right: &[T]) -> T {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut sums = [T::ZERO; 8];
    for (left, right) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    let rest = left_rest.iter().zip(right_rest).map(|(&left, &right)| left * right);
    sums.into_iter().chain(rest).fold(T::ZERO, |sum, term| sum + term)
}

/// Likewise.
pub fn sum<T: Real>(values: &[T]) -> T {
    let (groups, rest) = values.as_chunks::<16>();
    let sums = groups.iter().fold([T::ZERO; 16], |sums, group| std::array::from_fn(|lane| sums[lane] + group[lane]));
    sums.iter().chain(rest).fold(T::ZERO, |sum, &term| sum + term)
}

/// A loop that is compiled once per instruction set. Only what is inlined into `run` gains from that.
pub trait Vectorised: Sized {
    fn run(self);

    fn dispatch(self) {
        struct Op<L>(L);
        impl<L: Vectorised> pulp::WithSimd for Op<L> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, _: S) {
                self.0.run();
            }
        }
        pulp::Arch::new().dispatch(Op(self));
    }
}

/// Fills `output` with the dot products of the rows of `left` and `right`, which have that `width`.
pub struct Dots<'a, T> {
    pub left: &'a [T],
    pub right: &'a [T],
    pub width: usize,
    pub output: &'a mut [T],
}

impl<T: Real> Vectorised for Dots<'_, T> {
    #[inline(always)]
    fn run(self) {
        let Self { left, right, width, output } = self;
        for (row, entry) in output.iter_mut().enumerate() {
            *entry = dot(&left[row * width..][..width], &right[row * width..][..width]);
        }
    }
}

/// Replaces each exponent by its exponential.
pub struct Exponentiate<'a, T>(pub &'a mut [T]);

impl<T: Real> Vectorised for Exponentiate<'_, T> {
    #[inline(always)]
    fn run(self) {
        for entry in self.0 {
            *entry = (-*entry).decay();
        }
    }
}
