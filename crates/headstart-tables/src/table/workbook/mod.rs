//! Excel and LibreOffice workbooks: which of their sheets hold tables.

mod excel;
mod ods;
mod sheet;
mod writing;

use std::path::{Path, PathBuf};

use bo::{Error, Result, refuse};
use headstart_support::names;

use super::{Format, Hints, Table, header};
use sheet::Sheet;
pub use writing::{NEW_SHEET, edited};

/// How the container of the older Excel format starts.
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// A ZIP archive, or the container of the older Excel format.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(COMPOUND_FILE)
}

/// The sheet of an xlsx file from which a table was read, and into which its new rows go.
#[derive(Clone, Debug)]
pub struct SheetOfFile {
    pub file: PathBuf,
    pub name: String,
}

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::Input(format!("the workbook cannot be read ({error}); it may be damaged or have a password"))
}

/// A sheet, and how well its likeliest header suits the hints.
struct Headed<'a> {
    sheet: &'a Sheet,
    /// The rows above the header.
    titles: usize,
    /// How many of the expected columns it has, whether one of them holds results, and whether it heads a table.
    known: usize,
    has_results: bool,
    is_table: bool,
}

impl<'a> Headed<'a> {
    fn find(sheet: &'a Sheet, hints: &Hints) -> Option<Self> {
        let rows = || sheet.rows().map(|(_, cells)| cells.into_iter().map(str::to_owned).collect::<Vec<_>>());
        let (titles, (known, below, _)) = header::find(rows(), hints)?;
        let header: Vec<String> = rows().nth(titles)?.iter().map(|name| header::key(name)).collect();
        let has_results = hints.results.iter().any(|name| header.contains(&header::key(name)));
        Some(Self { sheet, titles, known, has_results, is_table: below > 0 })
    }

    fn merit(&self) -> (usize, bool) {
        (self.known, self.is_table)
    }

    /// Whether it holds trials, as the `best` sheet does. It may lack a few parameters, as an earlier task does.
    fn is_like(&self, best: &Self) -> bool {
        self.merit() == best.merit() || (self.has_results && 2 * self.known > best.known + 1)
    }

    fn table(&self, path: &Path) -> Result<Table> {
        let mut table = Table::new(path, Format::Workbook);
        for (line, cells) in self.sheet.rows().skip(self.titles) {
            if table.header.is_empty() {
                table.set_header(line, cells.into_iter())?;
            } else {
                // Cells right of the header are remarks: unlike in text, they cannot have slipped there.
                table.push(line, 0..0, cells.into_iter().take(table.header.len()))?;
            }
        }
        table.uncomputed = self.sheet.uncomputed_below(table.header_line);
        Ok(table)
    }
}

/// The sheets that the user asked for, or else the visible ones.
fn wanted<'a>(sheets: &'a [Sheet], hints: &Hints) -> Result<Vec<&'a Sheet>> {
    let Some(asked) = &hints.sheet else { return Ok(sheets.iter().filter(|sheet| !sheet.is_hidden).collect()) };
    let known: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    match names::position(asked, &known) {
        Some(position) => Ok(vec![&sheets[position]]),
        None => {
            let (hint, known) = (names::did_you_mean(asked, &known), names::list(&known));
            refuse!("there is no sheet `{asked}`{hint} (the sheets are {known})")
        }
    }
}

/// The sheets that have most of the expected columns. If there are several, each is named as a task.
pub fn read(path: &Path, bytes: &[u8], hints: &Hints) -> Result<Vec<Table>> {
    // calamine panics on some damaged files.
    let of_excel = || crate::panics::catch(|| excel::sheets(bytes)).map_err(unreadable)?;
    let sheets = if ods::is_ods(bytes) { ods::sheets(bytes)? } else { of_excel()? };
    let found: Vec<Headed> = wanted(&sheets, hints)?.into_iter().filter_map(|own| Headed::find(own, hints)).collect();
    let checksum = crc32fast::hash(bytes);
    let is_xlsx = excel::is_xlsx(bytes);
    let placed = |table: Table, sheet: &Sheet| Table {
        sheet: is_xlsx.then(|| SheetOfFile { file: path.into(), name: sheet.name.clone() }),
        checksum,
        ..table
    };
    let Some(best) = found.iter().rev().max_by_key(|own| own.merit()) else {
        // A campaign may start from an empty workbook.
        let Some(sheet) = wanted(&sheets, hints)?.first().copied().filter(|_| !hints.columns.is_empty()) else {
            refuse!("the workbook is empty");
        };
        return Ok(vec![placed(Table::new(path, Format::Workbook), sheet)]);
    };
    let (chosen, others): (Vec<&Headed>, Vec<&Headed>) = found.iter().partition(|own| own.is_like(best));

    let mut tables = Vec::new();
    for own in &chosen {
        let name = &own.sheet.name;
        let mut table = own.table(path).map_err(|error| error.at(format_args!("sheet `{name}`")))?;
        if chosen.len() > 1 {
            table.path = format!("{}, sheet `{name}`", path.display()).into();
            table.task = Some(name.trim().into());
        }
        tables.push(placed(table, own.sheet));
    }

    let list = |sheets: &[&Headed]| names::list(sheets.iter().map(|own| &own.sheet.name));
    let mut note = |text: String| tables[0].notes.push(format!("{}: {text}", path.display()));
    if chosen.len() > 1 {
        note(format!("the sheets {} are all read; --sheet reads one alone", list(&chosen)));
    }
    let partial: Vec<&Headed> = others.into_iter().filter(|own| own.has_results && own.is_table).collect();
    if !partial.is_empty() {
        note(format!("too many columns are missing from the sheet(s) {}, which are not read", list(&partial)));
    }
    Ok(tables)
}
