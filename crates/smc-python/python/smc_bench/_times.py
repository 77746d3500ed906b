"""Columns of dates and of durations, as text that the reader takes, and back."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ._errors import InputError

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}


def is_dated(values: Any) -> bool:
    return isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M"


def is_duration(values: Any) -> bool:
    return bool(values.dtype.kind == "m")


def _frequency(index: pd.Index[Any]) -> Any:
    """From the oldest time to the newest, or None."""
    # The `freq` of periods is their length, and says nothing of their spacing.
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.freq is None or index.empty:
        return None
    return index.freq if index.freq.n > 0 else -index.freq


def later(index: pd.Index[Any], count: int) -> pd.Index[Any] | None:
    """The `count` times after the latest in `index`, if it has a frequency to give them."""
    if (frequency := _frequency(index)) is None:
        return None
    make: Any = pd.timedelta_range if is_duration(index) else pd.date_range
    times: pd.Index[Any] = make(index.max(), periods=count + 1, freq=frequency)[1:].astype(index.dtype)
    return times


def with_frequency(index: pd.Index[Any], original: pd.Index[Any]) -> pd.Index[Any]:
    """`index` with the frequency of `original`, if that has one which it keeps."""
    if (frequency := _frequency(original)) is None or index.dtype != original.dtype:
        return index
    make: Any = type(index)
    try:
        paced: pd.Index[Any] = make(index, freq=frequency)
    except ValueError:
        return index
    return paced


class Dates:
    """They go as ISO 8601."""

    def __init__(self, column: pd.Series[Any]) -> None:
        self._dtype: Any = column.dtype
        dates = column.dt.start_time if isinstance(self._dtype, pd.PeriodDtype) else column
        # Days in a zone with summer time are still even steps.
        self._are_days = bool(dates.dropna().eq(dates.dropna().dt.normalize()).all())
        self.cells = dates.dt.strftime("%Y-%m-%d") if self._are_days else dates.map(pd.Timestamp.isoformat, "ignore")

    def parse(self, text: pd.Series[str]) -> pd.Series[Any]:
        zone = getattr(self._dtype, "tz", None)
        is_zoned = zone is not None and not self._are_days
        dates = pd.to_datetime(text.mask(text == "NA"), format="ISO8601", utc=is_zoned)
        if isinstance(self._dtype, pd.PeriodDtype):
            return pd.Series(pd.PeriodIndex(dates, dtype=self._dtype))
        return (dates.dt.tz_convert(zone) if is_zoned else dates.dt.tz_localize(zone)).astype(self._dtype)


class Durations:
    """They go as numbers in the unit of the model's `clock`. Without a clock only their order counts."""

    def __init__(self, column: pd.Series[Any], clock: Any) -> None:
        self.unit = "seconds" if clock is None else str(clock.get("unit") if isinstance(clock, dict) else None)
        if self.unit not in _SECONDS:
            raise InputError(
                f"<data>: `{column.name}` holds durations, so the model's `clock` needs a unit of fixed length, "
                f"as in `unit: days`; choose one of {', '.join(_SECONDS)}"
            )
        self._column = column
        length: Any = pd.Timedelta(seconds=_SECONDS[self.unit])
        self.cells: pd.Series[Any] = column / length

    def parse(self, text: pd.Series[str]) -> pd.Series[Any]:
        known = dict(zip(self.cells, self._column, strict=True))

        def duration(cell: str) -> Any:
            if cell in ("", "NA"):
                return pd.NaT
            if float(cell) in known:
                return known[float(cell)]
            return pd.Timedelta(microseconds=round(float(cell) * _SECONDS[self.unit] * 1e6))

        return pd.Series([duration(cell) for cell in text], dtype=self._column.dtype)
