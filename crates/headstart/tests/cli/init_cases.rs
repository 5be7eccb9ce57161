//! Tables whose drafts need evidence beyond the columns' names.

use crate::desk::*;
use crate::init::{draft, table};

#[track_caller]
fn assert_parameters(case: &str, flags: &str, expected: &[&str]) -> crate::init::Drafted {
    let drafted = draft(&Desk::with_case(case), flags);
    assert_eq!(drafted.space.parameter_names(), expected, "{}", drafted.summary);
    drafted
}

fn is_doubted(summary: &str, column: &str, remark: &str) -> bool {
    summary.lines().any(|line| line.starts_with(&format!("? {column} ")) && line.contains(remark))
}

#[test]
fn readings_are_told_from_settings_by_the_data() {
    assert_parameters("readings-as-parameters", "--maximize Energy", &["Dry temp [C]", "Coat speed [mm/s]"]);
    assert_parameters("ax-second-metric", "--minimize loss", &["lr", "width", "dropout"]);
}

#[test]
fn a_setting_stays_wherever_it_stands_and_whatever_it_is_called() {
    assert_parameters("settings-after-objective", "--minimize error", &["width", "layers", "dropout", "rate"]);
    assert_parameters("settings-blank-on-failure", "--maximize f1", &["trees", "depth"]);
    assert_parameters(
        "actual-time-dropped",
        "--maximize Yield",
        &["Temperature (C)", "Equivalents", "Hold Time Actual (s)"],
    );
}

#[test]
fn a_rounded_mixture_gets_its_rule() {
    for row in assert_parameters("mixture-rounded", "--maximize strength", &["resin", "filler", "oil"]).suggestions {
        assert!((number(&row, "resin") + number(&row, "filler") + number(&row, "oil") - 1.0).abs() < 1e-5, "{row}");
    }
}

#[test]
fn a_summary_beside_the_runs_is_no_part_of_them() {
    let drafted = assert_parameters("side-table-beside-runs", "--maximize Finish", &["Tool", "Speed", "Feed"]);
    assert_eq!(drafted.space.parameters()[0].domain.choices().unwrap(), ["steel", "carbide"]);

    let parted = Desk::with("", "heat,time,,yield\n20,5,,11\n60,9,,35\n40,7,,28\n80,6,,\n");
    assert_eq!(draft(&parted, "--maximize yield").space.parameter_names(), ["heat", "time"]);
}

#[test]
fn a_column_that_was_renamed_between_files_is_one_parameter() {
    let desk = Desk::with_case("column-renamed-between-files");
    let (toml, summary) = desk.both("init runs --maximize yield");
    assert!(is_doubted(&summary, "Temp (degC)", "`Temperature (°C)`"), "{summary}");
    desk.write("space.toml", toml);
    let best = &desk.rows("best space.toml runs --task may")[0];
    assert!(desk.read("runs/may.csv").contains(&format!("\n{},{},", best["Temp (degC)"], best["pH"])), "{best}");

    let before = desk.read("runs/may.csv");
    desk.ok("suggest space.toml runs --task may --append");
    assert!(desk.read("runs/may.csv").starts_with(&before) && cells(&desk.read("runs/may.csv")).len() == 12);
    desk.edit("space.toml", "[\"Temperature (°C)\"]", "[\"pH\"]");
    desk.refuses("best space.toml runs --task may", &["`pH` is given two roles"]);

    desk.edit("runs/may.csv", "(°C)", "(K)");
    assert!(!desk.ok("init runs --maximize yield").contains("[aliases]"));
}

#[test]
fn a_choice_that_is_spelled_in_two_ways_is_doubted() {
    let (_, summary) = Desk::with_case("choice-spelled-two-ways").both("init runs --maximize yield");
    assert!(is_doubted(&summary, "solvent", "`water (1)` and `water`"), "{summary}");
}

#[test]
fn a_lone_choice_may_be_blank() {
    let drafted = assert_parameters("init-lone-choice-with-blank", "--minimize y", &["additive"]);
    assert_eq!(drafted.space.parameters()[0].domain.choices().unwrap(), ["LiCl", "KI", "none"]);
}

#[test]
fn a_column_that_groups_campaigns_is_the_task_and_a_sorted_factor_is_not() {
    use rand::RngExt;
    let campaigns = table("site,k,heat,yield", 30, |row, random| {
        let (site, first) = if row < 12 { ("north", 0) } else { ("south", 12) };
        format!("{site},{},{},{:.1}", row - first + 1, random.random_range(20..120), random.random_range(5.0..90.0))
    });
    let drafted = draft(&Desk::with("", campaigns), "--maximize yield");
    assert_eq!((drafted.space.task_column(), drafted.space.parameter_names()), ("site", vec!["heat"]));

    let grid = table("site,heat,passes,yield", 24, |row, random| {
        format!(
            "{},{},{},{:.1}",
            ["north", "south"][row / 12],
            30 + 25 * (row / 4 % 3),
            1 + row % 4,
            random.random_range(5.0..90.0)
        )
    });
    assert_eq!(draft(&Desk::with("", grid), "--maximize yield").space.parameter_names(), ["site", "heat", "passes"]);
}

#[test]
fn the_number_of_a_trial_with_a_row_per_epoch_is_no_setting() {
    for (name, is_sure) in [("trial", true), ("k", false)] {
        let curves = table(&format!("{name},epoch,rate,decay,loss"), 48, |row, _| {
            let (trial, epoch) = (row / 4, 1 << (row % 4));
            let (rate, decay) = ((trial * 5 % 12 + 1) as f64 / 100.0, (trial * trial * 7 % 23 + 1) as f64 / 50.0);
            format!("{trial},{epoch},{rate},{decay},{:.4}", (rate - 0.05).abs() + decay / f64::from(epoch))
        });
        let drafted = draft(&Desk::with("", curves), "--minimize loss");
        assert_eq!(drafted.space.parameter_names(), ["epoch", "rate", "decay"], "{}", drafted.summary);
        assert_eq!(is_doubted(&drafted.summary, name, "it numbers the trials"), !is_sure, "{}", drafted.summary);
    }
}

/// `script` gives the command a terminal, and types its own input there.
#[cfg(target_os = "linux")]
#[test]
fn on_a_terminal_the_doubts_are_settled_by_asking() {
    use std::io::Write;
    use std::process::{Command, Stdio};
    let desk = Desk::with_case("actual-time-dropped");
    for (typed, is_parameter) in [("y\nwhat\nl\n", false), ("\n", true)] {
        let line = format!("'{}' init data.csv --maximize Yield > space.toml", env!("CARGO_BIN_EXE_headstart"));
        let mut script = Command::new("script");
        script
            .args(["-qec", &line, "/dev/null"])
            .current_dir(desk.path("."))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = script.spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(typed.as_bytes()).unwrap();
        let shown = text(&child.wait_with_output().unwrap().stdout);
        assert!(shown.contains("Settle the 1 doubt(s) now?"), "{shown}");
        let space = bo::Space::from_toml(&desk.read("space.toml")).unwrap();
        assert_eq!(space.parameter_names().contains(&"Hold Time Actual (s)"), is_parameter);
    }
}
