"""From the user's rows or matrix to the statistics that a fit needs."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmag._data._alignment import with_labels
from skmag._data._dask import NO_ROWS, map_reduce
from skmag._data._inputs import column_labels
from skmag._data._matrix import as_matrix, given_moments
from skmag._data._pattern_moments import PatternMoments
from skmag._data._reduce import merge, reduce_rows
from skmag._data._rows import Rows, take_rows
from skmag._data._sparse_moments import Wanted
from skmag._data._suspicions import warn_of_cancellation
from skmag._utils._memory import check_dense_fit
from skmag._utils._types import Array, Labels


class Statistics(NamedTuple):
    """All that a fit reads of the data."""

    moments: Any  # Moments, PatternMoments or SparseMoments
    labels: Labels  # from `feature_names`, or else from the frame
    frame: Labels = None  # the frame's own column names, which scikit-learn tracks
    rows: Rows | None = None  # while they are at hand, which they never are in a fitted model


def statistics_of(
    X: Any,
    sample_weight: Any = None,
    feature_names: Any = None,
    shrinkage: Any = None,
    missing: str = "error",
) -> Statistics:
    """Check an array, a frame or a Dask collection, and reduce its rows to dense moments."""
    rows = take_rows(X, sample_weight, None, feature_names, allow_dask=True)
    check_dense_fit(rows.values.shape[1])
    return reduced(rows, shrinkage, missing)


def reduced(
    rows: Rows,
    shrinkage: Any = None,
    missing: str = "error",
    wanted: Wanted | None = None,
    factors: list[Array] | None = None,
) -> Statistics:
    """Reduce checked rows in one pass, with the options of `reduce_rows`.

    `factors` multiply the weights. They are one array, or one for each partition of Dask.
    """
    values, weights, groups, labels, frame, eps, is_batch = rows
    if isinstance(values, np.ndarray):
        if factors is not None:
            weights = factors[0] if weights is None else weights * factors[0]
        moments = reduce_rows(values, weights, labels, shrinkage, missing, eps, wanted, groups)
    else:
        summarize = partial(_partition, labels, shrinkage, missing, wanted)
        moments = map_reduce(values, weights, summarize, merge, factors)
        if not (is_batch or (moments and moments.n)):
            raise ValueError(NO_ROWS)
        moments = moments or summarize(np.zeros((1, values.shape[1])), np.zeros(1), None)
    if factors is None:
        warn_of_cancellation(values, moments, labels)
    return Statistics(moments, labels, frame, rows)


def _partition(
    labels: Labels,
    shrinkage: Any,
    missing: str,
    wanted: Wanted | None,
    rows: np.ndarray,
    weights: Array | None,
    eps: Array | None,
) -> Any:
    moments = reduce_rows(rows, weights, labels, shrinkage, missing, eps, wanted)
    if not isinstance(moments, PatternMoments):
        return moments
    if moments.n:
        raise ValueError(
            'X contains NaN, and missing="em" cannot fit Dask input: the statistics of the '
            "patterns can be as large as the rows, and would have to be gathered. Drop the "
            "incomplete rows, or call X.compute() if they fit in memory."
        )
    return None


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
