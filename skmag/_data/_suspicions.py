"""Warnings for input that can be fitted or scored, but is probably a mistake."""

import math
from typing import Any

import numpy as np

from skmag._data._moments import Moments
from skmag._data._reduce import AnyMoments
from skmag._data._rounding import noise_of
from skmag._solvers._kernel import kernel
from skmag._utils._checks import warn
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Labels

# The kurtosis is read from this many cells, or rows if that is more, and the mean squared
# correlation from this many columns.
_KURTOSIS_CELLS, _KURTOSIS_ROWS, _KURTOSIS_COLUMNS = 10_000, 100, 50
# A subtraction of numbers of everyday size leaves less noise than _RESIDUE. A spread below
# _LAST_DIGITS of the mean is in the last half of a float's digits.
_RESIDUE, _LAST_DIGITS = 1e-11, 1e-7
_MIN_ROWS_READ, _ROWS_READ = 20, 1000


def looks_like_covariance(rows: np.ndarray) -> bool:
    """Tell whether rows form a symmetric matrix with a positive diagonal."""
    if not rows.shape[0] == rows.shape[1] > 1 or not (rows.diagonal() > 0).all():
        return False
    return all(np.allclose(row, rows[:, i], rtol=1e-6, atol=0) for i, row in enumerate(rows))


def warn_of_covariance_as_rows(rows: np.ndarray) -> None:
    if looks_like_covariance(rows):
        warn(
            "X is square and symmetric, like a covariance matrix, but fit takes it as rows of "
            "data. For a covariance or correlation matrix use fit_covariance(X, n_samples)."
        )


def warn_of_impossible_count(moments: AnyMoments, singular: bool, assume_centered: bool) -> None:
    """Warn if the sample covariance has a higher rank than its number of rows allows."""
    n, p = moments.n, len(moments.origin)
    if isinstance(moments, Moments) and n == 1 and not moments.covariance.any():
        return  # one row, which reg_covar lets be fitted
    if isinstance(moments, Moments) and math.isclose(moments.squared_weights, n) and n > 1:
        return  # weights scaled to their effective size, which may be less than the rank
    if n + 1e-6 < (1 if singular else p) + (not assume_centered):
        warn(
            f"The sample size is {n:.6g}, too small to have given this covariance "
            f"of {p} columns. Tests, standard errors, AIC, BIC and the named shrinkages all rest "
            "on it. Give n_samples as the number of rows. Scale weights w that are not counts, "
            "such as ones that decay, to their effective size, w * w.sum() / (w @ w), and not to 1."
        )


def warn_of_unknown_mean(rows: np.ndarray, moments: Moments, labels: Labels) -> None:
    """Warn if rows lie far from the zero that stands in for a mean that was never given."""
    seen = np.isfinite(rows)
    counts = np.maximum(seen.sum(axis=0), 1)
    means = rows.sum(axis=0, where=seen, dtype=np.float64) / counts
    far = np.abs(means) > (0.5 + 5 / np.sqrt(counts)) * np.sqrt(moments.variances)
    if far.any():
        warn(
            "The model came from a covariance matrix with no location, so it takes the mean to be "
            f"zero, but these rows are far from zero in "
            f"{show_columns(np.flatnonzero(far), labels)}. Pass location= to "
            "fit_covariance, or set assume_centered=True if zero is right."
        )


def kurtosis_rows(p: int) -> int:
    """Return the most rows of p columns that `shared_kurtosis` reads."""
    return max(_KURTOSIS_CELLS // p, _KURTOSIS_ROWS)


def shared_kurtosis(rows: Any, weights: Array | None, moments: Any) -> float:
    """Return the mean of z_i^2 z_j^2 over pairs of standardized columns, over a Gaussian's.

    It is (nu - 2) / (nu - 4) for a Student's t. Only a few rows are read, so that it costs a fit
    next to nothing. It is NaN without dense moments and rows in memory.
    """
    if not (isinstance(rows, np.ndarray) and isinstance(moments, Moments)):
        return math.nan
    p = rows.shape[1]
    some = slice(None, None, len(rows) // kurtosis_rows(p) + 1)
    read = np.asarray(rows[some], np.float64)
    counts = None if weights is None else weights[some]
    square, product, squared_correlation = kernel().pooled_squares(
        read, counts, moments.origin, moments.covariance, p // _KURTOSIS_COLUMNS + 1
    )
    # The rows that were read have a spread of their own, which would add to the noise.
    of_gaussian = float(square) * float(square) * (1 + 2 * float(squared_correlation))
    return float(product) / of_gaussian if of_gaussian else math.nan


def warn_of_cancellation(rows: Any, moments: Any, labels: Labels) -> None:
    """Warn of columns that would be constant but for the rounding of a subtraction.

    Such a column has lost the size of the numbers that it came from, so `_rounding.py` takes its
    noise for information. Nothing proves the case, so this goes by three signs.
    """
    if not moments.n:
        return
    variances = moments.variances
    sizes = np.abs(moments.origin)
    spreads = np.sqrt(variances)
    if not np.count_nonzero(spreads < _RESIDUE + _LAST_DIGITS * sizes):
        return
    # What varies even less is constant, and the fit refuses it.
    varies = spreads > noise_of(moments.rounding, sizes, spreads)
    is_residue, is_level = spreads < _RESIDUE, spreads < _LAST_DIGITS * sizes
    # The first sign is a steady value with the noise that numbers near 1 leave.
    suspect = varies & is_residue & is_level
    # A few values of any kind lie only a few steps apart.
    if isinstance(rows, np.ndarray) and len(rows) >= _MIN_ROWS_READ:
        for j in np.flatnonzero(varies & (is_residue ^ is_level)):
            values = np.unique(rows[:_ROWS_READ, j].astype(np.float64))
            values = values[~np.isnan(values)]
            if len(values) > 1 and is_level[j]:
                # The second is a steady value that takes only a few neighbouring steps.
                steps = spreads[j] / np.diff(values).min()
                is_coarse = steps < 4 and spreads[j] < 1e-9 * sizes[j]
                suspect[j] = is_coarse and (values * 1024 % 1).any()
            elif len(values) > 1:
                # The third is such noise alone, whose values have only a few binary digits.
                suspect[j] = spreads[j] > 1e-20 and not (np.frexp(values)[0] * 4096 % 1).any()
    if suspect.any():
        warn(
            f"The values in {show_columns(np.flatnonzero(suspect), labels)} vary only in their "
            "last digits, as a constant does after cancellation in a subtraction. The fit would "
            "take that rounding for information. Drop such columns or, if the variation is real, "
            "standardize them first."
        )
