//! How trials ended: the status column, bounds for results, and results that are missing in part.

use crate::desk::*;

fn with_status(case: &str, column: &str) -> Desk {
    let desk = Desk::with_case(case);
    desk.write("space.toml", format!("status = '{column}'\n{}", desk.read("space.toml")));
    desk
}

#[test]
fn a_pruned_row_never_wins() {
    let best = number(&with_status("pruned-trial-wins", "state").rows("best FILES")[0], "params_lr");
    assert!((0.0005..0.02).contains(&best), "{best}");
    assert!(Desk::with_case("pruned-trial-wins").both("best FILES").1.contains("add status = \"state\""));
}

#[cfg(unix)]
#[test]
fn a_failed_row_is_not_run_again() {
    let desk = with_status("failed-status-is-pending", "trial_status");
    let before = desk.read("data.csv");
    desk.ok("run FILES --budget 15 -- echo 1");
    let added = cells(desk.read("data.csv").strip_prefix(&before).expect("the old rows stay"));
    assert_eq!((added.len(), added[0][2].as_str(), added[0][4].as_str()), (1, "COMPLETED", "1"));

    let (_, notes) = Desk::with_case("failed-status-is-pending").both("run FILES --budget 14 -- echo 1");
    assert!(notes.find("add status = \"trial_status\"").unwrap() < notes.find("[13/14]").unwrap(), "{notes}");
}

#[test]
fn an_unknown_status_is_an_error() {
    let desk = with_status("pruned-trial-wins", "state");
    desk.edit("data.csv", "PRUNED", "PRUNDE");
    desk.refuses("best FILES", &["column `state`", "`PRUNDE`", "did you mean `pruned`?"]);
}

#[test]
fn a_bound_is_read_as_its_number_with_a_note() {
    let desk = Desk::with_case("censored-result");
    let (with_bound, notes) = desk.both("suggest FILES --task new");
    assert!(notes.contains("≥95"), "{notes}");
    desk.edit("data.csv", "≥95", "95");
    assert_eq!(desk.ok("suggest FILES --task new"), with_bound);

    let desk = Desk::with(LINE, "x,y\n0.1,3\n0.5,<0.1\n0.9,> 4\n");
    assert_eq!(desk.rows("best FILES")[0]["y"], 0.1);
}

#[test]
fn nan_in_one_objective_keeps_the_others() {
    let space = format!("objectives.z = 'maximize'\n{LINE}");
    let desk = Desk::with(space, "x,y,z\n0,1,1\n0.1,1.1,1.2\n0.2,1.2,1.1\n0.8,NaN,9\n0.9,NaN,9.2\n1,NaN,9.1\n");
    desk.write("at.csv", "x\n0.9\n");
    assert!(number(&desk.rows("predict FILES --at at.csv")[0], "predicted_z") > 8.0);
}

#[test]
fn a_table_of_all_possible_runs_serves_as_its_own_candidates() {
    let desk = Desk::with_case("scope-file-pending");
    let before = desk.read("data.csv");
    desk.refuses("suggest FILES", &["exhausted", "pass it as --candidates"]);
    let picks = cells(&desk.ok("suggest FILES -n 3 --candidates data.csv")).split_off(1);
    assert_eq!(picks.len(), 3);
    assert!(picks.iter().all(|row| before.contains(&format!("{},PENDING", row[..3].join(",")))), "{picks:?}");
}

#[test]
fn a_failure_beside_an_inactive_choice_is_modelled() {
    let space = format!("{LINE}parameters.kind = {{ choices = ['a', 'b'], when = 'x > 0.5' }}");
    let desk = Desk::with(space, "x,kind,y\n0.1,,3\n0.2,,failed\n0.6,a,2\n0.9,b,1\n");
    assert_eq!(desk.rows("suggest FILES -n 2").len(), 2);
}
