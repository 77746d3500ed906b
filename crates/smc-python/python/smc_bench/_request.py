"""Turns Python's values into a command's arguments and files."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._listener import Listener

if TYPE_CHECKING:
    from ._frames import Origin


def _plain(value: Any) -> Any:
    """For JSON, which is also YAML."""
    if hasattr(value, "tolist"):
        return value.tolist()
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
        elif isinstance(value, list | tuple):
            each = map(str, value)
            words += [f"{flag}={item}" for item in (each if name == "missing" else [",".join(each)])]
        else:
            words.append(f"{flag}={value}")
    return words


class Request:
    """One command on one model."""

    def __init__(self, command: str, model: Any) -> None:
        self._command = command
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
        self._files.append(("<data>", origin.csv()))
        if "decimal" in options:
            options["decimal"] = options["decimal"] or "point"
            options["time"] = options["time"] or origin.date_index
        return "<data>", origin

    def run(self, options: Mapping[str, Any], listener: Listener) -> dict[str, Any]:
        return _native.call([self._command, *flags(options), "--", *self.paths], self._files, listener)
