//! Self-contained HTML pages. They hold no script and fetch nothing, and the template escapes all text.

mod chart;
mod target;

use std::path::Path;

use bo::{Error, Result};
use serde_json::{Value, json};

pub use chart::{Chart, Mark, Series};
pub use target::of_campaign;

use crate::Frame;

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
    let named = chart.series.iter().zip(chart::PALETTE.iter().cycle()).filter(|(series, _)| !series.name.is_empty());
    let legend: Vec<Value> = named
        .map(|(series, (r, g, b))| json!({ "name": series.name, "colour": format!("#{r:02x}{g:02x}{b:02x}") }))
        .collect();
    // Inside HTML the namespace is implied, and without it the page names no address at all.
    let svg = chart.svg()?.replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1);
    Ok(json!({ "title": chart.title, "legend": legend, "svg": svg }))
}

impl Page {
    pub fn render(&self) -> Result<String> {
        let section = |Section { title, text, table, charts }: &Section| -> Drawn<Value> {
            let charts = charts.iter().map(figure).collect::<Drawn<Vec<_>>>()?;
            Ok(
                json!({ "title": title, "text": text, "columns": table.columns, "rows": table.readable(), "charts": charts }),
            )
        };
        let render = || -> Drawn<String> {
            let sections = self.sections.iter().map(section).collect::<Drawn<Vec<_>>>()?;
            let page = json!({ "title": self.title, "summary": self.summary, "sections": sections });
            Ok(minijinja::Environment::new().render_named_str("page.html", include_str!("page.html"), page)?)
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
