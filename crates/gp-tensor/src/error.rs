//! What can go wrong in a tensor program.

/// A failure of a factorisation or of a device.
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
}

/// The result of a fallible tensor program.
pub type Result<T> = std::result::Result<T, Error>;
