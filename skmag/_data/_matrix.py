"""A covariance matrix that the user gives in place of rows."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array

from skmag._data._alignment import by_column, index_of, is_positions, order_of, with_labels
from skmag._data._frames import distinct_labels
from skmag._data._inputs import as_rows
from skmag._data._moments import Moments
from skmag._data._rounding import matrix_rounding, matrix_share, matrix_tolerance, printed_share
from skmag._utils._dense import cholesky, in_units_of
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels

# The triangles may differ by this many tolerances, as after inverting a precision matrix.
_ASYMMETRY = 100


def as_matrix(given: Any, what: str, labels: Labels = None) -> tuple[np.ndarray, Labels]:
    """Return a square with its rows ordered as its columns, and both as `labels` if given."""
    given = given if labels is None else with_labels(given)
    matrix, own = as_rows(given)
    if own is None or matrix.shape[0] != matrix.shape[1]:
        return matrix, own
    if (index := index_of(given)) is not None:
        if is_positions(own) and all(isinstance(label, str) for label in index):
            own = distinct_labels(index)
        elif order := order_of(index.tolist(), own, f"the rows of {what}"):
            matrix = matrix[order]
    if labels is not None and (order := order_of(own, labels, what)):
        return matrix[np.ix_(order, order)], labels
    return matrix, own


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
            + " If the file does not say, pass n_samples= to read_covariance." * (n_samples is None)
        )
    covariance = matrix.astype(np.float64, order="C")
    share = _check_covariance(covariance, matrix_share(matrix), labels)
    p = len(covariance)
    symmetric = (covariance + covariance.T) / 2
    mean, rounding = _as_location(location, p, labels), matrix_rounding(share, p)
    return Moments(
        float(n_samples),
        mean,
        np.zeros(p),
        symmetric,
        None,
        location is not None,
        rounding=rounding,
    )


def _check_covariance(covariance: Array, share: float, labels: Labels) -> float:
    """Refuse what rounding cannot explain, and return the `share` of rounding that it took."""
    variances = covariance.diagonal()
    if (gaps := np.isnan(covariance)).any() and not (gaps & gaps.T).any():
        raise ValueError(
            "This is not a covariance matrix: it has NaN on one side of the diagonal. To mirror a "
            "triangle S, pass S.fillna(S.T) for a frame, or numpy.fmax(S, S.T) for an array."
        )
    # A constant has no covariance with anything, and reg_covar lets it be fitted.
    for faulty, problem in (
        (~np.isfinite(covariance).all(axis=0), "NaN or infinity"),
        ((variances <= 0) & covariance.any(axis=0), "a variance that is not positive"),
    ):
        if faulty.any():
            raise ValueError(
                f"This is not a covariance matrix: it has {problem} in "
                f"{show_columns(np.flatnonzero(faulty), labels)}. Correct it, or drop the variable."
            )
    correlation = in_units_of(covariance, np.sqrt(np.where(variances > 0, variances, 1)))
    if _is_covariance(correlation, share):
        return share
    if not share and (share := printed_share(covariance)) and _is_covariance(correlation, share):
        return share
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _ASYMMETRY * matrix_tolerance(share):
        i, j = divmod(int(asymmetry.argmax()), len(covariance))
        raise ValueError(
            "This is not a covariance matrix, as it is not symmetric: for "
            f"{show_columns([i, j], labels)} it has both {covariance[i, j]:.8g} and "
            f"{covariance[j, i]:.8g}. Fill in both triangles, with rows and columns in one order."
        )
    values, vectors = np.linalg.eigh(correlation)
    involved = np.flatnonzero(np.abs(vectors[:, 0]) > 0.2 * np.abs(vectors[:, 0]).max())
    raise ValueError(
        "This is not a covariance matrix, as it is not positive semidefinite: a combination "
        f"mostly of {show_columns(involved, labels)} would have the variance {values[0]:.3g}. "
        "Look for a mistyped or rounded entry, or correlations computed pair by pair from "
        'different rows. For rows with NaN, use fit with missing="em".'
    )


def _is_covariance(correlation: Array, share: float) -> bool:
    tolerance = matrix_tolerance(share)
    if np.abs(correlation - correlation.T).max() > _ASYMMETRY * tolerance:
        return False
    raised = correlation.copy()
    np.fill_diagonal(raised, 1 + tolerance)
    try:
        cholesky(raised, overwrite=True)
    except np.linalg.LinAlgError:
        return False
    return True


def _as_location(location: Any, p: int, labels: Labels) -> Array:
    if location is None:
        return np.zeros(p)
    location = by_column(location, labels, "location")
    mean = check_array(location, ensure_2d=False, dtype=float, copy=True, input_name="location")
    if mean.shape != (p,):
        raise ValueError(f"location has shape {mean.shape}. Give one mean for each of {p} columns.")
    return mean
