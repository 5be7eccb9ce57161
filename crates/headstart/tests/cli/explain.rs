//! Saying what was learned, and whether to go on.

use std::f64::consts::PI;

use rand::RngExt;
use serde_json::Value;

use crate::desk::*;
use crate::init::table;

fn cube(range: &str) -> String {
    let parameters = ["a", "b", "c"].map(|name| format!("parameters.{name} = {{ {range} }}\n"));
    format!("objectives.y = 'maximize'\n{}", parameters.concat())
}

/// `rows` random settings of the unit cube, and `f` there with uniform noise of that `deviation`.
fn sampled(rows: usize, deviation: f64, f: impl Fn([f64; 3]) -> f64) -> Desk {
    let data = table("a,b,c,y", rows, |_, random| {
        let [a, b, c]: [f64; 3] = random.random();
        format!("{a},{b},{c},{:.4}", f([a, b, c]) + deviation * 12f64.sqrt() * (random.random::<f64>() - 0.5))
    });
    Desk::with(cube("min = 0, max = 1"), data)
}

fn lessons(desk: &Desk, flags: &str) -> Value {
    desk.json(format!("explain FILES {flags}").trim())["outcomes"]["y"].take()
}

#[test]
fn shares_are_the_known_indices_of_the_ishigami_function() {
    let desk = sampled(200, 0.0, |unit| {
        let [a, b, c] = unit.map(|u| PI * (2.0 * u - 1.0));
        a.sin() + 7.0 * b.sin().powi(2) + 0.1 * c.powi(4) * a.sin()
    });
    let y = lessons(&desk, "");
    for (name, total) in [("a", 0.5576), ("b", 0.4424), ("c", 0.2437)] {
        let interval = &y["importance_intervals"][name];
        assert!(
            (number(&y["importance"], name) - total).abs() < 0.05 && interval[0].as_f64() < interval[1].as_f64(),
            "{y}"
        );
    }
    let pairs = y["interactions"].as_array().unwrap();
    assert!(
        pairs[0]["parameters"] == serde_json::json!(["a", "c"]) && (number(&pairs[0], "share") - 0.2437).abs() < 0.05,
        "{y}"
    );
    assert!(pairs[1..].iter().all(|pair| number(pair, "share") < 0.05) && number(&y, "skill") > 0.9, "{y}");
    assert!(desk.ok("explain FILES").contains("a with c") && cells(&desk.ok("explain FILES --format csv")).len() == 7);
}

#[test]
fn skill_is_what_refits_without_each_row_give() {
    let desk = sampled(24, 0.3, |[a, b, _]| 3.0 * a - 2.0 * b * b);
    let rows: Vec<String> = desk.read("data.csv").lines().map(str::to_owned).collect();
    let (mut results, mut squares) = (Vec::new(), 0.0);
    for row in 1..rows.len() {
        desk.write("others.csv", [&rows[..row], &rows[row + 1..]].concat().join("\n"));
        desk.write("at.csv", format!("{}\n{}", rows[0], rows[row]));
        let predicted = desk.rows("predict space.toml others.csv --at at.csv").remove(0);
        results.push(predicted["y"].as_str().unwrap().parse::<f64>().unwrap());
        squares += (results[row - 1] - number(&predicted, "predicted_y")).powi(2);
    }
    let centre = bo::statistics::mean(&results);
    let expected = 1.0 - squares / results.iter().map(|y| (y - centre).powi(2)).sum::<f64>();
    assert!((number(&lessons(&desk, ""), "skill") - expected).abs() < 0.04, "{expected}");
}

#[test]
fn on_noise_it_says_so_first_and_ranks_nothing() {
    let desk = sampled(20, 5.0, |_| 70.0);
    let (text, y) = (desk.ok("explain FILES"), lessons(&desk, ""));
    assert!(text.starts_with("The model has no clear skill") && !text.contains("matters"), "{text}");
    assert!(y["importance"].as_object().unwrap().is_empty() && y["interactions"].as_array().unwrap().is_empty());
    assert!((3.5..6.5).contains(&number(&y["noise"], "estimate")), "{y}");
}

#[test]
fn the_noise_has_an_interval_and_a_basis() {
    let f = |[a, b, _]: [f64; 3]| 30.0 * a - 20.0 * b * b;
    for rows in [40, 200] {
        let noise = lessons(&sampled(rows, 2.0, f), "")["noise"].take();
        assert!(
            number(&noise, "low") < 2.1
                && number(&noise, "high") > 1.7
                && number(&noise, "high") < 3.2
                && noise["basis"] == "scatter",
            "{noise}"
        );
    }
    let few = sampled(6, 2.0, f);
    assert_eq!(lessons(&few, "")["noise"]["basis"], "assumed");
    few.write("space.toml", few.read("space.toml") + "noise.y = 1.5");
    assert!(lessons(&few, "")["noise"]["estimate"] == 1.5 && few.ok("explain FILES").contains("is given"));
    assert_eq!(lessons(&Desk::with_case("best-shows-first-replicate"), "")["noise"]["basis"], "replicates");
}

