"""Data frames on their way in and out. They go in as CSV, so that one reader judges all data."""

import csv
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._errors import InputError

_COUNTERS = {"t", ".t", "series", ".series", ".chain", ".iteration", ".draw"}


def _from_arrays(arrays: Mapping[Any, Any]) -> pd.DataFrame:
    """The columns of a matrix `y` are `y[1]`, `y[2]` and so on."""
    columns: dict[Any, Any] = {}
    for name, values in arrays.items():
        if np.ndim(values) == 2:
            columns |= {f"{name}[{index}]": each for index, each in enumerate(np.asarray(values).T, 1)}
        else:
            # pandas fills what is masked with NaN.
            columns[name] = values
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(f"<data>: {error}; give each column one value for each row") from None


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return _from_arrays(data)
    if type(data).__module__.startswith("polars"):
        data = data.collect() if hasattr(data, "collect") else data
        data = data.to_frame() if hasattr(data, "to_frame") else data
        return pd.DataFrame(data.to_dict(as_series=False))
    raise TypeError(f"data are a path, a data frame or a dict of arrays, not {type(data).__name__}")


def _is_dated(values: Any) -> bool:
    return isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M"


class _Dates:
    """A column of dates, as text that the reader takes, and back."""

    def __init__(self, column: "pd.Series[Any]") -> None:
        self._dtype: Any = column.dtype
        dates = column.dt.start_time if isinstance(self._dtype, pd.PeriodDtype) else column
        # Days in a zone with summer time are still even steps.
        self._are_days = bool(dates.dropna().eq(dates.dropna().dt.normalize()).all())
        self.text = dates.dt.strftime("%Y-%m-%d") if self._are_days else dates.map(pd.Timestamp.isoformat, "ignore")

    def parse(self, text: "pd.Series[str]") -> "pd.Series[Any]":
        zone = getattr(self._dtype, "tz", None)
        is_zoned = zone is not None and not self._are_days
        dates = pd.to_datetime(text.mask(text == "NA"), format="ISO8601", utc=is_zoned)
        if isinstance(self._dtype, pd.PeriodDtype):
            return pd.Series(pd.PeriodIndex(dates, dtype=self._dtype))
        return (dates.dt.tz_convert(zone) if is_zoned else dates.dt.tz_localize(zone)).astype(self._dtype)


class Origin:
    """The frame that results came from, whose index and types of labels they get back."""

    def __init__(self, data: Any) -> None:
        frame = pd.DataFrame() if data is None else _as_frame(data)
        names = pd.Series([str(name) for name in frame.columns], dtype=object)
        # A header of numbers alone would be taken for a row.
        prefix = "column " if pd.to_numeric(names, errors="coerce").notna().all() else ""
        frame = frame.set_axis([prefix + name for name in names], axis=1)
        self._rows = frame.index
        # For each level of the index that is kept: its column, and its own name.
        self._index: dict[str, Any] = {}
        self.date_index: str | None = None
        self._has_frequency = getattr(frame.index, "freq", None) is not None
        for level, own_name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            name = "date" if own_name is None else str(own_name)
            if own_name is None and not _is_dated(values):
                continue
            if name not in frame:
                frame.insert(len(self._index), name, values)
            elif not pd.Index(frame[name]).equals(values):
                raise InputError(f"<data>: the index and a column are both called `{name}`; rename one")
            self._index[name] = own_name
            self.date_index = self.date_index or (name if _is_dated(values) else None)
        self._frame = frame.reset_index(drop=True)
        self._dates = {str(name): _Dates(each) for name, each in self._frame.items() if _is_dated(each)}

    def csv(self) -> bytes:
        frame = self._frame.copy(deep=False)
        for name, dates in self._dates.items():
            frame[name] = dates.text
        # In quotes, text that starts with # is no comment.
        return frame.to_csv(index=False, na_rep="NA", lineterminator="\n", quoting=csv.QUOTE_ALL).encode()

    def _labels(self, name: str, text: "pd.Series[str]") -> "pd.Series[Any]":
        if name in self._dates:
            return self._dates[name].parse(text)
        if name in self._frame:
            known = {str(value): value for value in self._frame[name].unique()}
            if text.isin(list(known)).all():
                return text.map(known).astype(self._frame[name].dtype)
        # Numbers, unless a label such as 007 would lose by it.
        numbers = pd.to_numeric(text, errors="coerce")
        return text if numbers.isna().any() or text.str.match(r"0\d").any() else numbers

    def frame(self, table: list[tuple[str, bytes | list[str]]]) -> pd.DataFrame:
        """A table of results, in which the data's index is the index again."""
        columns: list[pd.Series[Any]] = []
        for name, values in table:
            if isinstance(values, list):
                column = self._labels(name, pd.Series(values, dtype=str))
            else:
                column = pd.Series(np.frombuffer(values), copy=True)
                column = column.astype("int64") if name in _COUNTERS and (column % 1 == 0).all() else column
            columns.append(column.rename(name))
        frame = pd.concat(columns, axis=1)
        kept = [name for name in self._index if name in frame]
        if not kept:
            # Without times or groups, the steps are the data's rows in their order.
            is_aligned = "t" in frame and len(frame) == len(self._rows)
            return frame.set_axis(self._rows) if is_aligned and all(isinstance(it, bytes) for _, it in table) else frame
        frame = frame.set_index(kept)
        frame.index.names = [self._index[name] for name in kept]
        if isinstance(frame.index, pd.DatetimeIndex) and self._has_frequency:
            frame.index = pd.DatetimeIndex(frame.index, freq="infer")
        return frame
