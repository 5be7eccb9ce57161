//! The one grammar of `constraints` and `when`.
//!
//! ```text
//! rule       = any ["if" any]
//! any        = all {"or" all}
//! all        = negation {"and" negation}
//! negation   = "not" negation | comparison
//! comparison = sum {relation sum} | sum ["not"] "in" "[" sum {"," sum} "]"
//! sum        = product {("+" | "-") product}
//! product    = signed {("*" | "/") signed}        a number may stand right before a name or a bracket
//! signed     = {"+" | "-"} atom ["^" signed]
//! atom       = name | number | 'text' | "nonzero(" sum {"," sum} ")" | "(" rule ")"
//! ```
//!
//! Numbers and truths share one tree, so a bracket never has to be read twice. [`super::compile`] tells them apart.

use winnow::ascii::Caseless;
use winnow::combinator::{alt, cut_err, eof, not, opt, peek, preceded, repeat, separated, terminated};
use winnow::error::{ErrMode, ParserError};
use winnow::stream::{Location, Stream};
use winnow::token::{one_of, take, take_till, take_while};
use winnow::{LocatingSlice, ModalResult, Parser, Stateful};

use super::tree::{Factor, Fault, Kind, Node, Relation};

/// The most brackets, powers and `not`s inside each other. It keeps the stack safe in everything that walks a rule.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Copy, Debug)]
struct Scope<'a> {
    /// The columns' names.
    known: &'a [&'a str],
    depth: usize,
}

type Input<'a> = Stateful<LocatingSlice<&'a str>, Scope<'a>>;
type Parsed<T> = ModalResult<T, Fault>;

impl ParserError<Input<'_>> for Fault {
    type Inner = Self;

    fn from_input(input: &Input) -> Self {
        Self { at: input.current_token_start(), cause: "a number or a name is missing".into() }
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

/// Reads a whole rule. The `known` names may hold spaces, digits, brackets and hyphens.
pub fn parse(text: &str, known: &[&str]) -> Result<Node, Fault> {
    let mut input = Input { input: LocatingSlice::new(text), state: Scope { known, depth: 0 } };
    let parsed = preceded(spaces, terminated(rule, end)).parse_next(&mut input);
    parsed.map_err(|error| error.into_inner().unwrap_or_else(|_| Fault::from_input(&input)))
}

fn stop<T>(at: usize, cause: impl Into<String>) -> Parsed<T> {
    Err(ErrMode::Cut(Fault { at, cause: cause.into() }))
}

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || matches!(letter, '_' | '.' | '%')
}

fn spaces(input: &mut Input) -> Parsed<()> {
    take_while(0.., char::is_whitespace).void().parse_next(input)
}

/// `parser`, and the spaces after it.
fn token<'a, T>(parser: impl Parser<Input<'a>, T, ErrMode<Fault>>) -> impl Parser<Input<'a>, T, ErrMode<Fault>> {
    terminated(parser, spaces)
}

/// A word of the grammar. Where only a value could stand, it is a column's name instead.
fn keyword<'a>(word: &'static str) -> impl Parser<Input<'a>, (), ErrMode<Fault>> {
    let ends_a_value = alt((relation.void(), one_of(['*', '/']).void(), eof.void()));
    (Caseless(word), not(one_of(is_word)), spaces, not(ends_a_value)).void()
}

fn end(input: &mut Input) -> Parsed<()> {
    let at = input.current_token_start();
    match input.chars().next() {
        None => Ok(()),
        Some(')') => stop(at, "this bracket was never opened"),
        Some(letter) if is_word(letter) || matches!(letter, '`' | '(' | '\'' | '"') => {
            stop(at, "an operator is missing; put a column name with spaces in backticks, and a choice in quotes")
        }
        Some(letter) => stop(at, format!("cannot read `{letter}`; put odd column names in backticks")),
    }
}

/// The bracket that closes the one at `opened`.
fn closing(input: &mut Input, bracket: char, opened: usize) -> Parsed<()> {
    if opt(token(bracket)).parse_next(input)?.is_some() {
        return Ok(());
    }
    if input.is_empty() {
        return stop(opened, "this bracket is never closed");
    }
    stop(input.current_token_start(), format!("an operator or `{bracket}` is missing"))
}

