//! What `tuned-prior` makes of its auxiliary rows: how well they are fitted, and how exact its cut expansion is.

use bo::gp_tensor::draws::derive_seed;
use bo::gp_tensor::kernels::{AuxiliaryFit, Expansion, FreeKernel};
use bo::gp_tensor::{Compute, Rows, read};
use bo::statistics::{deviation, mean};
use bo::{Result, Warp};
use bo_problems::Function;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

const KERNEL: FreeKernel = FreeKernel::SquaredExponential;
/// The features that the model keeps of the expansion.
const TERMS: usize = 512;
/// The held-out rows, and those of them between which the two kernels are compared.
const HELD_OUT: usize = 500;
const COMPARED: usize = 12;

/// Random rows of a 2-D `function`, on the square from −1 to 1.
fn draw_rows(function: &Function, count: usize, seed: u64) -> Rows {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let unit: Vec<f64> = (0..2 * count).map(|_| random.random()).collect();
    Rows::new(unit.iter().map(|u| 2.0 * u - 1.0).collect(), unit.chunks(2).map(|x| function.at(x)).collect())
}

/// The correlations that a row-major `gram` matrix stands for.
fn correlations(gram: &[f64]) -> impl Iterator<Item = f64> {
    let variance = |point: usize| gram[point * (COMPARED + 1)];
    (0..gram.len()).map(move |entry| gram[entry] / (variance(entry / COMPARED) * variance(entry % COMPARED)).sqrt())
}

/// For `count` auxiliary rows of a `function`: the held-out R² of their fit, and the largest difference between a
/// correlation under the cut expansion and under the paper's sum over pairs.
pub fn fit_and_cut_error(function: &Function, count: usize, seed: u64) -> Result<[f64; 2]> {
    let rows = draw_rows(function, count, seed);
    let warp = Warp::standardising(&rows.y);
    let rows = warp.apply(&rows);
    let held_out = warp.apply(&draw_rows(function, HELD_OUT, derive_seed(seed, "held out")));
    let AuxiliaryFit { nu, alpha, .. } = AuxiliaryFit::new(KERNEL, &rows, false, seed)?;

    let fitted = |x: &[f64]| (0..count).map(|i| alpha[i] * KERNEL.evaluate(nu, &[rows.point(i), x])).sum::<f64>();
    let squares: Vec<f64> = (0..HELD_OUT).map(|row| (fitted(held_out.point(row)) - held_out.y[row]).powi(2)).collect();
    let r_squared = 1.0 - mean(&squares) / deviation(&held_out.y).powi(2);

    let over_pairs = |entry: usize| {
        let [x, other] = [entry / COMPARED, entry % COMPARED].map(|row| held_out.point(row));
        let term =
            |i: usize, j: usize| alpha[i] * alpha[j] * KERNEL.evaluate(nu, &[rows.point(i), rows.point(j), x, other]);
        (0..count * count).map(|pair| term(pair / count, pair % count)).sum()
    };
    let exact: Vec<f64> = (0..COMPARED * COMPARED).map(over_pairs).collect();

    let cpu = Compute::cpu();
    let mut expansion = Expansion::new(KERNEL, 2);
    expansion.add(nu, &rows.x, &alpha, true);
    let Some(kernel) = expansion.kernel(TERMS, &cpu) else { bo::refuse!("the tuned kernel vanishes") };
    let features = kernel.features(cpu.rows(&held_out.x[..2 * COMPARED], 2));
    let cut = read(features.clone().matmul(features.transpose()))?;
    let errors = correlations(&exact).zip(correlations(&cut)).map(|(exact, cut)| (exact - cut).abs());
    Ok([r_squared, errors.fold(0.0, f64::max)])
}
