//! What can go wrong, and whose fault it is.

use std::path::PathBuf;

/// A failure to read, fit or suggest.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A space, a trial, a setting or a prior file is wrong. The text names the cause and the place.
    #[error("{0}")]
    Input(String),
    /// No setting satisfies these constraints together.
    #[error("no setting of the parameters satisfies {}", .0.join(" and "))]
    Infeasible(Vec<String>),
    /// Nothing is left to suggest.
    #[error("the search space is exhausted: every {0} is tried or pending; allow replicates to repeat one")]
    Exhausted(&'static str),
    /// A dense model would not fit in memory.
    #[error("{0}; lower `exact_rows` or `fit_rows` under [model] in the space, so that inducing points take over")]
    TooLarge(gp_tensor::Error),
    /// A factorisation or the device failed.
    #[error(transparent)]
    Numerical(gp_tensor::Error),
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The monitor asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl From<gp_tensor::Error> for Error {
    fn from(error: gp_tensor::Error) -> Self {
        match error {
            gp_tensor::Error::TooLarge { .. } => Self::TooLarge(error),
            gp_tensor::Error::NoDevice { .. } => Self::Input(error.to_string()),
            gp_tensor::Error::Input(text) => Self::Input(text),
            gp_tensor::Error::Interrupted => Self::Interrupted,
            _ => Self::Numerical(error),
        }
    }
}

impl Error {
    /// Wraps a failure on `path`, for `map_err`.
    pub fn file(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::File { path: path.into(), source }
    }

    /// Puts `place` before the text of an input error.
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(text) => Self::Input(format!("{place}: {text}")),
            other => other,
        }
    }

    /// Whether the caller's input is at fault, and not the machine.
    pub fn is_bad_input(&self) -> bool {
        use std::io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
        match self {
            Self::File { source, .. } => matches!(source.kind(), NotFound | IsADirectory | NotADirectory),
            Self::Numerical(_) | Self::Interrupted => false,
            _ => true,
        }
    }
}

/// Returns an [`Error::Input`] with a formatted text.
#[macro_export]
macro_rules! refuse {
    ($($text:tt)*) => {
        return Err($crate::Error::Input(format!($($text)*)))
    };
}
