"""Turns Python's values into a command's arguments and files."""

import json
import numbers
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._listener import Listener

if TYPE_CHECKING:
    from ._frames import Origin

# Of a forecast.
_MOST_STEPS = 1_000_000


def _plain(value: Any) -> Any:
    """For JSON, which is also YAML."""
    if hasattr(value, "tolist"):
        from ._columns import widened

        return (widened(value) if hasattr(value, "dtype") else value).tolist()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return dict(value) if isinstance(value, Mapping) else os.fspath(value)


def as_yaml(value: Any) -> str:
    return json.dumps(value, default=_plain, ensure_ascii=False, indent=1)


def flags(options: Mapping[str, Any]) -> list[str]:
    """Options that are None or False are left to the command's defaults."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is None or value is False:
            continue
        if value is True:
            words.append(flag)
        elif name in ("set", "params"):
            prefix = "params." if name == "params" else ""
            words += [f"--set={prefix}{key}={as_yaml(each)}" for key, each in value.items()]
        elif name == "columns":
            words += [f"--column={variable}={column}" for variable, column in value.items()]
        elif isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
            each = map(str, value)
            words += [f"{flag}={item}" for item in (each if name == "missing" else [",".join(each)])]
        else:
            words.append(f"{flag}={value!s}")
    return words


class Request:
    """One command on one model."""

    def __init__(self, command: str, model: Any) -> None:
        self._command = [command]
        self._files: list[tuple[str, bytes]] = []
        is_text = isinstance(model, str) and ":" in model and not model.endswith((".yaml", ".yml"))
        if isinstance(model, Mapping) or (is_text and not os.path.exists(model)):
            text = model if isinstance(model, str) else as_yaml(model)
            self._files.append(("<model>", text.encode()))
            model = "<model>"
        elif not isinstance(model, str | os.PathLike):
            raise TypeError(f"a model is a path, YAML text or a dict, not {type(model).__name__}")
        self.paths = [os.fspath(model)]

    def add_data(self, data: Any, options: dict[str, Any]) -> "tuple[str, Origin]":
        """Gives the path that stands for `data`, and what its results need to keep their labels."""
        # Importing pandas takes longer than most commands.
        from ._frames import Origin

        if isinstance(data, str | os.PathLike):
            return os.fspath(data), Origin(None)
        origin = Origin(data)
        time = options.get("time") or origin.time
        steps = options.get("forecast")
        # The command itself refuses any other number of steps.
        is_valid = isinstance(steps, numbers.Integral) and 0 < int(steps) <= _MOST_STEPS
        if is_valid and options["by"] in (None, "none") and origin.add_forecast(time, int(options["forecast"])):
            self._command.insert(0, "--with-forecast-rows")
        if time is not None and origin.holds_durations(time):
            time = origin.count_durations(time, self._clock(options))
        if "time" in options:
            options.update(time=time, decimal=options["decimal"] or "point")
        elif time is not None:
            # `simulate` has no flags for its data.
            options["set"] = {"data.time": time, **(options["set"] or {})}
        self._files.append(("<data>", origin.csv()))
        return "<data>", origin

    def _clock(self, options: Mapping[str, Any]) -> Any:
        """What the model has under `clock`."""
        arguments = ["clock", *flags({"set": options["set"]}), "--", self.paths[0]]
        return json.loads(_native.call(arguments, self._files, Listener(quiet=True))["clock"])

    def run(self, options: Mapping[str, Any], listener: Listener) -> dict[str, Any]:
        return _native.call([*self._command, *flags(options), "--", *self.paths], self._files, listener)
