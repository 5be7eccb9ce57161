//! What can go wrong.

/// Bad input, or a failure of a factorisation, a device or a file.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A matrix could not be factorised, even with jitter.
    #[error("matrix {member} of the batch ({size} × {size}) is not positive definite, even with jitter")]
    NotPositiveDefinite {
        /// Position of the matrix along the batch axis.
        member: usize,
        /// Its number of rows.
        size: usize,
    },
    /// The device asked for is not there.
    #[error("cannot use {device}: {reason}")]
    NoDevice {
        /// The device asked for.
        device: &'static str,
        /// Why it cannot be used.
        reason: String,
    },
    /// The device failed while it computed or returned a result.
    #[error("the device failed: {0}")]
    Device(String),
    /// Dense work would not fit in memory.
    #[error("dense work on {rows} rows needs about {needed_mib} MiB, and {available_mib} MiB are available")]
    TooLarge {
        /// Rows of the dense matrix.
        rows: usize,
        /// Memory the work needs.
        needed_mib: u64,
        /// Memory the device can give.
        available_mib: u64,
    },
    /// Data, a setting or a saved model is wrong. The text names the cause and the place.
    #[error("{0}")]
    Input(String),
    /// A computation gave NaN or infinity. The text says which.
    #[error("{0} is not finite")]
    NotFinite(String),
    /// A file could not be read or written.
    #[error("{}: {reason}", path.display())]
    File {
        /// The file.
        path: std::path::PathBuf,
        /// What the system said.
        reason: String,
    },
    /// The [`Monitor`](crate::Monitor) asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// The result of a fallible tensor program.
pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error::Input`] with a formatted text.
macro_rules! refuse {
    ($($text:tt)*) => {
        return Err($crate::Error::Input(format!($($text)*)))
    };
}
pub(crate) use refuse;
