"""Runs a study in a process of its own, which gives its memory back and has its own thread limit."""

import re
import signal
import subprocess

from ._listener import Listener
from ._program import CHILD


def run(arguments: list[str], listener: Listener) -> str:
    """Gives the folder of the results."""
    folder = ""
    errors: list[str] = []
    # In its own session it hears of Ctrl-C from here alone, and so once.
    with subprocess.Popen(
        [*CHILD, "reproduce", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        try:
            for line in (each.rstrip("\n") for each in process.stderr or []):
                if errors or line.startswith("error: "):
                    errors.append(line.removeprefix("error: "))
                elif line.startswith("warning: "):
                    listener("warning", line.removeprefix("warning: "))
                elif progress := re.fullmatch(r"(.*): (\d+)%(, about .*)?", line):
                    listener("progress", progress[1] + (progress[3] or ""), int(progress[2]) / 100)
                else:
                    listener("note", line)
                    done = re.fullmatch(r".*: ran in .*\. Open (.*).report\.html", line)
                    folder = done[1] if done else folder
        except BaseException:
            # It stores the runs that are finished, and the same call goes on from them.
            process.send_signal(signal.SIGTERM)
            process.communicate()
            raise
        # Leaving would close its standard input, and so stop it.
        process.wait()
    if process.returncode != 0 or not folder:
        listener("error", "\n".join(errors) or f"the study ended with status {process.returncode}", process.returncode)
    return folder
