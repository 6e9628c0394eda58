"""The one way in for every estimator: the user's rows, weights and groups, checked."""

from typing import Any, NamedTuple

from skmag._data._dask import as_rows_or_dask
from skmag._data._inputs import as_weights, column_labels, is_dask, rows_and_precision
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
        frame = as_rows_or_dask(X)[1]
        labels = column_labels(feature_names, frame, X.shape[1])
        return Rows(X, sample_weight, None, labels, frame, None, is_batch)
    values, frame, eps = rows_and_precision(X)
    labels = column_labels(feature_names, frame, values.shape[1])
    if not is_batch:
        warn_of_covariance_as_rows(values)
    weights = as_weights(sample_weight, len(values), is_batch, X)
    return Rows(values, weights, None, labels, frame, eps, is_batch)
