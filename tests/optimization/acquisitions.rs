//! Acquisitions against closed forms and brute force, on a GP with fixed hyperparameters.

use bo::AcquisitionSettings;
use bo::acquisitions::{AcquisitionContext, Belief, batch_improvement, by_name};
use bo::statistics::{mean, ranking};
use gp_tensor::draws::{normal_cdf, normals};
use gp_tensor::gps::{ExactGp, Gp};
use gp_tensor::kernels::Stationary;
use gp_tensor::posterior::FeatureProcess;
use gp_tensor::{Batch, Compute, Rows, Tensor, value_and_gradient};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::*;

const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const OBSERVED: [f64; 4] = [0.1, 0.45, 0.7, 0.95];
const AT: [f64; 3] = [0.3, 0.58, 0.8];

pub struct Problem {
    beliefs: Vec<Belief>,
    objectives: usize,
    pending: Vec<f64>,
    pool: Vec<f64>,
    settings: AcquisitionSettings,
    compute: Compute,
}

fn belief(compute: &Compute, noise: f64, outcome: usize) -> Belief {
    let y = [[-0.5, 0.6, 0.4, -0.8], [0.7, -0.2, 0.5, 0.1], [0.0, 0.3, -0.4, 0.6], [0.2, 0.1, 0.0, -0.3]][outcome];
    let data = Batch::new(&[&Rows::new(OBSERVED.into(), y.into())], compute);
    let posterior =
        ExactGp::new(Stationary::matern52(1)).posterior(compute.row(&[0.2, 1.0, 0.0, noise]), &data).unwrap();
    Belief { posterior, noise, bounds: OPEN }
}

impl Problem {
    pub fn on(compute: &Compute, noise: f64, objectives: usize) -> Self {
        let beliefs = (0..objectives).map(|outcome| belief(compute, noise, outcome)).collect();
        Self {
            beliefs,
            objectives,
            pending: vec![],
            pool: AT.into(),
            settings: AcquisitionSettings::default(),
            compute: compute.clone(),
        }
    }

    fn new(noise: f64, objectives: usize, draws: usize) -> Self {
        let mut problem = Self::on(&Compute::cpu(), noise, objectives);
        problem.settings.draws = draws;
        problem
    }

    fn constrained(mut self, bounds: [f64; 2]) -> Self {
        self.beliefs.push(Belief { bounds, ..belief(&self.compute, self.beliefs[0].noise, self.beliefs.len()) });
        self
    }

    pub fn acquisition_context(&self) -> AcquisitionContext<'_> {
        let Self { beliefs, objectives, pending, pool, settings, compute } = self;
        AcquisitionContext {
            beliefs: beliefs.clone(),
            objectives: *objectives,
            width: 1,
            observed: &OBSERVED,
            pending,
            pool,
            settings,
            compute,
            seed: 1,
        }
    }

    fn scores(&self, acquisition: &str, at: &[f64]) -> Vec<f64> {
        values(by_name(acquisition).unwrap().prepare(&self.acquisition_context()).unwrap()(self.compute.rows(at, 1)))
    }

    fn values(&self, acquisition: &str) -> Vec<f64> {
        self.scores(acquisition, &AT).into_iter().map(f64::exp).collect()
    }

    /// Plain Monte Carlo draws: per draw and outcome, the values at `points`.
    fn draws(&self, points: &[f64], count: usize) -> Vec<Vec<Vec<f64>>> {
        let mut random = StdRng::seed_from_u64(0);
        let of_outcome = |belief: &Belief| {
            let noise: Vec<f64> = (0..count * points.len())
                .map(|_| gp_tensor::draws::normal_quantile(random.random_range(1e-12..1.0)))
                .collect();
            values(
                belief
                    .posterior
                    .sample(self.compute.rows(points, 1), self.compute.rows(&noise, count))
                    .unwrap()
                    .transpose(),
            )
        };
        let outcomes: Vec<Vec<f64>> = self.beliefs.iter().map(of_outcome).collect();
        (0..count)
            .map(|draw| outcomes.iter().map(|own| own[draw * points.len()..][..points.len()].to_vec()).collect())
            .collect()
    }
}

