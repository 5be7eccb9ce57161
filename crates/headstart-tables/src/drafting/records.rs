//! Columns that keep records: the task, the status, and what only labels a row.

use std::collections::{HashMap, HashSet};

use headstart_support::names;

use super::campaigns::judge_counter;
use super::column::Column;
use super::survey::{Role, Survey, Trust, Verdict};
use crate::table::number;
use crate::trials::{Ending, is_status};

/// Words that name a task wherever they stand in a name, and those that only do so alone.
const TASK_WORDS: &str = "task dataset substrate study campaign project";
const LONE_TASK_WORDS: &str =
    "task dataset data set substrate study campaign project product machine system case problem name id";
pub const LABEL_WORDS: &str = "id uuid index idx row run trial no nr num number entry exp experiment sample name label well vial barcode unnamed order";
const REMARK_WORDS: &str = "note notes comment comments remark remarks description observation observations reference operator user author analyst initials launcher host hostname";
const ROUND_WORDS: &str = "batch round iteration iter generation cycle day week plate no nr number id index";
const REPEAT_WORDS: &str = "seed random state rng fold replicate rep repeat repetition config params no id";
/// How rows get chosen, and the names of columns that say so.
const METHOD_WORDS: &str = "sobol lhs lhc latin halton bo bayesian bayesopt botorch gpei tpe ei qei qnei nei ucb ehvi qehvi tsemo doe manual human initial init exploration exploitation explore exploit suggested optimization optimisation";
const METHOD_NAMES: &str = "method source origin phase stage strategy sampler sampling acquisition chosen selected selection suggested proposed by generation design type";
/// Things that are screened one row each.
pub const SUBSTANCE_WORDS: &str =
    "ligand catalyst solvent base acid additive reagent salt monomer polymer material compound molecule";
const FILE_ENDINGS: &str =
    "csv tsv txt json yaml yml toml pt pth ckpt h5 pkl npy npz log png jpg tif tiff pdf xlsx zip py dat raw xyz out";

pub const MAX_CHOICES: usize = 1000;

/// Finds the column that names each row's task. A factor that the rows are merely sorted by is not taken for it.
///
/// Nor is one that a tool `has_searched`.
pub fn find_task(survey: &mut Survey, has_searched: impl Fn(&Column) -> bool) {
    let is_usable = |column: &Column| column.filled().count() == survey.rows().len() || survey.has_named_tables;
    let is_literal = |column: &Column| column.words == ["task"];
    let is_likely = |column: &Column| {
        let is_named = (column.is_only(LONE_TASK_WORDS) && !column.is_only("name id set data"))
            || column.words == ["data", "set"]
            || (column.words == ["experiment", "id"] && survey.find("run_id").is_some())
            || (column.mentions("dataset task") && column.mentions("id"))
            || (column.mentions(TASK_WORDS) && !column.is_numeric() && !column.mostly(is_path));
        is_named
            && !has_searched(column)
            && !survey.has_named_tables
            && column.distinct() > 1
            && 3 * column.distinct() <= survey.rows().len()
    };
    let first =
        |test: &dyn Fn(&Column) -> bool| survey.open().into_iter().find(|&k| test(&survey[k]) && is_usable(&survey[k]));
    if let Some(task) = first(&is_literal).or_else(|| first(&is_likely)) {
        let trust = if survey[task].mentions("task dataset") { Trust::Likely } else { Trust::Doubtful };
        survey.verdicts[task] = Some(Verdict::new(Role::Task, trust, format!("{} task(s)", survey[task].distinct())));
    }
}

pub fn find_status(survey: &mut Survey) {
    let says_how = |&k: &usize| is_status(&survey[k].name, survey[k].entries.iter().map(String::as_str));
    let candidates: Vec<usize> = survey.open().into_iter().filter(says_how).collect();
    let named = candidates.iter().find(|&&k| survey[k].mentions("status state"));
    if let Some(&status) = named.or(candidates.first()) {
        let entries = &survey[status].entries;
        let unknown = names::list(entries.iter().filter(|entry| Ending::of(entry).is_none()));
        survey.verdicts[status] = Some(if unknown.is_empty() {
            Verdict::new(Role::Status, Trust::Likely, names::list(entries))
        } else {
            Verdict::left_out(format!(
                "it seems to be the status, so change {unknown} to `complete`, `pending` or `failed`"
            ))
            .doubted()
        });
    }
}

