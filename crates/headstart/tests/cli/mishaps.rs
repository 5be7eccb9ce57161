//! What people do to their files while headstart is at work.

use std::process::{Child, Stdio};

use crate::desk::*;
use crate::run::{command, rows, run, wait_until};

const THREE_ROWS: &str = "task,x,y\nnew,0.1,3\nnew,0.5,1\nnew,0.9,2\n";
/// The first trial ends once `first` exists, and the others once `go` does.
const TRIAL: &str = "echo >> started; if mkdir one 2>/dev/null; then f=first; else f=go; fi
    until [ -e $f ] || [ -e go ]; do sleep 0.01; done; echo $1";

/// A run with three trials under way.
fn under_way(desk: &Desk) -> Child {
    let mut command = command(desk, "--task new --budget 6 --workers 3", TRIAL);
    let child =
        command.stdout(Stdio::null()).stderr(std::fs::File::create(desk.path("said")).unwrap()).spawn().unwrap();
    wait_until(|| desk.path("started").exists() && desk.read("started").len() == 3);
    child
}

#[track_caller]
fn assert_all_are_recorded_and_ran_once(desk: &Desk) {
    let rows = rows(desk);
    assert!(rows.len() == 6 && rows[3..].iter().all(|(x, y)| x.parse::<f64>() == y.parse()), "{rows:?}");
    assert!(desk.read("started").len() == 3 && !desk.path(".data.csv.journal").exists());
}

#[test]
fn trials_outlast_a_typo_that_is_mended_meanwhile() {
    let desk = Desk::with(LINE, THREE_ROWS);
    let mut child = under_way(&desk);
    desk.edit("data.csv", ",3\n", ",3?\n");
    desk.write("first", "");
    wait_until(|| desk.read("said").contains("`3?`"));
    desk.edit("data.csv", ",3?\n", ",3\n");
    wait_until(|| desk.read("said").contains("[4/6]"));
    desk.write("go", "");
    assert!(child.wait().unwrap().success());
    assert_all_are_recorded_and_ran_once(&desk);
}

#[test]
fn results_wait_for_the_next_command_while_the_table_is_unreadable() {
    let desk = Desk::with(LINE, THREE_ROWS);
    let mut child = under_way(&desk);
    desk.edit("data.csv", ",3\n", ",3?\n");
    desk.write("go", "");
    assert_eq!(child.wait().unwrap().code(), Some(2));
    assert_eq!(desk.read("said").matches("could not be recorded").count(), 3, "{}", desk.read("said"));

    desk.edit("data.csv", ",3?\n", ",3\n");
    desk.write("other.toml", LINE.replace("parameters.x", "parameters.task_x"));
    assert!(!desk.run("best other.toml data.csv").status.success() && desk.path(".data.csv.journal").exists());
    assert_eq!(desk.both("best FILES").1.matches("recorded a result that was waiting").count(), 3);
    assert_all_are_recorded_and_ran_once(&desk);
}

#[test]
fn results_wait_for_a_table_that_was_moved_and_one_that_was_typed_in_is_not_repeated() {
    let desk = Desk::with(LINE, THREE_ROWS);
    let mut child = under_way(&desk);
    std::fs::rename(desk.path("data.csv"), desk.path("moved.csv")).unwrap();
    desk.write("go", "");
    assert!(!child.wait().unwrap().success());
    desk.refuses("run FILES --budget 6 -- echo 1", &["is missing", "3 result(s)"]);

    std::fs::rename(desk.path("moved.csv"), desk.path("data.csv")).unwrap();
    let [typed, removed] = [3, 4].map(|row| rows(&desk)[row].0.clone());
    desk.edit("data.csv", &format!("new,{typed},\n"), &format!("new,{typed},{typed}\n"));
    desk.edit("data.csv", &format!("new,{removed},\n"), "");
    assert!(run(&desk, "--budget 6", TRIAL).status.success());
    assert_all_are_recorded_and_ran_once(&desk);
}

#[test]
fn removing_the_logs_and_the_journal_loses_no_result() {
    let desk = Desk::with(LINE, THREE_ROWS);
    let mut child = under_way(&desk);
    ["data.csv.logs", ".data.csv.journal"].iter().for_each(|name| std::fs::remove_dir_all(desk.path(name)).unwrap());
    desk.write("go", "");
    assert!(child.wait().unwrap().success());
    assert_all_are_recorded_and_ran_once(&desk);
}

#[test]
fn a_trial_that_leaves_a_process_running_still_ends() {
    let desk = Desk::with(LINE, "x,y\n");
    let output = run(&desk, "--budget 1", "(until [ -e go ] || [ ! -e data.csv ]; do sleep 0.05; done) & echo 7");
    desk.write("go", "");
    assert!(output.status.success() && rows(&desk)[0].1 == "7");
}

#[test]
fn runs_on_different_tasks_go_side_by_side_and_a_second_on_one_task_is_refused() {
    let desk = Desk::with(LINE, THREE_ROWS);
    let long = "t".repeat(40);
    let tasks = ["T+20".into(), "T-20".into(), format!("{long}a"), format!("{long}b")];
    let start = |task: &String| crate::run::spawn(&desk, &format!("--task {task} --budget 1"), TRIAL);
    let children = tasks.each_ref().map(start);
    wait_until(|| desk.path("started").exists() && desk.read("started").len() == 4);
    assert_eq!(std::fs::read_dir(desk.path("data.csv.logs")).unwrap().count(), 8);
    desk.refuses("run FILES --task t+20 --budget 1 --logs elsewhere -- echo 1", &["another `headstart run`"]);
    desk.write("go", "");
    assert!(children.map(|mut child| child.wait().unwrap().success()) == [true; 4] && rows(&desk).len() == 7);
}

#[test]
fn a_column_that_is_inserted_during_an_append_shifts_no_row() {
    use headstart_tables::store::Store;
    let desk = Desk::with(LINE, THREE_ROWS);
    let space = bo::Space::from_toml(LINE).unwrap();
    let store = Store { hints: headstart::Hints::for_space(&space), space: space.clone(), path: desk.path("data.csv") };
    let suggestions = bo::Study::new(space, "new", bo::Options::default()).ask(1).unwrap();
    let append_after = |saved: &str| {
        desk.write("data.csv", THREE_ROWS);
        let (lock, _) = store.lock(&bo::Silent).unwrap();
        let tables = store.read().unwrap();
        desk.write("data.csv", saved);
        store.append(&lock, tables, &suggestions, &[]).map(|()| desk.read("data.csv"))
    };
    let inserted = THREE_ROWS.replace("task,", "task,note,").replace("new,", "new,,");
    assert_eq!(append_after(&inserted).unwrap(), format!("{inserted}new,,{},\n", suggestions[0].point.0[0]));
    let renamed = THREE_ROWS.replace(",x,", ",position,");
    assert!(append_after(&renamed).is_err() && desk.read("data.csv") == renamed);
}
