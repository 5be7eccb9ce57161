//! What was recorded and never chosen, and what the user guesses.

use crate::desk::*;

const HUMID: &str = "objectives.yield = 'maximize'
parameters.temp = { min = 40, max = 120, step = 5 }
parameters.rh = { min = 20, max = 80, given = true }
";

fn drifting() -> Desk {
    let desk = Desk::with_case("drift-over-days");
    desk.edit("space.toml", "{ min = 41, max = 41 }", "{ min = 1, max = 40, given = true }");
    desk
}

#[test]
fn a_context_of_numbers_and_an_unseen_level_each_get_a_note() {
    let desk = Desk::with_case("numeric-context");
    for command in ["predict FILES --at at.csv", "suggest FILES --context rh=73"] {
        let notes = desk.both(command).1;
        assert!(notes.contains("`given = true`") && notes.contains("no result has `rh` = `73`"), "{notes}");
    }
    assert!(!desk.both("suggest FILES --context rh=31").1.contains("no result has"));
}

#[test]
fn a_given_number_informs_predictions() {
    let desk = Desk::with_case("numeric-context");
    desk.write("space.toml", HUMID);
    let rows = desk.rows("predict FILES --at at.csv");
    assert!((number(&rows[0], "predicted_yield") - 89.6).abs() < 2.0, "{rows:?}");
    assert!((number(&rows[1], "predicted_yield") - 70.8).abs() < 2.0, "{rows:?}");

    desk.write("at.csv", "temp\n80\n");
    let stated = desk.rows("predict FILES --at at.csv --context rh=73");
    assert!((number(&stated[0], "predicted_yield") - number(&rows[1], "predicted_yield")).abs() < 1e-9);
}

#[test]
fn the_answer_is_for_the_stated_value_or_else_the_latest() {
    let desk = drifting();
    for (flag, day, best_x) in [("", 40.0, 0.8), (" --context day=1", 1.0, 0.2), (" --context day=41.5", 41.5, 0.8)] {
        for command in ["suggest FILES -n 2", "best FILES"] {
            let rows = desk.rows(&format!("{command}{flag}"));
            assert!(rows.iter().all(|row| number(row, "day") == day), "{rows:?}");
            assert!((number(&rows[0], "x") - best_x).abs() < 0.13, "{command}{flag}: {rows:?}");
        }
    }
    assert!(desk.both("best FILES").1.contains("`day` = 40, as in the latest row"));
}

#[test]
fn a_pinned_day_gives_a_tried_setting_as_the_best() {
    let desk = Desk::with_case("drift-over-days");
    let best = &desk.rows("best FILES")[0];
    assert!((number(best, "x") - 0.8).abs() < 0.1 && best["day"] == 41 && best["y"].is_null(), "{best}");
    assert!(desk.both("best FILES").1.contains("only been run with `day`"));
}

#[test]
fn a_tried_choice_is_suggested_again_under_another_given_value() {
    let space = "objectives.y = 'maximize'\nparameters.glue = { choices = ['a', 'b', 'c'] }\nparameters.rh = { min = 0, max = 9, given = true }";
    let rows =
        (0..9).map(|rh| format!("{},{rh},{}\n", ["a", "b", "c"][rh % 3], [1.0, 5.0, 2.0][rh % 3] + 0.1 * rh as f64));
    let desk = Desk::with(space, format!("glue,rh,y\n{}", rows.collect::<String>()));
    desk.write("list.csv", "glue\na\nb\n");
    for flag in ["", " --candidates list.csv"] {
        let pick = &desk.rows(&format!("suggest FILES --context rh=4.5{flag}"))[0];
        assert!(pick["glue"] == "b" && pick["rh"] == 4.5, "{pick}");
    }
}

#[test]
fn a_rule_may_read_a_given_parameter() {
    let desk = Desk::with_case("numeric-context");
    desk.write("space.toml", format!("constraints = ['temp + rh <= 130']\n{HUMID}"));
    for command in ["suggest FILES -n 3", "best FILES"] {
        assert!(desk.rows(&format!("{command} --context rh=70")).iter().all(|row| number(row, "temp") <= 60.0));
    }
}

#[cfg(unix)]
#[test]
fn a_trial_may_report_what_a_given_parameter_was() {
    let desk = Desk::with(HUMID, "temp,rh,yield\n");
    desk.ok(r#"run FILES --budget 2 --context rh=30 -- echo {"yield":5,"rh":44.5}"#);
    let rows = cells(&desk.read("data.csv")).split_off(1);
    assert!(rows.len() == 2 && rows.iter().all(|row| row[1..] == ["44.5", "5"]), "{rows:?}");
}

#[test]
fn what_cannot_be_given_or_guessed_is_refused() {
    let desk = drifting();
    desk.refuses("suggest FILES --context day=soon", &["`day` is a number", "`soon`"]);
    desk.refuses("suggest FILES --context x=0.5", &["`x` is chosen", "given = true"]);
    desk.refuses("suggest FILES --context dya=3", &["`dya`", "`day`"]);
    for (parameter, cause) in [
        ("{ min = 0, max = 1, guess = 2 }", "outside the bounds"),
        ("{ min = 0, max = 1, guess = 'high' }", "not a number"),
        ("{ choices = ['left', 'right'], guess = 'rihgt' }", "did you mean `right`"),
        ("{ choices = ['a'], retired = ['b'], guess = 'b' }", "retired"),
        ("{ min = 0, max = 1, guess = 0.5, given = true }", "no best value"),
        ("{ min = 1, max = 9, given = true, fidelity = {} }", "cannot be `given`"),
    ] {
        desk.write("space.toml", format!("objectives.y = 'maximize'\nparameters.x = {parameter}"));
        desk.refuses("suggest FILES", &["parameter `x`", cause]);
    }
}

#[test]
fn the_first_pick_is_the_guess() {
    let space = "objectives.y = 'maximize'\nparameters.temp = { min = 20, max = 120, guess = 37 }\nparameters.base = { choices = ['a', 'b', 'c'], guess = 'c' }";
    let desk = Desk::with(space, "temp,base,y\n");
    let picks = desk.rows("suggest FILES -n 4");
    assert!(picks[0]["temp"] == 37 && picks[0]["base"] == "c" && picks[1] != picks[0], "{picks:?}");
    desk.write("list.csv", "temp,base\n100,c\n40,a\n45,c\n");
    assert_eq!(desk.rows("suggest FILES --candidates list.csv")[0]["temp"], 45);
}

#[test]
fn init_drafts_a_recorded_humidity_as_given() {
    let drafted = crate::init::draft(&Desk::with_case("numeric-context"), "--maximize yield");
    let given: Vec<bool> = drafted.space.parameters().iter().map(|parameter| parameter.given).collect();
    assert_eq!(
        (drafted.space.parameter_names(), given),
        (vec!["temp", "rh"], vec![false, true]),
        "{}",
        drafted.summary
    );
}
