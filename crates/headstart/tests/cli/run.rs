//! The run loop, and what it survives.

use std::collections::BTreeSet;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::desk::*;

pub fn command(desk: &Desk, flags: &str, script: &str) -> Command {
    let mut command = desk.command(&format!("run FILES {flags} -- sh -c"));
    command.args([script, "trial", "{x}"]);
    command
}

pub fn run(desk: &Desk, flags: &str, script: &str) -> Output {
    command(desk, flags, script).output().unwrap()
}

pub fn spawn(desk: &Desk, flags: &str, script: &str) -> Child {
    command(desk, flags, script).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// Each row's last two cells: x and y.
pub fn rows(desk: &Desk) -> Vec<(String, String)> {
    cells(&desk.read("data.csv"))
        .iter()
        .skip(1)
        .map(|row| (row[row.len() - 2].clone(), row[row.len() - 1].clone()))
        .collect()
}

pub fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn workers_fill_the_budget_and_finished_trials_count_toward_it() {
    let desk = Desk::with(LINE, "");
    std::fs::remove_file(desk.path("data.csv")).unwrap();
    let script = "echo working; awk -v x=$1 'BEGIN { print (x - 0.3) ^ 2 }'";
    let output = run(&desk, "--budget 10 --workers 3", script);
    assert!(
        (cells(&text(&output.stdout))[1][0].parse::<f64>().unwrap() - 0.3).abs() < 0.05,
        "{}",
        text(&output.stderr)
    );
    assert!(run(&desk, "--budget 12", script).status.success());
    assert_eq!(rows(&desk).iter().filter(|(_, y)| !y.is_empty()).map(|(x, _)| x).collect::<BTreeSet<_>>().len(), 12);
}

#[test]
fn values_reach_the_command_as_they_are_and_json_fills_columns() {
    let space = "constraints = ['z <= 9']\nobjectives.y = 'minimize'\nparameters.x.choices = ['a b; touch pwned', '$(touch pwned) {x}']";
    let desk = Desk::with(space, "x;note;y;z\r\n");
    let script =
        r#"[ "$1" = "$HEADSTART_X" ] && echo "$1" >> seen && echo '{"Y": 1.5, "z": 2, "note": "=fine", "other": 1}'"#;
    assert!(run(&desk, "--budget 5", script).status.success());
    assert_eq!(desk.read("seen").lines().collect::<BTreeSet<_>>(), ["a b; touch pwned", "$(touch pwned) {x}"].into());
    assert!(!desk.path("pwned").exists() && desk.read("data.csv").matches(";'=fine;1.5;2\r\n").count() == 2);
    desk.refuses("run FILES --budget 9 -- echo {xx}", &["{xx}", "not a parameter"]);
    Desk::with(LINE, "").refuses("run FILES --budget 9 -- ./no-such-program", &["cannot start"]);
}

#[test]
fn bad_exits_timeouts_and_unreadable_output_fail_with_their_logs_kept() {
    let desk = Desk::with(LINE, "x,y\n0.9,1\n0.1,\n0.2,\n0.3,\n0.4,\n");
    let script =
        "echo trial $1 >&2; case $1 in 0.1) echo 1; exit 3;; 0.2) sleep 600;; 0.3) echo done;; *) echo nan;; esac";
    let output = run(&desk, "--budget 5 --workers 4 --timeout 3", script);
    assert!(output.status.success() && text(&output.stderr).contains("ran out of time"), "{}", text(&output.stderr));
    assert!(rows(&desk)[1..].iter().all(|(_, y)| y == "failed"));
    assert_eq!(desk.read("data.csv.logs/target-3.err"), "trial 0.2\n");
}

#[test]
fn failures_at_the_start_stop_the_run_and_show_why() {
    let desk = Desk::with(LINE, "");
    let output = run(&desk, "--budget 50", "echo No module named torch >&2; exit 1");
    assert!(
        output.status.code() == Some(1)
            && text(&output.stderr).contains("No module named torch")
            && rows(&desk).len() == 3
    );
}

#[test]
fn ctrl_c_stops_the_children_and_the_same_command_reruns_them() {
    let (desk, flags) = (Desk::with(LINE, ""), "--budget 4 --workers 2");
    let script = "[ -e go ] && exec echo $1; trap 'echo >> stopped; exit' TERM; sleep 600 & echo >> started; wait";
    let mut child = spawn(&desk, flags, script);
    wait_until(|| desk.path("started").exists() && desk.read("started").len() == 2);
    assert!(text(&run(&desk, flags, script).stderr).contains("another `headstart run`"));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!((child.wait().unwrap().code(), desk.read("stopped").len()), (Some(1), 2));

    let in_flight = rows(&desk);
    desk.write("go", "");
    assert!(run(&desk, flags, script).status.success() && rows(&desk).len() == 4);
    assert!(
        in_flight
            .iter()
            .zip(rows(&desk))
            .all(|((x, before), (same, after))| before.is_empty() && *x == same && !after.is_empty())
    );
}

#[test]
fn a_run_under_nohup_outlives_the_logout() {
    let desk = Desk::with(LINE, "");
    let trial = "echo >> started; until [ -e go ]; do sleep 0.01; done; echo 1";
    let mut command = Command::new("nohup");
    command.args([env!("CARGO_BIN_EXE_headstart"), "run", "space.toml", "data.csv", "--budget", "3", "--", "sh", "-c"]);
    command.arg(trial).current_dir(desk.path(".")).stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    wait_until(|| desk.path("started").exists());
    Command::new("sh").args(["-c", &format!("kill -HUP {}", child.id())]).status().unwrap();
    desk.write("go", "");
    assert!(child.wait().unwrap().success() && rows(&desk).iter().filter(|(_, y)| y == "1").count() == 3);
}

#[test]
fn a_killed_run_takes_the_children_of_a_wrapper_with_it() {
    let desk = Desk::with(LINE, "");
    Command::new("mkfifo").arg(desk.path("alive")).status().unwrap();
    let script = "(exec 3> alive; sleep 30; echo >> finished) & wait";
    let mut child = spawn(&desk, "--budget 1", script);
    let mut alive = std::fs::File::open(desk.path("alive")).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    // The pipe ends when the last process that holds it does.
    std::io::copy(&mut alive, &mut std::io::sink()).unwrap();
    assert!(!desk.path("finished").exists());
}

#[test]
fn two_hundred_kills_lose_no_recorded_result() {
    let (mut random, mut kills) = (StdRng::seed_from_u64(0), 0);
    while kills < 200 {
        let (desk, mut recorded) = (Desk::with(LINE, "x,y\n"), BTreeSet::new());
        let mut latest_kill = 60_000;
        loop {
            let mut child = spawn(&desk, "--budget 30 --workers 2", "echo $1");
            std::thread::sleep(Duration::from_micros(random.random_range(0..latest_kill)));
            child.kill().unwrap();
            let has_finished = child.wait().unwrap().success();
            let now: BTreeSet<_> = rows(&desk).into_iter().filter(|(_, y)| !y.is_empty()).collect();
            assert!(
                now.is_superset(&recorded)
                    && now.iter().all(|(x, y)| x.parse::<f64>().unwrap() == y.parse::<f64>().unwrap()),
                "{now:?}"
            );
            if has_finished {
                assert_eq!((now.len(), rows(&desk).len()), (30, 30));
                assert_eq!(std::fs::read_dir(desk.path(".")).unwrap().count(), 3, "no half-written file is left");
                break;
            }
            // However long a suggestion takes on this machine, some kills must come after one.
            latest_kill = if now == recorded { latest_kill + latest_kill / 4 } else { 60_000 };
            (recorded, kills) = (now, kills + 1);
        }
    }
}

#[test]
fn a_full_disk_loses_no_recorded_result_and_leaves_files_readable() {
    let desk = Desk::with(LINE, format!("x,y\n{}", "0.5,0.5\n".repeat(50)));
    desk.ok("fit FILES -o past.prior");
    let prior = desk.bytes("past.prior");
    // A limit on file size fails writes part-way, as a full disk does, and needs no privileges.
    let limited = |line: &str| {
        let script = format!("trap '' XFSZ; ulimit -f 1; exec '{}' {line}", env!("CARGO_BIN_EXE_headstart"));
        Command::new("sh").args(["-c", &script]).current_dir(desk.path(".")).output().unwrap()
    };
    let output = limited("run space.toml data.csv --budget 500 -- echo {x}");
    let reported = text(&output.stderr).matches(" -> ").count();
    assert!(
        output.status.code() == Some(1) && reported > 0 && text(&output.stderr).contains("error: data.csv"),
        "{}",
        text(&output.stderr)
    );
    assert_eq!(rows(&desk).iter().filter(|(_, y)| !y.is_empty()).count(), 50 + reported);

    assert_eq!(limited("fit space.toml data.csv -o past.prior").status.code(), Some(1));
    assert_eq!(desk.bytes("past.prior"), prior);
    desk.ok("suggest FILES --prior past.prior");
    assert_eq!(std::fs::read_dir(desk.path(".")).unwrap().count(), 4, "no temporary file is left");
}
