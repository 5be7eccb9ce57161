//! The sheets of an OpenDocument file.
//!
//! calamine reads these into dense ranges, which one stray cell makes gigabytes large, and does not tell percentages
//! from other numbers. So the few elements that matter are streamed here.

use std::collections::HashSet;
use std::io::{BufReader, Cursor, Read};

use bo::Result;
use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::QName;
use zip::ZipArchive;

use super::sheet::{Sheet, number_text};
use super::unreadable;
use crate::table::{MAX_BYTES, MAX_CELL_BYTES};

const CONTENT: &str = "content.xml";

pub fn is_ods(bytes: &[u8]) -> bool {
    ZipArchive::new(Cursor::new(bytes)).is_ok_and(|archive| archive.index_for_name(CONTENT).is_some())
}

fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>> {
    let Some(found) = element.try_get_attribute(name).map_err(unreadable)? else { return Ok(None) };
    Ok(Some(found.normalized_value(XmlVersion::Explicit1_0).map_err(unreadable)?.into_owned()))
}

fn count(element: &BytesStart, name: &str) -> Result<u32> {
    attribute(element, name)?.map_or(Ok(1), |text| text.parse().map_err(unreadable))
}

/// A cell, which stands for `repeats` equal ones side by side.
struct Cell {
    repeats: u32,
    text: String,
    /// Whether its text is still to come from its paragraphs, and how many of them have begun.
    is_text: bool,
    paragraphs: usize,
    is_uncomputed: bool,
}

impl Cell {
    fn new(element: &BytesStart) -> Result<Self> {
        let get = |name: &str| attribute(element, name);
        let kind = get("office:value-type")?;
        let stored = match kind.as_deref() {
            _ if get("calcext:value-type")?.as_deref() == Some("error") => None,
            Some(kind @ ("float" | "currency" | "percentage")) => {
                let value = get("office:value")?.map(|text| text.parse()).transpose().map_err(unreadable)?;
                value.map(|value| number_text(value, kind == "percentage"))
            }
            Some("date") => get("office:date-value")?.map(|date| date.trim_end_matches("T00:00:00").replace('T', " ")),
            Some("boolean") => get("office:boolean-value")?,
            _ => get("office:string-value")?.filter(|text| !text.is_empty()),
        };
        Ok(Self {
            repeats: count(element, "table:number-columns-repeated")?,
            is_uncomputed: kind.is_none() && get("table:formula")?.is_some(),
            is_text: stored.is_none(),
            paragraphs: 0,
            text: stored.unwrap_or_default(),
        })
    }

    fn write(&mut self, text: &str) {
        if self.is_text && self.paragraphs > 0 && self.text.len() <= MAX_CELL_BYTES {
            self.text.push_str(text);
        }
    }
}

#[derive(Default)]
struct Document {
    sheets: Vec<Sheet>,
    /// The style being defined, and those that hide a sheet.
    style: Option<String>,
    hiding_styles: HashSet<String>,
    /// The current row's position, how many rows it stands for, and its next column.
    row: u32,
    repeats: u32,
    column: u32,
    /// Its filled cells so far, each after its column.
    filled: Vec<(u32, Cell)>,
    cell: Option<Cell>,
}

impl Document {
    fn write(&mut self, text: &str) {
        self.cell.iter_mut().for_each(|cell| cell.write(text));
    }

    fn open(&mut self, element: &BytesStart) -> Result<()> {
        match element.name().0 {
            "style:style" => self.style = attribute(element, "style:name")?,
            "style:table-properties" if attribute(element, "table:display")?.as_deref() == Some("false") => {
                self.hiding_styles.extend(self.style.take());
            }
            "table:table" => {
                let is_hidden =
                    attribute(element, "table:style-name")?.is_some_and(|own| self.hiding_styles.contains(&own));
                let name = attribute(element, "table:name")?.unwrap_or_default();
                self.sheets.push(Sheet::after(&self.sheets, name, is_hidden));
                self.row = 0;
            }
            "table:table-row" => (self.repeats, self.column) = (count(element, "table:number-rows-repeated")?, 0),
            "table:table-cell" | "table:covered-table-cell" => self.cell = Some(Cell::new(element)?),
            "text:p" => {
                self.write("\n");
                self.cell.iter_mut().for_each(|cell| cell.paragraphs += 1);
            }
            "text:s" | "text:tab" | "text:line-break" => self.write(" "),
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str) -> Result<()> {
        match name {
            "table:table-cell" | "table:covered-table-cell" => {
                let Some(mut cell) = self.cell.take() else { return Ok(()) };
                // A formula whose result is empty text has a paragraph, and no type either.
                cell.is_uncomputed &= cell.paragraphs == 0;
                let column = self.column;
                self.column = column.saturating_add(cell.repeats);
                self.filled.extend((!cell.text.is_empty() || cell.is_uncomputed).then_some((column, cell)));
                Ok(())
            }
            "table:table-row" => self.end_row(),
            _ => Ok(()),
        }
    }

    fn end_row(&mut self) -> Result<()> {
        let (rows, filled) = (self.row..self.row.saturating_add(self.repeats), std::mem::take(&mut self.filled));
        self.row = rows.end;
        let Some(sheet) = self.sheets.last_mut() else { return Ok(()) };
        let total = |size: fn(&Cell) -> usize| {
            let sizes = filled.iter().map(|(_, cell)| size(cell).saturating_mul(cell.repeats as usize));
            sizes.fold(0, usize::saturating_add).saturating_mul(rows.len())
        };
        sheet.check_room(total(|_| 1), total(|cell| cell.text.len()))?;

        for row in rows.clone().take(total(|_| 1)) {
            for (first, cell) in &filled {
                for column in *first..first.saturating_add(cell.repeats) {
                    sheet.add((row, column), &cell.text)?;
                    sheet.uncomputed.extend(cell.is_uncomputed.then_some((row, column)));
                }
            }
        }
        Ok(())
    }
}

pub fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let content = archive.by_name(CONTENT).map_err(unreadable)?.take(MAX_BYTES);
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(content));
    reader.config_mut().expand_empty_elements = true;

    let (mut document, mut buffer) = (Document::default(), Vec::new());
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(unreadable)? {
            // Comments and charts have paragraphs and tables of their own.
            Event::Start(element) if matches!(element.name().0, "office:annotation" | "draw:frame") => {
                reader.read_to_end_into(QName(element.name().0), &mut Vec::new()).map_err(unreadable)?;
            }
            Event::Start(element) => document.open(&element)?,
            Event::End(element) if element.name().0 == "office:body" => return Ok(document.sheets),
            Event::End(element) => document.close(element.name().0)?,
            Event::Text(text) => document.write(&text.xml10_content()),
            Event::GeneralRef(reference) => match reference.resolve_char_ref().map_err(unreadable)? {
                Some(letter) => document.write(&letter.to_string()),
                None => document.write(resolve_predefined_entity(&reference).unwrap_or_default()),
            },
            Event::Eof => return Err(unreadable("its content ends early")),
            _ => {}
        }
    }
}
