//! From bytes to text and back.

use bo::{Result, refuse};
use encoding_rs::*;
use headstart_support::names;

use super::Hints;
use super::reader::Source;

/// Tried in this order on text that is not Unicode.
const CODE_PAGES: [&encoding_rs::Encoding; 14] = [
    WINDOWS_1252,
    WINDOWS_1250,
    WINDOWS_1251,
    WINDOWS_1253,
    WINDOWS_1254,
    WINDOWS_1255,
    WINDOWS_1256,
    WINDOWS_1257,
    MACINTOSH,
    SHIFT_JIS,
    GBK,
    BIG5,
    EUC_KR,
    KOI8_R,
];
/// The start of a file that is searched for expected words.
const SEARCHED_BYTES: usize = 1 << 20;

/// How a text was stored.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    scheme: &'static encoding_rs::Encoding,
    marked: bool,
    /// Nothing in the file or the hints confirmed it.
    guessed: bool,
}

impl Encoding {
    pub fn guess_note(&self) -> Option<String> {
        self.guessed.then(|| {
            format!(
                "the file is not Unicode, and was read as {}; if names look wrong, pass --encoding",
                self.scheme.name()
            )
        })
    }

    pub fn encode(&self, text: &str) -> Result<Vec<u8>> {
        let marked = if self.marked { "\u{feff}" } else { "" }.chars().chain(text.chars());
        if self.scheme == UTF_16LE || self.scheme == UTF_16BE {
            let order = if self.scheme == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            return Ok(marked.collect::<String>().encode_utf16().flat_map(order).collect());
        }
        let marked: String = marked.collect();
        let (bytes, _, lossy) = self.scheme.encode(&marked);
        if lossy {
            let letter = text.chars().find(|letter| self.scheme.encode(&letter.to_string()).2).unwrap_or_default();
            refuse!(
                "`{letter}` cannot be written in the file's encoding, {}; save the file as UTF-8",
                self.scheme.name()
            );
        }
        Ok(bytes.into_owned())
    }
}

/// The code page under which most of the expected words appear, and whether any does.
fn code_page(bytes: &[u8], hints: &Hints) -> (&'static encoding_rs::Encoding, bool) {
    let words: Vec<String> = hints
        .columns
        .iter()
        .chain(&hints.words)
        .filter(|word| !word.is_ascii())
        .take(200)
        .map(|word| names::fold(word))
        .collect();
    let found = |scheme: &'static encoding_rs::Encoding| {
        let text = names::fold(&scheme.decode_without_bom_handling(&bytes[..bytes.len().min(SEARCHED_BYTES)]).0);
        words.iter().filter(|word| text.contains(*word)).count()
    };
    let scored = CODE_PAGES.iter().rev().map(|&scheme| (if words.is_empty() { 0 } else { found(scheme) }, scheme));
    scored.max_by_key(|(count, _)| *count).map_or((WINDOWS_1252, false), |(count, scheme)| (scheme, count > 0))
}

/// What all the bytes of a file could be.
#[derive(Clone, Copy, PartialEq)]
enum Repertoire {
    Ascii,
    Utf8,
    Other,
}

impl Repertoire {
    fn of(source: Source) -> Result<Self> {
        let mut stream = source.open()?;
        let mut repertoire = Self::Ascii;
        // The bytes of a character that the last piece cut short.
        let mut bytes = Vec::new();
        while let piece @ [_, ..] = &stream.next_bytes(SEARCHED_BYTES)?[..] {
            bytes.extend_from_slice(piece);
            if !bytes.is_ascii() {
                repertoire = Self::Utf8;
            }
            match std::str::from_utf8(&bytes) {
                Ok(_) => bytes.clear(),
                Err(error) if error.error_len().is_none() => drop(bytes.drain(..error.valid_up_to())),
                Err(_) => return Ok(Self::Other),
            }
        }
        Ok(if bytes.is_empty() { repertoire } else { Self::Other })
    }
}

/// The encoding of a `source` that starts with these `bytes`.
fn detect(source: Source, bytes: &[u8], hints: &Hints) -> Result<Encoding> {
    let repertoire = Repertoire::of(source)?;
    let zeros = |parity: usize| bytes.iter().take(400).skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let (mark, mut guessed) = (encoding_rs::Encoding::for_bom(bytes), false);
    let scheme = match (mark, &hints.encoding) {
        (Some((scheme, _)), _) => scheme,
        _ if zeros(1) > 4 * zeros(0) + 1 => UTF_16LE,
        _ if zeros(0) > 4 * zeros(1) + 1 => UTF_16BE,
        _ if repertoire == Repertoire::Utf8 => UTF_8,
        (None, None) if repertoire == Repertoire::Ascii => UTF_8,
        (None, Some(label)) => match encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(scheme) => scheme,
            None => refuse!("unknown encoding `{label}`; use a name such as windows-1252 or shift_jis"),
        },
        (None, None) => {
            let (scheme, confirmed) = code_page(bytes, hints);
            guessed = !confirmed;
            scheme
        }
    };
    Ok(Encoding { scheme, marked: mark.is_some(), guessed })
}

/// Checks a decoded `text`, which starts on that `line`.
fn check(text: &str, malformed: bool, encoding: Encoding, line: usize) -> Result<()> {
    if text.contains('\0') {
        refuse!("this is not text in a known encoding, nor a workbook; save it as CSV in UTF-8");
    }
    if malformed {
        let line = line + text.split('\u{fffd}').next().unwrap_or_default().matches('\n').count();
        let name = encoding.scheme.name();
        refuse!("line {line}: the text is not valid {name}; pass --encoding, or save the file as UTF-8");
    }
    Ok(())
}

pub fn decode<'a>(bytes: &'a [u8], hints: &Hints) -> Result<(std::borrow::Cow<'a, str>, Encoding)> {
    let encoding = detect(Source { path: "".as_ref(), contents: Some(bytes) }, bytes, hints)?;
    let (text, malformed) = encoding.scheme.decode_with_bom_removal(bytes);
    check(&text, malformed, encoding, 1)?;
    Ok((text, encoding))
}

/// Decodes a file piece by piece.
pub struct Decoder {
    pub encoding: Encoding,
    state: encoding_rs::Decoder,
}

impl Decoder {
    /// For a `source` whose bytes begin with `start`.
    pub fn for_source(source: Source, start: &[u8], hints: &Hints) -> Result<Self> {
        let encoding = detect(source, start, hints)?;
        Ok(Self { encoding, state: encoding.scheme.new_decoder_with_bom_removal() })
    }

    /// The text of that `start`, whose last character may be cut short.
    pub fn preview(&self, start: &[u8]) -> Result<String> {
        let text = self.encoding.scheme.decode_with_bom_removal(start).0.into_owned();
        check(&text, false, self.encoding, 1).map(|()| text)
    }

    /// Appends the next `bytes` to `text`, which starts on that `line`.
    pub fn decode(&mut self, bytes: &[u8], is_end: bool, text: &mut String, line: usize) -> Result<()> {
        text.reserve(self.state.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        let (.., malformed) = self.state.decode_to_string(bytes, text, is_end);
        check(text, malformed, self.encoding, line)
    }
}