/// Runs `parser` one level deeper.
fn nested<T>(input: &mut Input, parser: fn(&mut Input) -> Parsed<T>) -> Parsed<T> {
    if input.state.depth == MAX_DEPTH {
        return stop(input.current_token_start(), format!("it is nested more than {MAX_DEPTH} deep"));
    }
    input.state.depth += 1;
    let parsed = cut_err(parser).parse_next(input);
    input.state.depth -= 1;
    parsed
}

/// The node that began at `start` and ends here.
fn node(start: usize, input: &Input, kind: Kind) -> Node {
    Node { span: start..input.current_token_start(), kind }
}

/// Parts with `word` between them. A single part stands for itself.
fn joined(
    input: &mut Input,
    part: fn(&mut Input) -> Parsed<Node>,
    word: &'static str,
    join: fn(Vec<Node>) -> Kind,
) -> Parsed<Node> {
    let start = input.current_token_start();
    let mut parts: Vec<Node> = separated(1.., cut_err(part), keyword(word)).parse_next(input)?;
    Ok(if parts.len() == 1 { parts.remove(0) } else { node(start, input, join(parts)) })
}

fn rule(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    let demand = any(input)?;
    let Some(premise) = opt(preceded(keyword("if"), any)).parse_next(input)? else { return Ok(demand) };
    let exempt = Node { span: premise.span.clone(), kind: Kind::Not(premise.into()) };
    Ok(node(start, input, Kind::Any(vec![demand, exempt])))
}

fn any(input: &mut Input) -> Parsed<Node> {
    joined(input, all, "or", Kind::Any)
}

fn all(input: &mut Input) -> Parsed<Node> {
    joined(input, negation, "and", Kind::All)
}

fn negation(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    if opt((not(known_name), keyword("not"))).parse_next(input)?.is_none() {
        return comparison(input);
    }
    let inner = nested(input, negation)?;
    Ok(node(start, input, Kind::Not(inner.into())))
}

fn relation(input: &mut Input) -> Parsed<Relation> {
    token(alt((
        alt(("<=", "≤")).value(Relation::AtMost),
        alt((">=", "≥")).value(Relation::AtLeast),
        alt(("!=", "≠")).value(Relation::Unequal),
        alt(("==", "=")).value(Relation::Equal),
        "<".value(Relation::Below),
        ">".value(Relation::Above),
    )))
    .parse_next(input)
}

fn comparison(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    let first = sum(input)?;

    if let Some(negated) = opt(terminated(opt(keyword("not")), keyword("in"))).parse_next(input)? {
        let opened = input.current_token_start();
        if opt(token('[')).parse_next(input)?.is_none() {
            return stop(opened, "`in` needs a list such as ['a', 'b']");
        }
        let items = nested(input, list)?;
        closing(input, ']', opened)?;
        let among = node(start, input, Kind::In(first.into(), items));
        return Ok(if negated.is_some() { node(start, input, Kind::Not(among.into())) } else { among });
    }

    let rest: Vec<(Relation, Node)> = repeat(0.., (relation, cut_err(sum))).parse_next(input)?;
    Ok(if rest.is_empty() { first } else { node(start, input, Kind::Chain(first.into(), rest)) })
}

fn list(input: &mut Input) -> Parsed<Vec<Node>> {
    separated(1.., cut_err(sum), token(',')).parse_next(input)
}

fn sign(input: &mut Input) -> Parsed<f64> {
    token(alt(('+'.value(1.0), one_of(['-', '−']).value(-1.0)))).parse_next(input)
}

fn sum(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    let first = product(input)?;
    let mut terms: Vec<(f64, Node)> = repeat(0.., (sign, cut_err(product))).parse_next(input)?;
    if terms.is_empty() {
        return Ok(first);
    }
    terms.insert(0, (1.0, first));
    Ok(node(start, input, Kind::Sum(terms)))
}

/// Succeeds before what a number multiplies without a sign between them, as in `2 x` and `2(x + y)`.
fn multiplicand(input: &mut Input) -> Parsed<()> {
    let operator = alt((keyword("and"), keyword("or"), keyword("if"), keyword("not"), (keyword("in"), '[').void()));
    let word = (not(operator), not(one_of(('0'..='9', '.'))), one_of(is_word));
    peek(alt((known_name.void(), one_of(['`', '(']).void(), word.void()))).parse_next(input)
}

