//! The grammar of constraints and conditions, and the search for the points that it allows.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use bo::{Options, ParameterSpec as P, Point, Space, SpaceSpec};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::helpers::*;

/// Two reals, an integer, two choices and a switch.
fn kitchen() -> SpaceSpec {
    SpaceSpec::default()
        .minimize("y")
        .parameter("a", P::real(-4.0, 4.0))
        .parameter("temp (C)", P::real(0.0, 100.0))
        .parameter("n", P::integer(0, 9))
        .parameter("solvent", P::categorical(["water", "ethanol", "2-MeTHF"]))
        .parameter("wash", P::categorical(["ethanol", "water", "4"]))
        .parameter("dry", P::categorical(["true", "false"]))
}

#[test]
fn rules_mean_what_they_say() {
    // Ethanol at 80 degrees, washed with ethanol, and dry.
    let point = Point(vec![-2.0, 80.0, 3.0, 1.0, 0.0, 0.0]);
    for (text, expected) in [
        ("a * n <= -6", true),
        ("a * n <= -6.001", false),
        ("-a^2 == -4", true),
        ("2^n^2 / 2**8 = 2", true),
        ("n^-1 * 3 == 1", true),
        ("1/2 a^2 == 2", true),
        ("2(a + n) * n == 6", true),
        ("temp (C) / n / 2 >= 14", false),
        ("n - 1 - a * a == -2", true),
        ("a^0.5 <= 1 or n == 0", false),
        ("1 / (n - 3) <= 5", false),
        ("solvent != 'ethanol' or temp (C) <= 78", false),
        ("temp (C) <= 78 if solvent = ethanol", false),
        ("temp (C) <= 78 if solvent == \"2-MeTHF\"", true),
        ("solvent in ['water', ‘Ethanol’] AND n not in [1, 2]", true),
        ("not solvent in [water, ethanol]", false),
        ("n == 3 or n == 4 and a >= 0", true),
        ("(n == 3 or n == 4) and a >= 0", false),
        ("not n == 3 and a >= 0 or dry", true),
        ("not (1 < n < 5)", false),
        ("n < 3", false),
        ("n != 3", false),
        ("solvent == wash", true),
        ("wash != 4.0 and not not dry", true),
        ("dry == false", false),
        ("nonzero(a, n, `temp (C)`) <= 2", false),
        ("NonZero(a, n) == 2", true),
    ] {
        let space = kitchen().constraint(text).build().unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(space.satisfies(&point), expected, "{text}");
    }
}

#[test]
fn words_of_the_grammar_may_still_name_columns() {
    let spec = ["in", "or", "not", "2nd"]
        .into_iter()
        .fold(SpaceSpec::default(), |spec, name| spec.parameter(name, P::real(0.0, 9.0)));
    let space =
        spec.minimize("y").constraint("not + 2 in + or - 2nd <= 3").constraint("2 and <= 8").constraint("if >= 1");
    let space = space.build().unwrap();
    assert!(space.satisfies(&Point(vec![1.0; 4])) && !space.satisfies(&Point(vec![1.1, 1.0, 1.0, 1.0])));
    assert_eq!(space.outcome_names(), ["y", "and", "if"]);
    assert_eq!(space.outcomes()[1].bounds[1], 4.0);
}

#[test]
fn a_mistake_is_pointed_at() {
    for (text, expected) in [
        ("a * * n <= 1", "at character 5, `* n <= 1`: a number or a name is missing"),
        ("n <= ", "at its end: a number or a name is missing"),
        ("(a + n <= 1", "at character 1, `(a + n <= 1`: this bracket is never closed"),
        ("a + n) <= 1", "at character 6, `) <= 1`: this bracket was never opened"),
        (
            "solvent == 'ethanl'",
            "at character 12, `'ethanl'`: `ethanl` is not a choice of `solvent`; did you mean `ethanol`?",
        ),
        ("solvent == 'water", "at character 12, `'water`: this quote is never closed"),
        ("a × solvent ≤ 1", "at character 5, `solvent ≤ 1`: `solvent` is a choice, not a number"),
        ("a * yield <= 1", "at character 5, `yield <= 1`: `yield` is not a parameter"),
        ("y <= 1 or n == 0", "a measured column can only be bounded by a number"),
        ("sqrt(a) <= 1", "`sqrt` is no function"),
        ("nonzero(a + n) <= 1", "at character 9, `a + n) <= 1`: a parameter's name is needed"),
        ("n in 3", "`in` needs a list"),
        ("n == 1 or a", "at character 11, `a`: it needs one of"),
        ("(n <= 1) + a <= 1", "a number is needed here, not a comparison"),
        ("n == 'three'", "a text can only be compared with a choice"),
        ("n <= 1 && a <= 1", "at character 8, `&& a <= 1`: cannot read `&`"),
        ("1 <= 2 or 3 <= 4", "does not depend on any column"),
    ] {
        assert_refused(kitchen().constraint(text).build(), expected);
    }
    let conditional = |text: &str| kitchen().parameter("m", P::real(0.0, 1.0).when(text)).build();
    assert_refused(conditional("solvnt == 'water'"), "parameter `m`: `when` \"solvnt == 'water'\": at character 1");
    assert_refused(conditional("m > 0.5"), "the `when` of `m` depends on itself");
    let circle =
        kitchen().parameter("p", P::integer(0, 1).when("q == 1")).parameter("q", P::integer(0, 1).when("p == 1"));
    assert_refused(circle.parameter("r", P::integer(0, 1).when("p == 1")).build(), "of `p`, `q` depends on itself");
}

