//! What the coordinates of a point mean.

use std::f64::consts::TAU;
use std::sync::Arc;

use crate::{Compute, Tensor};

/// The coordinates of a point: continuous ones, scaled to about [0, 1], and categories, coded 0, 1, 2, ….
///
/// The code −1 stands for no category at all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inputs {
    levels: Vec<Option<usize>>,
    descriptors: Vec<Option<Descriptors>>,
    /// Per coordinate, whether it is a number that must reach the kernel as it is.
    unscaled: Vec<bool>,
    periods: Vec<Option<Period>>,
}

/// The length after which a coordinate, such as an angle, comes round again.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Period(f64);

/// It is finite.
impl Eq for Period {}

impl Period {
    /// `[B, n, 1]` → `[B, n, 2]`: points on a circle that is as long as the period, so short distances stay as they are.
    fn on_circle(self, values: Tensor) -> Tensor {
        // A GPU's sine is accurate only within ±π.
        let turns = values / self.0;
        let angle = (turns.clone() - (turns.without_autodiff() + 0.5).floor()) * TAU;
        Tensor::cat(vec![angle.clone().cos(), angle.sin()], 2) * (self.0 / TAU)
    }
}

/// Numbers that describe each category of one coordinate.
#[derive(Clone, Debug, PartialEq)]
struct Descriptors {
    /// Row-major: zeros for the code −1, then one row per category.
    table: Arc<[f64]>,
    columns: usize,
}

/// The numbers are finite.
impl Eq for Descriptors {}

impl Descriptors {
    /// `codes` `[B, n, 1]` → `[B, n, columns]`
    fn of(&self, codes: Tensor) -> Tensor {
        let [batch, n, _] = codes.dims();
        let table = Compute::of(&codes).rows(&self.table, self.columns);
        let last = (self.table.len() / self.columns - 1) as f64;
        let rows = (codes.without_autodiff() + 1.0).clamp(0.0, last).reshape([batch * n]).int();
        table.select(1, rows).reshape([batch, n, self.columns])
    }
}

impl Inputs {
    /// `width` continuous coordinates.
    pub fn continuous(width: usize) -> Self {
        Self::mixed(vec![None; width])
    }

    /// Per coordinate, its number of categories, or `None` if it is continuous.
    pub fn mixed(levels: Vec<Option<usize>>) -> Self {
        let width = levels.len();
        Self { levels, descriptors: vec![None; width], unscaled: vec![false; width], periods: vec![None; width] }
    }

    /// `width` numbers that are not to be scaled, such as the bits of a fingerprint.
    pub fn unscaled(width: usize) -> Self {
        Self { unscaled: vec![true; width], ..Self::continuous(width) }
    }

    /// Whether the coordinate `k` is scaled to the unit interval.
    pub(crate) fn is_scaled(&self, k: usize) -> bool {
        self.levels[k].is_none() && !self.unscaled[k]
    }

    /// These coordinates, once another kernel has read those at the `positions` as its `inputs`.
    pub(crate) fn also_read_as(mut self, inputs: &Self, positions: impl IntoIterator<Item = usize>) -> Self {
        for (theirs, k) in positions.into_iter().enumerate() {
            self.levels[k] = self.levels[k].or(inputs.levels[theirs]);
            self.unscaled[k] |= inputs.unscaled[theirs];
        }
        self
    }

    /// The same coordinates, where each category of one `coordinate` is described by its row of the row-major `table`.
    ///
    /// A category without rows of its own is then predicted from those with like descriptors. The numbers should be
    /// centred, and scaled so that two categories are about 1 apart.
    ///
    /// # Panics
    /// If the coordinate is continuous, or the table is not one row of finite numbers per category.
    pub fn with_descriptors(mut self, coordinate: usize, table: &[f64]) -> Self {
        let levels = self.levels[coordinate].expect("only categories have descriptors");
        let columns = table.len() / levels;
        assert!(columns > 0 && columns * levels == table.len(), "descriptors need one row per category");
        assert!(table.iter().all(|value| value.is_finite()), "descriptors must be finite");
        self.descriptors[coordinate] =
            Some(Descriptors { table: [&vec![0.0; columns], table].concat().into(), columns });
        self
    }

    /// The same coordinates, where one continuous `coordinate` comes round again after that `period`, as an angle does.
    ///
    /// [`Stationary`](crate::kernels::Stationary) kernels and [`Inputs::centred`] then put it on a circle.
    ///
    /// # Panics
    /// If the coordinate is a category, or the period is not a positive number.
    pub fn with_period(mut self, coordinate: usize, period: f64) -> Self {
        assert!(self.levels[coordinate].is_none(), "a category has no period");
        assert!(period.is_finite() && period > 0.0, "a period must be positive");
        self.periods[coordinate] = Some(Period(period));
        self
    }

