//! The sheets of xlsx, xlsb and xls files, through calamine.

use std::io::Cursor;

use bo::Result;
use calamine::{Data, DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Style, Xls, XlsOptions, Xlsb, Xlsx};

use super::sheet::{MAX_CELLS, Sheet, number_text};
use super::{COMPOUND_FILE, unreadable};

type Bytes<'a> = Cursor<&'a [u8]>;

/// A date as in ISO 8601, and a duration as on a clock.
///
/// A spreadsheet turns entries such as 1.5 or 3-4 into dates, whose serial numbers must not pass as values.
fn date_text(date: &ExcelDateTime) -> String {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = date.as_f64();
    if date.is_duration() || !(1.0..=LAST_DAY).contains(&days) {
        let seconds = (days * 86_400.0).round() as i64;
        return format!("{}:{:02}:{:02}", seconds / 3600, (seconds / 60 % 60).abs(), (seconds % 60).abs());
    }
    match date.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}

fn text(value: &Data, is_percentage: bool) -> String {
    match value {
        Data::Float(value) => number_text(*value, is_percentage),
        Data::Int(value) if is_percentage => number_text(*value as f64, true),
        Data::DateTime(date) => date_text(date),
        Data::DateTimeIso(date) => date.trim_end_matches("T00:00:00").into(),
        other => other.to_string(),
    }
}

/// Whether the style shows a number times 100. A per cent sign in quotes or after a backslash is only text.
pub fn shows_percentage(style: &Style) -> bool {
    let code = style.number_format.as_ref().map_or("", |format| &format.format_code);
    code.replace("\\%", "").split('"').step_by(2).any(|unquoted| unquoted.contains('%'))
}

fn fill_from_xlsx(workbook: &mut Xlsx<Bytes>, sheet: &mut Sheet) -> Result<()> {
    let mut reader = workbook.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
    let percentages: Vec<bool> = reader.styles().iter().map(shows_percentage).collect();
    let mut has_empty_cells = false;
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
        has_empty_cells |= *cell.get_value() == DataRef::Empty;
        let is_percentage = percentages.get(style) == Some(&true);
        sheet.add(cell.get_position(), &text(&cell.get_value().clone().into(), is_percentage))?;
    }
    drop(reader);

    if has_empty_cells {
        let mut reader = workbook.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
            if cell.value == DataRef::Empty && cell.formula.is_some() {
                sheet.check_room(1, 0)?;
                sheet.uncomputed.push(cell.pos);
            }
        }
    }
    Ok(())
}

fn fill_from_xlsb(workbook: &mut Xlsb<Bytes>, sheet: &mut Sheet) -> Result<()> {
    let mut reader = workbook.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
    while let Some(cell) = reader.next_cell().map_err(unreadable)? {
        sheet.add(cell.get_position(), &text(&cell.get_value().clone().into(), false))?;
    }
    Ok(())
}

fn fill_from_xls(workbook: &mut Xls<Bytes>, sheet: &mut Sheet) -> Result<()> {
    let range = workbook.worksheet_range(&sheet.name).map_err(unreadable)?;
    let (top, left) = range.start().unwrap_or_default();
    let place = |row: usize, column: usize| (top + row as u32, left + column as u32);
    range.used_cells().try_for_each(|(row, column, value)| sheet.add(place(row, column), &text(value, false)))
}

fn collect<'a, W: Reader<Bytes<'a>>>(
    mut workbook: W,
    fill: fn(&mut W, &mut Sheet) -> Result<()>,
) -> Result<Vec<Sheet>> {
    let mut sheets = Vec::new();
    for listed in workbook.sheets_metadata().to_vec().into_iter().filter(|own| own.typ == SheetType::WorkSheet) {
        let mut sheet = Sheet::after(&sheets, listed.name, listed.visible != SheetVisible::Visible);
        fill(&mut workbook, &mut sheet)?;
        sheets.push(sheet);
    }
    Ok(sheets)
}

/// Whether the workbook is an xlsx or xlsm file, whose sheets are XML.
pub fn is_xlsx(bytes: &[u8]) -> bool {
    zip::ZipArchive::new(Cursor::new(bytes)).is_ok_and(|archive| archive.index_for_name("xl/workbook.xml").is_some())
}

pub fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>> {
    if bytes.starts_with(COMPOUND_FILE) {
        // This format is read into dense ranges, which one stray cell can make far larger than the file.
        let mut options = XlsOptions::default();
        options.max_cells = bytes.len().saturating_mul(4).clamp(MAX_CELLS / 10, MAX_CELLS);
        return collect(Xls::new_with_options(Cursor::new(bytes), options).map_err(unreadable)?, fill_from_xls);
    }
    match Xlsx::new(Cursor::new(bytes)) {
        Ok(workbook) => collect(workbook, fill_from_xlsx),
        Err(error) => collect(Xlsb::new(Cursor::new(bytes)).map_err(|_| unreadable(error))?, fill_from_xlsb),
    }
}
