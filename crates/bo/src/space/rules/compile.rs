//! From a rule's text to what it demands: names become parameters, and numbers are told from truths.

use headstart_support::names;

use super::syntax::parse;
use super::tree::{Affine, Factor, Fault, Kind, Node, Relation};
use super::{Comparison, Expression, Order, Rule};
use crate::space::{Linear, Outcome, Parameter};
use crate::{Error, Result};

type Compiled<T> = std::result::Result<T, Fault>;

/// The sizes of the numbers that a rule may hold.
const USABLE: std::ops::Range<f64> = 1e-100..1e100;
const UNUSABLE: &str = "its numbers are too large or too small to work with";
const CONSTANT: &str = "it does not depend on any column";

/// One of the things that a constraint demands all at once.
pub enum Demand {
    /// A linear relation between parameters that are always active. Points are projected onto these exactly.
    Linear(Linear),
    /// A measured column lies within bounds.
    Measured { column: String, bounds: [f64; 2] },
    /// A measured column of pass and fail says pass.
    Passes(String),
    /// Anything else.
    Rule(Rule),
}

/// What the constraint `text` demands of the `parameters` and of measured columns, of which `outcomes` are known.
pub fn constraint(text: &str, parameters: &[Parameter], outcomes: &[&str]) -> Result<Vec<Demand>> {
    let compiler = Compiler { text, parameters };
    let known = [&compiler.names()[..], outcomes].concat();
    parse(text, &known).and_then(|node| compiler.demands(&node)).map_err(|fault| fault.in_text(text))
}

/// The condition `text` on the `parameters`.
pub fn condition(text: &str, parameters: &[Parameter]) -> Result<Rule> {
    let compiler = Compiler { text, parameters };
    let rule = parse(text, &compiler.names()).and_then(|node| compiler.rule(&node, false));
    rule.map_err(|fault| fault.in_text(text)).and_then(|rule| match rule.reads().all().next() {
        Some(_) => Ok(rule),
        None => Err(Error::Input(CONSTANT.into())),
    })
}

/// The number that `text` makes of the `parameters`.
pub fn formula(text: &str, parameters: &[Parameter]) -> Result<Expression> {
    let compiler = Compiler { text, parameters };
    match parse(text, &compiler.names()).and_then(|node| compiler.expression(&node)) {
        Ok(Expression::Constant(_)) => Err(Error::Input(CONSTANT.into())),
        expression => expression.map_err(|fault| fault.in_text(text)),
    }
}

/// Whether the constraint `text` bounds any of these `columns`.
pub fn names_any(text: &str, columns: &[&str]) -> bool {
    let is_named =
        |demand: &Demand| matches!(demand, Demand::Measured { column, .. } if columns.contains(&column.as_str()));
    constraint(text, &[], columns).is_ok_and(|demands| demands.iter().any(is_named))
}

struct Compiler<'a> {
    text: &'a str,
    parameters: &'a [Parameter],
}

/// Each relation of a chain, between its two neighbours.
fn links<'a>(first: &'a Node, rest: &'a [(Relation, Node)]) -> impl Iterator<Item = (&'a Node, Relation, &'a Node)> {
    let lefts = [first].into_iter().chain(rest.iter().map(|(_, side)| side));
    lefts.zip(rest).map(|(left, (relation, right))| (left, *relation, right))
}

/// The rule that all of `parts` hold, or if `negated` that any of them does.
fn all(parts: Vec<Rule>, negated: bool) -> Rule {
    if negated { Rule::Any(parts) } else { Rule::All(parts) }
}

