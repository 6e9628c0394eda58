"""Checks on the arguments of the generators."""

import math
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import check_random_state

Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None


def as_random_state(seed: Seed) -> np.random.RandomState:
    """Return a RandomState, whose stream NumPy keeps the same from release to release."""
    if isinstance(seed, np.random.Generator):
        return np.random.RandomState(seed.integers(2**32, size=4))
    return check_random_state(seed)


def check_number(name: str, value: Any, most: float = math.inf) -> float:
    """Return a finite number from 0 to `most`, or refuse."""
    if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= most):
        allowed = "of at least 0" if most == math.inf else f"from 0 to {most}"
        raise ValueError(f"{name} must be a finite number {allowed}, not {value!r}.")
    return float(value)
