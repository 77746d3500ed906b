"""Data of each library as one pandas frame, with the values that the user sees in them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._errors import InputError


def _is_polars(value: Any) -> bool:
    return type(value).__module__.startswith("polars")


def _is_narrow(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8


def widened(values: Any) -> Any:
    """A NumPy array or number, with a float32 as the decimal that it prints as: 0.05, and not 0.0500000007."""
    return values.astype(str).astype(float) if _is_narrow(values.dtype) else values


def widened_column(column: pd.Series[Any]) -> pd.Series[Any]:
    """The same for each of pandas's ways to store a column."""
    dtype: Any = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    if not _is_narrow(dtype):
        return column
    return pd.Series(widened(column.to_numpy(dtype, na_value=np.nan)), column.index)


def _from_polars(column: Any) -> Any:
    if column.dtype.is_float() or column.dtype.is_nested():
        return column.to_numpy()
    # pandas would make floats of whole numbers, if one is missing.
    return pd.array(column.to_list()) if column.dtype.is_integer() and column.null_count() else column.to_list()


def _from_list(values: Any) -> list[Any]:
    known = (None if each is np.ma.masked else each for each in values)
    return [widened(each) if isinstance(each, np.floating) else each for each in known]


def _as_column(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        column = pd.Series(values.data)
        column = column.convert_dtypes() if values.dtype.kind in "iub" else column
        return column.mask(np.ma.getmaskarray(values)).array
    return values


def _from_arrays(arrays: Mapping[Any, Any]) -> pd.DataFrame:
    """The columns of a matrix `y` are `y[1]`, `y[2]` and so on."""
    columns: dict[Any, Any] = {}
    try:
        for name, given in arrays.items():
            values = _from_polars(given) if _is_polars(given) and hasattr(given, "dtype") else given
            values = _from_list(values) if isinstance(values, list | tuple) else values
            if isinstance(values, pd.DataFrame):
                parts = [each.array for _, each in values.items()]
            elif np.ndim(values) == 2:
                matrix: Any = np.ma.asarray(values)
                # A `np.matrix` has two dimensions even in its columns.
                plain: Any = np.ma.MaskedArray(np.asarray(matrix.data), np.ma.getmaskarray(matrix))
                parts = list(plain.T)
            else:
                columns[name] = _as_column(values)
                continue
            columns |= {f"{name}[{index}]": _as_column(each) for index, each in enumerate(parts, 1)}
        return pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(f"<data>: {error}; give each column one value for each row") from None


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return _from_arrays(data)
    if _is_polars(data):
        data = data.collect() if hasattr(data, "collect") else data
        return _from_arrays({data.name or "y": data} if hasattr(data, "to_frame") else data.to_dict())
    raise TypeError(f"data are a path, a data frame or a dict of arrays, not {type(data).__name__}")
