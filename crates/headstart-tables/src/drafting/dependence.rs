//! Columns that others determine: a choice's properties, a quantity in other units, a ratio, a setting's number.

use std::collections::HashMap;

use bo::statistics::{deviation, mean, ranking};

use super::column::Column;
use super::records::{LABEL_WORDS, SUBSTANCE_WORDS};
use super::survey::{Role, Survey, Trust, Verdict};

/// A dependence counts if independent columns would show it by chance less often than this.
const CHANCE: f64 = 0.005;
/// Two columns that correlate more than this are one quantity.
const COPY_CORRELATION: f64 = 0.9995;
/// What a molecule has, as opposed to what is done with it.
const PROPERTY_WORDS: &str = "cone bite dipole homo lumo mw logp pka pkah tpsa vbur buried sterimol polarity dielectric electronegativity nbo nmr bp mp descriptor fp";
/// Relations of three columns are only sought among so many.
const MOST_FOR_TRIPLES: usize = 40;
/// A count of fewer trials than this is as likely a setting that was stepped up.
const LEAST_TRIALS: usize = 8;

/// Whether `child` has one entry for each of the `groups`, which give each row's group, and that is no accident.
fn is_function_of(child: &Column, groups: impl Fn(usize) -> Option<usize>) -> bool {
    let mut by_group = HashMap::new();
    let mut repeats = 0;
    for row in child.filled() {
        let Some(group) = groups(row) else { return false };
        match by_group.insert(group, child.entry(row)) {
            Some(before) if before != child.entry(row) => return false,
            Some(_) => repeats += 1,
            None => {}
        }
    }
    // The chance that two different rows agree.
    let (counts, rows) = (child.counts(), child.filled().count() as f64);
    let agreement =
        counts.iter().map(|&count| (count * count.saturating_sub(1)) as f64).sum::<f64>() / (rows * (rows - 1.0));
    agreement.powi(repeats) < CHANCE
}

/// Whether some other setting varies within an entry of `parent`. If none does, its rows are only replicates.
fn is_varied_within(survey: &Survey, parent: usize, settings: &[usize]) -> bool {
    let varies = |&other: &usize| {
        let mut by_entry = HashMap::new();
        survey[parent].filled().any(|row| {
            *by_entry.entry(survey[parent].entry(row)).or_insert(survey[other].entry(row)) != survey[other].entry(row)
        })
    };
    settings.iter().any(varies)
}

fn describes(survey: &Survey, choice: usize, property: usize, settings: &[usize]) -> bool {
    let (parent, child) = (&survey[choice], &survey[property]);
    let is_fixed = || {
        let mut by_entry = HashMap::new();
        child.filled().all(|row| *by_entry.entry(parent.entry(row)).or_insert(child.entry(row)) == child.entry(row))
    };
    // Where a choice has one row, or only replicates, the data cannot tell, and the name has to.
    let is_named =
        child.mentions(PROPERTY_WORDS) || (child.mentions("smiles inchi cas") && parent.mentions(SUBSTANCE_WORDS));
    (is_function_of(child, |row| parent.entry(row)) && is_varied_within(survey, choice, settings))
        || (is_named && is_fixed())
}

/// A column's numbers, and their logarithms if they have any, each centred and scaled to a length of 1.
fn directions(column: &Column) -> Vec<Vec<f64>> {
    let values: Vec<f64> = column.filled().filter_map(|row| column.number(row)).collect();
    let logs = values.iter().all(|&value| value > 0.0).then(|| values.iter().map(|value| value.ln()).collect());
    let direction = |values: Vec<f64>| {
        let (centre, length) = (mean(&values), deviation(&values) * (values.len() as f64 - 1.0).sqrt());
        values.iter().map(|value| (value - centre) / length).collect()
    };
    if column.distinct() < 3 { Vec::new() } else { logs.into_iter().chain([values]).map(direction).collect() }
}

/// Whether two columns with these [`directions`] are one quantity: one rises or falls with the other, by a line or a power.
fn are_copies([a, b]: [&Column; 2], [of_a, of_b]: [&[Vec<f64>]; 2]) -> bool {
    // Their squared distance is 2 (1 − correlation), and for most pairs it is too large after a few rows.
    let are_near = |x: &[f64], y: &[f64], sign: f64| {
        let mut distance = 0.0;
        x.iter().zip(y).all(|(x, y)| {
            distance += (x - sign * y).powi(2);
            distance < 2.0 * (1.0 - COPY_CORRELATION)
        })
    };
    of_a.iter().any(|x| of_b.iter().any(|y| are_near(x, y, 1.0) || are_near(x, y, -1.0))) && a.filled().eq(b.filled())
}

/// Whether `b` only rises as `a` does, or only falls.
fn are_in_order(a: &Column, b: &Column) -> bool {
    let (x, y) = a.paired(b);
    let along_a = || ranking(&x).into_iter().map(|row| y[row]);
    along_a().is_sorted() || along_a().rev().is_sorted()
}

/// Whether a ± b ± c is zero in every row, or a product of them and their inverses is constant.
fn are_related(columns: [&Column; 3]) -> bool {
    let rows = || {
        (0..columns[0].cells.len())
            .filter_map(|row| Some([columns[0].number(row)?, columns[1].number(row)?, columns[2].number(row)?]))
    };
    let holds = |[p, q]: [f64; 2]| {
        let is_sum = rows().all(|[a, b, c]| (a + p * b + q * c).abs() <= 1e-3 * (a.abs() + b.abs() + c.abs()));
        let log = |[a, b, c]: [f64; 3]| a.ln() + p * b.ln() + q * c.ln();
        is_sum || rows().next().is_some_and(|first| rows().all(|row| (log(row) - log(first)).abs() < 0.01))
    };
    let varies = |column: &&Column| {
        column.values().last().zip(column.values().first()).is_some_and(|(max, min)| max - min > 0.1 * max.abs())
    };
    rows().nth(5).is_some()
        && [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].into_iter().any(holds)
        && columns.iter().all(varies)
}

