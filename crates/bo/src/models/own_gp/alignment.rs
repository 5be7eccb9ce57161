//! Between a space's encoded points and the coordinates of a user's own GP.

use gp_tensor::{Compute, Coordinate, Inputs, Scale, Tensor};
use headstart_support::names;

use crate::space::{round_at, unnamed_parameter};
use crate::{Domain, Parameter, Point, Result, Space, refuse};

/// The code of a choice that the GP has not seen, and of an inactive one.
const NO_CATEGORY: f64 = -1.0;
/// The digits of a value that outlast its way through a GP's scaling and back.
const KEPT_DIGITS: i32 = 12;

/// For each of a GP's coordinates, the parameter that it is.
pub struct Alignment<'a> {
    space: &'a Space,
    axes: Vec<Axis>,
}

struct Axis {
    parameter: usize,
    /// Per level of a choice, the GP's code for it. Without this, a code is the level's position.
    codes: Option<Vec<f64>>,
}

/// The `parameter`'s codes under the names that a `coordinate` gives its levels, if it gives any.
fn codes(parameter: &Parameter, coordinate: &Coordinate) -> Option<Vec<f64>> {
    let code = |level: &str| names::position(level, &coordinate.levels).map_or(NO_CATEGORY, |code| code as f64);
    let is_named = parameter.domain.choices().is_some() && !coordinate.levels.is_empty();
    is_named.then(|| parameter.levels().into_iter().map(code).collect())
}

/// Whether the `names` are only x0, x1, ….
fn are_unnamed<'a>(names: impl Iterator<Item = &'a String>) -> bool {
    names.enumerate().all(|(k, name)| *name == unnamed_parameter(k))
}

impl<'a> Alignment<'a> {
    /// Named `coordinates` are the parameters of those names. If either side has no names, they go by their order.
    pub fn new(space: &'a Space, coordinates: &[Coordinate]) -> Result<Self> {
        let parameters = space.parameters();
        if coordinates.is_empty() {
            return Ok(Self {
                space,
                axes: (0..parameters.len()).map(|parameter| Axis { parameter, codes: None }).collect(),
            });
        }
        let is_unnamed = are_unnamed(parameters.iter().map(|parameter| &parameter.name))
            || are_unnamed(coordinates.iter().map(|coordinate| &coordinate.name));
        let mut axes: Vec<Axis> = Vec::new();
        for (k, coordinate) in coordinates.iter().enumerate().take(parameters.len()) {
            let parameter = match space.position(&coordinate.name) {
                Err(_) if is_unnamed => k,
                found => found.map_err(|error| error.at("the GP's columns and the space's parameters differ"))?,
            };
            if axes.iter().any(|axis| axis.parameter == parameter) {
                refuse!("two of the GP's columns are the parameter `{}`", parameters[parameter].name);
            }
            axes.push(Axis { parameter, codes: codes(&parameters[parameter], coordinate) });
        }
        let alignment = Self { space, axes };
        alignment.check_width(coordinates.len())?;
        Ok(alignment)
    }

    fn check_width(&self, width: usize) -> Result<()> {
        let parameters = self.space.parameters().len();
        if width != parameters {
            refuse!("the GP has {width} coordinate(s), and the space has {parameters} parameter(s)");
        }
        Ok(())
    }

    /// Checks that a GP with these `inputs` can read every point of the space.
    pub fn check(&self, inputs: &Inputs) -> Result<()> {
        self.check_width(inputs.width())?;
        for (axis, levels) in self.axes.iter().zip(inputs.levels()) {
            let parameter = &self.space.parameters()[axis.parameter];
            if parameter.domain.above_zero().is_some() {
                refuse!("`{}` is a log scale with 0, which a fitted GP's own units do not have", parameter.name);
            }
            let choices = parameter.levels().len();
            if let Some(levels) = levels.filter(|&levels| choices == 0 || (axis.codes.is_none() && choices > levels)) {
                refuse!("the GP reads `{}` as one of {levels} choices, so the space must list those", parameter.name);
            }
        }
        Ok(())
    }

