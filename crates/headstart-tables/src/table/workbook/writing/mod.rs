//! Writing rows into an xlsx workbook. Only the sheet's cells and its table's range change.
//!
//! A new row looks like the last trial: it takes that row's styles, and its formulas in the columns that headstart does not
//! read. A formula in a result's column would give the row a result before it has run.

mod grid;
mod package;
mod xml;

use std::collections::BTreeMap;
use std::io::Cursor;

use bo::{Result, refuse};
use calamine::{Reader, Xlsx, expand_shared_formula};
use serde_json::Value;

use super::sheet::Place;
use super::{excel, unreadable};
use crate::table::edit::Edit;
use crate::table::{Cells, Table, number};
use grid::{Cell, Content, Grid, corners, reference};
pub use package::NEW_SHEET;
use package::Package;
use xml::{element, with_attribute};

/// What calamine knows of a sheet better than its XML shows.
struct Known {
    /// Per style, whether it shows a percentage.
    percentages: Vec<bool>,
    /// With shared ones written out.
    formulas: BTreeMap<Place, String>,
}

impl Known {
    fn of(bytes: &[u8], sheet: &str) -> Result<Self> {
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let percentages = reader.styles().iter().map(excel::shows_percentage).collect();
        let mut formulas = BTreeMap::new();
        while let Some(cell) = reader.next_formula().map_err(unreadable)? {
            formulas.extend((!cell.get_value().is_empty()).then(|| (cell.get_position(), cell.get_value().clone())));
        }
        Ok(Self { percentages, formulas })
    }
}

struct Writer<'a> {
    /// With the columns that are added.
    table: Table,
    edit: &'a Edit<'a>,
    grid: Grid,
    known: Known,
}

impl Writer<'_> {
    /// The `cells` that have a column in the table, by that.
    fn placed<'c>(&self, cells: &'c Cells) -> Result<BTreeMap<u32, &'c Value>> {
        let placed = cells.iter().map(|(name, value)| Ok(self.table.find(name)?.map(|column| (column as u32, value))));
        placed.filter_map(Result::transpose).collect()
    }

    /// What stands for `value` in a cell of that `column` and `style`, such that it reads back the same.
    fn content(&self, value: &Value, column: u32, style: Option<usize>) -> Content {
        let shows_percentage = style.is_some_and(|style| self.known.percentages.get(style) == Some(&true));
        let is_own =
            |(name, _): &&(&str, Option<f64>)| matches!(self.table.find(name), Ok(Some(own)) if own == column as usize);
        let largest = self.edit.numeric.iter().find(is_own).and_then(|(_, largest)| *largest);
        match (value, value.as_f64()) {
            (_, Some(value)) if shows_percentage && !self.table.has_fractions(column as usize, largest) => {
                Content::Number(format!("{value}e-2").parse().unwrap_or(value / 100.0))
            }
            (_, Some(value)) => Content::Number(value),
            (Value::Null, _) => Content::Empty,
            (Value::String(text), _) => match text.parse::<u32>() {
                Ok(whole) if number::write(whole.into()) == *text && !shows_percentage => Content::Number(whole.into()),
                _ => Content::Text(text.clone()),
            },
            (other, _) => Content::Text(other.to_string()),
        }
    }

    /// Gives the header the `needed` columns that it lacks, or all those of the first new row if the sheet is empty.
    fn widen(&mut self) -> Result<()> {
        let header_row = self.table.header_line as u32 - 1;
        let first_row = self.edit.new.first().filter(|_| self.table.header.is_empty());
        let wanted =
            first_row.into_iter().flatten().map(|(name, _)| name.as_str()).chain(self.edit.needed.iter().copied());
        let style = self.grid.row(header_row)?.into_values().rfind(|cell| cell.has_value).and_then(|cell| cell.style);
        for name in wanted {
            if self.table.find(name)?.is_none() {
                // Remarks beside the table must not become a column's cells.
                let column = (self.grid.free_column(header_row)? as usize).max(self.table.header.len());
                self.table.header.resize(column, String::new());
                self.table.header.push(name.into());
                self.grid.set((header_row, column as u32), style, Content::Text(name.into()))?;
            }
        }
        Ok(())
    }

    /// Sets `cells` of the sheet's `row`.
    fn change(&mut self, row: u32, cells: &Cells) -> Result<()> {
        let existing = self.grid.row(row)?;
        for (column, value) in self.placed(cells)? {
            let cell = existing.get(&column);
            if cell.is_some_and(|cell| cell.formula.is_some()) {
                if self.is_read(column) && !value.is_null() {
                    refuse!(
                        "the cell {} holds a formula, which a result would replace; empty it",
                        reference((row, column))
                    );
                }
                continue;
            }
            let style = cell.map_or(self.grid.column_style(column), |cell| cell.style);
            self.grid.set((row, column), style, self.content(value, column, style))?;
        }
        Ok(())
    }

    /// Whether the `column` is one of the space's.
    fn is_read(&self, column: u32) -> bool {
        let mut names = self.edit.numeric.iter().map(|(name, _)| name).chain(self.edit.needed);
        names.any(|name| matches!(self.table.find(name), Ok(Some(own)) if own == column as usize))
    }

    /// The sheet's row of the last trial, if there is one. Rows below it may be prepared with numbers and formulas.
    fn last_trial(&self) -> Result<Option<u32>> {
        let columns = self.edit.parameters.iter().filter_map(|name| self.table.find(name).transpose());
        let columns: Vec<usize> = columns.collect::<Result<_>>()?;
        let has_setting = |&row: &usize| columns.iter().any(|&column| !self.table.cell(row, column).is_empty());
        Ok((0..self.table.len()).rfind(has_setting).map(|row| self.table.line(row).number as u32 - 1))
    }

    /// Whether a row with these `existing` cells can take the `new` ones. A label may be there already, and then stays.
    fn has_room(&self, existing: &BTreeMap<u32, Cell>, new: &BTreeMap<u32, &Value>) -> bool {
        let is_in_the_way = |(&column, value): (&u32, &&Value)| match existing.get(&column) {
            Some(_)
                if self
                    .edit
                    .label
                    .is_some_and(|name| matches!(self.table.find(name), Ok(Some(own)) if own == column as usize)) =>
            {
                false
            }
            Some(cell) if cell.formula.is_some() => !value.is_null(),
            cell => cell.is_some_and(|cell| cell.has_value),
        };
        !new.iter().any(is_in_the_way)
    }

    /// The formula of the cell at the `model` row and that `column`, as it reads when it is filled down to `row`.
    fn filled_down(&self, cell: &Cell, model: u32, row: u32, column: u32) -> Option<String> {
        // An array formula is one for a whole range.
        cell.formula.as_ref().filter(|formula| matches!(formula.get("t"), None | Some("normal" | "shared")))?;
        let formula = self.known.formulas.get(&(model, column)).filter(|_| !self.is_read(column))?;
        expand_shared_formula(formula, (model, column), (row, column)).ok().filter(|formula| !formula.is_empty())
    }

    /// Adds the new rows below the last trial, past any row that is in the way. Returns the rows that they took.
    fn append(&mut self) -> Result<Vec<u32>> {
        let last_trial = self.last_trial()?;
        let model = last_trial.map_or(Ok(BTreeMap::new()), |row| self.grid.row(row))?;
        let mut row = last_trial.unwrap_or(self.table.header_line as u32 - 1);
        let mut taken = Vec::new();
        for cells in self.edit.new {
            let new = self.placed(cells)?;
            let existing = loop {
                row += 1;
                let existing = self.grid.row(row)?;
                if self.has_room(&existing, &new) {
                    break existing;
                }
            };
            for column in 0..self.table.header.len() as u32 {
                let (own, above) = (existing.get(&column), model.get(&column));
                if own.is_some_and(|cell| cell.has_value || cell.formula.is_some()) {
                    continue;
                }
                let style = own.or(above).map_or(self.grid.column_style(column), |cell| cell.style);
                let formula =
                    above.zip(last_trial).and_then(|(above, model)| self.filled_down(above, model, row, column));
                let content = match new.get(&column) {
                    Some(value) => self.content(value, column, style),
                    None => formula.map_or(Content::Empty, Content::Formula),
                };
                if style.is_some() || !matches!(content, Content::Empty) {
                    self.grid.set((row, column), style, content)?;
                }
            }
            taken.push(row);
        }
        Ok(taken)
    }
}

