"""The options of a fit, and their checks."""

from typing import Any, NamedTuple

import numpy as np

from skmag._data._shrinkage import check_shrinkage
from skmag._solvers import Settings
from skmag._utils._checks import as_seed, invalid_parameter, is_count, is_number

_CHOICES = {
    "extra_features": ("error", "independent"),
    "solver": ("auto", "icf"),
    "missing": ("error", "em"),
    "standard_errors": ("expected", "robust"),
}
_FLAGS = ("assume_centered", "store_precision", "store_covariance", "require_ancestral")


class FitOptions(NamedTuple):
    """The options of a fit, as AncestralGraphCovariance documents them.

    Pickled models hold this class and `Settings`, so a new field goes last and has a default.
    """

    extra_features: str = "error"
    require_ancestral: bool = True
    assume_centered: bool = False
    shrinkage: float | str | None = None
    settings: Settings = Settings()
    reg_covar: float = 0.0
    store_covariance: bool = True


def checked_options(model: Any) -> FitOptions:
    """Check an AncestralGraphCovariance's parameters."""
    for name, choices in _CHOICES.items():
        value = getattr(model, name)
        if not (isinstance(value, str) and value in choices):
            raise invalid_parameter(name, value, " or ".join(map(repr, choices)))
    for name in _FLAGS:
        if not isinstance(getattr(model, name), (bool, np.bool_)):
            raise invalid_parameter(name, getattr(model, name), "True or False")
    automatic = isinstance(model.n_init, str) and model.n_init == "auto"
    if not (automatic or is_count(model.n_init)):
        raise invalid_parameter("n_init", model.n_init, '"auto" or a positive integer')
    plain = model.solver == "icf"
    if plain and not automatic and model.n_init > 1:
        raise ValueError(
            f'solver="icf" makes one start, so it cannot honour n_init={model.n_init}. '
            'Use solver="auto" for restarts.'
        )
    if not (is_number(model.tol) and 0 < model.tol < np.inf):
        raise invalid_parameter("tol", model.tol, "a positive number")
    if not is_count(model.max_iter):
        raise invalid_parameter("max_iter", model.max_iter, "a positive integer")
    check_shrinkage(model.shrinkage, allow_cv=True)
    if not (is_number(model.reg_covar) and 0 <= model.reg_covar < np.inf):
        raise invalid_parameter("reg_covar", model.reg_covar, "a finite number of at least 0")
    if model.standard_errors == "robust" and (model.shrinkage or model.reg_covar):
        name = "shrinkage" if model.shrinkage else "reg_covar"
        raise ValueError(
            f'standard_errors="robust" cannot go with {name}, which biases the estimates and '
            "leaves no valid standard error. Leave out one of the two."
        )
    if not model.store_covariance:
        _check_sparse_options(model)
    n_init = None if automatic else int(model.n_init)
    max_iter = min(int(model.max_iter), 2**31 - 1)  # the kernel counts in a C int
    settings = Settings(plain, n_init, float(model.tol), max_iter, as_seed(model.random_state))
    flags = bool(model.require_ancestral), bool(model.assume_centered)
    return FitOptions(
        model.extra_features,
        *flags,
        model.shrinkage,
        settings,
        float(model.reg_covar),
        bool(model.store_covariance),
    )


def _check_sparse_options(model: Any) -> None:
    """Refuse the parameters that cannot do without the dense covariance."""
    for refused, what, remedy in (
        (model.graph is None, "graph=None", "Give a sparse graph"),
        (model.missing == "em", 'missing="em"', "Drop or fill in the rows with NaN"),
        (model.standard_errors == "robust", 'standard_errors="robust"', "Leave it out"),
        (isinstance(model.shrinkage, str), f"shrinkage={model.shrinkage!r}", "Give a number"),
    ):
        if refused:
            raise ValueError(
                f"{what} needs the whole covariance matrix, which store_covariance=False never "
                f"forms. {remedy}, or set store_covariance=True."
            )
