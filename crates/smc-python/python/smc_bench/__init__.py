"""Filter, fit and simulate state-space models with particle methods.

Each function is the command of the same name, and gives the same numbers to the bit.

>>> model = dict(initial="x ~ normal(0, 1)", transition="x ~ normal(0.9 * x[t-1], 1)",
...              observation="y ~ normal(x, 1)")
>>> states = smc_bench.filter(model, {"y": [0.5, -0.3, 1.2]}, filter="auto")
"""

from . import _native, _program
from ._commands import explain, filter, fit, reproduce, simulate
from ._errors import Error, InputError, RunError, TrustWarning
from ._fit import Fit

__all__ = [
    "Error",
    "Fit",
    "InputError",
    "RunError",
    "TrustWarning",
    "explain",
    "filter",
    "fit",
    "reproduce",
    "simulate",
]
__version__ = _native.VERSION

_native.identify(_native.__file__, _program.COMMAND)
