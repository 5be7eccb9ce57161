//! Rules over the parameters: arithmetic, comparisons and logic.
//!
//! The `syntax` reads a text into a `tree`, and `compile` makes a [`Rule`] of that. A rule is judged on a point or on a
//! whole box by `interval` arithmetic, and its `tangent`s lead a search back to where it holds.
//!
//! An inactive parameter has no value. It drops out of a sum, and empties a product or a power. A comparison with an
//! empty side is void, as one with NULL is in SQL: a void constraint holds, and a void condition does not.

pub mod compile;
mod interval;
mod syntax;
mod tangent;
mod tree;

use std::collections::BTreeSet;

pub use interval::{Cell, Presence};
use tree::Factor;

/// A number that depends on the parameters, which are given by position.
#[derive(Clone, Debug)]
pub enum Expression {
    Constant(f64),
    Parameter(usize),
    /// Pairs of sign and term.
    Sum(Vec<(f64, Expression)>),
    Product(Vec<Factor<Expression>>),
    Power(Box<Expression>, Box<Expression>),
    /// How many of these parameters are active and not zero.
    NonZero(Vec<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Below,
    AtMost,
    Equal,
}

#[derive(Clone, Debug)]
pub struct Comparison {
    left: Expression,
    order: Order,
    right: Expression,
}

/// Something that is true, false or void at each point.
#[derive(Clone, Debug)]
pub enum Rule {
    All(Vec<Rule>),
    Any(Vec<Rule>),
    Compare(Comparison),
    /// A parameter is, or is not, at the choice with this position.
    Choice {
        parameter: usize,
        choice: usize,
        equal: bool,
    },
    /// Two parameters are, or are not, at choices of one name. `twins` maps the first one's choices to the second's.
    SameChoice {
        parameters: [usize; 2],
        twins: Vec<Option<usize>>,
        equal: bool,
    },
}

/// The parameters that a rule depends on.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    /// Those whose value matters.
    pub valued: BTreeSet<usize>,
    /// Those of which it matters whether they are zero.
    pub counted: BTreeSet<usize>,
}

impl Reads {
    pub fn all(&self) -> impl Iterator<Item = usize> {
        self.valued.union(&self.counted).copied()
    }

    fn add_expression(&mut self, expression: &Expression) {
        match expression {
            Expression::Constant(_) => {}
            Expression::Parameter(parameter) => self.valued.extend([parameter]),
            Expression::Sum(terms) => terms.iter().for_each(|(_, term)| self.add_expression(term)),
            Expression::Product(factors) => factors.iter().for_each(|factor| self.add_expression(&factor.value)),
            Expression::Power(base, exponent) => [base, exponent].into_iter().for_each(|own| self.add_expression(own)),
            Expression::NonZero(parameters) => self.counted.extend(parameters),
        }
    }

    pub fn add(&mut self, rule: &Rule) {
        match rule {
            Rule::All(parts) | Rule::Any(parts) => parts.iter().for_each(|part| self.add(part)),
            Rule::Compare(own) => [&own.left, &own.right].into_iter().for_each(|side| self.add_expression(side)),
            Rule::Choice { parameter, .. } => self.valued.extend([parameter]),
            Rule::SameChoice { parameters, .. } => self.valued.extend(parameters),
        }
    }
}

impl Rule {
    pub fn reads(&self) -> Reads {
        let mut reads = Reads::default();
        reads.add(self);
        reads
    }
}
