"""The degrees of freedom and the scale of a Student's t, given the distances of its rows.

A row with p observed entries lies at the squared distance d under some matrix M. For a t with nu
degrees of freedom and the scatter s M, put v = 1 / (s nu) and r = v d / (1 + v d). Then, with means
over the rows, the likelihood's slope in v is zero where

    1 / nu = mean(r) / mean(p (1 - r)),

which gives nu for each v, and falls as v rises. So one equation in v is left: that nu is the given
one, or that the slope in nu is zero too,

    mean(log(1 + v d)) = mean(digamma((nu + p) / 2) - digamma(nu / 2)).

Solving it at each step of EM is the ECME of Liu and Rubin (1995). Solving for the scale as well
makes the weights average 1, which saves most of the steps (Kent, Tyler and Vardi 1994).
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from skmag._data._distribution import radial_deviances
from skmag._fitting._standardize import TooLittleData
from skmag._utils._types import Array

# The least that "auto" chooses. The covariance is then 5 times the scatter; at 2 it is infinite.
MIN_NU = 2.5
# What nu="auto" must gain in log-likelihood to leave the Gaussian. It is a test at the level of 1%,
# on the boundary of the parameters (Self and Liang 1987).
MIN_GAIN_OF_TAILS = 2.71
# Beyond this, the slope in nu is lost in rounding, and no sample tells the t from a Gaussian.
_MAX_NU = 1e4
_ROOT_TOL, _MAX_SECANTS = 1e-9, 6


class Tails(NamedTuple):
    """The t that suits some distances best."""

    nu: float
    factor: float  # the scatter is the matrix of the distances times this
    weights: Array  # of each row in the next M step; their mean is 1


def best_tails(
    distances: Array, counts: Array, n_observed: Any, nu: Any, guess: Tails | None = None
) -> Tails:
    """Maximize the likelihood over the scale and, if `nu` is "auto", over that too.

    `distances` are squared, and `n_observed` is a number or has one for each row. `guess` is the
    result for similar distances. "auto" gives an infinite `nu` where no t beats the Gaussian.
    """
    shares, is_auto = counts / counts.sum(), isinstance(nu, str)
    sizes: Any = n_observed
    of_size: Any = 1.0
    is_complete, mean_size = np.ndim(n_observed) == 0, n_observed
    if not is_complete:
        of_size = np.bincount(n_observed, shares)
        sizes = np.arange(len(of_size))
        sized_shares, mean_size = shares * n_observed, float(of_size @ sizes)

    def one_over_nu(scaled: Array) -> float:
        r = scaled / (1 + scaled)
        mean = float(shares @ r)
        sized_mean = mean * mean_size if is_complete else float(sized_shares @ r)
        return mean / max(mean_size - sized_mean, 1e-300)

    @cache
    def excess(log_v: float) -> float:
        """Rise through zero at the best v."""
        scaled = distances * math.exp(log_v)
        inverse = one_over_nu(scaled)
        if not is_auto:
            return inverse * nu - 1
        half = 0.5 / max(inverse, 0.1 / _MAX_NU)
        gap = np.dot(of_size, special.digamma(half + sizes / 2)) - special.digamma(half)
        # Times nu squared, the slope is nearly linear in 1 / nu.
        slope = float(gap - shares @ np.log1p(scaled)) * half**2 / mean_size**2
        return min(max(slope, inverse - 1 / MIN_NU), inverse * _MAX_NU - 1)

    gaussian_factor = float(shares @ distances) / mean_size
    if not 0 < gaussian_factor < math.inf:
        raise TooLittleData("The rows do not vary, so they have no tails to fit. Leave out nu.")
    if guess is not None and guess.nu < math.inf:
        log_v = _root(excess, -math.log(guess.factor * guess.nu), 0.01)
    else:
        log_v = _root(excess, -math.log(gaussian_factor * (8 if is_auto else nu)), 0.5)
    scaled = distances * math.exp(log_v)
    if is_auto:
        nu = 1 / one_over_nu(scaled)
        if nu > 0.99 * _MAX_NU:
            return Tails(math.inf, gaussian_factor, np.ones(len(distances)))
        nu = MIN_NU if nu < MIN_NU * (1 + 1e-6) else nu
    return Tails(float(nu), math.exp(-log_v) / nu, (1 + n_observed / nu) / (1 + scaled))


def _root(rising: Callable[[float], float], guess: float, width: float) -> float:
    """Find the root by secants or, if they stray, walk toward it in ever longer steps."""
    step = -width if rising(guess) > 0 else width
    earlier, latest = guess, guess + step
    for _ in range(_MAX_SECANTS):
        slope = (rising(latest) - rising(earlier)) / (latest - earlier)
        if not slope > 0 or abs(rising(latest)) > slope:
            break
        move = -rising(latest) / slope
        # The error that is left is about the product of the last two moves.
        if abs(move * (latest + move - earlier)) < _ROOT_TOL:
            return latest + move
        earlier, latest = latest, latest + move
    while abs(guess + step) < 700:
        if (rising(guess + step) > 0) != (rising(guess) > 0):
            return optimize.brentq(rising, guess, guess + step, xtol=_ROOT_TOL)
        guess, step = guess + step, 3 * step
    raise TooLittleData(
        "So many rows are the same that a Student's t would shrink onto them. Leave out nu."
    )


def gain_over_gaussian(distances: Array, counts: Array, n_observed: Any, tails: Tails) -> float:
    """Return the log-likelihood that this t gains over the Gaussian of the best scale."""
    size = float(np.sum(counts * n_observed))
    gaussian = size * (math.log(counts @ distances / size) + 1)
    student = counts @ radial_deviances(distances / tails.factor, n_observed, tails.nu)
    return float(gaussian - student - size * math.log(tails.factor)) / 2


def too_few_rows(nu: float, n_rows: int, p: int) -> str:
    """Say so, with a remedy, if the likelihood has no bound as the t shrinks onto a single row.

    That is so where the row's share exceeds nu / (nu + p). A fit may still find a
    local maximum, so this only explains one that has failed.
    """
    if nu == math.inf or nu * (n_rows - 1) > p:
        return ""
    enough = math.ceil(2 * p / max(n_rows - 1, 1))
    return (
        f"With only {n_rows} rows in {p} columns, a t with nu={nu:.3g} can shrink onto a single "
        f"row. Set nu={enough} or more, or leave out nu."
    )