/// The parameters that seem to record a run's surroundings. Nobody sets those, though a chamber may, so it is a doubt.
pub fn find_circumstances(survey: &mut Survey) -> Vec<usize> {
    let is_surroundings = |column: &Column| {
        column.mentions("ambient outdoor weather") || (column.mentions("humidity rh") && column.is_scattered())
    };
    let mut found = survey.with_role(Role::Parameter);
    let others = found.iter().filter(|&&k| !is_surroundings(&survey[k])).count();
    found.retain(|&k| others > 0 && !survey.is_given(k) && is_surroundings(&survey[k]));
    for &k in &found {
        let reason = "it seems to be recorded and not chosen; remove `given` if you can set it";
        survey.verdicts[k] = Some(Verdict::new(Role::Parameter, Trust::Doubtful, reason));
    }
    found
}

/// The lengths of the runs of digits that `text` starts with, as far as the `separators` part them.
fn digit_groups(text: &str, separators: &[char]) -> Vec<usize> {
    let start = text.split(|letter: char| !(letter.is_ascii_digit() || separators.contains(&letter))).next();
    start.unwrap_or_default().split(separators).map(str::len).collect()
}

fn is_date(text: &str) -> bool {
    const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec";
    let words = names::words(text);
    let is_month = |word: &String| word.len() <= 9 && MONTHS.split(' ').any(|month| word.starts_with(month));
    let in_figures = ['-', '/', '.']
        .iter()
        .any(|&mark| matches!(digit_groups(text, &[mark])[..], [4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 4] | [2, 2, 2]));
    in_figures || (words.iter().any(is_month) && words.iter().filter(|word| word.parse::<u32>().is_ok()).count() >= 2)
}

/// A time of day or a duration: `14:05`, `0 days 00:00:43.2` or `1m 30s`.
fn is_clock(text: &str) -> bool {
    let is_span = |part: &str| {
        part.trim_end_matches(['d', 'h', 'm', 's']).parse::<f64>().is_ok() && part.ends_with(char::is_alphabetic)
    };
    let has_colon = text.split(' ').any(|part| matches!(digit_groups(part, &[':'])[..], [1..=3, 2] | [1..=3, 2, 2]));
    has_colon || text.split(' ').all(is_span)
}

fn is_path(text: &str) -> bool {
    let ending = text.rsplit_once('.').map(|(_, ending)| ending.to_lowercase());
    ["/", "./", "../", "~/", "\\\\"].iter().any(|start| text.starts_with(start))
        || text.contains("://")
        || text.get(1..3) == Some(":\\")
        || ending.is_some_and(|ending| FILE_ENDINGS.split(' ').any(|known| known == ending))
}

/// Whether its numbers count seconds or milliseconds since 1970, or are dates such as 20260302 or a spreadsheet's days.
fn is_timestamp(column: &Column) -> bool {
    let values = column.values();
    let lies_in = |low: f64, high: f64| values.iter().all(|value| (low..high).contains(value));
    let is_epoch = [1.0, 1e3, 1e6, 1e9].iter().any(|unit| lies_in(1e9 * unit, 2.2e9 * unit));
    let is_named = column.mentions("date timestamp datetime created started finished");
    (is_epoch && (column.is_scattered() || is_named)) || (is_named && (lies_in(3e4, 6e4) || lies_in(1.9e7, 2.2e7)))
}

/// Whether the rows of each task have whole numbers of their own that all but run through, in any order.
fn counts_rows(column: &Column, tasks: &[usize]) -> Option<Verdict> {
    let values = column.values();
    let mut seen = HashSet::new();
    let is_unique = column.filled().all(|row| seen.insert((tasks[row], column.entry(row))));
    // It runs through the whole table, or starts again with each task and runs through that.
    let mut task_sizes = HashMap::<usize, usize>::new();
    tasks.iter().for_each(|&task| *task_sizes.entry(task).or_default() += 1);
    let expected =
        if values.len() == column.filled().count() { values.len() } else { task_sizes.into_values().max()? };
    let is_dense = values[values.len() - 1] - values[0] + 1.0 <= 1.25 * expected as f64;
    let steps: Vec<f64> = column.filled().filter_map(|row| column.number(row)).collect();
    match () {
        _ if !is_unique || values.len() < 3 => None,
        _ if column.is_only(LABEL_WORDS) || column.name == "#" || column.mentions("id unnamed") => {
            Some(Verdict::left_out("it numbers the rows"))
        }
        _ if is_dense && (values[0] <= 1.0 || steps.is_sorted() || values.len() > 20) => {
            let verdict = Verdict::left_out("it seems to number the rows");
            Some(if values.len() > 12 && values.len() == steps.len() { verdict } else { verdict.doubted() })
        }
        _ => None,
    }
}