impl Compiler<'_> {
    fn names(&self) -> Vec<&str> {
        self.parameters.iter().map(|parameter| parameter.name.as_str()).collect()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.name == name)
    }

    fn demands(&self, node: &Node) -> Compiled<Vec<Demand>> {
        match &node.kind {
            Kind::All(parts) => {
                let each = parts.iter().map(|part| self.demands(part)).collect::<Compiled<Vec<_>>>()?;
                Ok(each.into_iter().flatten().collect())
            }
            Kind::Chain(first, rest) => {
                links(first, rest).map(|(left, relation, right)| self.demand(left, relation, right)).collect()
            }
            _ => Ok(vec![Self::general(self.rule(node, false)?, node)?]),
        }
    }

    fn general(rule: Rule, node: &Node) -> Compiled<Demand> {
        if rule.reads().all().next().is_none() { node.fault(CONSTANT) } else { Ok(Demand::Rule(rule)) }
    }

    /// One comparison that must hold, in its most special form.
    fn demand(&self, left: &Node, relation: Relation, right: &Node) -> Compiled<Demand> {
        if let Some(demand) = self.test(left, relation, right)?.or(self.test(right, relation, left)?) {
            return Ok(demand);
        }
        let general = || Self::general(self.comparison(left, relation, right)?, left);
        let Some((minuend, subtrahend)) = left.affine().zip(right.affine()) else { return general() };
        let Affine { mut terms, constant } = minuend.plus(-1.0, subtrahend);
        terms.retain(|_, coefficient| *coefficient != 0.0);

        let parameters = || terms.keys().filter_map(|name| Some(&self.parameters[self.position(name)?]));
        if parameters().any(|own| own.domain.choices().is_some() || own.when.is_some()) {
            return general();
        }
        if terms.is_empty() {
            return left.fault(CONSTANT);
        }
        if terms.values().any(|value| !USABLE.contains(&value.abs())) || !(..USABLE.end).contains(&constant.abs()) {
            return left.fault(UNUSABLE);
        }

        let is_stepped = parameters().filter(|own| own.domain.count().is_some()).count() == terms.len();
        let limit = 0.0 - constant;
        let bounds = match relation {
            Relation::AtMost => [f64::NEG_INFINITY, limit],
            Relation::AtLeast => [limit, f64::INFINITY],
            Relation::Equal => [limit; 2],
            Relation::Below if !is_stepped => return left.fault("use `<=`: a strict inequality has no best point"),
            Relation::Above if !is_stepped => return left.fault("use `>=`: a strict inequality has no best point"),
            _ => return general(),
        };

        if parameters().count() == terms.len() {
            let coefficient = |own: &Parameter| terms.get(own.name.as_str()).copied().unwrap_or(0.0);
            let coefficients = self.parameters.iter().map(coefficient).collect();
            return Ok(Demand::Linear(Linear { coefficients, bounds, text: self.text.into() }));
        }
        match terms.first().filter(|_| terms.len() == 1) {
            Some((&column, coefficient)) => {
                let [a, b] = bounds.map(|bound| bound / coefficient);
                Ok(Demand::Measured { column: column.into(), bounds: [a.min(b), a.max(b)] })
            }
            None => general(),
        }
    }

    /// The demand that a measured `column` passes, if it is compared with a `word` for pass or fail.
    fn test(&self, column: &Node, relation: Relation, word: &Node) -> Compiled<Option<Demand>> {
        let (Kind::Name(name), Kind::Text(text) | Kind::Name(text)) = (&column.kind, &word.kind) else {
            return Ok(None);
        };
        let is_measured = self.position(name).is_none() && self.position(text).is_none();
        match (Outcome::passes(text).filter(|_| is_measured), relation) {
            (None, _) => Ok(None),
            (Some(true), Relation::Equal) | (Some(false), Relation::Unequal) => Ok(Some(Demand::Passes(name.clone()))),
            _ => word.fault(format!("a test can only be asked to pass, as in \"{name} == 'pass'\"")),
        }
    }

    /// The rule that `node` holds, or that it does not. Negations move inward until none is left.
    fn rule(&self, node: &Node, negated: bool) -> Compiled<Rule> {
        let each = |parts: &[Node]| parts.iter().map(|part| self.rule(part, negated)).collect::<Compiled<Vec<_>>>();
        let compare = |(left, relation, right): (&Node, Relation, &Node)| {
            self.comparison(left, if negated { relation.negated() } else { relation }, right)
        };
        match &node.kind {
            Kind::Not(inner) => self.rule(inner, !negated),
            Kind::All(parts) => Ok(all(each(parts)?, negated)),
            Kind::Any(parts) => Ok(all(each(parts)?, !negated)),
            Kind::Chain(first, rest) => Ok(all(links(first, rest).map(compare).collect::<Compiled<_>>()?, negated)),
            Kind::In(value, items) => {
                let each = items.iter().map(|item| compare((value, Relation::Equal, item)));
                Ok(all(each.collect::<Compiled<_>>()?, !negated))
            }
            _ => self.switch(node, negated),
        }
    }

    /// A parameter with the choices true and false is a rule by itself.
    fn switch(&self, node: &Node, negated: bool) -> Compiled<Rule> {
        let position_of_true = |parameter: usize| names::position("true", self.parameters[parameter].domain.choices()?);
        match self.categorical(node).and_then(|parameter| Some((parameter, position_of_true(parameter)?))) {
            Some((parameter, choice)) => Ok(Rule::Choice { parameter, choice, equal: !negated }),
            None => node.fault("it needs one of <=, >=, ==, != and `in`"),
        }
    }

    /// The parameter with choices that `node` names, if it does.
    fn categorical(&self, node: &Node) -> Option<usize> {
        let Kind::Name(name) = &node.kind else { return None };
        self.position(name).filter(|&position| self.parameters[position].domain.choices().is_some())
    }

    fn comparison(&self, left: &Node, relation: Relation, right: &Node) -> Compiled<Rule> {
        if matches!(relation, Relation::Equal | Relation::Unequal) {
            let sides = [(left, right), (right, left)];
            if let Some((parameter, other)) =
                sides.iter().find_map(|(own, other)| Some((self.categorical(own)?, other)))
            {
                return self.choice(parameter, other, relation == Relation::Equal);
            }
        }
        let (left, right) = (self.expression(left)?, self.expression(right)?);
        let compare = |left: &Expression, order, right: &Expression| {
            Rule::Compare(Comparison { left: left.clone(), order, right: right.clone() })
        };
        Ok(match relation {
            Relation::Below => compare(&left, Order::Below, &right),
            Relation::AtMost => compare(&left, Order::AtMost, &right),
            Relation::Equal => compare(&left, Order::Equal, &right),
            Relation::AtLeast => compare(&right, Order::AtMost, &left),
            Relation::Above => compare(&right, Order::Below, &left),
            Relation::Unequal => {
                Rule::Any(vec![compare(&left, Order::Below, &right), compare(&right, Order::Below, &left)])
            }
        })
    }

    /// The rule that `parameter` is `equal` to `other` or not: one of its choices, or another parameter with choices.
    fn choice(&self, parameter: usize, other: &Node, equal: bool) -> Compiled<Rule> {
        let levels = self.parameters[parameter].levels();
        let written = match &other.kind {
            Kind::Text(text) | Kind::Name(text) => text,
            _ => self.text[other.span.clone()].trim(),
        };
        let by_value = || {
            let Kind::Number(number) = other.kind else { return None };
            levels.iter().position(|level| level.parse() == Ok(number))
        };
        if let Some(choice) = names::position(written, &levels).or_else(by_value) {
            return Ok(Rule::Choice { parameter, choice, equal });
        }
        let Some(second) = self.categorical(other) else {
            let (name, hint) = (&self.parameters[parameter].name, names::did_you_mean(written, &levels));
            return other.fault(format!("`{written}` is not a choice of `{name}`{hint}"));
        };
        let second_levels = self.parameters[second].levels();
        let twins = levels.iter().map(|level| second_levels.iter().position(|own| own == level)).collect();
        Ok(Rule::SameChoice { parameters: [parameter, second], twins, equal })
    }

    /// The numeric parameter that `node` names.
    fn numeric(&self, node: &Node) -> Compiled<usize> {
        let Kind::Name(name) = &node.kind else { return node.fault("a parameter's name is needed here") };
        match self.position(name) {
            Some(_) if self.categorical(node).is_some() => node.fault(format!("`{name}` is a choice, not a number")),
            Some(position) => Ok(position),
            None => node.fault(format!(
                "`{name}` is not a parameter, and a measured column can only be bounded by a number, in a constraint of its own{}",
                names::did_you_mean(name, self.names())
            )),
        }
    }

    fn expression(&self, node: &Node) -> Compiled<Expression> {
        if let Some(Affine { constant, .. }) = node.affine().filter(|own| own.terms.is_empty()) {
            return if constant.abs() < USABLE.end { Ok(Expression::Constant(constant)) } else { node.fault(UNUSABLE) };
        }
        Ok(match &node.kind {
            Kind::Name(_) => Expression::Parameter(self.numeric(node)?),
            Kind::Sum(terms) => {
                let terms = terms.iter().map(|(sign, term)| Ok((*sign, self.expression(term)?)));
                Expression::Sum(terms.collect::<Compiled<_>>()?)
            }
            Kind::Product(factors) => {
                let factor =
                    |own: &Factor<Node>| Ok(Factor { divides: own.divides, value: self.expression(&own.value)? });
                Expression::Product(factors.iter().map(factor).collect::<Compiled<_>>()?)
            }
            Kind::Power(base, exponent) => {
                Expression::Power(self.expression(base)?.into(), self.expression(exponent)?.into())
            }
            Kind::NonZero(arguments) => {
                Expression::NonZero(arguments.iter().map(|argument| self.numeric(argument)).collect::<Compiled<_>>()?)
            }
            Kind::Text(_) => return node.fault("a text can only be compared with a choice, by ==, != or `in`"),
            _ => return node.fault("a number is needed here, not a comparison"),
        })
    }
}
