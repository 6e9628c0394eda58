"""The one way in for every estimator: the user's rows, weights and groups, checked."""

from typing import Any, NamedTuple

import numpy as np

from skmag._data._alignment import by_row
from skmag._data._dask import as_rows_or_dask
from skmag._data._inputs import CheckedTable, as_weights, column_labels, is_dask, rows_and_precision
from skmag._data._suspicions import warn_of_covariance_as_rows
from skmag._utils._types import Array, Indices, Labels


class Rows(NamedTuple):
    """Checked input. The values may still hold NaN or infinity, which their reduction finds."""

    values: Any  # an array of shape (n, p), or a Dask collection
    weights: Any = None  # a count for each row or None, and for Dask whatever the user gave
    groups: Indices | None = None  # the number of each row's group
    labels: Labels = None  # from `feature_names`, or else from the frame
    frame: Labels = None  # the frame's own column names, which scikit-learn tracks
    eps: Array | None = None  # the precision of each column, if the dtype does not tell it
    is_batch: bool = False  # whether these are only a part of the data, which may weigh nothing


def take_rows(
    X: Any,
    sample_weight: Any = None,
    groups: Any = None,
    feature_names: Any = None,
    *,
    allow_dask: bool = False,
    is_batch: bool = False,
) -> Rows:
    """Check the arguments of a fit, without a copy of the values where that can be helped."""
    if allow_dask and is_dask(X):
        if groups is not None:
            raise ValueError(
                "groups needs the rows in memory, but X is a Dask collection, whose partitions may "
                "split a group. Pass X.compute(), or leave out groups."
            )
        frame = as_rows_or_dask(X)[1]
        labels = column_labels(feature_names, frame, X.shape[1])
        return Rows(X, sample_weight, None, labels, frame, None, is_batch)
    values, frame, eps = rows_and_precision(X)
    labels = column_labels(feature_names, frame, values.shape[1])
    if not (is_batch or isinstance(X, CheckedTable)):
        warn_of_covariance_as_rows(values)
    weights = as_weights(sample_weight, len(values), is_batch, X)
    codes = as_groups(groups, len(values), X)
    if codes is not None and np.ptp(codes if weights is None else codes[weights > 0]) == 0:
        raise ValueError(
            "groups puts all the rows in one group, which leaves nothing to compare it with. Give "
            "each row the label of its own subject, site or period, or leave out groups."
        )
    return Rows(values, weights, codes, labels, frame, eps, is_batch)


def as_groups(groups: Any, n_rows: int, X: Any = None, name: str = "groups") -> Indices | None:
    """Number the groups in the order of their sorted labels. A series is matched by index."""
    if groups is None:
        return None
    if isinstance(groups, str):
        raise ValueError(
            f"{name} must be labels, one a row, not {groups!r}. To group by a column, pass the "
            "column itself and leave it out of X."
        )
    groups = by_row(groups, X, name)
    # A list is not left to NumPy, which would turn a NaN beside texts into the text "nan".
    is_list = isinstance(groups, list | tuple)
    labels = np.fromiter(groups, object, len(groups)) if is_list else np.asarray(groups)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"{name} has shape {labels.shape}, but X has {n_rows} rows. Give one label a row."
        )
    labels = labels.ravel()
    is_absent = [*map(_is_absent, labels)] if labels.dtype == object else labels != labels
    if np.ma.isMaskedArray(groups):
        is_absent = np.ma.getmaskarray(groups).ravel() | is_absent
    if np.any(is_absent):
        raise ValueError(
            f"{name} has no label at row {np.argmax(is_absent)}. Drop such rows, or give each a "
            "label of its own."
        )
    try:
        return np.unique(labels, return_inverse=True)[1]
    except TypeError:
        raise ValueError(
            f"The labels of {name} cannot be sorted. Make them all numbers, or all texts."
        ) from None


def _is_absent(label: Any) -> bool:
    """Tell None, NaN, NaT and pandas' NA, the last three of which do not equal themselves."""
    same = label == label
    return label is None or not (isinstance(same, bool | np.bool_) and same)


def count_groups(rows: Rows) -> int:
    """Return the number of groups that have a value with weight, or zero if there are none."""
    if rows.groups is None:
        return 0
    counts = (1.0 if rows.weights is None else rows.weights) * ~np.isnan(rows.values).all(axis=1)
    return int(np.count_nonzero(np.bincount(rows.groups, counts)))
