"""The parameters of every estimator: one table of what each may be, and the options of a fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skmag._solvers import Settings
from skmag._utils._checks import as_seed, invalid_parameter, is_count, is_n_jobs, is_number

Constraint = tuple[Callable[[Any], Any], str]  # a test, and the words for what passes it


def _is(value: Any, *names: str) -> bool:
    return isinstance(value, str) and value in names


def _one_of(*names: str) -> Constraint:
    return lambda x: isinstance(x, str) and x in names, " or ".join(map(repr, names))


_FLAG: Constraint = lambda x: isinstance(x, (bool, np.bool_)), "True or False"
# Graphs, names and `cv` are checked against the data.
CONSTRAINTS: dict[str, Constraint] = {
    "assume_centered": _FLAG,
    "contamination": (lambda x: is_number(x) and 0 < x <= 0.5, "above 0 and at most 0.5"),
    "effort": (lambda x: is_number(x) and 0 < x <= 1e9, "a positive number, at most 1e9"),
    "extra_features": _one_of("error", "independent"),
    "max_degree": (lambda x: x is None or is_count(x, 0), "None or an integer of at least 0"),
    "max_district_size": (lambda x: x is None or is_count(x), "None or an integer of at least 1"),
    "max_iter": (is_count, "a positive integer"),
    "max_time": (
        lambda x: x is None or (is_number(x) and x > 0),
        "None or a positive number of seconds",
    ),
    "missing": _one_of("error", "em"),
    "n_init": (lambda x: _is(x, "auto") or is_count(x), '"auto" or a positive integer'),
    "n_jobs": (is_n_jobs, "None, a number of workers or -1"),
    "n_resamples": (is_count, "an integer of at least 1"),
    "nu": (
        lambda x: x is None or _is(x, "auto") or (is_number(x) and x > 2),
        'None, "auto" or a number above 2, since a t has no covariance otherwise',
    ),
    "penalty": (
        lambda x: _is(x, "auto") or (is_number(x) and 0 < x <= 1e9),
        '"auto" or a positive number, at most 1e9',
    ),
    "reg_covar": (lambda x: is_number(x) and 0 <= x < np.inf, "a finite number of at least 0"),
    "require_ancestral": _FLAG,
    "shrinkage": (
        lambda x: x is None or _is(x, "cv", "ledoit-wolf", "oas") or (is_number(x) and 0 <= x <= 1),
        'None, a number from 0 to 1, "cv", "ledoit-wolf" or "oas"',
    ),
    "solver": _one_of("auto", "icf"),
    "standard_errors": _one_of("expected", "robust"),
    "store_covariance": _FLAG,
    "store_precision": _FLAG,
    "support_fraction": (
        lambda x: x is None or (is_number(x) and 0 < x <= 1),
        "None, or above 0 and at most 1",
    ),
    "tol": (lambda x: is_number(x) and 0 < x < np.inf, "a positive number"),
    "undirected": _FLAG,
    "verbose": (lambda x: isinstance(x, (int, np.integer, np.bool_)), "True or False"),
}


class FitOptions(NamedTuple):
    """The options of a fit, as AncestralGraphCovariance documents them.

    Released pickles hold this class and `Settings`, so a new field goes last and has a default.
    """

    extra_features: str = "error"
    require_ancestral: bool = True
    assume_centered: bool = False
    shrinkage: float | str | None = None
    settings: Settings = Settings()
    reg_covar: float = 0.0
    store_covariance: bool = True
    missing: str = "error"
    nu: float | str | None = None  # None for a Gaussian
    # False skips the model with no constraint where it would cost a run of EM of its own.
    with_deviance: bool = True


def checked_options(model: Any) -> FitOptions:
    """Check an estimator's parameters, and return its options. Those that it lacks are default."""
    given = vars(model)
    for name, value in given.items():
        if (constraint := CONSTRAINTS.get(name)) is not None and not constraint[0](value):
            raise invalid_parameter(name, value, constraint[1])
    _refuse_pairs(given)
    get = given.get
    n_init = get("n_init", "auto")
    settings = Settings(
        get("solver") == "icf",
        None if isinstance(n_init, str) else int(n_init),
        float(get("tol", 1e-6)),
        min(int(get("max_iter", 10_000)), 2**31 - 1),  # the kernel counts in a C int
        as_seed(get("random_state", 0)),
    )
    return FitOptions(
        get("extra_features", "error"),
        bool(get("require_ancestral", True)),
        bool(get("assume_centered")),
        get("shrinkage"),
        settings,
        float(get("reg_covar", 0)),
        bool(get("store_covariance", True)),
        get("missing", "error"),
        None if get("nu") == np.inf else get("nu"),
    )


def _refuse_pairs(given: dict[str, Any]) -> None:
    """Refuse the parameters that cannot go together. docs/options.md has them as a table."""
    get = given.get
    if get("solver") == "icf" and get("n_init") not in ("auto", 1):
        raise ValueError(
            f'solver="icf" makes one start, so it cannot honour n_init={get("n_init")}. '
            'Use solver="auto" for restarts.'
        )
    is_robust = get("standard_errors") == "robust"
    if is_robust and (get("shrinkage") or get("reg_covar")):
        name = "shrinkage" if get("shrinkage") else "reg_covar"
        raise ValueError(
            f'standard_errors="robust" cannot go with {name}, which biases the estimates and '
            "leaves no valid standard error. Leave out one of the two."
        )
    if get("store_covariance", True):
        return
    if get("graph") is None:
        what, why = "graph=None", "estimates the covariance of every pair of columns"
        remedy = "Give a sparse graph"
    elif get("missing") == "em":
        what, why = 'missing="em"', "needs the covariance of all the cells that a row lacks"
        remedy = "Drop or fill in the rows with NaN"
    elif is_robust:
        what, why = 'standard_errors="robust"', "scales its test by the moments of every pair"
        remedy = "Leave it out"
    elif _is(get("shrinkage"), "oas", "ledoit-wolf"):
        what, why = f"shrinkage={get('shrinkage')!r}", "follows from every pair's correlation"
        remedy = 'Use "cv" or a number'
    else:
        return
    raise ValueError(
        f"{what} {why}, and store_covariance=False never forms that whole matrix. {remedy}, or "
        "set store_covariance=True."
    )
