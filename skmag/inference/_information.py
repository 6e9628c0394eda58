"""The expected information, and the covariance of the estimates."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from skmag._solvers._dense import Array, Indices, regular_factor
from skmag.graph._labels import show_labels
from skmag.inference._fit import Fit, Parameters
from skmag.inference._model import is_incomplete, why_no_maximum

# Groups of parameters whose estimates are uncorrelated with all others, and their covariances.
Covariance: TypeAlias = list[tuple[Indices, Array]]

# The information of this many parameters takes half a gigabyte, and inverting it thrice that.
_LARGEST_BLOCK = 8000


class NoStandardErrors(ValueError):
    """The model has no standard errors at all. The message says why."""


def parameter_covariance(fit: Fit) -> Covariance:
    """Return the covariance of `fit.values`, which is NaN in a group that is not identified.

    Every standard error comes from here. The groups may be any partition of the parameters.
    """
    reason = why_no_maximum(fit.model)
    if reason is not None:
        raise NoStandardErrors(reason)
    if is_incomplete(fit.record):
        raise NoStandardErrors("The rows are incomplete. Use bootstrap for standard errors.")
    roots = (inverse_root(fit, positions) for positions in fit.blocks)
    return [(positions, root.T @ root / fit.n) for positions, root in zip(fit.blocks, roots)]


class InformationWith:
    """The expected information of one row between any parameters and some fixed ones."""

    def __init__(self, fit: Fit, fixed: Parameters) -> None:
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


def inverse_root(fit: Fit, positions: Indices) -> Array:
    """Return the lower triangular W whose W'W inverts a block's information, or else NaN."""
    parameters = fit.parameters.take(positions)
    if len(positions) > _LARGEST_BLOCK:
        raise NoStandardErrors(
            f"The block of {_show_nodes(fit, positions)} has {len(positions):,} parameters, and "
            f"the information is inverted for at most {_LARGEST_BLOCK:,}. Use a sparser graph, or "
            "bootstrap for standard errors."
        )
    information = InformationWith(fit, parameters)(parameters)
    size = np.sqrt(information.diagonal())
    information /= size
    information /= size[:, None]
    factor = regular_factor(information)
    if factor is None:
        return np.full(information.shape, np.nan)
    return lapack.dtrtri(factor.T, overwrite_c=True)[0].T / size


def singular_information(fit: Fit, blocks: list[Indices]) -> list[str]:
    """Return a note on the blocks whose information has no inverse, if there are any."""
    if not blocks:
        return []
    return [
        f"The information is singular at {_show_nodes(fit, np.concatenate(blocks))}, so what "
        "depends on it is missing: columns are nearly collinear, or parameters not identified."
    ]


def covariance_and_notes(fit: Fit) -> tuple[Covariance | None, list[str]]:
    """Return the covariance of the estimates if there is one, and what a table must say of it."""
    try:
        covariance = parameter_covariance(fit)
    except NoStandardErrors as reason:
        return None, [str(reason)]
    singular = [positions for positions, matrix in covariance if np.isnan(matrix[0, 0])]
    notes = singular_information(fit, singular)
    if np.isnan(fit.record.saturated_log_likelihood):
        notes.append("The sample covariance is singular. Standard errors need many rows a block.")
    return covariance, notes


def log_scale_gradient(fit: Fit, positions: Indices) -> Array:
    """Return the derivatives of the log standard deviations, of shape (p, len(positions))."""
    u, v, weight = fit.directions(fit.parameters.take(positions))
    return (fit.gram[u, fit.p :] * fit.gram[v, fit.p :]).T * weight


def _show_nodes(fit: Fit, positions: Indices) -> str:
    return show_labels(fit.names[np.unique(fit.parameters.target[positions])])