    /// The program from encoded points `[B, q, d]` to the GP's, each coordinate on its one of the `scales`.
    ///
    /// Its constants are worked out in f64, so no large offset in the data's units costs a GPU any digits.
    pub fn to_coordinates(&self, scales: &[Scale], compute: &Compute) -> impl Fn(Tensor) -> Tensor + Clone + use<> {
        let width = self.axes.len();
        // A coordinate is offset + slope · u + factor · exp(rate · u) + a table's entry, of which most terms are 0.
        let [mut offsets, mut slopes, mut factors, mut rates] = [(); 4].map(|()| vec![0.0; width]);
        let mut tables = Vec::new();
        for (k, (axis, scale)) in self.axes.iter().zip(scales).enumerate() {
            let domain = &self.space.parameters()[axis.parameter].domain;
            let [min, max] = domain.bounds();
            if let Some(codes) = &axis.codes {
                let mut table = vec![0.0; (1 + codes.len()) * width];
                let entries = table[k..].iter_mut().step_by(width);
                entries.zip([NO_CATEGORY].iter().chain(codes)).for_each(|(entry, &code)| *entry = scale.scaled(code));
                tables.push((k, compute.rows(&table, width)));
            } else if domain.is_log() && min < max {
                offsets[k] = scale.scaled(0.0);
                factors[k] = min / scale.length;
                rates[k] = (max / min).ln();
            } else {
                let [at_zero, slope] = domain.as_line();
                offsets[k] = scale.scaled(at_zero);
                slopes[k] = slope / scale.length;
            }
        }

        let order: Vec<usize> = self.axes.iter().map(|axis| axis.parameter).collect();
        let order = (!order.is_sorted()).then(|| compute.indices(&order));
        let exponential = rates.iter().any(|&rate| rate != 0.0).then(|| [compute.row(&factors), compute.row(&rates)]);
        let [offsets, slopes] = [compute.row(&offsets), compute.row(&slopes)];
        move |x: Tensor| {
            let [batch, points, _] = x.dims();
            let x = order.iter().fold(x, |x, order| x.select(2, order.clone()));
            let mut coordinates = x.clone() * slopes.clone() + offsets.clone();
            if let Some([factors, rates]) = exponential.clone() {
                coordinates = coordinates + (x.clone() * rates).exp() * factors;
            }
            for (k, table) in &tables {
                let rows = (x.clone().without_autodiff().narrow(2, *k, 1) + 1.0).reshape([batch * points]).int();
                coordinates = coordinates + table.clone().select(1, rows).reshape([batch, points, width]);
            }
            coordinates
        }
    }

    /// [`Alignment::to_coordinates`] in the data's units.
    pub fn to_units(&self, compute: &Compute) -> impl Fn(Tensor) -> Tensor + Clone + use<> {
        self.to_coordinates(&vec![Scale { origin: 0.0, length: 1.0 }; self.axes.len()], compute)
    }

    /// The point of the space that has the GP's `coordinates` in the data's units, if it has one.
    pub fn point(&self, coordinates: impl IntoIterator<Item = f64>) -> Option<Point> {
        let mut point = Point(vec![Point::EMPTY; self.axes.len()]);
        for (axis, value) in self.axes.iter().zip(coordinates) {
            let domain = &self.space.parameters()[axis.parameter].domain;
            let value = rounded(domain, value);
            point.0[axis.parameter] = match &axis.codes {
                Some(codes) => codes.iter().position(|&code| code == value && code != NO_CATEGORY)? as f64,
                None => value,
            };
        }
        self.space.checked(&point).ok()
    }
}

/// `value` without the rounding that would put it off a step of its `domain`, or just beyond a bound.
fn rounded(domain: &Domain, value: f64) -> f64 {
    let [min, max] = domain.bounds();
    let size = min.abs().max(max.abs()).max(value.abs());
    let nearest = if domain.count().is_some() { domain.snap(value) } else { value.clamp(min, max) };
    if round_at(value - nearest, size, KEPT_DIGITS) == 0.0 { nearest } else { value }
}
