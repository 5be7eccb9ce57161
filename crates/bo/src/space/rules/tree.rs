//! A rule as it was written, with the place of each part.

use std::ops::Range;

use indexmap::IndexMap;

use crate::Error;

/// Characters that an error quotes from its place on.
const QUOTED: usize = 24;

/// What is wrong with a rule, and at which byte of its text.
#[derive(Clone, Debug)]
pub struct Fault {
    pub at: usize,
    pub cause: String,
}

impl Fault {
    /// The error that points at its place in `text`.
    pub fn in_text(self, text: &str) -> Error {
        let (before, after) = text.split_at_checked(self.at).unwrap_or((text, ""));
        if after.is_empty() {
            return Error::Input(format!("at its end: {}", self.cause));
        }
        let quoted: String = after.chars().take(QUOTED).collect();
        let more = if quoted.len() < after.len() { "…" } else { "" };
        Error::Input(format!("at character {}, `{quoted}{more}`: {}", before.chars().count() + 1, self.cause))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Below,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Above,
}

impl Relation {
    /// The relation that holds where this one does not.
    pub fn negated(self) -> Self {
        match self {
            Self::Below => Self::AtLeast,
            Self::AtMost => Self::Above,
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::AtLeast => Self::Below,
            Self::Above => Self::AtMost,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Factor<T> {
    /// Whether the product is divided by it.
    pub divides: bool,
    pub value: T,
}

#[derive(Clone, Debug)]
pub struct Node {
    /// Its bytes in the rule's text.
    pub span: Range<usize>,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Number(f64),
    Name(String),
    Text(String),
    /// Pairs of sign and term.
    Sum(Vec<(f64, Node)>),
    Product(Vec<Factor<Node>>),
    Power(Box<Node>, Box<Node>),
    NonZero(Vec<Node>),
    /// As in `0 <= x <= 1`, where each relation joins its two neighbours.
    Chain(Box<Node>, Vec<(Relation, Node)>),
    In(Box<Node>, Vec<Node>),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
}

/// constant + Σ coefficient · name
#[derive(Clone, Debug, Default)]
pub struct Affine<'a> {
    pub terms: IndexMap<&'a str, f64>,
    pub constant: f64,
}

impl Affine<'_> {
    fn constant(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }

    /// self + `factor` · `other`
    pub fn plus(mut self, factor: f64, other: Self) -> Self {
        for (name, coefficient) in other.terms {
            *self.terms.entry(name).or_default() += factor * coefficient;
        }
        self.constant += factor * other.constant;
        self
    }
}

impl Node {
    pub fn is_number(&self) -> bool {
        matches!(self.kind, Kind::Number(_))
    }

    pub fn fault<T>(&self, cause: impl Into<String>) -> Result<T, Fault> {
        Err(Fault { at: self.span.start, cause: cause.into() })
    }

    /// This expression, if it is linear in its names.
    pub fn affine(&self) -> Option<Affine<'_>> {
        match &self.kind {
            Kind::Number(number) => Some(Affine::constant(*number)),
            Kind::Name(name) => Some(Affine { terms: [(name.as_str(), 1.0)].into(), constant: 0.0 }),
            Kind::Sum(terms) => {
                terms.iter().try_fold(Affine::default(), |sum, (sign, term)| Some(sum.plus(*sign, term.affine()?)))
            }
            Kind::Product(factors) => factors.iter().try_fold(Affine::constant(1.0), |product, factor| {
                let (value, divides) = (factor.value.affine()?, factor.divides);
                if value.terms.is_empty() {
                    let factor = if divides { value.constant.recip() } else { value.constant };
                    return Some(Affine::default().plus(factor, product));
                }
                (product.terms.is_empty() && !divides).then(|| Affine::default().plus(product.constant, value))
            }),
            Kind::Power(base, exponent) => {
                let constant = |node: &Self| node.affine().filter(|own| own.terms.is_empty()).map(|own| own.constant);
                Some(Affine::constant(constant(base)?.powf(constant(exponent)?)))
            }
            _ => None,
        }
    }
}
