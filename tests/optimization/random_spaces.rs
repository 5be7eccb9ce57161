//! Random spaces that mix every feature. What a suggestion must meet is checked by code that is not the library's.

use bo::{History, Options, Outcome, ParameterSpec as P, Point, Prior, Space, SpaceSpec, Status, Study, Trial};
use proptest::prelude::*;

use crate::support::*;

/// The positions of the parameters.
const KIND: usize = 0;
const DEPTH: usize = 1;
const RATE: usize = 2;
const OVEN: usize = 3;
const A: usize = 4;
const C: usize = 6;
const EPOCHS: usize = 7;
const ANGLE: usize = 8;
const DECAY: usize = 9;

#[derive(Clone, Debug)]
struct Features {
    stepped: bool,
    conditions: bool,
    conditional_ingredient: bool,
    per_batch: [bool; 2],
    mixture: bool,
    most_ingredients: usize,
    product: bool,
    forbidden: bool,
    descriptors: bool,
    fidelity: bool,
    target: bool,
    past: bool,
    goals: Goals,
}

/// Further objectives, and two further parameters.
#[derive(Clone, Debug)]
struct Goals {
    window: bool,
    formula: bool,
    test_as_objective: bool,
    test_as_constraint: bool,
    many: bool,
    weights: bool,
    periodic: bool,
    log_with_zero: bool,
}

impl Goals {
    fn of(
        [window, formula, test_as_objective, test_as_constraint, many, weights, periodic, log_with_zero]: [bool; 8],
    ) -> Self {
        Self { window, formula, test_as_objective, test_as_constraint, many, weights, periodic, log_with_zero }
    }

    fn added_to(&self, mut spec: SpaceSpec) -> SpaceSpec {
        let angle = if self.periodic { P::real(0.0, 6.0).periodic() } else { P::real(0.0, 6.0) };
        let decay = if self.log_with_zero { P::log_or_zero(1e-3, 1.0) } else { P::real(1e-3, 1.0).log() };
        spec = spec.parameter("angle", angle).parameter("decay", decay).constraint("decay + a <= 1.5");
        let steps: [(bool, &dyn Fn(SpaceSpec) -> SpaceSpec); 6] = [
            (self.window, &|spec| spec.window("y1", -0.5, 0.5)),
            (self.formula, &|spec| {
                spec.minimize("price").formula("price", "2*a + c + decay").constraint("price <= 2.5")
            }),
            (self.test_as_objective, &|spec| spec.pass("sticks")),
            (self.test_as_constraint, &|spec| spec.constraint("stable == 'pass'")),
            (self.many, &|spec| spec.maximize("y2").maximize("y3").minimize("y4").minimize("y5")),
            (self.weights, &|spec| spec.weight("y", 2.0)),
        ];
        steps.into_iter().filter(|(is_on, _)| *is_on).fold(spec, |spec, (_, add)| add(spec))
    }

    fn check(&self, x: &[f64]) -> Result<(), TestCaseError> {
        prop_assert!((0.0..=6.0).contains(&x[ANGLE]) && x[DECAY] + x[A] <= 1.5 + 1e-9, "{x:?}");
        prop_assert!((1e-3..=1.0).contains(&x[DECAY]) || (self.log_with_zero && x[DECAY] == 0.0), "{x:?}");
        prop_assert!(!self.formula || 2.0 * x[A] + x[C].max(0.0) + x[DECAY] <= 2.5 + 1e-9, "{x:?}");
        Ok(())
    }
}

impl Features {
    fn of(bits: [bool; 12], most_ingredients: usize, goals: Goals) -> Self {
        let [
            stepped,
            conditions,
            conditional_ingredient,
            oven,
            rate,
            mixture,
            product,
            forbidden,
            descriptors,
            fidelity,
            target,
            past,
        ] = bits;
        let per_batch = [oven, rate];
        Self {
            stepped,
            conditions,
            conditional_ingredient,
            per_batch,
            mixture,
            most_ingredients,
            product,
            forbidden,
            descriptors,
            fidelity,
            target,
            past,
            goals,
        }
    }

    fn spec(&self) -> SpaceSpec {
        let with =
            |is_on: bool, parameter: P, change: &dyn Fn(P) -> P| if is_on { change(parameter) } else { parameter };
        let number = |max: f64| if self.stepped { P::stepped(0.0, max, max / 5.0) } else { P::real(0.0, max) };
        let table = [("u", 0.0), ("v", 1.0), ("w", 3.0)].map(|(name, size)| (name.to_owned(), vec![Some(size), None]));

        let kind = P::categorical(["u", "v", "w"]).with_retired(["old"]);
        let rate = with(self.conditions, number(2.0), &|own| own.when("depth >= 2"));
        let mut spec = SpaceSpec::default()
            .parameter("kind", with(self.descriptors, kind, &|own| own.with_descriptors(table.clone().into())))
            .parameter("depth", with(self.conditions, P::integer(1, 3), &|own| own.when("kind != 'u'")))
            .parameter("rate", with(self.per_batch[1], rate, &P::per_batch))
            .parameter("oven", with(self.per_batch[0], number(100.0).with_default(20.0), &P::per_batch))
            .parameter("a", number(1.0))
            .parameter("b", number(1.0))
            .parameter("c", with(self.conditional_ingredient, number(1.0), &|own| own.when("kind in [u, v]")))
            .parameter("epochs", with(self.fidelity, P::ordinal([1.0, 3.0, 9.0, 27.0]), &|own| own.fidelity(27.0, 2.0)))
            .constraint(format!("nonzero(a, b, c) <= {}", self.most_ingredients));
        for (is_on, text) in [
            (self.mixture, "a + b + c == 1"),
            (self.product, "rate * oven <= 50"),
            (self.forbidden, "kind != 'v' or oven <= 40"),
        ] {
            spec.constraints.extend(is_on.then(|| text.into()));
        }
        (spec.acquisition.pool, spec.acquisition.starts) = (64, 2);
        self.goals.added_to(if self.target { spec.target("y", 0.3) } else { spec.minimize("y") })
    }

