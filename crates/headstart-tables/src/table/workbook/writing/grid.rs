//! The cells of a sheet's XML. A row that is not changed keeps its bytes, and so does a cell.

use std::collections::BTreeMap;

use bo::{Result, refuse};
use quick_xml::escape::partial_escape;

use super::xml::{Element, element, elements, with_attribute};
use crate::table::workbook::sheet::Place;
use crate::table::workbook::unreadable;
use crate::table::{MAX_COLUMNS, number};

const MAX_ROWS: u32 = 1 << 20;

/// What is written into a cell.
pub enum Content {
    Empty,
    Number(f64),
    Text(String),
    /// It has no stored value, so a spreadsheet program works that out.
    Formula(String),
}

/// A cell as it stands.
#[derive(Default)]
pub struct Cell {
    pub style: Option<usize>,
    pub has_value: bool,
    pub formula: Option<Element>,
}

/// The name of a `place`, such as `AB7`.
pub fn reference((row, column): Place) -> String {
    let mut letters = Vec::new();
    let mut rest = column + 1;
    while rest > 0 {
        letters.push(char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    letters.into_iter().rev().collect::<String>() + &(row + 1).to_string()
}

/// The inverse of [`reference`].
fn place(reference: &str) -> Option<Place> {
    let (letters, digits) = reference.split_at(reference.find(|letter: char| !letter.is_ascii_uppercase())?);
    let column = letters
        .bytes()
        .try_fold(0u32, |column, letter| column.checked_mul(26)?.checked_add(u32::from(letter - b'A') + 1))?;
    Some((digits.parse::<u32>().ok()?.checked_sub(1)?, column.checked_sub(1)?))
}

/// The corners of a `range` such as `A3:F20`.
pub fn corners(range: &str) -> Option<[Place; 2]> {
    let (first, last) = range.split_once(':').unwrap_or((range, range));
    Some([place(first)?, place(last)?])
}

/// The `elements` by their position, which `named` reads from the attribute `r`. One without it follows the one before.
fn by_position(elements: Vec<Element>, named: fn(&str) -> Option<u32>) -> Result<BTreeMap<u32, Element>> {
    let mut positioned = BTreeMap::<u32, Element>::new();
    for element in elements {
        let next = positioned.last_key_value().map_or(0, |(last, _)| last.saturating_add(1));
        let position =
            element.get("r").map_or(Some(next), named).filter(|&position| position >= next && position < MAX_ROWS);
        positioned.insert(position.ok_or_else(|| unreadable("its cells are out of order"))?, element);
    }
    Ok(positioned)
}

pub struct Grid {
    xml: String,
    data: Element,
    rows: BTreeMap<u32, Element>,
    /// The columns that have a style of their own.
    columns: Vec<Element>,
    /// Per row and column, the new XML of a cell.
    changes: BTreeMap<u32, BTreeMap<u32, String>>,
}

impl Grid {
    pub fn new(xml: String) -> Result<Self> {
        let data = element(&xml, "sheetData")?.ok_or_else(|| unreadable("a sheet has no cells"))?;
        let rows = elements(&xml[data.content.clone()], "row")?;
        let rows = by_position(rows, |number| number.parse::<u32>().ok()?.checked_sub(1))?;
        let columns = element(&xml, "cols")?.map_or(Ok(Vec::new()), |all| elements(&xml[all.content], "col"))?;
        Ok(Self { xml, data, rows, columns, changes: BTreeMap::new() })
    }

    /// The XML inside a `row`, and its cells there by column.
    fn cells(&self, row: u32) -> Result<(&str, BTreeMap<u32, Element>)> {
        let xml = self.rows.get(&row).map_or("", |row| &self.xml[self.data.content.clone()][row.content.clone()]);
        Ok((xml, by_position(elements(xml, "c")?, |reference| Some(place(reference)?.1))?))
    }

    /// The cells of a `row` as they were read, by column.
    pub fn row(&self, row: u32) -> Result<BTreeMap<u32, Cell>> {
        let (xml, cells) = self.cells(row)?;
        let read = |(column, cell): (u32, Element)| {
            let xml = &xml[cell.content.clone()];
            let has_value =
                [element(xml, "v")?, element(xml, "t")?].into_iter().flatten().any(|value| !value.content.is_empty());
            let style = cell.get("s").and_then(|style| style.parse().ok());
            Ok((column, Cell { style, has_value, formula: element(xml, "f")? }))
        };
        cells.into_iter().map(read).collect()
    }

    /// The style that an empty cell in that `column` has.
    pub fn column_style(&self, column: u32) -> Option<usize> {
        let number = |element: &Element, name: &str| element.get(name)?.parse::<usize>().ok();
        let holds = |own: &&Element| (number(own, "min")..=number(own, "max")).contains(&Some(column as usize + 1));
        number(self.columns.iter().find(holds)?, "style")
    }

    /// The first column right of everything that is written from the `first` row down.
    pub fn free_column(&self, first: u32) -> Result<u32> {
        let mut free = 0;
        for &row in self.rows.range(first..).map(|(row, _)| row) {
            let used = self.row(row)?.into_iter().rfind(|(_, cell)| cell.has_value || cell.formula.is_some());
            free = used.map_or(free, |(column, _)| free.max(column + 1));
        }
        Ok(free)
    }

    pub fn set(&mut self, place: Place, style: Option<usize>, content: Content) -> Result<()> {
        if place.0 >= MAX_ROWS || place.1 as usize >= MAX_COLUMNS {
            refuse!("the sheet has no room for another row or column");
        }
        let tag = |name: &str| Element::new(format!("{}{name}", self.data.prefix()));
        let (kind, content) = match content {
            Content::Empty => (None, String::new()),
            Content::Number(value) => (None, tag("v").around(&number::write(value))),
            Content::Formula(text) => (None, tag("f").around(&partial_escape(text))),
            Content::Text(text) => {
                // XML has no way to write other control characters.
                let text = text.replace(|letter: char| letter.is_control() && !"\n\t".contains(letter), " ");
                let text = tag("t").with("xml:space", Some("preserve")).around(&partial_escape(text));
                (Some("inlineStr"), tag("is").around(&text))
            }
        };
        let cell =
            tag("c").with("r", Some(&reference(place))).with("s", style.map(|style| style.to_string()).as_deref());
        self.changes.entry(place.0).or_default().insert(place.1, cell.with("t", kind).around(&content));
        Ok(())
    }

    fn row_xml(&self, row: u32) -> Result<String> {
        let existing = self.rows.get(&row);
        let changes = self.changes.get(&row);
        if let (Some(existing), None) = (existing.filter(|existing| existing.get("r").is_some()), changes) {
            return Ok(self.xml[self.data.content.clone()][existing.span.clone()].into());
        }
        let (xml, cells) = self.cells(row)?;
        let kept = |(column, cell): (u32, Element)| match cell.get("r") {
            Some(_) => (column, xml[cell.span].to_owned()),
            None => (column, cell.clone().with("r", Some(&reference((row, column)))).around(&xml[cell.content])),
        };
        let mut cells: BTreeMap<u32, String> = cells.into_iter().map(kept).collect();
        cells.extend(changes.cloned().unwrap_or_default());
        let tag = existing.cloned().unwrap_or_else(|| Element::new(format!("{}row", self.data.prefix())));
        // `spans` is a hint at which columns the row has, and may no longer be true.
        Ok(tag
            .with("r", Some(&(row + 1).to_string()))
            .with("spans", None)
            .around(&cells.into_values().collect::<String>()))
    }

    /// The sheet with its changes. If formulas may depend on them, it asks to be calculated when it is opened.
    pub fn into_xml(self, has_dependents: bool) -> Result<String> {
        let numbers: std::collections::BTreeSet<u32> = self.rows.keys().chain(self.changes.keys()).copied().collect();
        let rows: String = numbers.into_iter().map(|row| self.row_xml(row)).collect::<Result<_>>()?;
        let mut data = self.data.around(&rows);
        if has_dependents && element(&self.xml, "sheetCalcPr")?.is_none() {
            data += &Element::new(format!("{}sheetCalcPr", self.data.prefix()))
                .with("fullCalcOnLoad", Some("1"))
                .around("");
        }
        let xml = [&self.xml[..self.data.span.start], &data, &self.xml[self.data.span.end..]].concat();

        let Some(dimension) = element(&xml, "dimension")? else { return Ok(xml) };
        let changed = self.changes.iter().flat_map(|(&row, cells)| cells.keys().map(move |&column| (row, column)));
        let places = || changed.clone().chain(dimension.get("ref").and_then(corners).into_iter().flatten());
        let corner =
            |end: fn(u32, u32) -> u32| places().reduce(|a, b| (end(a.0, b.0), end(a.1, b.1))).unwrap_or_default();
        let range = format!("{}:{}", reference(corner(u32::min)), reference(corner(u32::max)));
        Ok(with_attribute(&xml, &dimension, "ref", &range))
    }
}
