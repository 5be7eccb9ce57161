//! Learning curves: in tables, in drafts, in backtests, and under `run --stop-early`.

use crate::desk::*;
use crate::init::draft;

const CURVES: &str = "trial = 'run'
objectives.loss = 'minimize'
parameters.x = { min = 0, max = 1 }
parameters.epoch = { min = 1, max = 8, integer = true, fidelity = { target = 8 } }
";

fn loss(x: f64, epoch: u32) -> f64 {
    (x - 0.7).powi(2) + 1.0 / f64::from(epoch)
}

/// The rows of curves, each of which is given by its x and its last epoch.
fn curves(task: &str, runs: &[(f64, u32)]) -> String {
    let rows = runs.iter().enumerate().flat_map(|(run, &(x, last))| {
        (1..=last).map(move |epoch| format!("{task},{run},{x},{epoch},{:.6}\n", loss(x, epoch)))
    });
    rows.collect()
}

const HEADER: &str = "task,run,x,epoch,loss\n";
/// Only the worst setting ran to its end.
const STOPPED: [(f64, u32); 7] = [(0.05, 8), (0.2, 1), (0.35, 2), (0.5, 1), (0.65, 3), (0.8, 1), (0.95, 2)];

fn whole_curves(tasks: usize) -> String {
    let runs: Vec<(f64, u32)> = (0..24).map(|step| (f64::from(step) / 23.0, 8)).collect();
    (0..tasks).map(|task| curves(&format!("t{task}"), &runs)).collect()
}

#[test]
fn a_stopped_curve_counts_by_where_it_would_end() {
    let desk = Desk::with(CURVES, HEADER.to_owned() + &curves("old", &STOPPED));
    desk.write("at.csv", "x,epoch\n0.65,8\n0.65,2\n0.35,8\n");
    for (row, expected) in
        desk.rows("predict FILES --at at.csv").iter().zip([loss(0.65, 8), loss(0.65, 2), loss(0.35, 8)])
    {
        assert!((number(row, "predicted_loss") - expected).abs() < 0.02, "{row}");
    }
    let best = &desk.rows("best FILES")[0];
    assert!(best["x"] == 0.65 && best["epoch"] == 8 && best["loss"].is_null(), "{best}");

    for task in ["old", "new"] {
        let pick = &desk.rows(&format!("suggest FILES --task {task}"))[0];
        assert!((number(pick, "x") - 0.7).abs() < 0.1 && pick["epoch"] == 8, "{task}: {pick}");
    }
}

#[test]
fn every_layout_of_the_same_curves_gives_the_same_pick() {
    let space = "status = 'state'\nobjectives.loss = 'minimize'\nparameters.x = { min = 0, max = 1 }";
    let state = |last: u32| if last == 8 { "complete" } else { "pruned" };
    let mut long = String::from("run,x,loss,state\n");
    let mut in_a_cell = String::from("x,loss,state,intermediate_values\n");
    let steps: Vec<String> = (1..=8).map(|epoch| format!("intermediate_values_{epoch}")).collect();
    let mut wide = format!("x,loss,state,{}\n", steps.join(","));
    for (run, (x, last)) in STOPPED.into_iter().enumerate() {
        let values: Vec<String> = (1..=last).map(|epoch| format!("{:.6}", loss(x, epoch))).collect();
        let end = format!("{x},{},{}", values[values.len() - 1], state(last));
        long.extend(values[..values.len() - 1].iter().map(|value| format!("{run},{x},{value},running\n")));
        long += &format!("{run},{end}\n");
        let entries: Vec<String> = values.iter().zip(1..).map(|(value, epoch)| format!("{epoch}: {value}")).collect();
        in_a_cell += &format!("{end},\"{{{}}}\"\n", entries.join(", "));
        wide += &format!("{end},{}\n", values.join(","));
    }
    let picks = [(format!("trial = 'run'\n{space}"), long), (space.into(), in_a_cell), (space.into(), wide)].map(
        |(space, data)| {
            let desk = Desk::with(space, data);
            assert_eq!(desk.rows("best FILES")[0]["x"], 0.05, "a pruned trial is never the best");
            number(&desk.rows("suggest FILES")[0], "x")
        },
    );
    assert!(picks == [picks[0]; 3] && (picks[0] - 0.7).abs() < 0.1, "{picks:?}");
}

