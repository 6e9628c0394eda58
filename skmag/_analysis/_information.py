"""The expected information, and the covariance of the estimates."""

import math
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from skmag._analysis._caveats import group_notes, why_no_maximum
from skmag._analysis._observed import observed_information
from skmag._analysis._parameters import ARROW, Parameters, StandardizedModel
from skmag._analysis._predictors import predictor_notes
from skmag._analysis._student import efficiency, variance_of_mean, variance_of_size
from skmag._utils._dense import regular_factor
from skmag._utils._labels import show_labels
from skmag._utils._memory import check_memory
from skmag._utils._types import Array, Indices

# Groups of parameters whose estimates are uncorrelated with all others, and their covariances.
Covariance: TypeAlias = list[tuple[Indices, Array]]

# The information of this many parameters takes half a gigabyte, and inverting it thrice that.
_MAX_BLOCK = 8000
# The observed information is formed whole, through about ten matrices of 70 MB at this size.
MAX_OBSERVED = 3000
# That of a t needs the rows, so every fit with NaN pays for it, whether it is read or not.
MAX_OBSERVED_OF_T = 350
OBSERVED_NOTE = "The rows are incomplete, so standard errors use the observed information."
ROBUST_NOTE = "Standard errors are robust (Huber-White)."
CLUSTER_NOTE = "Standard errors are robust (Huber-White), and allow for dependence within groups."
STUDENT_NOTE = "Standard errors are those of Student's t."
# These say where the standard errors come from, and are no caveats.
METHOD_NOTES = (OBSERVED_NOTE, ROBUST_NOTE, CLUSTER_NOTE, STUDENT_NOTE)


class NoStandardErrors(ValueError):
    """The model has no standard errors at all. The message says why."""


def parameter_covariance(fit: StandardizedModel) -> Covariance:
    """Return the covariance of `fit.values`, which is NaN in a group that is not identified.

    The groups may be any partition of the parameters. For Omega and Lambda themselves, though for
    nothing that is free of their common size, add the outer product of `size_errors`.
    """
    whole, size = _whole_covariance(fit), len(fit.values)
    if whole is not None:
        return [(np.arange(size), whole[:size, :size])]
    roots = (inverse_root(fit, positions) for positions in fit.blocks)
    n = fit.n * efficiency(fit.nu, fit.p)
    return [(positions, root.T @ root / n) for positions, root in zip(fit.blocks, roots)]


def size_errors(fit: StandardizedModel, values: Array) -> Array:
    """Return the further error that Omega and Lambda share under a t, in the units of `values`."""
    if fit.record.sandwich is not None or fit.record.incomplete is not None:
        return np.zeros(len(values))
    powers = np.select([fit.parameters.kind == ARROW, fit.parameters.in_lambda], [0, -1], 1)
    variance = variance_of_size(fit.nu, fit.p, fit.estimates_nu) / fit.n
    return values * powers * math.sqrt(variance)


def joint_covariance(fit: StandardizedModel) -> tuple[Array | None, list[str]]:
    """Return the covariance of all estimates if there is one, and what a table must say of it.

    Its rows are `fit.values` and then the p means, divided by `fit.scale`. Means that were taken
    to be zero have no variance. What is not identified is NaN.
    """
    size = len(fit.values)
    try:
        whole = _whole_covariance(fit)
    except NoStandardErrors as reason:
        return None, [str(reason)]
    what = f"The covariance of {size + fit.p:,} estimates"
    check_memory((size + fit.p) ** 2, what, "Use parameter_table, or bootstrap.")
    joint = np.zeros((size + fit.p, size + fit.p))
    if whole is not None:
        notes = _notes(fit, [(np.arange(size), whole)])
        if len(whole) < len(joint) and not fit.record.assume_centered:
            joint[:] = np.nan
            notes.append("A robust model from skmag 0.2 has no errors for intercepts. Refit it.")
        joint[: len(whole), : len(whole)] = whole
        return joint, notes
    covariance, notes = covariance_and_notes(fit)
    if covariance is None:
        return None, notes
    for positions, matrix in covariance:
        joint[np.ix_(positions, positions)] = matrix
    shared = size_errors(fit, fit.values)
    joint[:size, :size] += np.outer(shared, shared)
    if not fit.record.assume_centered:
        joint[size:, size:] = fit.gram[fit.p :, fit.p :] * variance_of_mean(fit.nu, fit.p) / fit.n
    return joint, notes


def _whole_covariance(fit: StandardizedModel) -> Array | None:
    """Return that of the parameters and any estimated means, or None if the blocks are apart.

    Missing values and the sandwich tie the blocks to each other and to the means.
    """
    reason = why_no_maximum(fit.model)
    if reason is not None:
        raise NoStandardErrors(reason)
    if fit.record.sandwich is not None:
        return fit.record.sandwich.covariance
    if fit.record.incomplete is None:
        return None
    if math.isfinite(fit.nu):
        if fit.record.observed_covariance is None:
            raise NoStandardErrors(
                f"The model has {len(fit.values):,} parameters, and a t that is fitted to "
                f"incomplete rows keeps the information of at most {MAX_OBSERVED_OF_T}. Refit with "
                'standard_errors="robust", or bootstrap for standard errors.'
            )
        return fit.record.observed_covariance
    if len(fit.values) > MAX_OBSERVED:
        raise NoStandardErrors(
            f"The model has {len(fit.values):,} parameters, and for incomplete rows the "
            f"information is formed for at most {MAX_OBSERVED:,}. Use a sparser graph, or "
            "bootstrap for standard errors."
        )
    return inverse_of(observed_information(fit, fit.record.incomplete))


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


def inverse_of(information: Array) -> Array:
    """Invert an information matrix, which is overwritten. All is NaN if it is singular."""
    root = inverse_root_of(information)
    return root.T @ root


def method_notes(fit: StandardizedModel) -> list[str]:
    """Say where the standard errors come from, unless from a Gaussian's expected information."""
    notes = [STUDENT_NOTE] if math.isfinite(fit.nu) else []
    if fit.record.sandwich is not None:
        notes.append(CLUSTER_NOTE if fit.record.n_groups else ROBUST_NOTE)
    elif fit.record.incomplete is not None:
        notes.append(OBSERVED_NOTE)
    return notes


def information_notes(fit: StandardizedModel, singular: list[Indices]) -> list[str]:
    """Return the caveats of figures from the information, given the blocks where it is singular."""
    notes = group_notes(fit.record)
    is_singular = math.isnan(fit.record.saturated_log_likelihood)
    if fit.record.sparse is not None:
        is_singular = fit.n < fit.p + (not fit.record.assume_centered)
    if is_singular and fit.record.incomplete is None:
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
    return covariance, _notes(fit, covariance)


def _notes(fit: StandardizedModel, covariance: Covariance) -> list[str]:
    singular = [positions for positions, matrix in covariance if np.isnan(matrix[0, 0])]
    return [*predictor_notes(fit), *method_notes(fit), *information_notes(fit, singular)]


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
