//! Moving some parameters of a setting, and keeping it feasible.

use super::{Linear, Point, Space};

impl Linear {
    /// Meets it again by scaling all the `values` in it that are not `held` by one factor, if a positive one will do.
    fn rescale_others(&self, values: &mut [f64], held: &[usize]) {
        let others: Vec<usize> =
            (0..values.len()).filter(|k| self.coefficients[*k] != 0.0 && !held.contains(k)).collect();
        let their_sum: f64 = others.iter().map(|&k| self.coefficients[k] * values[k]).sum();
        let total = self.total(values);
        let factor = 1.0 + (total.clamp(self.bounds[0], self.bounds[1]) - total) / their_sum;
        if factor.is_finite() && factor >= 0.0 {
            others.into_iter().for_each(|k| values[k] *= factor);
        }
    }
}

impl Space {
    /// A feasible setting like `point` with these `changes`, each of which is a parameter's position and its new value.
    ///
    /// In a mixture, the other ingredients keep their proportions (Cox's direction). Under any other rule, they move as
    /// little as they can. There is none if the rules do not allow the changes.
    ///
    /// # Panics
    /// If `point` or a position is not of this space.
    pub fn varied(&self, point: &Point, changes: &[(usize, f64)]) -> Option<Point> {
        let mut values = point.0.clone();
        changes.iter().for_each(|&(k, value)| values[k] = value);
        if changes.iter().all(|&(k, _)| self.is_free(k)) {
            return Some(Point(values));
        }
        let is_held = |k: &usize| self.parameters[*k].given || changes.iter().any(|(changed, _)| changed == k);
        let held: Vec<usize> = (0..values.len()).filter(is_held).collect();
        self.linear.iter().for_each(|sum| sum.rescale_others(&mut values, &held));
        held.iter().fold(self.region(), |region, &k| region.holding(k, values[k])).repair(&values)
    }
}
