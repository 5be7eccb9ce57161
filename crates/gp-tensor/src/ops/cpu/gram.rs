//! A block of a stationary Gram matrix and its backward pass, written on fixed-width lanes that the compiler turns
//! into the SIMD instructions pulp finds at run time.

use std::array::from_fn;

use super::real::Real;
use crate::ops::{Profile, backend::Metric};

const LANES: usize = 16;
type Lanes<T> = [T; LANES];

/// The right-hand points, regrouped so that one coordinate of `LANES` points is contiguous.
pub struct Columns<'a, T> {
    /// `[groups, d]`
    groups: Vec<Lanes<T>>,
    /// Per coordinate, 1/ℓ² and the cap on its squared difference.
    axes: Vec<(T, T)>,
    scales: &'a [T],
    count: usize,
    metric: &'a Metric,
}

/// Calls a method with the profile as a constant, so that each profile gets a loop without branches.
macro_rules! with_profile {
    ($columns:expr, $method:ident($($argument:expr),*)) => {
        match $columns.metric.profile {
            Profile::Rbf => $columns.$method(Profile::Rbf, $($argument),*),
            Profile::Matern12 => $columns.$method(Profile::Matern12, $($argument),*),
            Profile::Matern32 => $columns.$method(Profile::Matern32, $($argument),*),
            Profile::Matern52 => $columns.$method(Profile::Matern52, $($argument),*),
            Profile::SquaredDistance => $columns.$method(Profile::SquaredDistance, $($argument),*),
        }
    };
}

// pulp compiles `with_simd` once per instruction set, so everything that it calls must be inlined into it.
struct Fill<'a, T>(&'a Columns<'a, T>, &'a [T], &'a mut [T], bool);
struct PullBack<'a, T>(&'a Columns<'a, T>, &'a [T], &'a [T], bool);

impl<T: Real> pulp::WithSimd for Fill<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        with_profile!(self.0, fill_with(self.1, self.2, self.3))
    }
}

impl<T: Real> pulp::WithSimd for PullBack<'_, T> {
    type Output = [Vec<T>; 3];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        with_profile!(self.0, pull_back_with(simd, self.1, self.2, self.3))
    }
}

/// The profile and its slope in r², from r².
#[inline(always)]
fn evaluate<T: Real>(profile: Profile, squared: T) -> (T, T) {
    let one = T::of(1.0);
    match profile {
        Profile::Rbf => {
            let value = (squared * T::of(0.5)).decay();
            (value, value * T::of(-0.5))
        }
        Profile::Matern12 => {
            // The kink at distance 0 gets slope 0, the mean of its two sides.
            let r = squared.root();
            (r.decay(), if r > T::ZERO { r.decay() * T::of(-0.5) / r } else { T::ZERO })
        }
        Profile::Matern32 => {
            let r = (squared * T::of(3.0)).root();
            ((one + r) * r.decay(), r.decay() * T::of(-1.5))
        }
        Profile::Matern52 => {
            let r = (squared * T::of(5.0)).root();
            (squared.fma(T::of(5.0 / 3.0), one + r) * r.decay(), (one + r) * r.decay() * T::of(-5.0 / 6.0))
        }
        Profile::SquaredDistance => (squared, one),
    }
}

#[inline(always)]
fn capped_square<T: Real>(difference: T, cap: T) -> T {
    let square = difference * difference;
    if square > cap { cap } else { square }
}

#[inline(always)]
fn total<T: Real>(lanes: Lanes<T>) -> T {
    // In halves, so that the additions do not wait for one another.
    let half: [T; LANES / 2] = from_fn(|lane| lanes[lane] + lanes[lane + LANES / 2]);
    let quarter: [T; LANES / 4] = from_fn(|lane| half[lane] + half[lane + LANES / 4]);
    quarter.into_iter().fold(T::ZERO, |sum, lane| sum + lane)
}

impl<'a, T: Real> Columns<'a, T> {
    pub fn new(points: &[T], scales: &'a [T], metric: &'a Metric) -> Self {
        let d = scales.len() - 1;
        let count = points.len() / d;
        let mut groups = vec![[T::ZERO; LANES]; count.div_ceil(LANES) * d];
        for (j, point) in points.chunks(d).enumerate() {
            groups[j / LANES * d..].iter_mut().zip(point).for_each(|(lanes, &value)| lanes[j % LANES] = value);
        }
        let axes = scales.iter().zip(metric.caps()).map(|(&length, cap)| (T::of(1.0) / (length * length), T::of(cap)));
        Self { groups, axes: axes.collect(), scales, count, metric }
    }

    #[inline(always)]
    fn squared_distances(&self, point: &[T], group: &[Lanes<T>]) -> Lanes<T> {
        let mut sums = [T::ZERO; LANES];
        for ((&value, others), &(precision, cap)) in point.iter().zip(group).zip(&self.axes) {
            for lane in 0..LANES {
                sums[lane] = capped_square(value - others[lane], cap).fma(precision, sums[lane]);
            }
        }
        sums
    }

