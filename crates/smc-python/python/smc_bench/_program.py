"""How the command is started."""

import os
import sys

# By its path, so that neither PATH nor a folder that happens to be called smc_bench can stand in.
COMMAND = [sys.executable, os.path.join(os.path.dirname(os.path.abspath(__file__)), "__main__.py")]
