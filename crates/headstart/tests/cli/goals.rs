//! Goals as people have them: weights, windows, formulas and tests, and fronts of many objectives.

use crate::desk::*;

/// On a grid of x: `up` is 10 x, `down` is 10 − 10 x, and the test fails above 0.65.
fn on_a_line(space: &str) -> Desk {
    let row = |step: u32| {
        let x = f64::from(step) / 10.0;
        format!("{x},{step},{},{}\n", 10 - step, if x < 0.65 { "pass" } else { "fail" })
    };
    let desk = Desk::with(
        format!("parameters.x = {{ min = 0, max = 1 }}\n{space}"),
        format!("x,up,down,stable\n{}", (0..=10).map(row).collect::<String>()),
    );
    desk.write("at.csv", "x\n0.15\n0.95\n");
    desk
}

fn best_x(desk: &Desk) -> Vec<f64> {
    desk.rows("best FILES").iter().map(|row| number(row, "x")).collect()
}

fn picks(desk: &Desk, flags: &str) -> Vec<f64> {
    desk.rows(&format!("suggest FILES {flags}")).iter().map(|row| number(row, "x")).collect()
}

#[test]
fn a_front_is_extended_to_its_strong_end() {
    let rows = Desk::with_case("front-stays-short").rows("suggest FILES -n 8");
    assert!(rows.iter().filter(|row| number(row, "binder") >= 75.0).count() >= 3, "{rows:?}");
}

#[test]
fn five_objectives_give_a_front_and_weights_one_recipe() {
    let desk = Desk::with_case("five-objectives");
    assert!(desk.rows("suggest FILES -n 3").len() == 3 && desk.rows("best FILES").len() > 1);
    assert_eq!(desk.rows("suggest weighted.toml data.csv -n 3").len(), 3);
    let (best, notes) = desk.both("best weighted.toml data.csv");
    assert!(cells(&best).len() == 2 && notes.contains("`o1`, `o2` over the results so far"), "{best}{notes}");
    desk.refuses("suggest weighted.toml data.csv --acquisition ucb", &["one score", "`nei` can"]);
}

#[test]
fn the_score_is_the_weighted_geometric_mean_of_desirabilities() {
    // x³ (1 − x) is highest at 0.75. Of the rows, 0.7 has 0.1029 and 0.8 has 0.1024.
    let desk = on_a_line(
        "objectives.up = { goal = 'maximize', weight = 3, acceptable = 0, ideal = 10 }
         objectives.down = { goal = 'maximize', min = 0, max = 10 }",
    );
    let (best, notes) = (desk.rows("best FILES").remove(0), desk.both("best FILES").1);
    assert!(number(&best, "x") == 0.7 && (number(&best, "desirability") - 0.1029f64.powf(0.25)).abs() < 2e-3, "{best}");
    assert!(!notes.contains("results so far"), "{notes}");
    assert!((picks(&desk, "-n 1")[0] - 0.75).abs() < 0.04);
}

#[test]
fn an_acceptable_row_beats_any_other_and_shortfalls_lead_toward_one() {
    let objectives = |up: f64, down: f64| {
        format!(
            "objectives.up = {{ goal = 'maximize', weight = 50, acceptable = {up}, ideal = 10 }}
             objectives.down = {{ goal = 'maximize', acceptable = {down}, ideal = 10 }}"
        )
    };
    assert_eq!(best_x(&on_a_line(&objectives(1.5, 6.5))), [0.3]);

    let narrow = on_a_line(&objectives(4.2, 5.2));
    assert!(narrow.both("best FILES").1.contains("no finished trial is acceptable"));
    assert!((0.42..0.48).contains(&picks(&narrow, "-n 1")[0]));
}

#[test]
fn anywhere_in_a_window_is_as_good() {
    let window = "objectives.up = { target = [2.5, 6.5] }\n";
    assert!((0.3..=0.6).contains(&best_x(&on_a_line(window))[0]));
    let weighted = on_a_line(&format!("{window}objectives.down = {{ goal = 'maximize', weight = 5 }}"));
    assert_eq!(best_x(&weighted), [0.3]);
    assert!((0.25..0.3).contains(&picks(&weighted, "-n 1")[0]));
    // Within the window only `down` differs, and the rows above it are worse at both.
    assert!(best_x(&on_a_line(&format!("{window}objectives.down = 'maximize'"))).iter().all(|&x| x <= 0.3));

    let ramped = on_a_line("objectives.up = { target = [4, 6], acceptable = [0, 7] }");
    let scores: Vec<f64> =
        ramped.rows("predict FILES --at at.csv").iter().map(|row| number(row, "desirability")).collect();
    assert!((scores[0] - 1.5 / 4.0).abs() < 0.01 && scores[1] == 0.0, "{scores:?}");
}

