use bo::{Options, ParameterSpec as P, Point, Space, SpaceSpec, Value};
use proptest::prelude::*;

use crate::helpers::*;
use crate::support::*;

fn with_parameter(line: &str) -> bo::Result<Space> {
    Space::from_toml(&format!("[objectives]\ny = \"minimize\"\n[parameters]\n{line}"))
}

fn with_constraint(text: &str) -> bo::Result<Space> {
    let spec = SpaceSpec::default()
        .minimize("y")
        .parameter("a", P::real(0.0, 9.0))
        .parameter("flow rate-2", P::real(0.0, 9.0));
    spec.parameter("kind", P::categorical(["p"])).constraint(text).build()
}

#[test]
fn mistakes_in_a_space_are_named() {
    for (line, expected) in [
        ("x = { min = 0, mx = 1 }", "line 4, `x = { min = 0, mx = 1 }`: unknown key `mx`; did you mean `max`?"),
        ("x = { min = 0, max = 1 }\n[modle]", "did you mean `model`?"),
        ("x = { min = 0, max = 1 }\n[model]\nkernel = \"matern25\"", "did you mean `matern52`?"),
        ("x = { min = 0,5, max = 1 }", "write decimals with a point"),
        ("x = { min = 2, max = 1 }", "parameter `x`: `min` (2) is above `max` (1)"),
        ("x = { min = 0, max = 1, log = true }", "needs positive values"),
        ("x = { min = 0, max = inf }", "not a usable number"),
        ("x = { min = 0.5, max = 3, integer = true }", "whole numbers"),
        ("x = { min = 0, max = 1, step = 0 }", "must be positive"),
        ("x = { choices = [\"a\", \"a\"] }", "twice"),
        ("x = { choices = [] }", "0 entries"),
        ("x = { values = [1], min = 0 }", "no mixture"),
        ("x = [0, 1]", "line 4"),
        ("y = { min = 0, max = 1 }", "two roles"),
        ("x = { min = 0, max = 1 }\n[model]\nlatent = 0", "`model.latent` is 0"),
        ("x = { min = 0, max = 1 }\n[noise]\nyy = \"se\"", "[noise] names `yy`"),
    ] {
        assert_refused(with_parameter(line), expected);
    }
}

#[test]
fn a_space_from_a_word_processor_reads_the_same() {
    let typed = Space::from_toml(
        "\u{feff}[objectives]\r\ny = “Minimise”\r\n[parameters]\r\nx =\u{a0}{ min = −1, max = 1 }\r\n",
    )
    .unwrap();
    assert_eq!(typed.parameters(), with_parameter("x = { min = -1, max = 1 }").unwrap().parameters());
}

#[test]
fn constraints_are_read_as_people_write_them() {
    let inside = |text: &str, a: f64, rate: f64| with_constraint(text).unwrap().satisfies(&Point(vec![a, rate, 0.0]));
    for text in [
        "a + 2*flow rate-2 <= 5",
        "5 ≥ A + 2 `flow rate-2`",
        "a/2 - 2.5 <= −flow rate-2",
        "0 <= a + flow rate-2 * 2e0 <= 5",
    ] {
        assert!(inside(text, 1.0, 2.0) && !inside(text, 1.0, 2.001), "{text}");
    }
    assert!(inside("a + flow rate-2 == 0.3", 0.1, 0.2));
    assert_eq!(with_constraint("-4 <= -2*impurity <= 1").unwrap().outcomes()[1].bounds, [-0.5, 2.0]);
    for (text, expected) in [
        ("a < 1", "use `<=`"),
        ("a + 1", "needs one of"),
        ("a + <= 1", "is missing"),
        ("a + flow <= 1", "did you mean `flow rate-2`?"),
        ("kind <= 1", "a choice"),
        ("a - a <= 1", "does not depend"),
        ("a / 0 <= 1", "too large"),
        ("impurity = 1", "give a tolerance"),
    ] {
        assert_refused(with_constraint(text), expected);
    }
}

#[test]
fn points_convert_to_and_from_named_values() {
    let space =
        with_parameter("rate = { min = 1e-4, max = 1, log = true }\nligand = { choices = [\"XPhos\", 2] }").unwrap();
    let point = space.point([("ligand", " xphos".into()), ("rate", 10.0.into())]).unwrap();
    assert_eq!(space.values(&point), [("rate", Value::Number(10.0)), ("ligand", "XPhos".into())]);
    assert_close(&space.encode([&point]), &[1.25, 0.0], 1e-12, "a value beyond the bounds is not clipped");
    assert_refused(space.point([("rate", 0.1.into())]), "`ligand`");
    assert_refused(space.point([("rate", 0.0.into()), ("ligand", "2".into())]), "positive");
}

