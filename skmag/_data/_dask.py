"""Dask arrays and frames, reduced where their partitions lie.

Dask is imported only here, and only once the user has passed one of its collections.
"""

from collections.abc import Callable
from functools import partial, reduce
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from skmag._data._inputs import as_rows, as_weights, frame_labels, is_dask
from skmag._data._moments import Moments, moments_of
from skmag._data._reduce import merge, reduce_rows
from skmag._utils._types import Array, Labels

T = TypeVar("T")

_FAN_IN = 8
NO_ROWS = "X has no row with a positive weight. Give it some."


def as_rows_or_dask(X: Any) -> tuple[Any, Labels]:
    """Do as `as_rows` does, but leave a Dask collection where it lies."""
    return (X, as_rows(stand_in(X))[1]) if is_dask(X) else as_rows(X)


def stand_in(X: Any) -> Any:
    """Return one row in memory with the columns of X, for the checks of names and shape."""
    if X.ndim != 2:
        raise ValueError(f"X must have rows and columns, but it has {X.ndim} dimension(s).")
    if hasattr(X, "columns"):
        import pandas

        return pandas.DataFrame(np.zeros((1, len(X.columns))), columns=X.columns)
    if np.isnan(X.shape[1]):
        raise ValueError("The number of columns of X is unknown. Call X.compute_chunk_sizes().")
    return np.zeros((1, X.shape[1]))


def dask_moments(X: Any, sample_weight: Any, labels: Labels, shrinkage: Any, missing: str) -> Any:
    """Return the moments of a Dask array or frame."""
    summarize = partial(_moments, labels=labels, shrinkage=shrinkage, missing=missing)
    return map_reduce(X, sample_weight, summarize, merge) or moments_of(np.zeros((0, X.shape[1])))


def _moments(
    rows: np.ndarray, weights: Array | None, labels: Labels, shrinkage: Any, missing: str
) -> Moments | None:
    moments = reduce_rows(rows, weights, labels, shrinkage, missing)
    if isinstance(moments, Moments):
        return moments
    if moments.n:
        raise ValueError(
            'X contains NaN, and missing="em" cannot fit Dask input: the statistics of the '
            "patterns can be as large as the rows, and would have to be gathered. Drop the "
            "incomplete rows, or call X.compute() if they fit in memory."
        )
    return None


def map_reduce(
    X: Any,
    sample_weight: Any,
    summarize: Callable[[np.ndarray, Array | None], T | None],
    combine: Callable[[T, T], T],
) -> T | None:
    """Summarize each partition's rows and weights, and combine the results, in one pass."""
    import dask

    blocks = _row_blocks(X)
    weights = _weight_blocks(sample_weight, X, len(blocks))
    # One task holds the function, so that a fitted model travels once.
    shared = dask.delayed([summarize, frame_labels(X)], traverse=False)
    parts = [
        dask.delayed(_summarize)(shared, number, *pair)
        for number, pair in enumerate(zip(blocks, weights))
    ]
    while len(parts) > 1:
        groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
        parts = [dask.delayed(_combine)(combine, group) for group in groups]
    return parts[0].compute()


def _row_blocks(X: Any) -> list[Any]:
    # Unoptimized, X and weights from one source still share the tasks that read it.
    if hasattr(X, "columns"):
        return X.to_delayed(optimize_graph=False)
    return X.rechunk({1: -1}).to_delayed(optimize_graph=False).ravel().tolist()


def _weight_blocks(weights: Any, X: Any, count: int) -> list[Any]:
    if weights is None or isinstance(weights, Real):
        return [weights] * count
    lengths: Any = [np.nan] if hasattr(X, "columns") else X.chunks[0]
    if not is_dask(weights):
        if np.isnan(lengths).any():
            raise ValueError(
                "sample_weight is in memory, but the lengths of the partitions of X are unknown. "
                "Pass weights that are partitioned as X is, such as a column of the same frame."
            )
        checked: Any = as_weights(weights, sum(lengths), allow_zero=True)
        return np.split(checked, np.cumsum(lengths)[:-1])
    if weights.ndim != 1:
        raise ValueError("sample_weight must have one dimension. Give one weight a row.")
    if hasattr(weights, "rechunk") and weights.shape[0] == sum(lengths):
        weights = weights.rechunk((lengths,))
    blocks = list(weights.to_delayed(optimize_graph=False))
    if len(blocks) != count:
        raise ValueError(
            f"sample_weight has {len(blocks)} partition(s), but X has {count}. Give one weight a "
            "row, partitioned as X is."
        )
    return blocks


def _summarize(shared: list[Any], number: int, block: Any, weights: Any) -> Any:
    summarize, columns = shared
    if not block.shape[0] and not (np.ndim(weights) and len(weights)):
        return None
    try:
        rows, labels = as_rows(block)
        if labels != columns:
            raise ValueError(
                "Its columns differ from those of the frame. Correct the frame's meta."
            )
        return summarize(rows, as_weights(weights, len(rows), allow_zero=True))
    except ValueError as error:
        raise ValueError(f"In partition {number}: {error}") from None


def _combine(combine: Callable[[T, T], T], parts: list[T | None]) -> T | None:
    present = [part for part in parts if part is not None]
    return reduce(combine, present) if present else None
