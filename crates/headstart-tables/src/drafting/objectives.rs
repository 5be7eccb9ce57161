//! The objectives that the user named, with their replicates and standard errors.

use bo::statistics::{deviation, mean};
use bo::{Result, refuse};

use super::column::Column;
use super::survey::{Role, Survey, Trust, Verdict};

/// Words that number a replicate, and those that name a standard error.
const REPLICATE_WORDS: [&str; 6] = ["replicate", "repeat", "rep", "run", "trial", "sample"];
const ERROR_WORDS: [&str; 5] = ["se", "sem", "stderr", "stderror", "standarderror"];

pub struct Objective {
    pub name: String,
    pub goal: &'static str,
}

/// What is left of a replicate's `name` without its number: `strength` of `strength_1` or `Strength (rep 2)`.
fn stem(name: &str) -> Option<&str> {
    let is_mark = |letter: char| " _-.#([".contains(letter);
    let numbered = name.trim_end_matches([')', ']']);
    let stem = numbered.trim_end_matches(|letter: char| letter.is_ascii_digit());
    if stem.len() == numbered.len() {
        return None;
    }
    let stem = stem.trim_end_matches(is_mark);
    let without_word =
        stem.rsplit_once(is_mark).filter(|(_, last)| REPLICATE_WORDS.contains(&last.to_lowercase().as_str()));
    Some(without_word.map_or(stem, |(rest, _)| rest.trim_end_matches(is_mark))).filter(|stem| !stem.is_empty())
}

/// Whether two columns differ less within a row than either does between rows, as two measurements of one thing do.
fn agree(a: &Column, b: &Column) -> bool {
    let (a, b) = a.paired(b);
    let gaps: Vec<f64> = a.iter().zip(&b).map(|(a, b)| (a - b).abs()).collect();
    a.len() >= 2 && mean(&gaps) < deviation(&a).min(deviation(&b))
}

/// The objective's name and columns. The user may have named one replicate, or what all of them are named after.
fn columns_of(survey: &Survey, asked: &str, all_asked: &[usize], may_replicate: bool) -> Result<(String, Vec<usize>)> {
    let siblings = |wanted: &str| -> Vec<usize> {
        let is_sibling = |&k: &usize| stem(&survey[k].name).is_some_and(|own| own.eq_ignore_ascii_case(wanted));
        survey.open().into_iter().filter(|_| may_replicate).filter(is_sibling).collect()
    };
    if survey.find(asked).is_none() && siblings(asked).len() > 1 {
        return Ok((asked.into(), siblings(asked)));
    }
    let column = survey.require(asked)?;
    if survey.verdicts[column].is_some() {
        refuse!("the objective `{asked}` is given twice, or another role too");
    }
    let name = &survey[column].name;
    let is_replicate = |&k: &usize| k == column || (!all_asked.contains(&k) && agree(&survey[column], &survey[k]));
    let replicates: Vec<usize> = stem(name).map_or(Vec::new(), siblings).into_iter().filter(is_replicate).collect();
    Ok(match stem(name).filter(|stem| survey.find(stem).is_none()) {
        _ if replicates.len() < 2 => (name.clone(), vec![column]),
        stem => (stem.unwrap_or(name).into(), replicates),
    })
}

/// Gives their roles to the columns of the objectives that were `asked` for, each with its goal.
pub fn assign(survey: &mut Survey, asked: &[(&String, &'static str)], may_replicate: bool) -> Result<Vec<Objective>> {
    let all_asked: Vec<usize> = asked.iter().filter_map(|(name, _)| survey.find(name)).collect();
    let mut objectives = Vec::new();
    for (position, &(asked, goal)) in asked.iter().enumerate() {
        let (name, columns) = columns_of(survey, asked, &all_asked, may_replicate)?;
        let reason = if columns.len() > 1 { format!("a replicate of `{name}`") } else { goal.into() };
        for &column in &columns {
            survey.verdicts[column] = Some(Verdict::new(Role::Objective(position), Trust::Given, &reason));
        }

        let is_error = |own: &Column| {
            let rest = own.words.strip_prefix(&survey[columns[0]].words[..]).map(<[String]>::concat);
            rest.is_some_and(|rest| ERROR_WORDS.contains(&rest.as_str())) && own.is_numeric() && own.values()[0] >= 0.0
        };
        let is_everywhere = !survey.has_named_tables;
        let error = survey.open().into_iter().find(|&k| columns.len() == 1 && is_everywhere && is_error(&survey[k]));
        if let Some(error) = error {
            survey.verdicts[error] =
                Some(Verdict::new(Role::StandardError(position), Trust::Likely, format!("of `{name}`")));
        }
        objectives.push(Objective { name, goal });
    }
    Ok(objectives)
}
