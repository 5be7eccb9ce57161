//! Reading constraints such as `water + 2*ethanol <= 1` and `0.1 <= impurity <= 0.5`.

use headstart_support::names;
use indexmap::IndexMap;

use crate::{Result, refuse};

/// low ≤ Σ coefficient · name ≤ high. An open side is infinite.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Comparison {
    pub terms: IndexMap<String, f64>,
    pub bounds: [f64; 2],
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Number(f64),
    Name(String),
    /// One of `+ - * /`, or `<`, `>`, `=` for the relations ≤, ≥ and =.
    Symbol(char),
}

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || matches!(letter, '_' | '.' | '%')
}

/// The length of the number that starts `text`.
fn number_length(text: &str) -> usize {
    let digits = |text: &str| text.bytes().take_while(|byte| byte.is_ascii_digit() || *byte == b'.').count();
    let mantissa = digits(text);
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']).filter(|_| mantissa > 0) else { return mantissa };
    let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    if digits(unsigned) == 0 { mantissa } else { text.len() - unsigned.len() + digits(unsigned) }
}

/// `known` names are matched first, longest first, so they may hold spaces, digits and hyphens.
fn tokenise(text: &str, known: &[&str]) -> Result<Vec<Token>> {
    const SYMBOLS: [(&str, char); 13] = [
        ("<=", '<'),
        ("≤", '<'),
        (">=", '>'),
        ("≥", '>'),
        ("==", '='),
        ("=", '='),
        ("+", '+'),
        ("-", '-'),
        ("−", '-'),
        ("*", '*'),
        ("×", '*'),
        ("·", '*'),
        ("/", '/'),
    ];
    let (mut tokens, mut rest) = (Vec::new(), text.trim());
    while let Some(first) = rest.chars().next() {
        let starts_with = |name: &&&str| {
            rest.split_at_checked(name.len())
                .is_some_and(|(head, tail)| head.to_lowercase() == name.to_lowercase() && !tail.starts_with(is_word))
        };
        let matched = known.iter().filter(starts_with).max_by_key(|name| (name.len(), rest.starts_with(**name)));
        let (token, length) = if let Some(name) = matched {
            (Token::Name((*name).into()), name.len())
        } else if let Some((written, symbol)) = SYMBOLS.iter().find(|(written, _)| rest.starts_with(written)) {
            (Token::Symbol(*symbol), written.len())
        } else if let Some((quoted, _)) = rest.strip_prefix('`').and_then(|rest| rest.split_once('`')) {
            let name = names::position(quoted, known).map_or(quoted.trim(), |position| known[position]);
            (Token::Name(name.into()), quoted.len() + 2)
        } else if let length @ 1.. = number_length(rest) {
            let Ok(number) = rest[..length].parse() else { refuse!("`{}` is not a number", &rest[..length]) };
            (Token::Number(number), length)
        } else if is_word(first) {
            let word = rest.split(|letter| !is_word(letter)).next().unwrap_or(rest);
            (Token::Name(word.into()), word.len())
        } else if matches!(first, '<' | '>') {
            refuse!("use `{first}=`: a strict inequality has no best point")
        } else {
            refuse!("cannot read `{first}`; write a sum of terms such as 0.5*x, with odd column names in backticks")
        };
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

/// Pairs of name and coefficient; a constant has no name.
type Sum<'a> = Vec<(Option<&'a str>, f64)>;

fn parse_sum(mut tokens: &[Token]) -> Result<Sum<'_>> {
    let mut terms = Vec::new();
    loop {
        let (mut name, mut coefficient, mut divide) = (None, 1.0, false);
        while let [Token::Symbol(sign @ ('+' | '-')), rest @ ..] = tokens {
            (coefficient, tokens) = (if *sign == '-' { -coefficient } else { coefficient }, rest);
        }
        loop {
            match tokens.first() {
                Some(Token::Number(number)) => coefficient *= if divide { number.recip() } else { *number },
                Some(Token::Name(factor)) if name.is_none() && !divide => name = Some(factor.as_str()),
                Some(Token::Name(factor)) => refuse!("it is not linear in `{factor}`"),
                _ => refuse!("a number or a name is missing"),
            }
            (divide, tokens) = match tokens {
                [_, Token::Symbol(symbol @ ('*' | '/')), rest @ ..] => (*symbol == '/', rest),
                [Token::Number(_), Token::Name(_), ..] => (false, &tokens[1..]),
                [_, Token::Name(_) | Token::Number(_), ..] => {
                    refuse!("an operator is missing; put a column name with spaces in backticks")
                }
                _ => break,
            };
        }
        terms.push((name, coefficient));
        tokens = &tokens[1..];
        if tokens.is_empty() {
            return Ok(terms);
        }
    }
}

/// One comparison per relation in `text`.
pub(super) fn parse(text: &str, known: &[&str]) -> Result<Vec<Comparison>> {
    let tokens = tokenise(text, known)?;
    let is_relation = |token: &Token| matches!(token, Token::Symbol('<' | '>' | '='));
    let sides = tokens.split(is_relation).map(parse_sum).collect::<Result<Vec<_>>>()?;
    if sides.len() < 2 {
        refuse!("it needs one of <=, >= and =");
    }
    let compare = |(pair, relation): (&[Sum], &Token)| {
        let (mut terms, mut limit) = (IndexMap::<String, f64>::new(), 0.0);
        for (name, value) in pair[0].iter().copied().chain(pair[1].iter().map(|&(name, value)| (name, -value))) {
            match name {
                Some(name) => *terms.entry(name.into()).or_default() += value,
                None => limit -= value,
            }
        }
        terms.retain(|_, coefficient| *coefficient != 0.0);
        if terms.is_empty() {
            refuse!("it does not depend on any column");
        }
        if terms.values().any(|value| !(1e-100..1e100).contains(&value.abs())) || !(..1e100).contains(&limit.abs()) {
            refuse!("its numbers are too large or too small to work with");
        }
        let low = if *relation == Token::Symbol('<') { f64::NEG_INFINITY } else { limit };
        Ok(Comparison { terms, bounds: [low, if *relation == Token::Symbol('>') { f64::INFINITY } else { limit }] })
    };
    sides.windows(2).zip(tokens.iter().filter(|token| is_relation(token))).map(compare).collect()
}
