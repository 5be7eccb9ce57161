//! What an instruction computes for each entry of its result: finish(Σₖ term(aₖ, bₖ, cₖ), d).
//!
//! Values travel as 32-bit words, so that masks and indices are copied bit for bit.

// CubeCL unrolls only ranges, and must see a condition on constants apart from one on values.
#![allow(clippy::needless_range_loop, clippy::collapsible_if)]

use cubecl::prelude::*;

use super::{elementary, tail};

/// A function of a distance r, which has a finish of its own since it is so often applied to all pairs of points.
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
    /// r²
    SquaredDistance,
}

/// A function of the normal distribution that stays accurate far into its tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tail {
    /// log Φ(z)
    Probability,
    /// log(φ(z) + z Φ(z))
    Improvement,
}

/// A term and a finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Formula {
    pub term: Term,
    pub finish: Finish,
}

/// How the operands a, b and c are folded over the steps k.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// a itself.
    Copy,
    /// a at the step that the index d names.
    Indexed,
    /// c where the mask b is set, and otherwise a.
    Masked,
    /// Σ a b
    Product,
    /// Σ (a b + c)
    ProductPlus,
    /// Σ (a b − c)
    ProductMinus,
    /// max (a b)
    Largest,
    /// Σ c (a − b)
    Pull,
    /// Σ (a − b)² |c|, where a negative c caps the square at 1.
    Distance,
    /// Σ c (a − b)² |d|, where a negative d does so.
    Spread,
}

/// What is made of the folded value x and the operand d.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Finish {
    /// x
    Keep,
    /// x d
    Times,
    /// x / d
    Over,
    /// d / x
    Into,
    /// x to the power d.
    Power,
    /// exp x
    Exp,
    /// log x
    Log,
    /// log(1 + x)
    Log1p,
    /// √x
    Sqrt,
    /// |x|
    Abs,
    /// sin x
    Sin,
    /// cos x
    Cos,
    /// tanh x
    Tanh,
    /// The mask of x < d.
    Less,
    /// The mask of x ≤ d.
    AtMost,
    /// The mask of x = d.
    Equal,
    /// max(x, d)
    Larger,
    /// min(x, d)
    Smaller,
    /// x as an integer.
    Truncate,
    /// d times the profile at r² = x.
    Profile(Profile),
    /// d times its slope in r².
    ProfileSlope(Profile),
    /// The tail function at x.
    Tail(Tail),
    /// Its slope.
    TailSlope(Tail),
}

const TERMS: [Term; 10] = {
    use Term::*;
    [Copy, Indexed, Masked, Product, ProductPlus, ProductMinus, Largest, Pull, Distance, Spread]
};

#[rustfmt::skip]
const FINISHES: [Finish; 33] = {
    use {self::Profile::*, self::Tail::*, Finish as F};
    [
        F::Keep, F::Times, F::Over, F::Into, F::Power, F::Exp, F::Log, F::Log1p, F::Sqrt, F::Abs, F::Sin, F::Cos, F::Tanh,
        F::Less, F::AtMost, F::Equal, F::Larger, F::Smaller, F::Truncate,
        F::Profile(Rbf), F::Profile(Matern12), F::Profile(Matern32), F::Profile(Matern52), F::Profile(SquaredDistance),
        F::ProfileSlope(Rbf), F::ProfileSlope(Matern12), F::ProfileSlope(Matern32), F::ProfileSlope(Matern52),
        F::ProfileSlope(SquaredDistance),
        F::Tail(Probability), F::Tail(Improvement), F::TailSlope(Probability), F::TailSlope(Improvement),
    ]
};

const TERM_COUNT: usize = TERMS.len();
const FINISH_COUNT: usize = FINISHES.len();

impl Term {
    /// Its number on the device.
    pub(crate) fn code(self) -> u32 {
        TERMS.iter().position(|&own| own == self).expect("every term is listed") as u32
    }

    /// The arithmetic operations of one step.
    pub(crate) fn flops(self) -> usize {
        match self {
            Self::Copy | Self::Indexed | Self::Masked => 0,
            Self::Product | Self::Largest => 2,
            Self::ProductPlus | Self::ProductMinus | Self::Pull => 3,
            Self::Distance => 4,
            Self::Spread => 5,
        }
    }

    /// The value before the first step.
    pub(crate) fn initial(self) -> f32 {
        if self == Self::Largest { f32::NEG_INFINITY } else { 0.0 }
    }
}

impl Finish {
    /// Its number on the device.
    pub(crate) fn code(self) -> u32 {
        FINISHES.iter().position(|&own| own == self).expect("every finish is listed") as u32
    }
}

/// One step's words of the operands.
#[derive(CubeType)]
pub struct Words {
    pub a: u32,
    pub b: u32,
    pub c: u32,
    pub d: u32,
}

/// δ² |w|. A negative weight marks a category, whose δ² is capped at 1: a Hamming distance between whole-number codes.
#[cube]
fn weighted_square(difference: f32, weight: f32) -> f32 {
    let square = difference * difference;
    select(weight < 0.0, square.min(1.0f32), square) * weight.abs()
}