fn product(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    let mut factors = vec![Factor { divides: false, value: signed(input)? }];
    loop {
        let operator = token(alt((one_of(['*', '×', '·']).value(false), '/'.value(true))));
        let follows_number = factors[factors.len() - 1].value.is_number();
        let divides = match opt(operator).parse_next(input)? {
            Some(divides) => divides,
            None if follows_number && opt(multiplicand).parse_next(input)?.is_some() => false,
            None => break,
        };
        factors.push(Factor { divides, value: cut_err(signed).parse_next(input)? });
    }
    Ok(if factors.len() == 1 { factors.remove(0).value } else { node(start, input, Kind::Product(factors)) })
}

fn signed(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    let signs: Vec<f64> = repeat(0.., preceded(not(known_name), sign)).parse_next(input)?;

    let unsigned_start = input.current_token_start();
    let mut value = atom(input)?;
    if opt(token(alt(("^", "**")))).parse_next(input)?.is_some() {
        let exponent = nested(input, signed)?;
        value = node(unsigned_start, input, Kind::Power(value.into(), exponent.into()));
    }

    let sign: f64 = signs.iter().product();
    Ok(match value.kind {
        _ if signs.is_empty() => value,
        Kind::Number(number) => node(start, input, Kind::Number(sign * number)),
        _ => node(start, input, Kind::Sum(vec![(sign, value)])),
    })
}

fn atom(input: &mut Input) -> Parsed<Node> {
    let start = input.current_token_start();
    let kind = token(alt((known_name.map(Kind::Name), bracketed, quoted, number, word))).parse_next(input)?;
    Ok(node(start, input, kind))
}

/// The longest known name that stands here, in any letter case.
fn known_name(input: &mut Input) -> Parsed<String> {
    let rest: &str = input.peek_finish();
    let stands_here = |name: &&&str| {
        let Some((head, tail)) = rest.split_at_checked(name.len()) else { return false };
        !name.is_empty() && head.to_lowercase() == name.to_lowercase() && !tail.starts_with(is_word)
    };
    let longest =
        input.state.known.iter().filter(stands_here).max_by_key(|name| (name.len(), rest.starts_with(**name)));
    let Some(&name) = longest else { return Err(ErrMode::from_input(input)) };
    input.next_slice(name.len());
    Ok(name.into())
}

fn bracketed(input: &mut Input) -> Parsed<Kind> {
    let opened = input.current_token_start();
    token('(').parse_next(input)?;
    let inner = nested(input, rule)?;
    closing(input, ')', opened)?;
    Ok(inner.kind)
}

/// A name in backticks, or a choice in quotes. A word processor may have curled the quotes.
fn quoted(input: &mut Input) -> Parsed<Kind> {
    let opened = input.current_token_start();
    let mark = one_of(['`', '\'', '"', '‘']).parse_next(input)?;
    let closer = if mark == '‘' { '’' } else { mark };
    let Some(text) = opt(terminated(take_till(0.., closer), take(1usize))).parse_next(input)? else {
        return stop(opened, "this quote is never closed");
    };
    if mark != '`' {
        return Ok(Kind::Text(text.into()));
    }
    let known = input.state.known;
    Ok(Kind::Name(
        headstart_support::names::position(text, known).map_or(text.trim(), |position| known[position]).into(),
    ))
}

fn number(input: &mut Input) -> Parsed<Kind> {
    let start = input.current_token_start();
    let digits = || take_while(1.., ('0'..='9', '.'));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digits());
    let text = (digits(), opt(exponent)).take().parse_next(input)?;
    text.parse().map(Kind::Number).or_else(|_| stop(start, format!("`{text}` is not a number")))
}

/// A function with its arguments, or a name that is no known column's.
fn word(input: &mut Input) -> Parsed<Kind> {
    let start = input.current_token_start();
    let word = token(take_while(1.., is_word)).parse_next(input)?;
    let opened = input.current_token_start();
    if opt(token('(')).parse_next(input)?.is_none() {
        return Ok(Kind::Name(word.into()));
    }
    if !word.eq_ignore_ascii_case("nonzero") {
        return stop(start, format!("`{word}` is no function; the only one is `nonzero`"));
    }
    let arguments = nested(input, list)?;
    closing(input, ')', opened)?;
    Ok(Kind::NonZero(arguments))
}