#[test]
fn a_formula_is_exact_needs_no_column_and_may_be_bounded() {
    let price = "objectives.price = { goal = 'minimize', formula = '2 + 4*x^2' }\n";
    let desk = on_a_line(&format!("constraints = ['price <= 3']\n{price}objectives.up = 'maximize'"));
    let predicted = desk.rows("predict FILES --at at.csv").remove(0);
    assert!((number(&predicted, "predicted_price") - 2.09).abs() < 1e-9 && number(&predicted, "sd_price") < 1e-9);
    assert!(picks(&desk, "-n 6").iter().all(|&x| x <= 0.5));
    let front = desk.rows("best FILES");
    assert!(front.len() == 6 && front.iter().any(|row| row["price"] == 2.36), "{front:?}");

    let cheapest = on_a_line(&format!("constraints = ['up >= 4.5']\n{price}"));
    assert!(best_x(&cheapest) == [0.5] && (0.44..0.47).contains(&picks(&cheapest, "-n 1")[0]));
    cheapest.ok("suggest FILES --append");
    assert!(!cheapest.read("data.csv").contains("price"));
}

#[test]
fn a_test_is_a_constraint_and_the_rows_other_results_count() {
    let desk = on_a_line("constraints = [\"stable == 'pass'\"]\nobjectives.up = 'maximize'");
    let [safe, unsafe_] = &desk.rows("predict FILES --at at.csv")[..] else { panic!() };
    assert!(number(safe, "p_feasible") > 0.8 && number(unsafe_, "p_feasible") < 0.2, "{safe} {unsafe_}");
    assert!(
        (number(unsafe_, "predicted_up") - 9.5).abs() < 0.1 && unsafe_["predicted_stable"] == unsafe_["p_feasible"]
    );

    let (best, notes) = desk.both("best FILES");
    assert!(
        best.contains("0.6,6,pass")
            && notes.contains("line 9, line 10, line 11, line 12")
            && notes.contains("failed `stable`"),
        "{best}{notes}"
    );
    assert!((0.6..0.7).contains(&picks(&desk, "-n 1")[0]));
    desk.edit("data.csv", "pass", "maybe");
    desk.refuses("best FILES", &["line 2", "`pass` or `fail`"]);
}

#[test]
fn a_test_is_an_objective_whether_the_space_or_the_table_says_so() {
    for goal in ["pass", "maximize"] {
        let alone = on_a_line(&format!("objectives.stable = '{goal}'"));
        assert!(best_x(&alone)[0] < 0.6 && picks(&alone, "-n 2").iter().all(|&x| x < 0.65));
        let weighted =
            on_a_line(&format!("objectives.up = {{ goal = 'maximize', weight = 1 }}\nobjectives.stable = '{goal}'"));
        assert!((0.5..=0.6).contains(&best_x(&weighted)[0]));
    }
}

#[test]
fn past_tasks_say_where_a_test_fails() {
    let desk = on_a_line("constraints = [\"stable == 'pass'\"]\nobjectives.up = 'maximize'");
    let rows =
        |task: &str| desk.read("data.csv").lines().skip(1).map(|line| format!("{task},{line}\n")).collect::<String>();
    desk.write("data.csv", format!("task,x,up,down,stable\n{}{}", rows("a"), rows("b")));
    desk.ok("fit FILES -o past.prior");
    for own in ["", "0.3,3,pass\n"] {
        desk.write("own.csv", format!("x,up,stable\n{own}"));
        let chances = desk.rows("predict space.toml own.csv --prior past.prior --at at.csv");
        assert!(number(&chances[0], "p_feasible") > 0.8 && number(&chances[1], "p_feasible") < 0.25, "{chances:?}");
    }
    assert!((0.45..0.7).contains(&picks(&desk, "--task new")[0]));
}

#[test]
fn a_fail_in_a_column_of_numbers_breaks_its_bound_and_keeps_the_yield() {
    let row = Desk::with_case("fail-in-a-test-column").rows("predict FILES --at at.csv").remove(0);
    assert!(number(&row, "p_feasible") < 0.25 && (number(&row, "predicted_yield") - 88.0).abs() < 1.0, "{row}");
}

#[test]
fn goals_that_make_no_sense_are_refused_with_the_reason() {
    for (space, reason) in [
        ("objectives.up = { goal = 'maximize', weight = 0 }", "must be positive"),
        ("objectives.up = { goal = 'minimize', acceptable = 1, ideal = 2 }", "must be below `acceptable`"),
        ("objectives.up = { target = [6, 4] }", "6 is not below 4"),
        ("objectives.up = { target = [4, 5, 6] }", "a window such as"),
        ("objectives.up = { target = 5, acceptable = 3 }", "a window around it"),
        ("objectives.up = { target = 5, ideal = 3 }", "takes no `ideal`"),
        ("objectives.up = { goal = 'pass', min = 3 }", "pass or fail"),
        ("objectives.p = { goal = 'minimize', formula = '2*x' }", "nothing is measured"),
        ("objectives.up = 'max'\nobjectives.p = { goal = 'min', formula = '1/x' }", "no finite value at x = 0"),
        ("objectives.up = 'max'\nobjectives.p = { goal = 'min', formula = '2*xx' }", "`xx` is not a parameter"),
        ("objectives.up = 'max'\nconstraints = [\"stable == 'fail'\"]", "only be asked to pass"),
        ("objectives.up = 'max'\nconstraints = ['stable >= 1']", "stable == 'pass'"),
        ("objectives.up = { goal = 'max', weight = 2 }\ncosts = { target = 2, rig = 1 }", "[costs]"),
    ] {
        on_a_line(space).refuses("suggest FILES", &[reason]);
    }
}
