//! A rule near one point: the comparisons that have to hold there, and the linear constraints that touch them.

use super::{Cell, Comparison, Expression, Order, Rule};
use crate::space::Linear;

/// A value with its gradient in the parameters.
struct Dual {
    value: f64,
    gradient: Vec<f64>,
}

impl Dual {
    fn constant(value: f64, width: usize) -> Self {
        Self { value, gradient: vec![0.0; width] }
    }

    /// The chain rule for a function of `self` and `other`, with this `value` and these `slopes` in the two.
    fn chain(mut self, other: &Self, value: f64, slopes: [f64; 2]) -> Self {
        // An infinite slope in an argument does not reach the parameters that the argument is free of.
        let times = |slope: f64, inner: f64| if inner == 0.0 { 0.0 } else { slope * inner };
        for (own, &other) in self.gradient.iter_mut().zip(&other.gradient) {
            *own = times(slopes[0], *own) + times(slopes[1], other);
        }
        Self { value, ..self }
    }
}

impl Expression {
    /// [`Expression::dual`] as a pair.
    pub fn value_and_gradient(&self, values: &[f64]) -> Option<(f64, Vec<f64>)> {
        self.dual(values).map(|dual| (dual.value, dual.gradient))
    }

    /// Its value and gradient at `values`, or `None` if it is empty there.
    fn dual(&self, values: &[f64]) -> Option<Dual> {
        let constant = |value| Dual::constant(value, values.len());
        match self {
            Self::Constant(value) => Some(constant(*value)),
            Self::Parameter(parameter) => {
                let mut dual = constant(values[*parameter]);
                dual.gradient[*parameter] = 1.0;
                (!dual.value.is_nan()).then_some(dual)
            }
            Self::NonZero(parameters) => Some(constant(Self::count(parameters, |k| Cell::at(values[k]))[0])),
            Self::Sum(terms) => {
                let mut sum = constant(0.0);
                let mut is_empty = true;
                for (sign, term) in terms {
                    let Some(own) = term.dual(values) else { continue };
                    let value = sum.value + sign * own.value;
                    sum = sum.chain(&own, value, [1.0, *sign]);
                    is_empty &= matches!(term, Self::Constant(_));
                }
                (!is_empty).then_some(sum)
            }
            Self::Product(factors) => factors.iter().try_fold(constant(1.0), |product, factor| {
                let own = factor.value.dual(values)?;
                let (a, b) = (product.value, own.value);
                let (value, slopes) = if factor.divides { (a / b, [b.recip(), -a / (b * b)]) } else { (a * b, [b, a]) };
                Some(product.chain(&own, value, slopes))
            }),
            Self::Power(base, exponent) => {
                let (base, exponent) = (base.dual(values)?, exponent.dual(values)?);
                let (a, b) = (base.value, exponent.value);
                Some(base.chain(&exponent, a.powf(b), [b * a.powf(b - 1.0), a.powf(b) * a.ln()]))
            }
        }
    }
}

impl Comparison {
    /// The linear constraint that agrees with this one to first order at `values`, if it has a slope there.
    pub fn tangent(&self, values: &[f64]) -> Option<Linear> {
        let (left, right) = (self.left.dual(values)?, self.right.dual(values)?);
        let gap = left.value - right.value;
        let coefficients = left.chain(&right, gap, [1.0, -1.0]).gradient;

        let mut tangent = Linear { coefficients, bounds: [f64::NEG_INFINITY; 2], text: String::new() };
        let limit = tangent.total(values) - gap;
        tangent.bounds = [if self.order == Order::Equal { limit } else { f64::NEG_INFINITY }, limit];
        (limit.is_finite() && tangent.coefficients.iter().all(|own| own.is_finite())).then_some(tangent)
    }
}

/// One way for a rule to hold: a choice of one side of every `or`.
pub struct Branch<'a> {
    /// The comparisons that must then hold, other than those that no free parameter moves.
    pub comparisons: Vec<&'a Comparison>,
    /// How far the point is from the farthest of them, to first order. It is negative inside them all.
    distance: f64,
}

impl Branch<'_> {
    /// Whether moving the free parameters could make it hold.
    pub fn is_possible(&self) -> bool {
        self.distance < f64::INFINITY
    }

    pub fn has_equation(&self) -> bool {
        self.comparisons.iter().any(|comparison| comparison.order == Order::Equal)
    }
}

impl Rule {
    /// The branch nearest to `values`. A parameter's `freedom` is the length of a unit step, and 0 if it cannot move.
    pub fn branch(&self, values: &[f64], freedom: &[f64]) -> Branch<'_> {
        let settled = |holds: bool| Branch {
            comparisons: Vec::new(),
            distance: if holds { f64::NEG_INFINITY } else { f64::INFINITY },
        };
        let as_it_is = || settled(self.verdict(&values.iter().copied().map(Cell::at).collect::<Vec<_>>()).holds());
        match self {
            Self::All(parts) => parts.iter().fold(settled(true), |mut all, part| {
                let own = part.branch(values, freedom);
                all.comparisons.extend(own.comparisons);
                Branch { distance: all.distance.max(own.distance), ..all }
            }),
            Self::Any(parts) => {
                let each = parts.iter().map(|part| part.branch(values, freedom));
                each.min_by(|a, b| a.distance.total_cmp(&b.distance)).unwrap_or(settled(false))
            }
            Self::Compare(comparison) => {
                let Some(tangent) = comparison.tangent(values).filter(|own| own.steepness(freedom) > 0.0) else {
                    return as_it_is();
                };
                let gap = (tangent.total(values) - tangent.bounds[1]) / tangent.steepness(freedom);
                Branch { comparisons: vec![comparison], distance: if tangent.is_equality() { gap.abs() } else { gap } }
            }
            Self::Choice { .. } | Self::SameChoice { .. } => as_it_is(),
        }
    }
}
