//! Why a parameter is empty in some rows: the `when` that its gaps follow.

use std::collections::BTreeSet;

use super::column::Column;
use super::survey::Survey;
use crate::table::number;

/// A number with more values than this decides nothing. Some threshold on it would fit a few rows by chance.
const MOST_VALUES: usize = 12;

/// A condition on one parameter, and the entries of it for which it holds.
struct Clause {
    parent: usize,
    holds: BTreeSet<usize>,
    text: String,
}

/// A name as a rule writes it.
pub fn in_rule(name: &str) -> Option<String> {
    let is_plain = name.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if is_plain { Some(name.into()) } else { (!name.contains('`')).then(|| format!("`{name}`")) }
}

fn literal(parent: &Column, entry: usize, is_number: bool) -> Option<String> {
    let text = &parent.entries[entry];
    match parent.numbers[entry].filter(|_| is_number) {
        Some(value) => Some(number::write(value)),
        None => {
            ['\'', '"'].into_iter().find(|&quote| !text.contains(quote)).map(|quote| format!("{quote}{text}{quote}"))
        }
    }
}

/// The narrowest condition on `parent` that holds in all the rows that are `on`.
fn clause(survey: &Survey, parent: usize, is_number: bool, on: &[usize]) -> Option<Clause> {
    let column = &survey[parent];
    let holds: BTreeSet<usize> = on.iter().map(|&row| column.entry(row)).collect::<Option<_>>()?;
    if holds.len() == column.distinct() || (is_number && column.distinct() > MOST_VALUES) {
        return None;
    }
    let name = in_rule(&column.name)?;
    let listed: Vec<String> = holds.iter().map(|&entry| literal(column, entry, is_number)).collect::<Option<_>>()?;
    if !is_number {
        let text = if let [only] = &listed[..] {
            format!("{name} == {only}")
        } else {
            format!("{name} in [{}]", listed.join(", "))
        };
        return Some(Clause { parent, holds, text });
    }

    let ends = |inside: bool| {
        let values = (0..column.distinct())
            .filter(|entry| holds.contains(entry) == inside)
            .filter_map(|entry| column.numbers[entry]);
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
    };
    let ([low, high], [other_low, other_high]) = (ends(true), ends(false));
    // Values that no row has count as active, since an unused value does less harm than a missing one.
    let text = match () {
        _ if !column.is_whole() && column.is_scattered() => return None,
        _ if low > other_high => format!("{name} > {}", number::write(other_high)),
        _ if high < other_low => format!("{name} < {}", number::write(other_low)),
        _ => return None,
    };
    Some(Clause { parent, holds, text })
}

/// The condition under which `child` has a value, if one or two other parameters tell. It has none in the rows that are `off`.
///
/// Each of the `parents` comes with whether it is drafted as a number.
pub fn find(survey: &Survey, child: usize, off: &[usize], parents: &[(usize, bool)]) -> Option<String> {
    let on: Vec<usize> = survey[child].filled().collect();
    // A parent has more rows than its child, so no condition can depend on itself.
    let larger = parents.iter().filter(|(parent, _)| survey[*parent].filled().count() > on.len());
    let mut clauses: Vec<Clause> =
        larger.filter_map(|&(parent, is_number)| clause(survey, parent, is_number, &on)).collect();

    // With few rows, several may fit. A choice that the child is named after is the likeliest, then the simplest.
    let is_namesake = |own: &Clause| {
        let mut words =
            own.holds.iter().flat_map(|&entry| headstart_support::names::words(&survey[own.parent].entries[entry]));
        !survey[own.parent].is_numeric() && words.any(|word| survey[child].words.contains(&word))
    };
    clauses.sort_by_key(|own| (!is_namesake(own), survey[own.parent].is_numeric(), survey[own.parent].distinct()));
    let holds =
        |own: &Clause, row: usize| survey[own.parent].entry(row).is_some_and(|entry| own.holds.contains(&entry));
    // One stray gap fits some column by chance.
    let is_telling = |own: &Clause| off.len() > 1 || survey[own.parent].distinct() <= 3;
    if let Some(single) = clauses.iter().find(|own| is_telling(own) && off.iter().all(|&row| !holds(own, row))) {
        return Some(single.text.clone());
    }
    let mut pairs = clauses.iter().enumerate().flat_map(|(k, a)| clauses[k + 1..].iter().map(move |b| (a, b)));
    let pair = pairs.find(|(a, b)| off.len() > 2 && off.iter().all(|&row| !(holds(a, row) && holds(b, row))));
    pair.map(|(a, b)| format!("{} and {}", a.text, b.text))
}
