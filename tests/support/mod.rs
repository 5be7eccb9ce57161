//! What the test suites share.
#![allow(dead_code)]

use std::io::Write;

use gp_tensor::{Compute, Rows, Tensor, read, value_and_gradient};
use rand::{RngExt, SeedableRng, rngs::StdRng};

pub fn uniform(count: usize, seed: u64) -> Vec<f64> {
    let mut random = StdRng::seed_from_u64(seed);
    (0..count).map(|_| random.random()).collect()
}

pub fn random(compute: &Compute, shape: [usize; 3], seed: u64) -> Tensor {
    compute.tensor(uniform(shape.iter().product(), seed), shape)
}

/// A smooth function at random points.
pub fn smooth_rows(count: usize, width: usize, seed: u64) -> Rows {
    let x = uniform(count * width, seed);
    let y = x.chunks(width).map(|point| (5.0 * point[0] + seed as f64 * 0.1).sin() + point[width - 1]).collect();
    Rows::new(x, y)
}

pub fn values(tensor: Tensor) -> Vec<f64> {
    read(tensor).unwrap()
}

/// Equal to `tolerance`, relative to the largest expected value or to 1.
#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    assert_eq!(actual.len(), expected.len(), "{what}: lengths differ");
    let scale = expected.iter().fold(1.0, |largest, value| value.abs().max(largest));
    for (index, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!((actual - expected).abs() <= tolerance * scale, "{what}[{index}]: {actual}, expected {expected}");
    }
}

#[track_caller]
pub fn assert_same(actual: Tensor, expected: Tensor, tolerance: f64, what: &str) {
    assert_eq!(actual.dims(), expected.dims(), "{what}: shapes differ");
    assert_close(&values(actual), &values(expected), tolerance, what);
}

/// A program's value, and the gradient of a fixed random weighting of it, so that no error cancels.
pub fn weighted_gradient(input: &Tensor, program: impl Fn(Tensor) -> Tensor) -> (Tensor, Tensor) {
    value_and_gradient(input.clone(), |input| weighted(program(input)))
}

fn weighted(output: Tensor) -> Tensor {
    let weights = random(&Compute::of(&output), output.dims(), 99) + 0.5;
    output * weights
}

#[track_caller]
pub fn assert_gradient(input: &Tensor, program: impl Fn(Tensor) -> Tensor, tolerance: f64, what: &str) {
    const STEP: f64 = 1e-5;
    let at = |index: usize, step: f64| {
        let mut moved = values(input.clone());
        moved[index] += step;
        values(weighted(program(Compute::of(input).tensor(moved, input.dims())))).iter().sum::<f64>()
    };
    let count = input.dims().iter().product();
    let differences: Vec<f64> = (0..count).map(|index| (at(index, STEP) - at(index, -STEP)) / (2.0 * STEP)).collect();
    assert_close(&values(weighted_gradient(input, &program).1), &differences, tolerance, what);
}

/// The wgpu device. Without one, a test skips visibly, unless `REQUIRE_WGPU` is set, as it is in CI.
pub fn wgpu() -> Option<Compute> {
    let found = Compute::wgpu();
    if let Err(error) = &found {
        assert!(std::env::var_os("REQUIRE_WGPU").is_none(), "{error}");
        // Written directly, because the test harness hides `eprintln!`.
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        writeln!(std::io::stderr(), "SKIPPED {test}: {error}").ok();
    }
    found.ok()
}

/// A device of the test's own on the adapter of [`wgpu`], with these `limits` and no optional features.
#[cfg(feature = "wgpu")]
pub fn own_device(limits: wgpu::Limits) -> Option<(Compute, wgpu::Device)> {
    use burn::backend::wgpu::{RuntimeOptions, WgpuSetup, init_device};
    use futures_lite::future::block_on;

    wgpu()?;
    let instance = wgpu::Instance::default();
    let adapter = block_on(instance.request_adapter(&Default::default())).unwrap();
    let request = wgpu::DeviceDescriptor { required_limits: limits, ..Default::default() };
    let (device, queue) = block_on(adapter.request_device(&request)).unwrap();
    let setup = WgpuSetup { backend: adapter.get_info().backend, instance, adapter, device: device.clone(), queue };
    Some((Compute::gpu(burn::tensor::Device::new(init_device(setup, RuntimeOptions::default()))), device))
}

/// A quick property test that sees the same cases on every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

/// One column of `reference.json`, `variational.json` or `framework.json` in `tests/fixtures`.
pub fn reference(case: &str, field: &str) -> Vec<f64> {
    let files = [
        include_str!("../fixtures/reference.json"),
        include_str!("../fixtures/variational.json"),
        include_str!("../fixtures/framework.json"),
    ];
    let files = files.map(|text| serde_json::from_str::<serde_json::Value>(text).unwrap());
    serde_json::from_value(files.iter().find_map(|file| file.get(case)).unwrap()[field].clone()).unwrap()
}

/// Independent standard normals, where quasi-random ones would be too regular.
pub fn gaussian(count: usize, seed: u64) -> Vec<f64> {
    uniform(count, seed).into_iter().map(gp_tensor::draws::normal_quantile).collect()
}

pub fn rmse(actual: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    (actual.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / actual.len() as f64).sqrt()
}

/// The GP of `framework.json` without its noise and mean: a Matérn 5⁄2 kernel on two coordinates, held at its values.
pub fn reference_gp() -> gp_tensor::GaussianProcess {
    let gp = gp_tensor::GaussianProcess::new(gp_tensor::kernels::Stationary::matern52(2));
    gp.fix_each("lengthscale", &[30.0, 0.9]).fix("matern52.variance", 40.0)
}

/// Such a column as points of two coordinates.
pub fn reference_points(case: &str, field: &str) -> Vec<[f64; 2]> {
    reference(case, field).as_chunks().0.to_vec()
}

/// Keeps the notes that it hears.
#[derive(Default)]
pub struct Notes(std::sync::Mutex<Vec<String>>);

impl gp_tensor::Monitor for Notes {
    fn note(&self, text: &str) {
        self.0.lock().unwrap().push(text.into());
    }
}

impl Notes {
    pub fn text(&self) -> String {
        self.0.lock().unwrap().join("\n")
    }
}
