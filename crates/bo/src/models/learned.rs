//! What a model learned from all past tasks together, as named arrays.

use serde::{Deserialize, Serialize};

use crate::{Result, refuse};

/// Named arrays of numbers, as a prior file stores them.
///
/// ```
/// use bo::models::Learned;
///
/// let learned = Learned::default().with("weights", [2, 2], vec![1.0, 0.0, 0.5, 2.0]).with("noise", [1], vec![0.1]);
/// assert_eq!(learned.get("noise")?, [0.1]);
/// assert!(learned.get("bias").is_err());
/// # Ok::<(), bo::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Learned {
    arrays: Vec<(ArrayLayout, Vec<f64>)>,
}

/// An array without its numbers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ArrayLayout {
    pub name: String,
    pub shape: Vec<usize>,
}

impl ArrayLayout {
    pub fn new(name: &str, shape: impl Into<Vec<usize>>) -> Self {
        Self { name: name.into(), shape: shape.into() }
    }

    /// The number of its entries, unless that overflows.
    fn size(&self) -> Option<usize> {
        self.shape.iter().try_fold(1, |size: usize, &length| size.checked_mul(length))
    }
}

impl Learned {
    /// The same arrays and one more, with its `values` in row-major order.
    ///
    /// # Panics
    /// If the name is taken or the values do not fill the shape, which are mistakes in the model's code.
    #[track_caller]
    pub fn with(mut self, name: &str, shape: impl Into<Vec<usize>>, values: Vec<f64>) -> Self {
        let layout = ArrayLayout::new(name, shape);
        assert_eq!(layout.size(), Some(values.len()), "the values of `{name}` must fill its shape");
        assert!(self.get(name).is_err(), "there already is an array `{name}`");
        self.arrays.push((layout, values));
        self
    }

    /// The values of the array of that `name`, in row-major order.
    pub fn get(&self, name: &str) -> Result<&[f64]> {
        match self.arrays.iter().find(|(layout, _)| layout.name == name) {
            Some((_, values)) => Ok(values),
            None => refuse!("the prior holds no array `{name}`, which its model needs; fit it again"),
        }
    }

    /// Whether there is no array, as before any past task.
    pub fn is_empty(&self) -> bool {
        self.arrays.is_empty()
    }

    /// All numbers, one array after another, as [`Experience::shared`](super::Experience::shared) holds them.
    pub fn concatenated(&self) -> Vec<f64> {
        self.arrays.iter().flat_map(|(_, values)| values).copied().collect()
    }

    /// One vector of hyperparameters, which is all that most models learn.
    pub(crate) fn of_theta(theta: Vec<f64>) -> Self {
        if theta.is_empty() { Self::default() } else { Self::default().with("theta", [theta.len()], theta) }
    }

    /// The arrays of these `layouts` whose concatenation is `values`, if their sizes add up.
    pub(crate) fn split(mut values: &[f64], layouts: Vec<ArrayLayout>) -> Option<Self> {
        let take = |layout: ArrayLayout| {
            let entries = values.split_off(..layout.size()?)?;
            Some((layout, entries.to_vec()))
        };
        let arrays = layouts.into_iter().map(take).collect::<Option<_>>()?;
        values.is_empty().then_some(Self { arrays })
    }

    pub(crate) fn arrays(&self) -> impl Iterator<Item = (&ArrayLayout, &[f64])> {
        self.arrays.iter().map(|(layout, values)| (layout, &values[..]))
    }
}