#[test]
fn nesting_is_bounded_and_length_is_not() {
    let nested = |depth: usize| format!("{}n{} <= 1", "(".repeat(depth), ")".repeat(depth));
    assert!(kitchen().constraint(nested(32)).build().is_ok());
    for text in [
        nested(33),
        nested(100_000),
        format!("{}n <= 1", "not ".repeat(100_000)),
        format!("{}n <= 1", "n^".repeat(100_000)),
    ] {
        assert_refused(kitchen().constraint(text).build(), "nested more than 32 deep");
    }
    let long = format!("{}n * n{} <= 20001", "-".repeat(20_000), " + n".repeat(20_000));
    let space = kitchen().constraint(long).build().unwrap();
    assert!(space.satisfies(&Point(vec![0.0, 0.0, 1.0, 0.0, 0.0, 0.0])));
    assert!(!space.satisfies(&Point(vec![0.0, 0.0, 2.0, 0.0, 0.0, 0.0])));
}

#[test]
fn an_inactive_parameter_drops_out_of_sums_and_voids_other_comparisons() {
    let spec = SpaceSpec::default().minimize("y").parameter("n", P::integer(0, 1)).parameter("a", P::real(0.0, 1.0));
    let spec = spec.parameter("b", P::real(0.0, 1.0).when("n > 0"));
    let without_b = Point(vec![0.0, 0.75, 0.5]);
    for (text, expected) in [
        ("a + b <= 0.8", true),
        ("a + b == 1", false),
        ("b >= 0.9", true),
        ("1 - b <= 0.1", true),
        ("not (a * b <= 1)  or n == 1", true),
        ("nonzero(a, b) <= 1", true),
        ("b >= 0.9 and a <= 0.5", false),
    ] {
        assert_eq!(spec.clone().constraint(text).build().unwrap().satisfies(&without_b), expected, "{text}");
    }
}

fn cube(width: usize, constraints: &[&str]) -> bo::Result<Space> {
    constraints.iter().fold(bo_problems::unit_space(width), |spec, text| spec.constraint(*text)).build()
}

#[test]
fn tiny_and_thin_regions_are_found_and_searched() {
    type Test = fn(&[f64]) -> bool;
    let ball = "(x0 - 0.83)^2 + (x1 - 0.11)^2 + (x2 - 0.4)^2 + (x3 - 0.7)^2 + (x4 - 0.2)^2 <= 1e-4";
    let in_ball: Test =
        |x| x.iter().zip([0.83, 0.11, 0.4, 0.7, 0.2]).map(|(x, c)| (x - c).powi(2)).sum::<f64>() <= 1e-4;
    let cases: [(&[&str], Test); 5] = [
        (&[ball], in_ball),
        (&["x0^2 + x1^2 == 0.5"], |x| (x[0] * x[0] + x[1] * x[1] - 0.5).abs() < 1e-9),
        (&["x0 * x1 * x2 * x3 * x4 >= 0.97"], |x| x.iter().product::<f64>() >= 0.97),
        (&["x0 == 0 or x0 >= 0.9", "x0 + x1 + x2 == 1", "x1 * x2 >= 0.001"], |x| {
            (x[0] == 0.0 || x[0] >= 0.9) && (x[0] + x[1] + x[2] - 1.0).abs() < 1e-9 && x[1] * x[2] >= 0.001
        }),
        (&["(x0 - 0.5)^2 + (x1 - 0.5)^2 >= 0.495", "x0 >= x1 + 0.5"], |x| x[0] > 0.99 && x[1] < 0.01),
    ];
    for (constraints, is_inside) in cases {
        let mut study = study(cube(5, constraints).unwrap(), Options::default(), vec![], vec![]);
        let points = optimise(&mut study, 8, |x| vec![x.iter().sum()]);
        assert!(all_distinct(&points) && points.iter().all(|x| is_inside(x)), "{constraints:?}: {points:?}");
    }

    let wide = |name| (name, P::integer(1, 100_000));
    let spec =
        [wide("p"), wide("q")].into_iter().fold(SpaceSpec::default(), |spec, (name, own)| spec.parameter(name, own));
    let factors = spec.minimize("y").constraint("p * q == 991 * 997").build().unwrap();
    let mut found = ask(&mut study(factors, Options::default(), vec![], vec![]), 3);
    found.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert_eq!(found, [[991.0, 997.0], [997.0, 991.0]]);
}

