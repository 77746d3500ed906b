//! Reading vectors, matrices and names from a model's parameters.

use nalgebra::{DMatrix, DVector};
use serde_json::Value;
use smc_core::{Error, Result};

pub(super) fn numbers(value: &Value) -> Option<Vec<f64>> {
    value.as_array()?.iter().map(Value::as_f64).collect()
}

/// A list of `len` numbers, or one number for all.
pub(super) fn vector(
    name: &str,
    value: Option<&Value>,
    len: usize,
) -> Result<Option<DVector<f64>>> {
    let Some(value) = value else { return Ok(None) };
    match value.as_f64().map(|all| vec![all; len]).or_else(|| numbers(value)) {
        Some(values) if values.len() == len => Ok(Some(DVector::from_vec(values))),
        _ => Err(Error::Invalid(format!(
            "`{name}` must be a list of {len} numbers, or one number for all"
        ))),
    }
}

/// A list of rows; a plain list for a single row or column, or for a diagonal; or a multiple of the
/// identity.
pub(super) fn matrix(
    name: &str,
    value: Option<&Value>,
    (rows, columns): (usize, usize),
) -> Result<Option<DMatrix<f64>>> {
    let Some(value) = value else { return Ok(None) };
    let by_rows = || value.as_array()?.iter().map(numbers).collect::<Option<Vec<_>>>();
    Ok(Some(match (value.as_f64(), numbers(value), by_rows()) {
        (Some(scale), ..) if rows == columns => {
            DMatrix::from_diagonal_element(rows, columns, scale)
        }
        (_, Some(line), _) if rows.min(columns) == 1 && line.len() == rows * columns => {
            DMatrix::from_vec(rows, columns, line)
        }
        (_, Some(line), _) if rows == columns && line.len() == rows => {
            DMatrix::from_diagonal(&line.into())
        }
        (.., Some(all)) if all.len() == rows && all.iter().all(|row| row.len() == columns) => {
            DMatrix::from_row_slice(rows, columns, &all.concat())
        }
        _ => {
            return Err(Error::Invalid(format!(
                "`{name}` must be a {rows} by {columns} matrix: a list of {rows} rows, each a \
                 list of {columns} numbers"
            )));
        }
    }))
}

/// The given names, or else `count` made from `stem`.
pub(super) fn names(
    name: &str,
    value: Option<&Value>,
    stem: &str,
    count: usize,
) -> Result<Vec<String>> {
    let Some(value) = value else {
        return Ok(if count == 1 {
            vec![stem.into()]
        } else {
            (1..=count).map(|index| format!("{stem}{index}")).collect()
        });
    };
    let owned = |name: &Value| name.as_str().map(str::to_owned);
    let listed = value.as_array().and_then(|all| all.iter().map(owned).collect::<Option<Vec<_>>>());
    let is_new =
        |names: &[String], at: usize| !names[at].is_empty() && !names[..at].contains(&names[at]);
    listed
        .filter(|names| (0..names.len()).all(|at| is_new(names, at)))
        .ok_or_else(|| Error::Invalid(format!("`{name}` must be a list of different names")))
}
