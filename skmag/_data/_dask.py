"""Dask arrays and frames, reduced where their partitions lie.

Dask is imported only here, and only once the user has passed one of its collections.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import repeat
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from skmag._data._frames import frame_labels
from skmag._data._inputs import as_rows, as_weights, is_dask, rows_and_precision
from skmag._utils._types import Array, Labels

T = TypeVar("T")

# Results merged by one task: few tasks, yet little held at once. Dask sums arrays by 4 to 16.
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


def map_reduce(
    X: Any,
    weights: Any,
    summarize: Callable[[np.ndarray, Array | None, Array | None], T | None],
    combine: Callable[[T, T], T],
    factors: Sequence[Array] | None = None,
) -> T | None:
    """Summarize each partition's rows, weights and precisions, and combine the results in order.

    `factors` multiply the weights. They have an array for each result of `map_partitions`.
    """
    import dask

    parts = _summaries(X, weights, summarize, factors)
    while len(parts) > 1:
        groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
        parts = [dask.delayed(_combine)(combine, group) for group in groups]
    return parts[0].compute()


def map_partitions(X: Any, weights: Any, summarize: Callable[..., T]) -> list[T | None]:
    """Do as `map_reduce` does, and return the result of each partition. An empty one has None."""
    import dask

    return list(dask.compute(*_summaries(X, weights, summarize, None)))


def _summaries(
    X: Any, weights: Any, summarize: Callable[..., Any], factors: Sequence[Array] | None
) -> list[Any]:
    import dask

    # One task holds the function, so that a fitted model travels once.
    shared = dask.delayed([summarize, frame_labels(X)], traverse=False)
    return [
        dask.delayed(_summarize)(shared, number, *pair, factors and factors[number])
        for number, pair in enumerate(_weighted_blocks(X, weights))
    ]


def _weighted_blocks(X: Any, weights: Any) -> Iterable[tuple[Any, Any]]:
    """Return each block of whole rows with its weights, both delayed."""
    is_frame = hasattr(X, "columns")
    if weights is None or isinstance(weights, Real):
        # Dask's optimizer sees to it that only the chosen columns of a file are read.
        return zip(X.to_delayed() if is_frame else _array_blocks(X), repeat(weights))
    if not is_dask(weights):
        if is_frame or np.isnan(X.shape[0]):
            raise ValueError(
                "sample_weight is in memory, but the lengths of the partitions of X are unknown. "
                "Pass weights that are partitioned as X is, such as a column of the same frame."
            )
        checked: Any = as_weights(weights, X.shape[0], allow_zero=True)
        return zip(_array_blocks(X), np.split(checked, np.cumsum(X.chunks[0])[:-1]))
    if weights.ndim != 1:
        raise ValueError("sample_weight must have one dimension. Give one weight a row.")
    if not is_frame:
        return _rechunked_pairs(_array_blocks(X), weights, X.chunks[0])
    is_array = hasattr(weights, "rechunk")
    n_parts = weights.numblocks[0] if is_array else weights.npartitions
    if is_array:
        if np.isnan(weights.shape[0]) or n_parts == X.npartitions:
            return _rechunked_pairs(X.to_delayed(), weights)
    elif n_parts == X.npartitions:
        # As one expression, the two are read together, and their partitions are fused alike.
        options = {"meta": (None, object), "align_dataframes": False, "enforce_metadata": False}
        pairs = X.map_partitions(_pair, weights, **options).to_delayed()
        return ((pair[0], pair[1]) for pair in pairs)
    raise ValueError(
        f"sample_weight has {n_parts} partition(s), but X has {X.npartitions}. Give "
        "one weight a row, partitioned as X is, such as a column of the same frame."
    )


def _pair(rows: Any, weights: Any) -> tuple[Any, Any]:
    return rows, weights


def _array_blocks(X: Any) -> list[Any]:
    """Return the delayed blocks of whole rows of an array with one or two dimensions."""
    from dask.delayed import Delayed

    if X.ndim == 2:
        X = X.rechunk({1: -1})
    if hasattr(X, "to_delayed"):
        # Unoptimized, X and weights from one array still share the tasks that read it.
        return X.to_delayed(optimize_graph=False).ravel().tolist()
    # Under the setting array.query-planning, an array offers only its graph and its keys.
    graph = X.__dask_graph__()
    return [Delayed(key[0] if X.ndim == 2 else key, graph) for key in X.__dask_keys__()]


def _rechunked_pairs(
    blocks: list[Any], weights: Any, lengths: tuple[float, ...] = (np.nan,)
) -> Iterable[tuple[Any, Any]]:
    """Cut an array or a series of weights as the rows are cut.

    Dask fuses the files behind an array by how many columns it has, so rows and weights from one
    table may be cut differently. Lengths that are unknown take a pass of their own to count.
    """
    import dask

    if hasattr(weights, "rechunk"):
        pieces, own = _array_blocks(weights), weights.chunks[0]
    else:
        pieces, own = weights.to_delayed(), (np.nan,)
    lengths, own = dask.compute(
        *(
            [dask.delayed(len)(part) for part in parts] if np.isnan(known).any() else list(known)
            for parts, known in ((blocks, lengths), (pieces, own))
        )
    )
    if sum(own) != sum(lengths):
        raise ValueError(
            f"sample_weight has {sum(own)} weights, but X has {sum(lengths)} rows. "
            "Give one weight a row."
        )
    starts = np.cumsum([0, *own])
    pairs = []
    for block, length, stop in zip(blocks, lengths, np.cumsum(lengths)):
        first = np.searchsorted(starts, stop - length, side="right") - 1
        covering = pieces[first : np.searchsorted(starts, stop)]
        pairs.append((block, dask.delayed(_cut)(covering, stop - length - starts[first], length)))
    return pairs


def _cut(pieces: list[Any], start: int, length: int) -> np.ndarray:
    return np.concatenate(pieces or [[]])[start : start + length]


def _summarize(shared: list[Any], number: int, block: Any, weights: Any, factors: Any) -> Any:
    summarize, columns = shared
    if not block.shape[0] and not (np.ndim(weights) and len(weights)):
        return None
    try:
        rows, labels, eps = rows_and_precision(block)
        if labels != columns:
            raise ValueError(
                "Its columns differ from those of the frame. Correct the frame's meta."
            )
        counts = as_weights(weights, len(rows), True, block)
        if factors is not None:
            counts = factors if counts is None else counts * factors
        return summarize(rows, counts, eps)
    except ValueError as error:
        raise ValueError(f"In partition {number}: {error}") from None


def _combine(combine: Callable[[T, T], T], parts: list[T | None]) -> T | None:
    present = [part for part in parts if part is not None]
    return reduce(combine, present) if present else None
