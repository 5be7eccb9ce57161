//! Matching the names that people type.

use unicode_normalization::UnicodeNormalization;

/// The form in which names are compared: normalised and lower case, with runs of any white space as one space and none
/// at the ends.
pub fn fold(name: &str) -> String {
    let normalised = || name.nfkc().filter(|letter| !matches!(letter, '\u{feff}' | '\u{200b}')).collect();
    let visible: std::borrow::Cow<str> = if name.is_ascii() { name.into() } else { normalised() };
    visible.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The runs of letters and digits in `name`, in lower case. A capital after a small letter starts a new one.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for letter in name.nfkc() {
        // A single small letter before a capital is a prefix, as in mL or pH.
        let is_hump =
            letter.is_uppercase() && spaced.chars().rev().take(2).filter(|own| own.is_lowercase()).count() == 2;
        spaced.extend(is_hump.then_some(' '));
        spaced.push(letter);
    }
    let runs = spaced.split(|letter: char| !letter.is_alphanumeric());
    runs.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// The position of `name`: an exact match if there is one, or else the only match once folded.
pub fn position<S: AsRef<str>>(name: &str, known: &[S]) -> Option<usize> {
    known.iter().position(|known| known.as_ref() == name.trim()).or_else(|| {
        let folded = fold(name);
        let mut matches = (0..known.len()).filter(|&index| fold(known[index].as_ref()) == folded);
        matches.next().filter(|_| matches.next().is_none())
    })
}

/// ``; did you mean `x`?`` if one of `known` is close to `name`, and nothing otherwise.
pub fn did_you_mean<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    let folded: String = fold(name).chars().take(200).collect();
    let closeness = |known: &S| {
        let known: String = fold(known.as_ref()).chars().take(200).collect();
        let extends = known.len().min(folded.len()) >= 3 && (known.starts_with(&folded) || folded.starts_with(&known));
        strsim::normalized_damerau_levenshtein(&folded, &known).max(if extends { 0.6 } else { 0.0 })
    };
    let nearest =
        known.into_iter().map(|known| (closeness(&known), known)).reduce(|a, b| if b.0 > a.0 { b } else { a });
    nearest
        .filter(|(score, _)| *score >= 0.55)
        .map_or(String::new(), |(_, known)| format!("; did you mean `{}`?", known.as_ref()))
}

/// Whether `typed` is `name` with one slip of the finger. Short names and numbers differ that little on purpose.
pub fn is_slip(typed: &str, name: &str) -> bool {
    let [typed, name] = [typed, name].map(|text| fold(text).chars().take(200).collect::<String>());
    let digits = |text: &str| text.chars().filter(char::is_ascii_digit).collect::<String>();
    name.chars().count() >= 4 && digits(&typed) == digits(&name) && strsim::damerau_levenshtein(&typed, &name) <= 1
}

/// The first few of `names` in backticks, for a message.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 24;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("`{}`", name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// `text` without the control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
