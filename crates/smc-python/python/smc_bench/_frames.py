"""Data frames on their way in and out. They go in as CSV, so that one reader judges all data."""

import csv
from typing import Any

import numpy as np
import pandas as pd

from ._columns import as_frame, widened_column
from ._errors import InputError
from ._times import (
    MISSING,
    Dates,
    Durations,
    are_within_a_day,
    is_dated,
    is_duration,
    later,
    shows_dates,
    with_frequency,
)

_COUNTERS = {"t", ".t", "series", ".series", ".chain", ".iteration", ".draw"}


def _quoted_csv(frame: pd.DataFrame, header: bool) -> str:
    # In quotes, text that starts with # is no comment.
    return frame.to_csv(header=header, index=False, na_rep=MISSING, lineterminator="\n", quoting=csv.QUOTE_ALL)


class Origin:
    """The frame that results came from, whose index and types of labels they get back."""

    def __init__(self, data: Any) -> None:
        frame = pd.DataFrame() if data is None else as_frame(data)
        names = pd.Series([str(name) for name in frame.columns], dtype=object)
        # A header of numbers alone would be taken for a row.
        prefix = "column " if pd.to_numeric(names, errors="coerce").notna().all() else ""
        frame = frame.set_axis([prefix + name for name in names], axis=1)
        self._rows = frame.index
        # For each level of the index that is kept: its column, and its own name.
        self._index: dict[str, Any] = {}
        # The column that holds the times, unless the caller or the reader picks another.
        self.time: str | None = None
        for level, own_name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            holds_times = is_dated(values) or is_duration(values) or (own_name is None and shows_dates(values))
            if own_name is None and not holds_times:
                continue
            name = str(own_name) if own_name is not None else "time" if is_duration(values) else "date"
            if name not in frame:
                frame.insert(len(self._index), name, values)
            elif not pd.Index(frame[name]).equals(values):
                raise InputError(f"<data>: the index and a column are both called `{name}`; rename one")
            self._index[name] = own_name
            if holds_times and self.time is None:
                self.time = name
        self._frame = frame.reset_index(drop=True)
        for place, (_, column) in enumerate(frame.items()):
            if isinstance(column.dtype, pd.CategoricalDtype) and is_dated(column.dtype.categories):
                self._frame.isetitem(place, column.astype(column.dtype.categories.dtype).array)
        self.time = self.time or self._elapsed()
        # The results' own `t` counts the steps, so there a column of that name is called `time`.
        self._sources = {"time": "t"} if "t" in frame and "time" not in frame else {}
        self._times: dict[str, Dates | Durations] = {
            str(name): Dates(each) for name, each in self._frame.items() if is_dated(each)
        }
        self._headers: dict[str, str] = {}
        self._forecast: pd.Index[Any] | None = None

    def _elapsed(self) -> str | None:
        """The column of durations that holds the times. Beside dates, the reader takes it for times of day."""
        name = next(filter(self.holds_durations, ["time", "t"]), None)
        if name == "time" and any(shows_dates(each) and each.nunique() > 1 for _, each in self._frame.items()):
            return None if are_within_a_day(self._frame[name]) else name
        return name

    def holds_durations(self, name: Any) -> bool:
        return any(name == known and is_duration(column) for known, column in self._frame.items())

    def add_forecast(self, time: Any, steps: int) -> bool:
        """Adds a row for each step, if `time` is the index and its frequency gives their times."""
        self._forecast = later(self._rows, steps) if [time] == list(self._index) else None
        if self._forecast is not None and is_dated(self._forecast):
            self._times[time] = Dates(self._with_forecast(time))
        return self._forecast is not None

    def _with_forecast(self, time: str) -> "pd.Series[Any]":
        times = self._frame[time]
        return times if self._forecast is None else pd.concat([times, pd.Series(self._forecast, name=time)])

    def count_durations(self, time: str, clock: Any) -> str:
        """Counts the column `time` in the unit of `clock`, and gives what the reader then calls it."""
        self._times[time] = durations = Durations(self._with_forecast(time), clock)
        # The reader warns of numbers whose header does not show that they are in the clock's unit.
        self._headers[time] = header = f"{time} in {durations.unit}"
        self._sources[header] = time
        return header

    def csv(self) -> bytes:
        frame = self._frame.copy(deep=False)
        for place, (_, column) in enumerate(self._frame.items()):
            frame.isetitem(place, widened_column(column).array)
        for name, times in self._times.items():
            frame[name] = times.cells.iloc[: len(frame)]
        header = _quoted_csv(frame.iloc[:0].rename(columns=self._headers), header=True)
        parts = [_quoted_csv(frame, header=False)]
        if self._forecast is not None:
            (time,) = self._index
            cells = self._times[time].cells.iloc[len(frame) :]
            forecast = pd.DataFrame({time: cells}).reindex(columns=frame.columns)
            if len(frame) > 1 and self._rows.is_monotonic_decreasing:
                parts.insert(0, _quoted_csv(forecast[::-1], header=False))
            else:
                parts.append(_quoted_csv(forecast, header=False))
        return "".join([header, *parts]).encode()

    def labels(self, name: str, cells: list[str]) -> "pd.Series[Any]":
        """The values of the column `name` that the reader saw as these cells."""
        text = pd.Series(cells, dtype=str)
        if name in self._times:
            return self._times[name].parse(text)
        if name in self._frame:
            known = {str(value): value for value in self._frame[name].unique()}
            known[MISSING] = None
            if text.isin(list(known)).all():
                return pd.Series([known[cell] for cell in cells], dtype=object).astype(self._frame[name].dtype)
        # Numbers, unless a label such as 007 would lose by it.
        numbers = pd.to_numeric(text, errors="coerce")
        return text if numbers.isna().any() or text.str.match(r"0\d").any() else numbers

    def frame(self, table: list[tuple[str, bytes | list[str]]]) -> pd.DataFrame:
        """A table of results, in which the data's index is the index again."""
        columns: list[pd.Series[Any]] = []
        # For each column of the data, the one that holds it here.
        holders: dict[str, str] = {}
        for name, values in table:
            source = self._sources.get(name, name)
            if isinstance(values, list):
                column = self.labels(source, values)
                if name != source:
                    name = "time" if source == "t" else source
                holders[source] = name
            else:
                column = pd.Series(np.frombuffer(values), copy=True)
                column = column.astype("int64") if name in _COUNTERS and (column % 1 == 0).all() else column
                holders.setdefault(name, name)
            columns.append(column.rename(name))
        frame = pd.concat(columns, axis=1)
        kept = [name for name in self._index if name in holders]
        if not kept:
            # Without times or groups, the steps are the data's rows in their order.
            is_aligned = "t" in frame and len(frame) == len(self._rows)
            return frame.set_axis(self._rows) if is_aligned and all(isinstance(it, bytes) for _, it in table) else frame
        frame = frame.set_index([holders[name] for name in kept])
        frame.index.names = [self._index[name] for name in kept]
        return frame.set_axis(with_frequency(frame.index, self._rows))