#[test]
fn more_rows_of_one_trial_add_no_certainty() {
    let runs = [(0.1, 8), (0.4, 8), (0.6, 8), (0.9, 8)];
    let all = curves("old", &runs);
    let ends: Vec<&str> = all.lines().skip(7).step_by(8).collect();
    let predictions = [all.clone(), ends.join("\n")].map(|rows| {
        let desk = Desk::with(CURVES, HEADER.to_owned() + &rows);
        desk.write("at.csv", "x,epoch\n0.5,8\n");
        desk.ok("predict FILES --at at.csv")
    });
    assert_eq!(predictions[0], predictions[1]);
}

#[test]
fn a_pruned_row_below_the_target_fidelity_is_a_measurement_there() {
    let space = CURVES.replace("trial = 'run'", "status = 'state'");
    let rows: Vec<String> =
        STOPPED.iter().map(|&(x, last)| format!("{x},{last},{:.6},STATE\n", loss(x, last))).collect();
    let predictions = ["pruned", "complete"].map(|state| {
        let data = rows.concat().replacen("STATE", "complete", 1).replace("STATE", state);
        let desk = Desk::with(&space, format!("x,epoch,loss,state\n{data}"));
        desk.write("at.csv", "x,epoch\n0.5,8\n");
        desk.ok("predict FILES --at at.csv")
    });
    assert_eq!(predictions[0], predictions[1]);
}

#[test]
fn faults_in_a_curve_are_named() {
    let desk = Desk::with(CURVES, HEADER.to_owned() + &curves("old", &STOPPED));
    desk.write("data.csv", desk.read("data.csv") + "old,2,0.35,2,0.6\n");
    assert!(desk.both("best FILES").1.contains("1 row(s) replace an earlier row of their learning curve"));
    desk.edit("data.csv", "old,0,0.05,3", "old,0,0.06,3");
    desk.refuses("best FILES", &["line 4", "column `run`", "another `x`"]);

    let desk = Desk::with(LINE, "x,y,intermediate_values\n0.1,3,{1: 4}\n0.5,pruned,4 5\n");
    desk.refuses("best FILES", &["line 3", "column `intermediate_values`", "{1: 0.9"]);
}

#[test]
fn shards_add_up_what_curves_teach() {
    let desk = Desk::with(CURVES, HEADER.to_owned() + &whole_curves(3));
    for command in [
        "fit FILES -o whole.prior",
        "fit FILES --shard 1/2 -o 1.prior",
        "fit FILES --shard 2/2 -o 2.prior",
        "merge 1.prior 2.prior -o merged.prior",
    ] {
        desk.ok(command);
    }
    assert_eq!(desk.bytes("merged.prior"), desk.bytes("whole.prior"));
    assert_ne!(*bo::Prior::load(desk.path("merged.prior")).unwrap().pruner(), bo::Pruner::default());
}

#[test]
fn init_drafts_a_budget_as_the_fidelity() {
    let desk = Desk::with_case("halving-resources");
    let drafted = draft(&desk, "--maximize mean_test_score");
    let (k, fidelity) = drafted.space.fidelity().expect(&drafted.summary);
    assert_eq!((drafted.space.parameter_names()[k], fidelity.target), ("n_resources", 270.0));
    desk.write("space.toml", desk.ok("init data.csv --maximize mean_test_score"));
    let best = &desk.rows("best FILES")[0];
    assert!((number(best, "param_C") - 0.467).abs() < 1e-3 && best["n_resources"] == 270, "{best}");
}

#[test]
fn init_ties_curves_and_leaves_a_grid_of_epochs_alone() {
    let table = |header: &str, steps: [u32; 3]| {
        let rows = (0..36_u32).map(|row| {
            let (trial, step) = (row / 3, steps[row as usize % 3]);
            let (rate, decay) = (f64::from(trial * 7 % 12 + 1) / 100.0, f64::from(trial * 5 % 12) / 10.0);
            format!("{trial},{step},{rate},{decay},{:.4}\n", rate + decay / f64::from(step + 1))
        });
        draft(&Desk::with("", format!("{header},rate,decay,loss\n{}", rows.collect::<String>())), "--minimize loss")
    };
    for (header, steps) in [("trial,epoch", [1, 2, 3]), ("run_id,global_step", [0, 500, 1000])] {
        let drafted = table(header, steps);
        let target = drafted.space.fidelity().map(|(_, fidelity)| fidelity.target);
        assert!(target == Some(steps[2].into()) && drafted.space.ties_rows(), "{}", drafted.summary);
    }
    assert!(table("trial,epochs", [10, 20, 50]).space.fidelity().is_none());
}

