//! The engine's kernels, samplers, resamplers and loop, against exact answers.

mod counts;
mod filter_loop;
mod kernels;
mod resampling;
mod samplers;
mod scalar_draws;

/// The mean of `values` and its standard error.
fn mean_and_error(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let values: Vec<f64> = values.into_iter().collect();
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0) / n).sqrt())
}

/// Asserts that the mean of `values` is within four standard errors of `expected`.
#[track_caller]
fn assert_mean(values: impl IntoIterator<Item = f64>, expected: f64, what: &str) {
    let (mean, error) = mean_and_error(values);
    assert!(
        (mean - expected).abs() <= 4.0 * error + 1e-9,
        "{what}: {mean} ± {error}, not {expected}"
    );
}
