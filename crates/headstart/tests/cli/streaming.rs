//! A fit that streams its table gives the prior of one that reads it whole.

use std::sync::{Arc, Mutex};

use bo::{Options, Prior, Shard, Space};
use headstart::{FileFit, Hints, Table, TableFiles};
use rand::RngExt;

use crate::desk::*;
use crate::init::table;

const SPACE: &str = "status = 'state'\nobjectives.y = 'minimize'\nparameters.x = { min = 0, max = 1 }\nparameters.kind.choices = ['a', 'Café']\nmodel.inducing = 8";

/// Tasks whose rows are interleaved, with pruned rows, a retired choice, and remarks that span lines.
fn trials(rows: usize) -> String {
    table("task,x,kind,state,y,remark", rows, |row, random| {
        let (x, kind) = (random.random::<f64>(), ["a", "Café", "old"][random.random_range(0..3)]);
        let state = ["done", "done", "done", "pruned", "failed"][random.random_range(0..5)];
        let remark = if row % 7 == 0 { "\"two\nlines, \"\"quoted\"\"\"" } else { "" };
        format!("Task {},{x:.5},{kind},{state},{:.5},{remark}", random.random_range(0..40), (x - 0.7).powi(2))
    })
}

#[derive(Default)]
struct Notes(Mutex<Vec<String>>);

impl bo::Monitor for Notes {
    fn note(&self, text: &str) {
        self.0.lock().unwrap().push(text.into());
    }
}

fn job(shard: Option<Shard>) -> FileFit {
    let mut job = FileFit::default();
    (job.excluded, job.shard, job.chunk_bytes) = (vec!["task 3".into()], shard, 600);
    job
}

fn streamed(space: &Space, files: &TableFiles, job: FileFit) -> bo::Result<Prior> {
    headstart::fit_files(space, files, &Hints::for_space(space), job)
}

fn whole(space: &Space, path: &std::path::Path) -> Vec<u8> {
    let tables = Table::open(path, &Hints::for_space(space)).unwrap();
    let prior = headstart::fit(space, tables, &job(None).excluded, None, Default::default(), Options::default());
    prior.unwrap().to_bytes().unwrap()
}

fn merged(shards: impl Iterator<Item = bo::Result<Prior>>) -> Vec<u8> {
    let named = shards.map(|shard| (String::new(), shard.unwrap()));
    Prior::merge(named.collect(), &Options::default()).unwrap().to_bytes().unwrap()
}

