//! Self-contained HTML pages. They fetch nothing, and the template escapes all text. The one script only looks values up.

mod chart;
mod effects;
mod field;
mod labels;
mod profiler;
mod target;
mod trials;

use std::path::Path;

use bo::{Error, Result};
use serde_json::{Value, json};

pub use chart::{Chart, Mark, Series};
pub use target::of_campaign;

use crate::Frame;
use profiler::Profiler;

#[derive(Clone, Default)]
pub struct Page {
    pub title: String,
    pub summary: Vec<String>,
    pub sections: Vec<Section>,
}

#[derive(Clone, Default)]
pub struct Section {
    title: String,
    text: String,
    table: Frame,
    charts: Vec<Chart>,
    profiler: Option<Profiler>,
}

impl Section {
    pub fn of_charts(title: &str, text: impl Into<String>, charts: Vec<Chart>) -> Self {
        Self { title: title.into(), text: text.into(), charts, ..Self::default() }
    }

    pub fn of_table(title: &str, text: impl Into<String>, table: Frame) -> Self {
        Self { table, ..Self::of_charts(title, text, Vec::new()) }
    }
}

type Drawn<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn figure(chart: &Chart) -> Drawn<Value> {
    let entry = |(name, (r, g, b)): (String, (u8, u8, u8))| json!({ "name": name, "colour": format!("#{r:02x}{g:02x}{b:02x}") });
    let legend: Vec<Value> = chart.legend().into_iter().map(entry).collect();
    // Inside HTML the namespace is implied, and without it the page names no address at all.
    let svg = chart.svg()?.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1);
    Ok(json!({ "title": chart.title, "legend": legend, "svg": svg }))
}

/// The header and the rows of a `table`. One that is too wide for a page, and has few rows, is turned on its side.
fn upright(table: &Frame) -> (Vec<String>, Vec<Vec<String>>) {
    const WIDEST: usize = 12;
    let rows = table.readable();
    if table.columns.len() <= WIDEST || rows.len() >= WIDEST {
        return (table.columns.clone(), rows);
    }
    let column =
        |(k, name): (usize, &String)| [name].into_iter().chain(rows.iter().map(|row| &row[k])).cloned().collect();
    let mut turned: Vec<Vec<String>> = table.columns.iter().enumerate().map(column).collect();
    // A first column without a name labels the rows. Otherwise they are numbered.
    let numbers = || [String::new()].into_iter().chain((1..=rows.len()).map(|number| number.to_string())).collect();
    let header = if table.columns[0].is_empty() { turned.remove(0) } else { numbers() };
    (header, turned)
}

impl Page {
    pub fn render(&self) -> Result<String> {
        let section = |Section { title, text, table, charts, profiler }: &Section| -> Drawn<Value> {
            let charts = charts.iter().map(figure).collect::<Drawn<Vec<_>>>()?;
            let (columns, rows) = upright(table);
            Ok(json!({
                "title": title,
                "text": text,
                "columns": columns,
                "rows": rows,
                "charts": charts,
                "profiler": profiler.as_ref().map(Profiler::for_page),
            }))
        };
        let render = || -> Drawn<String> {
            let sections = self.sections.iter().map(section).collect::<Drawn<Vec<_>>>()?;
            let page = json!({ "title": self.title, "summary": self.summary, "sections": sections });
            let mut environment = minijinja::Environment::new();
            // Sentences put names in backticks, as notes do.
            environment.add_filter("pieces", |text: &str| text.split('`').map(str::to_owned).collect::<Vec<_>>());
            Ok(environment.render_named_str("page.html", include_str!("page.html"), page)?)
        };
        render().map_err(|error| Error::file("the report")(std::io::Error::other(error.to_string())))
    }
}

/// One line per model, with a band of one standard error, from `rows` of [model, x, mean, error].
pub fn curves<'a>(rows: impl Iterator<Item = &'a [Value]>) -> Vec<Series> {
    let mut by_model = indexmap::IndexMap::<&str, Vec<[f64; 4]>>::new();
    for row in rows {
        let [x, mean, error] = [1, 2, 3].map(|column| row[column].as_f64().unwrap_or(f64::NAN));
        by_model.entry(row[0].as_str().unwrap_or_default()).or_default().push([x, mean, mean - error, mean + error]);
    }
    by_model.into_iter().map(|(model, points)| Series::new(model, Mark::Line, points)).collect()
}

pub fn of_backtest(results: &Frame, data: &Path) -> Page {
    let chart = Chart::new("Regret", "trial", "regret", curves(results.rows.iter().map(Vec::as_slice)));
    let sections =
        vec![Section::of_charts("Regret by trial", "The mean over runs, with one standard error.", vec![chart])];
    Page {
        title: format!("Backtest of {}", data.file_name().unwrap_or_default().display()),
        summary: results.verdict.clone(),
        sections,
    }
}
