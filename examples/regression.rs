//! GP regression in the data's own units: fit, read the hyperparameters by name, predict, save and load.

use gp_tensor::GaussianProcess;
use gp_tensor::kernels::{Linear, Stationary};

fn main() -> gp_tensor::Result<()> {
    let celsius = [20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0, 110.0];
    let percent = [11.8, 17.5, 31.2, 49.6, 66.1, 74.3, 71.9, 63.0, 55.4, 52.7];

    let gp = GaussianProcess::new(Stationary::matern52(1) + Linear).fix("noise", 1.0);
    let model = gp.fit(&celsius, &percent)?;
    println!("{model}");
    println!("the yield changes over about {:.0} °C", model.get("lengthscale")?[0]);

    let prediction = model.predict(&[75.0])?;
    println!("at 75 °C it is {:.1} ± {:.1} %", prediction.mean[0], prediction.sd[0]);

    // `model.save(path)` and `gp.load(path)` do the same through a file.
    let loaded = gp.from_json(&model.to_json())?;
    assert_eq!(loaded.predict(&[75.0])?, prediction);
    Ok(())
}
