"""The choice between the compiled kernel and its NumPy twin."""

import importlib
import warnings
from types import ModuleType

from skmag._solvers._kernel import _twin

compiled: ModuleType | None
_failure = ""
try:
    compiled = importlib.import_module("skmag._solvers._kernel._compiled")
except (ImportError, TypeError, ValueError) as error:
    # Cython raises the last two for an extension that was built against another SciPy or NumPy: a
    # BLAS function has another signature, or a type has another size.
    compiled, _failure = None, str(error)

_active = compiled


def kernel() -> ModuleType:
    """Return the kernel to run, with one warning if that is the twin."""
    global _active
    if _active is None:
        _active = _twin
        warnings.warn(
            f"skmag's compiled kernel could not be loaded ({_failure}), so its NumPy twin runs: "
            "the same results, more slowly. Reinstall skmag with a C compiler at hand, against "
            "this SciPy; in a checkout, use pip install -e.",
            stacklevel=2,
        )
    return _active
