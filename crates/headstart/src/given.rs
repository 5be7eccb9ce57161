//! The values of given parameters: reading them from `--context`, and saying which are in use.

use bo::{Monitor, Result, Study, Value};
use headstart_support::names;
use headstart_tables::read_number;
use headstart_tables::rows::{exact_text, settings};

/// Fixes what `--context column=text` names: a context column's level, or a given parameter's value.
pub fn fix(study: &mut Study, column: &str, text: &str) -> Result<()> {
    let space = study.space();
    let Some(position) = names::position(column, &space.parameter_names()) else {
        let given = space.parameters().iter().filter(|parameter| parameter.given).map(|parameter| &parameter.name);
        let given: Vec<String> = given.cloned().collect();
        return study.set_context(column, text).map_err(|error| match &given[..] {
            [] => error,
            _ => bo::Error::Input(format!("{error} (the given parameters are {})", names::list(given))),
        });
    };
    let number = read_number(text).filter(|_| space.parameters()[position].domain.choices().is_none());
    study.set_given(column, number.map_or_else(|| Value::from(text.trim()), |number| number.value().into()))
}

/// Says which value the `study` answers for, of each given parameter that is not among the `fixed` columns.
pub fn note_values(study: &Study, fixed: &[(String, String)], monitor: &dyn Monitor) {
    let space = study.space();
    let mut point = bo::Point(vec![bo::Point::EMPTY; space.parameters().len()]);
    let values = study.given_values();
    values.iter().for_each(|&(k, value)| point.0[k] = value);
    let cells = settings(space, &point);

    for (k, _) in values {
        let (name, value) = &cells[k];
        if value.is_null() || fixed.iter().any(|(column, _)| names::fold(column) == names::fold(name)) {
            continue;
        }
        let origin =
            if study.target().trials.is_empty() { "as no row has a value yet" } else { "as in the latest row" };
        monitor.note(&format!(
            "the answer is for `{name}` = {}, {origin}; --context {name}=VALUE sets another",
            exact_text(value)
        ));
    }
}
