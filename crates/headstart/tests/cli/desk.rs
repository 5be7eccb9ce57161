//! A scratch folder in which to run the program.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const SPACE: &str = r#"
[objectives]
yield = "maximize"

[parameters]
heat = { min = -20, max = 2000 }
passes = { min = 1, max = 8, integer = true }
ligand = { choices = ["XPhos", "Café, noir", "=SUM(A1)"] }
"#;

pub const DATA: &str = "task,heat,passes,ligand,yield
Old,-10.5,1,XPhos,12.5
Old,1234.5,3,\"Café, noir\",45
Old,800,8,=SUM(A1),30.25
Old,400,5,XPhos,
Older,300,2,=SUM(A1),8
Older,1500,4,\"Café, noir\",51.5
Older,1900,7,XPhos,20
New,1100,3,XPhos,33.125
New,90,6,\"Café, noir\",14
New,700,2,XPhos,
";

pub const LINE: &str = "objectives.y = 'minimize'\nparameters.x = { min = 0, max = 1 }\n";

pub struct Desk(tempfile::TempDir);

pub fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/svm").join(name)
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub fn number(row: &serde_json::Value, column: &str) -> f64 {
    row[column].as_f64().unwrap_or_else(|| panic!("{row} has no `{column}`"))
}

/// The cells of CSV text, header included.
pub fn cells(csv: &str) -> Vec<Vec<String>> {
    let records = csv::ReaderBuilder::new().has_headers(false).from_reader(csv.as_bytes()).into_records();
    records.map(|record| record.unwrap().iter().map(str::to_owned).collect()).collect()
}

impl Desk {
    /// With `space.toml` and `data.csv`.
    pub fn with(space: impl AsRef<[u8]>, data: impl AsRef<[u8]>) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("space.toml", space);
        desk.write("data.csv", data);
        desk
    }

    pub fn with_example() -> Self {
        Self::with(std::fs::read(example("space.toml")).unwrap(), std::fs::read(example("trials.csv")).unwrap())
    }

    /// The files of one of the cases in `fixtures/cases`. Its `trials.csv` is `data.csv`.
    pub fn with_case(name: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.copy_in(&fixture("cases").join(name), "");
        desk
    }

    fn copy_in(&self, folder: &Path, prefix: &str) {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name =
                prefix.to_owned() + &path.file_name().unwrap().to_str().unwrap().replace("trials.csv", "data.csv");
            if path.is_dir() {
                self.copy_in(&path, &format!("{name}/"));
            } else {
                self.write(&name, std::fs::read(&path).unwrap());
            }
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        text(&self.bytes(name))
    }

    /// The names in the folder. On Windows a lock file stays once it has been made, so there it does not count.
    pub fn files(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.retain(|name| cfg!(unix) || !name.ends_with(".lock"));
        names.sort();
        names
    }

    /// `line` is split at spaces, and `FILES` stands for the space and the data.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_headstart"));
        // No test reads or changes the user's stored crossovers.
        command.env("XDG_CACHE_HOME", self.path("cache"));
        command.current_dir(self.0.path()).args(line.replace("FILES", "space.toml data.csv").split(' '));
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// The standard output and standard error of a command that must succeed.
    #[track_caller]
    pub fn both(&self, line: &str) -> (String, String) {
        let output = self.run(line);
        assert!(output.status.success(), "`{line}` failed: {}", text(&output.stderr));
        (text(&output.stdout), text(&output.stderr))
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.both(line).0
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{line} --format json"))).unwrap()
    }

    /// The rows that a command prints.
    #[track_caller]
    pub fn rows(&self, line: &str) -> Vec<serde_json::Value> {
        self.json(line)["rows"].as_array().unwrap().clone()
    }

    /// Replaces the first `old` in a file, which must have one.
    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let contents = self.read(name);
        assert!(contents.contains(old), "{name} has no `{old}`");
        self.write(name, contents.replacen(old, new, 1));
    }

    /// The command must end with status 2, print no result, and mention all of `expected`.
    #[track_caller]
    pub fn refuses(&self, line: &str, expected: &[&str]) {
        let output = self.run(line);
        let message = text(&output.stderr);
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty(),
            "`{line}` ended with {}: {message}",
            output.status
        );
        assert!(expected.iter().all(|part| message.contains(part)), "`{line}` said: {message}");
    }
}

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// `DATA` with another separator, and each cell changed by `change(column, cell)`.
pub fn rewritten(separator: u8, change: impl Fn(usize, &str) -> String) -> String {
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
    for row in cells(DATA) {
        writer.write_record(row.iter().enumerate().map(|(column, cell)| change(column, cell))).unwrap();
    }
    text(&writer.into_inner().unwrap())
}

/// As a German spreadsheet saves it.
pub fn with_decimal_commas() -> String {
    rewritten(b';', |_, cell| cell.replace('.', ","))
}

pub fn as_json_lines() -> String {
    let rows = cells(DATA);
    let value = |cell: &String| {
        cell.parse::<f64>().map_or_else(|_| serde_json::json!((!cell.is_empty()).then_some(cell)), Into::into)
    };
    rows[1..]
        .iter()
        .map(|row| {
            format!("{}\n", serde_json::Value::Object(rows[0].iter().cloned().zip(row.iter().map(value)).collect()))
        })
        .collect()
}
