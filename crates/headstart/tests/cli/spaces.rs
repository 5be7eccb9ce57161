//! Conditions, changing spaces, descriptors, rules, targets, replicates, shared settings and fidelities.

use std::collections::HashSet;

use serde_json::Value;

use crate::desk::*;

/// A case whose space gets `addition` inside the braces that end with `end`.
fn case_with(name: &str, end: &str, addition: &str) -> Desk {
    let desk = Desk::with_case(name);
    desk.edit("space.toml", &format!("{end} }}"), &format!("{end}, {addition} }}"));
    desk
}

fn conditional() -> Desk {
    case_with("conditional-parameter", "max = 0.99", "when = \"optimizer == 'sgd'\"")
}

fn has_momentum_just_for_sgd(row: &Value) -> bool {
    row["momentum"].is_number() == (row["optimizer"] == "sgd")
}

#[test]
fn an_inactive_parameter_is_empty_in_and_out() {
    let desk = conditional();
    let best = &desk.rows("best FILES")[0];
    assert!(best["lr"] == 0.0012 && best["momentum"].is_null(), "{best}");
    assert!(desk.rows("suggest FILES -n 8").iter().all(has_momentum_just_for_sgd));

    desk.write("at.csv", "optimizer,lr,momentum\nadam,0.002,\nadam,0.002,0.9\nsgd,0.002,0.55\nsgd,0.002,0.9\n");
    let predicted: Vec<f64> =
        desk.rows("predict FILES --at at.csv").iter().map(|row| number(row, "predicted_accuracy")).collect();
    assert_eq!(predicted[0], predicted[1]);
    assert!(predicted[3] > predicted[2] + 0.02, "{predicted:?}");

    // The first two candidates are one setting, and have been tried.
    desk.write("at.csv", "optimizer,lr,momentum\nadam,0.0012,\nadam,0.0012,0.7\nsgd,0.0012,0.7\n");
    assert_eq!(desk.rows("suggest FILES -n 3 --candidates at.csv").len(), 1);

    desk.ok("suggest FILES -n 6 --append");
    assert!(cells(&desk.read("data.csv"))[1..].iter().all(|row| row[2].is_empty() == (row[0] == "adam")));
    desk.ok("report FILES -o report.html");
    assert!(desk.read("report.html").contains("momentum") && !desk.read("report.html").contains("NaN"));

    desk.edit("data.csv", "sgd,0.077,0.66", "sgd,0.077,");
    desk.refuses("suggest FILES", &["line 2", "`momentum`", "optimizer == 'sgd'"]);
}

#[test]
fn a_conditional_past_is_fitted_saved_and_backtested() {
    let desk = conditional();
    let rows = desk.read("data.csv");
    let (header, body) = rows.split_once('\n').unwrap();
    let tasks = ["a", "b", "c"].map(|task| body.lines().map(|line| format!("{task},{line}\n")).collect::<String>());
    desk.write("data.csv", format!("task,{header}\n{}", tasks.concat()));

    let (_, notes) = desk.both("fit FILES -o past.prior");
    assert!(notes.contains("3 task(s) with 36 rows"), "{notes}");
    let direct = desk.rows("suggest FILES --task new -n 3");
    assert_eq!(direct, desk.rows("suggest FILES --task new -n 3 --prior past.prior"));
    assert!(direct[0]["optimizer"] == "adam" && direct.iter().all(has_momentum_just_for_sgd), "{direct:?}");

    let summary = desk.json("backtest FILES --models auto --budget 3 --repeats 1")["summary"].clone();
    assert!(number(&summary[0], "mean_regret") < 0.1, "{summary}");
}

#[cfg(unix)]
#[test]
fn run_passes_an_inactive_parameter_as_empty() {
    let desk = conditional();
    desk.write("trial.sh", "case \"$1/$2\" in adam/) echo 0.85 ;; sgd/0.*) echo 0.9 ;; *) exit 1 ;; esac");
    desk.ok("run FILES --budget 20 -- sh trial.sh {optimizer} {momentum}");
    let rows = cells(&desk.read("data.csv"));
    assert!(rows.len() == 21 && rows[13..].iter().all(|row| row[3] == if row[0] == "adam" { "0.85" } else { "0.9" }));
}

