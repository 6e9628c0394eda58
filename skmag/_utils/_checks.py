"""Checks of arguments, and warnings that point at the user's line."""

import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def invalid_parameter(name: str, value: Any, expected: str) -> ValueError:
    """Build the error for a parameter with a wrong value."""
    return ValueError(f"{name} must be {expected}, not {value!r}.")


def is_count(value: Any, least: int = 1) -> bool:
    """Tell whether a value is an integer of at least `least`."""
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    return whole and value >= least


def is_number(value: Any) -> bool:
    """Tell whether a value is a real number, and no truth value."""
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def as_seed(random_state: Any) -> int:
    """Turn any of scikit-learn's or NumPy's ways to give a seed into an integer."""
    if is_count(random_state, 0):
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    raise invalid_parameter(
        "random_state", random_state, "a non-negative integer, a generator or None"
    )


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return an integer of at least `least`, or raise."""
    if not is_count(value, least):
        raise invalid_parameter(name, value, f"an integer of at least {least}")
    return int(value)


def is_n_jobs(value: Any) -> bool:
    """Tell whether joblib takes a value as its number of workers."""
    return value is None or (is_count(value, -sys.maxsize) and value != 0)


def check_n_jobs(n_jobs: Any) -> None:
    """Refuse a value that `n_jobs` cannot take."""
    if not is_n_jobs(n_jobs):
        raise invalid_parameter("n_jobs", n_jobs, "None, a number of workers or -1")


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Issue a warning at the nearest line outside skmag, however deep the call."""
    if (found := _collected.get()) is not None:
        found.append(category(message) if isinstance(message, str) else message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "skmag":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Gather what `warn` is given in this thread as values, and leave the filters alone."""
    found: list[Warning] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)
