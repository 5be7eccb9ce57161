//! One sheet's cells as text. Only those that hold something are stored, so a stray cell far away costs nothing.

use bo::{Result, refuse};

use crate::table::{MAX_COLUMNS, number};

/// The most filled cells of one workbook, and the most bytes of text in them. A tiny file can claim billions.
pub const MAX_CELLS: usize = 20_000_000;
const MAX_TEXT: usize = 1 << 28;

/// A row and a column, each counted from 0.
pub type Place = (u32, u32);

struct Cell {
    place: Place,
    /// Its text among the sheet's.
    span: std::ops::Range<u32>,
}

#[derive(Default)]
pub struct Sheet {
    pub name: String,
    pub is_hidden: bool,
    /// Where a formula has no stored value.
    pub uncomputed: Vec<Place>,
    cells: Vec<Cell>,
    text: String,
    /// What the workbook's earlier sheets hold: cells, and bytes of text.
    before: (usize, usize),
}

impl Sheet {
    /// An empty sheet that follows the `earlier` ones.
    pub fn after(earlier: &[Self], name: String, is_hidden: bool) -> Self {
        Self { name, is_hidden, before: earlier.last().map_or((0, 0), Self::totals), ..Self::default() }
    }

    fn totals(&self) -> (usize, usize) {
        (self.before.0 + self.cells.len() + self.uncomputed.len(), self.before.1 + self.text.len())
    }

    /// Refuses so many more `cells` with so many `bytes` of text, unless they are within the limits.
    pub fn check_room(&self, cells: usize, bytes: usize) -> Result<()> {
        let (held, text) = self.totals();
        if held.saturating_add(cells) > MAX_CELLS || text.saturating_add(bytes) > MAX_TEXT {
            refuse!("the workbook holds more than the limit of {MAX_CELLS} cells or 256 MiB of text; save it as CSV");
        }
        Ok(())
    }

    pub fn add(&mut self, place: Place, text: &str) -> Result<()> {
        if !text.is_empty() && (place.1 as usize) < MAX_COLUMNS {
            self.check_room(1, text.len())?;
            let start = self.text.len() as u32;
            self.text.push_str(text);
            self.cells.push(Cell { place, span: start..self.text.len() as u32 });
        }
        Ok(())
    }

    /// Each row that is not empty, after its number.
    pub fn rows(&self) -> impl Iterator<Item = (usize, Vec<&str>)> {
        self.cells.chunk_by(|a, b| a.place.0 == b.place.0).map(|cells| {
            let mut row = Vec::new();
            for Cell { place: (_, column), span } in cells {
                row.resize(row.len().max(*column as usize + 1), "");
                row[*column as usize] = &self.text[span.start as usize..span.end as usize];
            }
            (cells[0].place.0 as usize + 1, row)
        })
    }

    /// Per column that has one below the `header` line, the line of its first formula without a stored value.
    pub fn uncomputed_below(&self, header: usize) -> std::collections::BTreeMap<usize, usize> {
        let places = self.uncomputed.iter().rev().map(|&(row, column)| (column as usize, row as usize + 1));
        places.filter(|&(_, line)| line > header).collect()
    }
}

/// A stored number as the sheet shows it, with all its digits.
pub fn number_text(value: f64, is_percentage: bool) -> String {
    if !is_percentage {
        return number::unambiguous(number::write(value));
    }
    // Shifting the decimal point gives the number that was typed, which multiplying may miss.
    let percent = format!("{value}e2").parse().unwrap_or(value);
    number::unambiguous(number::write(percent)) + "%"
}
