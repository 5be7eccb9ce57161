//! The first runs, a setting that a batch shares, angles, and log ranges with 0.

use std::collections::{HashMap, HashSet};

use bo::statistics::correlation;
use serde_json::Value;

use crate::desk::*;

const FOUR: &str = "objectives.y = 'maximize'
[parameters]
a = { min = 0, max = 1 }
b = { min = 0, max = 1 }
c = { min = 0, max = 1 }
d = { min = 0, max = 1 }
";

fn column(rows: &[Value], name: &str) -> Vec<f64> {
    rows.iter().map(|row| number(row, name)).collect()
}

/// How often each combination of the `names` occurs.
fn counts(rows: &[Value], names: &[&str]) -> Vec<usize> {
    let mut counts = HashMap::<Vec<String>, usize>::new();
    rows.iter()
        .for_each(|row| *counts.entry(names.iter().map(|name| row[name].to_string()).collect()).or_default() += 1);
    counts.into_values().collect()
}

#[test]
fn choices_and_their_pairs_are_balanced() {
    let desk = Desk::with_case("first-design-ligands");
    for (runs, seed) in [(12, 0), (12, 1), (24, 0), (24, 2)] {
        let rows = desk.rows(&format!("suggest FILES -n {runs} --seed {seed}"));
        for (name, levels) in [("ligand", 12), ("base", 4), ("solvent", 6), ("temp", 3)] {
            assert_eq!(counts(&rows, &[name]), vec![runs / levels; levels], "{name} in {rows:?}");
        }
        assert!(
            counts(&rows, &["base", "solvent"]).len() >= runs - 2 && counts(&rows, &["base", "temp"]).len() >= 11,
            "{rows:?}"
        );
    }
}

#[test]
fn numbers_are_spread_and_uncorrelated_and_need_no_table() {
    let desk = Desk::with(FOUR, "");
    for seed in 0..8 {
        let rows = desk.rows(&format!("suggest space.toml later.csv -n 12 --seed {seed}"));
        let columns = ["a", "b", "c", "d"].map(|name| column(&rows, name));
        for (k, values) in columns.iter().enumerate() {
            assert!(values.iter().map(|value| (value * 12.0) as u32).collect::<HashSet<_>>().len() >= 11, "{values:?}");
            assert!(columns[..k].iter().all(|other| correlation(values, other).abs() < 0.1), "{columns:?}");
        }
    }
    assert!(desk.both("suggest space.toml date.csv").1.contains("no trials yet; did you mean `data.csv`?"));
    desk.ok("suggest space.toml later.csv -n 3 --append");
    assert_eq!(desk.read("later.csv").lines().count(), 4);
}

#[test]
fn a_design_goes_around_the_rows_that_are_there_and_keeps_the_rules() {
    let desk = Desk::with_case("first-design-ligands");
    let rows = [desk.rows("suggest FILES -n 5 --append"), desk.rows("suggest FILES -n 7")].concat();
    assert_eq!(counts(&rows, &["ligand"]), [1; 12]);

    let desk = Desk::with(format!("constraints = ['a + b + c = 1']\n{FOUR}kind = {{ choices = ['p', 'q', 'r'] }}"), "");
    let rows = desk.rows("suggest FILES -n 12");
    assert!(
        rows.iter().all(|row| (["a", "b", "c"].map(|name| number(row, name)).iter().sum::<f64>() - 1.0).abs() < 1e-9)
    );
    assert!(counts(&rows, &["kind"]) == [4; 3] && correlation(&column(&rows, "a"), &column(&rows, "d")).abs() < 0.15);
}

#[test]
fn with_replicates_a_few_runs_are_repeated() {
    let rows = Desk::with(FOUR, "").rows("suggest FILES -n 12 --replicates");
    assert_eq!((rows.len(), counts(&rows, &["a", "b", "c", "d"]).len()), (12, 10));
}

#[test]
fn a_shared_setting_is_explored() {
    let desk = Desk::with_case("per-batch-stuck");
    for seed in 0..6 {
        let temps = column(&desk.rows(&format!("suggest FILES -n 6 --seed {seed}")), "temp");
        assert!(temps.iter().all(|&temp| temp == temps[0] && (temp - 80.0).abs() >= 15.0), "{temps:?}");
    }
}

#[test]
fn an_angle_wraps_under_every_model() {
    let desk = Desk::with_case("periodic-angle");
    desk.edit("space.toml", "max = 360", "max = 360, periodic = true");
    assert!(column(&desk.rows("suggest FILES -n 3"), "angle").iter().all(|angle| (0.01..359.99).contains(angle)));

    let rows =
        |task: &str| desk.read("data.csv").lines().skip(1).map(|line| format!("{task},{line}\n")).collect::<String>();
    desk.write("all.csv", format!("task,angle,y\n{}{}", rows("old"), rows("new")));
    desk.write("at.csv", "angle\n0\n360\n-10\n350\n");
    for model in bo::models::all() {
        let rows = desk.rows(&format!("predict space.toml all.csv --task new --at at.csv --model {}", model.name()));
        let means = column(&rows, "predicted_y");
        assert!(
            (means[0] - means[1]).abs() < 1e-6 && (means[2] - means[3]).abs() < 1e-6,
            "{}: {means:?}",
            model.name()
        );
    }

    let desk = Desk::with(
        "objectives.y = 'max'\nparameters.angle = { min = 0, max = 360, step = 90, periodic = true }",
        "angle,y\n360,1\n",
    );
    assert_eq!(column(&desk.rows("suggest FILES -n 9"), "angle").iter().sum::<f64>(), 90.0 + 180.0 + 270.0);
}

#[test]
fn a_log_range_may_include_zero_and_init_drafts_that() {
    let desk = Desk::with_case("log-range-with-zero");
    desk.refuses("suggest FILES", &["line 2", "min = 0, smallest = 1e-8"]);
    desk.write("space.toml", desk.ok("init data.csv --minimize loss"));
    assert!(desk.read("space.toml").contains("min = 0, max = 0.1, log = true, smallest = 1e-7"));
    assert!((3e-6..3e-5).contains(&number(&desk.rows("suggest FILES")[0], "decay")));
    assert!((number(&desk.rows("best FILES")[0], "loss") - 0.21).abs() < 1e-3);

    desk.write("space.toml", desk.read("space.toml") + "width = { min = 0, max = 1 }\n");
    let decays = column(&desk.rows("suggest space.toml none.csv -n 14"), "decay");
    assert!(decays.contains(&0.0) && decays.iter().all(|&decay| decay == 0.0 || decay >= 1e-7), "{decays:?}");
    assert!(decays.iter().filter(|&&decay| decay < 1e-4).count() >= 6, "{decays:?}");
}
