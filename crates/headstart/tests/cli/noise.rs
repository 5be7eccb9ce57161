//! Results that are noisy, flat, repeated or missing.

use serde_json::Value;

use crate::desk::*;

/// How many of the `rows` lie at least 0.1 inside the unit cube.
fn interior(rows: &[Value]) -> usize {
    rows.iter().filter(|row| ["a", "b", "c"].iter().all(|name| (0.1..=0.9).contains(&number(row, name)))).count()
}

#[test]
fn the_luckiest_of_pure_noise_is_pulled_toward_the_mean() {
    let desk = Desk::with_case("lucky-best");
    let best = desk.rows("best FILES --interval 0.9").remove(0);
    assert!(number(&best, "predicted_yield") < 74.0 && number(&best, "low_yield") < 70.0, "{best}");
    assert!(desk.both("best FILES").1.contains("the results for `yield` look like noise"));
    for repeat in desk.rows("predict FILES --at at.csv --with-noise --interval 0.9") {
        assert!(number(&repeat, "low_yield") < 66.0 && number(&repeat, "high_yield") > 76.0, "{repeat}");
    }
}

#[test]
fn while_all_results_are_equal_suggestions_fill_the_gaps() {
    let desk = Desk::with_case("all-zero-corners");
    assert!(interior(&desk.rows("suggest FILES -n 8")) >= 6);
    assert!(desk.both("suggest FILES").1.contains("the results for `yield` do not differ"));
}

#[test]
fn on_a_floor_of_noise_suggestions_cover_the_interior() {
    assert!(interior(&Desk::with_case("noise-floor-faces").rows("suggest FILES -n 6")) >= 4);
}

#[test]
fn exact_repeats_are_believed() {
    let best = Desk::with_case("best-overrules-repeats").rows("best FILES").remove(0);
    assert_eq!(best["k"], 4);
    assert!((number(&best, "predicted_score") - 0.861).abs() < 1e-4, "{best}");
}

#[test]
fn without_any_result_there_is_no_prediction() {
    let desk = Desk::with_case("no-data-predictions");
    let (printed, notes) = desk.both("suggest FILES -n 2 --interval 0.9");
    assert!(cells(&printed)[1..].iter().all(|row| !row[0].is_empty() && row[1..].iter().all(String::is_empty)));
    assert!(notes.contains("nothing is known about `yield`") && notes.contains("about `viscosity`"), "{notes}");

    desk.write("data.csv", "temp,yield,viscosity\n50,20,\n70,45,\n90,40,\n");
    let row = desk.rows("suggest FILES").remove(0);
    assert!(row["predicted_yield"].is_number() && row["predicted_viscosity"].is_null() && row["p_feasible"].is_null());
}
