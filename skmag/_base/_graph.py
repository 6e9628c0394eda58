"""What a model of one graph adds: its information criteria and its summary."""

from typing import Any

from numpy.typing import ArrayLike

from skmag._analysis._summary import summarize
from skmag._base._rows import FittedGaussian
from skmag._fitting._estimate import information_criteria
from skmag._record import record_of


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
