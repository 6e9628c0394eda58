"""The imputer."""

import zlib
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from skmag._data._inputs import CheckedTable
from skmag._data._rows import take_rows
from skmag._data._shrinkage import is_cv
from skmag._ensemble import AncestralGraphEnsemble
from skmag._prediction._joint import (
    JointPredictor,
    columns_to_model,
    fit_columns,
    margins_of,
    select,
    unfitted_estimator,
)
from skmag._utils._checks import as_seed, invalid_parameter, warn
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Indices

_FLAGS = "sample_posterior", "add_indicator", "keep_empty_features"


class AncestralGraphImputer(OneToOneFeatureMixin, TransformerMixin, JointPredictor):
    """Fill each NaN from the rest of its row, under a joint distribution of the columns.

    The distribution is fitted to the incomplete rows by EM. A missing cell gets its mean given the
    observed cells of its row, or else a random draw. Observed cells come back unchanged.

    Parameters
    ----------
    estimator : covariance estimator of skmag, default=None
        The model of the columns, such as ``AncestralGraphCovariance(graph)``. By default it is
        `AncestralGraphEnsemble`, which needs no graph. A copy is fitted, with ``missing="em"``.
    sample_posterior : bool, default=False
        Draw the missing cells of each row together, for multiple imputation. The model is then
        fitted with random weights on the rows (a Bayesian bootstrap), so that imputers with
        different `random_state` also differ by the uncertainty of the fit.
    add_indicator : bool, default=False
        Append a column of 0 and 1 for each column that had NaN in `fit`.
    keep_empty_features : bool, default=False
        Fill a column that had no value in `fit` with 0. By default it is dropped, with a warning.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the draws, and the default estimator.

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
    AncestralGraphRegressor : Predict a target from the same kind of model.
    sklearn.impute.IterativeImputer : Fill NaN by a regression for each column, in turns.

    Notes
    -----
    Whether a cell is missing may depend on the observed cells of its row, but not on its own value.
    A filled value is a real number, even in a column of counts or of 0 and 1.

    References
    ----------
    Rubin, D. B. (1981). The Bayesian bootstrap. Annals of Statistics 9, 130-134.

    Examples
    --------
    >>> import numpy as np
    >>> from skmag import AncestralGraphCovariance, AncestralGraphImputer
    >>> X = [[0, 1], [1, 3], [2, 2], [3, 6], [2.5, np.nan]]
    >>> AncestralGraphImputer(AncestralGraphCovariance("0 -> 1")).fit_transform(X)[-1].round(2)
    array([2.5, 4.4])
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        sample_posterior: bool = False,
        add_indicator: bool = False,
        keep_empty_features: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.sample_posterior = sample_posterior
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the joint distribution of the columns.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            It may hold NaN.
        y : ignored
        sample_weight : array-like of shape (n_samples,), default=None
            Counts: a weight of 2 is the row twice.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows with one label depend on each other.

        Returns
        -------
        self

        Examples
        --------
        >>> AncestralGraphImputer().fit([[0, 1], [1, None], [2, 2]]).estimator_
        AncestralGraphEnsemble(missing='em')
        """
        for name in _FLAGS:
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise invalid_parameter(name, getattr(self, name), "True or False")
        seed = as_seed(self.random_state)
        estimator = unfitted_estimator(self.estimator, seed)
        rows = take_rows(X, sample_weight, groups, estimator.feature_names)
        table, weights = CheckedTable(rows.values, rows.frame, rows.eps), rows.weights
        margins = margins_of(table._replace(labels=rows.labels), weights)
        codes = rows.groups
        if self.sample_posterior:
            weights = _bootstrap_weights(len(rows.values), weights, codes, seed)
            if not _takes_groups(estimator):
                # The weights have used them, so the estimator must not advise leaving them out.
                codes = None
        kept = columns_to_model(estimator, margins)
        self.estimator_ = fit_columns(estimator, table, rows.labels, kept, weights, codes)

        self._store_columns(table)
        self._modelled = np.flatnonzero(kept)
        self._centers, self._spreads = margins.centers, margins.spreads
        self._dropped = (margins.n_observed == 0) & (not self.keep_empty_features)
        self._draws = bool(self.sample_posterior)
        self._indicated = np.isnan(rows.values).any(axis=0) & bool(self.add_indicator)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the rows with their NaN filled.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            A new array, of float32 if X is, and otherwise of float64. `set_output` makes it a
            frame. The columns are those of `get_feature_names_out`.

        Examples
        --------
        >>> imputer = AncestralGraphImputer(add_indicator=True).fit([[0, 7], [1, None], [2, 7]])
        >>> imputer.transform([[5, None]])
        array([[5., 7., 1.]])
        """
        rows = self._matching_rows(X)
        dtype = np.float32 if rows.dtype == np.float32 else np.float64
        filled: np.ndarray = rows.astype(dtype)
        if self.estimator_ is not None:
            filled[:, self._modelled] = self._completed(rows)
        np.copyto(filled, self._centers, where=np.isnan(filled), casting="same_kind")
        if self._dropped.any():
            empty = show_columns(np.flatnonzero(self._dropped), self._labels)
            warn(
                f"No value was observed in {empty} during fit, so the result lacks such columns. "
                "Set keep_empty_features=True to fill them with 0."
            )
            filled = filled[:, ~self._dropped]
        if self._indicated.any():
            filled = np.hstack([filled, np.isnan(rows[:, self._indicated])], dtype=dtype)
        return filled

    def _completed(self, rows: np.ndarray) -> Array:
        """Return the modelled columns, with means or draws for their NaN."""
        distribution, table = self.estimator_._distribution(), select(rows, self._modelled)
        if not self._draws:
            return distribution.impute(table)
        # The rows are part of the seed, or else every batch would get the same noise. In standard
        # units and rounded, they give the same seed after a change of units.
        standardized = (rows - self._centers) / np.where(self._spreads > 0, self._spreads, np.inf)
        cells = np.nan_to_num(standardized).round(3) + 0.0  # the sum turns -0.0 into 0.0
        rng = np.random.default_rng([as_seed(self.random_state), zlib.crc32(cells.tobytes())])
        return distribution.impute(table, rng)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the columns that `transform` gives.

        Parameters
        ----------
        input_features : array-like of str of shape (n_features,), default=None
            By default `feature_names_in_`, or else x0, x1 and so on.

        Returns
        -------
        ndarray of str objects of shape (n_features_out,)

        Examples
        --------
        >>> imputer = AncestralGraphImputer(add_indicator=True).fit([[0, 7], [1, None], [2, 7]])
        >>> imputer.get_feature_names_out(["age", "dose"]).tolist()
        ['age', 'dose', 'missingindicator_dose']
        """
        names = super().get_feature_names_out(input_features)
        indicators = [f"missingindicator_{name}" for name in names[self._indicated]]
        return np.array([*names[~self._dropped], *indicators], dtype=object)


def _takes_groups(estimator: Any) -> bool:
    """Tell whether groups change the estimator's fit, or its standard errors."""
    if isinstance(estimator, AncestralGraphEnsemble):
        return True
    return is_cv(estimator.shrinkage) or getattr(estimator, "standard_errors", None) == "robust"


def _bootstrap_weights(n: int, counts: Array | None, groups: Indices | None, seed: int) -> Array:
    """Draw the weights of a Bayesian bootstrap of n rows, which keep the total of their counts.

    Unlike a resample they leave no row out, so no column turns constant or empty.
    """
    rng = np.random.default_rng(seed)
    if counts is None:
        counts = np.ones(n)
    if groups is None:
        # Each whole copy of a row draws its own weight. A fraction of a row is one draw.
        copies = np.maximum(counts, 1)
        weights = counts * rng.gamma(copies) / copies
    else:
        weights = counts * rng.exponential(size=groups.max() + 1)[groups]
    return weights * (counts.sum() / weights.sum())
