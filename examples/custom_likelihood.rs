//! A likelihood of your own: one log-density. Its expectations, gradients and training follow.

use gp_tensor::kernels::Stationary;
use gp_tensor::ops::log_gamma;
use gp_tensor::{GaussianProcess, Hyperparameter, Likelihood, Tensor, Theta};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Positive outcomes with mean exp f and the shape α:
///
/// log p(y | f) = α log(α y / exp f) − α y / exp f − log y − log Γ(α)
struct Gamma;

impl Likelihood for Gamma {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![Hyperparameter::around(2.0, 1.5, [0.1, 1e3]).named("shape")]
    }

    /// `[B, n, 1]`, `[B, n, Q]` → `[B, n, Q]`
    fn log_density(&self, theta: &Theta, y: Tensor, f: Tensor) -> Tensor {
        let shape = theta.get("shape");
        let log_ratio = (shape.clone() * y.clone()).log() - f;
        shape.clone() * log_ratio.clone() - log_ratio.exp() - y.log() - log_gamma(shape)
    }

    fn rejects(&self, y: f64) -> Option<&'static str> {
        (y <= 0.0).then_some("a positive number")
    }
}

fn main() -> gp_tensor::Result<()> {
    let mean_life = |load: f64| (3.0 - load / 30.0 + 0.5 * (load / 10.0).sin()).exp();
    let mut random = StdRng::seed_from_u64(0);
    let scatter = rand_distr::Gamma::new(8.0, 1.0 / 8.0).expect("the shape and the scale are positive");
    let loads: Vec<f64> = (0..200).map(|step| 0.5 * f64::from(step)).collect();
    let lives: Vec<f64> = loads.iter().map(|&load| mean_life(load) * random.sample::<f64, _>(scatter)).collect();

    let model = GaussianProcess::new(Stationary::matern52(1)).with_likelihood(Gamma).fit(&loads, &lives)?;
    println!("{model}");
    println!("the shape is {:.1}, truly 8", model.get("shape")?[0]);

    let log_life = model.predict(&[40.0])?.mean[0];
    println!("the mean life under a load of 40 is {:.1}, truly {:.1}", log_life.exp(), mean_life(40.0));
    Ok(())
}