#[test]
fn every_kind_of_text_streams_to_the_same_prior() {
    let (space, data) = (Space::from_toml(SPACE).unwrap(), trials(500));
    let rows = cells(&data);
    let object = |row: &Vec<String>| rows[0].iter().cloned().zip(row.iter().map(|cell| cell.as_str().into())).collect();
    let json: String = rows[1..].iter().map(|row| format!("{}\n", serde_json::Value::Object(object(row)))).collect();
    let expected = whole(&space, &Desk::with("", &data).path("data.csv"));
    for bytes in [
        format!("A title\n{data}").into_bytes(),
        utf16(&format!("\u{feff}{}", data.replace('\n', "\r\n")), u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(data.trim_end()).0.into(),
        json.into(),
    ] {
        let desk = Desk::with("", bytes);
        let prior = streamed(&space, &TableFiles::at(&desk.path("data.csv")).unwrap(), job(None)).unwrap();
        assert!(prior.to_bytes().unwrap() == expected);
    }
}

#[test]
fn a_shard_keeps_only_its_own_tasks_and_all_merge_to_the_whole() {
    let parquet = std::fs::read(fixture("parquet/snappy.parquet")).unwrap();
    let without_choices = "objectives.yield = 'maximize'\nparameters.heat = { min = -20, max = 2000 }";
    for (space, data, tasks) in [(SPACE, trials(500).into(), 39), (without_choices, parquet, 3)] {
        let (space, desk) = (Space::from_toml(space).unwrap(), Desk::with("", data));
        let files = TableFiles::at(&desk.path("data.csv")).unwrap();
        let shards = || (1..=3).map(|index| streamed(&space, &files, job(Shard::new(index, 3).ok())));
        let counts: Vec<usize> = shards().map(|shard| shard.unwrap().task_count()).collect();
        assert!(counts.iter().sum::<usize>() == tasks && !counts.contains(&tasks), "{counts:?}");
        assert!(merged(shards()) == whole(&space, &desk.path("data.csv")));
    }
}

#[test]
fn a_part_of_a_folder_reads_only_its_own_files() {
    let (space, desk) = (Space::from_toml(LINE).unwrap(), Desk::with("", ""));
    for file in 0..4 {
        let rows = table("task,x,y", 9, |row, _| format!("{},0.{row},{}", (9 * file + row) / 5, (row * 7 + file) % 10));
        desk.write(&format!("parts/{file}.csv"), rows);
    }
    let expected = whole(&space, &desk.path("parts"));
    let parts = TableFiles::at(&desk.path("parts")).unwrap().split(2).unwrap();
    let first = streamed(&space, &parts[0], job(None));
    ["parts/0.csv", "parts/1.csv"].iter().for_each(|name| std::fs::remove_file(desk.path(name)).unwrap());
    assert!(merged([first, streamed(&space, &parts[1], job(None))].into_iter()) == expected);
}

#[test]
fn notes_count_the_whole_table_and_an_error_names_its_line() {
    let (space, data) = (Space::from_toml(SPACE).unwrap(), trials(500));
    let desk = Desk::with("", &data);
    let (files, notes, mut heard) =
        (TableFiles::at(&desk.path("data.csv")).unwrap(), Arc::new(Notes::default()), job(None));
    heard.options.monitor = notes.clone();
    streamed(&space, &files, heard).unwrap();
    let failed = cells(&data).iter().filter(|row| row[3] == "failed" && row[0] != "Task 3").count();
    assert!(
        notes.0.lock().unwrap().iter().any(|note| note.starts_with(&format!("skipped {failed} pending or failed")))
    );

    desk.write("data.csv", format!("{data}Task 1,high,a,done,1,\n").replace('\n', "\r\n"));
    let error = streamed(&space, &files, job(None)).unwrap_err().to_string();
    assert!(error.contains(&format!("line {}, column `x`: `high`", data.lines().count() + 1)), "{error}");
}

#[test]
fn a_row_of_totals_is_told_from_a_trial_as_in_the_whole_table() {
    let space = Space::from_toml(LINE).unwrap();
    let trials = table("task,x,y", 900, |row, _| format!("{},0.{row:03},{}", row % 30, row % 10));
    let (totals, later) = ("Total,,4050\n", trials.split_once('\n').unwrap().1);
    let is_a_task = format!("{trials}total,0.5,4050\n{later}total,0.7,3\n");
    for (data, tasks) in [(format!("{trials}{totals}"), 30), (format!("{trials}{totals}{later}"), 30), (is_a_task, 31)]
    {
        let (desk, notes, mut heard) = (Desk::with("", data), Arc::new(Notes::default()), job(None));
        heard.options.monitor = notes.clone();
        let prior = streamed(&space, &TableFiles::at(&desk.path("data.csv")).unwrap(), heard).unwrap();
        assert_eq!(prior.task_count(), tasks);
        assert!(prior.to_bytes().unwrap() == whole(&space, &desk.path("data.csv")));
        let is_noted = notes.0.lock().unwrap().iter().any(|note| note.contains("line 902: this row holds totals"));
        assert_eq!(is_noted, tasks == 30);
    }
}

#[test]
fn a_killed_pre_training_resumes_and_leaves_no_checkpoint() {
    let desk = Desk::with_example();
    let mut child =
        desk.command("fit FILES --model deep -o past.prior").stderr(std::process::Stdio::null()).spawn().unwrap();
    while !desk.path("past.prior.checkpoint").exists() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let was_cut_short = desk.path("past.prior.checkpoint").exists();
    let (_, notes) = desk.both("fit FILES --model deep -o past.prior");
    assert!(notes.contains("resuming from step") == was_cut_short && !desk.path("past.prior.checkpoint").exists());
    desk.ok("fit FILES --model deep -o whole.prior");
    assert!(desk.bytes("past.prior") == desk.bytes("whole.prior"));
}

/// Rows in which one cell here and there shows how all the others of its column are to be read.
fn ambiguous_trials(random: &mut rand::rngs::StdRng) -> Vec<[String; 4]> {
    let mark = if random.random() { "," } else { "." };
    let rare = ["0#5", "5%", "0#25 mm", "≥0#5", "0#125"][random.random_range(0..5)].replace('#', mark);
    let row = |_| {
        let mut number =
            |whole: u32| format!("{}{mark}{}", random.random_range(1..=whole), random.random_range(100..999));
        let (x, y) = (number(8), number(99));
        let y = if random.random_bool(0.02) { rare.clone() } else { y };
        let remark =
            if random.random_bool(0.01) { "café" } else { ["", "plain", "two\nlines"][random.random_range(0..3)] };
        let task = format!("t{}", random.random_range(0..12));
        [task, x, y, remark.into()]
    };
    (0..150).map(row).collect()
}

/// The trials of every task as text, or the error.
fn outcome(read: impl FnOnce(&mut Vec<bo::History>) -> bo::Result<()>) -> Result<Vec<String>, ()> {
    let mut past = Vec::new();
    read(&mut past).map_err(drop)?;
    past.sort_by(|a, b| a.task.cmp(&b.task));
    Ok(past.iter().map(|history| format!("{history:?}")).collect())
}

#[test]
fn streamed_and_whole_reads_agree_on_any_table() {
    use headstart_tables::streaming::{Selection, TasksOnDisk};
    use rand::SeedableRng;
    let space = Space::from_toml("objectives.y = 'minimize'\nparameters.x = { min = 0, max = 9000 }").unwrap();
    let mut readable = 0;
    for seed in 0..200 {
        let random = &mut rand::rngs::StdRng::seed_from_u64(seed);
        let rows = ambiguous_trials(random);
        let header = ["task", "x", "y", "remark"];
        let mut text = if random.random_bool(0.3) {
            let object = |row: &[String; 4]| {
                let filled = header.iter().zip(row).filter(|(_, cell)| !cell.is_empty());
                serde_json::Value::Object(filled.map(|(name, cell)| (name.to_string(), cell.as_str().into())).collect())
            };
            format!("// a remark\n{}", rows.iter().map(|row| format!("{}\n", object(row))).collect::<String>())
        } else {
            let mut writer =
                csv::WriterBuilder::new().delimiter(b",;\t"[random.random_range(0..3)]).from_writer(Vec::new());
            writer.write_record(header).unwrap();
            if random.random() {
                writer.write_record(["", "s", "mm", ""]).unwrap();
            }
            rows.iter().for_each(|row| writer.write_record(row).unwrap());
            "A title\n\n".repeat(random.random_range(0..3)) + &text(&writer.into_inner().unwrap())
        };
        text = text.replace('\n', ["\n", "\r\n", "\r"][random.random_range(0..3)]);
        let bytes = match random.random_range(0..3) {
            0 => text.into_bytes(),
            1 => encoding_rs::WINDOWS_1252.encode(&text.replace('≥', ">")).0.into(),
            _ => utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        };
        let desk = Desk::with("", &bytes);
        desk.write("parts/year=2026/part-0.csv", &bytes);
        let path = desk.path(if random.random() { "data.csv" } else { "parts" });
        let mut hints = Hints::for_space(&space);
        hints.decimal_comma = [None, None, Some(false), Some(true)][random.random_range(0..4)];

        let whole = outcome(|past| {
            *past = headstart_tables::read_past(&space, &Table::open(&path, &hints)?, &[], &Options::default())?;
            Ok(())
        });
        let files = &TableFiles::at(&path).unwrap();
        let selection =
            Selection { files, hints: &hints, excluded: &[], shard: None, chunk_bytes: random.random_range(20..900) };
        let streamed = outcome(|past| {
            let keep = |batch: &[bo::History]| {
                past.extend_from_slice(batch);
                Ok(())
            };
            TasksOnDisk::sort(&space, selection, &bo::Silent)?.for_each_batch(&bo::Silent, keep).map(drop)
        });
        assert!(streamed == whole, "seed {seed}");
        readable += usize::from(whole.is_ok());
    }
    assert!(readable > 150, "{readable}");
}

#[test]
fn a_streamed_parquet_file_keeps_the_decimal_mark_that_was_given() {
    let (space, desk) =
        (Space::from_toml(LINE).unwrap(), Desk::with("", std::fs::read(fixture("parquet/text.parquet")).unwrap()));
    let files = TableFiles::at(&desk.path("data.csv")).unwrap();
    let mut hints = Hints::for_space(&space);
    hints.decimal_comma = Some(true);
    let fitted = |chunk_bytes: usize| {
        let mut job = FileFit::default();
        job.chunk_bytes = chunk_bytes;
        headstart::fit_files(&space, &files, &hints, job).unwrap().outcomes()[0].tasks[0].rows.y.clone()
    };
    assert_eq!([fitted(10), fitted(1 << 20)], [[-1.25, -2.5, -1.125]; 2]);
}
