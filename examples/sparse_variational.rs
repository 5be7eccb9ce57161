//! A sparse variational GP on a million counts, trained in minibatches with learned inducing points.

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::Poisson;
use gp_tensor::{Compute, GaussianProcess};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Calls per hour, by the hour of the day and the distance from the centre.
fn rate([hour, kilometres]: [f64; 2]) -> f64 {
    (2.0 + (hour / 4.0).sin() - kilometres / 10.0).exp()
}

fn main() -> gp_tensor::Result<()> {
    let mut random = StdRng::seed_from_u64(0);
    let mut x = Vec::new();
    let mut calls = Vec::new();
    for _ in 0..1_000_000 {
        let point = [random.random_range(0.0..24.0), random.random_range(0.0..20.0)];
        x.push(point);
        calls.push(random.sample::<f64, _>(rand_distr::Poisson::new(rate(point)).expect("the rate is positive")));
    }

    let model = GaussianProcess::new(Stationary::matern52(2))
        .with_likelihood(Poisson)
        .with_inducing_points(64)
        .with_batch_size(1024)
        .on(Compute::cpu()) // `Compute::wgpu()?` trains on a GPU.
        .fit(&x, &calls)?;
    println!("{model}");

    let at = [[6.0, 2.0], [18.0, 15.0]];
    for (point, expected) in at.into_iter().zip(model.predict_outcome(&at)?.mean) {
        println!("at {point:?}, {expected:.2} calls are expected, truly {:.2}", rate(point));
    }
    Ok(())
}
