"""The command as a child of Python, which stops when its parent has ended, in whatever way."""

import os
import signal
import threading

from smc_bench.__main__ import main


def _stop_with_parent() -> None:
    # The parent holds the other end of standard input, and writes nothing.
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    main()
