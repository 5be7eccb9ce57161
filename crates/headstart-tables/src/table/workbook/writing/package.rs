//! The ZIP archive of an xlsx file: its parts, and how they refer to each other.

use std::collections::HashMap;
use std::io::{Cursor, Read, Write};

use bo::Result;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::xml::elements;
use crate::table::workbook::unreadable;

/// The largest part that is unpacked.
const MAX_PART_BYTES: u64 = 1 << 29;
/// The name of the only sheet of a new workbook.
pub const NEW_SHEET: &str = "Trials";

const SCHEMAS: &str = "http://schemas.openxmlformats.org";
const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;

pub struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    changed: HashMap<String, String>,
}

/// The part that a relationship of the part `source` names by `target`.
fn resolve(source: &str, target: &str) -> String {
    let mut path: Vec<&str> = if target.starts_with('/') { Vec::new() } else { source.split('/').collect() };
    path.pop();
    for step in target.split('/') {
        match step {
            "" | "." => {}
            ".." => drop(path.pop()),
            _ => path.push(step),
        }
    }
    path.join("/")
}

impl<'a> Package<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        Ok(Self { archive: ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?, changed: HashMap::new() })
    }

    pub fn has(&self, part: &str) -> bool {
        self.archive.index_for_name(part).is_some()
    }

    pub fn read(&mut self, part: &str) -> Result<String> {
        let mut text = String::new();
        let file = self.archive.by_name(part).map_err(unreadable)?;
        file.take(MAX_PART_BYTES).read_to_string(&mut text).map_err(unreadable)?;
        if text.len() as u64 == MAX_PART_BYTES {
            bo::refuse!("the sheet is larger than the limit of 512 MiB for writing; save it as CSV");
        }
        Ok(text)
    }

    pub fn replace(&mut self, part: String, text: String) {
        self.changed.insert(part, text);
    }

    /// The parts of that `kind` to which the part `source` refers, each after its id. The package itself is "".
    pub fn related(&mut self, source: &str, kind: &str) -> Result<Vec<(String, String)>> {
        let (folder, file) = source.split_at(source.rfind('/').map_or(0, |slash| slash + 1));
        let list = format!("{folder}_rels/{file}.rels");
        let list = if self.has(&list) { self.read(&list)? } else { String::new() };
        let mut related = elements(&list, "Relationship")?;
        related.retain(|relationship| relationship.get("Type").is_some_and(|own| own.rsplit('/').next() == Some(kind)));
        Ok(related
            .iter()
            .filter_map(|own| Some((own.get("Id")?.into(), resolve(source, own.get("Target")?))))
            .collect())
    }

    /// The part of the sheet of that `name`.
    pub fn sheet(&mut self, name: &str) -> Result<String> {
        let missing = || unreadable(format!("the sheet `{name}` has no part"));
        let (_, workbook) = self.related("", "officeDocument")?.pop().ok_or_else(missing)?;
        let sheets = elements(&self.read(&workbook)?, "sheet")?;
        let id = sheets.iter().find(|sheet| sheet.get("name") == Some(name)).and_then(|sheet| sheet.get("id"));
        let part = self.related(&workbook, "worksheet")?.into_iter().find(|(own, _)| Some(own.as_str()) == id);
        part.map(|(_, part)| part).ok_or_else(missing)
    }

    /// The archive with its changes. Every other part is copied as it was packed.
    pub fn into_bytes(mut self) -> Result<Vec<u8>> {
        let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
        let by_index: HashMap<usize, (&String, &String)> =
            self.changed.iter().filter_map(|change| Some((self.archive.index_for_name(change.0)?, change))).collect();
        for index in 0..self.archive.len() {
            match by_index.get(&index) {
                Some((part, text)) => add(&mut writer, part, text)?,
                None => {
                    writer.raw_copy_file(self.archive.by_index_raw(index).map_err(unreadable)?).map_err(unreadable)?
                }
            }
        }
        Ok(writer.finish().map_err(unreadable)?.into_inner())
    }
}

fn add(writer: &mut ZipWriter<Cursor<Vec<u8>>>, part: &str, text: &str) -> Result<()> {
    writer.start_file(part, SimpleFileOptions::default()).map_err(unreadable)?;
    writer.write_all(text.as_bytes()).map_err(unreadable)
}

/// A workbook with one empty sheet.
pub fn blank() -> Result<Vec<u8>> {
    let relationship = |kind: &str, target: &str| {
        let kind = format!("{SCHEMAS}/officeDocument/2006/relationships/{kind}");
        let entry = format!(r#"<Relationship Id="rId1" Type="{kind}" Target="{target}"/>"#);
        format!(r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{entry}</Relationships>"#)
    };
    let content_type = |part: &str, kind: &str| {
        let kind = format!("application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml");
        format!(r#"<Override PartName="/xl/{part}.xml" ContentType="{kind}"/>"#)
    };
    let types = [
        r#"<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>"#.into(),
        r#"<Default Extension="xml" ContentType="application/xml"/>"#.into(),
        content_type("workbook", "sheet.main"),
        content_type("worksheets/sheet1", "worksheet"),
    ];
    let namespaces =
        format!(r#"xmlns="{SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{SCHEMAS}/officeDocument/2006/relationships""#);
    let sheets = format!(r#"<sheets><sheet name="{NEW_SHEET}" sheetId="1" r:id="rId1"/></sheets>"#);

    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (part, xml) in [
        (
            "[Content_Types].xml",
            format!(r#"<Types xmlns="{SCHEMAS}/package/2006/content-types">{}</Types>"#, types.concat()),
        ),
        ("_rels/.rels", relationship("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", format!("<workbook {namespaces}>{sheets}</workbook>")),
        ("xl/_rels/workbook.xml.rels", relationship("worksheet", "worksheets/sheet1.xml")),
        ("xl/worksheets/sheet1.xml", format!("<worksheet {namespaces}><sheetData/></worksheet>")),
    ] {
        add(&mut writer, part, &format!("{DECLARATION}\n{xml}"))?;
    }
    Ok(writer.finish().map_err(unreadable)?.into_inner())
}