/// Whether it counts up from 0 or 1 under a name such as `batch`, which would else be a size.
fn counts_rounds(column: &Column) -> bool {
    let values = column.values();
    let runs_through = values[0] <= 1.0 && values[values.len() - 1] - values[0] + 1.0 == values.len() as f64;
    runs_through && column.is_only(ROUND_WORDS)
}

fn says_how_chosen(column: &Column) -> bool {
    let is_method = |entry: &str| names::words(entry).iter().any(|word| METHOD_WORDS.split(' ').any(|own| own == word));
    let is_plain = |entry: &str| ["random", "grid", "model", "baseline"].contains(&names::fold(entry).as_str());
    let entries = || column.entries.iter().map(String::as_str);
    entries().any(is_method)
        && (entries().all(|entry| is_method(entry) || is_plain(entry)) || column.is_only(METHOD_NAMES))
}

/// Whether its numbers differ by under 1% and are not round, as what a pump doses for one set value.
fn jitters(column: &Column, objective: &Column) -> Option<Verdict> {
    let values = column.values();
    let (min, max) = (values[0], values[values.len() - 1]);
    let share = (max - min) / max.abs().max(min.abs());
    let steps: HashSet<String> = values.windows(2).map(|pair| format!("{:.3e}", pair[1] - pair[0])).collect();
    if share > 0.01 || steps.len() < 2 {
        return None;
    }
    // A narrow range far from zero can be a real one, if the objective follows it.
    let (own, outcomes) = column.paired(objective);
    let order = bo::statistics::ranking(&own);
    let sorted: Vec<f64> = order.iter().map(|&row| outcomes[row]).collect();
    let smoothness =
        if sorted.len() > 2 { bo::statistics::correlation(&sorted[1..], &sorted[..sorted.len() - 1]) } else { 0.0 };
    let verdict = Verdict::left_out(format!("it only jitters, by {:.3}%", 100.0 * share));
    (smoothness < 0.6 || smoothness * (sorted.len() as f64).sqrt() < 2.0)
        .then(|| if share > 1e-3 { verdict.doubted() } else { verdict })
}

fn judge_numbers(survey: &Survey, position: usize) -> Option<Verdict> {
    let column = &survey[position];
    if is_timestamp(column) {
        return Some(Verdict::left_out("a date or a time"));
    }
    if column.is_only(REPEAT_WORDS) && column.mentions("seed state fold replicate rep repeat repetition") {
        return Some(Verdict::left_out("it numbers repeats of a setting"));
    }
    let counter = || {
        let rounds = || counts_rounds(column).then(|| Verdict::left_out("it seems to number the rounds").doubted());
        counts_rows(column, &survey.tasks()).or_else(|| judge_counter(survey, position)).or_else(rounds)
    };
    column.is_whole().then(counter).flatten().or_else(|| jitters(column, &survey[survey.objective()]))
}

fn judge_text(column: &Column) -> Option<Verdict> {
    let is_unique = 10 * column.distinct() > 8 * column.filled().count() && column.distinct() >= 4;
    let numbers = column.entries.iter().filter(|entry| number::read(entry).is_some()).count();
    let reason = match () {
        _ if column.mostly(is_date) => "a date or a time",
        _ if column.mostly(is_clock) && column.is_scattered() => "a time or a duration",
        _ if column.mostly(is_path) => "a path",
        _ if column.mostly(|entry| entry.starts_with('{')) => "a record of several values",
        _ if says_how_chosen(column) => "it says how the row was chosen",
        _ if column.is_only(REMARK_WORDS) => "a remark",
        _ if column.distinct() > MAX_CHOICES => "it has too many different entries to be a choice",
        _ if column.distinct() > 10 && 5 * numbers > 4 * column.distinct() && !column.has_result_marks => {
            return column.fault.as_ref().map(|fault| Verdict::left_out(fault.to_string()).doubted());
        }
        _ if is_unique && !column.mentions(SUBSTANCE_WORDS) => {
            let verdict = Verdict::left_out("nearly every row has its own text");
            return Some(if column.mentions(LABEL_WORDS) { verdict } else { verdict.doubted() });
        }
        _ => return None,
    };
    Some(Verdict::left_out(reason))
}

/// Why the column is no setting, if its own entries show that.
pub fn judge(survey: &Survey, position: usize) -> Option<Verdict> {
    let column = &survey[position];
    let has_gaps = column.filled().count() < survey.rows().len();
    match column.distinct() {
        0 => Some(
            column
                .fault
                .as_ref()
                .map_or(Verdict::left_out("it is empty"), |own| Verdict::left_out(own.to_string()).doubted()),
        ),
        1 if !(has_gaps && column.says_none) => Some(Verdict::left_out("it never varies")),
        _ if column.is_numeric() => judge_numbers(survey, position),
        _ => judge_text(column),
    }
}
