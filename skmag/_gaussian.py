"""What a fitted model can do: score rows, and draw new ones."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from skmag._inputs import as_rows, as_weights, refuse_non_finite
from skmag._moments import chunks
from skmag._parameters import as_seed, is_count, refuse
from skmag._record import FitRecord
from skmag._solvers._dense import Array, cholesky, submatrix
from skmag.graph._labels import show_labels


class FittedGaussian(EmpiricalCovariance):
    """The methods of AncestralGraphCovariance that need a fit.

    Those of EmpiricalCovariance are replaced, since they lose rank on columns of unlike scale.
    """

    _fitted: FitRecord
    location_: Array
    covariance_: Array
    precision_: Array | None
    coef_: Array
    residual_covariance_: Array
    undirected_precision_: Array
    log_likelihood_: float
    n_features_in_: int

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def get_precision(self) -> Array:
        """Return the inverse of the covariance, whether or not it was stored.

        Returns
        -------
        ndarray of shape (n_features, n_features)

        Examples
        --------
        >>> from skmag import AncestralGraphCovariance
        >>> model = AncestralGraphCovariance("0; 1", store_precision=False)
        >>> model.fit([[0, 0], [2, 4]]).get_precision()
        array([[1.  , 0.  ],
               [0.  , 0.25]])
        """
        check_is_fitted(self)
        if self.precision_ is not None:
            return self.precision_
        precision = self.undirected_precision_.copy()
        arrowed = np.flatnonzero(self.residual_covariance_.diagonal())
        if len(arrowed):
            omega = cholesky(submatrix(self.residual_covariance_, arrowed))
            to_residuals = (np.eye(len(precision)) - self.coef_)[arrowed]
            whitened = linalg.solve_triangular(omega, to_residuals, lower=True)
            precision += whitened.T @ whitened
        return precision

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the squared Mahalanobis distance of each row from `location_`.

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
        rows = self._matching_rows(X)
        precision = self.get_precision()
        distances = np.empty(len(rows))
        with np.errstate(all="ignore"):
            for chunk in chunks(rows.shape):
                centered = np.subtract(rows[chunk], self.location_, dtype=np.float64, order="C")
                weighted = linalg.blas.dgemm(1.0, precision.T, centered.T).T
                distances[chunk] = np.einsum("ij,ij->i", weighted, centered)
        if not np.isfinite(distances).all():
            refuse_non_finite(rows, self._fitted.labels)
            distances[~np.isfinite(distances)] = np.inf
        return np.maximum(distances, 0, out=distances)

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log density of each row.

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
        distances = self.mahalanobis(X)
        return -(distances + self._fitted.log_det + self.n_features_in_ * math.log(2 * math.pi)) / 2

    def score(
        self, X_test: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean log density of the rows. Higher is better.

        Parameters
        ----------
        X_test : array-like or data frame of shape (n_samples, n_features)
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
        densities = self.score_samples(X_test)
        weights = as_weights(sample_weight, len(densities))
        if weights is None:
            return float(densities.mean())
        return float(np.average(densities[weights > 0], weights=weights[weights > 0]))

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
        return -2 * self._log_likelihood(X)[0] + 2 * self._fitted.n_parameters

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
        log_likelihood, n = self._log_likelihood(X)
        return -2 * log_likelihood + math.log(n) * self._fitted.n_parameters

    def _log_likelihood(self, X: ArrayLike | None) -> tuple[float, float]:
        check_is_fitted(self)
        if X is None:
            return self.log_likelihood_, self._fitted.n_samples
        densities = self.score_samples(X)
        return float(densities.sum()), len(densities)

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
        check_is_fitted(self)
        other, labels = as_rows(comp_cov)
        if other.shape != self.covariance_.shape:
            raise refuse("The shape of comp_cov", other.shape, str(self.covariance_.shape))
        if norm not in ("frobenius", "spectral"):
            raise refuse("norm", norm, '"frobenius" or "spectral"')
        self._check_labels(labels)
        return float(super().error_norm(other, norm, scaling, squared))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Draw rows from the fitted Gaussian.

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
        check_is_fitted(self)
        if not is_count(n_samples):
            raise refuse("n_samples", n_samples, "a positive integer")
        scale = np.sqrt(self.covariance_.diagonal())
        draws = np.random.default_rng(as_seed(random_state)).multivariate_normal(
            np.zeros(len(scale)),
            self.covariance_ / np.outer(scale, scale),
            n_samples,
            method="cholesky" if self._fitted.log_det < np.inf else "eigh",
        )
        return self.location_ + draws * scale

    def _matching_rows(self, X: Any) -> np.ndarray:
        """Return new rows as an array, if their columns are those of the fit."""
        check_is_fitted(self)
        rows, labels = as_rows(X)
        if hasattr(self, "feature_names_in_") and labels != self._fitted.labels:
            validate_data(self, X, reset=False, skip_check_array=True)
        if rows.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {rows.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        self._check_labels(labels)
        return rows

    def _check_labels(self, labels: tuple[Any, ...] | None) -> None:
        """Refuse the frames that scikit-learn lets through, such as those with integer labels."""
        positions = tuple(range(self.n_features_in_))
        expected = self._fitted.labels or positions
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
