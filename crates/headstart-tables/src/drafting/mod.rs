//! Drafting a SPACE from a table.
//!
//! Each column gets a role. The user's request comes first, then the conventions of known `exports`. The rest goes by the
//! data: `side_tables`, `records` and `results` are left out, and so is what other columns determine (`dependence`). What
//! remains are the task (`campaigns`) and the `parameters`, with their `mixtures`, `conditions` and `budgets`.

mod budgets;
mod campaigns;
mod causes;
mod column;
mod conditions;
mod dependence;
mod design;
mod exports;
mod mixtures;
mod objectives;
mod parameters;
mod records;
mod results;
mod side_tables;
mod spellings;
mod survey;
mod writing;

use std::borrow::Cow;

use bo::{Monitor, Result, Space, refuse};

use crate::trials::{Dataset, ONLY_TASK};
use crate::{Hints, Table};
use exports::Export;
use survey::{Role, Survey, Trust, Verdict};
pub use writing::{Doubt, Draft};

/// The reasons of the verdicts that follow from the user's request.
const AS_ASKED: &str = "as asked";
const NOT_ASKED: &str = "not among --parameters";

/// What the user says about the columns. Each list's entries may themselves be lists, parted by commas.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The objectives to maximise.
    pub maximize: Vec<String>,
    /// The objectives to minimise.
    pub minimize: Vec<String>,
    /// The column that names each row's task, or an empty name if none does.
    pub task_column: Option<String>,
    /// The parameters, if no other column is one.
    pub parameters: Vec<String>,
    /// Columns to leave out.
    pub ignore: Vec<String>,
    /// The roles of single columns, which leave those of the others open.
    pub answers: Vec<(String, Answer)>,
}

/// What the user says that a doubtful column is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// It names each row's task.
    Task,
    /// It is a setting.
    Parameter,
    /// It is neither.
    LeftOut,
}

impl Request {
    /// What the table should hold.
    pub fn hints(&self) -> Hints {
        let objectives = [&self.maximize[..], &self.minimize].concat();
        Hints { columns: objectives.clone(), results: objectives, ..Hints::default() }
    }
}

/// Gives the columns that the user named their roles.
fn follow_request(survey: &mut Survey, request: &Request) -> Result<()> {
    let task = request.task_column.iter().filter(|name| !name.is_empty()).cloned().collect();
    let named = [(&task, Role::Task), (&request.parameters, Role::Parameter), (&request.ignore, Role::LeftOut)];
    for (lists, role) in named {
        for list in lists {
            // A column's name may itself have a comma.
            let names = if survey.find(list).is_some() { vec![list.as_str()] } else { list.split(',').collect() };
            for name in names {
                let column = survey.require(name)?;
                let reason = if role == Role::Parameter { "" } else { AS_ASKED };
                if survey.verdicts[column].replace(Verdict::new(role, Trust::Given, reason)).is_some() {
                    refuse!("the column `{name}` is given two roles");
                }
                if role == Role::Parameter && survey[column].distinct() == 0 {
                    refuse!("the column `{name}` has no value to draft a parameter from");
                }
            }
        }
    }
    for (name, answer) in &request.answers {
        let column = survey.require(name)?;
        survey.verdicts[column] = Some(match answer {
            Answer::Task => Verdict::new(Role::Task, Trust::Given, AS_ASKED),
            Answer::Parameter if survey[column].distinct() > 0 => Verdict::new(Role::Parameter, Trust::Given, ""),
            _ => Verdict::new(Role::LeftOut, Trust::Given, AS_ASKED),
        });
    }
    Ok(())
}

/// A column that is still open is a parameter. If none is, the doubtful ones are: a table has some setting.
fn take_the_rest(survey: &mut Survey) {
    survey.judge_open(|_, _| Some(Verdict::new(Role::Parameter, Trust::Likely, "")));
    if survey.with_role(Role::Parameter).is_empty() {
        for k in survey.with_role(Role::LeftOut) {
            let is_usable = (2..=records::MAX_CHOICES).contains(&survey[k].distinct()) || survey[k].is_numeric();
            let doubtful = survey.verdicts[k].iter_mut().filter(|own| own.trust == Trust::Doubtful && is_usable);
            doubtful.for_each(|own| own.role = Role::Parameter);
        }
    }
}

