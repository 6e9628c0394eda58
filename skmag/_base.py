"""What a fitted model can do: score rows, and draw new ones."""

import operator
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skmag._analysis._summary import summarize
from skmag._data._cells import cell_scores, conditional
from skmag._data._dask import NO_ROWS, as_rows_or_dask, map_reduce, stand_in
from skmag._data._distribution import DenseGaussian, Distribution
from skmag._data._inputs import as_rows, as_weights, is_dask
from skmag._data._matrix import as_matrix
from skmag._data._statistics import Statistics
from skmag._data._suspicions import warn_of_unknown_mean
from skmag._fitting._columns import column_positions
from skmag._fitting._estimate import information_criteria
from skmag._record import Backlog, FitRecord, record_of, require_covariance
from skmag._storage import from_state, to_state
from skmag._utils._checks import as_seed, check_count, invalid_parameter
from skmag._utils._dense import cholesky, correlations, submatrix
from skmag._utils._labels import show_labels
from skmag._utils._memory import check_memory
from skmag._utils._sparse import sparse_matrix
from skmag._utils._types import Array, Labels


class FittedGaussian(EmpiricalCovariance):
    """The methods that every estimator here has once it is fitted.

    Those of EmpiricalCovariance are replaced, since they lose rank on columns of unlike scale.
    """

    # With routing on, a search hands `groups` to its splitter alone, unless a model asks for them.
    __metadata_request__fit: ClassVar = {"groups": False}

    missing: str = "error"
    nu: float | str | None = None
    _fitted: FitRecord
    _backlog: Backlog | None = None
    location_: Array
    covariance_: Array
    precision_: Array | None
    coef_: Array
    residual_covariance_: Array
    undirected_precision_: Array
    n_features_in_: int

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __getstate__(self) -> dict[str, Any]:
        return to_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(from_state(state))

    def _distribution(self) -> Distribution:
        record = record_of(self)
        gaussian = record.sparse or DenseGaussian(
            self.covariance_, self.get_precision(), record.log_det
        )
        return Distribution(self.location_, gaussian, record.log_det, record.labels, record.nu)

    def get_precision(self) -> Array:
        """Return the inverse of the covariance, whether or not it was stored.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            A sparse array after a fit with ``store_covariance=False``.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphCovariance("0; 1", store_precision=False)
        >>> model.fit([[0, 0], [2, 4]]).get_precision()
        array([[1.  , 0.  ],
               [0.  , 0.25]])
        """
        record = record_of(self)
        if self.precision_ is not None:
            return self.precision_
        if record.sparse is not None:
            return record.sparse.sparse_precision()
        precision = self.undirected_precision_.copy()
        arrowed = np.flatnonzero(self.residual_covariance_.diagonal())
        if len(arrowed):
            omega = cholesky(submatrix(self.residual_covariance_, arrowed))
            to_residuals = (np.eye(len(precision)) - self.coef_)[arrowed]
            whitened = linalg.solve_triangular(omega, to_residuals, lower=True)
            precision += whitened.T @ whitened
        return precision

    def get_covariance(self, columns: Any = None) -> Array:
        """Return the covariance of some columns, whether or not the whole of it was stored.

        Parameters
        ----------
        columns : list of names or positions, or a boolean mask, default=None
            By default all of them. As in a graph, an integer is a position unless the columns are
            named by integers.

        Returns
        -------
        ndarray of shape (n_columns, n_columns)
            A new array, in the order of `columns`.

        See Also
        --------
        get_precision : The inverse of the whole covariance.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphCovariance("0; 1", store_covariance=False)
        >>> model.fit([[0, 0], [2, 4]]).get_covariance([1])
        array([[4.]])
        """
        record = record_of(self)
        positions = column_positions(columns, record.labels, self.n_features_in_)
        what = f"The covariance of {len(positions):,} columns"
        check_memory(len(positions) ** 2, what, "Ask for fewer, with get_covariance(columns).")
        if record.sparse is None:
            return submatrix(self.covariance_, positions)
        return record.sparse.covariance(positions)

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

    def _allows_nan(self) -> bool:
        return isinstance(self.missing, str) and self.missing == "em"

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

    def get_partial_correlation(self) -> Array:
        """Return the correlation of each pair of columns, given all the others.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            With ones on its diagonal. A sparse array after a fit with ``store_covariance=False``.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> covariance = [[1, 0.6, 0.3], [0.6, 1, 0.6], [0.3, 0.6, 1]]
        >>> model = AncestralGraphCovariance("0 -- 1 -- 2").fit_covariance(covariance, 50)
        >>> model.get_partial_correlation()[0].round(2)
        array([1.  , 0.51, 0.  ])
        """
        self._regular_distribution("get_partial_correlation")
        precision: Any = self.get_precision()
        if isinstance(precision, np.ndarray):
            partial_correlations = 0 - correlations(precision)
            np.fill_diagonal(partial_correlations, 1)
            return partial_correlations
        entries, roots = precision.tocoo(), np.sqrt(precision.diagonal())
        rows, columns = entries.row, entries.col
        values = np.where(rows == columns, 1, -entries.data / roots[rows] / roots[columns])
        return sparse_matrix(len(roots), rows, columns, values)

    def _regular_distribution(self, what: str) -> Distribution:
        if record_of(self).log_det == np.inf:
            raise ValueError(
                f"{what} has no meaning, since the fitted covariance is singular. Fit it with a "
                'sparse graph, or set shrinkage (such as "oas").'
            )
        return self._distribution()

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

    def error_norm(
        self,
        comp_cov: ArrayLike,
        norm: str = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """Return the distance of `covariance_` from another matrix.

        Parameters
        ----------
        comp_cov : array-like or data frame of shape (n_features, n_features)
        norm : {"frobenius", "spectral"}, default="frobenius"
        scaling : bool, default=True
            Divide the squared norm by the number of features.
        squared : bool, default=True

        Returns
        -------
        float

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> AncestralGraphCovariance().fit([[-1], [1]]).error_norm([[3]])
        4.0
        """
        require_covariance(self, "error_norm")
        labels = self._labels() or tuple(range(self.n_features_in_))
        other = as_matrix(comp_cov, "comp_cov", labels)[0]
        if other.shape != self.covariance_.shape:
            raise invalid_parameter(
                "The shape of comp_cov", other.shape, str(self.covariance_.shape)
            )
        if norm not in ("frobenius", "spectral"):
            raise invalid_parameter("norm", norm, '"frobenius" or "spectral"')
        return float(super().error_norm(other, norm, scaling, squared))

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

    def _matching_rows(self, X: Any, allow_empty: bool = False) -> np.ndarray:
        """Return new rows as an array, if their columns are those of the fit."""
        record = record_of(self)
        rows, labels = as_rows(X, allow_empty)
        self._check_columns(X, labels, rows.shape[1])
        if not (record.moments.has_mean or record.assume_centered):
            warn_of_unknown_mean(rows, record.moments, record.labels)
        return rows

    def _labels(self) -> Labels:
        return (self._backlog or self._fitted).labels

    def _check_columns(self, X: Any, labels: Labels, p: int) -> None:
        check_columns(self, self._labels(), X, labels, p)

    def _store_shape(self, statistics: Statistics) -> Self:
        if self.__sklearn_is_fitted__():
            self.nu_ = self._fitted.nu
        n, p, frame = statistics.moments.n, len(statistics.moments.origin), statistics.frame
        self.n_samples_, self.n_features_in_ = int(n) if n == int(n) else n, p
        if frame is not None and all(isinstance(label, str) for label in frame):
            self.feature_names_in_ = np.array(frame, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._allows_nan()
        return tags


def _sums(
    distribution: Distribution, allow_nan: bool, rows: np.ndarray, weights: Any, eps: Any = None
) -> Array:
    """Return the log-likelihood of rows, the weight of those with a value, and that of all."""
    measures = distribution.measure(rows, allow_nan)
    weights = np.ones(len(rows)) if weights is None else weights
    used = (weights > 0) & (measures.n_observed > 0)
    total = weights[used] @ distribution.log_densities(measures)[used]
    return np.array([total, weights[used].sum(), weights.sum()])


def check_columns(model: Any, fitted: Labels, X: Any, labels: Labels, p: int) -> None:
    """Refuse X, with p columns and these `labels`, unless they are the `fitted` ones of a model."""
    if hasattr(model, "feature_names_in_") and labels != fitted:
        validate_data(model, stand_in(X) if is_dask(X) else X, reset=False, skip_check_array=True)
    if p != model.n_features_in_:
        raise ValueError(
            f"X has {p} features, but {type(model).__name__} is expecting "
            f"{model.n_features_in_} features as input."
        )
    # scikit-learn lets some frames through, such as those with integer labels.
    positions = tuple(range(p))
    expected = fitted or positions
    if labels is None or labels == expected:
        return
    # Labels that are mere positions name nothing, unless the other side has numbers too.
    sides = labels, expected
    if positions in sides and not all(isinstance(side[0], int) for side in sides):
        return
    raise ValueError(
        f"The columns are {show_labels(labels)}, but the model was fitted to "
        f"{show_labels(expected)}. Pass the same columns in the same order."
    )


class FittedGraph(FittedGaussian):
    """The further methods of a Gaussian that maximizes the likelihood under one graph."""

    log_likelihood_: float

    def aic(self, X: ArrayLike | None = None) -> float:
        """Return Akaike's information criterion. Lower is better.

        The means count as parameters unless `assume_centered` was set.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features), default=None
            By default the training data.

        Returns
        -------
        float

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> round(AncestralGraphCovariance().fit([[-1], [1]]).aic(), 3)
        9.676
        """
        return self._criteria(X)[0]

    def bic(self, X: ArrayLike | None = None) -> float:
        """Return the Bayesian information criterion. Lower is better.

        The means count as parameters unless `assume_centered` was set.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features), default=None
            By default the training data.

        Returns
        -------
        float

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> round(AncestralGraphCovariance().fit([[-1], [1]]).bic(), 3)
        7.062
        """
        return self._criteria(X)[1]

    def _criteria(self, X: ArrayLike | None) -> tuple[float, float]:
        record = record_of(self)
        if X is None:
            return information_criteria(self.log_likelihood_, record.n_parameters, record.n_samples)
        total, n = self._totals(X, None)
        return information_criteria(total, record.n_parameters, n)

    def summary(self) -> Any:
        """Return one screen on the fit: its test and indices, the estimates, and any caveats.

        `skmag.inference` has the same figures as values, and more.

        Returns
        -------
        object
            Prints as text, and shows as HTML in a notebook.

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphCovariance("0; 1").fit_covariance([[1, 0.6], [0.6, 1]], 9)
        >>> model.summary()
        AncestralGraphCovariance: 2 variables, 9 samples
        ...
        Deviance        4.017 on 1 df, p = 0.045
        ...
        """
        return summarize(self)
