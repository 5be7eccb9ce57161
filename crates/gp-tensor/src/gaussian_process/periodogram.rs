//! The strongest waves in unevenly spaced data, found one after another by least squares.

use std::f64::consts::TAU;

use crate::Rows;
use crate::draws::subset;
use crate::statistics::mean;

/// At most this many rows are looked at. A random subset of a grid does not alias.
const MOST_ROWS: usize = 1024;
/// Frequencies are tried this many cycles apart, which is a quarter of a peak's width.
const STEP: f64 = 0.25;

/// The least-squares wave a cos φ + b sin φ through `residuals` at those `phases`: the squares it explains, and [a, b].
fn fitted_wave(phases: impl Iterator<Item = f64>, residuals: &[f64]) -> (f64, [f64; 2]) {
    let [mut cc, mut cs, mut ss, mut cy, mut sy] = [0.0; 5];
    for (phase, residual) in phases.zip(residuals) {
        let (sin, cos) = phase.sin_cos();
        cc += cos * cos;
        cs += cos * sin;
        ss += sin * sin;
        cy += cos * residual;
        sy += sin * residual;
    }
    // On a grid, the sine of the highest frequency is zero at every row.
    let ridge = 1e-6 * residuals.len() as f64;
    let [cc, ss] = [cc + ridge, ss + ridge];
    let determinant = cc * ss - cs * cs;
    let [a, b] = [(cy * ss - sy * cs) / determinant, (sy * cc - cy * cs) / determinant];
    (a * cy + b * sy, [a, b])
}

/// The frequencies along the `coordinates` of that many waves in the scaled `rows`, strongest first.
pub fn strongest_waves(rows: &Rows, coordinates: &[usize], count: usize) -> Vec<Vec<f64>> {
    // With n rows on a line, no more than n/2 cycles can be told from slower ones.
    let highest = 0.5 * (rows.len() as f64).powf(1.0 / coordinates.len() as f64);
    let steps = (highest.min(MOST_ROWS as f64) / STEP).ceil() as i32;
    let rows = rows.select(&subset(rows.len(), MOST_ROWS, 0));
    let level = mean(&rows.y);
    let mut residuals: Vec<f64> = rows.y.iter().map(|y| y - level).collect();

    let mut waves = Vec::new();
    for _ in 0..count {
        let mut phases = vec![0.0; rows.len()];
        let mut frequencies = Vec::new();
        for &k in coordinates {
            let advance = |frequency: f64, row: usize| TAU * frequency * rows.point(row)[k];
            let strength = |frequency: f64| {
                fitted_wave(phases.iter().enumerate().map(|(row, phase)| phase + advance(frequency, row)), &residuals).0
            };
            // A wave and its opposite are the same, so the first coordinate needs no negative frequency.
            let lowest = if frequencies.is_empty() { 1 } else { -steps };
            let tried =
                (lowest..=steps).map(|step| f64::from(step) * STEP).map(|frequency| (strength(frequency), frequency));
            let (_, best) = tried.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
            phases.iter_mut().enumerate().for_each(|(row, phase)| *phase += advance(best, row));
            frequencies.push(best);
        }
        let (_, [a, b]) = fitted_wave(phases.iter().copied(), &residuals);
        residuals.iter_mut().zip(&phases).for_each(|(residual, phase)| *residual -= a * phase.cos() + b * phase.sin());
        waves.push(frequencies);
    }
    waves
}
