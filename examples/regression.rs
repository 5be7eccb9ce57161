//! GP regression: fit a composed kernel, then predict with uncertainty.

use gp_tensor::gps::ExactGp;
use gp_tensor::kernels::{Linear, Stationary};
use gp_tensor::optim::Fitter;
use gp_tensor::posterior::marginals;
use gp_tensor::{Compute, Rows, draws};

fn main() -> bo::Result<()> {
    let truth = |x: f64| (9.0 * x).sin() + 2.0 * x - 1.0;
    let x = draws::sobol(30, 1, 0);
    let y = x.iter().zip(draws::normals(1, 30, 1)).map(|(&x, noise)| truth(x) + 0.1 * noise).collect();

    // `Compute::wgpu()?` runs the same program on a GPU.
    let compute = Compute::cpu();
    let gp = ExactGp::new(Stationary::matern52(1) + Linear);
    let (fit, posterior) = Fitter::default().fit(&gp, &Rows::new(x, y), &compute)?;
    println!("lengthscale, variance, slope variance, mean, noise: {:.3?}", fit.theta);

    let at = [0.1, 0.5, 0.9, 1.2];
    for (x, [mean, variance]) in at.iter().zip(marginals(&*posterior, &at, 1, at.len(), &compute)?) {
        println!("f({x}) = {mean:.2} ± {:.2}, truly {:.2}", variance.sqrt(), truth(*x));
    }
    Ok(())
}