#[test]
fn a_slipped_decimal_is_named_by_its_line() {
    let desk = Desk::with_case("typo-wins");
    for command in ["best FILES", "suggest FILES"] {
        let notes = desk.both(command).1;
        assert!(notes.contains("data.csv, line 5: `yield` is 699") && notes.contains("a slip for 69.9?"), "{notes}");
    }
    let lines = |desk: &Desk| desk.json("explain FILES")["outcomes"]["yield"]["suspect_lines"].to_string();
    assert_eq!(lines(&desk), "[5]");
    desk.edit("data.csv", "699", "6.99");
    assert_eq!(lines(&desk), "[5]");
    desk.edit("data.csv", "6.99", "69.9");
    assert_eq!(lines(&desk), "[]");
    desk.edit("data.csv", "110,", "1100,");
    assert!(desk.both("best FILES").1.contains("line 10: `temp` is 1100"));
}

#[test]
fn under_a_mixture_an_ingredient_is_judged_among_feasible_recipes() {
    let desk = Desk::with_case("mixture-effects");
    let importance = lessons(&desk, "")["importance"].take();
    assert!(number(&importance, "c") > number(&importance, "b"), "{importance}");
    let notes = desk.both("predict FILES --at at.csv").1;
    assert!(notes.contains("at.csv, line 2") && notes.contains("breaks \"a + b + c = 100\""), "{notes}");

    let space = bo::Space::from_toml(&desk.read("space.toml")).unwrap();
    let varied = |c: f64| space.varied(&bo::Point(vec![50.0, 25.0, 25.0]), &[(2, c)]).unwrap().0;
    assert_eq!([varied(100.0), varied(70.0)], [[0.0, 0.0, 100.0], [20.0, 10.0, 70.0]]);
}

#[test]
fn the_past_is_explained_with_a_row_of_the_target_or_without() {
    let desk = Desk::with_example();
    let fresh = desk.json("explain FILES --task new");
    assert!(
        fresh["outcomes"]["brier"]["skill"].is_null()
            && fresh["chance_of_gain"].is_null()
            && fresh["past"]["tasks"] == 12
    );
    let shares = &fresh["outcomes"]["brier"]["importance"];
    assert!(number(shares, "cost") > number(shares, "scaler"), "{shares}");
    assert!(desk.ok("explain FILES --task new").contains("most typical"));
    assert!(number(&desk.json("explain FILES --task wine")["outcomes"]["brier"], "past_agreement") > 0.7);
}

#[test]
fn every_model_and_every_kind_of_goal_is_explained() {
    let desk = Desk::with(SPACE, DATA.to_owned() + "New,1500,1,XPhos,40\nNew,300,8,XPhos,12\nNew,1800,4,XPhos,47\n");
    for model in bo::models::all() {
        let all = desk.json(&format!("explain FILES --task New -n 1 --model {}", model.name()));
        assert!(
            all["outcomes"]["yield"]["skill"].is_f64() && (0.0..=1.0).contains(&number(&all, "chance_of_gain")),
            "{all}"
        );
    }
    let desk = Desk::with_case("five-objectives");
    let (front, score) = (desk.json("explain FILES"), desk.json("explain weighted.toml data.csv"));
    assert!(
        front["optimum"].as_array().unwrap().len() == 5
            && front["expected_gain"].is_null()
            && number(&front, "chance_of_gain") > 0.5
    );
    assert!(score["optimum"].as_array().unwrap().len() == 1 && number(&score, "expected_gain") > 0.0);
    assert!(Desk::with(LINE, "").ok("explain FILES").contains("no answer yet"));
}

#[test]
fn the_chance_of_a_gain_follows_the_margin_and_the_optimum_lies_between_the_rows() {
    // The best row has 0.01, and the optimum 0.
    let rows = [0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 0.05, 0.9].map(|x: f64| format!("{x},{}\n", (x - 0.3).powi(2)));
    let desk = Desk::with(LINE, format!("x,y\n{}", rows.concat()));
    let chance = |margin: f64| number(&desk.json(&format!("explain FILES --margin {margin}")), "chance_of_gain");
    assert!(chance(0.0) > 0.8 && chance(0.05) < 0.05);
    let all = desk.json("explain FILES");
    assert!(
        (number(&all["optimum"][0], "x") - 0.3).abs() < 0.02 && (number(&all, "expected_gain") - 0.01).abs() < 0.005,
        "{all}"
    );
    desk.refuses("explain FILES --margin -1", &["positive"]);

    let pick = desk.rows("suggest FILES --why").remove(0);
    assert!(pick["why"] == "exploit" && number(&pick, "p_improve") > 0.8, "{pick}");
    let design = desk.rows("suggest space.toml none.csv -n 6 --why --replicates");
    assert!(design[0]["why"] == "design" && design[5]["why"] == "repeat" && design[0]["p_improve"].is_null());
    assert_eq!(Desk::with_example().rows("suggest FILES --task new --why")[0]["why"], "past");
}

#[cfg(unix)]
#[test]
fn a_run_stops_when_a_gain_has_become_unlikely_but_not_on_a_flat_floor() {
    let desk = Desk::with(LINE, "");
    desk.write("bowl.sh", "awk \"BEGIN { print ($1 - 0.3) ^ 2 }\"");
    let notes = desk.both("run FILES --budget 40 --min-chance 0.05 --margin 0.01 -- sh bowl.sh {x}").1;
    assert!(notes.contains("stopping") && desk.read("data.csv").lines().count() < 20, "{notes}");
    assert!(number(&desk.rows("best FILES")[0], "y") < 0.01);

    desk.ok("run space.toml flat.csv --budget 12 --min-chance 0.05 -- echo 1");
    assert_eq!(desk.read("flat.csv").lines().count(), 13);
}
