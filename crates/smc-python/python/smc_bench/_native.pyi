from collections.abc import Callable
from typing import Any

VERSION: str

def identify(file: str, command: list[str]) -> None: ...
def main(arguments: list[str]) -> int: ...
def call(
    arguments: list[str], files: list[tuple[str, bytes]], hear: Callable[[str, str, float], None]
) -> dict[str, Any]: ...
