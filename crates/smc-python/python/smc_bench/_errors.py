"""What can go wrong."""


class Error(Exception):
    """The base of this package's exceptions."""


class InputError(Error, ValueError):
    """The model, the data or an argument is wrong. The message names the place and the cure."""


class RunError(Error, RuntimeError):
    """A run failed, as when no particle can explain a row, or a file could not be written."""


class TrustWarning(UserWarning):
    """A result may be wrong. The message says why, and what to try."""


for _class in (Error, InputError, RunError, TrustWarning):
    _class.__module__ = "smc_bench"