#[test]
fn a_default_fills_empty_cells_and_a_missing_column() {
    Desk::with_case("parameter-added-later").refuses("suggest FILES", &["line 2", "`stir`", "`default`"]);

    let desk = case_with("parameter-added-later", "max = 900", "default = 400");
    let (sparse, suggested) = (desk.read("data.csv"), desk.rows("suggest FILES -n 2"));
    assert_eq!(desk.rows("best FILES")[0]["stir"], 400);
    desk.write("data.csv", sparse.replace(",,", ",400,"));
    assert_eq!(desk.rows("suggest FILES -n 2"), suggested);

    desk.write("data.csv", "temp,time,solvent,yield\n45,15,water,33.9\n110,30,ethanol,79.5\n");
    assert_eq!(desk.rows("best FILES")[0]["stir"], 400);
    let appended = desk.rows("suggest FILES --append");
    let table = cells(&desk.read("data.csv"));
    assert_eq!((table[0][4].as_str(), table[3][4].parse().ok()), ("stir", appended[0]["stir"].as_f64()));
}

#[test]
fn a_past_task_that_lacks_a_parameter_still_helps() {
    let desk = Desk::with(format!("{LINE}parameters.stir = {{ min = 100, max = 900 }}"), "");
    for (task, best) in [("a", 0.68), ("b", 0.7), ("c", 0.72)] {
        let rows: String = (0..12).map(|k| k as f64 / 11.0).map(|x| format!("{x},{}\n", (x - best).powi(2))).collect();
        desk.write(&format!("past/{task}.csv"), format!("x,y\n{rows}"));
    }
    assert!(desk.both("suggest space.toml past --task new").1.contains("`stir` has no column"));
    assert!((0.6..0.8).contains(&number(&desk.rows("suggest space.toml past --task new")[0], "x")));

    // So does a prior from before the parameter was added.
    desk.write("before.toml", LINE);
    desk.ok("fit before.toml past -o past.prior");
    assert!((0.6..0.8).contains(&number(&desk.rows("suggest FILES --task new --prior past.prior")[0], "x")));
}

#[test]
fn a_retired_choice_informs_the_model_and_is_never_the_answer() {
    let desk = Desk::with_case("drop-a-choice");
    assert!(desk.both("suggest FILES").1.contains("retired"));
    assert!(desk.rows("suggest FILES -n 8").iter().all(|row| row["solvent"] != "toluene"));
    assert_eq!(desk.rows("best FILES")[0]["solvent"], "ethanol");

    // Its rows say as much about the other solvents as they did while it was a choice.
    desk.write("at.csv", "temp,time,solvent\n80,50,ethanol\n");
    let predicted = || number(&desk.rows("predict FILES --at at.csv")[0], "predicted_yield");
    let retired = predicted();
    desk.edit("space.toml", "\"ethanol\"]", "\"ethanol\", \"toluene\"]");
    assert!((predicted() - retired).abs() < 1e-6);

    desk.edit("data.csv", "water", "watr");
    desk.refuses("suggest FILES", &["line 2", "did you mean `water`"]);
}

#[test]
fn best_stays_inside_the_space() {
    let desk = Desk::with_case("best-outside-bounds");
    desk.write("other.toml", std::fs::read(fixture("cases/best-outside-bounds/as-constraint.toml")).unwrap());
    for space in ["space.toml", "other.toml"] {
        assert_eq!(cells(&desk.ok(&format!("best {space} data.csv")))[1][..4], ["60", "60", "ethanol", "62.9"]);
    }
}

#[test]
fn a_geometric_list_is_on_a_log_scale() {
    let desk = Desk::with_case("powers-of-two");
    assert_eq!(desk.rows("best FILES")[0]["batch"], 8);
    assert!([16.0, 32.0].contains(&number(&desk.rows("suggest FILES")[0], "batch")));
}

