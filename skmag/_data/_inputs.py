"""The user's arrays and frames, checked and converted without a needless copy."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array

from skmag._data._alignment import by_row
from skmag._data._frames import (
    NUMERIC_KINDS,
    as_numbers,
    distinct_labels,
    frame_labels,
    frame_values,
)
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import chunks
from skmag._utils._labels import show_columns, show_labels
from skmag._utils._types import Array, Labels


class CheckedTable(NamedTuple):
    """A table that has been read already, as one estimator hands it to another."""

    values: np.ndarray
    labels: Labels
    eps: Array | None  # the precision of each column, if the dtype does not tell it


def is_dask(X: Any) -> bool:
    """Tell a Dask array, frame or series, without importing Dask."""
    return type(X).__module__.startswith(("dask.array", "dask.dataframe", "dask_expr"))


def as_rows(X: Any, allow_empty: bool = False) -> tuple[np.ndarray, Labels]:
    """Return a real array of shape (n, p), which may hold NaN, and its column labels if any."""
    return rows_and_precision(X, allow_empty)[:2]


def rows_and_precision(
    X: Any, allow_empty: bool = False
) -> tuple[np.ndarray, Labels, Array | None]:
    """Do as `as_rows` does, and add each column's precision where the array's dtype hides it."""
    if isinstance(X, CheckedTable):
        return X
    if type(X) in (np.ndarray, np.memmap) and X.ndim == 2 and X.size:
        if X.dtype.kind in NUMERIC_KINDS:
            return np.asarray(X), None, None
    elif isinstance(X, np.ma.MaskedArray) and X.dtype.names is None:
        filled = np.ma.filled(X if X.dtype.kind == "f" else X.astype(np.float64), np.nan)
        return rows_and_precision(filled, allow_empty)
    elif is_dask(X):
        raise ValueError(
            "Only the fit, partial_fit, score, aic and bic of AncestralGraphCovariance take Dask "
            "input. Call this on each partition, as in X.map_partitions(model.score_samples) or "
            "X.rechunk({1: -1}).map_blocks(model.score_samples, drop_axis=1, dtype=float), without "
            "drop_axis for a method that returns rows. Or use X.compute() if that fits in memory."
        )
    elif isinstance(X, Mapping) and "covariance" in X:
        raise ValueError(
            "This holds a covariance matrix with its sample size and names. Use "
            "AncestralGraphCovariance(graph, feature_names=data.feature_names)"
            ".fit_covariance(data.covariance, data.n_samples, location=data.get('location'))."
        )
    elif hasattr(type(X), "collect"):
        raise ValueError(f"A {type(X).__name__} holds no rows yet. Pass X.collect().")
    labels, eps = frame_labels(X), None
    if labels is not None:
        X, eps = frame_values(X, labels)
    elif isinstance(X, np.ndarray | list | tuple) and (values := np.asarray(X)).ndim == 2:
        # NumPy would turn the numbers beside a text into text as well.
        X = as_numbers(np.asarray(X, dtype=object) if values.dtype.kind in "SU" else values, None)
    is_plain = type(X) is np.ndarray and X.ndim == 2 and X.size
    if is_plain and X.dtype in (np.float64, np.float32):
        return X, labels, eps
    rows = check_array(
        X,
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
        ensure_min_samples=int(not allow_empty),
        input_name="X",
    )
    return rows, labels, eps


def as_weights(
    sample_weight: Any, n_rows: int, allow_zero: bool = False, X: Any = None
) -> Array | None:
    """Return one non-negative count a row, or None. `allow_zero` lets them all be zero.

    A series is matched by its index with `X`, the rows as the user gave them.
    """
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
    sample_weight = by_row(sample_weight, X, "sample_weight")
    weights = np.asarray(sample_weight)
    # check_array swaps the process's warning filters, so it is kept for what needs its messages.
    if weights.dtype.kind not in NUMERIC_KINDS or not np.isfinite(weights).all():
        weights = check_array(
            sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
        )
    weights = weights.astype(np.float64, copy=False)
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


def refuse_overflow(spreads: Array, labels: Labels) -> None:
    """Raise a ValueError that names the columns whose spread is not finite, if there are any."""
    overflowing = np.flatnonzero(~np.isfinite(spreads))
    if len(overflowing):
        raise ValueError(
            f"The values in {show_columns(overflowing, labels)} are too large to square. "
            "Express them in larger units."
        )


def refuse_non_finite(
    X: np.ndarray, labels: Labels, allow_nan: bool = False, options: str = 'missing="em"'
) -> None:
    """Raise a ValueError that names the columns with infinity or NaN, if there are any.

    `options` are those that would let NaN in.
    """
    for test, problem, remedy in (
        (np.isinf, "infinity", "Drop those rows, or mend the step that made them"),
        (
            np.isnan,
            "NaN",
            f"Drop those rows, fill them in, or set {options} to use their observed entries",
        ),
    )[: 2 - allow_nan]:
        found = np.any([test(X[chunk]).any(axis=0) for chunk in chunks(X.shape)], axis=0)
        if found.any():
            columns = show_columns(np.flatnonzero(found), labels)
            raise ValueError(f"X contains {problem} in {columns}. {remedy}.")


def column_labels(feature_names: Any, frame: Labels, p: int) -> Labels:
    """Return the names of the columns, from the `feature_names` parameter or from the frame."""
    if feature_names is None:
        return frame
    if isinstance(feature_names, str | set | frozenset) or not isinstance(feature_names, Iterable):
        raise invalid_parameter(
            "feature_names", feature_names, "a list of names in the order of the columns"
        )
    if isinstance(feature_names, Mapping):
        # A vocabulary gives each name's position.
        name_at = {j: name for name, j in feature_names.items() if isinstance(j, Integral)}
        if len(feature_names) == p and name_at.keys() == set(range(p)):
            feature_names = [name_at[j] for j in sorted(name_at)]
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
