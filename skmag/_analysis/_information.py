"""The expected information, and the covariance of the estimates."""

from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from skmag._analysis._caveats import why_no_maximum
from skmag._analysis._observed import observed_information
from skmag._analysis._parameters import Parameters, StandardizedModel
from skmag._analysis._predictors import predictor_notes
from skmag._data._pattern_moments import PatternMoments
from skmag._utils._dense import regular_factor
from skmag._utils._labels import show_labels
from skmag._utils._types import Array, Indices

# Groups of parameters whose estimates are uncorrelated with all others, and their covariances.
Covariance: TypeAlias = list[tuple[Indices, Array]]

# The information of this many parameters takes half a gigabyte, and inverting it thrice that.
_MAX_BLOCK = 8000
# The observed information is formed whole, through about ten matrices of 70 MB at this size.
MAX_OBSERVED = 3000
OBSERVED_NOTE = "The rows are incomplete, so standard errors use the observed information."
ROBUST_NOTE = "Standard errors are robust (Huber-White)."


class NoStandardErrors(ValueError):
    """The model has no standard errors at all. The message says why."""


def parameter_covariance(fit: StandardizedModel) -> Covariance:
    """Return the covariance of `fit.values`, which is NaN in a group that is not identified.

    Every standard error comes from here. The groups may be any partition of the parameters.
    """
    reason = why_no_maximum(fit.model)
    if reason is not None:
        raise NoStandardErrors(reason)
    if fit.record.sandwich is not None:
        return [(np.arange(len(fit.values)), fit.record.sandwich.covariance)]
    if fit.record.incomplete is not None:
        return [(np.arange(len(fit.values)), _observed_covariance(fit, fit.record.incomplete))]
    roots = (inverse_root(fit, positions) for positions in fit.blocks)
    return [(positions, root.T @ root / fit.n) for positions, root in zip(fit.blocks, roots)]


def _observed_covariance(fit: StandardizedModel, data: PatternMoments) -> Array:
    """Missing values tie the blocks to each other and to the means, so all are inverted at once."""
    size = len(fit.values)
    if size > MAX_OBSERVED:
        raise NoStandardErrors(
            f"The model has {size:,} parameters, and for incomplete rows the information is "
            f"formed for at most {MAX_OBSERVED:,}. Use a sparser graph, or bootstrap for "
            "standard errors."
        )
    root = inverse_root_of(observed_information(fit, data))[:, :size]
    return root.T @ root


class InformationWith:
    """The expected information of one row between any parameters and some fixed ones."""

    def __init__(self, fit: StandardizedModel, fixed: Parameters) -> None:
        u, v, weight = fit.directions(fixed)
        self._fit = fit
        # The Gram matrix is symmetric, and its rows are faster to gather than its columns.
        self._at_u = np.ascontiguousarray(fit.gram[u].T * weight)
        self._at_v = np.ascontiguousarray(fit.gram[v].T)

    def __call__(self, parameters: Parameters) -> Array:
        """Return a matrix with a row for each of `parameters` and a column for each fixed one."""
        u, v, weight = self._fit.directions(parameters)
        result, crossed = self._at_u[u], self._at_u[v]
        result *= self._at_v[v]
        crossed *= self._at_v[u]
        result += crossed
        result *= weight[:, None]
        return result


def inverse_root(fit: StandardizedModel, positions: Indices) -> Array:
    """Return the lower triangular W whose W'W inverts a block's information, or else NaN."""
    parameters = fit.parameters.take(positions)
    if len(positions) > _MAX_BLOCK:
        raise NoStandardErrors(
            f"The block of {_show_nodes(fit, positions)} has {len(positions):,} parameters, and "
            f"the information is inverted for at most {_MAX_BLOCK:,}. Use a sparser graph, or "
            "bootstrap for standard errors."
        )
    return inverse_root_of(InformationWith(fit, parameters)(parameters))


def inverse_root_of(information: Array) -> Array:
    """Do as `inverse_root` does for any information matrix, which is overwritten."""
    if not information.diagonal().min() > 0:
        return np.full(information.shape, np.nan)
    size = np.sqrt(information.diagonal())
    information /= size
    information /= size[:, None]
    factor = regular_factor(information)
    if factor is None:
        return np.full(information.shape, np.nan)
    return lapack.dtrtri(factor.T, overwrite_c=True)[0].T / size


def information_notes(fit: StandardizedModel, singular: list[Indices]) -> list[str]:
    """Return the caveats of figures from the information, given the blocks where it is singular."""
    notes = []
    if fit.record.sandwich is not None:
        notes.append(ROBUST_NOTE)
    elif fit.record.incomplete is not None:
        notes.append(OBSERVED_NOTE)
    if fit.record.incomplete is None and np.isnan(fit.record.saturated_log_likelihood):
        notes.append(
            "The sample covariance is singular. These figures hold only where a block has far "
            "fewer variables than there are rows."
        )
    if singular:
        notes.append(
            f"The information is singular at {_show_nodes(fit, np.concatenate(singular))}, so what "
            "depends on it is missing: columns are nearly collinear, or parameters not identified."
        )
    return notes


def covariance_and_notes(fit: StandardizedModel) -> tuple[Covariance | None, list[str]]:
    """Return the covariance of the estimates if there is one, and what a table must say of it."""
    try:
        covariance = parameter_covariance(fit)
    except NoStandardErrors as reason:
        return None, [str(reason)]
    singular = [positions for positions, matrix in covariance if np.isnan(matrix[0, 0])]
    return covariance, [*predictor_notes(fit), *information_notes(fit, singular)]


def add_variances(variances: Array, gradient: Array, matrix: Array) -> None:
    """Add a group's share to the variances of functions with these derivatives, a function a row.

    A group with no standard errors blanks only the functions that depend on it.
    """
    moved = np.flatnonzero(gradient.any(axis=1))
    variances[moved] += np.einsum("ij,ij->i", gradient[moved] @ matrix, gradient[moved])


def log_scale_gradient(fit: StandardizedModel, positions: Indices) -> Array:
    """Return the derivatives of the log standard deviations, of shape (p, len(positions))."""
    u, v, weight = fit.directions(fit.parameters.take(positions))
    return (fit.gram[u, fit.p :] * fit.gram[v, fit.p :]).T * weight


def _show_nodes(fit: StandardizedModel, positions: Indices) -> str:
    return show_labels(fit.names[np.unique(fit.parameters.target[positions])])