    fn check(&self, x: &[f64]) -> Result<(), TestCaseError> {
        let mut active = [true; 8];
        active[DEPTH] = !self.conditions || x[KIND] != 0.0;
        active[RATE] = !self.conditions || (active[DEPTH] && x[DEPTH] >= 2.0);
        active[C] = !self.conditional_ingredient || x[KIND] < 2.0;
        for (k, highest) in [2.0, 3.0, 2.0, 100.0, 1.0, 1.0, 1.0, 27.0].into_iter().enumerate() {
            prop_assert_eq!(!x[k].is_nan(), active[k], "{:?}", x);
            prop_assert!(!active[k] || (0.0..=highest).contains(&x[k]), "{x:?}");
            let steps = x[k] / highest * 5.0;
            let is_stepped = self.stepped && active[k] && (RATE..=C).contains(&k);
            prop_assert!(!is_stepped || (steps - steps.round()).abs() < 1e-9, "{x:?}");
        }
        prop_assert!(x[KIND].fract() == 0.0 && [1.0, 3.0, 9.0, 27.0].contains(&x[EPOCHS]), "{x:?}");

        let used: Vec<f64> = x[A..=C].iter().copied().filter(|&share| share > 0.0).collect();
        prop_assert!(used.len() <= self.most_ingredients, "{x:?}");
        prop_assert!(!self.mixture || (used.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{x:?}");
        prop_assert!(!self.mixture || used.iter().all(|&share| share > 1e-4), "{x:?}");
        prop_assert!(!(self.product && active[RATE]) || x[RATE] * x[OVEN] <= 50.0 + 1e-9, "{x:?}");
        prop_assert!(!self.forbidden || x[KIND] != 1.0 || x[OVEN] <= 40.0, "{x:?}");
        self.goals.check(x)
    }
}

/// Each measured outcome at `point`. A test fails at a large angle.
fn outcomes(space: &Space, point: &Point) -> Vec<f64> {
    let values = || point.0.iter().zip(1..).filter(|(value, _)| !value.is_nan());
    let outcome = |(outcome, shift): (&Outcome, u32)| match outcome.is_pass_fail {
        true => f64::from(point.0[ANGLE] < 5.0),
        false => values().map(|(value, k)| (value * f64::from(k + shift)).sin()).sum(),
    };
    space.outcomes().iter().zip(0..).map(outcome).collect()
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn no_row_is_infeasible_repeated_or_wrongly_filled(bits: [bool; 12], goals in prop::array::uniform8(prop::bool::weighted(0.35)), most_ingredients in 1usize..4, seed: u64) {
        let features = Features::of(bits, most_ingredients, Goals::of(goals));
        let (space, options) = (features.spec().build().unwrap(), Options::default().with_seed(seed));
        let mut study = Study::new(space.clone(), "new", options.clone());
        if features.past {
            // The past has a retired choice, lacks one parameter, and comes through a file.
            let trial = |(mut point, row): (Point, u32)| {
                (point.0[KIND], point.0[EPOCHS]) = (if row % 4 == 0 { 3.0 } else { point.0[KIND] }, Point::EMPTY);
                Trial::new(point.clone(), Status::of(&outcomes(&space, &point)))
            };
            let past = History { task: "old".into(), trials: space.sample(12, seed).into_iter().zip(0..).map(trial).collect() };
            let bytes = Prior::fit(&space, &[past], &options).unwrap().to_bytes().unwrap();
            study = study.with_prior(Prior::from_bytes(&bytes).unwrap()).unwrap();
        }

        let mut seen = std::collections::HashSet::new();
        for _ in 0..3 {
            let batch: Vec<Point> = study.ask(3).unwrap().into_iter().map(|own| own.point).collect();
            prop_assert_eq!(batch.len(), 3);
            for point in &batch {
                features.check(&point.0)?;
                prop_assert!(seen.insert(format!("{point:?}")), "{point:?} twice");
                study.tell(point, &outcomes(&space, point)).unwrap();
            }
            for (k, _) in [OVEN, RATE].into_iter().zip(features.per_batch).filter(|(_, shared)| *shared) {
                let values: Vec<f64> = batch.iter().filter_map(|point| point.get(k)).collect();
                prop_assert!(values.iter().all(|&value| value == values[0]), "{batch:?}");
            }
        }
        let best = study.best().unwrap();
        prop_assert!(best.len() == 1 || (!best.is_empty() && space.has_front()));
        for (row, _) in best {
            let x = &study.target().trials[row].point.0;
            features.check(x)?;
            prop_assert!(!features.goals.test_as_constraint || x[ANGLE] < 5.0, "{x:?}");
        }
    }
}