/// A parameter, and a test of a printed value that shares no code with the library.
fn parameter(kind: u8, u: &[f64]) -> (P, Box<dyn Fn(f64) -> bool>) {
    let (low, count) = ((u[0] * 20.0).round() - 10.0, (u[1] * 12.0).ceil());
    match kind {
        0 => (P::real(low / 7.0, low / 7.0 + count), Box::new(move |x| (low / 7.0..=low / 7.0 + count).contains(&x))),
        1 => (P::real(1e-3, count).log(), Box::new(move |x| (1e-3..=count).contains(&x))),
        2 => (
            P::integer(low as i64, (low + count) as i64),
            Box::new(move |x| x.fract() == 0.0 && (low..=low + count).contains(&x)),
        ),
        3 => (
            P::stepped(0.0, count / 4.0, 0.05),
            Box::new(move |x| x == (x * 20.0).round() / 20.0 && (0.0..=count / 4.0).contains(&x)),
        ),
        4 => (P::ordinal([0.057, 0.1, 0.153]), Box::new(|x| [0.057, 0.1, 0.153].contains(&x))),
        _ => (P::categorical(["p", "q", "r"]), Box::new(|x| [0.0, 1.0, 2.0].contains(&x))),
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn no_suggestion_is_infeasible_out_of_bounds_or_repeated(
        kinds in prop::collection::vec(0u8..6, 1..6),
        relations in prop::collection::vec(0usize..3, 0..3),
        seed: u64,
    ) {
        let (mut spec, mut checks) = (SpaceSpec::default().minimize("y"), Vec::new());
        for (k, (&kind, u)) in kinds.iter().zip(uniform(10, seed).chunks(2)).enumerate() {
            let (parameter, check) = parameter(kind, u);
            spec = spec.parameter(format!("p{k}"), parameter);
            checks.push(check);
        }
        (spec.acquisition.pool, spec.acquisition.starts) = (128, 3);
        // Every constraint passes through this point, so something is feasible.
        let anchor = spec.clone().build().unwrap().sample(1, seed).remove(0).0;
        let mut constraints = Vec::new();
        for (&relation, u) in relations.iter().zip(uniform(10, !seed).chunks(5)) {
            let weights: Vec<f64> = kinds.iter().zip(u).map(|(&kind, u)| if kind == 5 { 0.0 } else { (u * 5.0).floor() - 1.0 }).collect();
            let total = move |x: &[f64]| weights.iter().zip(x).map(|(weight, value)| weight * value).sum::<f64>();
            let terms: Vec<String> = (0..kinds.len()).map(|k| (k, total(&[vec![0.0; k], vec![1.0]].concat()))).filter(|term| term.1 != 0.0).map(|(k, weight)| format!("{weight}*p{k}")).collect();
            if !terms.is_empty() {
                spec = spec.constraint(format!("{} {} {}", terms.join(" + "), ["<=", ">=", "="][relation], total(&anchor)));
                constraints.push((relation, total(&anchor), total));
            }
        }
        let (mut study, mut points) = (study(spec.clone().build().unwrap(), Options::default().with_seed(seed), vec![], vec![]), Vec::new());
        for _ in 0..3 {
            let suggestions = match study.ask(3) {
                Err(bo::Error::Exhausted(_)) if !points.is_empty() => break,
                suggestions => suggestions.unwrap(),
            };
            for suggestion in suggestions {
                study.tell(&suggestion.point, &[suggestion.point.0.iter().sum::<f64>().sin()]).unwrap();
                points.push(suggestion.point.0.iter().map(|value| value.to_string().parse().unwrap()).collect::<Vec<f64>>());
            }
        }
        prop_assert!(all_distinct(&points), "{spec:?} {points:?}");
        for x in &points {
            prop_assert!(checks.iter().zip(x).all(|(check, &value)| check(value)), "{spec:?} {x:?}");
            for (relation, bound, total) in &constraints {
                let excess = total(x) - bound;
                prop_assert!([excess, -excess, excess.abs()][*relation] < 1e-9, "{:?} {x:?}", spec.constraints);
            }
        }
    }

    #[test]
    fn any_constraint_text_is_read_or_refused(text in "(a|flow rate-2|kind|é|`|[0-9]|[-+*/<>=.eE ≤(]){0,14}") {
        if let Err(error) = with_constraint(&text) {
            prop_assert!(error.is_bad_input() && error.to_string().contains(&text), "{error}");
        }
    }
}

#[test]
fn points_are_spread_inside_a_constraint_that_leaves_a_sliver_of_the_box() {
    for (constraint, lowest) in [("x0 + x1 + x2 + x3 + x4 <= 0.6", 0.0), ("x0 + x1 + x2 + x3 + x4 >= 4.4", 4.4)] {
        let points = bo_problems::unit_space(5).constraint(constraint).build().unwrap().sample(200, 0);
        let totals: Vec<f64> = points.iter().map(|point| point.0.iter().sum::<f64>() - lowest).collect();
        let firsts: Vec<f64> = points.iter().map(|point| point.0[0]).collect();
        assert!(totals.len() == 200 && totals.iter().all(|total| (-1e-9..=0.6 + 1e-9).contains(total)));
        assert!(bo::statistics::deviation(&totals) > 0.02 && bo::statistics::deviation(&firsts) > 0.02, "{constraint}");
    }
}
