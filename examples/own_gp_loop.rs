//! Bayesian optimization on a GP of your own: fit, propose a batch, measure, and again.

use bo::{Options, Point, SpaceSpec};
use gp_tensor::{GaussianProcess, kernels::Stationary};

fn main() -> bo::Result<()> {
    let measure = |Point(x): &Point| (x[0] - 70.0).powi(2) / 100.0 + (x[1] - 3.0).powi(2);
    let space = SpaceSpec::from_bounds(&[[20.0, 120.0], [0.0, 10.0]]).minimize("loss").build()?;
    let gp = GaussianProcess::new(Stationary::matern52(2));

    let mut x = space.sample(6, 0);
    let mut y: Vec<f64> = x.iter().map(measure).collect();
    for _ in 0..6 {
        let batch = bo::propose(&[gp.fit(&x, &y)?], &space, &[], 3, &Options::default())?;
        y.extend(batch.iter().map(measure));
        x.extend(batch);
    }
    println!("the least loss is {:.4}", y.into_iter().fold(f64::INFINITY, f64::min));
    Ok(())
}
