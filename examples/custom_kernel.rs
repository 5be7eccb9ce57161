//! A kernel of your own: a list of parameters and one tensor expression. Gradients, batching and the GPU follow.

use gp_tensor::gps::ExactGp;
use gp_tensor::kernels::Stationary;
use gp_tensor::optim::Fitter;
use gp_tensor::{Compute, Hyperparameter, Kernel, Rows, Tensor, draws};

/// k(x, x′) = cos(ω (x − x′)) in one dimension. θ = [ω].
struct Cosine;

impl Kernel for Cosine {
    fn parameters(&self) -> Vec<Hyperparameter> {
        vec![Hyperparameter::around(15.0, 1.0, [0.1, 100.0])]
    }

    /// `[B, 1, 1]`, `[B, n, 1]`, `[B, m, 1]` → `[B, n, m]`
    fn gram(&self, theta: Tensor, left: Tensor, right: Tensor) -> Tensor {
        ((left - right.transpose()) * theta).cos()
    }
}

fn main() -> bo::Result<()> {
    let x = draws::sobol(40, 1, 0);
    let y = x.iter().map(|x| (21.0 * x).sin() * (1.5 - x)).collect();

    let gp = ExactGp::new(Cosine.shared() * Stationary::rbf(1));
    let (fit, _) = Fitter { restarts: 8, ..Fitter::default() }.fit(&gp, &Rows::new(x, y), &Compute::cpu())?;
    println!("the frequency is {:.1}, truly 21", fit.theta[0]);
    Ok(())
}
