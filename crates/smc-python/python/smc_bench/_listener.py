"""Turns what the harness says into notes, a progress line, warnings and exceptions."""

import re
import sys
import time
import warnings
from types import TracebackType

from ._errors import InputError, RunError, TrustWarning

_VALUED = "by|time|filter|method|date-order|decimal|sheet|missing"
_COUNTED = "particles|paths|budget|draws|chains|ess|lag|forecast|steps|series|seed|every|loglik-se"
_BARE = f"{_VALUED}|{_COUNTED}|smooth|predict|like|out|set|data-dir"


def respell(text: str) -> str:
    """Advice in terms of keyword arguments, where it names the command's flags."""

    def keyword(flag: str) -> str:
        return flag.replace("-", "_")

    def line(text: str) -> str:
        # An indented line quotes the user's equations, and has a caret under it.
        if text.startswith("    "):
            return text
        text = re.sub(r"--set '([^=]+)=([^']+)'", r'set={"\1": "\2"}', text)
        text = re.sub(r"--set ([\w.]+)=([\w.-]*\w)", r'set={"\1": "\2"}', text)
        text = re.sub(r"--column ([^\s=]+)=([^\s;]+)", r'columns={"\1": "\2"}', text)
        text = re.sub(rf"`--({_VALUED}) '?([^`]*?)'?`", lambda m: f'`{keyword(m[1])}="{m[2]}"`', text)
        text = re.sub(r"--particles auto", 'particles="auto"', text)
        text = re.sub(rf"--({_COUNTED}) (\d)", lambda m: f"{keyword(m[1])}={m[2]}", text)
        value = r"(?!(?:or|and|if|to|is|needs|for)\b)([\w.,-]*\w)"
        text = re.sub(rf"--({_VALUED}) {value}", lambda m: f'{keyword(m[1])}="{m[2]}"', text)
        return re.sub(rf"--({_BARE})\b", lambda m: f"`{keyword(m[1])}`", text.replace("--column", "`columns`"))

    return "\n".join(map(line, text.split("\n")))


class Listener:
    """Warnings are raised on leaving, so that they point at the caller's line."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._warnings: list[str] = []
        self._due = time.monotonic() + 1
        self._width = 0

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._show("")
        for text in self._warnings:
            warnings.warn(text, TrustWarning, stacklevel=3)

    def _show(self, line: str) -> None:
        if line or self._width:
            print(f"\r{line:{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._width = len(line)

    def __call__(self, kind: str, text: str, number: float = 0) -> None:
        """`number` is the share that is done, or an error's exit status."""
        if kind == "error":
            raise (InputError if number == 2 else RunError)(respell(text))
        if kind == "warning":
            self._warnings.append(respell(text))
        elif self._quiet:
            return
        elif kind == "note":
            self._show("")
            print(respell(text), file=sys.stderr)
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.25
            # Work that cannot yet tell how far it has come gives NaN.
            share = min(number, 1) if number > 0 else 0
            self._show(f"[{'=' * round(20 * share):20}] {share:4.0%} {text}")
