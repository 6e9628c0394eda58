"""Warnings for input that can be fitted or scored, but is probably a mistake."""

from __future__ import annotations

import math
import warnings

import numpy as np

from skmag._inputs import show_columns
from skmag._record import FitRecord


def looks_like_covariance(rows: np.ndarray) -> bool:
    """Tell whether rows form a symmetric matrix with a positive diagonal."""
    if not rows.shape[0] == rows.shape[1] > 1 or not (rows.diagonal() > 0).all():
        return False
    return all(np.allclose(row, rows[:, i], rtol=1e-6, atol=0) for i, row in enumerate(rows))


def warn_of_covariance_as_rows(rows: object) -> None:
    if isinstance(rows, np.ndarray) and looks_like_covariance(rows):
        warnings.warn(
            "X is square and symmetric, like a covariance matrix, but fit takes it as rows of "
            "data. For a covariance or correlation matrix use fit_covariance(X, n_samples).",
            stacklevel=3,
        )


def warn_of_impossible_count(record: FitRecord, stacklevel: int) -> None:
    """Warn if the sample covariance has a higher rank than its number of rows allows."""
    p = len(record.nodes)
    least_rank = 1 if math.isnan(record.saturated_log_likelihood) else p
    if record.n_samples + 1e-6 < least_rank + (not record.assume_centered):
        warnings.warn(
            f"The sample size is {record.n_samples:.6g}, too small to have given this covariance "
            f"of {p} columns. Tests, standard errors, AIC, BIC and the named shrinkages all rest "
            "on it. Give n_samples as the number of rows, or sample_weight as counts that sum to "
            "that number and not to 1.",
            stacklevel=stacklevel + 1,
        )


def warn_of_unknown_mean(record: FitRecord, rows: np.ndarray) -> None:
    """Warn if rows lie far from the zero that stands in for a mean that was never given."""
    if record.moments.has_mean or record.assume_centered:
        return
    seen = np.isfinite(rows)
    counts = np.maximum(seen.sum(axis=0), 1)
    means = rows.sum(axis=0, where=seen, dtype=np.float64) / counts
    far = np.abs(means) > (0.5 + 5 / np.sqrt(counts)) * np.sqrt(record.sample_covariance.diagonal())
    if far.any():
        warnings.warn(
            "The model came from a covariance matrix with no location, so it takes the mean to be "
            f"zero, but these rows are far from zero in "
            f"{show_columns(np.flatnonzero(far), record.labels)}. Pass location= to "
            "fit_covariance, or set assume_centered=True if zero is right.",
            stacklevel=4,
        )