#[test]
fn the_optimum_on_a_curved_boundary_is_reached() {
    let mut study = study(cube(2, &["x0^2 + x1^2 <= 0.5"]).unwrap(), Options::default(), vec![], vec![]);
    let points = optimise(&mut study, 12, |x| vec![-x[0] - x[1]]);
    assert!(points.iter().all(|x| x[0] * x[0] + x[1] * x[1] <= 0.5));
    assert!(points.iter().any(|x| x[0] + x[1] > 0.999), "{points:?}");
}

#[test]
fn an_empty_region_is_an_error_that_names_its_constraints() {
    assert_refused(cube(2, &["x0 <= 0.5", "x0 * x1 >= 2"]), "no setting of the parameters satisfies \"x0 * x1 >= 2\"");
    assert_refused(cube(2, &["x0 + x1 <= 1", "x0 * x1 >= 0.3"]), "\"x0 + x1 <= 1\" and \"x0 * x1 >= 0.3\"");
    assert_refused(cube(4, &["x0 + x1 + x2 + x3 == 2.5", "nonzero(x0, x1, x2, x3) <= 2"]), "nonzero");
    assert_refused(
        cube(6, &["x0^2 + x1^2 + x2^2 + x3^2 + x4^2 + x5^2 <= 1", "x0 * x1 * x2 * x3 * x4 * x5 >= 0.0047"]),
        "x5 >= 0.0047",
    );
    assert_refused(kitchen().constraint("solvent == wash and wash == 4").build(), "solvent == wash");
}

type Meaning<T> = Box<dyn Fn(&[f64]) -> T>;

/// A random rule on the integers p, q and r and the choice c, with a meaning that shares no code with the library.
struct Random<T> {
    text: String,
    value: Meaning<T>,
}

fn number(random: &mut StdRng, depth: usize) -> Random<f64> {
    let kind = random.random_range(0..if depth == 0 { 3 } else { 8 });
    let (k, constant) = (random.random_range(0..3), f64::from(random.random_range(-3..7)));
    let (text, value): (String, Meaning<f64>) = match kind {
        0 => (format!("({constant})"), Box::new(move |_| constant)),
        1 | 2 => (["p", "q", "r"][k].into(), Box::new(move |x| x[k])),
        3 => ("nonzero(p, q, r)".into(), Box::new(|x| x[..3].iter().filter(|&&x| x != 0.0).count() as f64)),
        4 => {
            let base = number(random, depth - 1);
            (format!("({})^{}", base.text, k + 1), Box::new(move |x| (base.value)(x).powi(k as i32 + 1)))
        }
        _ => {
            let (left, right) = (number(random, depth - 1), number(random, depth - 1));
            let operation: fn(f64, f64) -> f64 = [|a, b| a + b, |a, b| a - b, |a, b| a * b][k];
            let text = format!("({} {} {})", left.text, ["+", "-", "*"][k], right.text);
            (text, Box::new(move |x| operation((left.value)(x), (right.value)(x))))
        }
    };
    Random { text, value }
}

fn truth(random: &mut StdRng, depth: usize) -> Random<bool> {
    let k = random.random_range(0..6);
    let (text, value): (String, Meaning<bool>) = match random.random_range(0..if depth == 0 { 3 } else { 7 }) {
        0 => (
            format!("c in ['u', '{}']", ["u", "v", "w"][k % 3]),
            Box::new(move |x| [0, k % 3].contains(&(x[3] as usize))),
        ),
        1 | 2 => {
            let (left, right) = (number(random, 2), number(random, 1));
            let relation: fn(&f64, &f64) -> bool = [f64::lt, f64::le, f64::eq, f64::ne, f64::ge, f64::gt][k];
            let text = format!("{} {} {}", left.text, ["<", "<=", "==", "!=", ">=", ">"][k], right.text);
            (text, Box::new(move |x| relation(&(left.value)(x), &(right.value)(x))))
        }
        3 => {
            let inner = truth(random, depth - 1);
            (format!("not ({})", inner.text), Box::new(move |x| !(inner.value)(x)))
        }
        _ => {
            let (left, right) = (truth(random, depth - 1), truth(random, depth - 1));
            let connective: fn(bool, bool) -> bool = [|a, b| a && b, |a, b| a || b, |a, b: bool| a || !b][k % 3];
            let text = format!("({}) {} ({})", left.text, ["and", "or", "if"][k % 3], right.text);
            (text, Box::new(move |x| connective((left.value)(x), (right.value)(x))))
        }
    };
    Random { text, value }
}