/// Twenty ligands whose yield follows their size, of which every other one has been tried.
fn ligands() -> Desk {
    let sizes: Vec<f64> = (0..20).map(|k| 100.0 + 4.0 * k as f64).collect();
    let names: Vec<String> = (0..20).map(|k| format!("L{k}")).collect();
    let result = |k: usize| format!("L{k},{}\n", 90.0 - ((sizes[k] - 152.0) / 6.0).powi(2));
    let desk = Desk::with(
        format!("objectives.y = 'maximize'\nparameters.ligand = {{ choices = {names:?}, descriptors = 'l.csv' }}"),
        format!("ligand,y\n{}", (0..20).step_by(2).map(result).collect::<String>()),
    );
    let row = |k: usize| format!("L{k},CCP,{},{}\n", sizes[k], sizes[k] * 1.8 + 32.0);
    desk.write("l.csv", format!("name,smiles,size,scaled\n{}", (0..20).map(row).collect::<String>()));
    desk
}

#[test]
fn an_untried_choice_is_predicted_from_its_neighbours() {
    let desk = ligands();
    assert_eq!(desk.rows("suggest FILES")[0]["ligand"], "L13");
    desk.write("at.csv", "ligand\nL1\nL7\nL13\n");
    for (row, expected) in desk.rows("predict FILES --at at.csv").iter().zip([26.0, 74.0, 90.0]) {
        assert!((number(row, "predicted_y") - expected).abs() < 8.0, "{row}");
    }

    desk.edit("l.csv", "L3,CCP,112", "L3,CCP,wide");
    desk.refuses("suggest FILES", &["l.csv", "line 5", "`size`", "wide"]);
    desk.edit("l.csv", "L3,CCP,wide", "L33,CCP,112");
    desk.refuses("suggest FILES", &["no row for the choice `L3`"]);
}

#[test]
fn a_prior_carries_its_descriptors() {
    let desk = ligands();
    desk.ok("fit FILES -o past.prior");
    desk.write("data.csv", "ligand,y\n");
    let suggested = desk.rows("suggest FILES --prior past.prior");
    assert!(["L12", "L13", "L14"].map(Value::from).contains(&suggested[0]["ligand"]), "{suggested:?}");

    std::fs::remove_file(desk.path("l.csv")).unwrap();
    assert_eq!(desk.rows("suggest FILES --prior past.prior"), suggested);
    desk.refuses("suggest FILES", &["`ligand`", "l.csv"]);
}

#[test]
fn rules_hold_in_every_suggestion() {
    let grids = Desk::with_case("nonlinear-constraint").rows("suggest FILES -n 12");
    let sizes: HashSet<[u64; 2]> =
        grids.iter().map(|row| ["rows", "cols"].map(|own| number(row, own) as u64)).collect();
    assert!(sizes.len() == 12 && sizes.iter().all(|[rows, cols]| rows * cols <= 24), "{sizes:?}");

    let desk = Desk::with_case("forbidden-combination");
    let as_written = desk.rows("suggest FILES -n 10");
    assert!(as_written.iter().all(|row| row["solvent"] != "ethanol" || number(row, "temp") <= 78.0));
    assert!(as_written.iter().any(|row| number(row, "temp") > 78.0));
    assert_eq!(desk.rows("best FILES")[0]["solvent"], "toluene");

    desk.edit("space.toml", "temp <= 78 if solvent = ethanol", "solvent != 'ethanol' or temp <= 78 and");
    desk.refuses("suggest FILES", &["space.toml", "character"]);
    desk.edit("space.toml", "solvent != 'ethanol' or temp <= 78 and", "temp * time < 300");
    desk.refuses("suggest FILES", &["temp * time < 300"]);
}

