"""The result of `fit`."""

from __future__ import annotations

import html
import json
import re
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

        self.summary: pd.DataFrame = origin.frame(answer["summary"])
        self.draws: pd.DataFrame = origin.frame(answer["draws"])
        self.states = table("states")
        self.predictions = table("predictions")
        self.forecast = table("forecast")
        self.info: dict[str, Any] = json.loads(answer["info"])
        self.report: str = answer["report"]

    def __repr__(self) -> str:
        return f"Fit by {self.info['method']}\n{self.summary.to_string(index=False)}"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        page = html.escape(self.report)
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 45em; border: 0"></iframe>'

    def to_arviz(self) -> Any:
        """The draws as ArviZ's `posterior` group, with arrays put together again. It needs `arviz`."""
        if self.info["method"] == "mle":
            raise InputError('a maximum has no draws; fit with method="pmmh", "gibbs" or "smc2"')
        import arviz
        import numpy as np

        shape = (self.draws[".chain"].nunique(), -1)
        posterior: dict[str, Any] = {
            str(name): each.to_numpy().reshape(shape) for name, each in self.draws.iloc[:, 3:].items()
        }
        arrays: dict[str, dict[tuple[int, ...], str]] = {}
        for name in posterior:
            if found := re.fullmatch(r"(\w+)\[([1-9]\d*(?:,[1-9]\d*)*)\]", name):
                arrays.setdefault(found[1], {})[tuple(int(each) - 1 for each in found[2].split(","))] = name
        for name, elements in arrays.items():
            sizes = tuple(max(axis) + 1 for axis in zip(*elements, strict=True))
            if len(elements) == np.prod(sizes) and name not in posterior:
                whole = np.stack([posterior.pop(elements[place]) for place in sorted(elements)], -1)
                posterior[name] = whole.reshape(whole.shape[:2] + sizes)
        build: Any = arviz.from_dict
        return build(posterior=posterior) if arviz.__version__.startswith("0.") else build({"posterior": posterior})
