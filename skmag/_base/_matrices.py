"""What every fitted model holds: its matrices, its columns, and its stored form."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skmag._data._dask import stand_in
from skmag._data._distribution import DenseGaussian, Distribution
from skmag._data._inputs import as_rows, is_dask
from skmag._data._matrix import as_matrix
from skmag._data._statistics import Statistics
from skmag._data._suspicions import warn_of_unknown_mean
from skmag._fitting._columns import column_positions
from skmag._record import Backlog, FitRecord, record_of, require_covariance
from skmag._storage import from_state, to_state
from skmag._utils._checks import invalid_parameter
from skmag._utils._dense import cholesky, correlations, submatrix
from skmag._utils._labels import show_labels
from skmag._utils._memory import check_memory
from skmag._utils._sparse import sparse_matrix
from skmag._utils._types import Array, Labels


class FittedMatrices(EmpiricalCovariance):
    """The state that every estimator here has once it is fitted.

    The methods of EmpiricalCovariance are replaced: they lose rank on columns of unlike scale.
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

    def _allows_nan(self) -> bool:
        return isinstance(self.missing, str) and self.missing == "em"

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
