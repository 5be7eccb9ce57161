//! Excel and LibreOffice workbooks.

use std::io::Cursor;
use std::path::Path;

use bo::{Error, Result, refuse};
use calamine::{Data, Reader, Sheets};

use super::{Format, Hints, MAX_COLUMNS, Table, header, number};

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// A ZIP archive, or the container of the older Excel format.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::Input(format!("the workbook cannot be read ({error}); it may be damaged or have a password"))
}

fn text(value: &Data) -> String {
    match value {
        Data::Float(value) => number::unambiguous(number::write(*value)),
        // A spreadsheet turns entries such as 1.5 or 3-4 into dates, whose serial numbers must not pass as values.
        Data::DateTime(date) => format!("date {date}"),
        other => other.to_string(),
    }
}

/// Passes each row that is not empty, with its number, to `visit` until that returns false.
fn for_each_row(
    workbook: &mut Workbook,
    sheet: &str,
    mut visit: impl FnMut(usize, Vec<String>) -> Result<bool>,
) -> Result<()> {
    let (mut line, mut cells) = (0, Vec::new());
    let mut add = |row: usize, column: usize, value: &Data| -> Result<bool> {
        if row + 1 != line && !cells.is_empty() && !visit(line, std::mem::take(&mut cells))? {
            return Ok(false);
        }
        line = row + 1;
        if *value != Data::Empty && column < MAX_COLUMNS {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text(value);
        }
        Ok(true)
    };
    if let Sheets::Xlsx(workbook) = workbook {
        // Streaming, because one stray cell far away would make a dense range huge.
        let Ok(mut reader) = workbook.worksheet_cells_reader(sheet) else { return Ok(()) };
        while let Some(cell) = reader.next_cell().map_err(unreadable)? {
            let (row, column) = cell.get_position();
            if !add(row as usize, column as usize, &cell.get_value().clone().into())? {
                return Ok(());
            }
        }
    } else {
        let range = workbook.worksheet_range(sheet).map_err(unreadable)?;
        let top = range.start().map_or(0, |(row, _)| row as usize);
        for (row, column, value) in range.used_cells() {
            if !add(top + row, column, value)? {
                return Ok(());
            }
        }
    }
    add(usize::MAX - 1, 0, &Data::Empty).map(drop)
}

/// Reads the first of the sheets that have most of the expected columns.
pub fn read(path: &Path, bytes: &[u8], hints: &Hints) -> Result<Table> {
    let (mut workbook, mut found) =
        (calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?, Vec::new());
    for sheet in workbook.sheet_names() {
        let mut rows = Vec::new();
        for_each_row(&mut workbook, &sheet, |_, cells| {
            rows.push(cells);
            Ok(rows.len() < header::SEARCHED_ROWS)
        })?;
        found.extend(
            header::find(rows.into_iter(), hints)
                .map(|(titles, (known, below, _))| ((known, below > 0), sheet, titles)),
        );
    }
    let Some((merit, sheet, titles)) = found.iter().rev().max_by_key(|(merit, ..)| *merit) else {
        refuse!("the workbook is empty")
    };
    let (mut table, mut index) = (Table::new(path, Format::Closed("a workbook")), 0);
    if found.iter().filter(|(own, ..)| own == merit).count() > 1 {
        table.notes.push(format!("{}: several sheets hold such a table, and only `{sheet}` is read", path.display()));
    }
    for_each_row(&mut workbook, sheet, |line, cells| {
        match index.cmp(titles) {
            std::cmp::Ordering::Less => {}
            std::cmp::Ordering::Equal => table.set_header(line, cells.iter().map(String::as_str))?,
            // Cells right of the header are remarks: unlike in text, they cannot have slipped there.
            std::cmp::Ordering::Greater => {
                table.push(line, 0..0, cells.iter().take(table.header.len()).map(String::as_str))?
            }
        }
        index += 1;
        Ok(true)
    })?;
    Ok(table)
}
