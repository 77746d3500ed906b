//! Numbers as text.

/// For CSV: the shortest text that reads back to the same bits. NaN is empty.
pub(crate) fn exact(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => String::new(),
        size if size == 0.0 || (1e-5..1e16).contains(&size) => format!("{}", value + 0.0),
        _ => format!("{value:e}"),
    }
}

/// Up to seven significant digits.
pub(crate) fn plain(value: f64) -> String {
    if value.is_nan() {
        "none".into()
    } else {
        exact(format!("{value:.6e}").parse().unwrap_or(value))
    }
}

/// Three significant digits.
pub(crate) fn rough(value: f64) -> String {
    plain(format!("{value:.2e}").parse().unwrap_or(value))
}

/// A value and its standard error, both to the second digit of the error.
pub(crate) fn with_error(value: f64, se: f64) -> String {
    if !(value.is_finite() && se.is_finite() && se > 1e-9 * value.abs()) {
        return plain(value);
    }
    let power = value.abs().max(se).log10().floor() as i32;
    let power = if (-3..7).contains(&power) { 0 } else { power };
    let (value, se) = (value / 10f64.powi(power), se / 10f64.powi(power));
    let decimals = (1.0 - se.log10().floor()).clamp(0.0, 12.0) as usize;
    let both = format!("{value:.decimals$} ± {se:.decimals$}");
    if power == 0 { both } else { format!("({both})e{power}") }
}
