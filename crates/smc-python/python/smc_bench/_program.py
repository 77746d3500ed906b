"""How the command is started."""

import os
import sys

_FOLDER = os.path.dirname(os.path.abspath(__file__))

# By their paths, so that neither PATH nor a folder that happens to be called smc_bench can stand in.
COMMAND = [sys.executable, os.path.join(_FOLDER, "__main__.py")]
CHILD = [sys.executable, os.path.join(_FOLDER, "_child.py")]
