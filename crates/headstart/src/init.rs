//! Drafting a SPACE from a table.

use std::collections::HashMap;

use bo::statistics::median;
use bo::{Monitor, Result, Space, refuse};
use headstart_support::names;
use indexmap::IndexMap;

use crate::Table;
use crate::table::number::{self, write};
use crate::trials::name_key;

const TASK_WORDS: [&str; 12] = [
    "task",
    "dataset",
    "data set",
    "substrate",
    "study",
    "campaign",
    "project",
    "product",
    "machine",
    "system",
    "case",
    "problem",
];
/// Words in the names of columns that keep records, and of those that are probably measured.
const RECORD_WORDS: [&str; 14] = [
    "id",
    "index",
    "idx",
    "row",
    "run",
    "trial",
    "no",
    "date",
    "timestamp",
    "note",
    "notes",
    "comment",
    "comments",
    "remarks",
];
const MEASURED_WORDS: [&str; 14] = [
    "yield",
    "loss",
    "accuracy",
    "error",
    "rmse",
    "mse",
    "score",
    "purity",
    "impurity",
    "conversion",
    "selectivity",
    "turnover",
    "se",
    "sd",
];
const MAX_CHOICES: usize = 100;

/// One column over all tables.
struct Column {
    name: String,
    /// Its distinct entries by [`name_key`], and each filled row's position among them.
    entries: IndexMap<String, String>,
    rows: Vec<usize>,
    /// Every filled row's number, if all are numbers.
    numbers: Result<Vec<f64>>,
    missing: usize,
}

impl Column {
    fn read(name: &str, tables: &[Table], monitor: &dyn Monitor) -> Result<Self> {
        let mut own =
            Self { name: name.into(), entries: IndexMap::new(), rows: Vec::new(), numbers: Ok(Vec::new()), missing: 0 };
        for table in tables {
            let Some(column) = table.find(name)? else {
                own.missing += table.len();
                continue;
            };
            let all: Vec<_> =
                [column].into_iter().chain(0..table.header.len().min(32)).map(|column| (column, None)).collect();
            let numbers = table.numbers(&all, &bo::Silent).swap_remove(0);
            table.notes.iter().for_each(|note| monitor.note(note));
            for row in 0..table.len() {
                let cell = table.cell(row, column);
                if cell.is_empty() {
                    own.missing += 1;
                    continue;
                }
                let entry = own.entries.entry(name_key(cell));
                own.rows.push(entry.index());
                entry.or_insert_with(|| cell.into());
                if let Ok(values) = &mut own.numbers {
                    match numbers.get(row) {
                        Ok(value) => values.push(value),
                        Err(_) if number::is_missing(cell) || number::is_failure(cell) => own.missing += 1,
                        Err(error) => own.numbers = Err(error),
                    }
                }
            }
        }
        Ok(own)
    }

    fn is_named(&self, words: &[&str]) -> bool {
        let folded = names::fold(&self.name);
        words.contains(&folded.as_str())
            || folded.split(|letter: char| !letter.is_alphanumeric()).any(|word| words.contains(&word))
    }

    /// Whether equal entries stand together, in few groups.
    fn is_grouped(&self) -> bool {
        let changes = self.rows.windows(2).filter(|pair| pair[0] != pair[1]).count();
        self.entries.len() >= 2 && changes + 1 == self.entries.len() && 4 * self.entries.len() <= self.rows.len()
    }

    /// The parameter's TOML, and why it was guessed so or why it is left out.
    fn guess(&self) -> (String, std::result::Result<String, String>) {
        let (distinct, rows) = (self.entries.len(), self.rows.len());
        let is_record = self.is_named(&RECORD_WORDS) && (2 * distinct > rows || self.numbers.is_err());
        let (text, reason) = match &self.numbers {
            Ok(values) if !values.is_empty() => numeric(values),
            _ => {
                let choices: Vec<String> =
                    self.entries.values().take(MAX_CHOICES).map(|choice| quoted(choice)).collect();
                (format!("{{ choices = [{}] }}", choices.join(", ")), format!("{distinct} different entries"))
            }
        };
        let is_counter = self
            .numbers
            .as_ref()
            .is_ok_and(|values| rows > 12 && values.windows(2).all(|pair| pair[1] - pair[0] == 1.0));
        let mostly_numbers =
            5 * self.entries.values().filter(|entry| number::read(entry).is_some()).count() > 4 * distinct;
        let verdict = match &self.numbers {
            _ if is_record || is_counter => Err("it looks like a label or a remark".into()),
            _ if self.missing > 0 => Err(format!("{} row(s) have no value", self.missing)),
            _ if distinct < 2 => Err("it never varies".into()),
            Ok(_) if self.is_named(&MEASURED_WORDS) => Err("it looks measured, not set".into()),
            Err(error) if mostly_numbers => Err(error.to_string()),
            Err(_) if distinct > MAX_CHOICES || (rows > 12 && distinct == rows) => {
                Err("nearly every row has its own text".into())
            }
            _ => Ok(reason),
        };
        (text, verdict)
    }
}

/// `value` rounded down or up at the second digit of `scale`.
fn round_outward(value: f64, scale: f64, round: fn(f64) -> f64) -> f64 {
    let exponent = scale.log10().floor() as i32 - 1;
    format!("{}e{exponent}", round(value / 10f64.powi(exponent))).parse().unwrap_or(value)
}

