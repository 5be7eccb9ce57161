//! Finding elements in XML by their bytes, so that an edit leaves all others as they are.

use std::ops::Range;

use bo::Result;
use quick_xml::XmlVersion;
use quick_xml::escape::escape;
use quick_xml::events::{BytesStart, Event};

use crate::table::workbook::unreadable;

#[derive(Clone)]
pub struct Element {
    /// With its namespace's prefix, if it has one.
    pub name: String,
    attributes: Vec<(String, String)>,
    /// Its bytes, and those between its tags.
    pub span: Range<usize>,
    pub content: Range<usize>,
}

fn local(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or(name)
}

impl Element {
    /// One that is yet to be written.
    pub fn new(name: String) -> Self {
        Self { name, attributes: Vec::new(), span: 0..0, content: 0..0 }
    }

    fn read(tag: &BytesStart, span: Range<usize>) -> Result<Self> {
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(unreadable)?;
            let value = attribute.normalized_value(XmlVersion::Explicit1_0).map_err(unreadable)?;
            attributes.push((attribute.key.0.to_owned(), value.into_owned()));
        }
        Ok(Self { name: tag.name().0.into(), attributes, content: span.end..span.end, span })
    }

    /// Its namespace's prefix with the colon, or nothing.
    pub fn prefix(&self) -> &str {
        &self.name[..self.name.len() - local(&self.name).len()]
    }

    /// The attribute of that `name`, in any namespace.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| local(key) == name).map(|(_, value)| value.as_str())
    }

    /// The same element with that attribute set, or taken away.
    pub fn with(mut self, name: &str, value: Option<&str>) -> Self {
        let position = self.attributes.iter().position(|(key, _)| key == name);
        match (position, value) {
            (Some(position), Some(value)) => self.attributes[position].1 = value.into(),
            (Some(position), None) => drop(self.attributes.remove(position)),
            (None, value) => self.attributes.extend(value.map(|value| (name.into(), value.into()))),
        }
        self
    }

    /// Its tags around that `content`.
    pub fn around(&self, content: &str) -> String {
        let attributes = self.attributes.iter().map(|(key, value)| format!(" {key}=\"{}\"", escape(value)));
        let opening = format!("<{}{}", self.name, attributes.collect::<String>());
        if content.is_empty() { opening + "/>" } else { format!("{opening}>{content}</{}>", self.name) }
    }
}

/// The outermost elements of that `name` in `xml`, in any namespace.
pub fn elements(xml: &str, name: &str) -> Result<Vec<Element>> {
    // The reader skips a byte-order mark without counting it.
    let mark = xml.len() - xml.trim_start_matches('\u{feff}').len();
    let mut reader = quick_xml::Reader::from_str(&xml[mark..]);
    let mut found = Vec::new();
    loop {
        let start = mark + reader.buffer_position() as usize;
        let event = reader.read_event().map_err(unreadable)?;
        let tag_span = start..mark + reader.buffer_position() as usize;
        match event {
            Event::Empty(tag) if local(tag.name().0) == name => found.push(Element::read(&tag, tag_span)?),
            Event::Start(tag) if local(tag.name().0) == name => {
                let mut element = Element::read(&tag, tag_span)?;
                element.content.end = mark + reader.read_to_end(tag.name()).map_err(unreadable)?.end as usize;
                element.span.end = mark + reader.buffer_position() as usize;
                found.push(element);
            }
            Event::Eof => return Ok(found),
            _ => {}
        }
    }
}

/// The first of those.
pub fn element(xml: &str, name: &str) -> Result<Option<Element>> {
    Ok(elements(xml, name)?.into_iter().next())
}

/// `xml` with an attribute of its `element` set to `value`.
pub fn with_attribute(xml: &str, element: &Element, name: &str, value: &str) -> String {
    let changed = element.clone().with(name, Some(value)).around(&xml[element.content.clone()]);
    [&xml[..element.span.start], &changed, &xml[element.span.end..]].concat()
}