/// The `xml` of an Excel table, stretched down to the `last` row if it has that `header` row and no row of totals.
fn stretched(xml: &str, header: u32, last: u32) -> Result<Option<String>> {
    let Some(table) = element(xml, "table")? else { return Ok(None) };
    let has_totals = table.get("totalsRowCount").is_some_and(|count| count != "0");
    let Some([first, end]) =
        table.get("ref").and_then(corners).filter(|[first, end]| first.0 == header && end.0 < last && !has_totals)
    else {
        return Ok(None);
    };
    let range = format!("{}:{}", reference(first), reference((last, end.1)));
    let xml = with_attribute(xml, &table, "ref", &range);
    Ok(Some(element(&xml, "autoFilter")?.map_or(xml.clone(), |filter| with_attribute(&xml, &filter, "ref", &range))))
}

/// The workbook in `bytes`, or a new one if there are none, after the `edit` of its `table` on that `sheet`.
pub fn edited(bytes: &[u8], table: &Table, sheet: &str, edit: &Edit) -> Result<Vec<u8>> {
    let bytes = if bytes.is_empty() { &package::blank()? } else { bytes };
    let mut package = Package::open(bytes)?;
    let part = package.sheet(sheet)?;
    let known = crate::panics::catch(|| Known::of(bytes, sheet)).map_err(unreadable)??;
    let has_formulas = package.has("xl/calcChain.xml") || !known.formulas.is_empty();
    let mut writer = Writer { table: table.clone(), edit, grid: Grid::new(package.read(&part)?)?, known };

    match edit.changed {
        Some((row, cells)) => writer.change(table.line(row).number as u32 - 1, cells)?,
        None => writer.widen()?,
    }
    if let Some(&last) = writer.append()?.last() {
        for (_, table_part) in package.related(&part, "table")? {
            let stretched = stretched(&package.read(&table_part)?, table.header_line as u32 - 1, last)?;
            stretched.into_iter().for_each(|xml| package.replace(table_part.clone(), xml));
        }
    }
    package.replace(part, writer.grid.into_xml(has_formulas)?);
    package.into_bytes()
}