/// Of columns that say the same, the one that was worked out from the others: it has the most digits, or comes last.
fn derived(survey: &Survey, columns: &[usize]) -> Option<usize> {
    columns
        .iter()
        .copied()
        .filter(|&k| !survey.is_given(k))
        .max_by_key(|&k| (survey[k].distinct(), survey[k].decimals(), k))
}

/// The verdict on the column at `k` if it numbers the `settings`, each of which has several rows.
///
/// One setting may vary within a number, as the epoch does along a trial's learning curve.
fn judge_trial_number(survey: &Survey, k: usize, settings: &[usize]) -> Option<Verdict> {
    let column = &survey[k];
    let numbers: Vec<f64> = column.filled().filter_map(|row| column.number(row)).collect();
    let counts_up = column.is_whole()
        && column.distinct() >= LEAST_TRIALS
        && numbers.windows(2).all(|pair| [pair[0], pair[0] + 1.0, numbers[0]].contains(&pair[1]));
    let is_named = column.is_only(LABEL_WORDS);
    if !is_named && !counts_up {
        return None;
    }

    let (tasks, others) = (survey.tasks(), settings.iter().filter(|&&other| other != k));
    let trial = |row: usize| Some(tasks[row] * column.distinct() + column.entry(row)?);
    let (fixed, varying): (Vec<usize>, Vec<usize>) = others.partition(|&&other| is_function_of(&survey[other], trial));
    let verdict = Verdict::left_out("it numbers the trials, each of which has several rows");
    (fixed.len() > 1 && varying.len() <= 1).then(|| if is_named { verdict } else { verdict.doubted() })
}

/// Takes the columns that others determine out of the parameters. The `ingredients` of mixtures stay.
pub fn judge(survey: &mut Survey, ingredients: &[usize]) {
    let settings = survey.with_role(Role::Parameter);
    let is_setting =
        |survey: &Survey, k: usize| survey.verdicts[k].as_ref().is_some_and(|own| own.role == Role::Parameter);
    let free: Vec<usize> =
        settings.iter().copied().filter(|k| !survey.is_given(*k) && !ingredients.contains(k)).collect();

    let tasks = survey.tasks();
    for &k in &free {
        if is_function_of(&survey[k], |row| Some(tasks[row])) {
            survey.verdicts[k] = Some(Verdict::new(Role::TaskDescriptor, Trust::Likely, "the task determines it"));
        } else if let Some(verdict) = judge_trial_number(survey, k, &settings) {
            survey.verdicts[k] = Some(verdict);
        }
    }

    // A choice with more entries comes first, so that a ligand is kept and its family is not. Then a name before a formula.
    let mut choices: Vec<usize> = settings.iter().copied().filter(|&k| !survey[k].is_numeric()).collect();
    choices.sort_by_key(|&k| (std::cmp::Reverse(survey[k].distinct()), survey[k].mentions("smiles inchi cas")));
    for choice in choices {
        for &k in &free {
            if k == choice
                || !is_setting(survey, choice)
                || !is_setting(survey, k)
                || !describes(survey, choice, k, &settings)
            {
                continue;
            }
            let name = &survey[choice].name;
            survey.verdicts[k] = Some(if survey[k].is_numeric() {
                Verdict::new(Role::Descriptor(choice), Trust::Likely, format!("of `{name}`"))
            } else {
                Verdict::left_out(format!("`{name}` determines it"))
            });
        }
    }

    let numeric: Vec<usize> =
        settings.iter().copied().filter(|k| survey[*k].is_numeric() && !ingredients.contains(k)).collect();
    let directions: Vec<_> = numeric.iter().map(|&k| directions(&survey[k])).collect();
    for (first, &a) in numeric.iter().enumerate() {
        let has_repeats = survey[a].distinct() < survey[a].filled().count();
        for (second, &b) in numeric.iter().enumerate().skip(first + 1) {
            let follows = |child: usize, parent: usize| is_function_of(&survey[child], |row| survey[parent].entry(row));
            // Two settings that are drawn anew for each trial also pair up, but in no order.
            let are_twins = || {
                has_repeats
                    && survey[a].distinct() == survey[b].distinct()
                    && follows(a, b)
                    && follows(b, a)
                    && is_varied_within(survey, a, &settings)
                    && are_in_order(&survey[a], &survey[b])
            };
            let are_copies = || are_copies([&survey[a], &survey[b]], [&directions[first], &directions[second]]);
            if is_setting(survey, a) && is_setting(survey, b) && (are_copies() || are_twins()) {
                let Some(copy) = derived(survey, &[a, b]) else { continue };
                let source = &survey[if copy == a { b } else { a }].name;
                survey.verdicts[copy] = Some(Verdict::left_out(format!("`{source}` determines it")));
            }
        }
    }

    let numeric: Vec<usize> = numeric.into_iter().filter(|&k| is_setting(survey, k)).take(MOST_FOR_TRIPLES).collect();
    for c in 0..numeric.len() {
        for (a, b) in (0..c).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let triple = [a, b, c].map(|position| numeric[position]);
            if triple.iter().all(|&k| is_setting(survey, k)) && are_related(triple.map(|k| &survey[k])) {
                let Some(last) = derived(survey, &triple) else { continue };
                let others: Vec<&str> =
                    triple.iter().filter(|&&k| k != last).map(|&k| survey[k].name.as_str()).collect();
                survey.verdicts[last] =
                    Some(Verdict::left_out(format!("`{}` and `{}` determine it", others[0], others[1])));
            }
        }
    }
}
