"""The choice between the compiled kernel and its NumPy twin."""

import importlib
import warnings
from types import ModuleType

from skmag._solvers._kernel import _twin

compiled: ModuleType | None
try:
    compiled = importlib.import_module("skmag._solvers._kernel._compiled")
except ImportError:
    compiled = None

_active = compiled


def kernel() -> ModuleType:
    """Return the kernel to run, with one warning if that is the twin."""
    global _active
    if _active is None:
        _active = _twin
        warnings.warn(
            "skmag's compiled kernel was not found, so its NumPy twin runs: the same results, more "
            "slowly. Reinstall skmag with a C compiler at hand; in a checkout, use pip install -e.",
            stacklevel=2,
        )
    return _active
