"""The package as its users meet it."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pytest
import smc_bench
from pandas.testing import assert_frame_equal, assert_index_equal
from smc_bench._listener import Listener

AR = {
    "params": {"phi": 0.9},
    "initial": "x ~ normal(0, 1)",
    "transition": "x ~ normal(phi * x[t-1], 1)",
    "observation": "y ~ normal(x, 1)",
}
Y = [0.5, -0.3, 1.2, 0.8, -1.0]
LOGLIK = -7.7471742422
WITH_PRIOR = AR | {"priors": "phi ~ uniform(-1, 1)"}
SCRIPT = str(Path(sys.executable).with_name("smc-bench"))
NATIVE = os.environ.get("SMC_BENCH", SCRIPT)


def command(line: str, program: str = NATIVE) -> str:
    return subprocess.run([program, *line.split()], capture_output=True, text=True, check=True).stdout


def table(text: str) -> pd.DataFrame:
    """With each number as Python reads it, which is to the bit."""
    frame, cells = pd.read_csv(io.StringIO(text)), pd.read_csv(io.StringIO(text), dtype=object)
    return frame.assign(**{name: cells[name].map(float) for name in frame.select_dtypes(float).columns})


def printed(line: str) -> pd.DataFrame:
    return table(command(line))


def assert_same_bits(found: pd.DataFrame, expected: pd.DataFrame) -> None:
    assert_frame_equal(found, expected, check_exact=True, check_dtype=False)


@pytest.fixture(autouse=True)
def files(empty_folder: None) -> None:
    Path("m.yaml").write_text(json.dumps(AR))
    Path("p.yaml").write_text(json.dumps(WITH_PRIOR))
    pd.DataFrame({"y": Y}).to_csv("d.csv", index=False)


def test_every_form_of_model_and_data_gives_the_commands_bits() -> None:
    expected = printed("filter m.yaml d.csv --particles 500 --seed 3 --smooth --predict --forecast 2")
    text = "".join(f"{key}: {value}\n" for key, value in AR.items())
    frames = [pd.DataFrame({"y": Y}), pd.Series(Y), pl.DataFrame({"y": Y}), pl.LazyFrame({"y": Y})]
    models: list[Any] = ["m.yaml", Path("m.yaml"), text, AR]
    for model in models:
        for data in ["d.csv", Path("d.csv"), {"y": np.array(Y)}, *frames]:
            found = smc_bench.filter(model, data, particles=500, seed=3, smooth=True, predict=True, forecast=2)
            assert_same_bits(found, expected)


def test_the_exact_filter_has_the_known_answer_and_takes_options() -> None:
    model = AR | {"params": {"phi": np.float64(0.1)}}
    found = smc_bench.filter(model, {"z": Y}, filter="exact", params={"phi": 0.9}, columns={"y": "z"})
    assert found["loglik"].iloc[-1] == pytest.approx(LOGLIK, abs=1e-9)


def test_missing_values_of_each_kind_are_missing() -> None:
    expected = smc_bench.filter(AR, {"y": [1.0, np.nan, 2.0]})
    assert expected["loglik"][1] == expected["loglik"][0]
    masked: Any = np.ma.MaskedArray([1.0, 7.0, 2.0], [False, True, False])
    for data in [{"y": masked}, {"y": pd.array([1, None, 2], "Int64")}, pl.DataFrame({"y": [1, None, 2]})]:
        assert_same_bits(smc_bench.filter(AR, data), expected)
    assert_same_bits(smc_bench.filter(AR, {"y": [1, -99.5, 2]}, missing=-99.5), expected)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-30", periods=7),
        pd.date_range("2024-01-01", periods=7, freq="MS", name="month"),
        pd.date_range("2024-03-28", periods=7, tz="Europe/Oslo"),
        pd.date_range("2024-03-31", periods=7, freq="h", tz="Europe/Oslo"),
        pd.date_range("2024-01-01", periods=7, freq="SMS"),
        pd.date_range("2024-01-15", periods=7, freq=pd.offsets.SemiMonthEnd()),
        pd.date_range("2024-01-01", periods=7, freq="B"),
        pd.date_range("2024-01-01", periods=7, freq="D", name="t"),
        pd.timedelta_range("1h", periods=7, freq="90min"),
        pd.Index(range(0, 14, 2), name="t"),
        pd.period_range("2023Q3", periods=7, freq="Q"),
        pd.Index(range(2001, 2008), name="year"),
    ],
)
def test_an_index_of_times_is_kept_and_goes_on_into_the_forecast(index: "pd.Index[Any]") -> None:
    data = pd.DataFrame({"y": Y}, index=index[:5])
    for given in [data, data[::-1]]:
        found = smc_bench.filter(AR, given, filter="exact", forecast=2)
        assert_index_equal(found.index, index)
        assert getattr(found.index, "freq", None) == getattr(index, "freq", None)
        assert found["loglik"].iloc[-1] == pytest.approx(LOGLIK, abs=1e-9)
    assert list(data.columns) == ["y"]


def timer(**clock: Any) -> dict[str, Any]:
    """A model whose state is the time that has passed."""
    return {"clock": clock, "initial": "x = 0", "transition": "x = x[t-1] + dt", "observation": "y ~ normal(x, 99)"}


def test_a_clock_runs_to_the_dates_that_the_frequency_gives() -> None:
    index = pd.date_range("2024-01-01", periods=7, freq="SMS")
    found = smc_bench.filter(timer(unit="days"), pd.Series(Y, index[:5]), forecast=2)
    assert list(found["x_mean"]) == pytest.approx(list((index - index[0]).days))
    assert_index_equal(found.index, index)


def test_a_fits_forecast_follows_the_frequency() -> None:
    index = pd.date_range("2024-01-01", periods=7, freq="SMS")
    forecast = smc_bench.fit(WITH_PRIOR, pd.Series(Y, index[:5]), forecast=2).forecast
    assert forecast is not None
    assert_index_equal(forecast.index, index[5:])


def test_durations_are_counted_in_the_clocks_unit() -> None:
    times = pd.to_timedelta([6, 12, 30, 36, 42], unit="h")
    days = [0.25, 0.5, 1.25, 1.5, 1.75]
    model = timer(start=0, unit="days")
    found = smc_bench.filter(model, pd.Series(Y, times), forecast=1)
    assert list(found["x_mean"]) == pytest.approx([*days, 2])
    assert list(found.index) == [*times, pd.Timedelta(days=2)]
    for name, option in [("time", None), ("age", "age")]:
        for data in [pd.DataFrame({name: times, "y": Y}), pl.DataFrame({name: times.to_numpy("m8[us]"), "y": Y})]:
            found = smc_bench.filter(model, data, time=option)
            assert list(found["x_mean"]) == pytest.approx(days)
            assert list(found[name]) == list(times)
    simulated = smc_bench.simulate(model, like=pd.Series(Y, times), set={"clock.unit": "hours"})
    assert list(simulated["x"]) == [6, 12, 30, 36, 42]
    assert_index_equal(simulated.index, times)
    for vague in [timer(start=0), timer(unit="months")]:
        with pytest.raises(smc_bench.InputError, match="unit: days"):
            smc_bench.filter(vague, pd.Series(Y, times))


def test_groups_keep_their_labels_and_are_asked_for() -> None:
    index = pd.MultiIndex.from_product([[7, 11], pd.date_range("2024-01-01", periods=5)], names=["site", "day"])
    data = pd.DataFrame({"y": Y + Y}, index=index)
    found = smc_bench.filter(AR, data, by="site", filter="exact")
    assert_index_equal(found.index, index)
    assert list(found["loglik"].groupby("site").last()) == pytest.approx([LOGLIK] * 2)
    with pytest.raises(smc_bench.InputError, match='by="site"'):
        smc_bench.filter(AR, data)


def test_no_row_of_a_frame_is_lost_or_made_up() -> None:
    labels = pd.Index(list("edcba"), name="id")
    found = smc_bench.filter(AR, pd.DataFrame({"note": ["a", "b", "# c", "d", "e"], "y": Y}, labels), filter="exact")
    assert_index_equal(found.index, labels)
    assert found["loglik"].iloc[-1] == pytest.approx(LOGLIK)
    assert len(smc_bench.filter(AR, {"g": ["#a"] * 5 + ["b"] * 5, "y": Y + Y}, by="g")) == 10
    with pytest.raises(smc_bench.InputError, match="no column `y`"):
        smc_bench.filter(AR, pd.DataFrame(Y))
    days = pd.date_range("2024-01-01", periods=5).where(np.arange(5) != 2)
    with pytest.warns(smc_bench.TrustWarning, match="time is missing"):
        assert_index_equal(smc_bench.filter(AR, pd.DataFrame({"y": Y}, days)).index, days)


def test_a_matrix_gives_the_elements_of_a_vector() -> None:
    model = AR | {"observation": "y ~ normal([x, 0], 1)"}
    found = smc_bench.filter(model, {"y": np.column_stack([Y, np.zeros(5)])}, filter="exact")
    assert found["loglik"].iloc[-1] == pytest.approx(LOGLIK - 2.5 * np.log(2 * np.pi))


def test_errors_are_exceptions_with_their_caret() -> None:
    with pytest.raises(smc_bench.InputError) as caught:
        smc_bench.filter(AR | {"observation": "y ~ normal(x, sd)"}, "d.csv")
    assert str(caught.value).endswith("    y ~ normal(x, sd)\n                  ^")
    with pytest.raises(ValueError, match="particles"):
        smc_bench.filter(AR, "d.csv", particles=0)
    with pytest.raises(smc_bench.InputError, match="absent.csv"):
        smc_bench.filter(AR, "absent.csv")
    with pytest.raises(smc_bench.RunError, match="row 2"):
        smc_bench.filter(AR | {"observation": "y ~ uniform(x - 1, x + 1)"}, {"y": [0, 99]})
    with pytest.raises(TypeError, match="not list"):
        smc_bench.filter(AR, Y)


def test_warnings_are_pythons_and_point_at_the_call() -> None:
    with pytest.warns(smc_bench.TrustWarning, match="row 3") as caught:
        smc_bench.filter(AR, {"y": [0, 0, 30, 0]})
    assert caught[0].filename == __file__
    assert 'filter="exact"' in str(caught[0].message)


def test_simulate_and_explain_are_the_commands() -> None:
    assert_same_bits(
        smc_bench.simulate(AR, 4, series=2, seed=5), printed("simulate m.yaml --steps 4 --series 2 --seed 5")
    )
    days = pd.date_range("2024-01-01", periods=5)
    assert_index_equal(smc_bench.simulate(AR, like=pd.DataFrame({"y": Y}, index=days)).index, days)
    assert smc_bench.explain(AR) == command("explain m.yaml")


def test_a_fit_has_the_commands_bits_a_report_and_arviz_draws() -> None:
    import arviz

    fit = smc_bench.fit(WITH_PRIOR, {"y": Y}, filter="bootstrap", particles=50, seed=2, forecast=3)
    assert_same_bits(fit.summary, printed("fit p.yaml d.csv --filter bootstrap --particles 50 --seed 2 --out o"))
    assert_same_bits(fit.draws, table(Path("o/draws.csv").read_text()))
    assert fit.forecast is not None and len(fit.forecast) == 3
    assert fit.info["method"] == "pmmh" and "phi" in repr(fit)
    assert "<iframe" in fit._repr_html_() and "<img" in fit.report
    ess: Any = arviz.ess
    assert float(ess(fit.to_arviz())["phi"]) == pytest.approx(fit.summary["ess_bulk"][0])


def test_arviz_gets_arrays_whole() -> None:
    model = AR | {"priors": "for (i in 1:2) b[i] ~ normal(i, 0.01)", "observation": "y ~ normal(x + b[1] - b[2], 1)"}
    means = smc_bench.fit(model, {"y": Y}).to_arviz().posterior["b"].mean(["chain", "draw"])
    assert list(means.values) == pytest.approx([1, 2], abs=4 * 0.01 / np.sqrt(400))


@pytest.mark.parametrize("sites", [["north", "south, far"], [7, 11]])
def test_arviz_gets_the_values_of_each_series_along_a_coordinate(sites: list[Any]) -> None:
    model = AR | {
        "priors": "level ~ normal(0, 99); for (i in 1:2) b[i] ~ normal(i, 0.01)",
        "own": ["level", "b"],
        "observation": "y ~ normal(x + level + b[1] - b[2], 1)",
    }
    fit = smc_bench.fit(model, {"site": np.repeat(sites, 5), "y": [*Y, *np.add(Y, 50)]}, by="site")
    posterior = fit.to_arviz().posterior
    assert {name: each.dims[2:] for name, each in posterior.items()} == {"level": ("site",), "b": ("b_dim_0", "site")}
    for site in sites:
        own = posterior.sel(site=site, b_dim_0=2)
        assert list(own["level"].values.flat) == list(fit.draws[f"level[{site}]"])
        assert list(own["b"].values.flat) == list(fit.draws[f"b[2,{site}]"])


def test_reproduce_gives_the_summary_and_reuses_only_this_builds_runs(capsys: pytest.CaptureFixture[str]) -> None:
    found = smc_bench.reproduce("local-level", set={"runs": 2})
    command("reproduce local-level --set runs=2 --out other")
    assert_same_bits(found, table(Path("other/local-level/summary.csv").read_text()))
    assert Path(found.attrs["folder"], "report.html").exists()

    # An upgrade changes the module and leaves the interpreter.
    shutil.copytree(Path(smc_bench.__file__).parent, "upgrade/smc_bench")
    with next(Path("upgrade/smc_bench").glob("_native*.so")).open("ab") as module:
        module.write(b"\0")
    for path, is_reused in [("", True), ("upgrade", False)]:
        again = [SCRIPT, "reproduce", "local-level", "--set", "runs=2"]
        said = subprocess.run(again, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True, check=True)
        assert bool(re.search("reus", said.stderr)) == is_reused, said.stderr
    with pytest.raises(smc_bench.InputError, match="tobit"):
        smc_bench.reproduce("tobbit")


def test_the_command_has_its_statuses_and_slurm_jobs_start_it() -> None:
    assert command("filter m.yaml d.csv", SCRIPT) == command("filter m.yaml d.csv")
    assert subprocess.run([SCRIPT, "filter", "m.yaml", "absent.csv"], capture_output=True).returncode == 2
    said = command("reproduce local-level --set runs=2 --slurm --tasks 1 --dry-run", SCRIPT)
    scripts = said + "".join(path.read_text() for path in Path().rglob("*.sh"))
    started = re.search(r"(\S+ \S+__main__\.py) reproduce", scripts)
    assert started, scripts
    assert smc_bench.__version__ in subprocess.check_output(f"{started[1]} --version", shell=True, text=True)


@pytest.mark.parametrize(
    "call",
    [
        "filter(model, {'y': [0.0] * 1_000_000}, particles=100_000)",
        "filter(model, {'y': [0.0] * 1_000_000}, particles='auto')",
        "fit(model, {'y': [0.5] * 300}, filter='bootstrap', particles=300, draws=1_000_000, budget=1e9)",
        "reproduce('tobit', set={'runs': 100_000})",
    ],
)
def test_long_work_shows_progress_and_heeds_ctrl_c(call: str) -> None:
    # A shell starts its background jobs with the signal ignored.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += (
        f"import smc_bench\nmodel = {WITH_PRIOR}\ntry: smc_bench.{call}\nexcept KeyboardInterrupt: print('stopped')"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stderr
        said = b""
        while b"%" not in said:
            more = process.stderr.read(1)
            assert more, said
            said += more
        process.send_signal(signal.SIGINT)
        out, rest = process.communicate()
        assert out == b"stopped\n", (process.returncode, said + rest)


@pytest.mark.parametrize("ending", [signal.SIGHUP, signal.SIGTERM, signal.SIGKILL])
def test_a_study_stops_with_python_and_keeps_its_runs(ending: int) -> None:
    script = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
    script += "import smc_bench; smc_bench.reproduce('tobit', set={'runs': 100_000}, out='o')"
    store = Path("o/.pieces/tobit")

    def await_that(condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as process:
        await_that(lambda: any(store.glob("*.piece")))
        process.send_signal(ending)
    # It withdraws its claim once it has stored what is finished.
    await_that(lambda: not any(store.glob("claims/*")))
    assert not Path("o/tobit").exists()


def test_no_input_and_no_file_of_the_users_is_replaced() -> None:
    smc_bench.fit("p.yaml", "d.csv", out="o")
    smc_bench.filter("m.yaml", "d.csv", out="o")
    Path("o/report.md").write_text("mine")
    before = {path: path.read_bytes() for path in Path("o").rglob("*.*")}
    with pytest.raises(smc_bench.InputError, match="report.md has been changed.*another `out`"):
        smc_bench.fit("p.yaml", {"y": Y}, out="o")
    with pytest.raises(smc_bench.InputError, match="filtered.csv is an input"):
        smc_bench.filter(AR, Path("o/filtered.csv"), columns={"y": "x_mean"}, out="o")
    assert {path: path.read_bytes() for path in Path("o").rglob("*.*")} == before


def test_progress_that_is_not_yet_known_shows_as_none(capsys: pytest.CaptureFixture[str]) -> None:
    listener = Listener(quiet=False)
    listener._due = 0
    listener("progress", "starting", float("nan"))
    assert " 0% starting" in capsys.readouterr().err


def test_the_interpreter_is_released() -> None:
    # The call cannot end until another thread has written its data.
    os.mkfifo("pipe.csv")

    def write() -> None:
        with open("pipe.csv", "w") as pipe:
            for line in ["y", *Y]:
                print(line, file=pipe, flush=True)

    threading.Thread(target=write).start()
    assert len(smc_bench.filter(AR, "pipe.csv")) == 5


def test_the_manuals_examples_run() -> None:
    for page in ["docs/python.md", "README.md"]:
        text = (Path(__file__).parents[3] / page).read_text()
        blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
        assert blocks or page == "README.md"
        exec("".join(blocks), {})
