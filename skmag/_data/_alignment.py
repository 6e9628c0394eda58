"""Arguments that carry labels, matched by those labels and never by position."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skmag._data._frames import frame_labels, frame_values
from skmag._utils._labels import near_match, show_labels
from skmag._utils._types import Labels, Node


def index_of(value: Any) -> Any:
    """Return the index of a pandas object in memory, and None for anything else."""
    return value.index if hasattr(value, "iloc") and hasattr(value, "to_numpy") else None


def with_labels(value: Any) -> Any:
    """Return an array of xarray whose axes have labels as a pandas object."""
    is_labelled = hasattr(value, "coords") and hasattr(value, "ndim") and len(value.indexes)
    return value.to_pandas() if is_labelled and value.ndim <= 2 else value


def is_positions(labels: Sequence[Node]) -> bool:
    """Tell whether labels are 0, 1, 2 and so on, which pandas gives to what has none."""
    return all(type(label) is int and label == j for j, label in enumerate(labels))


def order_of(own: Sequence[Node], labels: Labels, what: str) -> list[int] | None:
    """Return where each column is among an argument's `own` labels, or None to go by position."""
    if labels is None or is_positions(labels):
        if not all(isinstance(label, int) for label in own):
            return None  # the columns have no names that these could contradict
        labels = labels or tuple(range(len(own)))
    # CSV files give the same label back as 0 in an index, and as "0" in a header.
    for key in (lambda label: label, str):
        place = {key(label): j for j, label in enumerate(own)}
        if len(place) == len(own) and set(place) == set(map(key, labels)):
            return [place[key(label)] for label in labels]
    if is_positions(own):
        return None
    lacking = [label for label in labels if label not in own]
    spare = [label for label in own if label not in labels]
    faults = [f"It lacks {show_labels(lacking)}."] if lacking else []
    if spare:
        match = near_match(spare[0], lacking)
        hint = "" if match is None else f" (is {spare[0]!r} meant for {match!r}?)"
        faults.append(f"The columns do not have {show_labels(spare)}{hint}.")
    raise ValueError(
        f"The labels of {what} are not those of the columns. "
        f"{' '.join(faults) or 'It repeats one.'} Give it each column's label once, or pass an "
        "array to go by position."
    )


def by_column(values: Any, labels: Labels, what: str) -> Any:
    """Put a series, a mapping or a frame of one row in the order of the columns."""
    values = with_labels(values)
    if isinstance(values, Mapping):
        own, values = list(values), list(values.values())
    elif (names := frame_labels(values)) is not None and len(values) == 1:
        own, values = list(names), np.asarray(frame_values(values, names)[0])[0]
    elif (index := index_of(values)) is not None and values.ndim == 1:
        own, values = index.tolist(), values.to_numpy(dtype=float, na_value=np.nan)
    else:
        return values
    order = order_of(own, labels, what)
    return values if order is None else [values[j] for j in order]


def by_row(values: Any, X: Any, what: str) -> Any:
    """Put a pandas series in the order of the rows of a pandas frame."""
    values = with_labels(values)
    own, rows = index_of(values), index_of(X)
    if own is None or rows is None or len(own) != len(rows) or own.equals(rows):
        return values
    if own.is_unique and rows.is_unique and (order := own.get_indexer(rows)).min() >= 0:
        return values.iloc[order]
    if is_positions(own.tolist()):
        return values
    raise ValueError(
        f"The index of {what} is not that of X, so its rows cannot be matched. Give it the same "
        f"index, or pass {what}.to_numpy() to go by position."
    )