fn numeric(values: &[f64]) -> (String, String) {
    let mut distinct = values.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let (min, max, middle) = (distinct[0], distinct[distinct.len() - 1], median(&distinct));
    // Values spread evenly in their logarithm have their median near the geometric mean of the ends.
    let is_log = min > 0.0
        && max >= 10.0 * min
        && (middle / (min * max).sqrt()).ln().abs() < (middle / min.midpoint(max)).ln().abs();
    let (log, seen) = (
        if is_log { ", log = true" } else { "" },
        format!("{} values from {} to {}", distinct.len(), write(min), write(max)),
    );
    let is_whole = distinct.iter().all(|value| value.fract() == 0.0 && value.abs() < 1e11);
    let is_few = distinct.len() <= 8
        && values.len() >= 4 * distinct.len()
        && !(is_whole && max - min + 1.0 == distinct.len() as f64);
    let text = if is_few || min == max {
        format!("{{ values = [{}]{log} }}", distinct.iter().map(|&value| write(value)).collect::<Vec<_>>().join(", "))
    } else if is_whole {
        format!("{{ min = {min}, max = {max}, integer = true{log} }}")
    } else {
        let scale = |end: f64| if is_log { end } else { max - min };
        let (low, high) =
            (round_outward(min, scale(min), f64::floor).min(min), round_outward(max, scale(max), f64::ceil).max(max));
        format!("{{ min = {}, max = {}{log} }}", write(low), write(high))
    };
    (text, seen)
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

fn key(name: &str) -> String {
    if name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_' || letter == '-') {
        name.into()
    } else {
        quoted(name)
    }
}

/// A commented SPACE for `tables`.
pub fn draft(tables: &[Table], maximize: &[String], minimize: &[String], monitor: &dyn Monitor) -> Result<String> {
    let Some(first) = tables.iter().find(|table| !table.is_empty()) else {
        refuse!("the data hold no rows to draft a space from")
    };
    let mut objectives = IndexMap::new();
    for (name, direction) in
        maximize.iter().map(|name| (name, "maximize")).chain(minimize.iter().map(|name| (name, "minimize")))
    {
        if objectives.insert(first.header[first.require(name)?].as_str(), direction).is_some() {
            refuse!("the objective `{name}` is given twice");
        }
    }
    let mut counts = HashMap::<&str, usize>::new();
    first.header.iter().for_each(|name| *counts.entry(name).or_default() += 1);
    let others = first
        .header
        .iter()
        .filter(|name| !name.is_empty() && counts[name.as_str()] == 1 && !objectives.contains_key(name.as_str()));
    let mut columns = others.map(|name| Column::read(name, tables, monitor)).collect::<Result<Vec<_>>>()?;

    let exactly = |column: &Column| TASK_WORDS.contains(&names::fold(&column.name).as_str());
    let by_name = columns
        .iter()
        .position(|column| names::fold(&column.name) == "task")
        .or_else(|| columns.iter().position(exactly));
    let by_word = || columns.iter().position(|column| column.is_named(&TASK_WORDS) && column.numbers.is_err());
    let by_order =
        || columns.iter().position(|column| column.numbers.is_err() && column.missing == 0 && column.is_grouped());
    let task = if first.in_folder { by_name } else { by_name.or_else(by_word).or_else(by_order) };
    let mut lines =
        vec!["# A draft: check each guess, and widen the bounds to all that you could try.".to_owned(), String::new()];
    match task.map(|position| columns.remove(position)) {
        Some(task) => {
            lines.push(format!("task = {}  # names each row's task: {} tasks", quoted(&task.name), task.entries.len()))
        }
        None if first.in_folder => lines.push("# Each file of the folder is a task.".into()),
        None => lines.push("# task = \"COLUMN\"  # no column seems to name a task, so all rows are one task".into()),
    }
    lines.extend(["# constraints = [\"a + 2*b <= 1\", \"impurity <= 0.5\"]", "", "[objectives]"].map(String::from));
    lines.extend(objectives.iter().map(|(name, direction)| format!("{} = \"{direction}\"", key(name))));
    lines.extend(["", "[parameters]", "# Remove any column that is measured, and not set by you."].map(String::from));
    let first_objective = first.header.iter().position(|name| objectives.contains_key(name.as_str())).unwrap_or(0);
    let before = |column: &Column| first.header.iter().position(|name| *name == column.name) < Some(first_objective);
    let has_settings_before = columns.iter().any(|column| before(column) && column.guess().1.is_ok());
    for column in &columns {
        let (text, mut verdict) = column.guess();
        if has_settings_before
            && !before(column)
            && column.numbers.is_ok()
            && 2 * column.entries.len() > column.rows.len().min(200)
        {
            verdict = verdict.and(Err("it stands after the objective, so it may be measured".into()));
        }
        lines.push(crate::frame::printable(&match verdict {
            Ok(reason) => format!("{} = {text}  # {reason}", key(&column.name)),
            Err(reason) => {
                monitor.note(&format!("left `{}` out, as a comment: {reason}", column.name));
                format!("# {} = {text}  # left out: {reason}", key(&column.name))
            }
        }));
    }
    let draft = lines.join("\n") + "\n";
    if let Err(error) = Space::from_toml(&draft) {
        monitor.note(&format!("the draft needs editing before it can be used: {error}"));
    }
    Ok(draft)
}
