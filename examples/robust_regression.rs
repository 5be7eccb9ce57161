//! Robust regression: under Student-t noise, a few wild measurements do not drag the fit.

use gp_tensor::kernels::Stationary;
use gp_tensor::likelihoods::StudentT;
use gp_tensor::{GaussianProcess, draws};

fn main() -> gp_tensor::Result<()> {
    let truth = |hour: f64| 20.0 + 5.0 * (hour / 4.0).sin();
    let hours: Vec<f64> = (0..48).map(|step| 0.5 * f64::from(step)).collect();
    let noise = draws::normals(1, hours.len(), 0);
    let mut readings: Vec<f64> = hours.iter().zip(noise).map(|(&hour, noise)| truth(hour) + 0.3 * noise).collect();
    // The sensor fails three times.
    for row in [7, 20, 33] {
        readings[row] = 99.0;
    }

    let gaussian = GaussianProcess::new(Stationary::matern52(1));
    let robust = gaussian.clone().with_likelihood(StudentT);
    for (name, gp) in [("Gaussian", gaussian), ("Student-t", robust)] {
        let prediction = gp.fit(&hours, &readings)?.predict(&[10.0])?;
        println!("{name:9} noise: {:.2} ± {:.2}, truly {:.2}", prediction.mean[0], prediction.sd[0], truth(10.0));
    }
    Ok(())
}
