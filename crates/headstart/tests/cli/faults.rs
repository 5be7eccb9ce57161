//! A failure or a kill at every write of `run` and `--append`, by way of `fixtures/faults.c`.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::desk::*;
use crate::run;

/// Two of the pending rows are replicates, and finished rows stand below them, so that completing one moves those.
fn table(seed: u64) -> String {
    let mut random = StdRng::seed_from_u64(seed);
    let mut finished = || format!("0.{},{:.2}\r\n", random.random_range(100..999), random.random_range(5000.0..7000.0));
    format!("x,y\r\n{}0.5,\r\n{}0.5,\r\n{}", finished(), finished(), finished())
}

struct Faults(tempfile::TempDir);

impl Faults {
    fn compile() -> Self {
        let faults = Self(tempfile::tempdir().unwrap());
        let mut compiler = Command::new("cc");
        compiler
            .args(["-shared", "-fPIC", "-O1", "-o"])
            .arg(faults.path("faults.so"))
            .arg(fixture("faults.c"))
            .arg("-ldl");
        assert!(compiler.status().unwrap().success());
        faults
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// What `command` gives with that `kind` of fault at its call number `at`, if it makes so many.
    fn inject(&self, mut command: Command, kind: &str, at: u64) -> Option<Output> {
        command.env("LD_PRELOAD", self.path("faults.so")).env("FAULT_MARK", self.path("mark"));
        let output = command.env("FAULT", kind).env("FAULT_AT", at.to_string()).output().unwrap();
        assert!(!text(&output.stderr).contains("panicked"), "{}", text(&output.stderr));
        std::fs::remove_file(self.path("mark")).ok().map(|()| output)
    }

    /// Calls `check` for each kind of fault at call 1, 2 and so on, until it says that there was no such call.
    fn at_every_call(&self, is_in_place: bool, least_calls: u64, check: impl Fn(&Desk, &str, u64) -> bool) {
        for kind in ["kill", "fail", "full"] {
            let strikes = |&at: &u64| {
                let desk = Desk::with(LINE, table(at));
                if is_in_place {
                    std::fs::hard_link(desk.path("data.csv"), desk.path("link.csv")).unwrap();
                }
                check(&desk, kind, at)
            };
            assert!((1..).take_while(strikes).count() as u64 >= least_calls, "the faults reach too few calls");
        }
    }
}

/// Each trial's result is new, and is noted in the file `paid`.
const TRIAL: &str = "y=$((1001 + $(wc -l < paid))); echo $y >> paid; echo $y";

fn in_journal(folder: &Path) -> String {
    let files = std::fs::read_dir(folder).into_iter().flatten();
    files
        .map(|file| text(&std::fs::read(file.unwrap().path()).unwrap()))
        .filter(|entry| entry.trim_end().ends_with("}}}"))
        .collect()
}

fn a_run_keeps_each_result_once(is_in_place: bool) {
    let (faults, flags) = (Faults::compile(), "--model gp --budget 6");
    faults.at_every_call(is_in_place, 40, |desk, kind, at| {
        desk.write("paid", "");
        let Some(spoilt) = faults.inject(run::command(desk, flags, TRIAL), kind, at) else { return false };
        let (said, paid_before) = (text(&spoilt.stderr), desk.read("paid"));
        let kept = in_journal(&desk.path(".data.csv.journal")) + &desk.read("data.csv");
        let resumed = run::run(desk, flags, TRIAL);
        let case = format!("{kind} at {at}:\n{said}\n{}\n{}", text(&resumed.stderr), desk.read("data.csv"));
        assert!(resumed.status.success(), "{case}");

        let results: Vec<String> = run::rows(desk).into_iter().map(|(_, y)| y).filter(|y| !y.contains('.')).collect();
        let count = |paid: &str| results.iter().filter(|&result| result == paid).count();
        assert!(results.len() == 3 && results.iter().all(|y| count(y) == 1 && desk.read("paid").contains(y)), "{case}");
        // Only a result that could not be written anywhere may be missing, and a process that lives prints it.
        for missing in desk.read("paid").lines().filter(|paid| count(paid) == 0) {
            assert!(!kept.contains(missing) && paid_before.ends_with(&format!("{missing}\n")), "{case}");
            assert!(kind == "kill" || (kind == "full" && said.contains(&format!("gave y={missing}"))), "{case}");
        }
        let without_results =
            results.iter().fold(desk.read("data.csv"), |table, y| table.replace(&format!(",{y}\r"), ",\r"));
        assert!(without_results.starts_with(&table(at)), "{case}");
        assert!(desk.files().iter().all(|name| !name.contains("headstart") && !name.contains("journal")), "{case}");
        true
    });
}

#[test]
fn a_fault_at_any_write_of_a_run_loses_and_repeats_no_result() {
    a_run_keeps_each_result_once(false);
}

#[test]
fn a_fault_at_any_write_in_place_of_a_run_loses_and_repeats_no_result() {
    a_run_keeps_each_result_once(true);
}

#[test]
fn a_fault_at_any_write_of_an_append_adds_all_rows_or_none() {
    let (faults, line) = (Faults::compile(), "suggest FILES --model gp -n 3 --append");
    for is_in_place in [false, true] {
        faults.at_every_call(is_in_place, 6, |desk, kind, at| {
            let Some(spoilt) = faults.inject(desk.command(line), kind, at) else { return false };
            desk.ok(line);
            let added = desk.read("data.csv").strip_prefix(&table(at)).expect("the old bytes stay").to_owned();
            let is_whole = |row: &str| row.strip_suffix(',').is_some_and(|x| x.parse::<f64>().is_ok());
            let allowed: &[usize] = if spoilt.status.success() { &[6] } else { &[3, 6] };
            assert!(added.lines().all(is_whole) && allowed.contains(&added.lines().count()), "{kind} at {at}: {added}");
            assert!(desk.files().iter().all(|name| !name.contains("headstart")), "{kind} at {at}: {:?}", desk.files());
            true
        });
    }
}

#[test]
fn a_table_that_was_edited_after_a_cut_write_is_refused_and_both_versions_stay() {
    let faults = Faults::compile();
    let is_cut = |desk: &Desk, at: u64| {
        std::fs::hard_link(desk.path("data.csv"), desk.path("link.csv")).unwrap();
        faults.inject(run::command(desk, "--budget 4", "echo 5100.5"), "kill", at).expect("some write is in place");
        desk.path("data.csv.headstart-copy").exists() && desk.read("data.csv") != table(0)
    };
    let desk = (1..).map(|at| (Desk::with(LINE, table(0)), at)).find(|(desk, at)| is_cut(desk, *at)).unwrap().0;
    let edited = desk.read("data.csv") + "0.75,6000\r\n";
    desk.write("data.csv", &edited);
    for line in ["best FILES", "init data.csv --minimize y", "run FILES --budget 9 -- echo 1"] {
        let output = desk.run(line);
        assert!(!output.status.success() && text(&output.stderr).contains("data.csv.headstart-copy"), "{line}");
    }
    assert!(desk.read("data.csv") == edited && desk.read("data.csv.headstart-copy").contains("0.5,5100.5"));
}

#[test]
fn the_next_fit_removes_the_draft_of_a_killed_one() {
    let (faults, desk) = (Faults::compile(), Desk::with(LINE, table(0)));
    faults.inject(desk.command("fit FILES -o past.prior"), "kill", 2).unwrap();
    assert!(desk.files()[0].starts_with(".headstart-"));
    desk.ok("fit FILES -o past.prior");
    assert_eq!(desk.files(), ["data.csv", "past.prior", "space.toml"]);
}
