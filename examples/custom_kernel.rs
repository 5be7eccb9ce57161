//! A kernel of your own: named hyperparameters and one tensor expression. It then serves a regression and a study.

use bo::{Options, ParameterSpec, SpaceSpec, Study};
use gp_tensor::kernels::Stationary;
use gp_tensor::{GaussianProcess, Hyperparameter, Kernel, Tensor, Unit, draws};

/// k(x, x′) = cos(ω (x − x′)) in one dimension.
struct Cosine;

impl Kernel for Cosine {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![Hyperparameter::around(15.0, 1.0, [0.1, 100.0]).named("frequency").in_unit(Unit::PerInput(0))]
    }

    /// `[B, 1, 1]`, `[B, n, 1]`, `[B, m, 1]` → `[B, n, m]`
    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        let frequency = self.by_name(theta).get("frequency");
        ((left - right.transpose()) * frequency).cos()
    }
}

fn main() -> bo::Result<()> {
    let signal = |seconds: f64| (2.1 * seconds).sin() * (15.0 - seconds);
    let kernel = Cosine.shared() * Stationary::rbf(1);

    let seconds: Vec<f64> = draws::sobol(40, 1, 0).iter().map(|share| 10.0 * share).collect();
    let heights: Vec<f64> = seconds.iter().copied().map(signal).collect();
    let model = GaussianProcess::new(kernel.clone()).with_restarts(8).fit(&seconds, &heights)?;
    println!("the frequency is {:.2} per second, truly 2.1", model.get("frequency")?[0]);

    let space = SpaceSpec::default().parameter("seconds", ParameterSpec::real(0.0, 10.0)).maximize("height").build()?;
    let mut study = Study::new(space, "signal", Options::default().with_kernel(kernel));
    for _ in 0..15 {
        let point = study.ask(1)?.remove(0).point;
        study.tell(&point, &[signal(point.0[0])])?;
    }
    let (row, _) = study.best()?.remove(0);
    println!("the peak is at {:.2} seconds, truly 0.73", study.target().trials[row].point.0[0]);
    Ok(())
}
