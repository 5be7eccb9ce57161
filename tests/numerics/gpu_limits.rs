//! The GPU path on a device that has only what WebGPU promises, that runs out of memory, or that is lost.

use gp_tensor::devices::on_reused_stream;
use gp_tensor::ops::{self, Profile};
use gp_tensor::{Compute, Error, Tensor, read};

use crate::gpu::{agree, dominant};
use crate::support::*;

#[test]
fn every_kernel_runs_within_the_default_limits() {
    let Some((gpu, _)) = own_device(wgpu::Limits::default()) else { return };
    gpu.check().unwrap();
    for n in [20, 60, 260] {
        agree(&gpu, "every op", [2, n, 3], |x| {
            let scales = x.clone().narrow(1, 0, 1) + 0.5;
            let (points, y) = (x.clone().narrow(2, 0, 2), x.narrow(2, 2, 1));
            let gram = dominant(ops::stationary_gram(points.clone(), points, scales, Profile::Matern52, &[false; 2]));
            let solved = ops::solve_lower(ops::cholesky(gram.clone()).unwrap(), y.clone());
            ops::log_improvement(solved) + ops::gaussian_log_density(gram, y.clone().square(), y, None) * 0.01
        });
    }
}

#[test]
fn dense_work_may_fill_the_devices_largest_buffer() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 64 << 20, ..Default::default() };
    let (Some((small, _)), Some((usual, _))) = (own_device(limits), own_device(wgpu::Limits::default())) else {
        return;
    };
    assert_eq!(small.check_dense(1, 5000), Err(Error::TooLarge { rows: 5000, needed_mib: 95, available_mib: 64 }));
    assert_eq!(usual.check_dense(1, 5000), Ok(()));
}

#[test]
fn a_deep_product_with_a_large_result_needs_no_larger_buffer() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 8 << 20, ..Default::default() };
    let Some((gpu, _)) = own_device(limits) else { return };
    // The result takes 4.5 MiB, so two parts of it would not fit. Broadcasts take no memory.
    let product = gpu.full([1100, 32, 2100], 0.5).matmul(gpu.full([1, 2100, 32], 2.0));
    assert_eq!(values(product.narrow(0, 1099, 1)), [2100.0; 32 * 32]);
}

#[test]
fn running_out_of_memory_is_an_error_after_which_the_device_still_works() {
    let Some((gpu, _)) = own_device(wgpu::Limits::default()) else { return };
    let column = random(&gpu, [1, 20_000, 1], 0);
    let too_large: Tensor = (column.clone() + column.transpose()).exp();
    let Err(Error::Device(cause)) = read(too_large.narrow(1, 0, 1)) else { panic!("1.6 GB were allocated") };
    assert_eq!(cause, "An IO error happened: can't allocate buffer of size: 1600000000");
    gpu.check().unwrap();
}

#[test]
fn a_lost_device_fails_its_check() {
    let Some((gpu, device)) = own_device(wgpu::Limits::default()) else { return };
    gpu.check().unwrap();
    device.destroy();
    assert!(matches!(gpu.check(), Err(Error::Device(_))));
}

#[test]
fn a_loss_that_the_driver_reports_is_named_in_the_error() {
    let Some((gpu, device)) = own_device(wgpu::Limits::default()) else { return };
    gpu.check().unwrap();
    device.destroy();
    // wgpu reports a destroyed device as lost once it is polled.
    device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    assert_eq!(gpu.check(), Err(Error::Device("The device is poisoned: Destroyed".into())));
}

#[test]
fn device_memory_stays_flat_over_200_threads_on_reused_streams() {
    let Some((gpu, _)) = own_device(wgpu::Limits::default()) else { return };
    let job = |gpu: &Compute| values(random(gpu, [1, 200, 200], 0).exp().sum_dim(1));
    let reserved_after = |threads: usize| {
        for _ in 0..threads {
            std::thread::scope(|scope| scope.spawn(|| on_reused_stream(|| job(&gpu))).join().unwrap());
        }
        gpu.device().memory_pool_usage().unwrap().bytes_reserved
    };
    let early = reserved_after(5);
    assert_eq!(reserved_after(195), early);

    std::thread::scope(|scope| scope.spawn(|| job(&gpu)).join().unwrap());
    assert!(reserved_after(0) > early, "a thread on a stream of its own adds a pool");
}
