//! Deep kernel learning: a burn module gives the kernel its features, and is trained together with the GP.

use burn::Tensor;
use burn::module::Module;
use burn::nn::{Linear, LinearConfig};
use gp_tensor::kernels::{Deep, Stationary};
use gp_tensor::statistics::mean;
use gp_tensor::{Compute, GaussianProcess, Network, draws};

#[derive(Module, Debug)]
struct Features {
    hidden: Linear,
    output: Linear,
}

impl Features {
    /// `[n, 4]` → `[n, 2]`
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.hidden.forward(x).tanh())
    }
}

/// A cliff across a diagonal, which no lengthscale per coordinate suits.
fn sample(rows: usize, seed: u64) -> (Vec<[f64; 4]>, Vec<f64>) {
    let x = draws::sobol(rows, 4, seed).as_chunks::<4>().0.to_vec();
    let y = x.iter().map(|x| (12.0 * (x[0] + x[1] - x[2] - x[3])).tanh()).collect();
    (x, y)
}

fn main() -> gp_tensor::Result<()> {
    let (x, y) = sample(200, 0);
    let (test_x, test_y) = sample(500, 1);

    let cpu = Compute::cpu();
    cpu.device().seed(0);
    let layer = |inputs, outputs| LinearConfig::new(inputs, outputs).init(cpu.device());
    let network = Network::new(Features { hidden: layer(4, 16), output: layer(16, 2) }, 4, Features::forward)?;

    let plain = GaussianProcess::new(Stationary::rbf(4));
    let deep = GaussianProcess::new(Deep::new(network, Stationary::rbf(2)));
    for gp in [plain, deep] {
        let model = gp.fit(&x, &y)?;
        println!("{model}");
        println!("held-out log density per row: {:.2}\n", mean(&model.log_predictive_density(&test_x, &test_y)?));
    }
    Ok(())
}
