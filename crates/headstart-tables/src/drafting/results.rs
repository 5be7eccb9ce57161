//! Telling what was measured from what was set.
//!
//! No one sign settles it, so each adds to a column's score.

use bo::statistics::{correlation, ranking};

use super::column::Column;
use super::survey::{Role, Survey, Trust, Verdict};
use super::{causes, design};
use crate::trials::Ending;

const MEASURE_WORDS: &str = "yield loss acc accuracy error err rmse mse mae mape r2 f1 auc auroc ap map precision recall score perplexity ppl bleu reward purity impurity impurities conversion selectivity ee turnover ton tof sty efficiency cost latency throughput se sd std stdev sem variance rank predicted result outcome objective best final";
/// These mark a reading beside its set value, or else the only record of a setting.
const RECORDED_WORDS: &str = "measured actual observed";
const COST_WORDS: &str = "runtime duration elapsed wall walltime";
const TIME_WORDS: &str = "time seconds secs sec";
const WORK_WORDS: &str = "train training fit score eval inference cpu gpu total exec execution compute run epoch step";
/// With one of these, a measure's word names a setting, as in `loss_weight`.
const SETTING_WORDS: &str = "weight coef coefficient lambda threshold tolerance tol target scale factor function fn type limit decay init initial";

/// The least score of a probable result.
const PROBABLE: i32 = 2;
/// The least score of a certain one.
const CERTAIN: i32 = 3;
/// With fewer rows, any numbers may look evenly drawn.
const TELLING_ROWS: usize = 15;

/// One piece of evidence that a column was measured, or with a negative weight that it was set.
pub struct Sign {
    weight: i32,
    reason: String,
    /// Whether it alone is reason enough to doubt a parameter.
    is_telling: bool,
}

impl Sign {
    pub fn telling(weight: i32, reason: impl Into<String>) -> Self {
        Self { weight, reason: reason.into(), is_telling: true }
    }

    fn slight(weight: i32, reason: &str) -> Self {
        Self { weight, reason: reason.into(), is_telling: false }
    }
}

fn score(signs: &[Sign]) -> i32 {
    signs.iter().map(|sign| sign.weight).sum()
}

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

/// The rows that are planned and not yet run. They have their settings, unlike those of failed runs, which may lack any.
fn planned_rows(survey: &Survey) -> Vec<usize> {
    let (objective, endings, open) = (&survey[survey.objective()], survey.endings(), survey.open());
    let looks_set: Vec<usize> = open.iter().copied().filter(|&k| !survey[k].is_scattered()).collect();
    let is_waiting = |&row: &usize| !objective.has(row) && endings[row].is_none_or(|ending| ending == Ending::Pending);
    let has_settings = |&row: &usize| {
        let filled: Vec<usize> = open.iter().copied().filter(|&k| survey[k].has(row)).collect();
        2 * looks_set.iter().filter(|k| filled.contains(k)).count() >= looks_set.len()
            && (filled.len() > 1
                || filled.iter().any(|&k| survey[k].is_numeric())
                || (filled.len() == 1 && looks_set.len() == 1 && open.len() == 2))
    };
    survey.rows().filter(is_waiting).take(200).filter(has_settings).collect()
}

