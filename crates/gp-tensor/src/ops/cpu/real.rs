//! The two precisions of the CPU path.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use burn::tensor::Element;
use pulp::Simd;

pub trait Real:
    Element
    + bytemuck::Pod
    + faer::traits::RealField
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    const ZERO: Self;
    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    fn root(self) -> Self;
    /// `self * factor + term`
    fn fma(self, factor: Self, term: Self) -> Self;
    /// exp(−self) for self ≥ 0, without branches or calls so that it vectorises.
    ///
    /// It levels off at a value whose products stay clear of the slow subnormal numbers.
    fn decay(self) -> Self;
    /// `sums += factor * terms`, in explicit vectors: left to itself, the compiler scatters such short rows.
    fn add_scaled<S: Simd, const N: usize>(simd: S, sums: &mut [Self; N], factor: Self, terms: &[Self; N]);
    /// `sums += factors * terms`, likewise.
    fn add_products<S: Simd, const N: usize>(simd: S, sums: &mut [Self; N], factors: &[Self; N], terms: &[Self; N]);
}

macro_rules! real {
    ($float:ty, mantissa $mantissa:literal, floor $floor:literal, terms $terms:literal, $split:ident $split_mut:ident $splat:ident $fma:ident) => {
        impl Real for $float {
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $float
            }

            #[inline(always)]
            fn wide(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn root(self) -> Self {
                self.sqrt()
            }

            #[inline(always)]
            fn fma(self, factor: Self, term: Self) -> Self {
                self.mul_add(factor, term)
            }

            #[inline(always)]
            fn add_products<S: Simd, const N: usize>(
                simd: S,
                sums: &mut [Self; N],
                factors: &[Self; N],
                terms: &[Self; N],
            ) {
                let (vectors, rest) = S::$split_mut(sums);
                let ((factors, factor_rest), (terms, term_rest)) = (S::$split(factors), S::$split(terms));
                for ((sum, &factor), &term) in vectors.iter_mut().zip(factors).zip(terms) {
                    *sum = simd.$fma(term, factor, *sum);
                }
                for ((sum, &factor), &term) in rest.iter_mut().zip(factor_rest).zip(term_rest) {
                    *sum = term.mul_add(factor, *sum);
                }
            }

            #[inline(always)]
            fn add_scaled<S: Simd, const N: usize>(simd: S, sums: &mut [Self; N], factor: Self, terms: &[Self; N]) {
                let ((vectors, rest), (term_vectors, term_rest)) = (S::$split_mut(sums), S::$split(terms));
                for (sum, &term) in vectors.iter_mut().zip(term_vectors) {
                    *sum = simd.$fma(term, simd.$splat(factor), *sum);
                }
                for (sum, &term) in rest.iter_mut().zip(term_rest) {
                    *sum = term.mul_add(factor, *sum);
                }
            }

            #[inline(always)]
            fn decay(self) -> Self {
                const LN_2_HIGH: $float = std::f64::consts::LN_2 as $float;
                const LN_2_LOW: $float = (std::f64::consts::LN_2 - LN_2_HIGH as f64 + 2.319046813846299e-17) as $float;
                // Adding this leaves the nearest whole number in the low bits of the mantissa.
                const ROUNDER: $float = 1.5 * (1u64 << $mantissa) as $float;
                let x = if self > $floor { -$floor } else { -self };
                let rounded = x.mul_add(std::f64::consts::LOG2_E as $float, ROUNDER);
                let power = rounded - ROUNDER;
                let rest = power.mul_add(-LN_2_LOW, power.mul_add(-LN_2_HIGH, x));
                let mut series = INVERSE_FACTORIALS[$terms] as $float;
                for term in (0..$terms).rev() {
                    series = series.mul_add(rest, INVERSE_FACTORIALS[term] as $float);
                }
                series * <$float>::from_bits((rounded.to_bits() << $mantissa).wrapping_add((1.0 as $float).to_bits()))
            }
        }
    };
}

const INVERSE_FACTORIALS: [f64; 13] = {
    let mut values = [1.0; 13];
    let mut k = 1;
    while k < values.len() {
        values[k] = values[k - 1] / k as f64;
        k += 1;
    }
    values
};

real!(f64, mantissa 52, floor 120.0, terms 12, as_simd_f64s as_mut_simd_f64s splat_f64s mul_add_e_f64s);
real!(f32, mantissa 23, floor 30.0, terms 7, as_simd_f32s as_mut_simd_f32s splat_f32s mul_add_e_f32s);