#[cube]
fn fold_as(so_far: u32, words: &Words, #[comptime] term: Term) -> u32 {
    let sum = f32::reinterpret(so_far);
    let a = f32::reinterpret(words.a);
    let b = f32::reinterpret(words.b);
    let c = f32::reinterpret(words.c);
    let d = f32::reinterpret(words.d);
    match term {
        Term::Copy => words.a,
        Term::Indexed => words.a,
        Term::Masked => select(words.b != 0, words.c, words.a),
        Term::Product => u32::reinterpret(sum + a * b),
        Term::ProductPlus => u32::reinterpret(sum + (a * b + c)),
        Term::ProductMinus => u32::reinterpret(sum + (a * b - c)),
        Term::Largest => u32::reinterpret(sum.max(a * b)),
        Term::Pull => u32::reinterpret(sum + c * (a - b)),
        Term::Distance => u32::reinterpret(sum + weighted_square(a - b, c)),
        Term::Spread => u32::reinterpret(sum + c * weighted_square(a - b, d)),
    }
}

/// Folds one step in by the term with that `code`. A shader for one `known` formula leaves the others out.
#[cube]
pub fn fold(code: u32, so_far: u32, words: &Words, #[comptime] known: Option<Formula>) -> u32 {
    let mut result = so_far;
    #[unroll]
    for index in 0..TERM_COUNT {
        let term = comptime!(TERMS[index]);
        if comptime!(known.is_none_or(|formula| formula.term == term)) {
            result = select(code == comptime!(index as u32), fold_as(so_far, words, term), result);
        }
    }
    result
}

/// The profile at r².
#[cube]
fn profile_value(squared: f32, #[comptime] profile: Profile) -> f32 {
    match profile {
        Profile::Rbf => (squared * -0.5f32).exp(),
        Profile::Matern12 => (-squared.sqrt()).exp(),
        Profile::Matern32 => {
            let r = (squared * 3.0f32).sqrt();
            (r + 1.0f32) * (-r).exp()
        }
        Profile::Matern52 => {
            let r = (squared * 5.0f32).sqrt();
            (r + 1.0f32 + r * r / 3.0f32) * (-r).exp()
        }
        Profile::SquaredDistance => squared,
    }
}

/// The profile's slope in r².
#[cube]
fn profile_slope(squared: f32, #[comptime] profile: Profile) -> f32 {
    match profile {
        Profile::Rbf => (squared * -0.5f32).exp() * -0.5f32,
        Profile::Matern12 => {
            let r = squared.sqrt();
            select(r > 1e-15f32, (-r).exp() * -0.5f32 / r.max(1e-15f32), 0.0f32)
        }
        Profile::Matern32 => (-(squared * 3.0f32).sqrt()).exp() * -1.5f32,
        Profile::Matern52 => {
            let r = (squared * 5.0f32).sqrt();
            (r + 1.0f32) * (-r).exp() * -5.0f32 / 6.0f32
        }
        Profile::SquaredDistance => 1.0f32.runtime(),
    }
}

#[cube]
fn finish_as(folded: u32, operand: u32, #[comptime] finish: Finish) -> u32 {
    let x = f32::reinterpret(folded);
    let d = f32::reinterpret(operand);
    match finish {
        Finish::Keep => folded,
        Finish::Times => u32::reinterpret(x * d),
        Finish::Over => u32::reinterpret(x / d),
        Finish::Into => u32::reinterpret(d / x),
        Finish::Power => u32::reinterpret(x.powf(d)),
        Finish::Exp => u32::reinterpret(x.exp()),
        Finish::Log => u32::reinterpret(x.ln()),
        Finish::Log1p => u32::reinterpret(elementary::log1p(x)),
        Finish::Sqrt => u32::reinterpret(x.sqrt()),
        Finish::Abs => u32::reinterpret(x.abs()),
        Finish::Sin => u32::reinterpret(elementary::sinusoid(x, 1u32)),
        Finish::Cos => u32::reinterpret(elementary::sinusoid(x, 0u32)),
        // Some drivers overflow on a large argument, where tanh is ±1 to the last digit.
        Finish::Tanh => u32::reinterpret(x.clamp(-20.0f32, 20.0f32).tanh()),
        Finish::Less => u32::cast_from(x < d),
        Finish::AtMost => u32::cast_from(x <= d),
        Finish::Equal => u32::cast_from(x == d),
        Finish::Larger => u32::reinterpret(x.max(d)),
        Finish::Smaller => u32::reinterpret(x.min(d)),
        Finish::Truncate => u32::reinterpret(i32::cast_from(x)),
        Finish::Profile(profile) => u32::reinterpret(d * profile_value(x, profile)),
        Finish::ProfileSlope(profile) => u32::reinterpret(d * profile_slope(x, profile)),
        Finish::Tail(kind) => u32::reinterpret(tail::value_and_slope(x, kind).0),
        Finish::TailSlope(kind) => u32::reinterpret(tail::value_and_slope(x, kind).1),
    }
}

/// Applies the finish with that `code`. A shader for one `known` formula leaves the others out.
#[cube]
pub fn finish(code: u32, folded: u32, operand: u32, #[comptime] known: Option<Formula>) -> u32 {
    let mut result = folded;
    #[unroll]
    for index in 0..FINISH_COUNT {
        let finish = comptime!(FINISHES[index]);
        if comptime!(known.is_none_or(|formula| formula.finish == finish)) {
            if code == comptime!(index as u32) {
                result = finish_as(folded, operand, finish);
            }
        }
    }
    result
}
