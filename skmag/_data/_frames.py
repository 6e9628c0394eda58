"""The tables of pandas, polars, Arrow and NumPy as arrays, under one rule for their columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Number
from typing import Any

import numpy as np

from skmag._data._rounding import HALF, SINGLE
from skmag._utils._labels import plain_label, show_columns, show_labels
from skmag._utils._types import Array, Labels, Node

NUMERIC_KINDS = "fiub"
# The names of types in polars and Arrow.
_NUMERIC_TYPE = re.compile("u?int[0-9]|float|halffloat|double|decimal|bool", re.IGNORECASE)
_SINGLE_TYPE = re.compile(r"float32|^float($|\[)", re.IGNORECASE)
_HALF_TYPE = re.compile("float16|halffloat", re.IGNORECASE)
# Where pandas puts an index with no name when it writes Parquet or Arrow.
_STORED_INDEX = re.compile("__index_level_[0-9]+__")


def frame_labels(X: Any) -> Labels:
    """Return the column labels of a frame, or None for anything else."""
    if isinstance(X, np.ndarray):
        return X.dtype.names if X.ndim == 1 else None
    names: Any = getattr(X, "columns", None)
    if hasattr(type(X), "column_names"):
        metadata = getattr(getattr(X, "schema", None), "pandas_metadata", None) or {}
        names = [name for name in X.column_names if name not in metadata.get("index_columns", ())]
    if names is None:
        return None
    if hasattr(names, "tolist"):
        return distinct_labels(names.tolist())
    return distinct_labels(name for name in names if not _STORED_INDEX.fullmatch(str(name)))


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


def frame_values(frame: Any, labels: tuple[Node, ...]) -> tuple[Any, Array | None]:
    """Return a frame's numbers, with NaN for every kind of missing value.

    With them comes the precision of each column, if some are coarser than double.
    """
    if hasattr(frame, "iloc"):
        types = frame.dtypes.tolist()
        values = _from_pandas(frame, types, labels)
        if all(isinstance(dtype, np.dtype) and dtype.itemsize == 8 for dtype in types):
            return values, None
    elif isinstance(frame, np.ndarray):
        types = [frame.dtype[str(label)] for label in labels]
        values = np.column_stack([as_numbers(frame[str(x)][:, None], (x,)) for x in labels])
    elif hasattr(frame, "schema") and labels:
        is_arrow = hasattr(type(frame), "column_names")
        schema = frame.schema
        types = [schema.field(label).type if is_arrow else schema[label] for label in labels]
        columns = [frame[label] for label in labels]
        # A column of nothing but nulls is missing, whatever type was guessed for it.
        nulls = [column.null_count if is_arrow else column.null_count() for column in columns]
        filled = [j for j, count in enumerate(nulls) if count < len(frame)]
        _refuse_text([j for j in filled if not _NUMERIC_TYPE.match(str(types[j]))], labels)
        values = np.full((len(frame), len(labels)), np.nan, _common_type(types), order="F")
        for j in filled:
            values[:, j] = (
                _from_arrow(columns[j]) if is_arrow else columns[j].cast(float).to_numpy()
            )
    else:
        return frame, None
    eps = {
        name: SINGLE if _SINGLE_TYPE.search(name) else HALF if _HALF_TYPE.search(name) else 0.0
        for name in map(str, set(types))
    }
    return values, np.array([eps[str(dtype)] for dtype in types]) if any(eps.values()) else None


def _from_pandas(frame: Any, dtypes: list[Any], labels: Labels) -> np.ndarray:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        return frame.to_numpy()
    others = [j for j, dtype in enumerate(dtypes) if dtype.kind not in NUMERIC_KINDS]
    _refuse_text(
        [
            j
            for j in others
            if not (_NUMERIC_TYPE.match(str(dtypes[j])) or _holds_numbers(frame.iloc[:, j]))
        ],
        labels,
    )
    values = np.empty(frame.shape, order="F")
    for j, (_, column) in enumerate(frame.items()):
        if dtypes[j].kind in NUMERIC_KINDS:
            values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            values[:, j] = np.where(column.isna(), np.nan, column.to_numpy(dtype=object))
    return values


def _holds_numbers(column: Any) -> bool:
    present = column.dropna()
    return not len(present) or (str(column.dtype) == "object" and all(map(_is_real, present)))


def _common_type(types: list[Any]) -> type:
    return np.float32 if all(_SINGLE_TYPE.search(str(dtype)) for dtype in types) else np.float64


def _from_arrow(column: Any) -> np.ndarray:
    if str(column.type) != "halffloat":  # which older releases cannot cast
        column = column.cast("float64", safe=False)
    return column.to_numpy(zero_copy_only=False)


def as_numbers(cells: np.ndarray, labels: Labels) -> np.ndarray:
    """Return an array of shape (n, p) and any dtype as numbers, with NaN for None and pd.NA."""
    if cells.dtype.kind in "SUMm":
        _refuse_text(range(cells.shape[1]), labels)
    if cells.dtype.kind != "O":
        return cells
    _refuse_text([j for j, column in enumerate(cells.T) if any(map(_is_text, column))], labels)
    is_missing = np.frompyfunc(lambda cell: cell is None or type(cell).__name__ == "NAType", 1, 1)
    return np.where(is_missing(cells).astype(bool), np.nan, cells)


def _is_real(cell: Any) -> bool:
    return isinstance(cell, Number | Decimal | np.bool_) and not isinstance(
        cell, complex | np.timedelta64
    )


def _is_text(cell: Any) -> bool:
    is_time = hasattr(cell, "isoformat") or hasattr(cell, "total_seconds")
    return is_time or isinstance(cell, str | bytes | np.datetime64 | np.timedelta64)


def _refuse_text(columns: Sequence[int], labels: Labels) -> None:
    if len(columns):
        raise ValueError(
            f"Found text, categories or dates in {show_columns(columns, labels)}, where the model "
            "needs real numbers. Convert such columns to numbers, or drop them."
        )
