"""The `smc-bench` command."""

import signal
import sys

from smc_bench import _native


def main() -> None:
    """Runs the command line, which handles signals itself."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["smc-bench", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
