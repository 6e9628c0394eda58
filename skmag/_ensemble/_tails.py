"""Rows that lie far out: their weights under Student's t, and the room a Gaussian leaves them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import shrinkage_grid
from skmag._ensemble._weights import HeldOut, deviances
from skmag._fitting._student import MIN_GAIN_OF_TAILS, Tails, best_tails, gain_over_gaussian
from skmag._utils._types import Array

# The rows are weighted anew until no weight moves by this factor. Three rounds are usual. A cell
# that is wild by many orders of magnitude takes about one round for each.
_SETTLED, _MAX_ROUNDS = 1.3, 30
# A held-out row counts as lying at most this many times as far out as is typical: a base, more for
# few columns, whose distances scatter more, and more for skewed ones. Many rows raise it too.
_CAP, _CAP_TIMES_P, _CAP_IF_SKEWED, _CAP_A_ROW = 2.5, 30, 30, 0.005
# Over the root of n, this is the share of its residual variance that a skewed table adds to each.
_ROOM_IF_SKEWED = 1.5
# A column that leaves its usual value in m rows gains this share of its variance, over m squared.
_ROOM_IF_RARE = 0.5


def tails_of(held_out: HeldOut, nu: Any) -> Tails:
    """Fit a t to one distance a row. With "auto" it is a Gaussian, unless the t clearly wins."""
    rows = held_out.distances, held_out.counts, held_out.n_observed.astype(np.intp)
    tails = best_tails(*rows, nu)
    if nu != "auto" or tails.nu == math.inf or gain_over_gaussian(*rows, tails) > MIN_GAIN_OF_TAILS:
        return tails
    factor = (held_out.counts @ held_out.distances) / (held_out.counts @ held_out.n_observed)
    return Tails(math.inf, float(factor), np.ones(len(held_out.counts)))


def with_trust(rows: ScaledRows, nu: Any) -> ScaledRows:
    """Weight the rows as the t does, so that those far out have less say in the moments."""
    for _ in range(_MAX_ROUNDS):
        tails = tails_of(_left_out(rows), nu)
        change = np.abs(np.log(tails.weights / rows.trust)).max()
        rows = replace(rows, trust=tails.weights)
        if change < math.log(_SETTLED):
            break
    return rows


def _left_out(rows: ScaledRows) -> HeldOut:
    """Return each row's squared distance from the others, under their shrunk correlation matrix.

    In a wide table every row is about as far from a fit that has seen it. Under a pull toward the
    identity, one eigendecomposition and the formula of Sherman and Morrison leave each row out.
    """
    location, scale, root = rows.standardized_root()
    points, amounts = (rows.values - location) / scale, shrinkage_grid(rows.n)[:, None]
    n_rows, p = points.shape
    if n_rows < p:
        # The rows span only this many directions, so they are written in a basis of those.
        basis = np.linalg.qr(points.T)[0]
        points, root = points @ basis, root @ basis
    values, vectors = np.linalg.eigh(root.T @ root)
    spectra = (1 - amounts) * np.maximum(values, 0) + amounts
    log_dets = np.log(spectra).sum(axis=1, keepdims=True) + (p - len(values)) * np.log(amounts)
    distances = (1 / spectra) @ ((points @ vectors) ** 2).T + np.finfo(np.float64).eps
    # The common values of discrete columns have large counts, and are left out one draw at a time.
    shares = np.minimum(rows.counts, 1) * rows.trust / (rows.counts @ rows.trust)
    odds = shares / np.maximum(1 - shares, 0.5)
    remaining = np.maximum(1 - (1 - amounts) * odds * distances, 1e-12)
    distances *= (1 + odds) / remaining
    log_det = (log_dets + np.log(remaining)) @ rows.counts
    held_out = HeldOut(log_det, distances, rows.counts, rows.n_observed)
    best = deviances(held_out)[1].argmin()
    return held_out._replace(log_det=log_det[best], distances=distances[best])


def gaussian_widening(rows: ScaledRows, held_out: HeldOut) -> tuple[float, float]:
    """Return a factor on the covariance, and the share of its residual variance a column gains.

    The best Gaussian for the held-out rows has their mean distance. Each distance is capped, so
    that one wild cell cannot widen every column. But where many columns are skewed, as amounts and
    counts are, rows that lie far out are the rule, and new ones will lie farther still.
    """
    n, p = max(rows.n, 1), len(rows.ridge)
    values = np.nan_to_num(rows.values)
    skewness = np.einsum("i,ij,ij,ij->j", rows.counts / rows.n, values, values, values)
    # From 0 to 1, as the skewness that a quarter of the columns exceed goes from 1 to 2.
    skewed = np.clip(np.quantile(np.abs(skewness), 0.75, method="lower") - 1, 0, 1)
    cap = _CAP + _CAP_TIMES_P / p + _CAP_IF_SKEWED * skewed + _CAP_A_ROW * n
    capped = np.minimum(held_out.distances, cap * held_out.n_observed)
    factor = held_out.counts @ capped / (held_out.counts @ held_out.n_observed)
    return float(factor), float(skewed * _ROOM_IF_SKEWED / np.sqrt(n))


def room_for_rare_values(rows: ScaledRows) -> Array:
    """Return what to add to the variance of each column that has mostly one value.

    Two such columns may agree in their few other rows by chance. No fold can show that to be false,
    and a Gaussian that believes it gives next to no density to the first row where they differ.
    """
    values = rows.known_values()
    usual = np.nanmedian(values, axis=0)
    others = rows.counts @ (np.abs(values - usual) > 0)
    is_rare = (others > 0) & (others < rows.counts @ (values == usual))
    return is_rare * _ROOM_IF_RARE / np.maximum(others, 1) ** 2
