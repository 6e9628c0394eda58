"""The regressor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from skmag._data._cells import conditional
from skmag._data._frames import frame_labels
from skmag._data._inputs import CheckedTable, as_weights, column_labels, rows_and_precision
from skmag._data._rounding import rounding_of
from skmag._data._rows import take_rows
from skmag._prediction._joint import (
    JointPredictor,
    columns_to_model,
    fit_columns,
    graphs_of,
    margins_of,
    select,
    unfitted_estimator,
)
from skmag._utils._checks import invalid_parameter, is_number
from skmag._utils._labels import show_labels
from skmag._utils._types import Array, Labels, Mask, Node
from skmag.graph._convert import as_graph


class AncestralGraphRegressor(MultiOutputMixin, RegressorMixin, JointPredictor):
    """Predict targets, with intervals, from a joint distribution of the features and the targets.

    The prediction is the mean of a target given the observed features of its row, which is linear
    in them. X may hold NaN, in training and in prediction. A training row whose y is NaN still
    tells how the features vary together.

    Parameters
    ----------
    estimator : covariance estimator of skmag, default=None
        The model of the columns of X followed by those of y. By default it is
        `AncestralGraphEnsemble`, which needs no graph. A copy is fitted, with ``missing="em"``.
        With ``nu="auto"`` the intervals allow for heavy tails.

        A graph knows a target by the name of its series or column, or by its position after the
        features. A target with no name is ``y``, and several are ``y0``, ``y1`` and so on.

    Attributes
    ----------
    estimator_ : covariance estimator or None
        The fitted model. It lacks the columns that were empty, and those that were constant unless
        it has a `reg_covar`. It is None if that leaves no column.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only after a fit to a frame whose column names are all strings.

    See Also
    --------
    AncestralGraphImputer : Fill NaN from the same kind of model.
    sklearn.linear_model.BayesianRidge : A linear regression with standard deviations.

    Notes
    -----
    The intervals are those of the fitted distribution. The ensemble takes its width from held-out
    rows. A maximum-likelihood fit does not, so on few rows its intervals are too narrow.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skmag import AncestralGraphRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = AncestralGraphRegressor().fit(X[:300], y[:300])
    >>> round(model.score(X[300:], y[300:]), 1)
    0.5
    """

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the joint distribution of the features and the targets.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            It may hold NaN.
        y : array-like, series or data frame of shape (n_samples,) or (n_samples, n_targets)
            It may hold NaN. Its rows go with those of X by position, whatever its index.
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows with one label depend on each other.

        Returns
        -------
        self

        Examples
        --------
        >>> model = AncestralGraphRegressor().fit([[0], [1], [2], [3]], [1, 3, None, 6])
        >>> model.estimator_.covariance_.shape
        (2, 2)
        """
        estimator = unfitted_estimator(self.estimator)
        rows = take_rows(X, sample_weight, groups)
        features = CheckedTable(rows.values, rows.frame, rows.eps)
        targets, is_flat = _as_targets(y, len(rows.values))
        p = rows.values.shape[1]
        names = _joint_names(estimator, features, targets)
        _refuse_columns_with_no_node(estimator, names, p)
        table = _side_by_side(features, targets, names)
        margins = margins_of(table._replace(labels=names), rows.weights)
        _refuse_unseen(targets, rows.weights)
        kept = columns_to_model(estimator, margins)
        if self.estimator is None:
            estimator._n_targets = int(kept[p:].sum())
        self.estimator_ = fit_columns(estimator, table, names, kept, rows.weights, rows.groups)

        self._store_columns(features)
        self._modelled, self._centers = np.flatnonzero(kept), margins.centers[p:]
        self._target_labels, self._is_flat = frame_labels(y), is_flat
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return the mean of each target, given the observed features of its row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        return_std : bool, default=False
            Also return the standard deviation of each target about its prediction.

        Returns
        -------
        mean : ndarray of shape (n_samples,) or (n_samples, n_targets)
            It has as many axes as y had.
        std : ndarray of the same shape
            Only with `return_std`.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphRegressor(AncestralGraphCovariance("0 -> y"))
        >>> model.fit([[0], [1], [2], [3]], [1, 3, 2, 6]).predict([[2.5], [None]], return_std=True)
        (array([4.4, 3. ]), array([1.02469508, 1.87082869]))
        """
        n, targets = self._conditional(X)
        mean = self._per_target(n, targets and targets.mean(), self._centers)
        if return_std:
            return mean, self._per_target(n, targets and targets.std(), 0.0)
        return mean

    def predict_interval(self, X: ArrayLike, confidence_level: float = 0.95) -> tuple[Array, Array]:
        """Return the bounds between which each target lies with the given probability.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        confidence_level : float, default=0.95

        Returns
        -------
        low, high : ndarray of shape (n_samples,) or (n_samples, n_targets)
            Each has the shape of the predictions.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphRegressor(AncestralGraphCovariance("0 -> y"))
        >>> model.fit([[0], [1], [2], [3]], [1, 3, 2, 6]).predict_interval([[2.5]], 0.9)
        (array([2.7145...]), array([6.0854...]))
        """
        if not (is_number(confidence_level) and 0 < confidence_level < 1):
            raise invalid_parameter("confidence_level", confidence_level, "between 0 and 1")
        n, targets = self._conditional(X)
        low = high = None
        if targets is not None:
            low, high = targets.interval(confidence_level)
        return self._per_target(n, low, self._centers), self._per_target(n, high, self._centers)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R², as the mean over the targets. Each leaves out the rows where it is NaN.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : array-like, series or data frame of shape (n_samples,) or (n_samples, n_targets)
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> X, y = [[0], [1], [2], [3], [4]], [1, 3, 2, 6, None]
        >>> round(AncestralGraphRegressor(AncestralGraphCovariance()).fit(X, y).score(X, y), 2)
        0.7
        """
        predicted = self.predict(X)
        n, n_targets = len(predicted), len(self._centers)
        targets, weights = _as_targets(y, n)[0], as_weights(sample_weight, n, X=X)
        if targets.values.shape[1] != n_targets:
            raise ValueError(
                f"y has {targets.values.shape[1]} target(s), but the fit had {n_targets}."
            )
        fitted, given = self._target_labels, frame_labels(y)
        if fitted and given and fitted != given and set(fitted) == set(given):
            raise ValueError(
                f"The targets are {show_labels(given)}, but the fit had {show_labels(fitted)}. "
                "Pass the columns of y in the same order."
            )
        _refuse_unseen(targets, weights)
        if weights is None:
            weights = np.ones(n)
        scores = []
        for true, guess in zip(targets.values.T, predicted.reshape(n, -1).T):
            seen = ~np.isnan(true)
            scores.append(r2_score(true[seen], guess[seen], sample_weight=weights[seen]))
        return float(np.mean(scores))

    def _varying_targets(self) -> Mask:
        """Mark the targets that the fitted estimator has. The others are constant."""
        return np.isin(self.n_features_in_ + np.arange(len(self._centers)), self._modelled)

    def _conditional(self, X: Any) -> tuple[int, Any]:
        """Return the number of rows, and the distribution of the targets that vary, if any do."""
        rows = self._matching_rows(X)
        if not self._varying_targets().any():
            return len(rows), None
        table = np.hstack([rows, np.full((len(rows), len(self._centers)), np.nan)])
        hidden = np.flatnonzero(self._modelled >= self.n_features_in_)
        distribution = self.estimator_._distribution()
        return len(rows), conditional(distribution, select(table, self._modelled), hidden)

    def _per_target(self, n: int, of_varying: Array | None, of_constant: Array | float) -> Array:
        """Lay out a figure for n rows in the shape of y."""
        result = np.full((n, len(self._centers)), of_constant)
        if of_varying is not None:
            result[:, self._varying_targets()] = of_varying
        if self._is_flat:
            return result[:, 0]
        return result

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # The user's graph may say that the targets do not depend on the features.
        given = [getattr(self.estimator, name, None) for name in ("graph", "graphs")]
        tags.regressor_tags.poor_score = any(graph is not None for graph in given)
        return tags


