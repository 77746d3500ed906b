"""Columns of dates and of durations, as text that the reader takes, and back."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ._errors import InputError

# Unlike `NA`, the reader never takes this for the name of a series.
MISSING = "<NA>"

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}


def is_dated(values: Any) -> bool:
    return isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M"


def shows_dates(values: Any) -> bool:
    """Whether they are dates in any form: typed as such, as Python's objects, or as ISO 8601."""
    if is_dated(values):
        return True
    known = values.dropna() if values.dtype.kind in "OU" else []
    return len(known) > 0 and all(re.match(r"\d{4}-\d\d-\d\d", str(each)) for each in known)


def are_within_a_day(durations: Any) -> bool:
    return bool(durations.dropna().between(pd.Timedelta(0), pd.Timedelta(days=1), "left").all())


def is_duration(values: Any) -> bool:
    return bool(values.dtype.kind == "m")


def _frequency(index: pd.Index[Any]) -> Any:
    """From the oldest time to the newest, or None."""
    # The `freq` of periods is their length, and says nothing of their spacing.
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.freq is None or index.empty:
        return None
    return index.freq if index.freq.n > 0 else -index.freq


@contextmanager
def _within_range() -> Iterator[None]:
    try:
        yield
    except (pd.errors.OutOfBoundsDatetime, OverflowError) as error:
        cure = 'forecast fewer steps, or store the times in a longer unit, as with `as_unit("s")`'
        raise InputError(f"<data>: pandas cannot hold a time ({error}); {cure}") from None


def _is_fixed(frequency: Any) -> bool:
    """Whether it counts the time that passes, and not the days of the calendar."""
    return isinstance(frequency, pd.offsets.Tick) and not isinstance(frequency, pd.offsets.Day)


def _in_zone(times: pd.Series[Any], zone: Any) -> pd.Series[Any]:
    """The first moment at which the clocks of `zone` show each time, or have skipped it."""
    zoned: pd.Series[Any] = times.dt.tz_localize(zone, np.ones(len(times), bool), "shift_forward")
    return zoned


@_within_range()
def later(index: pd.Index[Any], count: int) -> pd.Index[Any] | None:
    """The `count` times after the latest in `index`, if it has a frequency to give them."""
    if (frequency := _frequency(index)) is None:
        return None
    make: Any = pd.timedelta_range if is_duration(index) else pd.date_range
    latest, zone = index.max(), getattr(index.dtype, "tz", None)
    steps = {"periods": count + 1, "freq": frequency, "unit": getattr(index, "unit", None)}
    if zone is None or _is_fixed(frequency):
        times = make(latest, **steps)
    else:
        times = _in_zone(pd.Series(make(latest.tz_localize(None), **steps)), zone)
    ahead: pd.Index[Any] = pd.Index(times)[1:].astype(index.dtype)
    return ahead


def with_frequency(index: pd.Index[Any], original: pd.Index[Any]) -> pd.Index[Any]:
    """`index` with the frequency of `original`, if that has one which it keeps."""
    if (frequency := _frequency(original)) is None or index.dtype != original.dtype:
        return index
    make: Any = type(index)
    try:
        paced: pd.Index[Any] = make(index, freq=frequency)
    except Exception:
        # At a change of the clocks, the type of the error depends on the library of zones.
        return index
    return paced


def _starts(periods: pd.Series[Any]) -> pd.Series[Any]:
    """Unlike `start_time` in pandas 2, this reaches beyond the years from 1677 to 2262."""
    index: Any = pd.PeriodIndex(periods)
    return pd.Series(index.asfreq(pd.offsets.Micro(), "start").asi8.view("M8[us]"), periods.index)


class Dates:
    """They go as ISO 8601."""

    def __init__(self, column: pd.Series[Any]) -> None:
        self._dtype: Any = column.dtype
        dates = _starts(column) if isinstance(self._dtype, pd.PeriodDtype) else column
        if isinstance(self._dtype, pd.ArrowDtype):
            dates = pd.Series(pd.to_datetime(list(column.astype(object).where(column.notna()))), column.index)
        self._zone = dates.dt.tz
        days = dates.dt.tz_localize(None).dt.normalize()
        # Days in a zone with summer time are still even steps.
        self._are_days = bool(dates.dropna().eq(_in_zone(days, self._zone).dropna()).all())
        if self._are_days:
            self.cells = days.dt.strftime("%Y-%m-%d")
        else:
            self.cells = pd.Series([None if pd.isna(it) else it.isoformat() for it in dates], dates.index, object)

    @_within_range()
    def parse(self, text: pd.Series[str]) -> pd.Series[Any]:
        is_zoned = self._zone is not None and not self._are_days
        if is_zoned or text.str.contains(r"\.\d{7}").any():
            dates = pd.to_datetime(text.mask(text == MISSING), format="ISO8601", utc=is_zoned)
        else:
            dates = pd.Series(np.array(list(text.replace(MISSING, "NaT")), "M8[us]"))
        if isinstance(self._dtype, pd.PeriodDtype):
            return pd.Series(pd.PeriodIndex(dates, dtype=self._dtype))
        return (dates.dt.tz_convert(self._zone) if is_zoned else _in_zone(dates, self._zone)).astype(self._dtype)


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
            if cell in ("", MISSING):
                return pd.NaT
            if float(cell) in known:
                return known[float(cell)]
            return pd.Timedelta(microseconds=round(float(cell) * _SECONDS[self.unit] * 1e6))

        return pd.Series([duration(cell) for cell in text], dtype=self._column.dtype)