#[track_caller]
fn assert_ratio(actual: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    let ratios: Vec<f64> = actual.iter().zip(expected).map(|(actual, expected)| actual / expected).collect();
    assert_close(&ratios, &vec![1.0; expected.len()], tolerance, &format!("{what}: {actual:?} / {expected:?}"));
}

#[test]
fn kg_matches_monte_carlo_over_refitted_gps() {
    let (cpu, noise) = (Compute::cpu(), 0.05);
    let problem = Problem::new(noise, 1, 1);
    let at = [0.2, 0.58, 0.66];
    let expected = at.map(|x| {
        let settings = cpu.rows(&[&OBSERVED[..], &AT, &[x]].concat(), 1);
        let best_mean =
            |posterior: &dyn gp_tensor::Posterior| values(posterior.project(settings.clone()).mean.max_dim(1));
        let now = &problem.beliefs[0].posterior;
        let f = now.project(cpu.rows(&[x], 1));
        let (centre, spread) = (values(f.mean)[0], (values(f.variance)[0] + noise).sqrt());

        let with_outcome =
            |z: f64| Rows::new([&OBSERVED[..], &[x]].concat(), vec![-0.5, 0.6, 0.4, -0.8, centre + spread * z]);
        let futures: Vec<Rows> = normals(4096, 1, 0).into_iter().map(with_outcome).collect();
        let data = Batch::new(&futures.iter().collect::<Vec<_>>(), &cpu);
        let refitted =
            ExactGp::new(Stationary::matern52(1)).posterior(cpu.row(&[0.2, 1.0, 0.0, noise]), &data).unwrap();
        mean(&best_mean(&*refitted)) - best_mean(&**now)[0]
    });
    let actual: Vec<f64> = problem.scores("kg", &at).into_iter().map(f64::exp).collect();
    assert_ratio(&actual, &expected, 0.01, "kg");
}

#[test]
fn ei_pi_and_constraints_match_mpmath_far_into_the_tails() {
    // f(x) ~ N(x, 1), whose best observed mean is 0.95.
    let posterior = std::sync::Arc::new(FeatureProcess(|x: Tensor| (x.clone(), x.without_autodiff().ones_like())));
    let mut problem =
        Problem { beliefs: vec![Belief { posterior, noise: 0.0, bounds: OPEN }], ..Problem::new(0.0, 1, 1) };
    let z = reference("tails", "z");
    let check = |problem: &Problem, acquisition: &str, shift: f64, column: &str| {
        let score = by_name(acquisition).unwrap().prepare(&problem.acquisition_context()).unwrap();
        let (value, slope) = value_and_gradient(problem.compute.rows(&z, 1) + shift, score);
        for (actual, column) in [(value, column.to_owned()), (slope, format!("{column}_slope"))] {
            values(actual)
                .iter()
                .zip(reference("tails", &column))
                .for_each(|(&actual, expected)| assert_close(&[actual], &[expected], 1e-11, &column));
        }
    };
    check(&problem, "ei", 0.95, "log_improvement");
    problem.settings.xi = 0.25;
    check(&problem, "pi", 1.2, "log_cdf");
    // With nothing feasible yet, only the probability of feasibility is left.
    problem.beliefs.push(Belief { bounds: [30.0, f64::INFINITY], ..problem.beliefs[0].clone() });
    check(&problem, "ei", 30.0, "log_cdf");
}

