//! The draft as TOML, and the summary of every column's role.

use headstart_support::names::{fold, printable};
use indexmap::IndexMap;

use super::conditions::in_rule;
use super::mixtures::Mixture;
use super::objectives::Objective;
use super::parameters::{Gaps, Parameter, Values};
use super::spellings::Aliases;
use super::survey::{Role, Survey, Trust, Verdict};
use crate::table::number::write;

/// More columns than this with one role and reason share a line of the summary.
const LISTED_APART: usize = 4;

/// A drafted space, and the role of every column in it.
pub struct Draft {
    pub(super) survey: Survey,
    pub(super) objectives: Vec<Objective>,
    pub(super) parameters: Vec<Parameter>,
    /// The column that is the fidelity, and those that are given.
    pub(super) budget: Option<usize>,
    pub(super) given: Vec<usize>,
    pub(super) mixtures: Vec<Mixture>,
    pub(super) aliases: Aliases,
}

/// A column whose role is in doubt.
pub struct Doubt {
    /// Its name.
    pub column: String,
    /// The role that the draft gives it.
    pub role: &'static str,
    /// Why that may be wrong.
    pub reason: String,
}

impl Role {
    /// Its place in the summary, and its name there.
    fn listed(self) -> (usize, &'static str) {
        match self {
            Self::Task => (0, "task"),
            Self::Status => (1, "status"),
            Self::Trial => (1, "trial"),
            Self::Objective(_) => (2, "objective"),
            Self::StandardError(_) => (3, "standard error"),
            Self::Parameter => (4, "parameter"),
            Self::Descriptor(_) | Self::TaskDescriptor => (5, "descriptor"),
            Self::LeftOut => (6, "left out"),
        }
    }
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

fn key(name: &str) -> String {
    let is_bare = name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_' || letter == '-');
    if is_bare { name.into() } else { quoted(name) }
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

fn comment(text: &str) -> String {
    format!("# {}", printable(text))
}

/// A parameter's keys and their values.
fn entries(Parameter { values, gaps, .. }: &Parameter) -> Vec<(&'static str, String)> {
    let flag = |name: &'static str, is_set: bool| is_set.then(|| (name, "true".to_owned()));
    let mut entries = Vec::new();
    match values {
        Values::Choices(choices) => entries.push(("choices", list(choices.iter().map(|choice| quoted(choice))))),
        Values::Listed { values, is_log } => {
            entries.push(("values", list(values.iter().copied().map(write))));
            entries.extend(flag("log", *is_log));
        }
        Values::Range { min, max, is_whole, is_log } => {
            entries.extend([("min", write(*min)), ("max", write(*max))]);
            entries.extend(flag("integer", *is_whole).into_iter().chain(flag("log", *is_log)));
        }
        Values::LogOrZero { smallest, max } => {
            entries.extend([("min", write(0.0)), ("max", write(*max))]);
            entries.extend(flag("log", true).into_iter().chain([("smallest", write(*smallest))]));
        }
    }
    entries.extend(match gaps {
        Gaps::None => None,
        Gaps::When(condition) => Some(("when", quoted(condition))),
        Gaps::Choice(choice) => Some(("default", quoted(choice))),
        Gaps::Number(number) => Some(("default", write(*number))),
    });
    entries
}

impl Draft {
    fn names(&self, role: Role) -> Vec<&str> {
        self.survey.with_role(role).into_iter().map(|k| self.survey[k].name.as_str()).collect()
    }

    fn top(&self) -> Vec<String> {
        let mut lines = vec![match self.names(Role::Task).first() {
            Some(task) => format!("task = {}", quoted(task)),
            // Left unsaid, a column of that name would name the tasks after all.
            None if self.survey.columns.iter().any(|own| own.words == ["task"]) => "task = \"(no column)\"".into(),
            None if self.survey.has_named_tables => comment("Each file, sheet or study is a task."),
            None => comment("task = \"COLUMN\"  # no column seems to name a task, so all rows are one task"),
        }];
        lines.extend(self.names(Role::Status).first().map(|status| format!("status = {}", quoted(status))));
        lines.extend(self.names(Role::Trial).first().map(|trial| format!("trial = {}", quoted(trial))));

        let mut constraints = Vec::new();
        for Mixture { ingredients, total, most_used } in &self.mixtures {
            let Some(names) = ingredients.iter().map(|&k| in_rule(&self.survey[k].name)).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            constraints.push(format!("  {},", quoted(&format!("{} = {}", names.join(" + "), write(*total)))));
            if *most_used < names.len() {
                let rule = quoted(&format!("nonzero({}) <= {most_used}", names.join(", ")));
                constraints.push(format!("  {}", comment(&format!("{rule},  # true of every row so far"))));
            }
        }
        lines.push(match &constraints[..] {
            [] => comment("constraints = [\"a + 2*b <= 1\", \"impurity <= 0.5\"]"),
            _ => format!("constraints = [\n{}\n]", constraints.join("\n")),
        });
        lines
    }

    fn objective(&self, position: usize) -> String {
        let Objective { name, goal } = &self.objectives[position];
        match &self.names(Role::Objective(position))[..] {
            [_] => format!("{} = \"{goal}\"", key(name)),
            columns => format!(
                "{} = {{ goal = \"{goal}\", columns = {} }}",
                key(name),
                list(columns.iter().map(|own| quoted(own)))
            ),
        }
    }

    /// Per choice of the `parameter`, its row of the descriptors `columns`. A number that no row has is their mean.
    fn descriptors(&self, parameter: &Parameter, columns: &[usize]) -> Vec<(String, String)> {
        let (survey, Values::Choices(choices)) = (&self.survey, &parameter.values) else { return Vec::new() };
        let mut table = vec![vec![None; columns.len()]; choices.len()];
        for row in survey.rows() {
            let Some(entry) = survey[parameter.column].entry(row) else { continue };
            table[entry].iter_mut().zip(columns).for_each(|(cell, &k)| *cell = cell.or(survey[k].number(row)));
        }
        let number = |(cell, &k): (&Option<f64>, &usize)| {
            write(cell.unwrap_or_else(|| bo::statistics::mean(&survey[k].values())))
        };
        choices
            .iter()
            .zip(&table)
            .map(|(choice, row)| (key(choice), list(row.iter().zip(columns).map(number))))
            .collect()
    }

    fn parameter(&self, parameter: &Parameter) -> Vec<String> {
        let name = key(&self.survey[parameter.column].name);
        let mut entries = entries(parameter);
        if self.budget == Some(parameter.column) {
            let values = self.survey[parameter.column].values();
            // A cost is on a log scale only if it is never 0.
            entries.retain(|(key, _)| values[0] > 0.0 || !["log", "smallest"].contains(key));
            let fixed_cost = if values[0] > 0.0 { "" } else { ", fixed_cost = 1" };
            entries.push(("fidelity", format!("{{ target = {}{fixed_cost} }}", write(values[values.len() - 1]))));
        }
        entries.extend(self.given.contains(&parameter.column).then(|| ("given", "true".into())));
        let columns = self.survey.with_role(Role::Descriptor(parameter.column));
        if columns.is_empty() {
            let entries: Vec<String> = entries.iter().map(|(key, value)| format!("{key} = {value}")).collect();
            return vec![format!("{name} = {{ {} }}  {}", entries.join(", "), comment(&self.reason(parameter.column)))];
        }
        let mut lines: Vec<String> = entries.iter().map(|(key, value)| format!("{name}.{key} = {value}")).collect();
        lines.push(comment(&format!(
            "Its descriptors are {}.",
            self.names(Role::Descriptor(parameter.column)).join(", ")
        )));
        let rows = self.descriptors(parameter, &columns).into_iter();
        lines.extend(rows.map(|(choice, row)| format!("{name}.descriptors.{choice} = {row}")));
        lines
    }

    /// The table of what the tasks determine, if they determine any column.
    fn task_descriptors(&self) -> Option<String> {
        let survey = &self.survey;
        let columns = Some(survey.with_role(Role::TaskDescriptor)).filter(|columns| !columns.is_empty())?;
        let task_column = survey.with_role(Role::Task).first().copied();
        let mut by_task = IndexMap::<String, IndexMap<usize, String>>::new();
        for row in survey.rows() {
            let Some(task) = survey.task_name(row, task_column) else { continue };
            let cells = by_task.entry(fold(task)).or_default();
            for &k in &columns {
                let Some(entry) = survey[k].entry(row) else { continue };
                let number = survey[k].numbers[entry].filter(|_| survey[k].is_numeric());
                cells.entry(k).or_insert_with(|| number.map_or_else(|| quoted(&survey[k].entries[entry]), write));
            }
        }
        let line = |(task, cells): (&String, &IndexMap<usize, String>)| {
            let cells: Vec<String> =
                cells.iter().map(|(&k, cell)| format!("{} = {cell}", key(&survey[k].name))).collect();
            format!("{} = {{ {} }}", key(task), cells.join(", "))
        };
        let lines: Vec<String> = by_task.iter().map(line).collect();
        Some(format!("\n[task_descriptors]  # Add a line for a new task.\n{}", lines.join("\n")))
    }

    /// Why the column has its role, or for a parameter that is in no doubt, what it holds.
    fn reason(&self, column: usize) -> String {
        let given = self.survey.verdicts[column].as_ref().map_or("", |own| &own.reason);
        let Some(Parameter { values, gaps, .. }) =
            self.parameters.iter().find(|own| own.column == column && given.is_empty())
        else {
            return given.into();
        };
        let in_mixture = self.mixtures.iter().find(|own| own.ingredients.contains(&column));
        let more = match (gaps, in_mixture) {
            (_, Some(mixture)) => format!(", in a mixture that adds up to {}", write(mixture.total)),
            (Gaps::When(condition), _) => format!(", when {condition}"),
            _ => String::new(),
        };
        values.describe(&self.survey[column]) + &more
    }

    /// The text of its SPACE file.
    pub fn toml(&self) -> String {
        let mut lines =
            vec![comment("A draft: check each guess, and widen the bounds to all that you could try."), String::new()];
        lines.extend(self.top());
        lines.push("\n[objectives]".into());
        lines.extend((0..self.objectives.len()).map(|position| self.objective(position)));
        lines.push("\n[parameters]".into());
        lines.extend(self.parameters.iter().flat_map(|own| self.parameter(own)));
        for k in self.survey.with_role(Role::LeftOut).into_iter().filter(|&k| !self.survey.is_given(k)) {
            lines.push(comment(&format!("{} = …  # left out: {}", key(&self.survey[k].name), self.reason(k))));
        }

        let errors = self.objectives.iter().enumerate().filter_map(|(position, objective)| {
            Some(format!("{} = {}", key(&objective.name), quoted(self.names(Role::StandardError(position)).first()?)))
        });
        let errors: Vec<String> = errors.collect();
        lines.extend((!errors.is_empty()).then(|| format!("\n[noise]\n{}", errors.join("\n"))));
        let is_used = |name: &String| {
            self.survey
                .find(name)
                .and_then(|k| self.survey.verdicts[k].as_ref())
                .is_some_and(|verdict| verdict.role != Role::LeftOut)
        };
        let alias = |(name, others): (&String, &Vec<String>)| {
            format!("{} = {}", key(name), list(others.iter().map(|other| quoted(other))))
        };
        let aliases: Vec<String> = self.aliases.iter().filter(|(name, _)| is_used(name)).map(alias).collect();
        lines.extend((!aliases.is_empty()).then(|| format!("\n[aliases]\n{}", aliases.join("\n"))));
        lines.extend(self.task_descriptors());
        lines.join("\n") + "\n"
    }

    /// The columns that might have another role.
    pub fn doubts(&self) -> Vec<Doubt> {
        let doubt = |(k, verdict): (usize, &Option<Verdict>)| {
            let role = verdict.as_ref().filter(|verdict| verdict.trust == Trust::Doubtful)?.role;
            let doubt = Doubt { column: self.survey[k].name.clone(), role: role.listed().1, reason: self.reason(k) };
            matches!(role, Role::Task | Role::Parameter | Role::LeftOut).then_some(doubt)
        };
        self.survey.verdicts.iter().enumerate().filter_map(doubt).collect()
    }

    /// A table of every column and its role, with the doubts first.
    pub fn summary(&self) -> String {
        let mut groups = IndexMap::<(bool, usize, &str, String), Vec<&str>>::new();
        for (k, Verdict { role, trust, .. }) in
            self.survey.verdicts.iter().enumerate().filter_map(|(k, own)| Some((k, own.as_ref()?)))
        {
            let (rank, role) = role.listed();
            groups
                .entry((*trust != Trust::Doubtful, rank, role, self.reason(k)))
                .or_default()
                .push(&self.survey[k].name);
        }
        groups.sort_by_cached_key(|(is_sure, rank, ..), _| (*is_sure, *rank));

        let apart = groups.values().filter(|names| names.len() <= LISTED_APART).flatten();
        let width = apart.map(|name| name.chars().count()).max().unwrap_or(0).clamp("column".len(), 32);
        let mut lines = vec![format!("  {:width$}  {:14}  why", "column", "role")];
        for ((is_sure, _, role, reason), names) in &groups {
            let mark = if *is_sure { ' ' } else { '?' };
            if names.len() <= LISTED_APART {
                lines.extend(names.iter().map(|name| format!("{mark} {name:width$}  {role:14}  {reason}")));
            } else {
                let count = format!("{} columns", names.len());
                lines.push(format!("{mark} {count:width$}  {role:14}  {reason}: {}", names.join(", ")));
            }
        }
        if groups.keys().any(|(is_sure, ..)| !is_sure) {
            lines.push("A ? marks a doubt. --task-column, --parameters and --ignore settle it.".into());
        }
        lines.join("\n")
    }
}
