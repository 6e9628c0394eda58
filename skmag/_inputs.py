"""The user's arrays and frames, checked and converted without a needless copy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from sklearn.utils import check_array

from skmag._moments import Moments, chunks, moments_of, with_higher
from skmag._shrinkage import is_ledoit_wolf
from skmag._solvers._dense import Array, cholesky
from skmag.graph._labels import Node, plain_label, show_labels

Labels: TypeAlias = "tuple[Node, ...] | None"

_NUMERIC_KINDS = "fiub"


def show_columns(columns: Iterable[int], labels: Labels) -> str:
    """Name columns as the user does: "column 'a'" or "columns 0, 3"."""
    names = [int(j) if labels is None else labels[j] for j in columns]
    return f"column{'s' if len(names) > 1 else ''} {show_labels(names)}"


def frame_labels(X: Any) -> Labels:
    """Return the column labels of a frame, or None for anything else."""
    columns = getattr(X, "column_names", None) if hasattr(type(X), "column_names") else None
    columns = getattr(X, "columns", None) if columns is None else columns
    if columns is None:
        return None
    return distinct_labels(columns.tolist() if hasattr(columns, "tolist") else columns)


def distinct_labels(names: Iterable[Any]) -> tuple[Node, ...]:
    """Return names as plain labels, and refuse any that occurs twice."""
    labels = tuple(map(plain_label, names))
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise ValueError(
            f"More than one column is named {show_labels(repeated)}. "
            "Give each column its own name, or drop the duplicates."
        )
    return labels


def is_dask(X: Any) -> bool:
    """Tell a Dask array, frame or series, without importing Dask."""
    return type(X).__module__.startswith(("dask.array", "dask.dataframe", "dask_expr"))


def as_rows(X: Any) -> tuple[np.ndarray, Labels]:
    """Return a real array of shape (n, p), which may hold NaN, and its column labels if any."""
    if type(X) in (np.ndarray, np.memmap) and X.ndim == 2 and X.size:
        if X.dtype.kind in _NUMERIC_KINDS:
            return np.asarray(X), None
    elif isinstance(X, np.ma.MaskedArray):
        return as_rows(np.ma.filled(X.astype(np.float64), np.nan))
    elif is_dask(X):
        raise ValueError(
            "Only the fit, partial_fit, score, aic and bic of AncestralGraphCovariance take Dask "
            "input. Call this on each partition with map_blocks or map_partitions, or on "
            "X.compute() if that fits in memory."
        )
    elif isinstance(X, Mapping) and "covariance" in X:
        raise ValueError(
            "This holds a covariance matrix with its sample size and names. Use "
            "AncestralGraphCovariance(graph, feature_names=data.feature_names)"
            ".fit_covariance(data.covariance, data.n_samples)."
        )
    elif hasattr(type(X), "collect"):
        raise ValueError(f"A {type(X).__name__} holds no rows yet. Pass X.collect().")
    labels = frame_labels(X)
    if labels is not None and hasattr(X, "dtypes"):
        X = _frame_values(X, labels)
    elif isinstance(X, np.ndarray | list | tuple):
        values = np.asarray(X)
        if values.ndim == 2 and values.dtype.kind in "OSUMm":
            cells = np.asarray(X, dtype=object) if values.dtype.kind in "SU" else values
            _refuse_text([j for j, column in enumerate(cells.T) if _holds_text(column)], None)
    rows = check_array(X, dtype=[np.float64, np.float32], ensure_all_finite=False, input_name="X")
    return rows, labels


def _frame_values(frame: Any, labels: Labels) -> np.ndarray:
    if not hasattr(frame, "iloc"):
        numeric = [dtype.is_numeric() or str(dtype) == "Boolean" for dtype in frame.dtypes]
        _refuse_text(np.flatnonzero(np.logical_not(numeric)), labels)
        return frame.to_numpy()
    dtypes = frame.dtypes.tolist()
    _refuse_text(
        [
            j
            for j, dtype in enumerate(dtypes)
            if dtype.kind not in _NUMERIC_KINDS
            and (str(dtype) != "object" or _holds_text(frame.iloc[:, j].dropna().to_numpy()))
        ],
        labels,
    )
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        return frame.to_numpy()
    return frame.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)


def _holds_text(column: np.ndarray) -> bool:
    return column.dtype.kind in "Mm" or any(
        isinstance(cell, str | bytes) or hasattr(cell, "isoformat") for cell in column
    )


def _refuse_text(columns: Sequence[int] | np.ndarray, labels: Labels) -> None:
    if len(columns):
        raise ValueError(
            f"Found text, categories or dates in {show_columns(columns, labels)}, where the model "
            "needs real numbers. Convert such columns to numbers, or drop them."
        )


def as_weights(sample_weight: Any, n_rows: int, allow_zero: bool = False) -> Array | None:
    """Return one non-negative count a row, or None. `allow_zero` lets them all be zero."""
    if sample_weight is None:
        return None
    if is_dask(sample_weight):
        sample_weight = sample_weight.compute()
    if isinstance(sample_weight, str):
        raise ValueError(
            f"sample_weight must be numbers, one a row, not {sample_weight!r}. To weight by a "
            "column, pass the column itself and leave it out of X."
        )
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. "
            "Give one weight a row."
        )
    if weights.min() < 0:
        raise ValueError(
            f"sample_weight is negative at row {weights.argmin()}. Weights are counts of rows: "
            "make them zero or more."
        )
    with np.errstate(over="ignore"):
        total = weights.sum()
    if total == np.inf:
        raise ValueError("The sum of sample_weight is beyond a float. Weights are counts of rows.")
    if not (total or allow_zero):
        raise ValueError("Every sample_weight is zero. Give some rows a positive weight.")
    return weights


def finite_moments(
    X: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any = None
) -> Moments:
    """Return the moments of rows that must be finite, with all that `shrinkage` will need."""
    moments = moments_of(X, weights)
    if not moments.covariance.diagonal().max() < np.inf:
        refuse_non_finite(X, labels)
        refuse_overflow(moments.covariance.diagonal(), labels)
    return with_higher(moments, X, weights) if is_ledoit_wolf(shrinkage) else moments


def refuse_overflow(spreads: Array, labels: Labels) -> None:
    """Raise a ValueError that names the columns whose spread is not finite, if there are any."""
    overflowing = np.flatnonzero(~np.isfinite(spreads))
    if len(overflowing):
        raise ValueError(
            f"The values in {show_columns(overflowing, labels)} are too large to square. "
            "Express them in larger units."
        )


def refuse_non_finite(X: np.ndarray, labels: Labels, allow_nan: bool = False) -> None:
    """Raise a ValueError that names the columns with infinity or NaN, if there are any."""
    for test, problem, remedy in (
        (np.isinf, "infinity", "Drop those rows, or mend the step that made them"),
        (
            np.isnan,
            "NaN",
            'Drop those rows, fill them in, or set missing="em" on AncestralGraphCovariance to use '
            "their observed entries",
        ),
    )[: 2 - allow_nan]:
        found = np.any([test(X[chunk]).any(axis=0) for chunk in chunks(X.shape)], axis=0)
        if found.any():
            columns = show_columns(np.flatnonzero(found), labels)
            raise ValueError(f"X contains {problem} in {columns}. {remedy}.")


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