/// The signs that the column at `k` shows by its name, its place and its own cells.
fn own_signs(survey: &Survey, k: usize, planned: &[usize], finished: &[usize]) -> Vec<Sign> {
    let (column, position) = (&survey[k], survey.objective());
    let objective = &survey[position];
    if column.has_result_marks && column.numbers.iter().any(Option::is_some) {
        return vec![Sign::telling(9, "it has cells such as `pending`, `failed` or `≥90`")];
    }
    let numbers = column.numbers.iter().flatten().count();
    if numbers == 0 || 2 * numbers < column.distinct() {
        return Vec::new();
    }
    let others: Vec<usize> = survey.open().into_iter().filter(|&other| other != k).collect();

    let (is_scattered, names_setting) = (column.is_scattered(), column.mentions(SETTING_WORDS));
    let is_recorded = column.mentions(RECORDED_WORDS);
    let has_set_value = |&other: &usize| {
        !survey[other].mentions(RECORDED_WORDS)
            && column.words.iter().any(|word| word.len() > 2 && survey[other].words.contains(word))
    };
    let is_named =
        (column.mentions(MEASURE_WORDS) && !names_setting) || (is_recorded && others.iter().any(has_set_value));
    let shares_name = column.words.last() == objective.words.last() || column.words.starts_with(&objective.words);
    let stands_after =
        k > position && others.iter().any(|&other| other < position && !survey[other].mentions(MEASURE_WORDS));
    let looks_drawn = || column.is_numeric() && finished.len() >= TELLING_ROWS && causes::looks_drawn(column);
    let follows = is_scattered && rank_correlation(column, objective).abs() > 0.9;
    let is_alike = follows && column.decimals() > 0 && column.decimals() == objective.decimals();
    let has_other_settings = others.iter().any(|&other| !survey[other].is_scattered());
    let waits_too = !planned.is_empty()
        && planned.iter().all(|&row| column.number(row).is_none())
        && finished.iter().all(|&row| column.has(row));

    let place = "it stands after the objective, and the settings before";
    let signs = [
        (waits_too, Sign::telling(4, "it is empty just where the objective is")),
        (is_cost(column) && is_scattered, Sign::telling(3, "it says how long a trial took")),
        (is_named, Sign::slight(2, "it is named like a measure")),
        (is_recorded && !is_named, Sign::telling(1, "it is named like a reading")),
        (stands_after && is_scattered, Sign::telling(if is_scattered && looks_drawn() { 1 } else { 2 }, place)),
        (follows, Sign::slight(1, "it rises and falls with the objective")),
        (is_alike && has_other_settings, Sign::slight(1, "it is written like the objective")),
        (shares_name && is_scattered && !names_setting, Sign::slight(1, "it is named like the objective")),
        (is_named && (stands_after || column.decimals() > 1), Sign::slight(1, "")),
        // A few round values, each used again and again, are what people set.
        (!is_scattered && column.distinct() <= 8 && column.decimals() <= 1, Sign::slight(-2, "")),
        // A cost or a precision is as often a setting.
        (column.is_only("cost precision rank") && !stands_after, Sign::slight(-3, "")),
    ];
    signs.into_iter().filter_map(|(is_present, sign)| is_present.then_some(sign)).collect()
}

fn verdict(signs: &[Sign]) -> Option<Verdict> {
    // Of equally strong signs, the first gives the reason.
    let strongest = signs.iter().rev().filter(|sign| !sign.reason.is_empty()).max_by_key(|sign| sign.weight)?;
    let result = Verdict::left_out(format!("a result: {}", strongest.reason));
    match score(signs) {
        CERTAIN.. => Some(result),
        PROBABLE.. => Some(result.doubted()),
        _ => signs
            .iter()
            .find(|sign| sign.is_telling)
            .map(|sign| Verdict::new(Role::Parameter, Trust::Doubtful, format!("it may be a result: {}", sign.reason))),
    }
}

/// Judges the open columns that may hold results. The `ingredients` of mixtures do not, and are independent of nothing.
///
/// Where an export has its `results_first`, that tells which of two columns follows the other.
pub fn judge(survey: &mut Survey, ingredients: &[usize], results_first: bool) {
    let (planned, finished) = (planned_rows(survey), survey.finished());
    let open: Vec<usize> = survey.open().into_iter().filter(|k| !ingredients.contains(k)).collect();
    let mut signs: Vec<Vec<Sign>> = survey.columns.iter().map(|_| Vec::new()).collect();
    open.iter().for_each(|&k| signs[k] = own_signs(survey, k, &planned, &finished));

    let may_be_set =
        open.iter().copied().filter(|&k| score(&signs[k]) < CERTAIN).chain(survey.with_role(Role::Parameter));
    let is_whole = |&k: &usize| finished.iter().all(|&row| survey[k].has(row));
    let columns: Vec<usize> = may_be_set.chain(ingredients.iter().copied()).filter(is_whole).collect();
    // Two ingredients' shares say what the third's is, so an ingredient is only ever a cause.
    let leaning = |k: usize| match () {
        _ if !open.contains(&k) => f64::NEG_INFINITY,
        _ if results_first => -0.5 * open.partition_point(|&other| other < k) as f64 + 0.5 * open.len() as f64,
        _ => f64::from(score(&signs[k])),
    };
    let shared = [design::signs(survey, &columns, &finished), causes::signs(survey, &columns, &finished, &leaning)];
    shared.into_iter().flatten().for_each(|(k, sign)| signs[k].push(sign));
    open.iter().for_each(|&k| survey.verdicts[k] = verdict(&signs[k]));
}