#[test]
fn unused_ingredients_are_exactly_zero() {
    let desk = Desk::with_case("at-most-k-ingredients");
    desk.edit("space.toml", "= 1\"]", "= 1\", \"nonzero(a, b, c, d, e) <= 2\"]");
    let amounts = |row: &[String]| row.iter().filter(|cell| *cell != "0").map(|cell| cell.parse().unwrap()).collect();
    for row in &cells(&desk.ok("suggest FILES -n 4"))[1..] {
        let used: Vec<f64> = amounts(&row[..5]);
        assert!(used.len() <= 2 && (used.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{row:?}");
    }
    for row in &cells(&Desk::with_case("mixture-dust").ok("suggest FILES -n 2"))[1..] {
        let used: Vec<f64> = amounts(&row[..30]);
        assert!(used.iter().all(|&amount| amount > 1e-4) && (used.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{row:?}");
    }
}

#[test]
fn an_objective_aims_at_a_value() {
    let desk = Desk::with_case("target-value");
    assert!([54.2, 54.4].contains(&number(&desk.rows("best FILES")[0], "viscosity")));
    for row in desk.rows("suggest FILES -n 3") {
        assert!((number(&row, "predicted_viscosity") - 50.0).abs() < 3.0, "{row}");
    }
}

#[test]
fn replicates_stand_side_by_side() {
    let space = "objectives.strength = { goal = 'maximize', columns = ['strength_1', 'strength_2', 'strength_3'] }
        parameters = { binder = { min = 0, max = 1 }, cure = { min = 30, max = 80, integer = true } }";
    let desk = Desk::with(space, std::fs::read(fixture("cases/wide-replicates/trials.csv")).unwrap());
    let best = &desk.rows("best FILES")[0];
    let row = cells(&desk.read("data.csv"))
        .into_iter()
        .find(|row| row[..2] == ["binder", "cure"].map(|name| best[name].to_string()))
        .unwrap();
    let mean = row[2..].iter().map(|cell| cell.parse::<f64>().unwrap()).sum::<f64>() / 3.0;
    assert!(mean > 9.5 && (number(best, "strength") - mean).abs() < 1e-9, "{best}");

    // A row with some replicates is finished, and one with none is pending.
    desk.write("data.csv", desk.read("data.csv") + "0.6,45,,12.5,12.7\n");
    desk.ok("suggest FILES --append");
    assert_eq!(number(&desk.rows("best FILES")[0], "strength"), 12.6);
    assert_eq!(cells(&desk.read("data.csv")).pop().unwrap()[2..], ["", "", ""]);
}

#[test]
fn a_batch_shares_one_setting() {
    let desk = case_with("batch-shares-a-setting", "max = 120", "per_batch = true");
    let rows = desk.rows("suggest FILES -n 4");
    assert!(rows.iter().all(|row| row["temp"] == rows[0]["temp"]) && number(&rows[0], "temp") > 70.0, "{rows:?}");
    assert_eq!(rows.iter().map(|row| format!("{} {}", row["time"], row["solvent"])).collect::<HashSet<_>>().len(), 4);

    #[cfg(unix)]
    {
        desk.ok("run FILES --budget 18 --workers 3 -- echo {time}");
        let table = cells(&desk.read("data.csv"));
        assert!(table[13..].chunks(3).all(|batch| batch.len() == 3 && batch.iter().all(|row| row[0] == batch[0][0])));
    }
}

#[test]
fn cheap_runs_are_chosen_and_the_answer_is_for_the_target_fidelity() {
    let desk = case_with("continuous-fidelity", "integer = true", "fidelity = { target = 50, fixed_cost = 2 }");
    let epochs = |line: &str| desk.rows(line).iter().map(|row| number(row, "epochs")).collect::<Vec<_>>();
    assert!(epochs("suggest FILES -n 3").iter().any(|&epochs| epochs < 50.0));
    assert_eq!(epochs("suggest FILES -n 2 --acquisition nei"), [50.0, 50.0]);

    let best = &desk.rows("best FILES")[0];
    assert!(best["epochs"] == 50 && (3e-4..4e-3).contains(&number(best, "lr")), "{best}");
    assert!(number(best, "predicted_acc") > 0.9, "{best}");
}

#[test]
fn a_batch_of_mixtures_shares_its_setting_and_adds_up() {
    for (case, shared) in [("slow-per-batch-mixture", "p1"), ("slow-small-batch-four-objectives", "cat")] {
        let rows = Desk::with_case(case).rows("suggest FILES --task new -n 3");
        assert!(rows.len() == 3 && rows.iter().all(|row| row[shared] == rows[0][shared]), "{rows:?}");
        assert!(rows.iter().all(|row| (number(row, "a") + number(row, "b") + number(row, "c") - 1.0).abs() < 1e-9));
    }
}
