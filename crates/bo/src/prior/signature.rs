//! What a prior records of a user's own kernel, to tell whether it was fitted with the same one.

use gp_tensor::draws::sobol;
use gp_tensor::{Compute, Hyperprior, SharedKernel, initial_values, read};

use crate::{Options, Result, Space};

/// The points at which the kernel is evaluated.
const PROBES: usize = 6;

/// The signature of the kernel of `options` on `space`, if there is one.
///
/// Its checksum covers the hyperparameters' starts, bounds and hyperpriors. It also covers the kernel's values at a few
/// points, which show any number that the kernel keeps to itself.
pub(super) fn of(options: &Options, space: &Space) -> Result<Option<String>> {
    let Some(kernel) = &options.kernel else { return Ok(None) };
    options.check_kernel_inputs(space)?;

    let mut text = String::new();
    // Machines may differ in the last digits of a logarithm or an exponential.
    let mut write = |numbers: &[f64]| text.extend(numbers.iter().map(|number| format!("{number:.6e} ")));
    for parameter in kernel.parameters() {
        write(&[parameter.initial()]);
        write(&parameter.raw_bounds());
        write(&match parameter.prior() {
            Hyperprior::Normal(mean, deviation) => [1.0, mean, deviation],
            Hyperprior::LogNormal(mean, deviation) => [2.0, mean, deviation],
            Hyperprior::Gamma(shape, rate) => [3.0, shape, rate],
            Hyperprior::InverseGamma(shape, scale) => [4.0, shape, scale],
            _ => [0.0; 3],
        });
    }
    write(&gram_at_probes(kernel, space)?);
    Ok(Some(format!("{}, checksum {:08x}", outline(kernel), crc32fast::hash(text.as_bytes()))))
}

/// All that formats 1 to 3 record.
pub(super) fn outline(kernel: &SharedKernel) -> String {
    format!("{} with {} hyperparameters", kernel.describe(), kernel.count())
}

fn gram_at_probes(kernel: &SharedKernel, space: &Space) -> Result<Vec<f64>> {
    let cpu = Compute::cpu();
    let inputs = space.inputs();
    let coordinate = |(unit, levels): (f64, &Option<usize>)| levels.map_or(unit, |count| (unit * count as f64).floor());
    let units = sobol(PROBES, inputs.width(), 0);
    let points: Vec<f64> = units.into_iter().zip(inputs.levels().iter().cycle()).map(coordinate).collect();
    let x = cpu.rows(&points, inputs.width());
    Ok(read(kernel.gram(cpu.row(&initial_values(&kernel.parameters())), x.clone(), x))?)
}