fn with_numbers(number: P) -> SpaceSpec {
    let spec =
        ["p", "q", "r"].into_iter().fold(SpaceSpec::default(), |spec, name| spec.parameter(name, number.clone()));
    spec.parameter("c", P::categorical(["u", "v", "w"])).minimize("y")
}

#[test]
fn a_random_rule_allows_exactly_the_points_that_brute_force_finds() {
    let every_point: Vec<Vec<f64>> = (0..192)
        .map(|code| [code % 4 - 1, code / 4 % 4 - 1, code / 16 % 4 - 1, code / 64].map(f64::from).into())
        .collect();
    let mut random = StdRng::seed_from_u64(0);
    let mut solved = 0;
    for _ in 0..300 {
        let Random { text, value } = truth(&mut random, 2);
        let allowed: HashSet<Vec<u64>> =
            every_point.iter().filter(|x| value(x)).map(|x| Point(x.clone()).key()).collect();
        let space = match with_numbers(P::integer(-1, 2)).constraint(&text).build() {
            Err(bo::Error::Infeasible(_)) if allowed.is_empty() => continue,
            Err(error) if error.to_string().contains("does not depend") => continue,
            space => space.unwrap(),
        };
        let drawn = space.sample(16, 0);
        assert!(!drawn.is_empty() && drawn.iter().all(|point| value(&point.0)), "{text}");
        if allowed.len() < 40 {
            let listed = study(space, options("gp"), vec![], vec![]).ask(40).unwrap();
            assert_eq!(listed.iter().map(|own| own.point.key()).collect::<HashSet<_>>(), allowed, "{text}");
            solved += 1;
        } else {
            assert!(every_point.iter().all(|x| space.satisfies(&Point(x.clone())) == value(x)), "{text}");
        }
    }
    assert!(solved >= 15, "{solved}");
}

/// Feeds damaged rules to the parser, as constraints and as conditions, and draws from the spaces that it accepts.
fn fuzz(mut goes_on: impl FnMut(usize) -> bool) -> usize {
    let pieces =
        "( ) [ ] , ' \" ` ‘ ’ ^ ** * / - − + <= ≥ = != < not and or if in nonzero( p c u y é 0 . e 1e99 1e-99 0.5 \0 İ";
    let pieces: Vec<&str> = pieces.split(' ').chain([" ", ""]).collect();
    let numbers = [P::integer(-1, 2), P::real(-1.0, 2.0), P::real(1e-3, 1e3).log(), P::stepped(0.0, 1e6, 0.5)];
    let mut random = StdRng::seed_from_u64(1);
    let mut count = 0;
    while goes_on(count) {
        let mut letters: Vec<char> = truth(&mut random, 2).text.chars().collect();
        for _ in 0..random.random_range(0..4) {
            let start = random.random_range(0..=letters.len());
            let end = letters.len().min(start + random.random_range(0..3));
            letters.splice(start..end, pieces.choose(&mut random).unwrap().chars());
        }
        let text: String = letters.into_iter().collect();
        let spec = with_numbers(numbers.choose(&mut random).unwrap().clone());
        let conditional = spec.clone().parameter("s", P::real(0.0, 1.0).when(&text)).constraint("s + p <= 1.5");
        let outcome = std::panic::catch_unwind(|| {
            for spec in [spec.constraint(&text), conditional] {
                match spec.build() {
                    Ok(space) => assert!(space.sample(4, 0).iter().all(|point| space.contains(point))),
                    Err(error) => assert!(error.is_bad_input() && error.to_string().contains(&text), "{error}"),
                }
            }
        });
        assert!(outcome.is_ok(), "{text}");
        count += 1;
    }
    count
}

#[test]
fn damaged_rules_are_read_or_refused() {
    fuzz(|count| count < 400);
}

#[test]
#[ignore = "takes ten minutes"]
fn the_grammar_survives_ten_minutes_of_fuzzing() {
    let start = Instant::now();
    println!("{} rules", fuzz(|_| start.elapsed() < Duration::from_secs(600)));
}
