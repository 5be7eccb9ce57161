//! Files that hold trials, but no table that is read here: other tools' state, and other containers. Each gets its name, and
//! a way to export it.

use headstart_support::names;
use serde::de::IgnoredAny;

const FROM_AX: &str = "load it with Ax, and save `client.summarize().to_csv(...)`";
const FROM_PANDAS: &str = "load it with pandas, and save it with `to_csv` or `to_parquet`";

/// How a file starts, what it then is, and what to do.
const BINARY: [(&[u8], &str, &str); 8] = [
    (b":W&B", "a Weights & Biases run", "export the project's runs table as CSV"),
    (b"ARROW1", "an Arrow or Feather file", FROM_PANDAS),
    (b"ORC\x0a", "an ORC file", FROM_PANDAS),
    (b"Obj\x01", "an Avro file", "convert it to Parquet or CSV"),
    (b"\x89HDF", "an HDF5 file", FROM_PANDAS),
    (b"\x93NUMPY", "a NumPy array", "save it as CSV, with a header that names its columns"),
    (b"\x1f\x8b", "compressed with gzip", "unpack it first"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard", "unpack it first"),
];

/// Keys that one JSON document has, what it then is, and what to do.
const DOCUMENTS: [(&[&str], &str, &str); 5] = [
    (
        &["data", "configs"],
        "a SMAC run history",
        "load it with `RunHistory.load`, and save a CSV with one row per trial: `get_config(key.config_id)` and the `cost`",
    ),
    (&["search_space", "trials"], "an Ax experiment", FROM_AX),
    (
        &["searchspace", "recommender"],
        "a BayBE campaign",
        "load it with `Campaign.from_json`, and save `campaign.measurements.to_csv(...)`",
    ),
    (
        &["runner_data"],
        "the state of a Ray Tune experiment",
        "save `Tuner.restore(...).get_results().get_dataframe().to_csv(...)`",
    ),
    (
        &["ongoing_trials", "hyperparameters"],
        "a KerasTuner oracle",
        "save a CSV with one row per trial of `oracle.trials`: `hyperparameters.values` and the `score`",
    ),
];

fn message(kind: &str, advice: &str) -> String {
    format!("this is {kind}, which headstart does not read; {advice}")
}

/// Whether `text` is one JSON object that holds others, or the start of one, and not one flat object per line.
fn is_document(text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let Some(first) = lines.next().filter(|first| first.trim_start().starts_with('{')) else { return false };
    let mut objects = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let is_alone =
        objects.next().is_some_and(|object| object.map_or_else(|error| error.is_eof(), |_| objects.next().is_none()));
    first.trim() == "{" || (is_alone && lines.next().is_none())
}

/// The error for a file with that `start`, if it is of a known kind that is not read.
pub fn refusal(start: &[u8]) -> Option<String> {
    if let Some((_, kind, advice)) = BINARY.iter().find(|(mark, ..)| start.starts_with(mark)) {
        return Some(message(kind, advice));
    }
    // Opening a pickle would run code from it.
    if let [0x80, 2..=5, ..] = start {
        let advice = "load it in Python, and save its trials as CSV: Optuna has `trials_dataframe()`, Hyperopt `vals` and `losses()`, and scikit-optimize `x_iters` and `func_vals`";
        return Some(message("a Python pickle", advice));
    }
    let text = String::from_utf8_lossy(start);
    if text.get(..text.floor_char_boundary(100))?.contains("brain.Event:") {
        return Some(message("a TensorBoard log", "download the table of its HParams page as CSV"));
    }
    if !is_document(&text) {
        return None;
    }
    let has_key = |key: &&str| text.contains(&format!("\"{key}\":"));
    match DOCUMENTS.iter().find(|(keys, ..)| keys.iter().all(has_key)) {
        Some((_, kind, advice)) => Some(message(kind, advice)),
        None => text.trim_start().lines().next().filter(|first| first.trim() == "{").map(|_| {
            "this is a JSON object over several lines, not a table; write one object per trial, each on its own line or all in one array".into()
        }),
    }
}

/// The error for an SQLite database with these `tables`, which is not Optuna's.
pub fn database(tables: &[String]) -> String {
    let has = |name: &str| tables.iter().any(|table| table == name);
    match () {
        _ if has("experiment_v2") => message("an Ax database", FROM_AX),
        _ if has("runs") && has("metrics") => message("an MLflow database", "save `mlflow.search_runs().to_csv(...)`"),
        _ => {
            let kind = format!("an SQLite database with the tables {}", names::list(tables));
            message(&kind, "export one with `sqlite3 -header -csv FILE 'SELECT * FROM name'`")
        }
    }
}
