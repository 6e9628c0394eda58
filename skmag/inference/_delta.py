"""The estimates of a fit with their covariance, and the delta method for functions of them.

A function f of estimates with the covariance V has about the variance g V g', where g is its
gradient. Several such functions are tested against zero by f' inv(G V G') f, which is chi-squared
(Wald, 1943). V is kept on the scale of the standardized model, where no unit can overflow it.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from skmag._analysis._caveats import graph_notes, why_no_estimates
from skmag._analysis._estimates import (
    fixed_by_standardizing,
    standardized_notes,
    standardizing_derivatives,
)
from skmag._analysis._information import joint_covariance, log_scale_gradient
from skmag._analysis._parameters import ARROW, UNDIRECTED, StandardizedModel
from skmag._record import fitted_model
from skmag._utils._types import Array, Indices

# An eigenvalue of a correlation matrix below this is rounding, or the error of a derivative.
_NEGLIGIBLE = 1e-10
# With so many rows or clusters, a 5% test rejects at most about 7% of true hypotheses, as
# benchmarks/wald_level.py measures.
_LEAST_ROWS = 20
_ROWS_PER_RESTRICTION = 10


class Estimates:
    """The parameters of a model, in the order of its table, and then the intercept of each column.

    `values` are what the user sees, and `values / units` are what `covariance` speaks of.
    """

    def __init__(self, model: Any, standardized: bool = False) -> None:
        self.fit = fit = StandardizedModel(fitted_model(model))
        self.standardized = standardized
        self.n_parameters = len(fit.values)
        self.are_valid = why_no_estimates(fit.model) is None
        intercepts = fit.location - fit.model.coef_ @ fit.location
        self.values = np.r_[fit.parameters.read(fit.model, standardized), intercepts]
        self.units = np.r_[fit.parameters.units(fit.scale), fit.scale]
        self._joint, notes = joint_covariance(fit)
        self.notes = [*notes, *graph_notes(fit.model)]
        if standardized:
            self.units[:] = 1
            self.notes = [*standardized_notes(fit), *self.notes]

    def why_no_intercepts(self) -> str | None:
        """Say why the intercepts are no estimates, if so."""
        if self.standardized:
            return "Standardized variables have no intercepts. Leave out standardized=True."
        if self.fit.record.assume_centered:
            return "With assume_centered=True the intercepts are zero, and are not estimated."
        if not self.fit.record.moments.has_mean:
            return "There are no intercepts without means. Give fit_covariance a location."
        return None

    def covariance(self, positions: Indices) -> Array:
        """Return the covariance of some estimates, which is NaN where it is not known."""
        if self._joint is None:
            return np.full((len(positions), len(positions)), np.nan)
        gradient = np.array([self._gradient(k) for k in positions.tolist()])
        return covariance_of(gradient.reshape(len(positions), len(self._joint)), self._joint)

    def _gradient(self, position: int) -> Array:
        """Differentiate an estimate by the standardized model's parameters and means."""
        fit, q = self.fit, self.n_parameters
        gradient = np.zeros(q + fit.p)
        if position >= q:
            # An intercept is a mean, less each slope times the mean of its source.
            source, kind, target = fit.parameters
            slopes = np.flatnonzero((kind == ARROW) & (target == position - q))
            gradient[slopes] = -(fit.location / fit.scale)[source[slopes]]
            gradient[q + source[slopes]] = -fit.values[slopes]
            gradient[position] = 1
        elif self.standardized:
            by_parameter, by_log_scale, of_log_scale, signs = self._standardizing
            gradient[:q] = by_parameter[position].toarray() + by_log_scale[position] @ of_log_scale
            gradient *= signs[position]
        else:
            gradient[position] = 1
        return gradient

    @cached_property
    def _standardizing(self) -> tuple[Any, Any, Array, Array]:
        by_parameter, by_log_scale = standardizing_derivatives(self.fit)
        of_log_scale = log_scale_gradient(self.fit, np.arange(self.n_parameters))
        signs = np.where(self.fit.parameters.kind == UNDIRECTED, -1.0, 1.0)
        signs[fixed_by_standardizing(self.fit)] = 0
        return by_parameter.tocsr(), by_log_scale, of_log_scale, signs


def covariance_of(gradient: Array, covariance: Array) -> Array:
    """Return G V G'. What is unknown in V blanks only the functions that depend on it."""
    used = np.flatnonzero(gradient.any(axis=0))
    gradient, covariance = gradient[:, used], covariance[np.ix_(used, used)]
    result = gradient @ np.nan_to_num(covariance) @ gradient.T
    unknown = gradient[:, np.isnan(covariance.diagonal())].any(axis=1)
    result[unknown] = result[:, unknown] = np.nan
    return result


def wald_statistic(values: Array, covariance: Array) -> float:
    """Test that all values are zero. The result is NaN for a singular or unknown covariance."""
    if not (covariance.diagonal() > 0).all():
        return np.nan
    errors = np.sqrt(covariance.diagonal())
    eigenvalues, vectors = linalg.eigh(covariance / errors / errors[:, None])
    if eigenvalues[0] < _NEGLIGIBLE:
        return np.nan
    return float(((values / errors) @ vectors) ** 2 @ (1 / eigenvalues))


def why_too_few(estimates: Estimates, n_restrictions: int) -> str | None:
    """Say how many rows or clusters a fit has, if they are too few for a joint Wald test."""
    record = estimates.fit.record
    count, unit = record.n_samples, "rows"
    if record.sandwich is not None and record.n_groups:
        count, unit = record.n_groups, "clusters"
    needed = _LEAST_ROWS + _ROWS_PER_RESTRICTION * n_restrictions
    # A sandwich is itself a noisy estimate.
    needed *= 1 if record.sandwich is None else 2
    if count >= needed:
        return None
    return f"only {count:,.10g} {unit}, where the test needs about {needed:,}"
