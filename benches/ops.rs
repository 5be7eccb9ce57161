//! Criterion benchmarks of the fused ops and of the whole likelihood, beside faer's factorisation alone.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use gp_tensor::gps::{Coupling, ExactGp, Gp, KroneckerIcm, MultiOutputGp};
use gp_tensor::kernels::Stationary;
use gp_tensor::ops::{self, Profile};
use gp_tensor::{Batch, Compute, Inputs, Rows, draws, initial_values, read, value_and_gradient};
use rayon::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SIZES: [(usize, usize); 4] = [(1, 20), (256, 32), (32, 128), (1, 2048)];

fn tasks(count: usize, rows: usize) -> Vec<Rows> {
    (0..count as u64).map(|seed| Rows::new(draws::sobol(rows, 6, seed), draws::normals(rows, 1, seed))).collect()
}

/// faer's Cholesky factorisation and inverse of `count` copies of `matrix`, on the same threads.
fn faer_alone(matrix: &faer::Mat<f64>, count: usize) {
    let (n, threads) =
        (matrix.nrows(), if count == 1 && matrix.nrows() > 500 { faer::Par::rayon(0) } else { faer::Par::Seq });
    let buffers = || (matrix.clone(), matrix.clone(), MemBuffer::new(llt::inverse::inverse_scratch::<f64>(n, threads)));
    let work = |(factor, inverse, scratch): &mut (faer::Mat<f64>, faer::Mat<f64>, MemBuffer), _| {
        factor.copy_from(matrix);
        let stack = MemStack::new(scratch);
        llt::factor::cholesky_in_place(factor.as_mut(), Default::default(), threads, stack, Default::default())
            .unwrap();
        llt::inverse::inverse(inverse.as_mut(), factor.as_ref(), threads, stack);
    };
    if count == 1 { work(&mut buffers(), 0) } else { (0..count).into_par_iter().for_each_init(buffers, work) }
}

fn fused_ops(criterion: &mut Criterion) {
    let cpu = Compute::cpu();
    for (count, n) in SIZES {
        let data = Batch::new(&tasks(count, n).iter().collect::<Vec<_>>(), &cpu);
        let scales = cpu.full([count, 1, 7], 0.5);
        let gram = |scales| ops::stationary_gram(data.x.clone(), data.x.clone(), scales, Profile::Rbf, &[false; 6]);
        let matrix = gram(scales.clone()) + cpu.identity(n) * 0.01;
        let factor = ops::cholesky(matrix.clone()).unwrap();
        let first = faer::MatRef::from_row_major_slice(&read(matrix.clone()).unwrap()[..n * n], n, n).to_owned();
        let mut group = criterion.benchmark_group(format!("{count}x{n}"));
        group.bench_function("gram", |timer| timer.iter(|| gram(scales.clone())));
        group.bench_function("gram-gradient", |timer| timer.iter(|| value_and_gradient(scales.clone(), gram)));
        group.bench_function("cholesky", |timer| timer.iter(|| ops::cholesky(matrix.clone())));
        group.bench_function("solve", |timer| timer.iter(|| ops::solve_lower(factor.clone(), data.x.clone())));
        group.bench_function("log-improvement", |timer| timer.iter(|| ops::log_improvement(data.y.clone() * 4.0)));
        group.bench_function("faer-alone", |timer| timer.iter(|| faer_alone(&first, count)));
    }
}

/// One likelihood and gradient per task, in the chunks and on the threads that a fit uses.
fn likelihood(criterion: &mut Criterion) {
    let (cpu, gp) = (Compute::cpu(), ExactGp::new(Stationary::rbf(6)));
    for (count, n) in SIZES {
        let tasks = tasks(count, n);
        let chunks = tasks.chunks(cpu.chunk(n * n)).map(|chunk| {
            let theta = cpu.tensor(initial_values(&gp.parameters()).repeat(chunk.len()), [chunk.len(), 1, gp.count()]);
            (theta, Batch::new(&chunk.iter().collect::<Vec<_>>(), &cpu))
        });
        let chunks: Vec<_> = chunks.collect();
        let evaluate = |(theta, data): &(gp_tensor::Tensor, Batch)| {
            read(value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, data)).1).unwrap()
        };
        let name = format!("{count}x{n}/likelihood");
        criterion.bench_function(&name, |timer| timer.iter(|| chunks.par_iter().map(evaluate).collect::<Vec<_>>()));
    }
}

/// The ICM likelihood and gradient for 8 tasks on 64 shared points.
fn kronecker(criterion: &mut Criterion) {
    let (cpu, inputs, points) = (Compute::cpu(), Inputs::continuous(6), draws::sobol(64, 6, 0));
    let x = (0..8).flat_map(|task| points.chunks(6).flat_map(move |point| [point, &[f64::from(task)]].concat()));
    let data = Batch::new(&[&Rows::new(x.collect(), draws::normals(512, 1, 0))], &cpu);
    let dense =
        MultiOutputGp::new(Coupling::Linear { processes: 1, rank: 2, diagonal: true }, Profile::Rbf, &inputs, 8);
    let theta = cpu.row(&initial_values(&dense.parameters()));
    for (name, gp) in
        [("icm/dense", &dense as &dyn Gp), ("icm/kronecker", &KroneckerIcm::new(2, Profile::Rbf, &inputs, 8, 8))]
    {
        let evaluate = || value_and_gradient(theta.clone(), |theta| gp.log_likelihood(theta, &data));
        criterion.bench_function(name, |timer| timer.iter(evaluate));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(std::time::Duration::from_millis(200))
        .measurement_time(std::time::Duration::from_secs(1));
    targets = fused_ops, likelihood, kronecker
}
criterion_main!(benches);
