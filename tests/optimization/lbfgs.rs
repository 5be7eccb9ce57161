use gp_tensor::gps::ExactGp;
use gp_tensor::kernels::Stationary;
use gp_tensor::optim::{Fitter, Lbfgs};
use gp_tensor::{Batch, Compute};
use proptest::prelude::*;

use crate::support::*;

const PRECISE: Lbfgs = Lbfgs { evaluations: 500, tolerance: 1e-13, longest_step: 1.0 };

fn rosenbrock(x: &[f64]) -> [f64; 3] {
    let (valley, away) = (x[1] - x[0] * x[0], 1.0 - x[0]);
    [100.0 * valley * valley + away * away, -400.0 * x[0] * valley - 2.0 * away, 200.0 * valley]
}

#[test]
fn problems_are_solved_as_if_alone_and_leave_when_finished() {
    let (starts, mut sizes) = ([vec![-1.2, 1.0], vec![1.0, 1.0], vec![0.0, -2.0]], Vec::new());
    let mut solve = |starts: &[Vec<f64>]| {
        let evaluate = |active: &[usize], x: Vec<f64>| {
            sizes.push(active.len());
            bo::Result::Ok(x.chunks(2).flat_map(rosenbrock).collect())
        };
        PRECISE.minimize(starts, &[[-5.0, 5.0]; 2], evaluate).unwrap()
    };
    let together = solve(&starts);
    for (start, minimum) in starts.iter().zip(&together) {
        assert_close(&minimum.x, &[1.0, 1.0], 1e-5, "minimum");
        assert_eq!(solve(std::slice::from_ref(start))[0].x, minimum.x);
    }
    assert_eq!(sizes[..2], [3, 2], "the problem that starts at its minimum leaves at once");
}

#[test]
fn the_search_backs_away_from_points_that_cannot_be_evaluated() {
    let evaluate = |_: &[usize], x: Vec<f64>| {
        bo::Result::Ok(if x[0] > 0.6 { vec![f64::NAN; 2] } else { vec![(x[0] - 0.55).powi(2), 2.0 * (x[0] - 0.55)] })
    };
    assert_close(&PRECISE.minimize(&[vec![0.5]], &[[0.0, 1.0]], evaluate).unwrap()[0].x, &[0.55], 1e-6, "minimum");
    assert!(PRECISE.minimize(&[vec![0.9]], &[[0.0, 1.0]], evaluate).unwrap()[0].value.is_infinite());
}

#[test]
fn a_task_is_fitted_the_same_in_a_batch_as_alone() {
    let (tasks, gp, fitter) = (
        [13, 30, 21].map(|rows| smooth_rows(rows, 2, rows as u64)),
        ExactGp::new(Stationary::rbf(2)),
        Fitter::default(),
    );
    let starts: Vec<_> = (0..3).flat_map(|member| fitter.starts(&gp, member)).collect();
    let together = fitter.fit_batch(&gp, &Batch::new(&tasks.each_ref(), &Compute::cpu()), &starts).unwrap();
    for (rows, fit) in tasks.iter().zip(together) {
        assert_close(&fit.theta, &fitter.fit(&gp, rows, &Compute::cpu()).unwrap().0.theta, 1e-6, "theta");
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn convex_problems_end_where_no_feasible_direction_descends(n in 1usize..9, seed: u64) {
        let (root, centre) = (uniform(n * n, seed), uniform(n, !seed));
        let gradient = |x: &[f64]| -> Vec<f64> {
            let offset = |j: usize| x[j] - (3.0 * centre[j] - 1.0);
            let entry = |i: usize, j: usize| (0..n).map(|k| root[i * n + k] * root[j * n + k]).sum::<f64>() + 0.1 * f64::from(i == j);
            (0..n).map(|i| (0..n).map(|j| entry(i, j) * offset(j)).sum()).collect()
        };
        let evaluate = |_: &[usize], x: Vec<f64>| {
            let value = gradient(&x).iter().enumerate().map(|(j, slope)| 0.5 * slope * (x[j] - (3.0 * centre[j] - 1.0))).sum();
            bo::Result::Ok([vec![value], gradient(&x)].concat())
        };
        let x = PRECISE.minimize(&[vec![0.5; n]], &vec![[0.0, 1.0]; n], evaluate).unwrap().remove(0).x;
        for (x, slope) in x.iter().zip(gradient(&x)) {
            prop_assert!(((x - slope).clamp(0.0, 1.0) - x).abs() < 1e-4, "x = {x}, slope {slope}");
        }
    }
}
