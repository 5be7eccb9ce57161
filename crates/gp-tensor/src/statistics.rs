//! Summaries of a few numbers on the host.

/// The mean, or 0 of nothing. Equal values give exactly that value.
pub fn mean(values: &[f64]) -> f64 {
    values
        .first()
        .map_or(0.0, |first| first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64)
}

/// The sample standard deviation, or 0 of fewer than two values.
pub fn deviation(values: &[f64]) -> f64 {
    let mean = mean(values);
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len().max(2) - 1) as f64).sqrt()
}

/// The standard error of the mean.
pub fn standard_error(values: &[f64]) -> f64 {
    deviation(values) / (values.len().max(1) as f64).sqrt()
}

/// The median, or 0 of nothing.
pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    if sorted.is_empty() { 0.0 } else { sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2]) }
}

/// Pearson's correlation, or 0 if either side is constant.
pub fn correlation(left: &[f64], right: &[f64]) -> f64 {
    let (left_mean, right_mean, scale) = (mean(left), mean(right), deviation(left) * deviation(right));
    let products = left.iter().zip(right).map(|(left, right)| (left - left_mean) * (right - right_mean));
    if scale > 0.0 { products.sum::<f64>() / (left.len() - 1) as f64 / scale } else { 0.0 }
}

/// The positions of `values`, largest value first. Ties keep their order, and NaN comes last.
pub fn ranking(values: &[f64]) -> Vec<usize> {
    let key = |index: usize| if values[index].is_nan() { f64::NEG_INFINITY } else { values[index] };
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
    order
}
