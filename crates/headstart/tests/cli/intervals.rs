//! `--interval`, an objective's range, and the cases in which one result misled the model.

use crate::desk::*;

#[test]
fn intervals_are_further_columns_that_only_a_table_has_unasked() {
    let desk = Desk::with(SPACE, DATA);
    desk.write("at.csv", "heat,passes,ligand\n500,3,XPhos\n");
    for command in ["suggest FILES", "best FILES", "predict FILES --at at.csv"] {
        let line = format!("{command} --task New");
        let (plain, asked) = (cells(&desk.ok(&line)), cells(&desk.ok(&format!("{line} --interval 0.9"))));
        assert_eq!(asked[0], [&plain[0][..], &["low_yield".into(), "high_yield".into()]].concat());
        assert_eq!(asked[1][..plain[1].len()], plain[1]);
        assert!(desk.ok(&format!("{line} --format table")).contains("high_yield"));

        let [narrow, wide] =
            [0.5, 0.99].map(|level| desk.json(&format!("{line} --interval {level}"))["rows"][0].clone());
        let ends = [(&wide, "low_yield"), (&narrow, "low_yield"), (&narrow, "high_yield"), (&wide, "high_yield")];
        assert!(ends.map(|(row, column)| number(row, column)).is_sorted_by(|a, b| a < b), "{narrow} {wide}");
    }
    for level in ["0", "1", "90", "nan", "wide"] {
        desk.refuses(&format!("suggest FILES --task New --interval {level}"), &["such as 0.9"]);
    }
}

#[test]
fn predictions_stay_inside_an_objectives_range() {
    let space = "objectives.accuracy = { goal = 'maximize', min = 0, max = 1 }\nparameters.x = { min = 0, max = 1 }";
    let desk = Desk::with(space, "x,accuracy\n0.1,0.4\n0.3,0.9\n0.4,0.99\n");
    desk.write("at.csv", "x\n0\n0.35\n0.5\n1\n");
    let rows = desk.json("predict FILES --at at.csv --with-noise --interval 0.99")["rows"].clone();
    for row in rows.as_array().unwrap() {
        let [low, mean, high] = ["low", "predicted", "high"].map(|part| number(row, &format!("{part}_accuracy")));
        assert!([0.0, low, mean, high, 1.0].is_sorted() && number(row, "sd_accuracy") <= 0.5, "{row}");
    }
    assert_eq!(rows[2]["high_accuracy"], 1.0);

    desk.write("data.csv", "x,accuracy\n0.1,0.4\n0.3,93\n");
    desk.refuses("suggest FILES", &["data.csv", "line 3", "93 is above the `max` of 1"]);
    for (from, to, cause) in
        [("min = 0, max = 1 }\np", "min = 2, max = 1 }\np", "must be below"), ("goal", "gaol", "gaol")]
    {
        desk.write("space.toml", space.replacen(from, to, 1));
        desk.refuses("suggest FILES", &["space.toml", cause]);
    }
}

#[test]
fn a_diverged_loss_is_as_good_as_a_failure() {
    let desk = Desk::with_case("diverged-loss");
    let data = desk.read("data.csv");
    for wild in ["25", "300", "1e4", "1e11"] {
        desk.write("data.csv", data.replace("0.1,300", &format!("0.1,{wild}")));
        assert_eq!(desk.json("best FILES")["rows"][0]["loss"], 0.3024, "{wild}");
        let rows = desk.rows("suggest FILES -n 3");
        assert!((0.15..0.25).contains(&number(&rows[0], "dropout")), "{wild}: {}", rows[0]);
        for row in &rows {
            assert!((3e-4..3e-3).contains(&number(row, "lr")) && number(row, "dropout") < 0.35, "{row}");
            assert!((0.25..0.35).contains(&number(row, "predicted_loss")), "{wild}: {row}");
        }
    }
}

#[test]
fn the_first_pick_keeps_a_bound_that_the_past_shows() {
    let row = Desk::with_case("first-pick-infeasible").json("suggest FILES --task new")["rows"][0].clone();
    assert!((0.45..=0.5).contains(&number(&row, "x0")) && number(&row, "p_feasible") > 0.5, "{row}");
}

#[test]
fn a_lucky_single_result_is_not_the_best() {
    assert_eq!(Desk::with_case("lucky-single-beats-replicates").json("best FILES")["rows"][0]["x"], 0.6);
}

const NOISY_SPACE: &str = "[objectives]\ny = \"maximize\"\n[parameters]\nx = { min = 0, max = 1 }\n[noise]\n";
const NOISY_DATA: &str = "task,x,y,se\nold,0.1,3,1.5\nold,0.5,9,1.5\nold,0.9,4,1.5\nnew,0.2,5,1.5\nnew,0.6,11,1.5\n";

#[test]
fn a_number_under_noise_acts_as_a_column_of_that_number() {
    let best = |entry: &str| Desk::with(format!("{NOISY_SPACE}{entry}"), NOISY_DATA).json("best FILES --task new");
    assert_eq!(best("y = 1.5"), best("y = \"se\""));
    assert!(best("y = 3")["rows"][0]["sd_y"].as_f64() > best("y = 1.5")["rows"][0]["sd_y"].as_f64());
}

#[test]
fn a_prior_takes_on_a_new_number_under_noise() {
    let desk = Desk::with(format!("{NOISY_SPACE}y = 0.1"), NOISY_DATA);
    desk.ok("fit FILES --exclude new -o past.prior");
    desk.write("space.toml", format!("{NOISY_SPACE}y = 1.5"));
    let (refitted, notes) = desk.both("best FILES --task new --prior past.prior");
    assert!(notes.contains("another standard error"), "{notes}");
    assert_eq!(refitted, desk.ok("best FILES --task new"));
}

#[test]
fn a_wrong_entry_under_noise_is_refused() {
    for (entry, expected) in [
        ("y = -1", "standard error -1, which must be finite and not negative"),
        ("y = nan", "must be finite"),
        ("y = true", "write a standard error such as 1.5"),
        ("z = 1", "[noise] names `z`"),
        ("y = 1\nY = \"se\"", "twice"),
    ] {
        let error = bo::Space::from_toml(&format!("{NOISY_SPACE}{entry}")).err().unwrap().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
