"""Iterative Conditional Fitting of one district, which may have bows.

It minimizes   log det Omega + trace(K E E'),   where

    R   is `root`, any matrix with R R' = S. Its rows stand for the variables: the district's own
        nodes first, and then their other parents;
    E   = (I - B) R stands for the residuals;
    K   = inv(Omega), and G = K E.

Each step is a regression of one node on its parents and on its spouses' pseudo-variables, the rows
of inv(Omega) E without that node. `_icf.pxi` opens with the formulas of a step.

A district's parameters are one vector: its coefficients, its variances in the order of its nodes,
then its covariances. `rows` and `columns` place them in B and in the lower triangle of Omega.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from skmag._utils._dense import OBJECTIVE_ROUNDING, inverse_and_log_det, symmetric
from skmag._utils._types import Array, Indices

# Sweeps that Anderson's extrapolation combines. Five to ten is the usual choice.
_MEMORY = 8
# Both ridges are relative: a million times rounding, and too small to slow a regular problem.
# They move no fixed point. At a diagonal start a parent equals its own pseudo-variable, and the
# first ridge then holds the bow's covariance still. The second is for steps that are parallel.
_BOW_RIDGE = 1e-10
_ANDERSON_RIDGE = 1e-10


class _Iterate(NamedTuple):
    parameters: Array
    K: Array  # inv(Omega)
    G: Array  # K (I - B) R
    objective: float  # log det Omega + trace(K (I - B) S (I - B)')
    log_det: float
    slopes: Array
    gradient: float  # the largest slope, free of the parameters' scales
    rounding: float


class District:
    def __init__(self, root: Array, rows: Indices, columns: Indices, n_coefficients: int) -> None:
        self.root, self.rows, self.columns, self.m = root, rows, columns, n_coefficients
        self.size = int(rows.max()) + 1

    def matrix(self, values: Array) -> Array:
        return symmetric(self.size, self.rows[self.m :], self.columns[self.m :], values)

    def point(self, parameters: Array) -> _Iterate | None:
        m, rows, columns, R = self.m, self.rows, self.columns, self.root
        try:
            K, log_det = inverse_and_log_det(self.matrix(parameters[m:]))
        except LinAlgError:
            return None
        residuals = R[: self.size].copy()
        np.subtract.at(residuals, rows[:m], parameters[:m, None] * R[columns[:m]])
        G = K @ residuals
        slopes = -np.einsum("ij,ij->i", G[rows], np.vstack([R[columns[:m]], G[columns[m:]]]))
        slopes[m:] += K[rows[m:], columns[m:]]
        scales = K.diagonal()[rows]
        scales[m:] *= K.diagonal()[columns[m:]]
        return _Iterate(
            parameters,
            K,
            G,
            log_det + float(np.vdot(G, residuals)),
            log_det,
            np.where(rows == columns, slopes, 2 * slopes),
            np.max(np.abs(slopes) / np.sqrt(scales)),
            OBJECTIVE_ROUNDING * float(K.diagonal() @ parameters[m : m + self.size]),
        )

    def update_node(self, parameters: Array, K: Array, G: Array, i: int) -> float:
        """Regress node i on its parents and its spouses' pseudo-variables, all in place.

        Returns its squared gradient in the metric of that regression.
        """
        m, rows, columns = self.m, self.rows, self.columns
        arrows = np.flatnonzero(rows[:m] == i)
        covariances = m + np.flatnonzero((rows[m:] == i) != (columns[m:] == i))
        parents, spouses = columns[arrows], rows[covariances] + columns[covariances] - i
        # Without node i, the rows of G are the pseudo-variables.
        old_row, old_variance = K[i].copy(), 1 / K[i, i]
        old_residual = G[i] * old_variance
        K -= np.outer(old_row, old_row * old_variance)
        G -= np.outer(old_row, old_residual)
        # Regressing the old residual gives the change of the parameters.
        design = np.vstack([self.root[parents], G[spouses]])
        normal, moments = design @ design.T, design @ old_residual
        bows = len(parents) + np.flatnonzero((spouses[:, None] == parents).any(axis=1))
        normal[bows, bows] *= 1 + _BOW_RIDGE
        change = np.linalg.solve(normal, moments)
        parameters[np.concatenate([arrows, covariances])] += change
        new_residual = old_residual - change @ design
        new_variance = new_residual @ new_residual
        # Solving u' Omega u = v for Omega_ii feels the rounding of u only to second order.
        contrast = -parameters[covariances] @ K[spouses]
        contrast[i] = 1
        parameters[m + i] += new_variance - contrast @ self.matrix(parameters[m:]) @ contrast
        K += np.outer(contrast, contrast / new_variance)
        G += np.outer(contrast / new_variance, new_residual)
        return float(change @ moments / new_variance + (new_variance / old_variance - 1) ** 2 / 2)

    def better(self, x: _Iterate, parameters: Array) -> _Iterate | None:
        trial = self.point(parameters)
        if trial is None:
            return None
        margin = x.rounding if trial.gradient < x.gradient else -x.rounding
        return trial if trial.objective < x.objective + margin else None


def icf(
    root: Array,
    rows: Indices,
    columns: Indices,
    n_coefficients: int,
    order: Indices,
    parameters: Array,
    tol: float,
    max_iter: int,
) -> tuple[float, float, Array, int, float]:
    """Improve `parameters` in place by sweeps of ICF, extrapolated where that gains.

    Returns the objective, log det Omega, inv(Omega), the number of sweeps and the gradient.
    """
    district = District(root, rows, columns, n_coefficients)
    x = district.point(parameters.copy())
    if x is None:
        return np.inf, np.inf, np.eye(len(order)), 0, np.inf
    ends: list[Array] = []
    steps: list[Array] = []
    stride, gradient, sweeps = 1.0, np.inf, 0
    for sweeps in range(1, max_iter + 1):
        end, K, G = x.parameters.copy(), x.K.copy(), x.G.copy()
        try:
            largest = max([district.update_node(end, K, G, i) for i in order])
            swept = district.point(end)
        except LinAlgError:
            swept = None
        if swept is None:
            gradient = np.inf
            break
        ends, steps = [end, *ends[: _MEMORY - 1]], [end - x.parameters, *steps[: _MEMORY - 1]]
        x = swept
        gradient = 0 if len(order) == 1 else max(x.gradient, np.sqrt(abs(largest)))
        if gradient < tol or sweeps == max_iter:
            break
        if sweeps < 3:  # The first step says little, and extrapolation needs two more.
            continue
        trial = district.better(x, _anderson(ends[: sweeps - 1], steps[: sweeps - 1]))
        if trial is None:
            # Near a saddle, or along a curved valley, Anderson's point lies backward.
            trial = district.better(x, end + stride * (end - ends[1]))
            stride = max(1, stride / 4) if trial is None else 2 * stride
        x = trial or x
    parameters[:] = x.parameters
    return x.objective, x.log_det, x.K, sweeps, gradient


def _anderson(ends: list[Array], steps: list[Array]) -> Array:
    """Combine the ends of the last sweeps with the weights that best cancel their steps."""
    differences = steps[0] - np.array(steps[1:])
    normal = differences @ differences.T
    normal[np.diag_indices_from(normal)] *= 1 + _ANDERSON_RIDGE
    try:
        weights = np.linalg.solve(normal, differences @ steps[0])
    except LinAlgError:
        return ends[0]
    return ends[0] + weights @ (np.array(ends[1:]) - ends[0])
