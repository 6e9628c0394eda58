"""The model with no constraint, in whose parameters the tests of a graph are worked out.

Those parameters are the variances, and the covariances of the pairs that some row observes.
"""

import math

import numpy as np
from scipy import linalg

from skmag._analysis._caveats import seen_together
from skmag._analysis._information import MAX_OBSERVED, InformationWith, inverse_of
from skmag._analysis._observed import batches, observed_information
from skmag._analysis._parameters import (
    BIDIRECTED,
    VARIANCE,
    ModelWithoutArrows,
    Parameters,
    StandardizedModel,
)
from skmag._analysis._student import efficiency
from skmag._record import FitRecord
from skmag._utils._dense import in_units_of, submatrix
from skmag._utils._types import Array, Indices


def all_moments(record: FitRecord) -> Parameters:
    """List the saturated model's parameters."""
    first, second = np.nonzero(np.triu(seen_together(record)))
    return Parameters(first, np.where(first == second, VARIANCE, BIDIRECTED), second)


def moment_positions(moments: Parameters, p: int) -> Indices:
    """Return the place of each pair of columns among `moments`, or -1, in shape (p, p)."""
    positions = np.full((p, p), -1)
    places = np.arange(len(moments.kind))
    positions[moments.source, moments.target] = positions[moments.target, moments.source] = places
    return positions


def saturated_model(record: FitRecord) -> ModelWithoutArrows | None:
    """Return the fit with no constraint, if it has a maximum."""
    if math.isnan(record.saturated_log_likelihood):
        return None
    location = np.zeros(len(record.nodes)) if record.assume_centered else record.moments.mean
    estimates = location, record.sample_covariance, record.saturated_nu
    return ModelWithoutArrows(record, all_moments(record), *estimates)


def moment_covariance(saturated: ModelWithoutArrows) -> Array | None:
    """Return the covariance of its parameters, for robust errors or NaN, if there is one."""
    record, size = saturated.record, len(saturated.parameters.kind)
    covariance = record.moment_covariance
    is_plain = record.sandwich is None and math.isinf(saturated.nu)
    if is_plain and record.incomplete is not None and size <= MAX_OBSERVED:
        covariance = inverse_of(observed_information(saturated, record.incomplete))
    return None if covariance is None else covariance[:size, :size]


def moment_slopes(fit: StandardizedModel, parameters: Parameters, moments: Parameters) -> Array:
    """Differentiate `moments` by `parameters`, both on the fit's scale. A moment has a row."""
    u, v, weight = fit.directions(parameters)
    at_u, at_v = fit.gram[fit.p :, u] * weight, fit.gram[fit.p :, v]
    first, _, second = moments
    return at_u[first] * at_v[second] + at_v[first] * at_u[second]


def moment_information(fit: StandardizedModel, moments: Parameters) -> Array:
    """Return the expected information of the average row on `moments`, at the fit's estimates.

    A pattern of observed columns has the information of complete rows on those columns. It is made
    of products of two entries of K, their precision, so one product of matrices sums all patterns.
    """
    first, _, second = moments
    rows, covariance = fit.record.incomplete, fit.gram[fit.p :, fit.p :]
    observed, shares = np.ones((1, fit.p), bool), np.ones(1)
    if rows is not None:
        observed, shares = rows.observed, np.bincount(rows.pattern, rows.ones**2) / fit.n
    products, of_size = np.zeros((2, len(first), len(first)))
    for batch in batches(np.arange(len(observed)), fit.p**2 // 8 + 1):
        pairs = observed[batch, :, None] & observed[batch, None]
        entries = (np.linalg.inv(np.where(pairs, covariance, np.eye(fit.p))) * pairs)[
            :, first, second
        ]
        kept = efficiency(fit.nu, observed[batch].sum(axis=1))
        products += (entries.T * (shares[batch] * kept)) @ entries
        if math.isfinite(fit.nu):
            of_size += (entries.T * (shares[batch] * (1 - kept))) @ entries
    # A pair that no row observes has an entry of zero in every K.
    products, at = np.pad(products, (0, 1)), moment_positions(moments, fit.p)
    information = products[at[np.ix_(first, first)], at[np.ix_(second, second)]]
    information += products[at[np.ix_(first, second)], at[np.ix_(second, first)]]
    weight = fit.directions(moments)[2]
    return (information - of_size) * np.outer(weight, weight)


class AsIfComplete:
    """How far a Gaussian fit's deviance would exceed that of a true graph, had the rows no NaN.

    Missing values hide misfit, so indices from the plain deviance flatter a model. This is FIML-C
    (V3) of Zhang and Savalei (2023). That deviance is about a quadratic form in the saturated
    estimates less the model's. For a true graph these are R times the saturated estimates' errors,
    where R takes out what the model can follow.

    `information` and `covariance` are the saturated model's, the second robust. The moments of the
    columns `fixed` are held at their values, as lavaan holds those of the predictors.
    """

    def __init__(
        self, saturated: StandardizedModel, information: Array, covariance: Array, fixed: Indices
    ) -> None:
        self._saturated, self._fixed = saturated, fixed
        self._free = self._free_estimates(saturated)
        self._information = submatrix(information, self._free)
        passed_on = inverse_of(self._information.copy()) @ information[self._free]
        self._covariance = passed_on @ covariance @ passed_on.T
        complete = InformationWith(saturated, saturated.parameters)(saturated.parameters)
        complete = linalg.block_diag(complete, saturated.precision)
        self._complete = saturated.n * submatrix(complete, self._free)

    def __call__(self, fit: StandardizedModel) -> float:
        saturated, moments = self._saturated, self._saturated.parameters
        shift = (saturated.location - fit.location) / fit.scale
        relative = fit.precision @ in_units_of(fit.record.sample_covariance, fit.scale)
        discrepancy = relative.trace() - np.linalg.slogdet(relative)[1] - fit.p
        deviance = fit.n * (discrepancy + shift @ fit.precision @ shift)

        ratio = fit.scale / saturated.scale
        slopes = moment_slopes(fit, fit.parameters, moments)
        slopes *= (ratio[moments.source] * ratio[moments.target])[:, None]
        slopes = linalg.block_diag(slopes, np.eye(fit.p))
        slopes = slopes[np.ix_(self._free, self._free_estimates(fit))]
        pulls = slopes.T @ self._information
        residual = np.eye(len(slopes)) - slopes @ (inverse_of(pulls @ slopes) @ pulls)
        return float(deviance - np.vdot(self._complete @ residual, residual @ self._covariance))

    def _free_estimates(self, fit: StandardizedModel) -> Indices:
        source, _, target = fit.parameters
        is_fixed = np.isin(np.arange(fit.p), self._fixed)
        held = np.r_[is_fixed[source] & is_fixed[target], is_fixed]
        return np.flatnonzero(~held[: fit.n_estimates])
