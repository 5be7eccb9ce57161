//! Arrays travel as the bytes of row-major f64.

use bo::{Result, refuse};
use ndarray::Array2;

pub fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()
}

pub fn matrix(bytes: &[u8], width: usize) -> Result<Array2<f64>> {
    let values = numbers(bytes);
    Array2::from_shape_vec((values.len() / width.max(1), width), values)
        .or_else(|_| refuse!("an array does not have {width} column(s)"))
}

pub fn bytes<'a>(values: impl IntoIterator<Item = &'a f64>) -> Vec<u8> {
    values.into_iter().flat_map(|value| value.to_ne_bytes()).collect()
}
