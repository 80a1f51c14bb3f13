"""Tells a fault in our use of numba's internals from the errors that numba has a right to."""

import warnings
from traceback import walk_tb

import numba

from fracbench.core.errors import describe


def misfit(error: Exception) -> str:
    return f"fracbench's compiler does not fit numba {numba.__version__}: {describe(error)}"


def warn_if_ours(error: Exception) -> None:
    """A name or an argument that numba has changed fails in our own line, where it is used."""
    *_, (frame, _) = walk_tb(error.__traceback__)
    module = frame.f_globals.get("__name__", "")
    if module.startswith("fracbench.") and not isinstance(error, OSError):
        message = f"{misfit(error)} (in {module}). The results hold, but they take longer."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
