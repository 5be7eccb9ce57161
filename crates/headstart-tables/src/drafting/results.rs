//! Telling what was measured from what was set.
//!
//! No one sign settles it, so each adds to a column's score.

use bo::statistics::{correlation, ranking};

use super::column::Column;
use super::survey::{Survey, Verdict};

const MEASURE_WORDS: &str = "yield loss acc accuracy error err rmse mse mae mape r2 f1 auc auroc ap map precision recall score perplexity ppl bleu reward purity impurity impurities conversion selectivity ee turnover ton tof sty efficiency cost latency throughput se sd std stdev sem variance rank predicted measured actual observed result outcome objective best final";
const COST_WORDS: &str = "runtime duration elapsed wall walltime";
const TIME_WORDS: &str = "time seconds secs sec";
const WORK_WORDS: &str = "train training fit score eval inference cpu gpu total exec execution compute run epoch step";
/// With one of these, a measure's word names a setting, as in `loss_weight`.
const SETTING_WORDS: &str = "weight coef coefficient lambda threshold tolerance tol target scale factor function fn type limit decay init initial";

/// A column is a result from this score on, and surely so from that one.
const DOUBTFUL: i32 = 2;
const SURE: i32 = 3;

/// Spearman's, in the rows that have both.
fn rank_correlation(a: &Column, b: &Column) -> f64 {
    let ranks = |values: Vec<f64>| {
        let mut ranks = vec![0.0; values.len()];
        ranking(&values).into_iter().zip(0..).for_each(|(row, rank)| ranks[row] = f64::from(rank));
        ranks
    };
    let (a, b) = a.paired(b);
    if a.len() < 5 { 0.0 } else { correlation(&ranks(a), &ranks(b)) }
}

/// Whether its name says how long some computation took. The time that a process is given is a setting.
fn is_cost(column: &Column) -> bool {
    column.is_only(COST_WORDS)
        || column.mentions("runtime elapsed walltime")
        || (column.mentions(COST_WORDS)
            && column.decimals() > 0
            && column.words.len() == 2
            && column.mentions("s sec seconds ms"))
        || ((column.mentions(TIME_WORDS) || column.mentions(COST_WORDS)) && column.mentions(WORK_WORDS))
}

/// Whether the rows that have no objective yet have nothing in this column either, while the others do.
fn is_empty_with_objective(column: &Column, survey: &Survey) -> bool {
    let objective = &survey[survey.objective()];
    let is_row = |&row: &usize| survey.open().iter().any(|&k| survey[k].has(row));
    let waiting: Vec<usize> =
        survey.rows().filter(|&row| objective.number(row).is_none()).take(200).filter(is_row).collect();
    !waiting.is_empty()
        && waiting.iter().all(|&row| column.number(row).is_none())
        && survey.rows().all(|row| objective.number(row).is_none() || column.has(row))
}

/// Whether the column holds results, and by which sign.
pub fn judge(survey: &Survey, k: usize) -> Option<Verdict> {
    let (column, position) = (&survey[k], survey.objective());
    let objective = &survey[position];
    if column.has_result_marks && column.numbers.iter().any(Option::is_some) {
        return Some(Verdict::left_out("a result: it has cells such as `pending`, `failed` or `≥90`"));
    }
    let numbers = column.numbers.iter().flatten().count();
    if numbers == 0 || 2 * numbers < column.distinct() {
        return None;
    }

    let (is_scattered, names_setting) = (column.is_scattered(), column.mentions(SETTING_WORDS));
    let is_named = column.mentions(MEASURE_WORDS) && !names_setting;
    let shares_name = column.words.last() == objective.words.last() || column.words.starts_with(&objective.words);
    let is_setting = |&other: &usize| other < position && !survey[other].mentions(MEASURE_WORDS);
    let stands_after = k > position && survey.open().iter().any(is_setting);
    let follows = is_scattered && rank_correlation(column, objective).abs() > 0.9;
    let is_alike = follows && column.decimals() > 0 && column.decimals() == objective.decimals();
    let has_other_settings = survey.open().iter().any(|&other| other != k && !survey[other].is_scattered());

    let signs = [
        (is_empty_with_objective(column, survey), 4, "it is empty just where the objective is"),
        (is_cost(column) && is_scattered, 3, "it says how long a trial took"),
        (is_named, 2, "it is named like a measure"),
        (stands_after && is_scattered, 2, "it stands after the objective, and the settings before"),
        (follows, 1, "it rises and falls with the objective"),
        (is_alike && has_other_settings, 1, "it is written like the objective"),
        (shares_name && is_scattered && !names_setting, 1, "it is named like the objective"),
        (is_named && (stands_after || column.decimals() > 1), 1, ""),
        // A few round values, each used again and again, are what people set.
        (!is_scattered && column.distinct() <= 8 && column.decimals() <= 1, -2, ""),
        // A cost or a precision is as often a setting.
        (column.is_only("cost precision rank") && !stands_after, -3, ""),
    ];
    let present = || signs.iter().filter(|(is_present, ..)| *is_present);
    let score: i32 = present().map(|(_, weight, _)| weight).sum();
    let verdict = Verdict::left_out(format!("a result: {}", present().next()?.2));
    (score >= DOUBTFUL).then(|| if score >= SURE { verdict } else { verdict.doubted() })
}