/// The draft for `tables`, which is known to read them.
pub fn draft(tables: &[Table], request: &Request, monitor: &dyn Monitor) -> Result<Draft> {
    if request.maximize.is_empty() && request.minimize.is_empty() {
        refuse!("a draft needs an objective to maximise or to minimise");
    }
    let Some(first) = tables.iter().find(|table| !table.is_empty()) else {
        refuse!("the data hold no rows to draft a space from")
    };
    let at_table = |error: bo::Error| error.at(first.path.display());
    let mut survey = Survey::new(tables);
    let named = request
        .maximize
        .iter()
        .chain(&request.minimize)
        .chain(&request.task_column)
        .chain(&request.ignore)
        .chain(&request.parameters);
    let named: Vec<usize> =
        named.flat_map(|list| list.split(',').chain([list.as_str()])).filter_map(|name| survey.find(name)).collect();
    let aliases = spellings::aliases(&survey, &named);
    let mut tables = Cow::Borrowed(tables);
    if !aliases.is_empty() {
        tables.to_mut().iter_mut().for_each(|table| table.aliases = aliases.clone());
        survey = Survey::new(&tables);
    }
    let export = Export::recognise(&survey);
    export.iter().for_each(|export| monitor.note(&format!("recognised an export of {}", export.name())));

    follow_request(&mut survey, request).map_err(at_table)?;
    let asked = request.maximize.iter().map(|name| (name, "maximize"));
    let asked: Vec<_> = asked.chain(request.minimize.iter().map(|name| (name, "minimize"))).collect();
    let objectives = objectives::assign(&mut survey, &asked, export.is_none()).map_err(at_table)?;
    side_tables::leave_out(&mut survey, &tables);
    records::find_status(&mut survey);
    let is_marked = export.is_some_and(|export| export.marks_parameters(&survey));
    let may_name_tasks = request.task_column.is_none() && survey.with_role(Role::Task).is_empty();
    if may_name_tasks {
        records::find_task(&mut survey, |column| export.is_some_and(|export| export.has_searched(column)));
    }
    if !request.parameters.is_empty() {
        survey.judge_open(|_, _| Some(Verdict::new(Role::LeftOut, Trust::Likely, NOT_ASKED)));
    }
    export.iter().for_each(|export| export.judge(&mut survey));

    // An ingredient may look like anything else, and the rest of its mixture would make no sense without it.
    let candidates = [survey.open(), survey.with_role(Role::Parameter)].concat();
    let mixtures = mixtures::find(&survey, &candidates);
    let ingredients: Vec<usize> = mixtures.iter().flat_map(|own| own.ingredients.clone()).collect();
    survey.judge_open(|survey, k| if ingredients.contains(&k) { None } else { records::judge(survey, k) });
    if !is_marked {
        results::judge(&mut survey, &ingredients, export.is_some_and(Export::has_results_first));
    }
    campaigns::judge_groups(&mut survey, may_name_tasks && export.is_none());
    take_the_rest(&mut survey);
    dependence::judge(&mut survey, &ingredients);
    let is_settled = |survey: &Survey, k: usize| {
        let is_unwanted =
            |verdict: &Verdict| verdict.role == Role::LeftOut && [AS_ASKED, NOT_ASKED].contains(&&*verdict.reason);
        survey.verdicts[k].as_ref().is_some_and(is_unwanted)
            || export.is_some_and(|export| export.has_searched(&survey[k]))
    };
    let budget = budgets::find(&mut survey, is_settled);
    let given = records::find_circumstances(&mut survey);
    let parameters = parameters::draft(&mut survey, &ingredients, export);
    spellings::doubt(&mut survey, &aliases);
    let draft = Draft { survey, objectives, parameters, budget, given, mixtures, aliases };
    if draft.parameters.is_empty() {
        let cause = format!("no column looks like a setting; name them with --parameters\n{}", draft.summary());
        return Err(at_table(bo::Error::Input(cause)));
    }
    check(&draft, &tables, monitor)?;
    Ok(draft)
}

/// Reads every task as a target, so that a fault in the table shows now.
fn check(draft: &Draft, tables: &[Table], monitor: &dyn Monitor) -> Result<()> {
    let space = Space::from_toml(&draft.toml()).map_err(|error| error.at("the draft would not be usable"))?;
    let mut data = Dataset::new(tables, &space, ONLY_TASK, monitor)?;
    let tasks: Vec<String> = data.task_names().map(str::to_owned).collect();
    let mut pending = 0;
    for task in &tasks {
        pending += data.history(task, true)?.trials.iter().filter(|trial| trial.status == bo::Status::Pending).count();
    }
    data.note_omissions(monitor);
    if 2 * pending > draft.survey.rows().len() {
        monitor.note("most rows are pending; if they list what could be run, pass the table as --candidates too");
    }
    Ok(())
}