    /// Per column of [`Inputs::on_circles`], the coordinate that it comes from.
    pub(crate) fn circle_owners(&self) -> Vec<usize> {
        (0..self.width()).flat_map(|k| vec![k; 1 + usize::from(self.periods[k].is_some())]).collect()
    }

    /// The points `[B, n, width]` with two columns in place of each periodic coordinate.
    pub(crate) fn on_circles(&self, x: Tensor) -> Tensor {
        if self.periods.iter().all(Option::is_none) {
            return x;
        }
        let columns = self.periods.iter().enumerate().map(|(k, period)| match period {
            Some(period) => period.on_circle(x.clone().narrow(2, k, 1)),
            None => x.clone().narrow(2, k, 1),
        });
        Tensor::cat(columns.collect(), 2)
    }

    /// The `kept` ones of these coordinates, and after them `added` continuous ones.
    pub fn rearranged(&self, kept: &[usize], added: usize) -> Self {
        let mut inputs = Self::continuous(kept.len() + added);
        for (position, &k) in kept.iter().enumerate() {
            inputs.levels[position] = self.levels[k];
            inputs.descriptors[position] = self.descriptors[k].clone();
            inputs.unscaled[position] = self.unscaled[k];
            inputs.periods[position] = self.periods[k];
        }
        inputs
    }

    /// The number of coordinates.
    pub fn width(&self) -> usize {
        self.levels.len()
    }

    /// Per coordinate, its number of categories.
    pub fn levels(&self) -> &[Option<usize>] {
        &self.levels
    }

    /// Per coordinate, whether it is a category.
    pub fn categorical(&self) -> Vec<bool> {
        self.levels.iter().map(Option::is_some).collect()
    }

    /// Per column of [`Inputs::descriptors`], the coordinate that it describes.
    pub(crate) fn descriptor_owners(&self) -> Vec<usize> {
        let columns = self.descriptors.iter().map(|own| own.as_ref().map_or(0, |own| own.columns));
        columns.enumerate().flat_map(|(k, columns)| vec![k; columns]).collect()
    }

    /// For points `[B, n, width]`, the descriptors `[B, n, ·]` of each coordinate that has them.
    pub(crate) fn descriptors(&self, x: &Tensor) -> impl Iterator<Item = Tensor> {
        let each = self.descriptors.iter().enumerate();
        each.filter_map(|(k, own)| Some(own.as_ref()?.of(x.clone().narrow(2, k, 1))))
    }

    /// Per column of [`Inputs::centred`], the coordinate that it comes from.
    pub(crate) fn centred_owners(&self) -> Vec<usize> {
        let own = self.circle_owners().into_iter().flat_map(|k| vec![k; self.levels[k].unwrap_or(1)]);
        own.chain(self.descriptor_owners()).collect()
    }

    /// The width of [`Inputs::centred`].
    pub fn centred_width(&self) -> usize {
        self.centred_owners().len()
    }

    /// For models without a notion of category: continuous coordinates in [−1, 1], periodic ones on a circle, categories
    /// one-hot, and then their descriptors. `[B, n, width]` → `[B, n, centred_width]`.
    pub fn centred(&self, x: Tensor) -> Tensor {
        if self.levels.iter().all(Option::is_none) && self.periods.iter().all(Option::is_none) {
            return x * 2.0 - 1.0;
        }
        let columns = (0..self.width()).map(|k| {
            let column = x.clone().narrow(2, k, 1);
            match (self.levels[k], self.periods[k]) {
                (Some(levels), _) => one_hot(column, levels),
                (_, Some(period)) => period.on_circle(column) * (TAU / period.0),
                _ => column * 2.0 - 1.0,
            }
        });
        Tensor::cat(columns.chain(self.descriptors(&x)).collect(), 2)
    }
}

/// Whole-number codes `[B, n, 1]` → indicators `[B, n, levels]`.
pub(crate) fn one_hot(codes: Tensor, levels: usize) -> Tensor {
    let all = Compute::of(&codes).row(&(0..levels).map(|level| level as f64).collect::<Vec<_>>());
    (-(codes.without_autodiff() - all).abs() + 1.0).clamp_min(0.0)
}

/// Joins tensors `[B or 1, n or 1, ·]` along their last axis.
pub fn side_by_side(parts: Vec<Tensor>) -> Tensor {
    let [batch, n] = [0, 1].map(|axis| parts.iter().map(|part| part.dims()[axis]).max().unwrap_or(1));
    let columns = parts.into_iter().map(|part| {
        let width = part.dims()[2];
        crate::ops::broadcast(part, [batch, n, width])
    });
    Tensor::cat(columns.collect(), 2)
}