def _as_targets(y: Any, n_rows: int) -> tuple[CheckedTable, bool]:
    """Return y as named columns, and whether it had a single axis."""
    if y is None:
        raise ValueError("This regressor requires y to be passed, but the target y is None.")
    name, is_flat = getattr(y, "name", None), False
    if frame_labels(y) is None:
        if hasattr(y, "to_frame"):
            y, is_flat = y.to_frame(), True
        elif (y := np.asanyarray(y)).ndim == 1:
            y, is_flat = y[:, None], True
    try:
        values, labels, eps = rows_and_precision(y)
    except ValueError as fault:
        raise ValueError(f"y cannot be used as targets. {fault}") from None
    if len(values) != n_rows:
        raise ValueError(
            f"y has {len(values)} rows, but X has {n_rows}. Give one row of y for each."
        )
    if is_flat:
        labels = (name,)
    if labels is None or not all(isinstance(label, str) and label for label in labels):
        labels = tuple(f"y{j}" for j in range(values.shape[1]))
        if len(labels) == 1:
            labels = ("y",)
    if np.isinf(values).any():
        raise ValueError("y contains infinity. Drop those rows, or set such targets to NaN.")
    return CheckedTable(values, labels, eps), is_flat


def _refuse_unseen(targets: CheckedTable, weights: Array | None) -> None:
    """Refuse a target with fewer than two values, from which no spread can be told."""
    seen = ~np.isnan(targets.values)
    if weights is not None:
        seen &= (weights > 0)[:, None]
    for label, count in zip(targets.labels or (), seen.sum(axis=0)):
        if count < 2:
            raise ValueError(
                f"The target {label!r} has a value in {count} sample(s). Give at least two rows "
                "in which it is not NaN."
            )