#[test]
fn a_backtest_replays_curves_by_cost() {
    let desk = Desk::with(CURVES, HEADER.to_owned() + &whole_curves(2));
    let result = desk.json("backtest FILES --models auto --budget 3 --repeats 2");
    let last_of =
        |model: &str| result["rows"].as_array().unwrap().iter().rfind(|row| row["model"] == model).unwrap().clone();
    assert!(last_of("auto")["cost"] == 24.0 && last_of("auto")["trial"] == 3, "{result}");
    assert!(number(&last_of("auto"), "regret") <= number(&last_of("auto-no-stopping"), "regret"));
    assert!(number(&last_of("auto"), "regret") < number(&last_of("random"), "regret"));
}

/// A trial that prints the loss of each epoch. At x = 0.1, an epoch takes longer than any test.
#[cfg(unix)]
const TRAINING: &str = r#"for epoch in 1 2 3 4 5 6 7 8; do
    echo "starting $epoch"
    echo "{\"epoch\": $epoch, \"loss\": $(LC_ALL=C awk "BEGIN { print ($1 - 0.7)^2 + 1 / $epoch }")}"
    if [ "$1" = 0.1 ]; then sleep 600; fi
done"#;

#[cfg(unix)]
#[test]
fn run_stops_a_trial_that_will_not_win_and_records_its_curve() {
    let finished = [(0.62, 8), (0.66, 8), (0.74, 8), (0.8, 8), (0.85, 8)];
    let plain = "objectives.loss = 'minimize'\nparameters.x = { min = 0, max = 1 }\n";
    let in_cells: Vec<String> = finished
        .iter()
        .map(|&(x, _)| {
            let entries: Vec<String> = (1..=8).map(|epoch| format!("{epoch}: {}", loss(x, epoch))).collect();
            format!("{x},{},\"{{{}}}\"\n", loss(x, 8), entries.join(", "))
        })
        .collect();
    let layouts = [
        (CURVES, format!("{HEADER}{}old,a,0.1,8,\n", curves("old", &finished)), "old,a,0.1,1,1.36\n"),
        (plain, format!("x,loss,intermediate_values\n{}0.1,,\n", in_cells.concat()), "0.1,pruned,{1: 1.36}\n"),
    ];
    for (space, data, stopped_row) in layouts {
        let desk = Desk::with(space, data);
        desk.write("train.sh", TRAINING);
        let said = desk.both("run FILES --budget 6 --stop-early -- sh train.sh {x}").1;
        assert!(
            said.contains("stopped at") && desk.read("data.csv").contains(stopped_row),
            "{said}{}",
            desk.read("data.csv")
        );
        assert!(desk.rows("best FILES")[0]["x"] != 0.1);
    }
}

#[cfg(unix)]
#[test]
fn run_writes_whole_curves_into_a_new_table() {
    let without_fidelity = CURVES.rsplit_once("parameters.epoch").unwrap().0;
    for (space, rows_per_trial) in
        [(CURVES, 8), (without_fidelity, 8), (&without_fidelity.replace("trial = 'run'", ""), 1)]
    {
        let desk = Desk::with(space, "");
        desk.write("train.sh", TRAINING);
        desk.ok("run FILES --budget 1 --stop-early -- sh train.sh 0.6");
        assert_eq!(cells(&desk.read("data.csv")).len(), 1 + rows_per_trial, "{}", desk.read("data.csv"));
        assert!(desk.read("data.csv").contains("1.01") && desk.rows("best FILES")[0]["loss"] == 0.135);

        let said = desk.both("run FILES --budget 2 --stop-early -- sh train.sh 0.6").1;
        assert!(said.contains("[2/2]") && !said.contains("[3/2]"), "{said}");
    }
}

#[cfg(unix)]
#[test]
fn run_fails_a_trial_that_diverges_and_refuses_what_it_cannot_judge() {
    let desk = Desk::with(CURVES, format!("{HEADER}{}", curves("old", &[(0.5, 8)])));
    desk.write("train.sh", "echo '{\"epoch\": 1, \"loss\": NaN}'; sleep 30");
    let said = desk.both("run FILES --budget 2 --stop-early -- sh train.sh").1;
    assert!(said.contains("no usable `loss` at step 1") && desk.read("data.csv").ends_with("failed\n"), "{said}");
    assert!(desk.both("run FILES --budget 3 --stop-early -- echo 1").1.contains("printed no steps"));

    let desk = Desk::with(format!("objectives.z = 'maximize'\n{LINE}"), "");
    desk.refuses("run FILES --budget 1 --stop-early -- echo 1", &["one objective"]);
}
