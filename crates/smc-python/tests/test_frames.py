"""A frame gives what its values give in a clean CSV file."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import smc_bench
from pandas.testing import assert_frame_equal, assert_index_equal

WALK = {"initial": "x ~ normal(0, 1)", "transition": "x ~ normal(x[t-1], 1)", "observation": "y ~ normal(x, 1)"}
TIMER = {
    "clock": {"unit": "hours"},
    "initial": "x = 0",
    "transition": "x = x[t-1] + dt",
    "observation": "y ~ normal(x, 99)",
}
VALUES = [0.3, 0.05, None, -9.99, 1.1]
NARROW = np.array(VALUES, float).astype("float32")


def of_file(model: dict[str, Any], text: str, **options: Any) -> pd.DataFrame:
    Path("clean.csv").write_text(text)
    return smc_bench.filter(model, "clean.csv", **options)


def masked(values: Any, mask: Any) -> Any:
    make: Any = np.ma.MaskedArray
    return make(values, mask)


@pytest.mark.parametrize(
    "data",
    [
        {"y": NARROW},
        {"y": NARROW.astype("float16")},
        {"y": [*NARROW[:2], None, *NARROW[3:]]},
        {"y": masked(np.nan_to_num(NARROW), np.isnan(NARROW))},
        {"y": list(masked(np.nan_to_num(NARROW), np.isnan(NARROW)))},
        {"y": pl.Series(VALUES, dtype=pl.Float32)},
        pd.Series(NARROW),
        pd.Series(VALUES, dtype="Float32"),
        pd.Series(VALUES, dtype="float32[pyarrow]"),
        pd.Series(NARROW).astype("category"),
        pd.Series(pd.arrays.SparseArray(NARROW)),
        pd.Series(list(NARROW), dtype=object),
        pd.Series(list(np.array(VALUES, float)), dtype=object),
        pd.Series([None if value is None else Decimal(str(value)) for value in VALUES]),
        pd.Series([None if value is None else str(value) for value in VALUES]),
        pd.DataFrame({"y": NARROW, "other": np.arange(5.0)}),
        pl.Series(VALUES, dtype=pl.Float32),
        pl.DataFrame({"y": VALUES}, {"y": pl.Float32}),
        pl.DataFrame({"y": NARROW, "other": [None] * 5}).lazy(),
    ],
)
def test_a_number_is_the_decimal_that_it_prints_as(data: Any) -> None:
    model = WALK | {"params": {"limit": 0.05}, "observation": "y ~ normal(x, 1) censored(lower = limit)"}
    expected = of_file(model, "y\n0.3\n0.05\nNA\nNA\n1.1\n")
    assert_frame_equal(smc_bench.filter(model, data, missing=-9.99), expected, check_exact=True)
    found = smc_bench.filter(model, data, missing=NARROW[3], params={"limit": NARROW[1]})
    assert_frame_equal(found, expected, check_exact=True)


WHOLE = masked([[1, 2], [7, 3], [4, 7]], [[0, 0], [1, 0], [0, 1]])
HOLED = WHOLE.astype(float).filled(np.nan)


@pytest.mark.parametrize(
    "data",
    [
        {"y": WHOLE},
        {"y": WHOLE.astype("float32")},
        {"y": list(WHOLE)},
        {"y": HOLED.view(np.matrix)},
        {"y": [[1, 2], [None, 3], [4, None]]},
        {"y": pd.DataFrame(HOLED).astype("Int64")},
        {"y": pl.DataFrame(HOLED)},
        pl.DataFrame({"y": HOLED}),
    ],
)
def test_a_matrix_keeps_its_missing_values(data: Any) -> None:
    model = WALK | {"observation": "y ~ normal([x, 0], 1)"}
    assert_frame_equal(smc_bench.filter(model, data), of_file(model, "y[1],y[2]\n1,2\n,3\n4,\n"), check_exact=True)


@pytest.mark.parametrize(
    "sites",
    [
        ["a", "a", None, "b"],
        [1, 1, np.nan, 2],
        pd.Categorical(["a", "a", None, "b"]),
        pd.array([1, 1, None, 2], "Int64"),
        pd.to_datetime(["2024-01-01", "2024-01-01", "NaT", "2024-02-01"]),
        pl.Series(["a", "a", None, "b"]),
        masked(["a", "a", "c", "b"], [0, 0, 1, 0]),
    ],
)
@pytest.mark.parametrize("value", [3.0, np.nan])
def test_a_row_without_its_series_is_refused(sites: Any, value: float) -> None:
    with pytest.raises(smc_bench.InputError, match="line 4 .*`site`.*belongs to no series"):
        smc_bench.filter(WALK, {"site": sites, "y": [1, 2, value, 4]}, by="site")


def test_series_have_the_names_that_a_file_gives_them() -> None:
    data = {"g": ["NA", "NA", "b", "b"], "h": [1, 1, None, None], "y": [1, 2, 3, 4]}
    expected = of_file(WALK, "g,h,y\nNA,1,1\nNA,1,2\nb,,3\nb,,4\n", by="g,h")
    assert list(expected["g/h"].unique()) == ["NA/1", "b/"]
    for frame in [pl.DataFrame(data), pd.DataFrame(data).astype({"h": "Int64"})]:
        assert_frame_equal(smc_bench.filter(WALK, frame, by=["g", "h"]), expected, check_exact=True)


def test_long_numbers_stay_whole_as_labels() -> None:
    labels = [2**53, 2**53 + 1]
    assert list(smc_bench.filter(WALK, {"g": labels, "y": [1, 2]}, by="g")["g"]) == labels


def test_a_cure_is_spelled_as_an_argument() -> None:
    with pytest.raises(smc_bench.InputError, match='give `missing="no data"`'):
        smc_bench.filter(WALK, {"y": ["1", "no data"]})


DAYS = [date(2024, 1, 9), date(2024, 1, 2), date(2024, 1, 1)]


@pytest.mark.parametrize("index", [DAYS, list(map(str, DAYS)), pd.Categorical(pd.to_datetime(DAYS))])
def test_an_index_of_dates_in_any_form_holds_the_times(index: Any) -> None:
    found = smc_bench.filter(TIMER, pd.DataFrame({"y": [1, 2, 3]}, index))
    assert list(found.index) == list(index)[::-1]
    assert list(found["x_mean"]) == pytest.approx([0, 24, 8 * 24])


def test_series_may_be_named_by_dates() -> None:
    index = pd.MultiIndex.from_product([["2024-01-01", "2024-02-01"], [0, 5]], names=["cohort", "time"])
    found = smc_bench.filter(TIMER, pd.DataFrame({"y": 1.0}, index), by="cohort")
    assert list(found["x_mean"]) == pytest.approx([0, 5, 0, 5])


def test_durations_within_a_day_are_the_times_of_day_of_their_dates() -> None:
    times = pd.to_timedelta([1, 2, 3.5], unit="h")
    for days in [DAYS[::-1], pd.to_datetime(DAYS[::-1])]:
        data = pd.DataFrame({"date": days, "time": times, "y": [1, 2, 3]})
        for found in [smc_bench.filter(TIMER, data), of_file(TIMER, data.to_csv(index=False))]:
            assert list(found["x_mean"]) == pytest.approx([0, 25, 8 * 24 + 2.5])


def test_dates_reach_beyond_the_range_of_nanoseconds() -> None:
    months = np.arange("1659-01", "1659-06", dtype="M8[M]")
    indexes: list[pd.Index[Any]] = [pd.Index(months.astype("M8[s]")), pd.period_range("1659-01", periods=5, freq="M")]
    for index in indexes:
        assert_index_equal(smc_bench.filter(WALK, pd.Series(1.0, index[:4]), forecast=1).index, index)
    late = pd.date_range("2262-04-01", periods=4, unit="ns")
    for index in [late, pd.DatetimeIndex(late.to_numpy())]:
        with pytest.raises(smc_bench.InputError, match="fewer steps"):
            smc_bench.filter(WALK, pd.Series(1.0, index), forecast=20)


# The clocks skip midnight, go back to it, pass it twice, or change by half an hour.
CHANGES = [
    ("America/Santiago", "2024-09-08"),
    ("America/Santiago", "2024-04-07"),
    ("America/Havana", "2024-11-03"),
    ("Australia/Lord_Howe", "2024-04-07"),
    ("Europe/Oslo", "2024-10-27"),
]


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_hours_are_counted_across_a_change_of_the_clocks(zone: str, day: str) -> None:
    index = pd.date_range(pd.Timestamp(day) - pd.Timedelta(hours=16), periods=36, freq="60min", tz=zone)
    for known in [34, 4]:
        found = smc_bench.filter(TIMER, pd.Series(1.0, index[:known]), forecast=36 - known)
        assert_index_equal(found.index, index)
        assert list(found["x_mean"]) == pytest.approx(range(36))
    in_polars = pl.Series(index.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    in_arrow = pd.Series(index).astype(pd.ArrowDtype(pa.timestamp("ns", zone)))
    for data in [pl.DataFrame({"time": in_polars, "y": np.ones(36)}), pd.DataFrame({"time": in_arrow, "y": 1.0})]:
        found = smc_bench.filter(TIMER, data)
        assert list(found["time"]) == list(index)
        assert list(found["x_mean"]) == pytest.approx(range(36))


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_days_stay_days_across_a_change_of_the_clocks(zone: str, day: str) -> None:
    days = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=4), periods=8)
    index = days.tz_localize(zone, ambiguous=np.ones(8, bool), nonexistent="shift_forward")
    for known in [index[:6], pd.date_range(index[0], periods=3)]:
        found = smc_bench.filter(TIMER, pd.Series(1.0, known), forecast=8 - len(known))
        assert_index_equal(found.index, index)
        assert list(found["x_mean"]) == pytest.approx(range(0, 8 * 24, 24))


def test_durations_give_what_their_csv_file_gives() -> None:
    data = pd.DataFrame({"time": pd.to_timedelta([6, 24, 36.5], unit="h"), "y": [1, 2, 3]})
    model = TIMER | {"clock": {"unit": "hours", "start": 0}}
    found = [smc_bench.filter(model, data), of_file(model, data.to_csv(index=False))]
    assert [list(each["x_mean"]) for each in found] == [pytest.approx([6, 24, 36.5])] * 2


@pytest.mark.parametrize(
    ("by", "parameter", "dimension", "variable"),
    [
        (["g", "h"], "s", "g_h", "s"),
        (["chain"], "draw", "chain_", "draw_"),
        (["draw"], "chain", "draw_", "chain_"),
        (["draw"], "year", "draw_", "year"),
    ],
)
def test_arviz_gets_every_parameter_whatever_the_names(
    by: list[str], parameter: str, dimension: str, variable: str
) -> None:
    model = WALK | {
        "priors": f"level ~ normal(0, 9); {parameter} ~ uniform(1, 2)",
        "own": ["level"],
        "observation": f"y ~ normal(x + level, {parameter})",
    }
    columns = {name: list("aaabbb") for name in by} | {"y": [1, 2, 3, 7, 8, 9]}
    fit = smc_bench.fit(model, pd.DataFrame(columns, pd.Index([2001, 2002, 2003] * 2, name="year")), by=by)
    posterior = fit.to_arviz().posterior
    assert set(posterior.data_vars) == {"level", variable}
    assert list(posterior[variable].values.flat) == list(fit.draws[parameter])
    # Only a tree of groups, as from ArviZ 1, has no place for a slash.
    dimension = dimension if hasattr(posterior, "children") or len(by) == 1 else "/".join(by)
    label = "/".join("b" * len(by))
    assert list(posterior["level"].sel({dimension: label}).values.flat) == list(fit.draws[f"level[{label}]"])