def _joint_names(estimator: Any, features: CheckedTable, targets: CheckedTable) -> Labels:
    """Return the names of the features and then of the targets, or None to go by position."""
    p, given = features.values.shape[1], estimator.feature_names
    of_targets: tuple[Node, ...] = targets.labels or ()
    if given is not None and np.size(given) == p + len(of_targets):
        names = column_labels(given, None, p + len(of_targets)) or ()
        return (*(column_labels(names[:p], features.labels, p) or ()), *names[p:])
    of_features = column_labels(given, features.labels, p)
    if of_features is None or of_features == tuple(range(p)):
        nodes = {node for graph in graphs_of(estimator) for node in as_graph(graph).nodes}
        if nodes.isdisjoint(of_targets):
            return None
        of_features = tuple(range(p))
    if repeated := [label for label in of_targets if label in of_features]:
        if graphs_of(estimator):
            raise ValueError(
                f"{show_labels(repeated)} names both a column of X and a target, so the graph "
                "could mean either. Drop it from X, or give y another name."
            )
        # Without a graph the names of the targets serve only to tell the columns apart.
        while not set(of_targets).isdisjoint(of_features):
            of_targets = tuple(f"{label}_" for label in of_targets)
    return of_features + of_targets


def _refuse_columns_with_no_node(estimator: Any, names: Labels, p: int) -> None:
    """Refuse a graph that leaves out columns. The estimator's advice would look for y in X."""
    if names is None or getattr(estimator, "extra_features", None) != "error":
        return
    for graph in graphs_of(estimator):
        nodes = set(as_graph(graph).nodes)
        if not nodes < set(names):
            continue
        if targets := [name for name in names[p:] if name not in nodes]:
            raise ValueError(
                f"The graph has no node for the target {show_labels(targets)}, so nothing would "
                "predict it. Add it to the graph, with its edges."
            )
        features = [name for name in names[:p] if name not in nodes]
        raise ValueError(
            f"The graph has no node for {show_labels(features)} of X. Drop such columns from X, "
            'add them to the graph, or give the estimator extra_features="independent", so that '
            "the predictions ignore them."
        )


def _side_by_side(features: CheckedTable, targets: CheckedTable, names: Labels) -> CheckedTable:
    """Join X and y, and keep the precision that each column came in."""
    values = np.hstack([features.values, targets.values], dtype=np.float64)
    eps = []
    for part in features, targets:
        rounding = rounding_of(part.values, part.eps)
        eps.append(rounding.eps if rounding else np.zeros(part.values.shape[1]))
    joined = np.concatenate(eps)
    return CheckedTable(values, features.labels and names, joined if joined.any() else None)
