//! Linear constraints, and the nearest point of a box that satisfies them.

/// The most that the rounding of written values may take off a sum, or add to it, as a share of its size.
const MOST_ROUNDING: f64 = 0.02;
/// The same for the errors of weighing, however many digits are written.
pub(super) const WEIGHING: f64 = 0.01;

/// low ≤ coefficients · values ≤ high, in the user's units.
#[derive(Clone, Debug)]
pub(crate) struct Linear {
    pub coefficients: Vec<f64>,
    pub bounds: [f64; 2],
    pub text: String,
}

impl Linear {
    /// Parameters that it does not read may be without a value.
    fn terms(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        let read = self.coefficients.iter().zip(values).filter(|&(&coefficient, _)| coefficient != 0.0);
        read.map(|(coefficient, value)| coefficient * value)
    }

    pub fn total(&self, values: &[f64]) -> f64 {
        self.terms(values).sum()
    }

    /// The sum of its terms' sizes.
    pub fn size(&self, values: &[f64]) -> f64 {
        self.terms(values).map(f64::abs).sum()
    }

    /// How fast its sum changes, with each parameter measured in its own of the `units`.
    pub fn steepness(&self, units: &[f64]) -> f64 {
        self.terms(units).map(|term| term * term).sum::<f64>().sqrt()
    }

    pub fn is_equality(&self) -> bool {
        self.bounds[0] == self.bounds[1]
    }

    /// What rounding in the sum can explain: 0.1 + 0.2 counts as 0.3.
    fn tolerance(&self, values: &[f64]) -> f64 {
        1e-12 * self.size(values)
    }

    pub(super) fn excess(&self, values: &[f64]) -> f64 {
        let total = self.total(values);
        (total - total.clamp(self.bounds[0], self.bounds[1])).abs()
    }

    pub fn holds(&self, values: &[f64]) -> bool {
        self.excess(values) <= self.tolerance(values)
    }

    /// [`Linear::holds`], where an equality may be off by weighing, or by the rounding of `values` to the decimals that they have.
    pub fn holds_as_recorded(&self, values: &[f64]) -> bool {
        let read = || self.coefficients.iter().zip(values).filter(|&(&coefficient, _)| coefficient != 0.0);
        let rounding = || {
            let decimals = |value: &f64| value.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
            let last_place = 0.1f64.powi(read().map(|(_, value)| decimals(value)).max().unwrap_or(0) as i32);
            let weight: f64 =
                read().filter(|(_, value)| **value != 0.0).map(|(coefficient, _)| coefficient.abs()).sum();
            (0.5 * last_place * weight).min(MOST_ROUNDING * self.size(values))
        };
        self.holds(values)
            || (self.is_equality() && self.excess(values) <= rounding().max(WEIGHING * self.size(values)))
    }

    /// Whether any point of the box could satisfy this constraint.
    pub fn reachable(&self, limits: &[[f64; 2]]) -> bool {
        let corner = |upper: bool| -> Vec<f64> {
            self.coefficients.iter().zip(limits).map(|(&a, limit)| limit[usize::from((a > 0.0) == upper)]).collect()
        };
        let (lowest, highest) = (corner(false), corner(true));
        self.total(&lowest) - self.tolerance(&lowest) <= self.bounds[1]
            && self.total(&highest) + self.tolerance(&highest) >= self.bounds[0]
    }
}

/// The point of the box `limits` nearest to `target` that satisfies `constraints`, with distances in units of `ranges`.
///
/// This is coordinate ascent on the dual: the answer is `target` − Σ λ_j · ranges² · a_j, clipped to the box.
pub(super) fn project(
    constraints: &[Linear],
    target: &[f64],
    limits: &[[f64; 2]],
    ranges: &[f64],
    sweeps: usize,
) -> Option<Vec<f64>> {
    if !constraints.iter().all(|constraint| constraint.reachable(limits)) {
        return None;
    }
    let moved = |from: &[f64], constraint: &Linear, multiplier: f64| -> Vec<f64> {
        (0..from.len()).map(|k| from[k] - multiplier * constraint.coefficients[k] * ranges[k] * ranges[k]).collect()
    };
    let clipped =
        |values: &[f64]| -> Vec<f64> { values.iter().zip(limits).map(|(v, l)| v.clamp(l[0], l[1])).collect() };
    let (mut unclipped, mut multipliers) = (target.to_vec(), vec![0.0; constraints.len()]);
    for _ in 0..sweeps {
        let point = clipped(&unclipped);
        // A sum that should be zero is left with rounding on the scale of the ranges.
        if constraints.iter().all(|own| own.excess(&point) <= own.tolerance(&point) + 1e-3 * own.tolerance(ranges)) {
            return Some(point);
        }
        for (constraint, multiplier) in constraints.iter().zip(&mut multipliers) {
            let released = moved(&unclipped, constraint, -*multiplier);
            let term = |k: usize, multiplier: f64| {
                let (coefficient, [low, high]) = (constraint.coefficients[k], limits[k]);
                coefficient * (released[k] - multiplier * coefficient * ranges[k] * ranges[k]).clamp(low, high)
            };
            let read = || (0..target.len()).filter(|&k| constraint.coefficients[k] != 0.0);
            let total = |multiplier: f64| read().map(|k| term(k, multiplier)).sum::<f64>();
            let goal = total(0.0).clamp(constraint.bounds[0], constraint.bounds[1]);
            // The total falls piecewise linearly in λ, bending wherever a coordinate meets the box.
            let speed = |k: usize| constraint.coefficients[k] * ranges[k] * ranges[k];
            let meetings = read().flat_map(|k| limits[k].map(|limit| (released[k] - limit) / speed(k)));
            let mut bends: Vec<f64> = meetings.filter(|bend| bend.is_finite()).chain([0.0]).collect();
            bends.sort_by(f64::total_cmp);
            *multiplier = match bends.partition_point(|&bend| total(bend) > goal) {
                _ if goal == total(0.0) => 0.0,
                0 => bends[0],
                past if past == bends.len() => bends[past - 1],
                next => {
                    let (left, right) = (bends[next - 1], bends[next]);
                    left + (right - left) * (total(left) - goal) / (total(left) - total(right))
                }
            };
            unclipped = moved(&released, constraint, *multiplier);
        }
    }
    None
}
