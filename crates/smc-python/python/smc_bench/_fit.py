"""The result of `fit`."""

from __future__ import annotations

import html
import json
from typing import TYPE_CHECKING, Any

from ._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ._frames import Origin


class Fit:
    """Parameters that were estimated from data. In a notebook it shows its report.

    Attributes:
        summary: What the command prints, with a row for each parameter.
        draws: `.chain`, `.iteration`, `.draw` and the parameters. A maximum is a single row.
        states: The smoothed states, allowing for the parameters' uncertainty.
        predictions: Each observation, given the rows before it, with its PIT value.
        forecast: The steps after the last row. Like the two above, None if there are none.
        info: What `fit.json` holds: what was chosen, and `loglik` or `log_evidence` with its `_se`.
        report: One self-contained HTML page.
    """

    __module__ = "smc_bench"

    def __init__(self, answer: dict[str, Any], origin: Origin) -> None:
        def table(name: str) -> pd.DataFrame | None:
            return origin.frame(answer[name]) if name in answer else None

        # A parameter may be named like a column or the index of the data.
        plain = type(origin)(None)
        self.summary: pd.DataFrame = plain.frame(answer["summary"])
        self.draws: pd.DataFrame = plain.frame(answer["draws"])
        self.states = table("states")
        self.predictions = table("predictions")
        self.forecast = table("forecast")
        self.info: dict[str, Any] = json.loads(answer["info"])
        self.report: str = answer["report"]
        self._origin = origin
        # Any column that tells the series apart stands first, before `t`.
        self._by, cells = answer.get("states", answer.get("predictions", [("t", b"")]))[0]
        self._series: set[str] = set(cells) if isinstance(cells, list) else set()

    def __repr__(self) -> str:
        return f"Fit by {self.info['method']}\n{self.summary.to_string(index=False)}"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        page = html.escape(self.report)
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 45em; border: 0"></iframe>'

    def to_arviz(self) -> Any:
        """The draws as ArviZ's `posterior` group. It needs `arviz`.

        Arrays are whole again, and count from 1. Values that each series has of its own lie along a
        dimension that is named after the column of `by`.
        """
        if self.info["method"] == "mle":
            raise InputError('a maximum has no draws; fit with method="pmmh", "gibbs" or "smc2"')
        from ._arviz import posterior

        return posterior(self.draws, self._by, self._series, self._origin)
