//! Between plain vectors and the columns of a frame.

use polars::prelude::{
    ChunkedArray, Column, DataFrame, Expr, Float64Type, IntoColumn, IntoLazy, PolarsNumericType,
    UInt32Type,
};
use polars::series::IsSorted;

use crate::error::Result;

pub(super) fn numbers(name: &str, values: Vec<f64>) -> Column {
    column::<Float64Type>(name, values)
}

pub(super) fn labels(name: &str, values: Vec<u32>) -> Column {
    column::<UInt32Type>(name, values)
}

/// Labels that never fall, so that polars finds their groups without hashing.
pub(super) fn rising(name: &str, values: Vec<u32>) -> Column {
    let mut column = labels(name, values);
    column.set_sorted_flag(IsSorted::Ascending);
    column
}

fn column<T: PolarsNumericType>(name: &str, values: Vec<T::Native>) -> Column
where
    ChunkedArray<T>: IntoColumn,
{
    ChunkedArray::<T>::from_vec(name.into(), values).into_column()
}

/// The values of an expression on a frame.
pub(super) fn evaluate(frame: &DataFrame, expression: Expr) -> Result<Vec<f64>> {
    floats(&frame.clone().lazy().select([expression.alias("x")]).collect()?, "x")
}

/// A column of numbers, with NaN where one is missing.
pub(super) fn floats(frame: &DataFrame, name: &str) -> Result<Vec<f64>> {
    let column = frame.column(name)?.f64()?.rechunk();
    Ok(match column.cont_slice() {
        Ok(values) => values.to_vec(),
        Err(_) => column.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
    })
}

pub(super) fn indices(frame: &DataFrame, name: &str) -> Result<Vec<u32>> {
    Ok(frame.column(name)?.u32()?.rechunk().cont_slice()?.to_vec())
}
