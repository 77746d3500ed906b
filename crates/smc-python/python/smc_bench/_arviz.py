"""Draws for ArviZ, where `b[1,north]`, `b[2,north]` and so on are one variable with coordinates."""

import itertools
import re
from collections.abc import Container, Iterable
from typing import Any

import arviz
import numpy as np
import pandas as pd

from ._frames import Origin

# The last label may be the name of a series, and so hold anything.
_ELEMENT = re.compile(r"(\w+)\[((?:\d+,)*)(.+)\]")


def _arrays(names: Iterable[str]) -> dict[str, dict[tuple[str, ...], str]]:
    """For each array, the names of its elements by their labels."""
    arrays: dict[str, dict[tuple[str, ...], str]] = {}
    for name in names:
        if found := _ELEMENT.fullmatch(name):
            labels = (*found[2].split(",")[:-1], found[3])
            arrays.setdefault(found[1], {})[labels] = name
    return arrays


def _axes(elements: Iterable[tuple[str, ...]]) -> list[list[str]]:
    """The labels along each axis, with numbers in their order."""
    axes = [list(dict.fromkeys(labels)) for labels in zip(*elements, strict=False)]
    return [sorted(axis, key=int) if all(map(str.isdecimal, axis)) else axis for axis in axes]


def _counts(labels: list[str]) -> bool:
    return labels == [str(number + 1) for number in range(len(labels))]


def _free(name: str, taken: Container[str]) -> str:
    while name in taken or name in ("chain", "draw"):
        name += "_"
    return name


def posterior(draws: pd.DataFrame, by: str, series: set[str], origin: Origin) -> Any:
    """`series` are the labels in the column `by`."""
    is_tree = not arviz.__version__.startswith("0.")
    shape = (draws[".chain"].nunique(), -1)
    variables = {str(name): each.to_numpy().reshape(shape) for name, each in draws.iloc[:, 3:].items()}
    wholes: dict[str, list[list[str]]] = {}
    for name, elements in _arrays(variables).items():
        axes = _axes(elements)
        places = list(itertools.product(*axes))
        if name in variables or set(places) != set(elements):
            continue
        whole = np.stack([variables.pop(elements[place]) for place in places], -1)
        variables[name] = whole.reshape(*whole.shape[:2], *map(len, axes))
        wholes[name] = axes

    def allowed(name: str) -> str:
        # In a tree of groups, a slash parts the names of a path.
        return name.replace("/", "_") if is_tree else name

    names = {name: _free(allowed(name), variables.keys() - {name}) for name in variables}
    of_series = _free(allowed(by), names.values())
    dims: dict[str, list[str]] = {}
    coords: dict[str, Any] = {}
    for name, axes in wholes.items():
        own = [_free(f"{names[name]}_dim_{number}", [*names.values(), of_series]) for number in range(len(axes))]
        # Series that are called 1, 2 and so on cannot be told from the elements of a shared array.
        if set(axes[-1]) == series and not _counts(axes[-1]) and by not in variables:
            own[-1] = of_series
        for dim, labels in zip(own, axes, strict=True):
            coords[dim] = origin.labels(by if dim == of_series else dim, labels).to_numpy()
        dims[names[name]] = own
    named = {names[name]: values for name, values in variables.items()}
    build: Any = arviz.from_dict
    return build({"posterior": named} if is_tree else named, coords=coords, dims=dims)
