"""Checks of the estimator's parameters."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from skmag._inputs import Labels, distinct_labels
from skmag._solvers import Settings
from skmag.graph._labels import show_labels

_CHOICES = {
    "extra_features": ("error", "independent"),
    "solver": ("auto", "icf"),
    "missing": ("error", "em"),
}
_FLAGS = ("assume_centered", "store_precision", "require_ancestral")


def refuse(name: str, value: Any, expected: str) -> ValueError:
    """Build the error for a parameter with a wrong value."""
    return ValueError(f"{name} must be {expected}, not {value!r}.")


def is_count(value: Any, least: int = 1) -> bool:
    """Tell whether a value is an integer of at least `least`."""
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    return whole and value >= least


def is_number(value: Any) -> bool:
    """Tell whether a value is a real number, and no truth value."""
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


def check_shrinkage(shrinkage: Any) -> None:
    """Refuse a value that `shrinkage` cannot take."""
    if isinstance(shrinkage, str):
        valid = shrinkage in ("ledoit-wolf", "oas")
    else:
        valid = shrinkage is None or (is_number(shrinkage) and 0 <= shrinkage <= 1)
    if not valid:
        raise refuse("shrinkage", shrinkage, 'None, a number from 0 to 1, "ledoit-wolf" or "oas"')


def as_seed(random_state: Any) -> int:
    """Turn any of scikit-learn's or NumPy's ways to give a seed into an integer."""
    if is_count(random_state, 0):
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    raise refuse("random_state", random_state, "a non-negative integer, a generator or None")


def checked_settings(model: Any) -> Settings:
    """Check an AncestralGraphCovariance's parameters, and return those that the solvers need."""
    for name, choices in _CHOICES.items():
        value = getattr(model, name)
        if not (isinstance(value, str) and value in choices):
            raise refuse(name, value, " or ".join(map(repr, choices)))
    for name in _FLAGS:
        if not isinstance(getattr(model, name), (bool, np.bool_)):
            raise refuse(name, getattr(model, name), "True or False")
    automatic = isinstance(model.n_init, str) and model.n_init == "auto"
    if not (automatic or is_count(model.n_init)):
        raise refuse("n_init", model.n_init, '"auto" or a positive integer')
    plain = model.solver == "icf"
    if plain and not automatic and model.n_init > 1:
        raise ValueError(
            f'solver="icf" makes one start, so it cannot honour n_init={model.n_init}. '
            'Use solver="auto" for restarts.'
        )
    if not (is_number(model.tol) and 0 < model.tol < np.inf):
        raise refuse("tol", model.tol, "a positive number")
    if not is_count(model.max_iter):
        raise refuse("max_iter", model.max_iter, "a positive integer")
    check_shrinkage(model.shrinkage)
    return Settings(
        plain,
        None if automatic else int(model.n_init),
        float(model.tol),
        min(int(model.max_iter), 2**31 - 1),
        as_seed(model.random_state),
    )


def column_labels(feature_names: Any, frame: Labels, p: int) -> Labels:
    """Return the names of the columns, from the `feature_names` parameter or from the frame."""
    if feature_names is None:
        return frame
    if isinstance(feature_names, str | set | frozenset) or not isinstance(feature_names, Iterable):
        raise refuse("feature_names", feature_names, "a list of names in the order of the columns")
    labels = distinct_labels(feature_names)
    if len(labels) != p:
        raise ValueError(
            f"feature_names has {len(labels)} names, but the data have {p} feature(s). "
            "Give one name a column."
        )
    if frame is not None and frame != labels and frame != tuple(range(p)):
        raise ValueError(
            f"feature_names is {show_labels(labels)}, but the frame's columns are "
            f"{show_labels(frame)}. Leave out feature_names, or rename the columns."
        )
    return labels
