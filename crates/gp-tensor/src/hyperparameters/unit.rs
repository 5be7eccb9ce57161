//! What a hyperparameter is measured in.

/// How a hyperparameter changes when the data are rescaled. A number in brackets is the position of a coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// A pure number, such as degrees of freedom.
    None,
    /// A distance along a coordinate, such as a lengthscale or a period.
    Input(usize),
    /// The reciprocal of such a distance, such as a frequency.
    PerInput(usize),
    /// A value that the outcome could take, such as a constant mean.
    Outcome,
    /// A difference between outcomes, such as a standard deviation.
    OutcomeDifference,
    /// The square of such a difference, such as a variance.
    OutcomeSquared,
    /// A change in the outcome per change in a coordinate.
    Slope(usize),
}

impl Unit {
    /// The unit once coordinate k is known as `position(k)`, or as no coordinate of the data at all.
    pub(crate) fn moved(self, position: impl Fn(usize) -> Option<usize>) -> Self {
        match self {
            Self::Input(k) => position(k).map_or(Self::None, Self::Input),
            Self::PerInput(k) => position(k).map_or(Self::None, Self::PerInput),
            Self::Slope(k) => position(k).map_or(Self::OutcomeDifference, Self::Slope),
            other => other,
        }
    }

    /// The coordinate that it refers to, if any.
    pub(crate) fn coordinate(self) -> Option<usize> {
        match self {
            Self::Input(k) | Self::PerInput(k) | Self::Slope(k) => Some(k),
            _ => None,
        }
    }

    /// Whether it sets the height of a kernel.
    pub(crate) fn is_amplitude(self) -> bool {
        matches!(self, Self::OutcomeDifference | Self::OutcomeSquared)
    }
}
