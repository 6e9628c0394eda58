"""What every fitted model can do with rows: score, fill in, explain and draw them."""

import operator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skmag._base._matrices import FittedMatrices
from skmag._data._cells import cell_scores, conditional
from skmag._data._dask import NO_ROWS, as_rows_or_dask, map_reduce
from skmag._data._distribution import Distribution
from skmag._data._inputs import as_weights, is_dask
from skmag._fitting._columns import column_positions
from skmag._utils._checks import as_seed, check_count
from skmag._utils._types import Array


class FittedGaussian(FittedMatrices):
    """The methods that every estimator here has for rows, all through its `Distribution`."""

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the squared Mahalanobis distance of each row from `location_`.

        With ``missing="em"`` it is that of the row's observed entries.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> AncestralGraphCovariance("0; 1").fit([[0, 0], [2, 4]]).mahalanobis([[1, 2], [4, 2]])
        array([0., 9.])
        """
        rows = self._matching_rows(X, allow_empty=True)
        return self._distribution().measure(rows, self._allows_nan()).distances

    def impute(self, X: ArrayLike) -> Array:
        """Replace each NaN by its mean under the model, given the rest of its row.

        The result varies less than real data would. To fit, pass the NaN with ``missing="em"``.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            A new array. The observed entries are unchanged.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphCovariance("0 -> 1").fit([[0, 1], [1, 3], [2, 2], [3, 6]])
        >>> model.impute([[2.5, float("nan")], [float("nan"), float("nan")]])
        array([[2.5, 4.4],
               [1.5, 3. ]])
        """
        rows = self._matching_rows(X, allow_empty=True)
        return self._distribution().impute(rows)

    def conditional(self, X: ArrayLike, columns: Any) -> Any:
        """Return the distribution of some columns, given the other observed cells of each row.

        The named columns are hidden together, so what X holds in them has no effect.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            NaN is a cell that is not known.
        columns : list of names or positions, or a boolean mask
            As in `get_covariance`.

        Returns
        -------
        frozen scipy.stats distribution of shape (n_samples, n_columns)
            A ``norm``, or a ``t`` if `nu_` is finite. It describes each cell by itself.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphCovariance("0 -> 1").fit([[0, 1], [1, 3], [2, 2], [3, 6]])
        >>> cell = model.conditional([[2.5, float("nan")]], [1])
        >>> cell.mean().round(2), cell.std().round(2)
        (array([[4.4]]), array([[1.02]]))
        """
        rows = self._matching_rows(X, allow_empty=True)
        positions = column_positions(columns, self._fitted.labels, self.n_features_in_)
        if not len(positions):
            raise ValueError("columns is empty. Name at least one column to hide.")
        return conditional(self._distribution(), rows, positions)

    def cell_scores(self, X: ArrayLike) -> Array:
        """Return how surprising each cell is, given the other observed cells of its row.

        Under the model each score is standard normal. It is positive where the cell is higher than
        the rest of its row leads to expect. The largest in size points to what is odd in a row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            NaN where X is NaN.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> AncestralGraphCovariance("0; 1").fit([[0, 0], [2, 4]]).cell_scores([[4, 0]])
        array([[ 3., -1.]])
        """
        rows = self._matching_rows(X, allow_empty=True)
        return cell_scores(self._regular_distribution("cell_scores"), rows)

    def tail_probability(self, X: ArrayLike) -> Array:
        """Return for each row the chance that the model gives one at least as far out.

        A row with NaN is judged by its observed cells. The fit is taken as exact, so a fit to few
        rows finds new ones too improbable, and so does a Gaussian on rows with heavy tails.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> AncestralGraphCovariance().fit([[-1], [1]]).tail_probability([[0], [1.96]]).round(3)
        array([1.  , 0.05])
        """
        rows = self._matching_rows(X, allow_empty=True)
        distribution = self._regular_distribution("tail_probability")
        return distribution.tail_probabilities(distribution.measure(rows, allow_nan=True))

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log density of each row or, with ``missing="em"``, of its observed entries.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> AncestralGraphCovariance().fit([[-1], [1]]).score_samples([[0], [2]]).round(3)
        array([-0.919, -2.919])
        """
        rows, distribution = self._matching_rows(X, allow_empty=True), self._distribution()
        return distribution.log_densities(distribution.measure(rows, self._allows_nan()))

    def score(
        self, X_test: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean log density of the rows. Higher is better.

        Rows that are all NaN do not count, as in `fit`.

        Parameters
        ----------
        X_test : array-like or data frame of shape (n_samples, n_features)
            A Dask array or frame is scored where it lies.
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.

        Returns
        -------
        float

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> round(AncestralGraphCovariance().fit([[-1], [1]]).score([[0], [2]]), 3)
        -1.919
        """
        total, weight = self._totals(X_test, sample_weight)
        return total / weight

    def _totals(self, X: Any, sample_weight: Any) -> list[float]:
        """Return the log-likelihood of rows, and the weight of those that are not all NaN."""
        summarize = partial(_sums, self._distribution(), self._allows_nan())
        if is_dask(X):
            self._check_columns(X, as_rows_or_dask(X)[1], X.shape[1])
            sums = map_reduce(X, sample_weight, summarize, operator.add)
        else:
            rows = self._matching_rows(X)
            sums = summarize(rows, as_weights(sample_weight, len(rows), X=X))
        if sums is None or not sums[2]:
            raise ValueError(NO_ROWS)
        if not sums[1]:
            raise ValueError("Every value of X is NaN. Give rows with observed values.")
        return sums[:2].tolist()

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Draw rows from the fitted distribution.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, RandomState, Generator or None, default=None

        Returns
        -------
        ndarray of shape (n_samples, n_features)

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> AncestralGraphCovariance("0; 1").fit([[0, 0], [2, 4]]).sample(3, random_state=0).shape
        (3, 2)
        """
        distribution = self._distribution()
        check_count("n_samples", n_samples)
        return distribution.draw(n_samples, np.random.default_rng(as_seed(random_state)))


def _sums(
    distribution: Distribution, allow_nan: bool, rows: np.ndarray, weights: Any, eps: Any = None
) -> Array:
    """Return the log-likelihood of rows, the weight of those with a value, and that of all."""
    measures = distribution.measure(rows, allow_nan)
    weights = np.ones(len(rows)) if weights is None else weights
    used = (weights > 0) & (measures.n_observed > 0)
    total = weights[used] @ distribution.log_densities(measures)[used]
    return np.array([total, weights[used].sum(), weights.sum()])