#[test]
fn constrained_ei_and_ucb_are_their_formulas() {
    let mut problem = Problem::new(0.01, 1, 1);
    let moments = problem.acquisition_context().moments(0, &AT).unwrap();
    let bound = |beta: f64| moments.iter().map(|[mean, variance]| mean + (beta * variance).sqrt()).collect::<Vec<_>>();
    assert_close(&problem.scores("ucb", &AT), &bound(9.0), 1e-12, "ucb");
    problem.settings.schedule = true;
    assert_close(
        &problem.scores("ucb", &AT),
        &bound(2.0 * (25.0 * std::f64::consts::PI.powi(2) / 0.6).ln()),
        1e-12,
        "scheduled ucb",
    );

    // The best point, 0.45, is infeasible, which leaves 0.7.
    let problem = problem.constrained([0.3, 0.9]);
    let (best, limits) = (
        problem.acquisition_context().moments(0, &[0.7]).unwrap()[0][0],
        problem.acquisition_context().moments(1, &AT).unwrap(),
    );
    let expected = moments.iter().zip(limits).map(|([mean, variance], [level, spread])| {
        let z = (mean - best) / variance.sqrt();
        let gain = variance.sqrt() * ((-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt() + z * normal_cdf(z));
        gain * (normal_cdf((0.9 - level) / spread.sqrt()) - normal_cdf((0.3 - level) / spread.sqrt()))
    });
    assert_ratio(&problem.values("ei"), &expected.collect::<Vec<_>>(), 1e-10, "constrained ei");
}

#[test]
fn nei_becomes_ei_as_noise_vanishes_and_is_zero_at_tried_points() {
    for problem in [Problem::new(1e-8, 1, 64), Problem::new(1e-8, 1, 64).constrained([0.3, f64::INFINITY])] {
        assert_ratio(&problem.values("nei"), &problem.values("ei"), 1e-3, "nei");
    }
    let problem = Problem { pending: vec![0.55], ..Problem::new(0.2, 1, 64) };
    assert!(problem.scores("nei", &[0.45, 0.7, 0.55]).iter().all(|score| score.exp() < 1e-4));
}

#[test]
fn nei_and_the_joint_batch_value_match_brute_force() {
    let problem = Problem { pending: vec![0.52], ..Problem::new(0.1, 1, 1024).constrained([-1.5, 0.7]) };
    let draws = problem.draws(&[&OBSERVED[..], &[0.52], &AT].concat(), 200_000);
    let gain = |new: &[usize]| {
        let of_draw = |draw: &Vec<Vec<f64>>| {
            let best = |points: &[usize]| {
                points
                    .iter()
                    .filter(|&&at| (-1.5..=0.7).contains(&draw[1][at]))
                    .map(|&at| draw[0][at])
                    .fold(-3.0, f64::max)
            };
            (best(new) - best(&[0, 1, 2, 3, 4])).max(0.0)
        };
        mean(&draws.iter().map(of_draw).collect::<Vec<_>>())
    };
    assert_ratio(&problem.values("nei"), &[5, 6, 7].map(|at| gain(&[at])), 0.03, "nei");

    let (score, batches) = (
        batch_improvement(&problem.acquisition_context(), 2).unwrap(),
        problem.compute.rows(&[AT[0], AT[1], AT[1], AT[2]], 1),
    );
    assert_ratio(&values(score(batches.clone()).exp()), &[gain(&[5, 6]), gain(&[6, 7])], 0.04, "joint batch");
    assert_gradient(&batches, score, 1e-3, "joint batch");
}

/// The volume that `points` dominate above −1, by inclusion and exclusion.
fn hypervolume(points: &[Vec<f64>]) -> f64 {
    let term = |subset: usize| {
        let side = |k: usize| {
            (0..points.len())
                .filter(|at| subset >> at & 1 == 1)
                .map(|at| points[at][k] + 1.0)
                .fold(f64::MAX, f64::min)
                .max(0.0)
        };
        (0..points[0].len()).map(side).product::<f64>() * if subset.count_ones() % 2 == 1 { 1.0 } else { -1.0 }
    };
    (1..1 << points.len()).map(term).sum()
}

#[test]
fn nehvi_matches_brute_force_for_two_to_four_objectives() {
    for objectives in 2..=4 {
        let mut problem = Problem::new(0.1, objectives, 1024);
        problem.beliefs.iter_mut().for_each(|belief| belief.bounds[0] = -1.0);
        let draws = problem.draws(&[&OBSERVED[..], &AT].concat(), 60_000);
        let gain = |new: usize| {
            let volume = |draw: &Vec<Vec<f64>>, points: &[usize]| {
                hypervolume(&points.iter().map(|&at| draw.iter().map(|own| own[at]).collect()).collect::<Vec<_>>())
            };
            mean(
                &draws
                    .iter()
                    .map(|draw| volume(draw, &[0, 1, 2, 3, new]) - volume(draw, &[0, 1, 2, 3]))
                    .collect::<Vec<_>>(),
            )
        };
        assert_ratio(&problem.values("nehvi"), &[4, 5, 6].map(gain), 0.04, &format!("{objectives} objectives"));
    }
}

#[test]
fn prob_best_and_thompson_pick_each_point_as_often_as_it_is_best() {
    let (problem, mut expected, mut picked) = (Problem::new(0.1, 1, 512), [0.0; 3], [0.0; 3]);
    problem.draws(&AT, 100_000).iter().for_each(|draw| expected[ranking(&draw[0])[0]] += 1e-5);
    assert_close(&problem.values("prob-best"), &expected, 0.01, "prob-best");
    for seed in 0..2000 {
        let score = by_name("thompson")
            .unwrap()
            .prepare(&AcquisitionContext { seed: bo::names::derive_seed(seed, ""), ..problem.acquisition_context() })
            .unwrap();
        picked[ranking(&values(score(problem.compute.rows(&AT, 1))))[0]] += 5e-4;
    }
    assert_close(&picked, &expected, 0.03, "thompson");
}

#[test]
fn es_matches_the_fall_in_entropy_over_binned_outcomes() {
    let problem = Problem::new(0.1, 1, 2048);
    let (draws, noise) = (problem.draws(&[&AT[..], &OBSERVED].concat(), 300_000), normals(300_000, 1, 0));
    let entropy = |counts: &[f64]| {
        -counts.iter().filter(|&&count| count > 0.0).map(|count| count / 3e5 * (count / 3e5).ln()).sum::<f64>()
    };
    let information = |at: usize| {
        let (mut joint, mut outcomes, mut winners) = (vec![0.0; 80 * 7], [0.0; 80], [0.0; 7]);
        for (draw, noise) in draws.iter().zip(&noise) {
            let (bin, winner) =
                ((((draw[0][at] + 0.1f64.sqrt() * noise + 4.0) * 10.0) as usize).min(79), ranking(&draw[0])[0]);
            for count in [&mut joint[bin * 7 + winner], &mut outcomes[bin], &mut winners[winner]] {
                *count += 1.0;
            }
        }
        entropy(&outcomes) + entropy(&winners) - entropy(&joint)
    };
    assert_ratio(&problem.values("es"), &[0, 1, 2].map(information), 0.05, "es");
}

#[test]
fn mes_matches_the_entropy_of_truncated_normals_by_quadrature() {
    let problem = Problem::new(0.1, 1, 4096);
    let maxima: Vec<f64> = problem
        .draws(&[&AT[..], &OBSERVED].concat(), 10_000)
        .iter()
        .map(|draw| draw[0][ranking(&draw[0])[0]])
        .collect();
    let expected = problem.acquisition_context().moments(0, &AT).unwrap().into_iter().map(|[centre, variance]| {
        let fall = |maximum: &f64| {
            let top = (maximum - centre) / variance.sqrt();
            let density = |step: u32| {
                (-0.5 * (top - 0.02 * (f64::from(step) + 0.5)).powi(2)).exp()
                    / std::f64::consts::TAU.sqrt()
                    / normal_cdf(top)
            };
            0.5 * (gp_tensor::LOG_TWO_PI + 1.0)
                + (0..700).map(density).map(|density| 0.02 * density * density.ln()).sum::<f64>()
        };
        mean(&maxima.iter().map(fall).collect::<Vec<_>>()) * variance / (variance + 0.1)
            * bo::statistics::deviation(&maxima)
    });
    assert_ratio(&problem.values("mes"), &expected.collect::<Vec<_>>(), 0.03, "mes");
}

#[test]
fn every_acquisition_has_the_gradient_of_its_score() {
    for acquisition in bo::acquisitions::all() {
        let problem = Problem {
            pending: vec![0.2],
            ..Problem::new(0.05, *acquisition.objectives().start(), 32).constrained([-1.0, 0.6])
        };
        let score = acquisition.prepare(&problem.acquisition_context()).unwrap();
        assert_gradient(&problem.compute.rows(&[0.36, 0.63, 0.86], 1), score, 1e-5, acquisition.name());
    }
}
