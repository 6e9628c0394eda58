"""A covariance matrix that the user gives in place of rows."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array

from skmag._data._moments import Moments
from skmag._utils._dense import cholesky
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels


def given_moments(matrix: np.ndarray, n_samples: Any, location: Any, labels: Labels) -> Moments:
    """Check a covariance matrix, its sample size and its mean."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"A covariance matrix is square, but this has shape {matrix.shape}. "
            "To fit rows of data, use fit(X)."
        )
    real = isinstance(n_samples, Real) and not isinstance(n_samples, bool)
    if not (real and 0 < float(n_samples) < np.inf):
        raise ValueError(
            f"n_samples must be the positive number of rows behind the matrix, not {n_samples!r}."
        )
    covariance = matrix.astype(np.float64, order="C")
    _check_covariance(covariance, 1e-5 if matrix.dtype == np.float32 else 1e-10, labels)
    p = len(covariance)
    symmetric = (covariance + covariance.T) / 2
    mean = _as_location(location, p, labels)
    return Moments(float(n_samples), mean, np.zeros(p), symmetric, None, location is not None)


def _check_covariance(covariance: Array, rounding: float, labels: Labels) -> None:
    variances = covariance.diagonal()
    for faulty, problem in (
        (~np.isfinite(covariance).all(axis=0), "NaN or infinity"),
        (variances <= 0, "a variance that is not positive"),
    ):
        if faulty.any():
            raise ValueError(
                f"This is not a covariance matrix: it has {problem} in "
                f"{show_columns(np.flatnonzero(faulty), labels)}. Correct it, or drop the variable."
            )
    correlation = covariance / np.sqrt(variances) / np.sqrt(variances)[:, None]
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > 100 * rounding:
        i, j = divmod(int(asymmetry.argmax()), len(covariance))
        raise ValueError(
            "This is not a covariance matrix, as it is not symmetric: for "
            f"{show_columns([i, j], labels)} it has both {covariance[i, j]:.8g} and "
            f"{covariance[j, i]:.8g}. Fill in both triangles, with rows and columns in one order."
        )
    np.fill_diagonal(correlation, 1 + rounding)
    try:
        cholesky(correlation)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        involved = np.flatnonzero(np.abs(vectors[:, 0]) > 0.2 * np.abs(vectors[:, 0]).max())
        raise ValueError(
            "This is not a covariance matrix, as it is not positive semidefinite: a combination "
            f"mostly of {show_columns(involved, labels)} would have the variance "
            f"{values[0] - rounding:.3g}. Look for a mistyped or rounded entry, or correlations "
            "computed pair by pair from different rows."
        ) from None


def _as_location(location: Any, p: int, labels: Labels) -> Array:
    if location is None:
        return np.zeros(p)
    if labels is not None and hasattr(location, "iloc") and set(location.index) == set(labels):
        location = location.loc[list(labels)]
    mean = check_array(location, ensure_2d=False, dtype=float, copy=True, input_name="location")
    if mean.shape != (p,):
        raise ValueError(f"location has shape {mean.shape}. Give one mean for each of {p} columns.")
    return mean
