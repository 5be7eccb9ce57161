//! One thing under two names: a column that was renamed between files, or a choice that is written in two ways.

use std::collections::BTreeSet;

use bo::statistics::median;
use headstart_support::names;
use indexmap::IndexMap;

use super::column::Column;
use super::survey::{Role, Survey, Verdict};
use crate::table::units;

/// Among more choices than this, no second spelling is sought.
const MOST_CHOICES: usize = 300;

/// Per column, its other names.
pub type Aliases = IndexMap<String, Vec<String>>;

/// Whether the entries of two columns could be those of one.
fn are_alike(first: &Column, second: &Column) -> bool {
    if !(first.is_numeric() && second.is_numeric()) {
        let shared = first.entries.iter().filter(|entry| names::position(entry, &second.entries).is_some()).count();
        return shared > 0 && 2 * shared >= first.distinct().min(second.distinct());
    }
    let holds_middle_of = |outer: &Column, inner: &Column| {
        let values = outer.values();
        (values[0]..=values[values.len() - 1]).contains(&median(&inner.values()))
    };
    holds_middle_of(first, second) || holds_middle_of(second, first)
}

/// Whether one name is short for the other, or nearly the same.
fn are_named_alike(first: &Column, second: &Column) -> bool {
    let [first, second] = [first, second].map(|column| names::words(units::without_unit(&column.name)));
    let is_short_for = |short: &[String], long: &[String]| {
        short.iter().all(|word| long.iter().any(|other| other.starts_with(word.as_str())))
    };
    let digits = |words: &[String]| words.concat().replace(|letter: char| !letter.is_ascii_digit(), "");
    digits(&first) == digits(&second)
        && (is_short_for(&first, &second)
            || is_short_for(&second, &first)
            || names::is_slip(&first.concat(), &second.concat()))
}

/// The columns that seem to have other names in other tables. Each goes by a name that the user `asked` for, or its first.
///
/// Two such columns never stand in one table, hold the same kind of entries, and have like names or stand in the same place.
pub fn aliases(survey: &Survey, asked: &[usize]) -> Aliases {
    let places = |k: usize| survey[k].places.iter().flatten().copied().collect::<BTreeSet<_>>();
    let never_meet =
        |a: usize, b: usize| survey[a].places.iter().zip(&survey[b].places).all(|(a, b)| a.is_none() || b.is_none());
    let partial: Vec<usize> =
        (0..survey.columns.len()).filter(|&k| survey[k].places.contains(&None) && survey[k].distinct() > 0).collect();
    let is_renamed = |a: usize, b: usize| {
        let (first, second) = (&survey[a], &survey[b]);
        // Two columns of choices that share their entries need no more. Numbers overlap too easily.
        let is_replaced =
            places(a) == places(b) && (!first.is_numeric() || units::have_one_unit(&first.name, &second.name));
        never_meet(a, b)
            && !units::have_different_units(&first.name, &second.name)
            && are_alike(first, second)
            && (are_named_alike(first, second) || is_replaced)
    };

    let mut groups: Vec<Vec<usize>> = Vec::new();
    for &k in &partial {
        match groups.iter_mut().find(|group| is_renamed(group[0], k) && group.iter().all(|&other| never_meet(other, k)))
        {
            Some(group) => group.push(k),
            None => groups.push(vec![k]),
        }
    }
    groups.retain(|group| group.len() > 1 && group.iter().filter(|k| asked.contains(k)).count() < 2);
    let named = |mut group: Vec<usize>| {
        group.sort_by_key(|k| !asked.contains(k));
        (survey[group[0]].name.clone(), group[1..].iter().map(|&k| survey[k].name.clone()).collect())
    };
    groups.into_iter().map(named).collect()
}

/// Two entries of the column at `position` that may be one choice.
fn twin_choices(survey: &Survey, position: usize) -> Option<[&str; 2]> {
    let column = &survey[position];
    let mut tables = vec![BTreeSet::new(); column.distinct()];
    for row in column.filled() {
        tables[column.entry(row)?].insert(survey.tables[row]);
    }
    let counts = column.counts();
    let letters = |entry: &str| names::fold(entry).replace([' ', '_', '-'], "");
    let are_twins = |&[a, b]: &[usize; 2]| {
        let [first, second] = [a, b].map(|entry| column.entries[entry].as_str());
        let is_annotated = |long: &str, short: &str| {
            units::split_brackets(long).is_some_and(|(before, _)| letters(before) == letters(short))
        };
        // Names that differ in one letter are often two reagents, so the rows must suggest a slip too.
        let is_stray =
            tables[a].is_disjoint(&tables[b]) || (counts[a].min(counts[b]) == 1 && counts[a].max(counts[b]) > 3);
        letters(first) == letters(second)
            || is_annotated(first, second)
            || is_annotated(second, first)
            || (is_stray && names::is_slip(first, second))
    };
    let mut pairs = (0..column.distinct().min(MOST_CHOICES)).flat_map(|b| (0..b).map(move |a| [a, b]));
    pairs.find(are_twins).map(|pair| pair.map(|entry| column.entries[entry].as_str()))
}

/// Puts a doubt on each column that has `aliases`, or choices that may be the same.
pub fn doubt(survey: &mut Survey, aliases: &Aliases) {
    for k in 0..survey.columns.len() {
        let Some(verdict) = survey.verdicts[k].clone().filter(|verdict| verdict.role != Role::LeftOut) else {
            continue;
        };
        let renamed = aliases
            .get(&survey[k].name)
            .map(|others| format!("{} is taken for the same column; see [aliases]", names::list(others)));
        let has_choices = verdict.role == Role::Parameter && !survey[k].is_numeric();
        let twins = has_choices.then(|| twin_choices(survey, k)).flatten();
        let twins = twins
            .map(|[first, second]| format!("`{first}` and `{second}` may be the same choice; if so, spell them alike"));
        if let Some(reason) = renamed.or(twins) {
            survey.verdicts[k] = Some(Verdict { reason, ..verdict }.doubted());
        }
    }
}
