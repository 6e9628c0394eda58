"""The columns that a user picks from a fitted model."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skmag._utils._checks import invalid_parameter
from skmag._utils._labels import plain_label, show_labels
from skmag._utils._types import Indices, Labels


def column_positions(columns: Any, labels: Labels, p: int) -> Indices:
    """Return the positions for a list of names or of positions, a mask, a slice or None."""
    if columns is None or isinstance(columns, slice):
        return np.arange(p)[columns or slice(None)]
    if isinstance(columns, str):
        columns = [columns]
    if isinstance(columns, set | frozenset) or not isinstance(columns, Iterable):
        raise invalid_parameter("columns", columns, "a list of names or positions, in order")
    asked = list(columns)
    if len(asked) == p and all(isinstance(column, bool | np.bool_) for column in asked):
        return np.flatnonzero(asked)
    asked = [plain_label(column) for column in asked]
    # As for a graph's nodes, integers are positions unless some column is named by one.
    by_position = labels is None or (
        all(isinstance(column, int) for column in asked)
        and not any(isinstance(label, int) for label in labels)
    )
    names = range(p) if by_position or labels is None else labels
    position = dict(zip(names, range(p)))
    if unknown := [column for column in asked if column not in position]:
        known = f"are at the positions 0 to {p - 1}" if by_position else f"are {show_labels(names)}"
        raise ValueError(f"The model has no column {show_labels(unknown)}. Its columns {known}.")
    return np.array([position[column] for column in asked], np.intp)
