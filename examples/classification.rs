//! GP classification: the Bernoulli likelihood turns the latent function into a probability.

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::Bernoulli;
use gp_tensor::{GaussianProcess, draws};
use ndarray::{Array2, Axis, array};

fn main() -> gp_tensor::Result<()> {
    // Crystals form within a disc of settings. Rows are points.
    let x = Array2::from_shape_vec((120, 2), draws::sobol(120, 2, 0)).expect("two coordinates per row") * 10.0;
    let crystallised = x.map_axis(Axis(1), |point| f64::from((point[0] - 5.0).hypot(point[1] - 5.0) < 3.0));

    let model = GaussianProcess::new(Stationary::rbf(2)).with_likelihood(Bernoulli).fit(&x, &crystallised)?;
    println!("{model}");

    let at = array![[5.0, 5.0], [8.0, 5.0], [9.5, 9.5]];
    for (point, chance) in at.rows().into_iter().zip(model.predict_outcome(&at)?.mean) {
        println!("at {point}, the chance is {chance:.2}");
    }
    Ok(())
}
