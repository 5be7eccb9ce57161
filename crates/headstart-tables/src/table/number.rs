//! Numbers as people write them: `45%`, `1 234,5`, `−3`, `≥90`.

use headstart_support::names;

/// What a cell could mean. `1,234` and `1.234` have two readings; most numbers have one.
#[derive(Clone, Copy, Debug)]
pub struct Readings {
    pub(super) with_point: Option<f64>,
    pub(super) with_comma: Option<f64>,
    pub(super) percent: bool,
}

/// `text` with the given decimal mark, where the other mark, spaces and apostrophes may group thousands.
fn read_with(text: &str, mark: char) -> Option<f64> {
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (sign, unsigned) = mantissa.split_at(usize::from(mantissa.starts_with(['+', '-'])));
    let (whole, fraction) = unsigned.trim_start().split_once(mark).unwrap_or((unsigned.trim_start(), ""));
    let groups: Vec<&str> =
        whole.split(|letter: char| letter.is_whitespace() || matches!(letter, '.' | ',' | '\'' | '’')).collect();
    let grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let digits = groups.concat();
    let is_plain = digits.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    let is_valid = is_plain && (groups.len() == 1 || (grouped && exponent.is_empty()));
    format!("{sign}{digits}.{fraction}{exponent}").parse().ok().filter(|_| is_valid)
}

/// The readings of `cell`, if it is a number.
pub fn read(cell: &str) -> Option<Readings> {
    let cell = cell.trim();
    let could_group = cell.len() > 4 && cell.as_bytes()[cell.len() - 4] == b'.';
    if let Some(value) = cell.parse::<f64>().ok().filter(|value| value.is_finite() && !could_group) {
        return Some(Readings {
            with_point: Some(value),
            with_comma: (!cell.contains('.')).then_some(value),
            percent: false,
        });
    }
    // Folding turns full-width digits and every kind of space into their plain forms.
    let cell = if cell.is_ascii() { cell.into() } else { names::fold(cell).replace(['−', '–', '‒'], "-") };
    let text = cell.trim_end_matches('%').trim_end();
    let [with_point, with_comma] = ['.', ','].map(|mark| read_with(text, mark).filter(|value| value.is_finite()));
    with_point.or(with_comma).map(|_| Readings { with_point, with_comma, percent: cell.ends_with('%') })
}

impl Readings {
    /// The reading with a decimal comma, or else that with a decimal point.
    pub(super) fn with_mark(self, decimal_comma: bool) -> Option<f64> {
        if decimal_comma { self.with_comma } else { self.with_point }
    }

    /// The value, taking a point as the decimal mark where both could be.
    pub fn value(&self) -> f64 {
        self.with_point.or(self.with_comma).unwrap_or_default()
    }

    /// Whether the cell can only be read with a decimal point, and only with a decimal comma.
    pub(super) fn evidence(&self) -> [bool; 2] {
        [self.with_comma.is_none(), self.with_point.is_none()]
    }
}

/// The shortest text that reads back as `value`.
pub fn write(value: f64) -> String {
    if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { format!("{}", value + 0.0) } else { format!("{value:e}") }
}

/// A number from a file that stores numbers as such, in a form that has one reading.
pub fn unambiguous(text: String) -> String {
    if read(&text).is_some_and(|own| own.with_comma.is_some_and(|other| other != own.value())) {
        text + "0"
    } else {
        text
    }
}

/// Whether `cell` stands for no value.
pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 15] =
        ["", "na", "n/a", "#n/a", "#na", "<na>", "n.a.", "null", "none", "-", "–", "—", "pending", "tbd", "not run"];
    MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether `cell` marks a failed trial.
pub fn is_failure(cell: &str) -> bool {
    let word = names::fold(cell);
    ["failed", "fail", "nan", "inf", "infinity", "∞"].contains(&word.trim_start_matches(['+', '-', '−']))
}

/// The number of a cell that only gives a bound, such as `≥90` or `<0.1`.
pub fn bound_in(cell: &str) -> Option<&str> {
    let rest = cell.strip_prefix(['<', '>', '≤', '≥', '⩽', '⩾', '＜', '＞'])?;
    Some(rest.strip_prefix('=').unwrap_or(rest).trim_start())
}
