//! The estimate of a gain in hypervolume along rays, against volumes that are known.

use std::sync::Arc;

use bo::acquisitions::{AcquisitionContext, Belief, by_name};
use bo::models::adaptation::KnownFunction;
use bo::{AcquisitionSettings, Compute};
use gp_tensor::{Tensor, read};

/// Each objective is one coordinate, exactly. So a point adds its own box, less the part that the tried point has.
#[test]
fn gains_along_rays_are_in_proportion_to_the_volumes_that_points_add() {
    const OBJECTIVES: usize = 5;
    let coordinate = |k: usize| Belief {
        posterior: Arc::new(KnownFunction(move |x: Tensor| x.narrow(2, k, 1))),
        noise: 0.0,
        bounds: [0.0, f64::INFINITY],
    };
    let tried = [0.8, 0.6, 0.7, 0.5, 0.9];
    let points =
        [[0.9, 0.8, 0.8, 0.7, 1.0], [0.5, 0.9, 0.9, 0.8, 0.6], [0.8, 0.6, 0.7, 0.8, 0.9], [0.7, 0.5, 0.6, 0.4, 0.8]];
    let (compute, mut settings) = (Compute::cpu(), AcquisitionSettings::default());
    settings.draws = 1024;
    let context = AcquisitionContext {
        beliefs: (0..OBJECTIVES).map(coordinate).collect(),
        objectives: OBJECTIVES,
        width: OBJECTIVES,
        observed: &tried,
        pending: &[],
        pool: points.as_flattened(),
        settings: &settings,
        compute: &compute,
        seed: 0,
    };
    let score = by_name("nehvi").unwrap().prepare(&context).unwrap();
    let gains = read(score(compute.rows(points.as_flattened(), OBJECTIVES)).exp()).unwrap();

    let added = |point: [f64; OBJECTIVES]| {
        point.iter().product::<f64>() - point.iter().zip(tried).map(|(a, b)| a.min(b)).product::<f64>()
    };
    for (gain, point) in gains.iter().zip(points) {
        assert!((gain / gains[0] - added(point) / added(points[0])).abs() < 0.03, "{gains:?}");
    }
}

#[test]
fn a_front_is_extended_along_an_edge_that_no_random_point_comes_near() {
    let zdt1 = |x: &[f64]| {
        let g = 1.0 + 3.0 * x[1..].iter().sum::<f64>();
        vec![x[0], g * (1.0 - (x[0] / g).sqrt())]
    };
    let space = bo_problems::unit_space(4).minimize("other").build().unwrap();
    let mut study = bo::Study::new(space, "target", bo::Options::default());
    let on_the_edge = [0.0, 0.1, 0.2, 0.3, 0.45, 0.6].map(|first| vec![first, 0.0, 0.0, 0.0]);
    for x in gp_tensor::draws::sobol(10, 4, 0).chunks(4).map(<[f64]>::to_vec).chain(on_the_edge) {
        study.tell(&bo::Point(x.clone()), &zdt1(&x)).unwrap();
    }
    let picks = crate::helpers::optimise(&mut study, 4, zdt1);
    assert!(picks.iter().any(|x| zdt1(x)[1] < 0.1), "{picks:?}");
}

/// The front is a triangle. Each objective is at its best along a whole edge, so the ends may all miss one corner.
#[test]
fn a_triangular_front_is_followed_toward_every_corner() {
    let shares = |x: &[f64]| vec![x[0] * x[1], x[0] * (1.0 - x[1]), 1.0 - x[0]];
    let space = bo_problems::unit_space(2).minimize("second").minimize("third").build().unwrap();
    let mut study = bo::Study::new(space, "target", bo::Options::default());
    for x in gp_tensor::draws::sobol(6, 2, 0).chunks(2) {
        study.tell(&bo::Point(x.into()), &shares(x)).unwrap();
    }
    let picks = crate::helpers::optimise(&mut study, 10, shares);
    for corner in 0..3 {
        assert!(picks.iter().any(|x| shares(x)[corner] > 0.75), "corner {corner}: {picks:?}");
    }
}