    /// Fills `block` `[rows, count]` for the left-hand points `rows`. If it `is_symmetric`, they are the right-hand ones.
    pub fn fill(&self, rows: &[T], block: &mut [T], is_symmetric: bool) {
        pulp::Arch::new().dispatch(Fill(self, rows, block, is_symmetric));
        // A tile at a time, so that each cache line of the upper triangle is used whole.
        for first in (0..self.count).step_by(LANES).filter(|_| is_symmetric) {
            let (above, below) = block.split_at_mut(first * self.count);
            for (j, source) in above.chunks_exact(self.count).enumerate() {
                let targets = below.chunks_exact_mut(self.count).take(LANES);
                targets.zip(&source[first..]).for_each(|(row, &entry)| row[j] = entry);
            }
        }
    }

    #[inline(always)]
    fn fill_with(&self, profile: Profile, rows: &[T], block: &mut [T], is_symmetric: bool) {
        let (d, variance) = (self.axes.len(), self.scales[self.axes.len()]);
        for (i, (point, row)) in rows.chunks_exact(d).zip(block.chunks_exact_mut(self.count)).enumerate() {
            let skipped = if is_symmetric { i / LANES } else { 0 };
            let row = &mut row[skipped * LANES..];
            for (group, entries) in self.groups[skipped * d..].chunks_exact(d).zip(row.chunks_mut(LANES)) {
                let sums = self.squared_distances(point, group);
                match entries.as_mut_array() {
                    Some(whole) => *whole = sums,
                    None => entries.copy_from_slice(&sums[..entries.len()]),
                }
            }
            if is_symmetric {
                for entry in row {
                    *entry = variance * evaluate(profile, *entry).0;
                }
            }
        }
        if !is_symmetric {
            for entry in block {
                *entry = variance * evaluate(profile, *entry).0;
            }
        }
    }

    /// This block's share of the gradients in the left points, the right points and the scales.
    pub fn pull_back(&self, rows: &[T], upstream: &[T], in_points: bool) -> [Vec<T>; 3] {
        pulp::Arch::new().dispatch(PullBack(self, rows, upstream, in_points))
    }

    #[inline(always)]
    fn pull_back_with(
        &self,
        profile: Profile,
        simd: impl pulp::Simd,
        rows: &[T],
        upstream: &[T],
        in_points: bool,
    ) -> [Vec<T>; 3] {
        let d = self.axes.len();
        let zeros = |length: usize| vec![[T::ZERO; LANES]; length];
        let (mut in_lengths, mut in_point, mut in_variance) = (zeros(d), zeros(d), [T::ZERO; LANES]);
        let mut in_groups = zeros(if in_points { self.groups.len() } else { 0 });
        let mut in_left = Vec::with_capacity(if in_points { rows.len() } else { 0 });
        for (point, row) in rows.chunks_exact(d).zip(upstream.chunks_exact(self.count)) {
            for (index, (group, entries)) in self.groups.chunks_exact(d).zip(row.chunks(LANES)).enumerate() {
                let mut weights = match entries.as_array() {
                    Some(whole) => *whole,
                    None => from_fn::<T, LANES, _>(|lane| entries.get(lane).copied().unwrap_or(T::ZERO)),
                };
                // A likelihood's gradient fills one triangle, so symmetry halves the work.
                if weights.iter().fold(true, |empty, &weight| empty & (weight == T::ZERO)) {
                    continue;
                }
                let squared = self.squared_distances(point, group);
                for lane in 0..LANES {
                    let (value, slope) = evaluate(profile, squared[lane]);
                    in_variance[lane] = weights[lane].fma(value, in_variance[lane]);
                    weights[lane] *= slope;
                }
                for (((&value, others), &(_, cap)), sums) in
                    point.iter().zip(group).zip(&self.axes).zip(&mut in_lengths)
                {
                    T::add_products(simd, sums, &weights, &from_fn(|lane| capped_square(value - others[lane], cap)));
                }
                if in_points {
                    let targets = in_point.iter_mut().zip(&mut in_groups[index * d..]);
                    for ((&value, others), (left, right)) in point.iter().zip(group).zip(targets) {
                        let differences = from_fn(|lane| value - others[lane]);
                        T::add_products(simd, left, &weights, &differences);
                        T::add_products(simd, right, &weights, &differences);
                    }
                }
            }
            if in_points {
                in_left.extend((0..d).map(|k| self.stiffness(k) * total(in_point[k])));
                in_point.fill([T::ZERO; LANES]);
            }
        }
        let in_right = (0..if in_points { self.count * d } else { 0 }).map(|entry| {
            let (j, k) = (entry / d, entry % d);
            -self.stiffness(k) * in_groups[j / LANES * d + k][j % LANES]
        });
        let in_length =
            |k: usize| T::of(-2.0) * self.scales[d] * self.axes[k].0 / self.scales[k] * total(in_lengths[k]);
        [in_left, in_right.collect(), (0..d).map(in_length).chain([total(in_variance)]).collect()]
    }

    /// variance · ∂r²/∂x per unit of difference along coordinate `k`. A category has no slope.
    #[inline(always)]
    fn stiffness(&self, k: usize) -> T {
        if self.metric.categorical[k] { T::ZERO } else { T::of(2.0) * self.scales[self.axes.len()] * self.axes[k].0 }
    }
}
