"""From the user's data to the statistics that a fit needs. Every estimator comes in here."""

from typing import Any, NamedTuple

from skmag._data._alignment import with_labels
from skmag._data._dask import NO_ROWS, as_rows_or_dask, dask_moments
from skmag._data._inputs import as_weights, column_labels, is_dask, rows_and_precision
from skmag._data._matrix import as_matrix, given_moments
from skmag._data._reduce import AnyMoments, reduce_rows
from skmag._data._suspicions import warn_of_covariance_as_rows
from skmag._utils._memory import check_dense_fit
from skmag._utils._types import Labels


class Statistics(NamedTuple):
    """All that a fit reads of the data."""

    moments: AnyMoments
    labels: Labels  # from `feature_names`, or else from the frame
    frame: Labels = None  # the frame's own column names, which scikit-learn tracks


def statistics_of(
    X: Any,
    sample_weight: Any = None,
    feature_names: Any = None,
    shrinkage: Any = None,
    missing: str = "error",
    *,
    is_batch: bool = False,
) -> Statistics:
    """Check an array, a frame or a Dask collection, and reduce its rows in one pass.

    `shrinkage` says whether fourth moments will be needed. A batch is only a part of the data, so
    it may weigh nothing.
    """
    if not is_dask(X):
        rows, frame, eps = rows_and_precision(X)
        labels = column_labels(feature_names, frame, rows.shape[1])
        check_dense_fit(rows.shape[1])
        if not is_batch:
            warn_of_covariance_as_rows(rows)
        weights = as_weights(sample_weight, len(rows), is_batch, X)
        moments = reduce_rows(rows, weights, labels, shrinkage, missing, eps)
        return Statistics(moments, labels, frame)
    frame = as_rows_or_dask(X)[1]
    labels = column_labels(feature_names, frame, X.shape[1])
    check_dense_fit(X.shape[1])
    moments = dask_moments(X, sample_weight, labels, shrinkage, missing)
    if not (moments.n or is_batch):
        raise ValueError(NO_ROWS)
    return Statistics(moments, labels, frame)


def statistics_of_matrix(
    covariance: Any, n_samples: Any, location: Any, feature_names: Any, assume_centered: bool
) -> Statistics:
    """Check a covariance matrix, its sample size and its mean."""
    # Where the nodes are positions, an array of xarray stays an array.
    given = covariance if feature_names is None else with_labels(covariance)
    matrix, frame = as_matrix(given, "the covariance")
    labels = column_labels(feature_names, frame, matrix.shape[1])
    moments = given_moments(matrix, n_samples, location, labels)
    if assume_centered and moments.origin.any():
        raise ValueError(
            "assume_centered=True says that the mean is zero, but location is not. "
            "Leave out one of the two."
        )
    return Statistics(moments, labels, frame)
