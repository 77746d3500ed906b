"""The commands. An argument that is left out has the command's default."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _studies
from ._fit import Fit
from ._listener import Listener
from ._request import Request, flags

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]
Model = Path | Mapping[str, Any]
Settings = Mapping[str, Any] | None
Names = str | Sequence[str] | None


def _options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Of a function's arguments, those that are flags."""
    return {name: value for name, value in arguments.items() if name not in ("model", "data", "study", "quiet")}


def filter(
    model: Model,
    data: Any,
    *,
    filter: str | None = None,
    particles: int | Literal["auto"] | None = None,
    loglik_se: float | None = None,
    seed: int | None = None,
    smooth: bool = False,
    lag: int | None = None,
    forecast: int | None = None,
    predict: bool = False,
    out: Path | None = None,
    paths: int | None = None,
    params: Settings = None,
    set: Settings = None,
    by: Names = None,
    time: Names = None,
    columns: Mapping[str, str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | int | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Estimates a model's states from data.

    Args:
        model: A path, YAML text or a dict.
        data: A pandas or polars frame, a dict of arrays, or a path. An index of dates or durations is kept.
        filter: A kind such as "bootstrap", "guided" or "exact", or "auto" for the best on these data.
        particles: 10000 by default. "auto" takes as many as `loglik_se` needs.
        loglik_se: The Monte Carlo sd of the log-likelihood at which "auto" aims.
        seed: The same seed gives the same bits.
        smooth: Adds estimates from the whole series.
        lag: Adds estimates from this many later rows.
        forecast: Adds this many rows after the last.
        predict: Adds what was expected of each observation, and its PIT value.
        out: A folder for the result and its figures.
        paths: With `out`, also writes this many sampled paths.
        params: Other values of parameters, as in {"phi": 0.9}.
        set: Any other change, as in {"filter.resampling": "stratified"}.
        by: The column or columns that tell several series apart.
        time: The column or columns of times, or "none".
        columns: For a variable of the model, the column that holds it.
        missing: What else stands for a missing value.
        decimal: A file's decimal mark, where it cannot be told.
        date_order: The order in a file's dates, where it cannot be told.
        sheet: A workbook's sheet.
        threads: One for each core by default. It never changes a result.
        quiet: Shows no notes and no progress. Warnings are still raised.

    Returns:
        A row for each step, with each state's mean, sd and quantiles, `ess`, `loglik` and `loglik_se`.

    Raises:
        InputError: The model, the data or an argument is wrong.
        RunError: The filter failed.
    """
    options = _options(locals())
    request = Request("filter", model)
    path, origin = request.add_data(data, options)
    request.paths.append(path)
    with Listener(quiet) as listener:
        return origin.frame(request.run(options, listener)["filtered"])


def fit(
    model: Model,
    data: Any,
    *,
    method: Literal["auto", "pmmh", "gibbs", "smc2", "mle"] | None = None,
    filter: str | None = None,
    particles: int | Literal["auto"] | None = None,
    chains: int | None = None,
    seed: int | None = None,
    ess: float | None = None,
    draws: int | None = None,
    budget: float | None = None,
    forecast: int | None = None,
    out: Path | None = None,
    params: Settings = None,
    set: Settings = None,
    by: Names = None,
    time: Names = None,
    columns: Mapping[str, str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | int | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Fit:
    """Estimates the parameters that have `priors`. After Ctrl-C, the same call goes on where it was.

    Args:
        method: "smc2" also gives the evidence, and "mle" the maximum of the likelihood.
        filter: Chosen by default. One that is given is used even where the likelihood is exact.
        particles: Chosen by default.
        chains: Four by default.
        ess: The effective sample size at which to stop.
        draws: So many draws of each chain, in place of that rule.
        budget: The counted CPU seconds after which it stops in any case, with a warning.
        forecast: The steps to forecast after the last row.
        out: A folder for the draws, `fit.json` and the report.

    The other arguments, and the exceptions, are those of `filter`.
    """
    options = _options(locals())
    request = Request("fit", model)
    path, origin = request.add_data(data, options)
    request.paths.append(path)
    with Listener(quiet) as listener:
        return Fit(request.run(options, listener), origin)


def simulate(
    model: Model,
    steps: int | None = None,
    *,
    series: int | None = None,
    seed: int | None = None,
    every: float | str | None = None,
    like: Any = None,
    params: Settings = None,
    set: Settings = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Draws series that `filter` and `fit` take, with their true states.

    Args:
        steps: The length of a series.
        series: How many, which the column `series` then tells apart.
        every: For a model with a clock, the time between rows.
        like: In place of `steps`, data whose times and inputs to take.

    The other arguments, and the exceptions, are those of `filter`.
    """
    options = _options(locals())
    from ._frames import Origin

    request, origin = Request("simulate", model), Origin(None)
    if like is not None:
        options["like"], origin = request.add_data(like, options)
    with Listener(quiet) as listener:
        return origin.frame(request.run(options, listener)["series"])


def explain(model: Model, *, params: Settings = None, set: Settings = None) -> str:
    """Says what can be integrated out of a model, which filters it can take, and why not the others."""
    options = _options(locals())
    with Listener(quiet=True) as listener:
        return str(Request("explain", model).run(options, listener)["explanation"])


def reproduce(
    study: Path,
    *,
    out: Path | None = None,
    set: Settings = None,
    data_dir: Path | None = None,
    fresh: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Runs a study, and writes its tables, figures and report. Runs that are stored are not done again.

    Args:
        study: The name of a bundled study or of one in `experiments/`, or a manifest's path.
        out: The results go to a folder in this one, by default `results/runs`.
        set: Changes to the manifest, as in {"runs": 10}.
        data_dir: Another place to look for data files.
        fresh: Does every run again.

    Returns:
        The study's `summary.csv`. Its `attrs["folder"]` holds the rest.
    """
    options = _options(locals())
    import pandas as pd

    with Listener(quiet) as listener:
        folder = _studies.run([*flags(options), "--", os.fspath(study)], listener)
    path = os.path.join(folder, "summary.csv")
    # Python reads every number to the bit, which not all versions of pandas do.
    exact = dict.fromkeys(["value", "mc_se"], lambda cell: float(cell or "nan"))
    summary = pd.read_csv(path, converters=exact, keep_default_na=False, na_values=[""])
    summary.attrs["folder"] = os.path.abspath(folder)
    return summary
