"""The user's arrays and frames, checked and converted without a needless copy."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array

from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import chunks
from skmag._utils._labels import plain_label, show_columns, show_labels
from skmag._utils._types import Array, Labels, Node

_NUMERIC_KINDS = "fiub"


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


def column_labels(feature_names: Any, frame: Labels, p: int) -> Labels:
    """Return the names of the columns, from the `feature_names` parameter or from the frame."""
    if feature_names is None:
        return frame
    if isinstance(feature_names, str | set | frozenset) or not isinstance(feature_names, Iterable):
        raise invalid_parameter(
            "feature_names", feature_names, "a list of names in the order of the columns"
        )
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
