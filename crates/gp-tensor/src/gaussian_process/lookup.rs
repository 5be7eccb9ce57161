//! Finding hyperparameters by name.

use headstart_support::names::{did_you_mean, list};

use crate::Result;
use crate::error::refuse;

/// The start of `label` up to the last of `wanted`, if it has all of those parts in that order.
fn matched<'a>(label: &'a str, wanted: &str) -> Option<&'a str> {
    let mut wanted = wanted.split('.').peekable();
    let mut end = 0;
    for part in label.split('.') {
        end += part.len();
        if wanted.next_if_eq(&part).is_some() && wanted.peek().is_none() {
            return Some(&label[..end]);
        }
        end += '.'.len_utf8();
    }
    None
}

/// `items` without repeats, in their order.
pub fn distinct<'a>(items: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    items.into_iter().filter(|item| seen.insert(*item)).collect()
}

/// Splits `lengthscale[1]` into the name and the index.
fn indexed(name: &str) -> Option<(&str, usize)> {
    let (name, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((name, index.parse().ok()?))
}

/// The positions among `labels` of the hyperparameters that `name` means.
///
/// A name is a path with as many of its parts left out as leave no doubt, and may end in an index. If it ends before
/// the path does, it means everything below.
pub fn find(labels: &[String], name: &str) -> Result<Vec<usize>> {
    if let Some((vector, index)) = indexed(name) {
        let positions = find(labels, vector)?;
        let Some(&position) = positions.get(index) else {
            refuse!("there is no `{name}`: `{vector}` has {} value(s), counted from 0", positions.len());
        };
        return Ok(vec![position]);
    }

    // A whole path means itself, though a longer one may hold all its parts.
    if labels.iter().any(|label| label == name) {
        return Ok((0..labels.len()).filter(|&position| labels[position] == name).collect());
    }
    let paths = distinct(labels.iter().filter_map(|label| matched(label, name)));
    match paths[..] {
        [path] => Ok((0..labels.len()).filter(|&position| matched(&labels[position], name) == Some(path)).collect()),
        [] => {
            let known = distinct(labels.iter().map(String::as_str));
            let endings = known.iter().filter_map(|label| label.rsplit('.').next());
            let hint = did_you_mean(name, known.iter().copied().chain(endings));
            refuse!("no hyperparameter is called `{name}`{hint} (known: {})", list(known))
        }
        _ => refuse!("`{name}` could mean any of {}; give more of its path", list(paths)),
    }
}
